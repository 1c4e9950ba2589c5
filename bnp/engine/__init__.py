"""Branch-cut-and-price on SCIP, for any problem that partitions items among columns.

    minimise    sum of cost[c] * use[c]
    subject to  sum of use[c] over the columns that cover item i  =  1        for each item
                fewest <= sum of use[c] <= most
                the problem's own rows, cuts and branching rows

`protocol` says what a problem supplies, and `tree.solve_problem` runs it.
"""
