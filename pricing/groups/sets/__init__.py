"""For a few customers: a group's cost on each set of them, bounded for all sets at once and then searched set by set.

A set of customers is a bit mask here.
"""
