"""Truck arcs and sorties as columns of their own, and the cuts on them, which also hold for whole groups."""
