"""Pricers for groups of a truck and its drones, and their kernels."""
