"""The default proof: branch-cut-and-price over links and patterns, in `tree`. And the bound of `one_tree`."""
