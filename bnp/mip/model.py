"""The one way into SCIP for a model that is written out whole. It is written in its own units, and scaled here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from pyscipopt import Expr, ExprCons
from pyscipopt.scip import PY_SCIP_PARAMSETTING, Term

from bnp.engine.budget import Budget
from bnp.mip import scaling, scip
from bnp.mip.scip import UnfinishedError

# Past this many variables, building a model takes more memory than its LP could ever repay.
MOST_VARIABLES = 600_000
# The objective is scaled so that the dearest solution of interest costs this much.
_SCALED_COST = 4096.0
# A cost that is this many times smaller is within reach of SCIP's tolerances, so a bound there is lowered by the doubt.
_FIT, _DOUBT = 16.0, 1e-3
_STEEPEST = 100 * _SCALED_COST
_OBSTACLES = {"error": "numerical trouble", "memlimit": "memory limit"}


@dataclass(frozen=True)
class Solution:
    """Gives a variable's value in its own unit. It lasts until the model changes."""

    mip: "Mip"
    found: Any

    def __getitem__(self, variable: Any) -> float:
        return float(self.found[variable] * self.mip.unit(variable))


@dataclass(frozen=True)
class Answer:
    """
    Attributes
    ----------
    solutions
        The best first. They may break a row by a little, or by what the row's largest term hides.
    bound
        It is proven, and infinite where there is no solution.
    obstacle
        What kept SCIP from finishing, other than the budget or an interrupt.
    """

    solutions: Sequence[Solution]
    bound: float
    is_finished: bool = False
    obstacle: str | None = None


class Mip:
    """A model to minimise. Building it raises `UnfinishedError` once the budget ends.

    Attributes
    ----------
    ceiling
        No solution that costs more is wanted. A model may use it to tighten its bounds and big Ms.
    scip
        For parameters and plugins.
    """

    def __init__(self, budget: Budget | None = None, ceiling: float = math.inf, *, is_scaled: bool = True) -> None:
        """A model for a file is not scaled."""
        self.budget, self.ceiling, self.scip = budget or Budget(), ceiling, scip.new_model()
        self._is_scaled, self._is_solved = is_scaled, False
        self._units: dict[Any, float] = {}
        # The objective's value is `_least` plus SCIP's, in `_cost_unit`.
        self._least, self._cost_unit = 0.0, 1.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.scip.free()

    def lighten(self) -> None:
        """For a small model, on which SCIP's own cuts and searches take far longer than its tree."""
        self.scip.setSeparating(PY_SCIP_PARAMSETTING.OFF)
        self.scip.setHeuristics(PY_SCIP_PARAMSETTING.FAST)
        self.scip.setPresolve(PY_SCIP_PARAMSETTING.FAST)

    def binary(self, name: str = "") -> Any:
        return self._variable(name, "B", 1.0)

    def integer(self, name: str, most: float) -> Any:
        return self._variable(name, "I" if most > 1 else "B", most)

    def amount(self, name: str, most: float) -> Any:
        """A continuous variable from 0 to `most`, which is finite and sets its unit. The tighter, the more exact."""
        assert 0 <= most < math.inf, f"{name} needs a finite bound, not {most}"
        unit = scaling.unit_for(most) if self._is_scaled else 1.0
        variable = self._variable(name, "C", most / unit)
        if unit != 1:
            self._units[Term(variable)] = unit
        return variable

    def unit(self, variable: Any) -> float:
        return self._units.get(Term(variable), 1.0) if self._units else 1.0

    def restrict(self, variable: Any, lower: float = 0.0, upper: float = math.inf) -> None:
        """Narrow the variable's bounds."""
        self._before_change()
        unit = self.unit(variable)
        lower, upper = max(lower / unit, variable.getLbOriginal()), min(upper / unit, variable.getUbOriginal())
        if lower > upper:
            self.add(Expr() >= 1)
        else:
            self.scip.chgVarLb(variable, lower)
            self.scip.chgVarUb(variable, upper)

    def fix(self, variable: Any, value: float) -> None:
        """Give it one value, within the bounds that it had when its rows were added. It may be given another later."""
        self._before_change()
        self.scip.chgVarLb(variable, 0.0)
        self.scip.chgVarUb(variable, value / self.unit(variable))
        self.scip.chgVarLb(variable, value / self.unit(variable))

    def add(self, row: Any) -> None:
        self._before_change()
        for each in self.scaled(row):
            self.scip.addCons(each)

    def add_all(self, rows: Iterable[Any]) -> None:
        for row in rows:
            self.add(row)

    def scaled(self, row: Any) -> list[Any]:
        """The rows that SCIP gets in place of this one."""
        terms, lower, upper = row.expr.terms, row._lhs, row._rhs
        if not self._is_scaled:
            return [row]
        has_units = bool(self._units) and not self._units.keys().isdisjoint(terms)
        values = [value * self._units.get(term, 1.0) for term, value in terms.items()] if has_units else terms.values()
        if scaling.is_plain(values, lower if upper is None else upper) and terms:
            return [ExprCons(Expr(dict(zip(terms, values, strict=True))), lower, upper) if has_units else row]
        ranges = [(term[0].getLbOriginal(), term[0].getUbOriginal()) for term in terms]
        are_whole = [term[0].vtype() != "CONTINUOUS" for term in terms]
        rows = []
        for sign, side in ((1, upper), (-1, lower)):
            if side is not None and sign * side < math.inf:
                plain, most = scaling.conditioned([sign * value for value in values], sign * side, ranges, are_whole)
                if any(plain):
                    rows.append(ExprCons(Expr(dict(zip(terms, plain, strict=True))), None, most))
                elif most < 0:
                    rows.append(Expr() >= 1)
        return rows

    def relax(self) -> None:
        """Let whole variables take fractions. Add no row after it."""
        self._before_change()
        self.scip.relax()

    def minimise(self, cost: Any, ceiling: float = math.inf) -> Answer:
        """Solve within the budget, for solutions that cost less than `ceiling`. It may be called again."""
        self._before_change()
        self._set_cost(Expr() + cost, ceiling)
        if ceiling <= self._least:
            return Answer([], self._least, is_finished=True)
        self.scip.setObjlimit(min((ceiling - self._least) / self._cost_unit, self.scip.infinity()))
        self._is_solved = True
        status = scip.optimize(self.scip, self.budget)
        if status == "error":
            return Answer([], self._least, obstacle=_OBSTACLES[status])
        solutions = [Solution(self, each) for each in self.scip.getSols()]
        bound = ceiling if status == "infeasible" else min(self.bound(), ceiling)
        return Answer(solutions, bound, status in ("optimal", "infeasible"), _OBSTACLES.get(status))

    def bound(self) -> float:
        """What is proven so far, for a plugin to ask."""
        scaled = min(self.scip.getDualbound(), self.scip.getPrimalbound())
        if abs(scaled) >= self.scip.infinity():
            return self._least
        return float(self._least + self._cost_unit * max(scaled - _DOUBT * (scaled < _SCALED_COST / _FIT), 0.0))

    def fits(self, cost: float) -> bool:
        """Whether the objective's scale can prove a solution of this cost. If not, solve again under that ceiling."""
        return (cost - self._least) / self._cost_unit >= 1.01 * _SCALED_COST / _FIT

    def for_file(self, cost: Any) -> Any:
        assert not self._is_scaled
        self.scip.setObjective(cost)
        return self.scip

    def _variable(self, name: str, kind: str, most: float) -> Any:
        self._before_change()
        return self.scip.addVar(name, kind, ub=most)

    def _before_change(self) -> None:
        if self.budget.spent:
            raise UnfinishedError(self.budget.reason)
        if self._is_solved:
            self.scip.freeTransform()
            self._is_solved = False

    def _set_cost(self, cost: Any, ceiling: float) -> None:
        """Each term counts from its least value. One that dwarfs the ceiling is made cheaper, which keeps a bound."""
        rates = {term: rate * self._units.get(term, 1.0) for term, rate in cost.terms.items() if len(term) and rate}
        ranges = {term: (term[0].getLbOriginal(), term[0].getUbOriginal()) for term in rates}
        best = {term: ranges[term][rate < 0] for term, rate in rates.items()}
        self._least = math.fsum([cost[Term()], *(rate * best[term] for term, rate in rates.items())])
        rates = {term: rate for term, rate in rates.items() if ranges[term][0] < ranges[term][1]}
        dearest = max((abs(rate) * ranges[term][1] for term, rate in rates.items()), default=0.0)
        size = ceiling - self._least if ceiling < math.inf else dearest
        self._cost_unit = size / _SCALED_COST if size > 0 else 1.0
        scaled = {
            term: math.copysign(min(abs(rate) / self._cost_unit, _STEEPEST), rate) for term, rate in rates.items()
        }
        offset = math.fsum(rate * best[term] for term, rate in scaled.items())
        self.scip.setObjective(Expr(scaled) - offset)
