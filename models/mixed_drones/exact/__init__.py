"""The default proof: the `root` LP, and then `branch_and_cut` on what its duals leave."""
