"""Shift cuts: the trucks that enter a set are at least the shifts that are spent on legs and sorties with an end in it.

That is safe because each of those belongs to a truck that enters the set, and no truck has more than one shift.
"""

import numpy as np

from bnp.kernels.jit import Flags2, Floats, Floats2
from bnp.pricing.arcs.columns import Parts
from bnp.pricing.arcs.cuts import Cuts
from bnp.pricing.arcs.ring_star import crossings, trucks_entering, worst_sets
from bnp.pricing.arcs.separation import most_violated, rings, unlike

_LEAST_VIOLATION = 1e-4
_MOST_CUTS = 4


def time_spent(sets: Flags2, parts: Parts, shares: Floats) -> Floats2:
    """`[set, part]`, given each part's share of a shift."""
    return np.asarray((sets[:, parts.origins] | sets[:, parts.targets]) * shares)


def violated_shift_cuts(links: Floats2, parts: Parts, spent: Floats, depth: Floats) -> Cuts:
    """`spent` is each part's share of a shift times its value. A minimum cut and the rings propose sets."""
    sites, parts, spent = len(links), parts.take(spent > 0), spent[spent > 0]
    busy = crossings(parts.origins, parts.targets, spent, sites).sum(axis=1)
    sets = np.concatenate((worst_sets(links, busy[None], sites - 1)[0], rings(depth)))
    violations = time_spent(sets, parts, spent).sum(axis=1) - trucks_entering(sets, links)
    rows = most_violated(violations, _LEAST_VIOLATION)
    cuts = Cuts.on_entries(sets[unlike(sets, rows, _MOST_CUTS)], 0.0, np.inf)
    return cuts._replace(timed=cuts.entry.copy())
