"""Plain SCIP models under a budget: the compact formulations, and pricing problems written as MILPs."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from pyscipopt import Model, quicksum
from pyscipopt.scip import PY_SCIP_EVENTTYPE, PY_SCIP_PARAMSETTING

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.mip.lazy import LazyRows, UnfinishedError, include_lazy_rows

# Past this many variables, building a model takes more memory than its LP could ever repay.
MOST_VARIABLES = 600_000


def new_model() -> Any:
    model = Model("bnp")
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    return model


def light_model() -> Any:
    """For many small models, on which SCIP's own cuts and searches take far longer than its tree."""
    model = new_model()
    model.setSeparating(PY_SCIP_PARAMSETTING.OFF)
    model.setHeuristics(PY_SCIP_PARAMSETTING.FAST)
    model.setPresolve(PY_SCIP_PARAMSETTING.FAST)
    return model


def optimize(model: Any, budget: Budget) -> bool:
    """Solve until the budget ends, and say whether SCIP finished."""
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(0.05):
            # SCIP refuses an interrupt between two of its stages, and then gets the next one.
            with suppress(Exception):
                if budget.spent:
                    model.interruptSolve()

    model.setParams({"limits/time": min(budget.remaining, 1e20), "limits/memory": max(budget.memory >> 20, 1)})
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        model.optimizeNogil()
    finally:
        finished.set()
        watcher.join()
    return model.getStatus() in ("optimal", "infeasible")


def dual_bound(model: Any) -> float:
    if model.getStatus() == "infeasible":
        return math.inf
    bound = float(model.getDualbound())
    return bound if abs(bound) < model.infinity() else -math.inf


def solve_compact(
    model: Any,
    cost: Any,
    choices: Sequence[Any],
    read: Callable[[Any], Sequence[Column]],
    run: Run,
    magnitude: float,
    lazy: LazyRows | None = None,
) -> None:
    """Minimise `cost`, until the run is proven or its budget ends.

    `read` makes exactly costed columns of a solution, at an infinite cost if it breaks a rule. SCIP's tolerances may
    let through a solution that is a little too cheap or just illegal. Its binary `choices` are then cut off, and the
    model is solved again.
    """
    # SCIP's tolerances are absolute.
    scale = 1e3 / magnitude if magnitude > 0 else 1.0
    model.setObjective(scale * cost)
    errors: list[BaseException] = []
    if lazy:
        include_lazy_rows(model, lazy, errors, run.statistics)

    def follow(_: Any, event: Any) -> None:
        try:
            if event.getType() == PY_SCIP_EVENTTYPE.BESTSOLFOUND:
                run.offer(read(model.getBestSol()))
            elif not errors:
                run.statistics.nodes += 1
                run.raise_bound(min(dual_bound(model), model.getPrimalbound()) / scale)
                # Among plans that all but tie, SCIP could search on for minutes to close the last millionth.
                if run.proven:
                    model.interruptSolve()
        except BaseException as error:
            errors.append(error)
            model.interruptSolve()

    model.attachEventHandlerCallback(follow, [PY_SCIP_EVENTTYPE.BESTSOLFOUND, PY_SCIP_EVENTTYPE.NODESOLVED])
    while not run.budget.spent and not run.proven:
        if run.best is not None:
            model.setObjlimit(run.cutoff * scale)
        try:
            is_finished = optimize(model, run.budget)
        except Exception as error:
            # PySCIPOpt has no class of its own for this.
            if "error in LP solver" not in str(error):
                raise
            run.obstacle = "numerical trouble"
            break
        if errors and isinstance(errors[0], UnfinishedError):
            # A node may have been dropped unproven, so SCIP's bound no longer holds.
            run.obstacle = "memory limit"
            break
        if errors:
            raise errors[0]
        solution = model.getBestSol() if model.getNSols() else None
        if solution is not None:
            run.offer(read(solution))
        run.raise_bound(dual_bound(model) / scale)
        if not is_finished and not run.budget.spent and not run.proven:
            run.obstacle = "memory limit"
        if not is_finished or solution is None:
            break
        differences = [1 - choice if solution[choice] > 0.5 else choice for choice in choices]
        model.freeTransform()
        model.addCons(quicksum(differences) >= 1)
    model.free()
