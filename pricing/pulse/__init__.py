"""Exact depth-first pricing of groups, under bounds from backward labelling.

A group's docks are the stations where its drones launch or land. For each set of docks that a bound lets through
(`docks`), the pricer lists the packs of disjoint sorties (`sorties`, `packs`), searches the truck's routes with the
packs that still fit (`routes`, under `truck_bounds`), and schedules each pack on each route (`schedule`, `orders`).
"""
