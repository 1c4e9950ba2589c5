"""Branch-cut-and-price on SCIP's LP solver, for any master over generated columns.

    minimise    sum of cost[c] * use[c]
    subject to  lower[i] <= sum of coefficient[i, c] * use[c] <= upper[i]      for each row; 1 and 1 for an item
                fewest <= sum of use[c] <= most                                for each subproblem, and for all
                the problem's own rows, cuts and branching rows

`problem` says what a problem supplies, `protocol` what its pricers are given, and `tree.solve_problem` runs it.
"""
