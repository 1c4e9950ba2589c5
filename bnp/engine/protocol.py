"""What the engine gives pricers, separators and branchers, and what they give back.

Signs: a column's reduced cost is its cost, less the duals of its items, less the count's dual, less each row's dual
times the column's coefficient there, less the price of each original variable times its value. So a row `<=` has a
dual of at most 0, and a row `>=` at least 0.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.kernels.jit import Flags, Floats


class Row:
    """A constraint of the master: `lower <= sum of coefficient(column) * use <= upper`.

    A subclass sets `lower` or `upper`, and defines `coefficient`.
    """

    lower: float = -math.inf
    upper: float = math.inf

    def coefficient(self, column: Column) -> float:
        """The coefficient of `column` in this row."""
        if type(self).coefficients is Row.coefficients:
            raise NotImplementedError(f"{type(self).__name__} must define coefficient")
        return float(self.coefficients(Batch.of([column]))[0])

    def coefficients(self, batch: Batch) -> Floats:
        """For the engine. Its own rows define this one, which is faster."""
        return np.array([self.coefficient(column) for column in batch.columns()], dtype=np.float64)

    def on_sets(self) -> "Row | None":
        """For the engine: a form that holds for every solution and depends only on a column's set, if there is one."""
        return None


class Decision:
    """Forbids columns at a node of the tree and below it. A subclass defines `allows`."""

    def allows(self, column: Column) -> bool:
        """Whether `column` may be used under this decision."""
        if type(self).allowed is Decision.allowed:
            raise NotImplementedError(f"{type(self).__name__} must define allows")
        return bool(self.allowed(Batch.of([column]))[0])

    def allowed(self, batch: Batch) -> Flags:
        """For the engine. Its own decisions define this one, which is faster."""
        return np.array([self.allows(column) for column in batch.columns()], dtype=np.bool_)


Split = tuple[Row | Decision, Row | Decision]


@dataclass(frozen=True)
class Duals:
    """The prices of the master's rows.

    Attributes
    ----------
    items
        An array with the dual of each numbered row. In a routing problem, those are `instance.customers` in order.
    count
        The dual of the limits on the number of this subproblem's columns, such as the size of the fleet.
    rows
        The dual of each cut, branching row or other `Row`, where it is not 0.
    farkas
        Whether these prove that the columns so far have no solution. Every cost then counts as 0.
    variables
        By name, what a column earns for each unit of an original variable. Only branching puts a price on one.
    """

    items: Floats
    count: float = 0.0
    rows: Mapping[Row, float] = field(default_factory=dict)
    farkas: bool = False
    variables: Mapping[Any, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "items", np.array(self.items, dtype=np.float64))

    def reduced_costs(self, batch: Batch) -> Floats:
        reduced: Floats = (0.0 if self.farkas else batch.costs) - batch.totals(self.items) - self.count
        for row, dual in self.rows.items():
            reduced -= dual * row.coefficients(batch)
        if self.variables:
            reduced -= [self.worth_of_variables(column) for column in batch.columns()]
        return reduced

    def worth_of_variables(self, column: Column) -> float:
        return sum(self.variables.get(name, 0.0) * value for name, value in (column.variables or {}).items())

    @property
    def constant(self) -> float:
        """For the engine: the duals times the right-hand sides of a partition, without the count."""
        return float(self.items.sum()) + sum(
            dual * (row.lower if dual > 0 else row.upper) for row, dual in self.rows.items() if dual
        )


@dataclass(frozen=True)
class Request:
    """What a pricer is asked for: columns that the `decisions` allow, with a reduced cost below `-tolerance`.

    Attributes
    ----------
    duals
        The master's `Duals`.
    budget
        The run's limits, for our own pricers. Yours needs only `seconds_left`.
    decisions
        What branching has decided at this node. Each is a `Decision`.
    tolerance
        A reduced cost within this of 0 is rounding error.
    excluded
        It forbids single columns that the master holds. A pricer may ignore it, but the proof may then not finish.
    subproblem
        The number of the one that is priced. In a routing problem, that is the position in `trucks`.
    """

    duals: Duals
    budget: Budget = field(default_factory=Budget, repr=False)
    decisions: tuple[Decision, ...] = ()
    tolerance: float = 1e-9
    excluded: Decision | None = field(default=None, repr=False)
    subproblem: int = 0

    @property
    def seconds_left(self) -> float:
        """The time to the limit. It is 0 once the run is stopped: then return what you have, with no bound."""
        return 0.0 if self.budget.spent else self.budget.remaining

    def reduced_cost(self, column: Column) -> float:
        """The reduced cost of `column`, with every dual counted. It is infinite if a decision forbids the column."""
        duals = self.duals
        if not all(decision.allows(column) for decision in self._all_decisions):
            return math.inf
        earned = sum(dual * row.coefficient(column) for row, dual in duals.rows.items()) + duals.count
        covered = duals.items[list(column.items)]
        earned += float(covered @ column.amounts if len(column.amounts) else covered.sum())
        return float((0.0 if duals.farkas else column.cost) - earned - duals.worth_of_variables(column))

    def allowed(self, batch: Batch) -> Flags:
        allowed = np.ones(len(batch), dtype=np.bool_)
        for decision in self._all_decisions:
            allowed &= decision.allowed(batch)
        return allowed

    @property
    def _all_decisions(self) -> tuple[Decision, ...]:
        return self.decisions if self.excluded is None else (*self.decisions, self.excluded)


@dataclass(frozen=True)
class Response:
    """A pricer's answer.

    Attributes
    ----------
    columns
        Each a `Column`. For a routing problem, a `Route` will do.
    bound
        No allowed column has a lower reduced cost. Only an exhaustive search may give one, and only it makes a proof.
    reduced_costs
        What the pricer takes its columns' to be. Only `check_pricer` reads them.
    """

    columns: Sequence[Any] = ()
    bound: float | None = None
    reduced_costs: Sequence[float] | None = None


class Pricer(Protocol):
    """Any object with the method `price`. It need not inherit from this class."""

    def price(self, request: Request) -> Response:
        """Answer `request` with the columns that were found, and with a bound if the search was exhaustive."""


@dataclass(frozen=True, kw_only=True)
class Claim(Response):
    """The answer of a pricer that is not ours. Its bound counts only once the subproblem's other pricers have spoken.

    `confront` is given each of those with its least reduced cost, and raises an error if that refutes the bound.
    """

    confront: Callable[[Pricer, float], None]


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
    """A solution of the master's LP, as a separator or a brancher sees it.

    Attributes
    ----------
    values
        How much it uses each of `columns`.
    batch, item_count
        For the engine: the same columns as arrays, and the number of rows that they may name.
    """

    batch: Batch
    values: Floats
    item_count: int

    @property
    def columns(self) -> list[Column]:
        """The columns in use."""
        return self.batch.columns()


class Separator(Protocol):
    def separate(self, solution: Solution) -> Sequence[Row]:
        """Violated rows that hold for every whole solution."""


class Brancher(Protocol):
    def splits(self, solution: Solution) -> Sequence[Split]:
        """Ways to cut off `solution` that lose no whole one, the most promising first."""
