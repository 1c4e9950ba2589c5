"""A tree over the relaxation, best bound first. A node is closed by its bound, or by enumeration."""

import heapq
import math
from collections.abc import Generator, Iterator
from itertools import count

from bnp.engine.run import Run
from bnp.models.pickup_delivery.exact.relaxations.branching import Brancher, pinned_children
from bnp.models.pickup_delivery.exact.relaxations.closing import MOST_WORK, Closer, Progress
from bnp.models.shared.relaxation import Branch, Master, Patience

_PATIENCE, _TO_THE_END = Patience(rounds=2, share=0.08), Patience(rounds=30, share=0.0)
_NODE_WORK = 3_000_000
# After a failure at a node, enumeration waits until the gap is this share of what it was. That limit then grows by a
# factor at each node.
_RETRY_SHARE, _REGROWTH = 0.7, 1.02


class ArcTree:
    """`master` has solved the root. Without a `closer`, a node with whole trucks stays open."""

    def __init__(self, master: Master, root: Branch, closer: Closer | None, run: Run) -> None:
        self._root, self._closer, self._run, self._serials = root, closer, run, count()
        self._next_master: Master | None = master
        self._tried: set[bytes] = set()
        self.bound = master.bound

    def start_again(self, master: Master) -> None:
        """With another relaxation that has solved the root. Any thread may ask."""
        self._next_master = master

    def steps(self) -> Iterator[Progress]:
        while master := self._next_master:
            self._master, self._next_master = master, None
            self._waiting = [(master.bound, -next(self._serials), self._root, master)]
            self._weakest_leaf = self._widest = math.inf
            for progress in self._search():
                self.bound = max(self.bound, progress.bound)
                yield progress
                if self._next_master:
                    break

    def _search(self) -> Iterator[Progress]:
        run, brancher = self._run, Brancher()
        while self._waiting and self._waiting[0][0] < self._weakest_leaf:
            bound, _, branch, ancestor = heapq.heappop(self._waiting)
            master = self._master = ancestor if branch is self._root else ancestor.child(branch)
            if branch is not self._root:
                run.statistics.nodes += 1
                yield from self._solve(bound, _PATIENCE)
            master.offer_plans()
            bound = yield from self._closed(max(bound, master.bound), insists=False)
            children = self._children(brancher, branch, bound)
            if not children and bound < run.cutoff:
                # A whole solution may be one that a cut or a column would still change.
                yield from self._solve(bound, _TO_THE_END)
                master.offer_plans()
                children = self._children(brancher, branch, bound := max(bound, master.bound))
            if not children and bound < run.cutoff and self._closer:
                children = pinned_children(branch, master.flow, self._closer.net)
                bound = yield from self._on_routes(self._closer, bound, are_pinned=not children)
            if children and (branch is self._root or len(self._waiting) * master.saved_bytes < run.budget.memory // 2):
                ancestor = master.saved()
            for child in children:
                heapq.heappush(self._waiting, (bound, -next(self._serials), child, ancestor))
            if not children:
                self._weakest_leaf = min(self._weakest_leaf, (yield from self._closed(bound, insists=True)))
            yield Progress(self._least_open())

    def _solve(self, bound: float, patience: Patience) -> Iterator[Progress]:
        while self._master.iterate(self._run.budget, patience):
            yield Progress(min(max(bound, self._master.bound), self._least_open()))

    def _children(self, brancher: Brancher, branch: Branch, bound: float) -> list[Branch]:
        run = self._run
        return brancher.children(branch, self._master, run.cutoff - bound, run.budget) if bound < run.cutoff else []

    def _on_routes(self, closer: Closer, bound: float, are_pinned: bool) -> Generator[Progress, None, float]:
        """With every feature pinned, the node has no other plans. Until then, the search only finds good ones."""
        master, flow = self._master, self._master.flow
        name = b"".join(part.tobytes() for part in (flow.links > 0.25, flow.launches + flow.lands, flow.customers))
        if name in self._tried and not are_pinned:
            return bound
        self._tried.add(name)
        found = yield from closer.search_routes(
            master.bound, master.earnings, flow, MOST_WORK if are_pinned else _NODE_WORK
        )
        return max(bound, found) if are_pinned else bound

    def _least_open(self) -> float:
        return min(self._weakest_leaf, self._waiting[0][0] if self._waiting else math.inf)

    def _closed(self, bound: float, insists: bool) -> Generator[Progress, None, float]:
        """The node's bound after enumeration, which is not tried where it has failed at as small a gap."""
        master, closer = self._master, self._closer
        if closer is None or bound >= self._run.cutoff or master.bound == -math.inf:
            return bound
        gap = self._run.cutoff - master.bound
        if gap >= self._widest and not insists:
            self._widest *= _REGROWTH
            return bound
        prices = closer.prices(master.bound, master.earnings)
        raised = yield from closer.search(
            prices, math.inf, MOST_WORK if insists else _NODE_WORK, Progress(claim=0.5 if insists else 1.0)
        )
        if raised is None and not insists:
            self._widest = _RETRY_SHARE * gap
        return bound if raised is None else max(bound, raised)
