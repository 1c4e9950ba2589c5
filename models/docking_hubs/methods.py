"""The methods by name."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bnp.engine import KERNELS
from bnp.engine.columns import Column
from bnp.engine.protocol import Pricer
from bnp.engine.run import Run
from bnp.instances.errors import InputError
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan
from bnp.models.cooling import attempts
from bnp.models.docking_hubs import heuristic, proving
from bnp.models.docking_hubs.compact import solve_by_milp, standalone_model
from bnp.models.docking_hubs.rules import check_plan, path_column
from bnp.models.model import Method, Outcome, Pricing, Solvers, Task
from bnp.pricing.hubs import pricer
from bnp.pricing.hubs.space import Space
from bnp.pricing.network import rough_cost

# The master has a row for each leg.
_MOST_SITES = 50
_FIRST_PLAN_SHARE = 0.4


def _solve(search: Callable[[Space, Task, Run], None], task: Task, run: Run) -> Outcome:
    if not task.instance.customers:
        run.offer([])
        run.raise_bound(0.0)
        return Outcome(Plan([], []))
    space = Space(task.instance)
    if causes := list(proving.hopeless(space, task.instance.truck.count)):
        run.raise_bound(math.inf)
        return Outcome(None, causes)
    if task.initial:
        run.offer(space.columns_of(task.initial))
    search(space, task, run)
    if run.best is None:
        return Outcome(None, ["no plan meets all the limits together"])
    return Outcome(space.plan_of(run.best))


def _most_trucks(space: Space, task: Task, run: Run) -> int:
    return proving.most_trucks(space, task.instance.truck.count, run)


def _iterations(space: Space) -> int:
    return min(2 * space.net.customers**3, 2000 * space.net.customers) + 400


def _anneal(space: Space, task: Task, run: Run) -> None:
    run.raise_bound(proving.fewest_trucks(space) * space.net.fixed_cost)
    for attempt in attempts(run):
        iterations = _iterations(space) * 2**attempt
        heuristic.improve(space, _most_trucks(space, task, run), run, iterations, run.budget.remaining, attempt)


def _first_plan(space: Space, task: Task, run: Run) -> None:
    if run.uses("first-plan"):
        seconds = _FIRST_PLAN_SHARE * run.budget.remaining
        heuristic.improve(space, _most_trucks(space, task, run), run, _iterations(space), seconds)


def _by_pulse(space: Space, task: Task, run: Run) -> None:
    if space.sites > _MOST_SITES:
        run.obstacle = "size limit"
        _anneal(space, task, run)
        return
    run.raise_bound(proving.fewest_trucks(space) * space.net.fixed_cost * run.uses("fleet-bound"))
    _first_plan(space, task, run)
    proving.prove(space, _most_trucks(space, task, run), task.pricers, run)


def _as_published(space: Space, task: Task, run: Run) -> None:
    start = heuristic.columns_of(space, heuristic.savings_start(space))
    if _is_valid(task.instance, space, start):
        run.offer(start)
    if space.sites > _MOST_SITES:
        run.obstacle = "size limit"
    else:
        proving.prove_as_published(space, _most_trucks(space, task, run), task.pricers, run)


def _by_users_pricers(space: Space, task: Task, run: Run) -> None:
    _first_plan(space, task, run)
    run.obstacle = "size limit" if space.sites > _MOST_SITES else "unfinished pricing"
    if space.sites <= _MOST_SITES:
        proving.prove(space, _most_trucks(space, task, run), task.pricers, run, with_ours=False)


def _is_valid(instance: Instance, space: Space, columns: Sequence[Column]) -> bool:
    return check_plan(instance, space.plan_of(columns)).valid


def _by_milp(space: Space, task: Task, run: Run) -> None:
    solve_by_milp(space, task.instance.truck.count, partial(_is_valid, task.instance, space), run)


def _reader(instance: Instance) -> Callable[[Any], Column]:
    space = Space(instance)

    def read(given: Any) -> Column:
        checked = path_column(instance, given.detail if isinstance(given, Column) else given)
        return replace(checked, detail=space.nodes_of(checked.detail))

    return read


def _reference(instance: Instance, run: Run) -> tuple[Pricer, float]:
    space = Space(instance)
    if space.sites > _MOST_SITES:
        raise InputError("the instance is too large for our pricer to finish")
    return pricer.HubPricer(space, pricer.EXACT, run.uses), rough_cost(space.net) / space.net.customers or 1.0


_ANNEALING = ("bnp.models.docking_hubs.annealing",)
_EXACT = (*_ANNEALING, *pricer.KERNELS, *KERNELS)

SOLVERS = Solvers(
    methods={
        "pulse": Method(partial(_solve, _by_pulse), _EXACT, takes_pricers=True),
        "wang-sheu": Method(partial(_solve, _as_published), (*pricer.KERNELS, *KERNELS), takes_pricers=True),
        "milp": Method(partial(_solve, _by_milp), ()),
        "heuristic": Method(partial(_solve, _anneal), _ANNEALING),
        "custom": Method(partial(_solve, _by_users_pricers), (*_ANNEALING, *KERNELS), takes_pricers=True),
    },
    default_kernels=_EXACT,
    choose=lambda _: "pulse",
    accelerations=sorted(
        [
            *proving.ACCELERATIONS,
            *pricer.ACCELERATIONS,
            "smoothing",
            "capacity-cuts",
            "strong-branching",
            "diving",
            "restarts",
        ]
    ),
    compact_model=standalone_model,
    pricing=Pricing(_reader, _reference, (*pricer.KERNELS, *KERNELS), has_set_rows=False),
)
