"""What the exact pricers of groups share: sortie tables, bounds and resource rules.

A group's docks are the stations where its drones launch or land. `search` takes each set of docks that a bound lets
through (`docks`), and gives it to a worker: the pulse, Benders or labelling. They all fly from one table (`sorties`,
`orders`), drive under one set of bounds (`truck_bounds`, `dock_set`, `sortie_bounds`), and fill one kind of store.
"""
