"""Finds the sets that break ring-star cuts: if a customer is served at or from a set of sites, a truck enters it.

Join each site to a sink by its service of the customer. A cut between the depot and the sink then weighs the entries
to the sink's side plus the service from outside it, so a minimum cut has the most service beyond its entries.
"""

import numpy as np

from bnp.kernels.jit import Flags2, Floats, Floats2, Ints
from bnp.kernels.min_cut import min_cuts


def crossings(origins: Ints, targets: Ints, uses: Floats, sites: int) -> Floats2:
    """Half the trucks between two sites, both ways together. Summed over a set's border, they are its entries."""
    halves = np.zeros((sites, sites))
    np.add.at(halves, (origins, targets), uses / 2)
    return halves + halves.T


def trucks_entering(sets: Flags2, links: Floats2) -> Floats:
    return np.asarray((sets @ links * ~sets).sum(axis=1))


def worst_sets(links: Floats2, served: Floats2, depot: int) -> tuple[Flags2, Floats]:
    """For each row of `served[customer, site]`, the set whose service most exceeds its entries, and by how much.

    `links` are the `crossings`.
    """
    weights, sets = min_cuts(links, served, depot)
    return sets, served.sum(axis=1) - weights
