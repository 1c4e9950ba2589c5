"""Ways to split a fractional solution, and strong branching to choose among them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.cuts import members_in
from bnp.engine.master import Master
from bnp.engine.node import Choice, Limit
from bnp.engine.protocol import Brancher, Decision, Solution, Split
from bnp.engine.solutions import FRACTIONAL
from bnp.engine.sums import CountRow, ShareRow, VariableRow
from bnp.kernels.jit import Flags, Floats2

_CANDIDATES = 16
_PIVOTS = 200

Side = TypeVar("Side")


@dataclass(frozen=True)
class PairDecision(Decision):
    """The items `first` and `second` are in one column if `together`, and otherwise in different ones."""

    first: int
    second: int
    together: bool

    def allows(self, column: Column) -> bool:
        return (self.first in column.items) + (self.second in column.items) != (1 if self.together else 2)

    def allowed(self, batch: Batch) -> Flags:
        return np.asarray(members_in(batch, (self.first, self.second)) != (1 if self.together else 2))


class PairBrancher:
    """Ryan and Foster's rule: it puts two items together or apart. It picks from the items `among`, or from all rows.

    It is complete where no column covers an item twice: with every pair whole, the sets in use are a partition.
    """

    _among: Sequence[int] | None = None

    def __init__(self, among: Sequence[int] | None = None) -> None:
        self._among = among

    def splits(self, solution: Solution) -> Sequence[Split]:
        items = range(solution.item_count) if self._among is None else self._among
        covers = solution.batch.incidence(solution.item_count)[:, items]
        together = np.triu(covers.T @ (covers * solution.values[:, None]), k=1)
        pairs = [(items[i], items[j]) for i, j in most_fractional(together)]
        return [(PairDecision(*pair, True), PairDecision(*pair, False)) for pair in pairs]


@dataclass(frozen=True)
class ShareBrancher:
    """An item is covered by a subproblem, or is not. `is_item` marks the rows that are items."""

    subproblem_count: int
    is_item: Flags

    def splits(self, solution: Solution) -> Sequence[Split]:
        shares = np.zeros((self.subproblem_count + 1, solution.item_count))
        covers = solution.batch.incidence(solution.item_count) * self.is_item
        np.add.at(shares, solution.batch.subproblems, covers * solution.values[:, None])
        return [_around(partial(ShareRow, *cell), shares[cell]) for cell in most_fractional(shares[:-1])]


class VariableBrancher:
    """On the sum of an original variable over a subproblem's columns (Desrosiers and Lübbecke)."""

    def splits(self, solution: Solution) -> Sequence[Split]:
        uses, names = solution.values.tolist(), list(solution.batch.variables)
        sums = [sum(uses[k] * value for k, value in each.items()) for each in solution.batch.variables.values()]
        return [_around(partial(VariableRow, *names[k]), sums[k]) for _, k in most_fractional(np.array([sums]))]


@dataclass(frozen=True)
class FirstBrancher:
    """The splits of the first of `branchers` that has any."""

    branchers: Sequence[Brancher]

    def splits(self, solution: Solution) -> Sequence[Split]:
        return next(filter(None, (brancher.splits(solution) for brancher in self.branchers)), ())


def count_splits(counts: Sequence[CountRow], solution: Solution) -> list[tuple[Choice, Choice]]:
    """On the total if it is fractional, and otherwise on the subproblems' counts."""
    for rows in (counts[-1:], counts[:-1]):
        totals = np.array([[row.coefficients(solution.batch) @ solution.values for row in rows]])
        if cells := most_fractional(totals, 10 * FRACTIONAL):
            return [_around(partial(CountRow, rows[k].among), totals[0, k]) for _, k in cells]
    return []


def limit_splits(master: Master, first: int, end: int) -> list[tuple[Choice, Choice]]:
    """On the use of single columns, among the master's from `first` to before `end`."""
    uses = (master.values * master.is_whole())[None, first:end]
    return [_around(partial(Limit, master.keys[first + k]), uses[0, k]) for _, k in most_fractional(uses)]


def _around(side: Callable[..., Side], value: float) -> tuple[Side, Side]:
    return side(lower=math.ceil(value)), side(upper=math.floor(value))


def most_fractional(flows: Floats2, least: float = FRACTIONAL) -> list[tuple[int, int]]:
    """The cells whose values are farthest from whole."""
    distance = np.abs(flows - flows.round()).round(9)
    cells = np.argwhere(distance > least)
    order = np.argsort(-distance[distance > least], kind="stable")[:_CANDIDATES]
    return [(i, j) for i, j in cells[order].tolist()]


def strongest(
    splits: Sequence[tuple[Choice, Choice]], master: Master, cutoff: float, budget: Budget
) -> tuple[Choice, Choice]:
    """The split that raises both children's LP values most, without pricing. Gains past the cutoff count no more."""
    least = 10 * master.tolerance
    room = max(min(cutoff - master.value, 1e8 * least), least)
    gain_of = master.gain_estimator(_PIVOTS, budget)
    best, best_score = splits[0], 0.0
    for split in splits:
        score = 1.0
        for choice in split:
            # No share is above 1, so a split that has fallen behind stays there.
            if score > best_score:
                score *= min(max(gain_of(choice), least), room) / (room or 1.0)
        if score > best_score:
            best, best_score = split, score
    return best
