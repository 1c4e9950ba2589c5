"""Exact depth-first pricing of groups, under bounds from backward labelling.

For one set of docks, it lists the packs of disjoint sorties, searches the truck's routes with the packs that still
fit, and schedules each pack on each route.
"""
