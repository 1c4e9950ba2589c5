"""Finds the ring-star cuts that loosened operations break, in each half of their graph.

Their LP is dense, and slows sharply with its rows. So a round has few cuts, on sets that differ.
"""

import numpy as np

from bnp.kernels.jit import Floats2, Ints
from bnp.pricing.arcs.cuts import Cuts
from bnp.pricing.arcs.ring_star import worst_sets
from bnp.pricing.arcs.separation import Flow, unlike

_LEAST_VIOLATION = 0.05
_MOST_CUTS = 15
# An interior solution has a trace on most links, which would slow the minimum cuts.
_THIN = 0.004


def violated_cuts(flow: Flow) -> Cuts:
    served, customers = np.diag(flow.stops), len(flow.stops) // 2
    np.add.at(served, (flow.customers, flow.launches), flow.amounts)
    halves = (np.append(np.arange(customers) + first, 2 * customers) for first in (0, customers))
    return Cuts.joined([_worst_cuts(flow.links, served, half) for half in halves])


def _worst_cuts(links: Floats2, served: Floats2, sites: Ints) -> Cuts:
    """Among these sites, of which the last is the depot."""
    among, from_each = links[np.ix_(sites, sites)], served[np.ix_(sites[:-1], sites)]
    sides = worst_sets(among * (among > _THIN), from_each * (from_each > _THIN), len(sites) - 1)[0]
    violations = (from_each * sides).sum(axis=1) - (sides @ among * ~sides).sum(axis=1)
    ranked = np.argsort(-violations, kind="stable")[: (violations > _LEAST_VIOLATION).sum()]
    chosen = unlike(sides, ranked, _MOST_CUTS)
    cuts = Cuts.on_entries(np.zeros((len(chosen), len(links)), dtype=np.bool_), 0.0, np.inf)
    cuts.sets[:, sites] = sides[chosen]
    cuts.weights[np.arange(len(chosen)), sites[chosen]] = 1.0
    return cuts
