"""Held and Karp's bound for the two vehicles together. It takes no LP, and so serves at any size.

The makespan is at least any weighted mean of the two vehicles' times. Take out the leg by which the drone comes to each
meeting, and its other legs and the truck's are a spanning tree. A meeting has four legs, and any other site has two.
Those degrees are priced by a toll at each site, and subgradient steps raise the bound. Nothing needs metric times.
"""

import math

import numpy as np

from bnp.engine.run import Run
from bnp.kernels.jit import Floats, Floats2
from bnp.kernels.spanning_tree import spanning_tree
from bnp.models.shared.ascent import Steps, Tolls
from bnp.pricing.operations.network import Network, drone_legs, possible_legs

_STEPS = Steps(per_site=3, most=300, first_length=0.2, last_length=0.003)


def raise_by_one_trees(net: Network, run: Run, seconds: float) -> None:
    edges, returns = _weighted_legs(net)
    tolls = Tolls(edges)
    for length in _STEPS.lengths(len(edges), run, seconds):
        bound, excess = _lightest(edges, returns, tolls.values)
        run.raise_bound(bound)
        if not excess.any():
            return
        tolls.move(excess, length)


def _weighted_legs(net: Network) -> tuple[Floats2, Floats2]:
    """The tree's edges, and by `[meeting, site]` the drone's legs to a meeting."""
    drive = possible_legs(net.drive)
    if not net.flyable.any():
        # The drone's whole ride counts as one leg, at no weight.
        returns = np.full(drive.shape, np.inf)
        returns[-1, 0] = 0.0
        return np.minimum(drive, drive.T), returns
    driven, flown = (np.median(times.min(axis=0)) for times in (drive, possible_legs(net.fly)))
    # The best weight makes a leg cost the same for either vehicle.
    weight = min(max(flown / (driven + flown), 0.01), 0.99) if 0 < driven + flown < math.inf else 0.5
    to_drop, from_drop = drone_legs(net)
    edges = np.minimum(weight * drive, (1 - weight) * to_drop)
    return np.minimum(edges, edges.T), (1 - weight) * np.ascontiguousarray(np.minimum(drive, from_drop).T)


def _lightest(edges: Floats2, returns: Floats2, tolls: Floats) -> tuple[float, Floats]:
    """The bound at these tolls, and each site's legs beyond its due."""
    sites = np.arange(len(edges))
    weight, parents = spanning_tree(edges, tolls, np.full(len(edges), np.inf))
    if weight == math.inf:
        return math.inf, np.zeros(len(edges))
    origins = np.array([(row + tolls).argmin() for row in returns])
    # A customer's two further legs are refunded if it is a meeting. The end is always one.
    refunds = np.where(sites == sites[-1], 0, 2)
    extras = returns[sites, origins] + tolls[origins] + (1 - refunds) * tolls
    meets = (extras < 0) | (refunds == 0)
    degrees = np.bincount(np.append(parents[1:], origins[meets]), minlength=len(sites)) + (sites > 0) + meets
    # The margin covers rounding error in the sums.
    bound = weight + extras[meets].sum() - 2 * tolls.sum() - 1e-12 * abs(tolls).sum()
    return float(bound), degrees - 2.0 - refunds * meets
