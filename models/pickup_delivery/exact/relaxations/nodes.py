"""Enumeration in the nodes of the tree over a relaxation."""

import math
from collections.abc import Callable, Generator
from functools import cache

from bnp.engine.run import Run
from bnp.models.pickup_delivery.exact.relaxations.closing import MOST_WORK, Closer
from bnp.models.pickup_delivery.exact.relaxations.pinning import pinned_children
from bnp.models.shared.relaxation.master import Master
from bnp.models.shared.relaxation.setting import Branch
from bnp.models.shared.relaxation.tree import Progress

_NODE_WORK = 3_000_000
# After a failure at a node, enumeration waits until the gap is this share of what it was. That limit then grows by a
# factor at each node.
_RETRY_SHARE, _REGROWTH = 0.7, 1.02


class NodeCloser:
    """`closer` is called when first needed. Unless it `is_eager`, only nodes that cannot be split are enumerated."""

    def __init__(self, closer: Callable[[], Closer | None], is_eager: bool, run: Run) -> None:
        self._closer, self._is_eager, self._run = cache(closer), is_eager, run
        self._tried: set[bytes] = set()
        self.start_again()

    def start_again(self) -> None:
        self._widest = math.inf if self._is_eager else 0.0

    def try_closing(self, master: Master, bound: float) -> Generator[Progress, None, float]:
        """Enumeration is not tried where it has failed at as small a gap."""
        gap = self._run.cutoff - master.bound
        if gap >= self._widest:
            self._widest *= _REGROWTH
            return bound
        raised = yield from self._enumerated(master, _NODE_WORK, Progress())
        if raised is None:
            self._widest = _RETRY_SHARE * gap
        return bound if raised is None else max(bound, raised)

    def settle(
        self, branch: Branch, master: Master, bound: float
    ) -> Generator[Progress, None, tuple[float, list[Branch]]]:
        """With every feature pinned, the node has no other plans. Until then, its routes only give good ones."""
        if (closer := self._closer()) is None:
            return bound, []
        flow = master.flow
        children = pinned_children(branch, flow, closer.net)
        solution = b"".join(part.tobytes() for part in (flow.links > 0.25, flow.launches + flow.lands, flow.customers))
        if not children or solution not in self._tried:
            self._tried.add(solution)
            found = yield from closer.search_routes(
                master.bound, master.earnings, flow, _NODE_WORK if children else MOST_WORK
            )
            bound = bound if children else max(bound, found)
        if children or bound >= self._run.cutoff:
            return bound, children
        raised = yield from self._enumerated(master, MOST_WORK, Progress(priority=0.5))
        return bound if raised is None else max(bound, raised), []

    def _enumerated(self, master: Master, work: int, pause: Progress) -> Generator[Progress, None, float | None]:
        if master.bound == -math.inf or (closer := self._closer()) is None:
            return None
        return (yield from closer.search(closer.prices(master.bound, master.earnings), math.inf, work, pause))
