"""Constraints of a plain SCIP model that are added only when a solution breaks them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import Conshdlr, quicksum
from pyscipopt.scip import PY_SCIP_RESULT

from bnp.engine.statistics import Statistics
from bnp.kernels.jit import Floats

# The coefficient of each variable, and the upper limit on their sum.
Inequality = tuple[Floats, float]


class UnfinishedError(Exception):
    """A solution could be neither accepted nor cut off within the budget."""


@dataclass(frozen=True)
class LazyRows:
    """`enforce` is given the values of a whole solution, and `separate` those of an LP. Both return broken rows."""

    variables: Sequence[Any]
    enforce: Callable[[Floats], Sequence[Inequality]]
    separate: Callable[[Floats], Sequence[Inequality]] | None = None


class _Handler(Conshdlr):
    rows: LazyRows
    errors: list[BaseException]
    statistics: Statistics

    def _broken(self, find: Any, solution: Any = None, from_lp: bool = False) -> Sequence[Inequality] | None:
        """None after an exception, which SCIP would drop, and which is kept for the caller."""
        try:
            if not self.errors:
                variables = self.rows.variables
                values = [each.getLPSol() if from_lp else self.model.getSolVal(solution, each) for each in variables]
                return list(find(np.array(values)))
        except BaseException as error:
            self.errors.append(error)
        self.model.interruptSolve()
        return None

    def _terms(self, coefficients: Floats) -> list[tuple[Any, float]]:
        return [(self.rows.variables[k], float(coefficients[k])) for k in np.flatnonzero(coefficients).tolist()]

    def _enforce(self) -> dict[str, Any]:
        broken = self._broken(self.rows.enforce)
        if broken is None:
            return {"result": PY_SCIP_RESULT.CUTOFF}
        self.statistics.cuts += len(broken)
        for coefficients, upper in broken:
            self.model.addCons(quicksum(value * variable for variable, value in self._terms(coefficients)) <= upper)
        return {"result": PY_SCIP_RESULT.CONSADDED if broken else PY_SCIP_RESULT.FEASIBLE}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._enforce()

    def consenfops(self, constraints: Any, useful: int, is_rejected: bool, *_: Any) -> dict[str, Any]:
        # A pseudo solution that the visible rows reject need not be a tour at all.
        return {"result": PY_SCIP_RESULT.INFEASIBLE} if is_rejected else self._enforce()

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        is_legal = self._broken(self.rows.enforce, solution) == []
        return {"result": PY_SCIP_RESULT.FEASIBLE if is_legal else PY_SCIP_RESULT.INFEASIBLE}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        result = PY_SCIP_RESULT.DIDNOTFIND
        for coefficients, upper in self._broken(self.rows.separate, from_lp=True) or ():
            row = self.model.createEmptyRowUnspec(lhs=None, rhs=upper, local=False)
            self.model.cacheRowExtensions(row)
            for variable, value in self._terms(coefficients):
                self.model.addVarToRow(row, self.model.getTransformedVar(variable), value)
            self.model.flushRowExtensions(row)
            is_infeasible = self.model.addCut(row)
            self.model.addPoolCut(row)
            self.model.releaseRow(row)
            self.statistics.cuts += 1
            if is_infeasible:
                return {"result": PY_SCIP_RESULT.CUTOFF}
            result = PY_SCIP_RESULT.SEPARATED
        return {"result": result}

    def conslock(self, constraint: Any, locktype: Any, nlockspos: int, nlocksneg: int) -> None:
        for variable in self.rows.variables:
            self.model.addVarLocksType(variable, locktype, nlockspos + nlocksneg, nlockspos + nlocksneg)


def include_lazy_rows(model: Any, rows: LazyRows, errors: list[BaseException], statistics: Statistics) -> None:
    """Once `errors` has an entry, the model's bound is not to be trusted."""
    handler = _Handler()
    handler.rows, handler.errors, handler.statistics = rows, errors, statistics
    # Reductions that argue from the visible constraints alone would be false.
    model.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False, "misc/usesymmetry": 0})
    model.setParam("constraints/components/maxprerounds", 0)
    order = {"sepapriority": 10**5, "enfopriority": -(10**7), "chckpriority": -(10**7)}
    model.includeConshdlr(handler, "lazy", "lazy rows", sepafreq=1 if rows.separate else -1, needscons=False, **order)
