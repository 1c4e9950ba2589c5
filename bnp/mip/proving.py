"""From a model of a whole problem to a run's plan and bound."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pyscipopt import quicksum
from pyscipopt.scip import PY_SCIP_EVENTTYPE

from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.mip.lazy import LazyRows, include_lazy_rows
from bnp.mip.model import Mip, Solution
from bnp.mip.scip import UnfinishedError


@dataclass(frozen=True)
class Formulation:
    """
    Attributes
    ----------
    choices
        The binary variables that tell one plan from another.
    read
        Makes exactly costed columns of a solution, at an infinite cost if it breaks a rule.
    """

    cost: Any
    choices: Sequence[Any]
    read: Callable[[Solution], Sequence[Column]]
    lazy: LazyRows | None = None


def prove(build: Callable[[Mip], Formulation], run: Run) -> None:
    """Go on until the run is proven, or its budget ends, or it has an obstacle.

    The model is built again whenever the best plan is too cheap for its scale, with that plan's cost as the ceiling.
    """
    try:
        while not run.proven and not run.budget.spent:
            with Mip(run.budget, run.objective * (1 + 1e-6)) as mip:
                _Search(mip, build(mip), run).solve()
    except UnfinishedError as error:
        if not run.budget.spent:
            run.give_up(str(error))


class _Search:
    def __init__(self, mip: Mip, formulation: Formulation, run: Run) -> None:
        self._mip, self._formulation, self._run = mip, formulation, run
        # SCIP would drop an exception in a callback. After one, a node may be lost, and so SCIP's bound is not taken.
        self._errors: list[BaseException] = []
        if formulation.lazy:
            include_lazy_rows(mip, formulation.lazy, self._errors, run.statistics)
        mip.scip.attachEventHandlerCallback(
            self._follow, [PY_SCIP_EVENTTYPE.BESTSOLFOUND, PY_SCIP_EVENTTYPE.NODESOLVED]
        )

    def solve(self) -> None:
        """A solution may be too cheap in the model, or illegal. It is then cut off, and the model is solved again."""
        mip, formulation, run = self._mip, self._formulation, self._run
        first = run.objective
        while True:
            cutoff = run.cutoff
            answer = mip.minimise(formulation.cost, cutoff)
            if self._errors:
                raise self._errors[0]
            if answer.solutions:
                run.offer(formulation.read(answer.solutions[0]))
            run.raise_bound(answer.bound if answer.bound < cutoff else math.inf)
            # Under a ceiling, a model's big Ms are smaller, and so it lets fewer such solutions through.
            if self._is_over() or run.budget.spent or (answer.is_finished and run.objective < first / 2):
                return
            if not answer.is_finished or not answer.solutions:
                raise UnfinishedError(answer.obstacle or "numerical trouble")
            solution = answer.solutions[0]
            mip.add(quicksum(1 - choice if solution[choice] > 0.5 else choice for choice in formulation.choices) >= 1)

    def _is_over(self) -> bool:
        # Among plans that all but tie, SCIP could search on for minutes to close the last millionth.
        return self._run.proven or not self._mip.fits(self._run.objective)

    def _follow(self, model: Any, event: Any) -> None:
        try:
            if event.getType() == PY_SCIP_EVENTTYPE.BESTSOLFOUND:
                self._run.offer(self._formulation.read(Solution(self._mip, model.getBestSol())))
            elif not self._errors:
                self._run.statistics.nodes += 1
                self._run.raise_bound(self._mip.bound())
                if self._is_over():
                    model.interruptSolve()
        except BaseException as error:
            self._errors.append(error)
            model.interruptSolve()
