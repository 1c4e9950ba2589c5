"""Relaxations over legs and drops: their LP, and the branch-and-cut on it."""
