"""Pricing for the relaxation over true operations, on the graph of their meetings."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.engine.growing_lp import Entries
from bnp.kernels.jit import Floats
from bnp.pricing.arcs.columns import Columns, Parts
from bnp.pricing.arcs.protocol import Asked, Priced
from bnp.pricing.operations.meetings import MeetingGraph
from bnp.pricing.operations.network import Operation, Rewards, duration
from bnp.pricing.operations.pricer import Searches


class Certificate(NamedTuple):
    """A plan takes at least `bound`, plus what its operations' reduced costs exceed their launches' `lowests` by."""

    rewards: Rewards
    lowests: Floats
    bound: float


class ElementaryPricer:
    """`usual_count` is about the number of operations in a plan.

    Attributes
    ----------
    certificate, covers
        The best so far, and the customers' duals in the latest round.
    """

    smoothing = 0.0

    def __init__(self, searches: Searches, usual_count: int, uses_quick: bool) -> None:
        customers = len(searches.net.drive) - 2
        self._searches, self._usual_count, self._uses_quick = searches, usual_count, uses_quick
        self._graph = MeetingGraph(customers, customers)
        self.uppers, self.covers = self._graph.uppers, np.zeros(customers)
        self.certificate: Certificate | None = None

    def price(self, asked: Asked) -> Priced:
        self.covers = asked.earnings.covers
        rewards, is_quick = self._rewards(asked), self._uses_quick and not asked.effort
        operations, lowests, is_exact = self._searches.cheapest(rewards, 0.0, asked.budget, is_quick=is_quick)
        if is_exact:
            # Each site launches once at most. Of all the rows, only the customers' and the start's have a side but 0.
            sums = np.concatenate((asked.earnings.covers, asked.duals[-1:].clip(max=0.0), lowests))
            bound = float(sums.sum() - 1e-12 * (abs(sums).sum() + asked.earnings.duals.sum()))
            if self.certificate is None or bound > self.certificate.bound:
                self.certificate = Certificate(rewards, lowests, bound)
        loss, likely = float(lowests.sum()) if is_exact else -math.inf, np.sort(lowests)[: self._usual_count].sum()
        return Priced(self.columns_of(operations), loss, float(likely), not is_quick)

    def columns_of(self, operations: Sequence[Operation]) -> Columns:
        parts = np.array(self._graph.parts(operations, serves_from_landing=True), dtype=np.int64).reshape(-1, 4)
        costs = np.array([duration(self._searches.net, each) for each in operations])
        return Columns(costs, Parts(*parts.T.copy()), Entries.of(self._graph.entries(operations)))

    def _rewards(self, asked: Asked) -> Rewards:
        earnings, nodes = asked.earnings, self._graph.nodes
        inside = earnings.cuts.sets[:, nodes].T
        prizes = earnings.prizes[nodes] - (inside[:, None] | inside) @ earnings.charges[:, nodes]
        return Rewards(1.0, self._graph.end_rewards(earnings, asked.duals), prizes)
