"""Ruin and recreate on groups, under annealing. It makes plans, and with duals as skip costs it prices one group.

`annealer` drives the kernel in `search`. A move is `ruin` and then `recreate`, on the arrays in `fleet`.
"""
