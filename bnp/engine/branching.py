"""Branching on pairs of items (Ryan and Foster), and strong branching to choose among any splits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.cuts import members_in
from bnp.engine.protocol import Decision, Solution, Split
from bnp.engine.side_lp import SideLp
from bnp.kernels.jit import Flags, Floats2

FRACTIONAL = 1e-6
_CANDIDATES = 16


@dataclass(frozen=True)
class PairDecision(Decision):
    """Two items are in one column, or in different ones."""

    first: int
    second: int
    together: bool

    def allows(self, column: Column) -> bool:
        return (self.first in column.items) + (self.second in column.items) != (1 if self.together else 2)

    def allowed(self, batch: Batch) -> Flags:
        return np.asarray(members_in(batch, (self.first, self.second)) != (1 if self.together else 2))


class PairBrancher:
    """Complete where no column covers an item twice: with every pair whole, the sets in use are a partition."""

    def splits(self, solution: Solution) -> Sequence[Split]:
        covers = solution.batch.incidence(solution.item_count)
        together = np.triu(covers.T @ (covers * solution.values[:, None]), k=1)
        return [(PairDecision(i, j, True), PairDecision(i, j, False)) for i, j in most_fractional(together)]


def most_fractional(flows: Floats2) -> list[tuple[int, int]]:
    """The cells whose values are farthest from whole."""
    distance = np.abs(flows - flows.round()).round(9)
    cells = np.argwhere(distance > FRACTIONAL)
    order = np.argsort(-distance[distance > FRACTIONAL], kind="stable")[:_CANDIDATES]
    return [(i, j) for i, j in cells[order].tolist()]


def strongest(splits: Sequence[Split], lp: SideLp, room: float, budget: Budget) -> Split:
    """The split that raises both children's LP values most, without pricing. Gains past `room` count no more."""
    value = lp.solve()

    def score(split: Split) -> float:
        if budget.spent:
            return 0.0
        one, other = (min(max(lp.value_with(choice) - value, 1e-9 * abs(value)), room) for choice in split)
        return one * other

    return max(splits, key=score)
