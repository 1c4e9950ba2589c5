"""Cuts on the trucks that the latest customers need, which make the master pay those trucks' wages in full.

Without them the LP spreads the latest customers over fractions of trucks, and sends the other fractions home early.
The trucks that serve any of a set of customers hold its load between them. Mixed-integer rounding by one kind's
capacity turns that into a cut, which for one kind of truck is the rounded capacity cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bnp.engine.columns import Batch
from bnp.engine.cuts import members_in
from bnp.engine.protocol import Row, Solution
from bnp.kernels.jit import Floats
from bnp.pricing.groups.network import Network

_CUTS_PER_ROUND, _LEAST_VIOLATION = 4, 0.02
_MOST_DIVISORS = 4
# Keeps rounding error in a sum of loads from asking for one more truck.
_MARGIN = 1e-7


@dataclass(frozen=True)
class FleetCut(Row):
    """Each column that serves any of `members` counts with its subproblem's weight."""

    members: tuple[int, ...]
    weights: tuple[float, ...]
    lower: float

    def coefficients(self, batch: Batch) -> Floats:
        return np.asarray((members_in(batch, self.members) > 0) * np.array(self.weights)[batch.subproblems])

    def on_sets(self) -> Row:
        return self


class LateFleets:
    """The cuts for every set of latest customers among those that must be served. `homes` orders them.

    Attributes
    ----------
    first
        The smallest set that needs each number of trucks.
    """

    def __init__(self, nets: Sequence[Network], homes: Floats) -> None:
        net, capacities = nets[0], np.array([net.truck_capacity for net in nets])
        latest = [each for each in np.argsort(-homes, kind="stable").tolist() if net.skip_cost[each] == np.inf]
        divisors = sorted({net.truck_capacity for net in nets if net.most_trucks and net.truck_capacity < np.inf})
        self.first: list[FleetCut] = []
        self._cuts: dict[FleetCut, None] = {}
        for load in (net.delivery, net.pickup):
            for divisor in divisors[-_MOST_DIVISORS:]:
                before = 1.0
                for size, total in enumerate(load[latest].cumsum().tolist(), start=1):
                    needed = float(np.ceil(total / divisor - _MARGIN))
                    if 1 < needed <= len(latest):
                        cut = FleetCut(tuple(sorted(latest[:size])), _weights(capacities, divisor, total), needed)
                        self._cuts[cut] = None
                        if needed > before:
                            self.first.append(cut)
                    before = max(before, needed)

    def separate(self, solution: Solution) -> Sequence[Row]:
        shortfalls = {cut: cut.lower - cut.coefficients(solution.batch) @ solution.values for cut in self._cuts}
        violated = (cut for cut, shortfall in shortfalls.items() if shortfall > _LEAST_VIOLATION)
        return sorted(violated, key=lambda cut: -shortfalls[cut])[:_CUTS_PER_ROUND]


def _weights(capacities: Floats, divisor: float, total: float) -> tuple[float, ...]:
    """By kind, and then 0 for skipped customers. Safe because a truck counts for no more than the whole need."""
    needed = np.ceil(total / divisor - _MARGIN)
    rest = min(1.0, total / divisor - _MARGIN - (needed - 1))
    whole, part = np.divmod(np.minimum(capacities / divisor, needed), 1.0)
    # Rounding up keeps the weights few and the cut true.
    weights = whole + np.ceil(np.minimum(1.0, part / rest) * 1024) / 1024
    return (*weights.tolist(), 0.0)
