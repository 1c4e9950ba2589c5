"""An LP that gains and loses both rows and columns, for relaxations in which all of them are generated.

It only proposes duals. Whoever uses it must work out the bound that they prove.
"""

import copy
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.lp import BASIC, Lp, Status
from bnp.kernels.jit import Flags, Floats, Floats2, Ints

_SCALED_COST = 1e3
_PIVOTS_TO_TRY = 60


class Entries(NamedTuple):
    """A sparse matrix."""

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, dense: Floats2) -> "Entries":
        rows, columns = np.nonzero(dense)
        return cls(rows, columns, dense[rows, columns])

    @classmethod
    def joined(cls, blocks: list["Entries"]) -> "Entries":
        return cls._make(np.concatenate(part) for part in zip(*blocks, strict=True))

    @classmethod
    def none(cls) -> "Entries":
        return cls.of(np.zeros((0, 0)))

    def dense(self, rows: int, columns: int) -> Floats2:
        matrix = np.zeros((rows, columns))
        matrix[self.rows, self.columns] = self.values
        return matrix

    def kept(self, rows: Flags, columns: Flags) -> "Entries":
        """With these rows and columns alone, which are numbered anew."""
        stays = rows[self.rows] & columns[self.columns]
        return Entries(
            (rows.cumsum() - 1)[self.rows[stays]], (columns.cumsum() - 1)[self.columns[stays]], self.values[stays]
        )

    def moved(self, rows: int = 0, columns: int = 0) -> "Entries":
        return Entries(self.rows + rows, self.columns + columns, self.values)


class GrowingLp(ABC):
    """Minimises over columns that are not negative.

    Attributes
    ----------
    is_rough, has_cheap_rows
        Whether it is solved only roughly, and whether cuts that turn out to be of no use slow it little.
    noise, idle
        A value up to the first is better taken as 0. A column with one up to the second is out of use.
    """

    is_rough = has_cheap_rows = False
    noise = idle = 0.0

    def __init__(self) -> None:
        self.lower, self.upper, self.costs = np.zeros((3, 0))
        self._blocks = [Entries.none()]

    @property
    @abstractmethod
    def tolerance(self) -> float:
        """The solver may not take a column whose reduced cost is above minus this."""

    @abstractmethod
    def solve(self, budget: Budget) -> tuple[Floats, Floats] | None:
        """The values and the duals, or None if the budget ends first or the solver fails."""

    def value_with(self, row: Floats, lower: float, upper: float, budget: Budget) -> float:
        """The value with one more row, which is then taken out again. It is minus infinity if it is not known."""
        return -np.inf

    def aim(self, anchor: Floats, doubt: float) -> None:  # noqa: B027
        """A hint for the next solve: `anchor` has the best duals so far, and pricing may lower the value by `doubt`."""

    @property
    def entries(self) -> Entries:
        self._blocks = [Entries.joined(self._blocks)] if len(self._blocks) > 1 else self._blocks
        return self._blocks[0]

    def add_rows(self, entries: Entries, lower: Floats, upper: Floats) -> None:
        """`entries` number the new rows from 0."""
        self._blocks.append(entries.moved(rows=len(self.lower)))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)

    def add_columns(self, entries: Entries, costs: Floats) -> None:
        """`entries` number the new columns from 0, and name no place twice."""
        self._blocks.append(entries.moved(columns=len(self.costs)))
        self.costs = np.append(self.costs, costs)

    def copy(self) -> Self:
        """Arrays are replaced and never changed, so the two can share them."""
        twin = copy.copy(self)
        twin._blocks = [self.entries]
        return twin

    def keep(self, rows: Flags, columns: Flags) -> None:
        self._blocks = [self.entries.kept(rows, columns)]
        self.lower, self.upper, self.costs = self.lower[rows], self.upper[rows], self.costs[columns]

    def signed(self, duals: Floats) -> Floats:
        """A dual on a side that its row lacks would make a bound false."""
        return np.where(np.isfinite(np.where(duals > 0, self.lower, self.upper)), duals, 0.0)

    def worth(self, duals: Floats) -> float:
        """The `signed` duals times the sides."""
        return float(duals @ np.where(duals > 0, self.lower, np.where(duals < 0, self.upper, 0.0)))


class SimplexLp(GrowingLp):
    """`magnitude` is about the optimum."""

    def __init__(self, magnitude: float) -> None:
        super().__init__()
        self._scale = _SCALED_COST / magnitude
        # Until the solver is needed, the states of the columns and of the rows stand for it.
        self._solver: Lp | tuple[Ints, Ints] = Lp()

    @property
    def _lp(self) -> Lp:
        if isinstance(self._solver, tuple):
            (by_column, by_row), self._solver = self._solver, Lp()
            self._solver.add_rows(np.zeros((len(self.lower), 0)), self.lower, self.upper)
            self._solver.add_columns(self.entries.dense(len(self.lower), len(self.costs)).T, self.costs * self._scale)
            if (by_column == BASIC).sum() + (by_row == BASIC).sum() == len(self.lower):
                self._solver.set_basis(by_column.tolist(), by_row.tolist())
        return self._solver

    @property
    def _basis(self) -> tuple[Ints, Ints]:
        if isinstance(self._solver, tuple):
            return self._solver
        by_column, by_row = self._solver.solver.getBase()
        return np.array(by_column), np.array(by_row)

    @property
    def tolerance(self) -> float:
        return 2e-6 / self._scale

    def add_rows(self, entries: Entries, lower: Floats, upper: Floats) -> None:
        self._lp.add_rows(entries.dense(len(lower), len(self.costs)), lower, upper)
        super().add_rows(entries, lower, upper)

    def add_columns(self, entries: Entries, costs: Floats) -> None:
        self._lp.add_columns(entries.dense(len(self.lower), len(costs)).T, costs * self._scale)
        super().add_columns(entries, costs)

    def copy(self) -> Self:
        twin = super().copy()
        twin._solver = self._basis
        return twin

    def keep(self, rows: Flags, columns: Flags) -> None:
        """Building the LP anew is faster than deleting from it. The basis is kept if it can be."""
        by_column, by_row = self._basis
        super().keep(rows, columns)
        self._solver = by_column[columns], by_row[rows]

    def solve(self, budget: Budget) -> tuple[Floats, Floats] | None:
        if self._lp.solve(budget) is not Status.OPTIMAL:
            return None
        return np.array(self._lp.solver.getPrimal()), self.signed(np.array(self._lp.solver.getDual()) / self._scale)

    def value_with(self, row: Floats, lower: float, upper: float, budget: Budget) -> float:
        basis = self._lp.solver.getBase()
        self._lp.add_rows(row[None], np.array([lower]), np.array([upper]))
        value = -np.inf if budget.spent else self._lp.estimate(_PIVOTS_TO_TRY) / self._scale
        self._lp.drop_rows_from(len(self.lower))
        self._lp.set_basis(*basis)
        return value
