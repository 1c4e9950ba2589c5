"""When to go on cutting at a node, and when to leave the work to branching."""

import math
from collections.abc import Sequence

from bnp.engine.generation import Generation
from bnp.engine.protocol import Row, Separator, Solution
from bnp.engine.run import Run
from bnp.engine.solutions import is_fractional

# Cutting stops at a node when this many rounds together close less than this share of its gap.
_STALL_ROUNDS, _STALL_SHARE = 3, 0.04
# Pricing after a round of cuts may take these seconds, and so many times as long as all pricing before it.
_FREE_SECONDS, _TIME_SHARE = 3.0, 3.0
# A separator whose cuts took longer than that rests until pricing has taken this many times as long in all.
_REST = 3.0


class Cutting:
    """The rounds of cuts of one tree. If `may_withdraw`, cuts that make pricing too dear are taken back."""

    def __init__(self, separators: Sequence[Separator], run: Run, may_withdraw: bool) -> None:
        self._separators, self._run, self._may_withdraw = separators, run, may_withdraw
        self._rests_until = [0.0] * len(separators)
        self._bounds: list[float] = []
        self._last: tuple[int, list[Row]] | None = None

    def start_node(self) -> None:
        self._bounds, self._last = [], None

    @property
    def seconds_to_price(self) -> float:
        if self._last is None or not self._may_withdraw:
            return math.inf
        return _FREE_SECONDS + _TIME_SHARE * self._run.statistics.pricing_seconds

    def cut(self, generation: Generation, solution: Solution, bound: float) -> bool:
        """Given the solution and bound that pricing has come to, say whether any cut was added."""
        self._bounds.append(bound)
        # A whole solution that the problem does not accept leaves nothing to branch on.
        is_over = self._has_stalled(generation.node.depth) and is_fractional(solution.values).any()
        for number, separator in enumerate(() if is_over else self._separators):
            is_resting = self._run.statistics.pricing_seconds < self._rests_until[number]
            if not is_resting and (cuts := generation.add_cuts(separator.separate(solution))):
                self._run.statistics.cuts += len(cuts)
                self._last = number, cuts
                return True
        return False

    def withdraw(self, generation: Generation) -> None:
        """Take back the last round."""
        assert self._last, "only a round of cuts puts pricing on the clock"
        (number, cuts), self._last = self._last, None
        self._rests_until[number] = _REST * self._run.statistics.pricing_seconds
        generation.drop_cuts(cuts)

    def _has_stalled(self, depth: int) -> bool:
        if len(self._bounds) <= _STALL_ROUNDS:
            return False
        before, now = self._bounds[-1 - _STALL_ROUNDS], self._bounds[-1]
        return not now - before > _STALL_SHARE * (1 + depth) * min(self._run.cutoff - before, 0.05 * abs(before))
