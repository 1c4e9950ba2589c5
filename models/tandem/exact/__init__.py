"""`one_tree` and `relaxation` bound the makespan, and `proof` ends with `chaining` within the gap."""
