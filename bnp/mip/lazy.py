"""Constraints of a plain SCIP model that are added only when a solution breaks them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import Conshdlr, Expr, ExprCons
from pyscipopt.scip import PY_SCIP_RESULT, Term

from bnp.engine.statistics import Statistics
from bnp.kernels.jit import Floats
from bnp.mip.model import Mip

# The coefficient of each variable, and the upper limit on their sum.
Inequality = tuple[Floats, float]
# Twice SCIP's tolerance. A row that is broken by less would not move the solution, and would come again for ever.
_BROKEN = 2e-6


@dataclass(frozen=True)
class LazyRows:
    """`enforce` is given the values of a whole solution, and `separate` those of an LP. Both return broken rows."""

    variables: Sequence[Any]
    enforce: Callable[[Floats], Sequence[Inequality]]
    separate: Callable[[Floats], Sequence[Inequality]] | None = None


def as_row(variables: Sequence[Any], inequality: Inequality) -> Any:
    coefficients, upper = inequality
    positions = np.flatnonzero(coefficients)
    terms = zip(positions.tolist(), coefficients[positions].tolist(), strict=True)
    return ExprCons(Expr({Term(variables[k]): value for k, value in terms}), None, float(upper))


class _Handler(Conshdlr):
    mip: Mip
    rows: LazyRows
    units: Floats
    errors: list[BaseException]
    statistics: Statistics

    def _broken(self, find: Any, solution: Any = None, from_lp: bool = False) -> list[Any] | None:
        """The scaled rows. None after an exception, which SCIP would drop, and which is kept for the caller."""

        def value(variable: Any) -> float:
            return float(variable.getLPSol() if from_lp else self.model.getSolVal(solution, variable))

        def is_broken(row: Any) -> bool:
            activity = sum(coefficient * value(term[0]) for term, coefficient in row.expr.terms.items())
            return bool(row._rhs is None or activity > row._rhs + _BROKEN * max(1.0, abs(row._rhs)))

        try:
            if not self.errors:
                found = find(np.array([*map(value, self.rows.variables)]) * self.units)
                rows = (row for each in found for row in self.mip.scaled(as_row(self.rows.variables, each)))
                return list(rows if from_lp else filter(is_broken, rows))
        except BaseException as error:
            self.errors.append(error)
        self.model.interruptSolve()
        return None

    def _enforce(self) -> dict[str, Any]:
        broken = self._broken(self.rows.enforce)
        if broken is None:
            return {"result": PY_SCIP_RESULT.CUTOFF}
        self.statistics.cuts += len(broken)
        for row in broken:
            self.model.addCons(row)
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
        for cut in self._broken(self.rows.separate, from_lp=True) or ():
            row = self.model.createEmptyRowUnspec(lhs=cut._lhs, rhs=cut._rhs, local=False)
            self.model.cacheRowExtensions(row)
            for term, value in cut.expr.terms.items():
                self.model.addVarToRow(row, self.model.getTransformedVar(term[0]), value)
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


def include_lazy_rows(mip: Mip, rows: LazyRows, errors: list[BaseException], statistics: Statistics) -> None:
    """Once `errors` has an entry, the model's bound is not to be trusted."""
    model, handler = mip.scip, _Handler()
    handler.mip, handler.rows, handler.errors, handler.statistics = mip, rows, errors, statistics
    handler.units = np.array([mip.unit(variable) for variable in rows.variables])
    # Reductions that argue from the visible constraints alone would be false.
    model.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False, "misc/usesymmetry": 0})
    model.setParam("constraints/components/maxprerounds", 0)
    order = {"sepapriority": 10**5, "enfopriority": -(10**7), "chckpriority": -(10**7)}
    model.includeConshdlr(handler, "lazy", "lazy rows", sepafreq=1 if rows.separate else -1, needscons=False, **order)
