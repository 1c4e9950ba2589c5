"""A huge fixed cost asks for the fewest trucks, and then for the least driving.

A proof to a millionth of such a total settles the fleet, and says little of the rest. So the instance is solved again
with its fixed costs shrunk to the size of the rest. That changes the cost of all plans with one fleet alike.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from bnp.api.result import Result
from bnp.engine.run import Run
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan
from bnp.models import model_for

# Below this ratio of the trucks' cost to the rest, the first proof is fine enough.
_DOMINANT = 1000
# A truck then costs this many times the rest, and so many times more whenever a dearer fleet still wins.
_FIRST_WEIGHT, _GROWTH = 2.0, 30.0
# Fixed costs that differ by less than this share are one huge cost, and a small one that belongs to the rest.
_ALIKE = 1e-4
_COUNTS = ("nodes", "columns", "cuts", "pricing_rounds", "benders_iterations", "benders_cuts")
_TIMES = ("pricing_seconds", "heuristic_seconds")

# By kind of truck, the huge part of its fixed cost.
Huge = Mapping[str | None, float]


def with_the_rest_proven(result: Result, run: Run, solve: Callable[[Instance, Plan, Run], Result]) -> Result:
    """`solve` takes an instance and a plan to start from. If it cannot finish, the result is no longer "optimal"."""
    instance, plan = result.instance, result.plan
    if result.status != "optimal" or plan is None or not result.costs.get("trucks") or run.gap:
        return result
    others = math.fsum(cost for name, cost in result.costs.items() if name != "trucks")
    costs = [kind.fixed_cost for kind in instance.kinds]
    huge = {
        kind.name: min(cost for cost in costs if cost >= (1 - _ALIKE) * kind.fixed_cost)
        if kind.fixed_cost * len(plan.routes) > _DOMINANT * others
        else 0.0
        for kind in instance.kinds
    }
    fleet = _fleet_cost(plan, huge)
    rest = others + max(0.0, result.costs["trucks"] - fleet)
    if not 0 < _DOMINANT * rest < fleet:
        return result
    share = _FIRST_WEIGHT * rest / min(cost for cost in huge.values() if cost)
    while share < 1:
        inner = Run(run.budget, run.seed, disabled=run.disabled, on_round=run.on_round)
        found = solve(_shrunk(instance, huge, share), plan, inner)
        for name in (*_COUNTS, *_TIMES):
            setattr(run.statistics, name, getattr(run.statistics, name) + getattr(inner.statistics, name))
        assert found.plan is not None, "no answer is worse than its start"
        is_same_fleet = _fleet_cost(found.plan, huge) <= fleet * (1 + 1e-15)
        if is_same_fleet or found.status != "optimal":
            return _translated(result, found, found.plan if is_same_fleet else plan, (1 - share) * fleet)
        share *= _GROWTH
    return result


def _fleet_cost(plan: Plan, huge: Huge) -> float:
    """A plan need not name the kind where there is only one."""
    return math.fsum(huge.get(route.truck, max(huge.values())) for route in plan.routes)


def _shrunk(instance: Instance, huge: Huge, share: float) -> Instance:
    costs = [kind.fixed_cost - huge[kind.name] + share * huge[kind.name] for kind in instance.kinds]
    if not instance.trucks:
        return replace(instance, truck=replace(instance.truck, fixed_cost=costs[0]))
    return replace(
        instance, trucks=[replace(k, fixed_cost=cost) for k, cost in zip(instance.trucks, costs, strict=True)]
    )


def _translated(first: Result, found: Result, plan: Plan, saved: float) -> Result:
    """`saved` is what shrinking took off the fleet. No cheaper fleet has a plan, and a dearer one saved more."""
    report = model_for(first.instance).check(first.instance, plan)
    assert first.objective is not None and first.bound is not None
    if report.objective > first.objective:
        plan, report = first.plan or plan, model_for(first.instance).check(first.instance, first.plan or plan)
    bound = min(saved + (found.bound or 0.0), report.objective)
    first.stats.history.append((found.seconds, report.objective, bound))
    return replace(
        first,
        status=found.status,
        stopped_by=found.stopped_by,
        objective=report.objective,
        bound=bound,
        seconds=found.seconds,
        plan=plan,
        costs=report.costs,
        skipped=found.skipped if plan is found.plan else first.skipped,
    )
