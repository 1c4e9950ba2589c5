"""What a problem gives the engine, and what the engine gives its pricers.

Signs: a column's reduced cost is its cost, less the duals of its items, less the count's dual, less each row's dual
times the column's coefficient there. So a row `<=` has a dual of at most 0, and a row `>=` at least 0.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.jit import Flags, Floats, Floats2


class Row(ABC):
    """A cut or a branching row: `lower <= sum of coefficient * use <= upper`, with one side infinite."""

    lower: float = -math.inf
    upper: float = math.inf

    @property
    def side(self) -> float:
        return self.lower if self.lower > -math.inf else self.upper

    @abstractmethod
    def coefficients(self, batch: Batch) -> Floats: ...

    def on_sets(self) -> "Row | None":
        """A form that holds for every solution and depends only on a column's set of items, if there is one."""
        return None


class Decision(ABC):
    """Forbids columns at a node of the tree and below it."""

    @abstractmethod
    def allows(self, batch: Batch) -> Flags: ...


Split = tuple[Row | Decision, Row | Decision]


@dataclass(frozen=True)
class Duals:
    """With `farkas`, these prove that the columns so far have no solution, and every cost counts as 0."""

    items: Floats
    count: float = 0.0
    rows: Mapping[Row, float] = field(default_factory=dict)
    farkas: bool = False

    def reduced_costs(self, batch: Batch) -> Floats:
        reduced: Floats = (0.0 if self.farkas else batch.costs) - batch.totals(self.items) - self.count
        for row, dual in self.rows.items():
            reduced -= dual * row.coefficients(batch)
        return reduced

    @property
    def constant(self) -> float:
        """The duals times the right-hand sides, without the count."""
        return float(self.items.sum()) + sum(dual * row.side for row, dual in self.rows.items())


@dataclass(frozen=True)
class Request:
    """Asks for columns that the `decisions` allow, with a reduced cost below `-tolerance`."""

    duals: Duals
    budget: Budget
    decisions: tuple[Decision, ...] = ()
    tolerance: float = 1e-9

    def allows(self, batch: Batch) -> Flags:
        allowed = np.ones(len(batch), dtype=np.bool_)
        for decision in self.decisions:
            allowed &= decision.allows(batch)
        return allowed


@dataclass(frozen=True)
class Response:
    """`bound` is at most the reduced cost of every allowed column. Only an exhaustive search may give one."""

    columns: Sequence[Column] = ()
    bound: float | None = None


class Pricer(Protocol):
    def price(self, request: Request) -> Response: ...


@dataclass(frozen=True)
class Listing:
    """For each allowed column with a reduced cost up to `threshold`, `pool` has one on the same set at no more cost.

    No column in it covers an item twice. A reduced cost may be taken with a row's `on_sets` form, where that is higher.
    """

    pool: Batch
    threshold: float


class Enumerator(Protocol):
    def enumerate(self, request: Request, lowest: float, threshold: float, capacity: int) -> Listing | None:
        """List about `capacity` columns at most, up to `threshold` or a lower one. None is below `lowest`."""


class Fixer(Protocol):
    def fix(self, request: Request, threshold: float) -> Decision | None:
        """A decision that forbids only columns with a reduced cost above `threshold`."""


@dataclass(frozen=True)
class Solution:
    """The columns in use in a fractional solution, and how much."""

    batch: Batch
    values: Floats
    item_count: int


class Separator(Protocol):
    def separate(self, solution: Solution) -> Sequence[Row]:
        """Violated rows that hold for every whole solution."""


class Brancher(Protocol):
    def splits(self, solution: Solution) -> Sequence[Split]:
        """Ways to cut off `solution` that lose no whole one, the most promising first.

        There may be none only if the sets of items in use partition the items.
        """


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A set-partitioning problem, with costs that are not negative.

    Attributes
    ----------
    item_count, fewest, most
        The number of items, and the range of the number of columns in a solution.
    pricers
        From cheap to exact.
    separators
        From cheap to dear. A later one is asked only when the earlier ones find nothing.
    sizes
        A row for each resource: each item's share of what one column can hold.
    magnitude
        The rough cost of a solution, for scaling until one is known.
    columns, cuts
        What the master starts with.
    pool_sizes
        The capacities that enumeration tries in turn. A small pool often holds a better solution, which narrows the
        gap for the next.
    enumerate_early
        Whether enumeration is worth trying before column generation has converged.
    """

    item_count: int
    fewest: int
    most: int
    pricers: Sequence[Pricer]
    brancher: Brancher
    sizes: Floats2
    separators: Sequence[Separator] = ()
    enumerator: Enumerator | None = None
    fixer: Fixer | None = None
    magnitude: float = 1.0
    columns: Sequence[Column] = ()
    cuts: Sequence[Row] = ()
    pool_sizes: Sequence[int] = (30_000, 300_000, 3_000_000)
    enumerate_early: bool = False
