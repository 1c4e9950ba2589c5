"""An LP that gains and loses both rows and columns, for relaxations in which all of them are generated.

It only proposes duals. Whoever uses it must work out the bound that they prove.
"""

from typing import Any, NamedTuple

import numpy as np
from pyscipopt import LP
from pyscipopt.scip import PY_SCIP_LPPARAM

from bnp.engine.budget import Budget
from bnp.kernels.jit import Flags, Floats, Floats2, Ints

_SCALED_COST = 1e3
# The solver holds the interpreter's lock, so it returns this often to let the run be stopped.
_SECONDS_AT_A_TIME = 1.0
_STEEPEST_EDGE = 5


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

    def moved(self, rows: int = 0, columns: int = 0) -> "Entries":
        return Entries(self.rows + rows, self.columns + columns, self.values)


class GrowingLp:
    """Minimises over columns that are not negative. `magnitude` is about the optimum."""

    def __init__(self, magnitude: float) -> None:
        self.lower, self.upper, self.costs = np.zeros((3, 0))
        self._scale = _SCALED_COST / magnitude if magnitude > 0 else 1.0
        self._blocks = [Entries.of(np.zeros((0, 0)))]
        self._lp = _new_lp()
        self._has_new_rows = True

    @property
    def tolerance(self) -> float:
        """The solver may not take a column whose reduced cost is above minus this."""
        return 2e-6 / self._scale

    def add_rows(self, entries: Entries, lower: Floats, upper: Floats) -> None:
        """`entries` number the new rows from 0."""
        if not len(lower):
            return
        self._blocks.append(entries.moved(rows=len(self.lower)))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        sides = (side.clip(-self._lp.infinity(), self._lp.infinity()).tolist() for side in (lower, upper))
        self._lp.addRows(_lists(entries.rows, entries.columns, entries.values, len(lower)), *sides)
        self._has_new_rows = True

    def add_columns(self, entries: Entries, costs: Floats) -> None:
        """`entries` number the new columns from 0, and name no place twice."""
        if not len(costs):
            return
        self._blocks.append(entries.moved(columns=len(self.costs)))
        self.costs = np.append(self.costs, costs)
        lists = _lists(entries.columns, entries.rows, entries.values, len(costs))
        self._lp.addCols(lists, (costs * self._scale).tolist())

    def free_row(self, row: int) -> None:
        self.lower[row], self.upper[row] = -np.inf, np.inf
        self._lp.chgSide(row, -self._lp.infinity(), self._lp.infinity())

    def keep(self, rows: Flags, columns: Flags) -> None:
        """Build the LP anew from these, which is faster than deleting the others. The basis is kept if it can be."""
        entries, (by_column, by_row) = Entries.joined(self._blocks), map(np.array, self._lp.getBase())
        kept = rows[entries.rows] & columns[entries.columns]
        renumbered = (rows.cumsum() - 1)[entries.rows[kept]], (columns.cumsum() - 1)[entries.columns[kept]]
        lower, upper, costs = self.lower[rows], self.upper[rows], self.costs[columns]
        self.lower, self.upper, self.costs = np.zeros((3, 0))
        self._lp, self._blocks = _new_lp(), []
        self.add_rows(Entries.of(np.zeros((0, 0))), lower, upper)
        self.add_columns(Entries(*renumbered, entries.values[kept]), costs)
        if (by_column[columns] == 1).sum() + (by_row[rows] == 1).sum() == len(lower):
            self._lp.setBase(by_column[columns].tolist(), by_row[rows].tolist())

    def basic(self) -> tuple[Flags, Flags]:
        """Which rows' slacks, and which columns, are in the basis."""
        by_column, by_row = self._lp.getBase()
        return np.array(by_row) == 1, np.array(by_column) == 1

    def solve(self, budget: Budget) -> bool:
        """False if the budget ends first, or the solver fails."""
        is_dual, self._has_new_rows, failures = self._has_new_rows, False, 0
        while not budget.spent and failures < 3:
            self._lp.setRealParam(PY_SCIP_LPPARAM.LPTILIM, _SECONDS_AT_A_TIME)
            started = budget.elapsed
            try:
                self._lp.solve(dual=is_dual)
            except Exception:
                started = np.inf
            if started < np.inf and self._lp.isOptimal():
                self._lp.setIntParam(PY_SCIP_LPPARAM.FROMSCRATCH, 0)
                return True
            if budget.elapsed - started < _SECONDS_AT_A_TIME / 20:
                failures += 1
            self._lp.setIntParam(PY_SCIP_LPPARAM.FROMSCRATCH, int(failures == 2))
        return False

    def value_with(self, row: Floats, lower: float, upper: float, budget: Budget) -> float:
        """The value with one more row, which is then taken out again."""
        basis, columns, infinity = self._lp.getBase(), np.flatnonzero(row), self._lp.infinity()
        entries = list(zip(columns.tolist(), row[columns].tolist(), strict=True))
        self._lp.addRow(entries, max(lower, -infinity), min(upper, infinity))
        self._has_new_rows = True
        value = self._lp.getObjVal() / self._scale if self.solve(budget) else -np.inf
        self._lp.delRows(len(self.lower), len(self.lower))
        self._lp.setBase(*basis)
        return float(value)

    def values(self) -> Floats:
        return np.array(self._lp.getPrimal())

    def reduced_costs(self) -> Floats:
        return np.asarray(np.array(self._lp.getRedcost()) / self._scale)

    def duals(self) -> Floats:
        return self.signed(np.array(self._lp.getDual()) / self._scale)

    def signed(self, duals: Floats) -> Floats:
        """A dual on a side that its row lacks would make a bound false."""
        return np.where(np.isfinite(np.where(duals > 0, self.lower, self.upper)), duals, 0.0)

    def worth(self, duals: Floats) -> float:
        """The `signed` duals times the sides."""
        return float(duals @ np.where(duals > 0, self.lower, np.where(duals < 0, self.upper, 0.0)))


def _new_lp() -> Any:
    lp: Any = LP()
    lp.setIntParam(PY_SCIP_LPPARAM.PRESOLVING, 0)
    lp.setIntParam(PY_SCIP_LPPARAM.PRICING, _STEEPEST_EDGE)
    return lp


def _lists(owners: Ints, positions: Ints, values: Floats, count: int) -> list[list[tuple[int, float]]]:
    order = np.argsort(owners, kind="stable")
    pairs = list(zip(positions[order].tolist(), values[order].tolist(), strict=True))
    starts = np.searchsorted(owners[order], np.arange(count + 1)).tolist()
    return [pairs[starts[owner] : starts[owner + 1]] for owner in range(count)]
