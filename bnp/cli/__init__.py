"""The command line: a module for each command, with `add_arguments` and `run`. They only call the library."""
