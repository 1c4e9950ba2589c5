"""The rules that the problems' checkers share."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from bnp.instances.errors import shown
from bnp.instances.instance import Drone, Instance, Site, Truck, Vehicle
from bnp.instances.plan import Plan, Route
from bnp.instances.schedule import Action
from bnp.instances.travel import flight_path, leg_times
from bnp.models.shared.zone_rules import enters


def exceeds(value: float, limit: float | None) -> bool:
    return limit is not None and value > limit + 1e-9 * max(limit, 1e-18)


def coverage(instance: Instance, served: Iterable[str], plan: Plan) -> Iterator[str]:
    visits, skips = Counter(served), Counter(plan.skipped)
    yield from (
        f"{shown(name)} is skipped, but is no customer" for name in skips if name not in instance.customer_numbers
    )
    for customer in instance.customers:
        name, count = f"customer {shown(customer.id)}", visits[customer.id]
        if not skips[customer.id]:
            if count != 1:
                yield f"{name} is " + (f"served {count} times" if count else "not served")
        elif customer.skip_cost is None or not instance.uses("skip_cost"):
            yield f"{name} is skipped, but must be served"
        elif count or skips[customer.id] > 1:
            yield f"{name} is " + ("both served and skipped" if count else f"skipped {skips[customer.id]} times")
    if not instance.uses("count"):
        if len(plan.routes) != 1:
            yield f"the plan must have one route, but has {len(plan.routes)}"
        return
    for kind in instance.kinds:
        trucks = sum(kind.name in (None, route.truck) for route in plan.routes)
        if exceeds(trucks, kind.count):
            which = "" if kind.name is None else f" of the kind {shown(kind.name)}"
            yield f"the plan uses {trucks} trucks{which}, but there are {kind.count}"


def route_coverage(instance: Instance, plan: Plan) -> list[str]:
    """For a problem in which drones keep to their trucks."""
    faults = list(coverage(instance, (name for route in plan.routes for name in visited(route)), plan))
    if plan.drone_paths:
        faults.append("the plan has drone_paths, but here drones fly sorties from their trucks' routes")
    return faults


class Inspection:
    """Follows a vehicle. What cannot be placed, such as an unknown site, is reported and then passed over."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.violations: list[str] = []

    def sites(self, ids: Sequence[str], place: str = "") -> list[Site]:
        index = self.instance.index
        self.violations += [f"{place}there is no site {shown(name)}" for name in ids if name not in index]
        return [self.instance.sites[index[name]] for name in ids if name in index]

    def tour(self, ids: Sequence[str], who: str, may_stay: bool = False, depot: Site | None = None) -> list[Site]:
        """Stops from the depot to the end, with no other site twice."""
        stops, depot = self.sites(ids), depot or self.instance.depot
        end = self.instance.end if self.instance.uses("end") else depot
        if len(stops) < 2 or stops[0] != depot or stops[-1] != end:
            ends = "and end at the depot," if end == depot else f"at the depot, {shown(depot.id)}, and end at"
            self.violations.append(f"the {who} must start {ends} {shown(end.id)}")
        if not may_stay and all(stop == depot for stop in stops):
            self.violations.append(f"the {who} must visit a site other than the depot")
        for stop, count in Counter(stops).items():
            if count > 1 + (stop == depot == end):
                self.violations.append(f"the {who} stops {count} times at {shown(stop.id)}")
            if stop.kind == "depot" and stop != depot:
                self.violations.append(f"the {who} stops at {shown(stop.id)}, which is not its own depot")
            if stop.kind == "station" and not self.instance.uses("station"):
                self.violations.append(f"the {who} stops at {shown(stop.id)}, but this problem has no stations")
        return stops

    def legs(self, vehicle: Vehicle, sites: Sequence[Site], place: str = "") -> list[float]:
        """The time of each leg. A closed one is reported, and takes none."""
        places = np.array([self.instance.index[site.id] for site in sites], dtype=np.intp)
        times: list[float] = leg_times(self.instance, vehicle, places[:-1], places[1:]).tolist()
        why = "" if vehicle.times is not None else " by a no-fly zone or the wind"
        for (origin, target), time in zip(pairwise(sites), times, strict=True):
            if time == math.inf or self._enters_a_zone(vehicle, origin, target):
                self.violations.append(f"{place}the leg from {shown(origin.id)} to {shown(target.id)} is closed{why}")
        return [0.0 if time == math.inf else time for time in times]

    def _enters_a_zone(self, vehicle: Vehicle, origin: Site, target: Site) -> bool:
        """The way that the solvers would fly is not taken on trust."""
        instance = self.instance
        if not instance.no_fly or isinstance(vehicle, Truck):
            return False
        path = flight_path(instance, vehicle, instance.index[origin.id], instance.index[target.id])
        return enters(path, instance.no_fly)


def visited(route: Route) -> list[str]:
    return [*route.stops, *(drop for sortie in route.sorties for drop in sortie.customers)]


def action_at(site: Site, position: int) -> Action:
    """What a truck does at its stop of this position."""
    if site.kind in ("customer", "station"):
        return "serve" if site.kind == "customer" else "dock"
    return "end" if position else "start"


def cargo_violations(drone: Drone, customers: Sequence[Site], pickups: Sequence[float]) -> Iterator[str]:
    """For one sortie."""
    if exceeds(len(customers), drone.max_drops):
        yield f"it serves {len(customers)} customers, but max_drops is {drone.max_drops}"
    for site in customers:
        if site.kind != "customer":
            yield f"{shown(site.id)} is not a customer"
        elif site.truck_only:
            yield f"{shown(site.id)} is truck-only"
    changes = (pickup - site.delivery for site, pickup in zip(customers, pickups, strict=True))
    if exceeds(peak := max(accumulate(changes, initial=sum(site.delivery for site in customers))), drone.capacity):
        yield f"it carries {peak:.10g}, but the drone's capacity is {drone.capacity:.10g}"
