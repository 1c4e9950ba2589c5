"""The checker. It works from the instance and the plan alone, and shares no code with the solvers."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import TYPE_CHECKING

from bnp.instances.errors import InputError, shown
from bnp.instances.instance import Drone, Instance
from bnp.instances.plan import DronePath, Plan, Route
from bnp.instances.schedule import Visit
from bnp.models.shared.model import Report
from bnp.models.shared.rules import Inspection, action_at, cargo_violations, coverage, exceeds

if TYPE_CHECKING:
    from bnp.engine.columns import Column


def check_plan(instance: Instance, plan: Plan) -> Report:
    paths, drone = plan.drone_paths or (), instance.drone or Drone(per_truck=0)
    served = [
        *(stop for route in plan.routes for stop in route.stops),
        *(name for path in paths for name in path.serves),
    ]
    violations = list(coverage(instance, served, plan))
    trucks, drones = [_drive(instance, route) for route in plan.routes], [_fly(instance, path) for path in paths]
    for name, vehicles in (("routes", trucks), ("drone_paths", drones)):
        violations += [f"{name}[{number}]: {text}" for number, (_, texts) in enumerate(vehicles) for text in texts]
    violations += _support(instance, drone, plan)
    costs = {
        "trucks": instance.truck.fixed_cost * len(trucks),
        "driving": instance.truck.cost_per_time * math.fsum(time for time, _ in trucks),
        "flying": drone.cost_per_time * math.fsum(time for time, _ in drones),
    }
    return Report(tuple(violations), costs, () if violations else tuple(_deadlock(plan)))


def _drive(instance: Instance, route: Route) -> tuple[float, list[str]]:
    """The driving time, and the broken rules."""
    seen = Inspection(instance)
    stops = seen.tour(route.stops, "truck")
    if route.sorties:
        seen.violations.append("a route has no sorties here: drones go in drone_paths")
    if exceeds(load := sum(stop.delivery for stop in stops), instance.truck.capacity):
        seen.violations.append(
            f"its deliveries are {load:.10g}, but the truck's capacity is {instance.truck.capacity:.10g}"
        )
    return sum(seen.legs(instance.truck, stops)), seen.violations


def _fly(instance: Instance, path: DronePath) -> tuple[float, list[str]]:
    """The flying time, and the broken rules."""
    if instance.drone is None:
        return 0.0, ["there are no drones"]
    seen, drone, flown = Inspection(instance), instance.drone, 0.0
    stops = seen.tour(path.stops, "drone")
    seen.violations += [
        f"it serves {shown(name)}, which it does not pass" for name in path.serves if name not in path.stops[1:-1]
    ]
    grounded = [position for position, stop in enumerate(stops) if stop.id not in path.serves]
    for launch, land in pairwise(grounded):
        if not (drops := stops[launch + 1 : land]):
            continue
        place, flight = f"the sortie from {shown(stops[launch].id)}: ", sum(seen.legs(drone, stops[launch : land + 1]))
        faults = list(cargo_violations(drone, drops, [0.0] * len(drops)))
        if stops[land].kind == "customer":
            faults.append(f"it lands at {shown(stops[land].id)}, which is not a hub or the depot")
        if exceeds(duration := flight + sum(drop.service for drop in drops), drone.endurance):
            faults.append(f"it takes {duration:.10g}, but the endurance is {drone.endurance:.10g}")
        seen.violations += [place + fault for fault in faults]
        flown += flight
    return flown, seen.violations


def _support(instance: Instance, drone: Drone, plan: Plan) -> Iterator[str]:
    paths = plan.drone_paths or ()
    driven = Counter(leg for route in plan.routes for leg in pairwise(route.stops))
    ridden = Counter(leg for path in paths for leg in pairwise(path.stops) if set(leg).isdisjoint(path.serves))
    for (origin, target), riders in ridden.items():
        if riders > (seats := drone.per_truck * driven[origin, target]):
            yield f"{riders} drones ride from {shown(origin)} to {shown(target)}, but trucks have {seats} seats there"
    for hub in instance.stations:
        trucks, drones = (sum(hub.id in each.stops for each in vehicles) for vehicles in (plan.routes, paths))
        if drones and (not trucks or (drone.per_hub is not None and drones > drone.per_hub * trucks)):
            yield f"{drones} drones use the hub {shown(hub.id)}, too many for the {trucks} trucks that visit it"


def _deadlock(plan: Plan) -> Iterator[str]:
    """A site that one truck visits is one event for everyone who meets it there."""
    trucks_at = Counter(stop for route in plan.routes for stop in route.stops[1:-1])
    order: TopologicalSorter[str] = TopologicalSorter()
    for stops in [each.stops for each in plan.routes] + [each.stops for each in plan.drone_paths or ()]:
        for earlier, later in pairwise(stop for stop in stops if trucks_at[stop] == 1):
            order.add(later, earlier)
    try:
        order.prepare()
    except CycleError as error:
        circle = " before ".join(map(shown, error.args[1]))
        yield f"the rules allow this plan, but its events have no common order: it needs {circle}"


def path_column(instance: Instance, given: object) -> "Column":
    """A route or a drone path on its own as a column, or an `InputError` with the first rule that it breaks."""
    from bnp.engine.columns import Column

    served: Sequence[str]
    if isinstance(given, Route):
        (time, violations), served = _drive(instance, given), given.stops
        cost = instance.truck.fixed_cost + instance.truck.cost_per_time * time
    elif isinstance(given, DronePath):
        (time, violations), served = _fly(instance, given), list(dict.fromkeys(given.serves))
        cost = (instance.drone or Drone()).cost_per_time * time
        violations = violations or ["it serves nobody"] * (not served)
    else:
        raise InputError(f"expected a bnp.Route or a bnp.DronePath, not {shown(given)}")
    if violations:
        raise InputError(violations[0])
    numbers = instance.customer_numbers
    return Column(cost, tuple(numbers[name] for name in served if name in numbers), given)


def schedule_of(instance: Instance, plan: Plan) -> list[Visit]:
    """There is no clock, so it is each vehicle's own order of stops."""
    visits: list[Visit] = []
    for truck, route in enumerate(plan.routes):
        visits += _visits(instance, route.stops, route.stops, truck, None)
    for drone, path in enumerate(plan.drone_paths or ()):
        visits += _visits(instance, path.stops, path.serves, None, drone)
    return visits


def _visits(
    instance: Instance, stops: Sequence[str], served: Sequence[str], truck: int | None, drone: int | None
) -> Iterator[Visit]:
    sites = [instance.sites[instance.index[stop]] for stop in stops]
    serves = [site.kind == "customer" and site.id in served for site in sites]
    for position, site in enumerate(sites):
        # A truck carries all that is left, and a drone what is left of its sortie.
        end = len(sites) if drone is None else [*serves, False].index(False, position + 1)
        yield Visit(
            truck=truck,
            drone=drone,
            site=site.id,
            action="ride" if site.kind == "customer" and not serves[position] else action_at(site, position),
            arrive=None,
            leave=None,
            serve=site.service * serves[position],
            load=sum(later.delivery for later in sites[position + 1 : end]),
        )
