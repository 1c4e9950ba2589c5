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
    return Report(tuple(violations), _costs(instance, groups))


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
    return Column(sum(_costs(instance, [group]).values()), items, route)


def _costs(instance: Instance, groups: Sequence[Group]) -> dict[str, float]:
    return {
        "trucks": instance.truck.fixed_cost * len(groups),
        "driving": instance.truck.cost_per_time * math.fsum(group.driven for group in groups),
        "flying": (instance.drone or Drone()).cost_per_time * math.fsum(group.flown for group in groups),
        "lateness": (instance.late_cost or 0.0) * math.fsum(group.late for group in groups),
    }
