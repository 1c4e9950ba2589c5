"""A tree over a relaxation, best bound first. A node is closed by its bound, or by enumeration."""

import heapq
import math
from collections.abc import Generator, Iterator
from itertools import count
from typing import NamedTuple, Protocol

from bnp.engine.run import Run
from bnp.models.shared.relaxation.branching import Brancher
from bnp.models.shared.relaxation.master import Master, Patience
from bnp.models.shared.relaxation.setting import Branch

_PATIENCE, _TO_THE_END = Patience(rounds=2, share=0.08), Patience(rounds=30, share=0.0)


class Progress(NamedTuple):
    """What a search says whenever it can pause: a bound on all better plans, and its weight in sharing out time."""

    bound: float = -math.inf
    priority: float = 1.0


class Enumeration(Protocol):
    """Each method is given a node's solved master and its bound, and returns a bound that is no lower."""

    def start_again(self) -> None: ...

    def try_closing(self, master: Master, bound: float) -> Generator[Progress, None, float]: ...

    def settle(
        self, branch: Branch, master: Master, bound: float
    ) -> Generator[Progress, None, tuple[float, list[Branch]]]:
        """For a node with nothing fractional to branch on. It may also give children."""


class ArcTree:
    """`master` has solved the root. Without `enumeration`, a whole solution that is no plan leaves its node open."""

    def __init__(self, master: Master, enumeration: Enumeration | None, run: Run) -> None:
        self._enumeration, self._run, self._serials = enumeration, run, count()
        self._root = master.branch
        self._next_master: Master | None = master
        self.bound = master.bound

    def start_again(self, master: Master) -> None:
        """With another relaxation that has solved the root. Any thread may ask."""
        self._next_master = master

    def steps(self) -> Iterator[Progress]:
        while master := self._next_master:
            self._next_master, self._weakest_leaf, self._brancher = None, math.inf, Brancher()
            self._waiting = [(master.bound, -next(self._serials), self._root, master)]
            if self._enumeration:
                self._enumeration.start_again()
            for progress in self._search():
                self.bound = max(self.bound, progress.bound)
                yield progress
                if self._next_master:
                    break

    def _search(self) -> Iterator[Progress]:
        run = self._run
        while self._waiting and self._waiting[0][0] < self._weakest_leaf:
            bound, _, branch, ancestor = heapq.heappop(self._waiting)
            is_root = branch is self._root
            master = ancestor if is_root else ancestor.child(branch)
            if not is_root:
                run.statistics.nodes += 1
                yield from self._solve(master, bound, _PATIENCE)
            bound, children = yield from self._split(branch, master, max(bound, master.bound))
            if not children:
                self._weakest_leaf = min(self._weakest_leaf, bound)
            elif is_root or len(self._waiting) * master.saved_bytes < run.budget.memory // 2:
                ancestor = master.saved()
            for child in children:
                heapq.heappush(self._waiting, (bound, -next(self._serials), child, ancestor))
            yield Progress(self._least_open())

    def _solve(self, master: Master, bound: float, patience: Patience) -> Iterator[Progress]:
        while master.iterate(self._run.budget, patience):
            yield Progress(min(max(bound, master.bound), self._least_open()))

    def _split(
        self, branch: Branch, master: Master, bound: float
    ) -> Generator[Progress, None, tuple[float, list[Branch]]]:
        run = self._run
        master.offer_plans()
        if self._enumeration and bound < run.cutoff:
            bound = yield from self._enumeration.try_closing(master, bound)
        if (children := self._children(branch, master, bound)) or bound >= run.cutoff:
            return bound, children
        # A whole solution may be one that a cut or a column would still change.
        yield from self._solve(master, bound, _TO_THE_END)
        master.offer_plans()
        bound = max(bound, master.bound)
        children = self._children(branch, master, bound)
        if children or bound >= run.cutoff or not self._enumeration:
            return bound, children
        return (yield from self._enumeration.settle(branch, master, bound))

    def _children(self, branch: Branch, master: Master, bound: float) -> list[Branch]:
        run = self._run
        return self._brancher.children(branch, master, run.cutoff - bound, run.budget) if bound < run.cutoff else []

    def _least_open(self) -> float:
        return min(self._weakest_leaf, self._waiting[0][0] if self._waiting else math.inf)
