"""A heuristic pricer: annealing on a plan of one truck, in which skipping a customer costs its dual."""

from collections.abc import Sequence

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.engine.pool import lowest_few
from bnp.engine.protocol import Request, Response
from bnp.kernels.primitives import random_state
from bnp.pricing.groups.annealing.annealer import Annealer
from bnp.pricing.groups.annealing.search import Cooling
from bnp.pricing.groups.annealing.stacked import nearby, stacked
from bnp.pricing.groups.network import Network

_STARTS = 12
_ITERATIONS = 90
_MEAN_REMOVED = 2
_ARCHIVE_SLOTS = 2047
_MOST_RETURNED = 60


class LocalSearchPricer:
    """Starts from the groups that it knows with the least reduced costs. It leaves cuts and decisions to the engine.

    It prices the kind of `net`, and passes over the `groups` of other kinds.
    """

    def __init__(self, net: Network, groups: Sequence[Column], seed: int) -> None:
        self._kind, self._prizes, arrays = net.kind, np.zeros(net.customers), stacked([net])
        near = nearby(arrays, np.zeros(1, dtype=np.int64))
        self._annealer = Annealer([net], arrays, near, self._prizes, random_state(seed), _ARCHIVE_SLOTS)
        self._known: list[Column] = []
        self.note(groups)

    def note(self, groups: Sequence[Column]) -> None:
        self._known = [*self._known[-5000:], *(group for group in groups if group.subproblem == self._kind)]

    def price(self, request: Request) -> Response:
        annealer, duals, known = self._annealer, request.duals, Batch.of(self._known)
        if duals.farkas or not (duals.items > 0).any():
            return Response()
        self._prizes[:] = np.maximum(duals.items, 0.0)
        order, dear = np.argsort(-duals.items, kind="stable"), 1e3 * float(self._prizes.sum())
        starts = np.argsort(known.costs - known.totals(duals.items), kind="stable")[:_STARTS]
        scale = float(self._prizes.mean())
        cooling = Cooling(
            iterations=_ITERATIONS,
            temperature=0.02 * scale,
            scale=scale,
            absence_price=dear,
            least_fault_price=dear,
            archive_margin=0.05 * scale,
            mean_removed=_MEAN_REMOVED,
        )
        annealer.forget_archive()
        annealer.set_prices(dear, dear)
        for groups in [[(0, self._known[start].detail)] for start in starts.tolist()] or [[]]:
            annealer.forget_best()
            annealer.lay_out(groups, 1, order)
            annealer.anneal(cooling, request.budget.flag)
        found = annealer.archived([], _ARCHIVE_SLOTS)
        improving = found.take(lowest_few(duals.reduced_costs(found), _MOST_RETURNED, -request.tolerance)).columns()
        self.note(improving)
        return Response(improving)
