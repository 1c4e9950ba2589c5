"""Finds the ring-star cuts that operations break.

Their LP is dense, and slows sharply with its rows. So a round has few cuts, on sets that differ.
"""

import numpy as np

from bnp.kernels.jit import Flags2, Floats, Floats2
from bnp.pricing.arcs.cuts import Cuts
from bnp.pricing.arcs.ring_star import crossings, trucks_entering, worst_sets
from bnp.pricing.arcs.separation import Flow, most_violated, unlike

_LEAST_VIOLATION = 0.03
_MOST_CUTS = 15
# An interior solution has a trace on most links, which would slow the minimum cuts.
_THIN = 0.004


def loosened_cuts(flow: Flow) -> Cuts:
    """For loosened operations, in each half of their graph."""
    served, customers, cuts = np.diag(flow.stops), len(flow.stops) // 2, []
    np.add.at(served, (flow.customers, flow.launches), flow.amounts)
    for first in (0, customers):
        sites = np.append(np.arange(customers) + first, 2 * customers)
        sides, violations = _worst(flow.links[np.ix_(sites, sites)], served[np.ix_(sites[:-1], sites)])
        sets = np.zeros((customers, len(served)), dtype=np.bool_)
        sets[:, sites] = sides
        chosen = unlike(sets, most_violated(violations, _LEAST_VIOLATION), _MOST_CUTS)
        cuts.append(Cuts.ring_stars(sets[chosen], sites[chosen]))
    return Cuts.joined(cuts)


def elementary_cuts(flow: Flow) -> Cuts:
    """For true operations. Being served from either end is half of each end and half of the leg between them."""
    sites, found = len(flow.stops), []
    for customer in range(sites - 1):
        is_own = flow.customers == customer
        own = crossings(flow.launches[is_own], flow.lands[is_own], flow.amounts[is_own], sites)
        served = own.sum(axis=1) + flow.stops * (np.arange(sites) == customer)
        found.append(_worst(flow.links - own, served[None]))
    sets, violations = (np.concatenate(part) for part in zip(*found, strict=True))
    chosen = most_violated(violations, _LEAST_VIOLATION)[:_MOST_CUTS]
    return Cuts.ring_stars(sets[chosen], chosen)


def _worst(links: Floats2, served: Floats2) -> tuple[Flags2, Floats]:
    """For each row of `served`, a set without the last site, and by how much its service exceeds its entries."""
    sets = worst_sets(links * (links > _THIN), served * (served > _THIN), len(links) - 1)[0]
    return sets, (served * sets).sum(axis=1) - trucks_entering(sets, links)
