"""The links that a tour may use, and the cuts that keep it connected.

For a set S without the depot and a customer j, if j is served at or from a stop in S, then the tour enters S. It
needs no triangle inequality. With the truck's own service alone, it is the generalised cut set of Kang and Lee.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags2, Floats, Floats2, Ints
from bnp.pricing.arcs.ring_star import crossings, worst_sets
from bnp.pricing.patterns.network import Network


class Links(NamedTuple):
    """Arcs, or edges that stand for both directions. An edge at the depot may be used twice."""

    origins: Ints
    targets: Ints
    are_edges: bool

    @property
    def most_uses(self) -> Floats:
        uses: Floats = 1.0 + (self.are_edges & (self.origins == 0))
        return uses

    def take(self, positions: Ints) -> "Links":
        return Links(self.origins[positions], self.targets[positions], self.are_edges)


def all_links(net: Network, may_merge: bool) -> Links:
    are_edges = may_merge and bool((net.drive == net.drive.T).all())
    is_open = np.isfinite(net.drive) & ~np.eye(len(net.drive), dtype=np.bool_)
    origins, targets = np.nonzero(np.triu(is_open) if are_edges else is_open)
    return Links(origins, targets, are_edges)


def violated_cuts(links: Links, uses: Floats, served: Floats2, margin: float) -> tuple[Flags2, Ints]:
    """The sets and their customers. `served[i, j]` is how much of j is served from i, with stops on the diagonal."""
    sets, violations = worst_sets(crossings(links.origins, links.targets, uses, len(served)), served.T[1:], depot=0)
    broken = np.flatnonzero(violations > margin)
    return sets[broken], broken + 1


def tour_of(links: Links, uses: Floats) -> list[int]:
    """The walk from the depot along the links of a whole solution."""
    onward: dict[int, list[int]] = {}
    for position in np.flatnonzero(uses > 0.5).tolist():
        one, other = int(links.origins[position]), int(links.targets[position])
        onward.setdefault(one, []).append(other)
        if links.are_edges:
            onward.setdefault(other, []).append(one)
    tour = [0, onward[0][0]]
    while tour[-1]:
        tour.append(next((site for site in onward[tour[-1]] if site != tour[-2]), 0))
    return tour
