"""When to go on cutting at a node, and when to stop."""

import math
from typing import NamedTuple

from bnp.engine.generation import Generation
from bnp.engine.protocol import Row, Separator, Solution
from bnp.engine.run import Run

# Cutting stops at a node when this many rounds together close less than this share of its gap.
_STALL_ROUNDS, _STALL_SHARE = 3, 0.04
# Cuts are dear if pricing then takes this long, and so many times as long a round, to close less than this share.
_DEAR_SECONDS, _DEAR_FACTOR, _DEAR_SHARE = 1.0, 6.0, 0.1


class _Mark(NamedTuple):
    bound: float
    pricing_seconds: float
    pricing_rounds: int

    def pace_since(self, earlier: "_Mark") -> float:
        return (self.pricing_seconds - earlier.pricing_seconds) / max(1, self.pricing_rounds - earlier.pricing_rounds)


class Cutting:
    """The rounds of cuts at one node.

    `separators` is the tree's list. If `may_drop`, it loses those that prove too dear, and branching does their work.
    """

    def __init__(self, generation: Generation, separators: list[Separator], run: Run, may_drop: bool) -> None:
        self._may_drop = may_drop
        self._generation, self._separators, self._run = generation, separators, run
        self._marks = [self._mark(-math.inf)]
        self._last: tuple[Separator, list[Row]] | None = None

    def cut(self, solution: Solution, bound: float) -> bool:
        """Given the solution and bound that pricing has come to, say whether the master has changed."""
        self._marks.append(self._mark(bound))
        if self._last and self._is_dear():
            (separator, cuts), self._last = self._last, None
            self._separators.remove(separator)
            self._generation.drop_cuts(cuts)
            return True
        for separator in () if self._has_stalled() else self._separators:
            if cuts := self._generation.add_cuts(separator.separate(solution)):
                self._run.statistics.cuts += len(cuts)
                self._last = separator, cuts
                return True
        return False

    def _mark(self, bound: float) -> _Mark:
        return _Mark(bound, self._run.statistics.pricing_seconds, self._run.statistics.pricing_rounds)

    def _closes(self, share: float, rounds: int) -> bool:
        before, now = self._marks[-1 - rounds].bound, self._marks[-1].bound
        return now - before > share * min(self._run.cutoff - before, 0.05 * abs(before))

    def _has_stalled(self) -> bool:
        share = _STALL_SHARE * (1 + self._generation.node.depth)
        return len(self._marks) > _STALL_ROUNDS + 1 and not self._closes(share, _STALL_ROUNDS)

    def _is_dear(self) -> bool:
        first, before, now = self._marks[-3:]
        is_slow = now.pricing_seconds - before.pricing_seconds > _DEAR_SECONDS
        is_slower = now.pace_since(before) > _DEAR_FACTOR * before.pace_since(first)
        return is_slow and is_slower and self._may_drop and not self._closes(_DEAR_SHARE, 1)
