"""The `proof`: column generation for a bound, and then `chaining` of the operations within its gap."""
