"""Pricing by logic-based Benders decomposition, after Gao, Zhen and Wang (section 5.3), but exact.

For one set of docks, `master` searches the truck's routes under a bound on what drones can add. `subproblem` fixes
each route and finds its sorties, from a DP for each drone (`chains`). What it learns returns to the master as a cut.
`published` is the paper's own loop, which proves nothing.
"""
