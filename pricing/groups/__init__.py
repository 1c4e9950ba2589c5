"""A truck with its drones: the instance as arrays, itineraries and their cost, and what the pricers share.

A group's docks are the stations where its drones launch or land. `search` takes each set of docks that a bound lets
through (`dock_search`), and gives it to a worker: the pulse, Benders or labelling. They all fly from one table of
sorties, drive under one set of bounds (`truck_bounds`, `dock_set`, `completion`), and fill one kind of `store`.

Three searches need no sets of docks. `promises` labels groups over all docks at once, `sets` bounds and searches them
by their sets of customers, and `annealing` finds good ones without proof.
"""
