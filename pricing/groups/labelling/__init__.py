"""Exact forward labelling of groups, for one set of docks at a time."""
