"""The checker. It works from the instance and the plan alone, and shares no code with the solvers."""

from bnp.instances.instance import Instance
from bnp.instances.plan import Plan
from bnp.instances.schedule import Visit
from bnp.models.shared.group_rules import Group
from bnp.models.shared.model import Report
from bnp.models.shared.rules import route_coverage


def check_plan(instance: Instance, plan: Plan) -> Report:
    violations, groups = route_coverage(instance, plan), [Group(instance, route) for route in plan.routes]
    for number, group in enumerate(groups):
        violations += [f"routes[{number}]: {violation}" for violation in group.violations]
    driving = sum(group.driven for group in groups)
    return Report(
        tuple(violations), {"driving": driving, "standing": max(0.0, sum(group.duration for group in groups) - driving)}
    )


def schedule_of(instance: Instance, plan: Plan) -> list[Visit]:
    return [visit for route in plan.routes for visit in Group(instance, route).visits(0)]
