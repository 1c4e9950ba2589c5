"""Columns, one at a time and packed in arrays."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from bnp.kernels.jit import Floats, Ints, Shorts


@dataclass(frozen=True, slots=True, init=False)
class Column:
    """One variable of the master.

    Parameters
    ----------
    cost
        What one use of it costs.
    items
        The numbers of the rows that it covers. One that is repeated counts so often. A dict gives each its coefficient.
    detail
        Anything that you want back with the solution, such as the route or the pattern.
    subproblem
        The number of the subproblem that made it. The engine fills it in.
    amounts
        The coefficient of each of `items`. It is empty if all are 1.
    variables
        The original variables that make it up: a list of names, or a dict of their whole values.
    """

    cost: float
    items: tuple[int, ...]
    detail: Any
    subproblem: int
    amounts: tuple[float, ...]
    variables: Mapping[Any, int] | None = field(hash=False)

    def __init__(
        self,
        cost: float,
        items: Sequence[int] | Mapping[int, float],
        detail: Any = None,
        subproblem: int = 0,
        amounts: Sequence[float] = (),
        variables: Mapping[Any, int] | Iterable[Hashable] | None = None,
    ) -> None:
        if type(items) is not tuple and isinstance(items, Mapping):
            amounts, items = tuple(items.values()), tuple(items)
        if variables is not None and not isinstance(variables, Mapping):
            variables = dict(Counter(variables))
        put = object.__setattr__
        put(self, "cost", cost)
        put(self, "items", items)
        put(self, "detail", detail)
        put(self, "subproblem", subproblem)
        put(self, "amounts", amounts)
        put(self, "variables", variables)

    def of_subproblem(self, number: int) -> "Column":
        if self.subproblem == number:
            return self
        return Column(self.cost, self.items, self.detail, number, self.amounts, self.variables)


def identity(column: Column, with_detail: bool) -> Hashable:
    """What tells two columns of one subproblem apart."""
    named = frozenset(column.variables.items()) if column.variables else None
    return tuple(column.items), column.cost, tuple(column.amounts), named, repr(column.detail) if with_detail else None


_UNSET: Any = np.zeros(0, dtype=np.int32)


@dataclass(frozen=True, eq=False)
class Batch:
    """Many columns. Column `k` covers `items[starts[k]:starts[k + 1]]`, and `column(k)` builds it.

    `subproblems` has each column's, and is 0 by default. `amounts` goes with `items`, and is None if all are 1.
    """

    costs: Floats
    starts: Ints
    items: Shorts
    column: Callable[[int], Column]
    subproblems: Shorts = field(default_factory=lambda: _UNSET)
    amounts: Floats | None = None

    def __post_init__(self) -> None:
        if self.subproblems is _UNSET:
            object.__setattr__(self, "subproblems", np.zeros(len(self.costs), dtype=np.int32))

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Batch":
        starts = np.array([0, *(len(column.items) for column in columns)], dtype=np.int64).cumsum()
        items = np.fromiter(chain.from_iterable(column.items for column in columns), np.int32, starts[-1])
        costs = np.array([column.cost for column in columns], dtype=np.float64)
        subproblems = np.array([column.subproblem for column in columns], dtype=np.int32)
        amounts = None
        if any(len(column.amounts) for column in columns):
            each = (column.amounts if len(column.amounts) else [1.0] * len(column.items) for column in columns)
            amounts = np.fromiter(chain.from_iterable(each), np.float64, starts[-1])
        return cls(costs, starts, items, tuple(columns).__getitem__, subproblems, amounts)

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        if len(batches) < 2:
            return batches[0] if batches else cls.of([])
        firsts = np.cumsum([0, *map(len, batches)])
        builders = [batch.column for batch in batches]

        def column(position: int) -> Column:
            owner = int(np.searchsorted(firsts, position, side="right")) - 1
            return builders[owner](position - int(firsts[owner]))

        starts = np.cumsum(np.concatenate([[0], *(batch.sizes for batch in batches)]), dtype=np.int64)
        costs, items, subproblems = (
            np.concatenate([getattr(batch, part) for batch in batches]) for part in ("costs", "items", "subproblems")
        )
        amounts = None
        if any(batch.amounts is not None for batch in batches):
            amounts = np.concatenate([np.ones(len(b.items)) if b.amounts is None else b.amounts for b in batches])
        return cls(costs, starts, items, column, subproblems, amounts)

    def __len__(self) -> int:
        return len(self.costs)

    @property
    def sizes(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    def columns(self) -> list[Column]:
        return [self.column(position) for position in range(len(self))]

    def take(self, positions: Ints) -> "Batch":
        sizes = self.starts[positions + 1] - self.starts[positions]
        starts = np.concatenate(([0], np.cumsum(sizes))).astype(np.int64)
        sources = np.repeat(self.starts[positions] - starts[:-1], sizes)
        sources += np.arange(starts[-1])
        build, amounts = self.column, None if self.amounts is None else self.amounts[sources]
        costs, subproblems = self.costs[positions], self.subproblems[positions]
        return Batch(costs, starts, self.items[sources], lambda k: build(int(positions[k])), subproblems, amounts)

    def of_subproblem(self, number: int) -> "Batch":
        """The same columns, all marked as that subproblem's."""
        build, subproblems = self.column, np.full(len(self), number, dtype=np.int32)
        return replace(self, column=lambda k: build(k).of_subproblem(number), subproblems=subproblems)

    def only(self, subproblem: int) -> "Batch":
        is_kept = self.subproblems == subproblem
        return self if is_kept.all() else self.take(np.flatnonzero(is_kept))

    def totals(self, by_item: Any) -> Any:
        """Each column's sum of `by_item` times its coefficients."""
        if not len(self):
            return by_item[:0]
        terms = by_item[self.items] if self.amounts is None else by_item[self.items] * self.amounts
        return np.add.reduceat(np.append(terms, 0), self.starts[:-1]) * (self.sizes > 0)

    def incidence(self, item_count: int) -> Any:
        """A dense matrix, a row for each column, of its coefficient for each item."""
        cells = np.repeat(np.arange(len(self)) * item_count, self.sizes) + self.items
        counts = np.bincount(cells, self.amounts, len(self) * item_count)
        return counts.astype(np.float64, copy=False).reshape(len(self), item_count)

    @cached_property
    def variables(self) -> Mapping[tuple[int, Hashable], Mapping[int, int]]:
        """By subproblem and name, an original variable's value in each column that has it."""
        found: dict[tuple[int, Hashable], dict[int, int]] = defaultdict(dict)
        for position, column in enumerate(self.columns()):
            for name, value in (column.variables or {}).items():
                found[column.subproblem, name][position] = value
        return dict(found)

    def cheapest_by_set(self) -> "Batch":
        """Each subproblem's cheapest column for each set of items, among those that cover some and none twice."""
        best: dict[tuple[int, frozenset[int]], int] = {}
        starts, items, subproblems = self.starts.tolist(), self.items.tolist(), self.subproblems.tolist()
        for position in np.argsort(self.costs, kind="stable").tolist():
            covered = frozenset(items[starts[position] : starts[position + 1]])
            if len(covered) == starts[position + 1] - starts[position] > 0:
                best.setdefault((subproblems[position], covered), position)
        return self.take(np.array(list(best.values()), dtype=np.int64))
