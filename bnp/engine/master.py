"""The restricted master as a SCIP model. Everything that enters or leaves is in the problem's own units."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import ExprCons, quicksum
from pyscipopt.scip import PY_SCIP_LPSOLSTAT, PY_SCIP_PARAMSETTING

from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Decision, Duals, Problem, Row, Solution
from bnp.kernels.jit import Floats
from bnp.mip.scip import new_model

# SCIP's tolerances are absolute, so costs are scaled until a solution costs about this much.
_SCALED_COST = 1e4
_IN_USE = 1e-7

_PARAMETERS: dict[str, bool | float | str] = {
    "misc/usesymmetry": 0,
    # Fixing a column would only make pricing find it again.
    "propagating/maxrounds": 0,
    "propagating/maxroundsroot": 0,
    "conflict/enable": False,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "nodeselection/bfs/stdpriority": 10**6,
    "nodeselection/bfs/maxplungedepth": 0,
    "separating/maxstallrounds": -1,
    "separating/maxstallroundsroot": -1,
    "pricing/maxvars": 2000,
}


@dataclass
class Constraint:
    """A row held as a SCIP constraint, which has coefficients for the first `filled` columns."""

    row: Row
    handle: Any
    filled: int = 0


class Master:
    """The columns, rows and cuts so far."""

    def __init__(self, problem: Problem, columns: Iterable[Column], cuts: Iterable[Row], magnitude: float) -> None:
        self.item_count = problem.item_count
        self.scale = _SCALED_COST / magnitude if magnitude > 0 else 1.0
        self.columns: list[Column] = []
        self._branching: tuple[Constraint, ...] = ()
        self._variables: list[Any] = []
        self._known: set[tuple[object, ...]] = set()
        self._own_row_count = len(problem.rows)
        self._batches = [Batch.of([])]
        self._cuts: dict[Row, Any] = {}
        self._solving = False

        self.model = new_model()
        for switch in (self.model.setPresolve, self.model.setSeparating, self.model.setHeuristics):
            switch(PY_SCIP_PARAMSETTING.OFF)
        self.model.setParams(_PARAMETERS)
        self.count = self.model.addVar("count", lb=problem.fewest, ub=problem.most)
        self._count_row = self.model.addCons(-self.count == 0, modifiable=True)
        self._item_rows = [self.model.addCons(quicksum([]) == 1, modifiable=True) for _ in range(self.item_count)]
        self._constraints = {
            row: Constraint(row, self.model.addCons(_empty(row), modifiable=True))
            for row in dict.fromkeys([*problem.rows, *cuts])
        }
        self.add_columns(columns)

    def start_solving(self) -> None:
        """Swap everything for its twin in the problem that SCIP solves."""
        self._solving = True
        self.count = self.model.getTransformedVar(self.count)
        self._variables = [self.model.getTransformedVar(variable) for variable in self._variables]
        self._count_row = self.model.getTransformedCons(self._count_row)
        self._item_rows = [self.model.getTransformedCons(row) for row in self._item_rows]
        for constraint in self._constraints.values():
            constraint.handle = self.model.getTransformedCons(constraint.handle)

    def release_cuts(self) -> None:
        while self._cuts:
            self.model.releaseRow(self._cuts.popitem()[1])

    @property
    def batch(self) -> Batch:
        if len(self._batches) > 1:
            joined = Batch.joined(self._batches)
            self._batches = [Batch(joined.costs, joined.starts, joined.items, self.columns.__getitem__)]
        return self._batches[0]

    @property
    def cut_count(self) -> int:
        return len(self._cuts) + len(self._constraints) - self._own_row_count

    @property
    def is_solved(self) -> bool:
        return bool(self.model.getLPSolstat() == PY_SCIP_LPSOLSTAT.OPTIMAL)

    @property
    def value(self) -> float:
        return float(self.model.getLPObjVal() / self.scale)

    def is_new(self, column: Column) -> bool:
        return self._key(column) not in self._known

    def _key(self, column: Column) -> tuple[object, ...]:
        """Only a problem's own rows can tell two columns apart by their details."""
        return column.items, column.cost, repr(column.detail) if self._own_row_count else None

    def add_columns(self, columns: Iterable[Column]) -> int:
        """Add the columns that are new, and return how many were."""
        first = len(self.columns)
        for column in filter(self.is_new, columns):
            self._known.add(self._key(column))
            # With no upper bound: its dual would make the column price out again.
            variable = self.model.addVar(vtype="I", obj=column.cost * self.scale, pricedVar=self._solving)
            self.model.addConsCoeff(self._count_row, variable, 1.0)
            for item in dict.fromkeys(column.items):
                self.model.addConsCoeff(self._item_rows[item], variable, column.items.count(item))
            self.columns.append(column)
            self._variables.append(variable)
        added = Batch.of(self.columns[first:])
        self._batches.append(added)
        # Every cut is kept whole, since SCIP brings one back whenever it returns to the subtree that had it.
        for cut, handle in self._cuts.items():
            self._fill(self.model.addVarToRow, handle, cut.coefficients(added), first)
        for constraint in (*self._constraints.values(), *self._branching):
            self._fill(self.model.addConsCoeff, constraint.handle, constraint.row.coefficients(added), first)
            constraint.filled = len(self.columns)
        return len(added)

    def _fill(self, add: Any, handle: Any, coefficients: Floats, first: int) -> None:
        positions = np.flatnonzero(coefficients)
        for position, value in zip((positions + first).tolist(), coefficients[positions].tolist(), strict=True):
            add(handle, self._variables[position], value)

    def add_cut(self, cut: Row, separator: Any) -> bool:
        """Put a cut in the LP, unless it is there already."""
        if cut in self._constraints:
            return False
        if cut not in self._cuts:
            lower, upper = _sides(cut)
            self._cuts[cut] = self.model.createEmptyRowSepa(
                separator, lhs=lower, rhs=upper, local=False, modifiable=True, removable=True
            )
            self.model.cacheRowExtensions(self._cuts[cut])
            self._fill(self.model.addVarToRow, self._cuts[cut], cut.coefficients(self.batch), 0)
            self.model.flushRowExtensions(self._cuts[cut])
        if self._cuts[cut].getLPPos() >= 0:
            return False
        self.model.addCut(self._cuts[cut], forcecut=True)
        return True

    def add_branching_row(self, row: Row, node: Any) -> Constraint:
        """The node keeps what this returns, since other nodes may branch on an equal row."""
        handle = self.model.addConsNode(node, _empty(row), check=False, propagate=False, removable=False)
        self.model.setModifiable(handle, True)
        return Constraint(row, handle)

    def focus(self, branching: tuple[Constraint, ...], decisions: Sequence[Decision]) -> None:
        """Make every column obey the node in focus, those priced elsewhere in the tree too."""
        self._branching = branching
        # Branching rows are filled only here, since SCIP frees those of finished subtrees.
        for constraint in branching:
            missing = constraint.row.coefficients(self.batch)[constraint.filled :]
            self._fill(self.model.addConsCoeff, constraint.handle, missing, constraint.filled)
            constraint.filled = len(self.columns)
        for decision in decisions:
            for position in np.flatnonzero(~decision.allowed(self.batch)).tolist():
                self.model.chgVarUb(self._variables[position], 0)

    def duals(self, farkas: bool = False) -> Duals:
        read = self.model.getDualfarkasLinear if farkas else self.model.getDualsolLinear
        items = np.array([read(row) for row in self._item_rows])
        count = read(self._count_row)
        rows: dict[Row, float] = defaultdict(float)
        for constraint in (*self._constraints.values(), *self._branching):
            rows[constraint.row] += read(constraint.handle)
        for cut, handle in self._cuts.items():
            rows[cut] += handle.getDualfarkas() if farkas else handle.getDualsol()
        # A ray has no scale of its own.
        scale = (max(np.abs(items).max(), abs(count), *map(abs, rows.values())) or 1.0) if farkas else self.scale
        # A dual of the wrong sign is rounding error, and would make the Lagrangian bound false.
        signed = {
            row: dual / scale
            for row, dual in rows.items()
            if abs(dual) > 1e-9 and math.isfinite(row.lower if dual > 0 else row.upper)
        }
        return Duals(items / scale, count / scale, signed, farkas)

    def solution(self) -> Solution:
        values = np.array([variable.getLPSol() for variable in self._variables])
        used = np.flatnonzero(values > _IN_USE)
        return Solution(self.batch.take(used), values[used], self.item_count)

    def best_solution(self) -> list[Column]:
        best = self.model.getBestSol()
        pairs = zip(self.columns, self._variables, strict=True)
        # A column that covers no item may be used several times.
        return [column for column, variable in pairs for _ in range(round(self.model.getSolVal(best, variable)))]


def _empty(row: Row) -> Any:
    return ExprCons(quicksum([]), *_sides(row))


def _sides(row: Row) -> list[float | None]:
    return [side if math.isfinite(side) else None for side in (row.lower, row.upper)]
