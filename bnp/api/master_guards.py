"""Checks on what a user's own master is given: its columns, its pricers' bounds, its cuts and its branches."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from bnp.api.custom import GuardedPricer, name_of, slack_for
from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Brancher, Claim, Decision, Request, Response, Row, Separator, Solution, Split
from bnp.instances import values
from bnp.instances.errors import InputError, located, shown

LARGEST = 1e30


def signed(name: str, value: object) -> float:
    if type(value) in (int, float, np.float64, np.int64) and -LARGEST <= value <= LARGEST:  # type: ignore[operator]
        return float(value)  # type: ignore[arg-type]
    return values.number(name, value, -LARGEST, LARGEST)


def sides(lower: object, upper: object) -> tuple[float, float]:
    """None or an infinity stands for no limit."""
    least, most = (
        none if side is None or (isinstance(side, Real) and side == none) else signed(name, side)
        for name, side, none in (("lower", lower, -math.inf), ("upper", upper, math.inf))
    )
    if least > most:
        raise InputError(f"lower is {least:.9g}, which is above upper, {most:.9g}")
    return least, most


def checked_row(row: object) -> Row:
    if not isinstance(row, Row) or not row.lower <= row.upper or (row.lower, row.upper) == (-math.inf, math.inf):
        raise InputError(f"expected a bnp.Row with a lower or an upper side, not {shown(row)}")
    if type(row).__hash__ is None:
        raise InputError(f"the row {shown(row)} must be hashable, as a frozen dataclass is")
    return row


@dataclass(frozen=True)
class ColumnCheck:
    """Gives a user's column back in plain numbers, and otherwise as it was."""

    row_count: int
    items: frozenset[int]
    whole_costs: bool

    def __call__(self, given: Any) -> Column:
        if not isinstance(given, Column) or not isinstance(given.items, Iterable):
            raise InputError(f"expected a bnp.Column with a cost and items, not {shown(given)}")
        cost = signed("cost", given.cost)
        if self.whole_costs and not cost.is_integer():
            raise InputError(f"cost must be a whole number, as whole_costs says, not {shown(given.cost)}")
        try:
            rows = tuple(map(operator.index, given.items))
        except TypeError:
            rows = tuple(values.whole("an item", item) for item in given.items)
        if rows and not 0 <= min(rows) <= max(rows) < self.row_count:
            raise InputError(f"its items must be among the rows 0 to {self.row_count - 1}, but are {shown(rows)}")
        amounts = tuple(signed("a coefficient", amount) for amount in given.amounts)
        if amounts and len(amounts) != len(rows):
            raise InputError(f"it has {len(amounts)} amounts for {len(rows)} items")
        if self.items and (amounts or len(set(rows)) < len(rows)):
            self._check_items(rows, amounts)
        named = None if given.variables is None else {name: _whole(name, n) for name, n in given.variables.items()}
        return Column(cost, rows, given.detail, given.subproblem, amounts, named)

    def _check_items(self, rows: Sequence[int], amounts: Sequence[float]) -> None:
        seen = set()
        for row, amount in zip(rows, amounts or [1.0] * len(rows), strict=True):
            if row in self.items and (amount != 1 or row in seen):
                raise InputError(
                    f"the row {row} is an item, which a column covers once or leaves out. "
                    "For other coefficients, make it with master.row(1, 1)"
                )
            seen.add(row)


def _whole(name: object, value: object) -> int:
    if type(value) is int:
        return value
    if not (number := signed(f"the variable {shown(name)}", value)).is_integer():
        raise InputError(f"the variable {shown(name)} is branched on, so it must be whole, not {shown(value)}")
    return int(number)


class MasterPricer:
    """A user's pricer in a master of their own. Its bound is made to hold for the subproblem's `first` columns too."""

    def __init__(self, guard: GuardedPricer, first: Sequence[Column]) -> None:
        self.pricer, self._first = guard, Batch.of(first)
        self._example: Column | None = None
        self._is_probed = False

    def price(self, request: Request) -> Response:
        if request.duals.variables and self._example and not self._is_probed:
            self._probe(request, self._example)
        response = self.pricer.price(request)
        if not self._example:
            self._example = next((c for c in response.columns if c.variables and any(c.variables.values())), None)
        if not len(self._first) or response.bound is None:
            return response
        assert isinstance(response, Claim)
        reduced = np.where(request.allowed(self._first), request.duals.reduced_costs(self._first), np.inf)
        if reduced.min() >= response.bound:
            return response
        best = int(reduced.argmin())
        return replace(response, columns=[*response.columns, self._first.column(best)], bound=float(reduced[best]))

    def _probe(self, request: Request, example: Column) -> None:
        """A pricer that names variables and forgets their prices would give false bounds under branching."""
        self._is_probed = True
        name, value = next(pair for pair in (example.variables or {}).items() if pair[1])
        blind = replace(request, duals=replace(request.duals, variables={}), decisions=(), excluded=None)
        bound = self.pricer.price(blind).bound
        if bound is None:
            return
        reward = 2 * (abs(blind.reduced_cost(example)) - bound) + 1e3 * slack_for(blind) or 1.0
        tempting = replace(blind, duals=replace(blind.duals, variables={name: reward / value}))
        bound, reduced = self.pricer.price(tempting).bound, tempting.reduced_cost(example)
        if bound is not None and bound > reduced + 0.1 * reward:
            raise InputError(
                f"{name_of(self)}: its columns name variables, but its bound ignores their prices. "
                "Subtract those in request.duals.variables, as request.reduced_cost does"
            )


@dataclass(frozen=True)
class GuardedSeparator:
    separator: Separator

    def separate(self, solution: Solution) -> Sequence[Row]:
        cuts = self.separator.separate(solution)
        with located(f"separator {type(self.separator).__name__}"):
            if not isinstance(cuts, Iterable):
                raise InputError(f"separate must return a list of rows, not {shown(cuts)}")
            return [checked_row(cut) for cut in cuts]


@dataclass(frozen=True)
class GuardedBrancher:
    brancher: Brancher

    def splits(self, solution: Solution) -> Sequence[Split]:
        splits = self.brancher.splits(solution)
        with located(f"brancher {type(self.brancher).__name__}"):
            if not isinstance(splits, Iterable):
                raise InputError(f"splits must return a list of pairs, not {shown(splits)}")
            return [_checked_split(split, solution) for split in splits]


def _checked_split(split: Any, solution: Solution) -> Split:
    if not isinstance(split, Sequence) or len(split) != 2 or not all(isinstance(s, Row | Decision) for s in split):
        raise InputError(f"a split must be a pair of decisions or rows, not {shown(split)}")
    for side in split:
        if isinstance(side, Row):
            activity = checked_row(side).coefficients(solution.batch) @ solution.values
            is_cut_off = not side.lower <= activity <= side.upper
        else:
            is_cut_off = not side.allowed(solution.batch).all()
        if not is_cut_off:
            raise InputError(f"{shown(side)} still allows the solution, so the search would never end")
    return split[0], split[1]
