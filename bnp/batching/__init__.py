"""Many solves, unattended.

`jobs` lists the runs. Each is solved in a watched process (`slot`), here or on a cluster (`runners`). `folder` keeps
the results, `summary` sums them up, and `driver` ties these together.
"""
