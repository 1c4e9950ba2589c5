"""Labelling as a pricer, an arc fixer and an enumerator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.engine.problem import Subproblem
from bnp.engine.protocol import Decision, Listing, Request, Response
from bnp.kernels.jit import Floats
from bnp.pricing.paths.graph import Graph
from bnp.pricing.paths.joining import cost_paths
from bnp.pricing.paths.layout import Layout
from bnp.pricing.paths.memory import Memory
from bnp.pricing.paths.rows import FixedArcs
from bnp.pricing.paths.search import BROAD, EXACT, QUICK, THOROUGH, Effort, Found, Priced, Reach, Search

ACCELERATIONS = ("dominance", "ng-memory", "bidirectional", "arc-fixing")

_COLUMNS_PER_ROUND = 100
_FEW_VERTICES = 120
# Past this many labels in a round, more cuts with memory cost more than branching does.
_AFFORDABLE_LABELS = 150_000
# With fewer labels than this, the exact search takes about as long as a cheap one, and gives a bound too.
_FEW_LABELS = 6000
# Fixing and enumeration may make this many labels, and so many times the last exact round's.
_FEWEST_LABELS, _REACH_FACTOR = 100_000, 5
_FEWEST_PATHS = 120_000


class Labelling:
    """What the pricers of one graph share. `room` is the bytes that they may fill.

    Paths that come back to an item are columns too, as the master's rows keep them out of a solution. Where those do
    not, `is_strict` makes the ng-sets grow until the best path is elementary, and no other kind is returned.
    """

    def __init__(self, graph: Graph, room: int, uses: Callable[[str], bool], is_strict: bool = False) -> None:
        self.graph, self._uses, self._is_strict = graph, uses, is_strict
        self._layout = Layout(graph)
        self._memory = Memory(self._layout, starts_empty=not uses("ng-memory"))
        self._search = Search(self._layout, self._memory, room, uses)
        self._last_count = self._total_count = 0

    def subproblem(self) -> Subproblem:
        cheap = (QUICK, THOROUGH, BROAD) if self.graph.depot > _FEW_VERTICES else (QUICK, THOROUGH)
        efforts = (*cheap, EXACT) if self._uses("cheap-pricing") else (EXACT,)
        pricers = [LabellingPricer(self, effort) for effort in efforts]
        return Subproblem(pricers, enumerator=self, fixer=self if self._uses("arc-fixing") else None)

    def is_affordable(self) -> bool:
        return self._last_count < _AFFORDABLE_LABELS

    def price(self, request: Request, effort: Effort) -> Response:
        if 0 < self._last_count < _FEW_LABELS:
            effort = EXACT
        while priced := self._search.best_paths(request, effort):
            self._total_count += priced.labels
            costs = self._costs(priced.paths)
            if effort != EXACT:
                return Response(self._columns(priced.paths, costs))
            self._last_count = priced.labels
            if not (self._is_strict and self._forbid_cycles(priced)):
                return Response(self._columns(priced.paths, costs), priced.least)
        return Response()

    def fix(self, request: Request, threshold: float) -> Decision | None:
        graph, reach = self.graph, self._reach(request, threshold)
        is_closed = self._search.closed_arcs(reach, request.budget) if reach else None
        if is_closed is None:
            return None
        if not graph.is_direct:
            return FixedArcs(is_closed)
        is_apart = np.ones((graph.item_count + 1, graph.item_count + 1), dtype=np.bool_)
        is_apart[tuple(ends[~is_closed] for ends in graph.item_pairs)] = False
        return FixedArcs(is_closed, is_apart)

    def enumerate(self, request: Request, lowest: float, threshold: float, capacity: int) -> Listing | None:
        graph, reach = self.graph, self._reach(request, threshold)
        # A try may take about as long as pricing has so far.
        most = _FEWEST_PATHS + self._total_count // 2
        paths = self._search.all_paths(reach, threshold, most, request.budget.flag) if reach else None
        if paths is None or len(paths.starts) > 2 * capacity:
            return None
        costs, items = self._costs(paths), graph.items[graph.heads[paths.arcs]]
        starts = np.concatenate(([0], (items < graph.item_count).cumsum()))[paths.starts]
        covered = items[items < graph.item_count].astype(np.int32)
        pool = Batch(costs, starts, covered, lambda path: graph.column(paths[path], float(costs[path])))
        # A pool is searched by its items, which a path without any would escape.
        return Listing(pool, threshold) if pool.sizes.all() else None

    def _reach(self, request: Request, threshold: float) -> Reach | None:
        # Where the clock's costs are what limits a path, the backward labels may be far more than pricing's.
        return self._search.reach(request, threshold, _FEWEST_LABELS + _REACH_FACTOR * self._last_count)

    def _costs(self, paths: Found) -> Floats:
        limits, costs = self._layout.forwards.limits, np.empty(len(paths.starts) - 1)
        totals = np.empty((1, len(limits.start)))
        cost_paths(limits, self.graph.heads, self.graph.costs, paths.starts, paths.arcs, totals, costs)
        return costs

    def _columns(self, paths: Found, costs: Floats) -> list[Column]:
        """The first path on each set of items."""
        graph, columns = self.graph, dict[tuple[int, ...], Column]()
        items, starts = graph.items[graph.heads[paths.arcs]].tolist(), paths.starts.tolist()
        for path in np.flatnonzero(costs < np.inf).tolist():
            covered = [item for item in items[starts[path] : starts[path + 1]] if item < graph.item_count]
            if self._is_strict and len(set(covered)) < len(covered):
                continue
            # Where arcs earn more than their items, a path is more than its set.
            key = tuple(paths[path].tolist() if graph.rewards else sorted(covered))
            if key not in columns:
                columns[key] = graph.column(paths[path], float(costs[path]))
                if len(columns) == max(_COLUMNS_PER_ROUND, graph.item_count // 2):
                    break
        return list(columns.values())

    def _forbid_cycles(self, priced: Priced) -> bool:
        """If the best path has a cycle, grow the ng-sets against those of the best few. Says whether it did."""
        tours = [self.graph.heads[priced.paths[path]].tolist() for path in range(min(10, len(priced.paths.starts) - 1))]
        if not tours or not self._memory.forbid_cycles(tours[0]):
            return False
        for tour in tours[1:]:
            self._memory.forbid_cycles(tour)
        return True


@dataclass(frozen=True)
class LabellingPricer:
    labelling: Labelling
    effort: Effort

    def price(self, request: Request) -> Response:
        return self.labelling.price(request, self.effort)
