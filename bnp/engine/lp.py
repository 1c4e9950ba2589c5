"""SCIP's LP solver under a budget. What it says guides the search, and is never taken as a bound."""

from enum import Enum, auto
from typing import Any

import numpy as np
from pyscipopt import LP
from pyscipopt.scip import PY_SCIP_LPPARAM

from bnp.engine.budget import Budget
from bnp.kernels.jit import Floats, Floats2

AT_LOWER, BASIC = 0, 1
_INFINITY = 1e100
_WALL_CLOCK = 2
# The solver holds Python's lock, so it comes back after this many pivots to let Ctrl-C be heard.
_FIRST_PIVOTS = 4000
# After a failure: the other simplex method, then from a slack basis, and then with safer pivots and no scaling.
_ATTEMPTS = 4


class Status(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    STOPPED = auto()
    FAILED = auto()


class Lp:
    """`solver` is there for reading. Changes go through these methods, which choose the next simplex method."""

    def __init__(self) -> None:
        self.solver: Any = LP()
        self._uses_dual = True
        # Presolving would leave no Farkas ray.
        self.solver.setIntParam(PY_SCIP_LPPARAM.PRESOLVING, 0)
        self.solver.setIntParam(PY_SCIP_LPPARAM.TIMING, _WALL_CLOCK)
        self.solver.setRealParam(PY_SCIP_LPPARAM.FEASTOL, 1e-7)
        self.solver.setRealParam(PY_SCIP_LPPARAM.DUALFEASTOL, 1e-7)

    def add_rows(self, matrix: Floats2, lower: Floats, upper: Floats) -> None:
        if len(matrix):
            self.solver.addRows(_entries(matrix), _finite(lower), _finite(upper))
            self._uses_dual = True

    def add_columns(self, matrix: Floats2, costs: Floats, uppers: Floats | None = None) -> None:
        """`matrix` has a row for each column."""
        if len(matrix):
            self.solver.addCols(_entries(matrix), costs.tolist(), ubs=None if uppers is None else _finite(uppers))
            self._uses_dual = False

    def drop_rows_from(self, first: int) -> None:
        if first < self.solver.nrows():
            self.solver.delRows(first, self.solver.nrows() - 1)

    def set_sides(self, row: int, lower: float, upper: float) -> None:
        self.solver.chgSide(row, max(lower, -_INFINITY), min(upper, _INFINITY))
        self._uses_dual = True

    def set_range(self, column: int, lower: float, upper: float) -> None:
        self.solver.chgBound(column, max(lower, -_INFINITY), min(upper, _INFINITY))
        self._uses_dual = True

    def set_costs(self, costs: Floats) -> None:
        for column, cost in enumerate(costs.tolist()):
            self.solver.chgObj(column, cost)
        self._uses_dual = False

    def set_basis(self, columns: list[int], rows: list[int]) -> None:
        self.solver.setBase(columns, rows)
        self._uses_dual = True

    def solve(self, budget: Budget, afresh: bool = False) -> Status:
        """Without a solution, the status has a ray to go with it."""
        for attempt in range(2 * afresh, _ATTEMPTS):
            self.solver.setIntParam(PY_SCIP_LPPARAM.FROMSCRATCH, attempt >= 2)
            if attempt == _ATTEMPTS - 1:
                self.solver.setRealParam(PY_SCIP_LPPARAM.MARKOWITZ, 0.9)
                self.solver.setIntParam(PY_SCIP_LPPARAM.SCALING, 0)
            status = self._pivot(budget, (self._uses_dual or attempt >= 2) != attempt % 2)
            if status is not Status.FAILED:
                return status
        return Status.FAILED

    def estimate(self, pivots: int) -> float:
        """The value that the dual simplex method reaches in so many pivots."""
        self.solver.setIntParam(PY_SCIP_LPPARAM.LPITLIM, pivots)
        try:
            return float(self.solver.solve(True))
        except Exception:
            # PySCIPOpt has no class of its own for the LP solver's errors.
            return -np.inf

    def _pivot(self, budget: Budget, uses_dual: bool) -> Status:
        solver, pivots = self.solver, _FIRST_PIVOTS
        while not budget.spent:
            solver.setIntParam(PY_SCIP_LPPARAM.LPITLIM, min(pivots, 2**31 - 1))
            solver.setRealParam(PY_SCIP_LPPARAM.LPTILIM, min(budget.remaining + 0.01, 1e20))
            try:
                solver.solve(uses_dual)
            except Exception:
                return Status.FAILED
            if solver.isOptimal():
                return Status.OPTIMAL
            if solver.getDualRay() is not None:
                return Status.INFEASIBLE
            if solver.getPrimalRay() is not None:
                return Status.UNBOUNDED
            if solver.getNIterations() < pivots and not budget.spent:
                return Status.FAILED
            solver.setIntParam(PY_SCIP_LPPARAM.FROMSCRATCH, 0)
            pivots += pivots // 2
        return Status.STOPPED


def _finite(sides: Floats) -> Any:
    return np.clip(sides, -_INFINITY, _INFINITY).tolist()


def _entries(matrix: Floats2) -> list[list[tuple[int, float]]]:
    is_set = matrix != 0
    pairs = list(zip(np.nonzero(is_set)[1].tolist(), matrix[is_set].tolist(), strict=True))
    ends = is_set.sum(axis=1).cumsum().tolist()
    return [pairs[first:end] for first, end in zip([0, *ends], ends, strict=False)]
