"""The methods by name."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bnp.engine.columns import Column
from bnp.engine.protocol import Pricer
from bnp.engine.run import Run
from bnp.instances.errors import InputError
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan
from bnp.models.docking_hubs.compact import solve_by_milp, standalone_model
from bnp.models.docking_hubs.exact import bounds, paths, relaxation
from bnp.models.docking_hubs.heuristic import rounds
from bnp.models.docking_hubs.published import prove_as_published
from bnp.models.docking_hubs.rules import check_plan, path_column
from bnp.models.shared.cooling import attempts, has_time_for
from bnp.models.shared.model import Method, Outcome, Pricing, Solvers, Task
from bnp.pricing.groups.network import rough_cost
from bnp.pricing.hub_paths import pricer
from bnp.pricing.hub_paths.graph import HubGraph

_FIRST_PLAN_SHARE = 0.4


def _solve(search: Callable[[HubGraph, Task, Run], None], task: Task, run: Run) -> Outcome:
    if not task.instance.customers:
        run.offer([])
        run.raise_bound(0.0)
        return Outcome(Plan([], []))
    graph = HubGraph(task.instance)
    if causes := list(bounds.hopeless(graph, task.instance.truck.count)):
        run.raise_bound(math.inf)
        return Outcome(None, causes)
    if task.initial:
        run.offer(graph.columns_of(task.initial))
    search(graph, task, run)
    if run.best is None:
        return Outcome(None, ["no plan meets all the limits together"])
    return Outcome(graph.plan_of(run.best))


def _most_trucks(graph: HubGraph, task: Task, run: Run) -> int:
    return bounds.most_trucks(graph, task.instance.truck.count, run)


def _fleet_range(graph: HubGraph, task: Task, run: Run) -> tuple[int, int]:
    return bounds.fewest_trucks(graph) * run.uses("fleet-bound"), _most_trucks(graph, task, run)


def _bound_simply(graph: HubGraph, task: Task, run: Run) -> None:
    travel = bounds.least_travel_cost(graph) if has_time_for(graph.net.drive, run.budget) else 0.0
    run.raise_bound(_fleet_range(graph, task, run)[0] * graph.net.fixed_cost + travel)


def _iterations(graph: HubGraph) -> int:
    return min(2 * graph.net.customers**3, 2000 * graph.net.customers) + 400


def _anneal(graph: HubGraph, task: Task, run: Run) -> None:
    for attempt in attempts(run):
        iterations = _iterations(graph) * 2**attempt
        rounds.improve(graph, _most_trucks(graph, task, run), run, iterations, run.budget.remaining, attempt)


def _by_heuristic(graph: HubGraph, task: Task, run: Run) -> None:
    _bound_simply(graph, task, run)
    _anneal(graph, task, run)


def _first_plan(graph: HubGraph, task: Task, run: Run) -> None:
    if run.uses("first-plan"):
        seconds = _FIRST_PLAN_SHARE * run.budget.remaining
        rounds.improve(graph, _most_trucks(graph, task, run), run, _iterations(graph), seconds)


def _by_pulse(graph: HubGraph, task: Task, run: Run) -> None:
    """A user's pricer makes whole drone paths, and so goes straight to their master while that is in reach."""
    _bound_simply(graph, task, run)
    has_paths = graph.sites <= paths.MOST_SITES
    is_relaxed = graph.sites <= relaxation.MOST_SITES and run.uses("sortie-relaxation")
    is_relaxed &= not (task.pricers and has_paths)
    if has_paths or is_relaxed:
        _first_plan(graph, task, run)
    if is_relaxed:
        relaxation.prove(graph, _fleet_range(graph, task, run), run)
    if run.proven or run.budget.spent:
        return
    paths.prove(graph, _fleet_range(graph, task, run), task.pricers, run)
    if not has_paths:
        _anneal(graph, task, run)


def _as_published(graph: HubGraph, task: Task, run: Run) -> None:
    start = rounds.columns_of(graph, rounds.savings_start(graph))
    if _is_valid(task.instance, graph, start):
        run.offer(start)
    if graph.sites > paths.MOST_SITES:
        run.give_up("size limit")
    else:
        prove_as_published(graph, _most_trucks(graph, task, run), task.pricers, run)


def _by_users_pricers(graph: HubGraph, task: Task, run: Run) -> None:
    _first_plan(graph, task, run)
    paths.prove(graph, _fleet_range(graph, task, run), task.pricers, run, with_ours=False)


def _is_valid(instance: Instance, graph: HubGraph, columns: Sequence[Column]) -> bool:
    return check_plan(instance, graph.plan_of(columns)).valid


def _by_milp(graph: HubGraph, task: Task, run: Run) -> None:
    solve_by_milp(graph, task.instance.truck.count, partial(_is_valid, task.instance, graph), run)


def _reader(instance: Instance) -> Callable[[Any], Column]:
    graph = HubGraph(instance)

    def read(given: Any) -> Column:
        checked = path_column(instance, given.detail if isinstance(given, Column) else given)
        return replace(checked, detail=graph.nodes_of(checked.detail))

    return read


def _reference(instance: Instance, run: Run) -> tuple[Pricer, float]:
    graph = HubGraph(instance)
    if graph.sites > paths.MOST_SITES:
        raise InputError("the instance is too large for our pricer to finish")
    return pricer.HubPricer(graph, pricer.EXACT, run.uses), rough_cost(graph.net) / graph.net.customers or 1.0


SOLVERS = Solvers(
    methods={
        "pulse": Method(partial(_solve, _by_pulse), takes_pricers=True),
        "wang-sheu": Method(partial(_solve, _as_published), takes_pricers=True),
        "milp": Method(partial(_solve, _by_milp)),
        "heuristic": Method(partial(_solve, _by_heuristic)),
        "custom": Method(partial(_solve, _by_users_pricers), takes_pricers=True),
    },
    defaults=["pulse"],
    choose=lambda _: "pulse",
    accelerations=sorted(
        [
            "fleet-bound",
            "link-cuts",  # a released name, which switched off cuts that did not pay
            "cheap-pricing",
            "first-plan",
            "sortie-relaxation",
            "subset-row-cuts",
            *pricer.ACCELERATIONS,
            "smoothing",
            "capacity-cuts",
            "strong-branching",
            "diving",
            "restarts",
        ]
    ),
    compact_model=standalone_model,
    pricing=Pricing(_reader, _reference, has_set_rows=False),
)
