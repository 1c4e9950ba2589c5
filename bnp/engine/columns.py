"""Columns, one at a time and packed in arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from bnp.kernels.jit import Floats, Ints, Shorts


@dataclass(frozen=True, slots=True)
class Column:
    """One variable of the master. `items` are the numbers of those that it covers. `detail` is the problem's own."""

    cost: float
    items: tuple[int, ...]
    detail: Any = None
    subproblem: int = 0


@dataclass(frozen=True, eq=False)
class Batch:
    """Many columns. Column `k` covers `items[starts[k]:starts[k + 1]]`, and `column(k)` builds it."""

    costs: Floats
    starts: Ints
    items: Shorts
    column: Callable[[int], Column]

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Batch":
        starts = np.cumsum([0, *(len(column.items) for column in columns)], dtype=np.int64)
        items = np.fromiter(chain.from_iterable(column.items for column in columns), np.int32, starts[-1])
        costs = np.array([column.cost for column in columns], dtype=np.float64)
        return cls(costs, starts, items, tuple(columns).__getitem__)

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        firsts = np.cumsum([0, *map(len, batches)])
        builders = [batch.column for batch in batches]

        def column(position: int) -> Column:
            owner = int(np.searchsorted(firsts, position, side="right")) - 1
            return builders[owner](position - int(firsts[owner]))

        starts = np.cumsum(np.concatenate([[0], *(batch.sizes for batch in batches)]), dtype=np.int64)
        costs = np.concatenate([batch.costs for batch in batches])
        return cls(costs, starts, np.concatenate([batch.items for batch in batches]), column)

    def __len__(self) -> int:
        return len(self.costs)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def columns(self) -> list[Column]:
        return [self.column(position) for position in range(len(self))]

    def take(self, positions: Ints) -> "Batch":
        sizes = self.starts[positions + 1] - self.starts[positions]
        starts = np.concatenate(([0], np.cumsum(sizes))).astype(np.int64)
        sources = np.repeat(self.starts[positions] - starts[:-1], sizes)
        sources += np.arange(starts[-1])
        build = self.column
        return Batch(self.costs[positions], starts, self.items[sources], lambda k: build(int(positions[k])))

    def totals(self, by_item: Any) -> Any:
        """Each column's sum of `by_item` over its items."""
        if not len(self):
            return by_item[:0]
        return np.add.reduceat(np.append(by_item[self.items], 0), self.starts[:-1]) * (self.sizes > 0)

    def incidence(self, item_count: int) -> Any:
        """A dense matrix, a row for each column, of how often it covers each item."""
        matrix = np.zeros((len(self), item_count))
        np.add.at(matrix, (np.repeat(np.arange(len(self)), self.sizes), self.items), 1.0)
        return matrix

    def cheapest_by_set(self) -> "Batch":
        """The cheapest column for each set of items, among those that cover no item twice."""
        best: dict[frozenset[int], int] = {}
        starts, items = self.starts.tolist(), self.items.tolist()
        for position in np.argsort(self.costs, kind="stable").tolist():
            covered = frozenset(items[starts[position] : starts[position + 1]])
            if len(covered) == starts[position + 1] - starts[position]:
                best.setdefault(covered, position)
        return self.take(np.array(list(best.values()), dtype=np.int64))
