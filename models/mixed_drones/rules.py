"""The checker. It works from the instance and the plan alone, and shares no code with the solvers."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from bnp.instances.errors import shown
from bnp.instances.instance import Drone, Instance, Site
from bnp.instances.plan import Plan, Route, Sortie
from bnp.instances.schedule import Visit
from bnp.models.shared.model import Report
from bnp.models.shared.rules import Inspection, action_at, cargo_violations, exceeds, route_coverage


def check_plan(instance: Instance, plan: Plan) -> Report:
    violations, tours = route_coverage(instance, plan), [_Tour(instance, route) for route in plan.routes]
    for number, tour in enumerate(tours):
        violations += [f"routes[{number}]: {violation}" for violation in tour.violations]
    costs = {
        "driving": math.fsum(leg for tour in tours for leg in tour.drives),
        "service": math.fsum(stop.service for tour in tours for stop in tour.stops),
        "waiting": math.fsum(max(busy.values()) for tour in tours for busy in tour.busy.values()),
    }
    return Report(tuple(violations), costs)


def schedule_of(instance: Instance, plan: Plan) -> list[Visit]:
    return [visit for route in plan.routes for visit in _Tour(instance, route).visits()]


@dataclass(frozen=True)
class _Trip:
    """`start` counts from the end of the truck's service at the stop."""

    drone: int
    stop: str
    customer: Site
    start: float
    out: float
    back: float


class _Tour(Inspection):
    def __init__(self, instance: Instance, route: Route) -> None:
        super().__init__(instance)
        self.stops = self.tour(route.stops, "truck")
        self.drives = self.legs(instance.truck, self.stops)
        self.busy: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        self._positions = {stop.id: position for position, stop in reversed(list(enumerate(self.stops)))}
        self._drained: dict[tuple[int, int], float] = defaultdict(float)
        self._trips: list[_Trip] = []
        for number, sortie in enumerate(route.sorties):
            place = f"sorties[{number}]: "
            if fault := self._misfit(sortie):
                self.violations.append(place + fault)
            else:
                for customer in self.sites(sortie.customers, place):
                    self._fly(sortie, customer, place)
        for (drone, battery), charge in self._drained.items():
            if exceeds(charge, limit := instance.drones[drone].battery):
                self.violations.append(
                    f"drone {drone} draws {charge:.10g} from battery {battery}, which has {limit:.10g}"
                )

    def _misfit(self, sortie: Sortie) -> str | None:
        drones = self.instance.drones
        if not 0 <= sortie.drone < len(drones):
            return f"it uses drone {sortie.drone}, but there are {len(drones)}, counted from 0"
        if not 0 <= (sortie.battery or 0) < (count := drones[sortie.drone].batteries):
            return f"it uses battery {sortie.battery or 0}, but its drone has {count}, counted from 0"
        if sortie.launch not in self._positions:
            return f"it launches at {shown(sortie.launch)}, where the truck does not stop"
        if sortie.land != sortie.launch:
            return f"it lands at {shown(sortie.land)}, and not where it launched"
        return None if len(sortie.customers) == 1 else f"it serves {len(sortie.customers)} customers, and not one"

    def _fly(self, sortie: Sortie, customer: Site, place: str) -> None:
        drone, stop = self.instance.drones[sortie.drone], self.stops[self._positions[sortie.launch]]
        faults = cargo_violations(Drone(capacity=drone.capacity), [customer], [0.0])
        self.violations += [place + fault for fault in faults]
        out, back = self.legs(drone, [stop, customer, stop], place)
        self._trips.append(_Trip(sortie.drone, stop.id, customer, self.busy[stop.id][sortie.drone], out, back))
        self.busy[stop.id][sortie.drone] += out + back + drone.service
        charge = drone.flight_drain * (out + back) + drone.service_drain * drone.service
        self._drained[sortie.drone, sortie.battery or 0] += charge

    def visits(self) -> Iterator[Visit]:
        """For a valid route. Drones leave once the truck has served its customer."""
        clock, launches = 0.0, dict[str, float]()
        loads = {stop.id: stop.delivery for stop in self.stops}
        for trip in self._trips:
            loads[trip.stop] += trip.customer.delivery
        load = sum(loads.values())
        for position, (stop, leg) in enumerate(zip(self.stops, [0.0, *self.drives], strict=True)):
            wait = 0.0 if stop.id in launches else max(self.busy[stop.id].values(), default=0.0)
            launches.setdefault(stop.id, clock + leg + stop.service)
            arrive, clock, load = clock + leg, clock + leg + stop.service + wait, max(0.0, load - loads.pop(stop.id, 0))
            yield Visit(
                truck=0,
                drone=None,
                site=stop.id,
                action=action_at(stop, position),
                arrive=arrive,
                wait=wait,
                serve=stop.service,
                leave=clock,
                load=load,
            )
        for trip in sorted(self._trips, key=lambda trip: (trip.drone, self._positions[trip.stop])):
            visit, service = partial(Visit, truck=0, drone=trip.drone), self.instance.drones[trip.drone].service
            start = launches[trip.stop] + trip.start
            done = start + trip.out + service
            yield visit(site=trip.stop, action="launch", arrive=start, leave=start, load=trip.customer.delivery)
            yield visit(
                site=trip.customer.id, action="serve", arrive=start + trip.out, serve=service, leave=done, load=0.0
            )
            yield visit(site=trip.stop, action="land", arrive=done + trip.back, leave=done + trip.back, load=0.0)
