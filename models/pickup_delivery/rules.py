"""The checker. It works from the instance and the plan alone, and shares no code with the solvers."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bnp.instances.errors import InputError, shown
from bnp.instances.instance import Drone, Instance
from bnp.instances.plan import Plan, Route
from bnp.instances.schedule import Visit
from bnp.models.shared.group_rules import Group
from bnp.models.shared.model import Report
from bnp.models.shared.rules import route_coverage, visited

if TYPE_CHECKING:
    from bnp.engine.columns import Column


def check_plan(instance: Instance, plan: Plan) -> Report:
    violations = route_coverage(instance, plan)
    groups = [Group(instance, route) for route in plan.routes]
    for number, group in enumerate(groups):
        violations += [f"routes[{number}]: {violation}" for violation in group.violations]
    return Report(tuple(violations), _costs(instance, groups, plan.skipped))


def schedule_of(instance: Instance, plan: Plan) -> list[Visit]:
    return [visit for truck, route in enumerate(plan.routes) for visit in Group(instance, route).visits(truck)]


def route_column(instance: Instance, route: object) -> "Column":
    """One group on its own as a column, or an `InputError` with the first rule that it breaks."""
    from bnp.engine.columns import Column

    if not isinstance(route, Route):
        raise InputError(f"expected a bnp.Route, not {shown(route)}")
    group = Group(instance, route)
    served = [name for name in visited(route) if name in instance.customer_numbers]
    repeats = [
        f"customer {shown(name)} is served {count} times" for name, count in Counter(served).items() if count > 1
    ]
    if violations := group.violations or repeats or ([] if served else ["it serves nobody"]):
        raise InputError(violations[0])
    items = tuple(instance.customer_numbers[name] for name in served)
    return Column(sum(_costs(instance, [group]).values()), items, route, instance.kinds.index(group.kind))


def _costs(instance: Instance, groups: Sequence[Group], skipped: Sequence[str] = ()) -> dict[str, float]:
    costs = {
        "trucks": math.fsum(group.kind.fixed_cost for group in groups),
        "driving": math.fsum(group.kind.cost_per_time * group.driven for group in groups),
        "flying": (instance.drone or Drone()).cost_per_time * math.fsum(group.flown for group in groups),
        "lateness": (instance.late_cost or 0.0) * math.fsum(group.late for group in groups),
    }
    if "truck.wage" in instance.day_rules:
        costs["wages"] = math.fsum(group.kind.wage * group.duration for group in groups)
    if "skip_cost" in instance.day_rules:
        left_out = set(skipped)
        costs["skipping"] = math.fsum(site.skip_cost or 0.0 for site in instance.customers if site.id in left_out)
    return costs
