"""With the method "custom", a plan may come from our heuristic, which knows nothing of a pricer's own rules."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bnp.api.custom import GuardedPricer, column_for
from bnp.api.result import Result
from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.protocol import Duals, Request
from bnp.instances.instance import Instance
from bnp.instances.plan import DronePath, Plan, Route
from bnp.models import model_for

WARNING = (
    "the plan may have routes from the first plan that your pricers cannot make, so it may break rules of their own. "
    'To use their columns alone, give no initial plan and pass disable=["first-plan"]'
)


def vouched_for(result: Result, pricers: Sequence[GuardedPricer], budget: Budget) -> Result:
    """The result with the pricers' own routes in place of their equals, or else with a warning."""
    instance, plan = result.instance, result.plan
    if plan is None or result.objective is None or result.status != "optimal":
        return result
    routes, paths = (
        [_remade(instance, each, pricers, budget) for each in part] for part in (plan.routes, plan.drone_paths or ())
    )
    if None not in routes and None not in paths:
        theirs: Plan = replace(plan, routes=routes, drone_paths=plan.drone_paths and paths)
        report = model_for(instance).check(instance, theirs)
        if report.valid and abs(report.objective - result.objective) <= 1e-9 * result.objective:
            return replace(
                result,
                plan=theirs,
                objective=report.objective,
                costs=report.costs,
                bound=min(result.bound or 0.0, report.objective),
            )
    return replace(result, warnings=(*result.warnings, WARNING))


def _remade(instance: Instance, route: Route | DronePath, pricers: Sequence[GuardedPricer], budget: Budget) -> Any:
    """A pricer's route to the same customers, under duals that leave it no better choice. None if none gives one."""
    if any(repr(route) in (pricer.made or ()) for pricer in pricers):
        return route
    ours = column_for(instance, route)
    if ours is None:
        return None
    is_served = np.isin(np.arange(len(instance.customers)), ours.items)
    duals = Duals(np.where(is_served, 2.0, -2.0 * len(ours.items) - 1) * (ours.cost or 1.0))
    for pricer in pricers:
        for given in pricer.ask(Request(duals, budget, tolerance=0.0, subproblem=ours.subproblem)).columns:
            theirs = column_for(instance, given.detail if isinstance(given, Column) else given)
            is_alike = theirs and type(theirs.detail) is type(route) and theirs.subproblem == ours.subproblem
            if theirs and is_alike and set(theirs.items) == set(ours.items) and theirs.cost <= ours.cost * (1 + 1e-9):
                return theirs.detail
    return None
