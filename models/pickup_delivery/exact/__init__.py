"""Bounds, proofs, and the reasons why there is no plan."""
