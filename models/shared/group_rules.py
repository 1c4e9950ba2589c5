"""Follows a truck whose drones fly from one of its stops to a later one, for the checkers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

from bnp.instances.errors import shown
from bnp.instances.instance import Instance, Site
from bnp.instances.plan import Route, Sortie
from bnp.instances.schedule import Visit
from bnp.models.shared.rules import Inspection, action_at, cargo_violations, exceeds


@dataclass(frozen=True)
class _Flight:
    """A sortie on its route. `launch` and `land` are positions among the stops, and times count from the launch."""

    drone: int
    launch: int
    land: int
    customers: Sequence[Site]
    finishes: Sequence[float]
    duration: float


class Group(Inspection):
    """Follows one route and its sorties."""

    def __init__(self, instance: Instance, route: Route) -> None:
        super().__init__(instance)
        self.driven = self.flown = self.late = 0.0
        self._arrivals: list[float] = []
        self._departures: list[float] = []
        self._loads: list[float] = []
        self._stops = self.tour(route.stops, "truck", may_stay=instance.uses("end"))
        flights = [self._fly(sortie, f"sorties[{number}]: ") for number, sortie in enumerate(route.sorties)]
        self._flights = [flight for flight in flights if flight]
        self._check_drones()
        self._check_loads()
        self._drive()

    @property
    def duration(self) -> float:
        return self._departures[-1] if self._departures else 0.0

    def sites(self, ids: Sequence[str], place: str = "") -> list[Site]:
        found = super().sites(ids, place)
        return found if self.instance.uses("pickup") else [replace(site, pickup=0.0, due=None) for site in found]

    def visits(self, truck: int) -> Iterator[Visit]:
        """For a valid route: the truck's, and then each drone's."""
        for position, stop in enumerate(self._stops):
            arrive, leave = self._arrivals[position], self._departures[position]
            yield Visit(
                truck=truck,
                drone=None,
                site=stop.id,
                action=action_at(stop, position),
                arrive=arrive,
                wait=max(0.0, leave - (arrive + stop.service)),
                serve=stop.service,
                leave=leave,
                load=max(0.0, self._loads[position]),
                lateness=_lateness(stop, arrive + stop.service),
            )
        for flight in sorted(self._flights, key=lambda flight: (flight.drone, flight.launch)):
            visit, start = partial(Visit, truck=truck, drone=flight.drone), self._departures[flight.launch]
            load = sum(customer.delivery for customer in flight.customers)
            yield visit(site=self._stops[flight.launch].id, action="launch", arrive=start, leave=start, load=load)
            for customer, finish in zip(flight.customers, flight.finishes, strict=True):
                load, leave = max(0.0, load - customer.delivery + customer.pickup), start + finish
                stay: dict[str, Any] = {"arrive": leave - customer.service, "serve": customer.service, "leave": leave}
                yield visit(site=customer.id, action="serve", load=load, lateness=_lateness(customer, leave), **stay)
            arrive = start + flight.duration
            aboard = max(arrive, self._arrivals[flight.land])
            yield visit(
                site=self._stops[flight.land].id,
                action="land",
                arrive=arrive,
                wait=aboard - arrive,
                leave=aboard,
                load=0.0,
            )

    def _dock(self, name: str, verb: str, place: str) -> int | None:
        """The position of a launch or a landing. At the depot, one is the first stop and the other the last."""
        positions = [position for position, stop in enumerate(self._stops) if stop.id == name]
        if not positions:
            self.violations.append(f"{place}it {verb} at {shown(name)}, where its truck does not stop")
            return None
        if self._stops[positions[0]].kind == "customer" and self.instance.uses("station"):
            self.violations.append(f"{place}it {verb} at {shown(name)}, which is not a station or the depot")
        return positions[0 if verb == "launches" else -1]

    def _fly(self, sortie: Sortie, place: str) -> _Flight | None:
        drone = self.instance.drone
        seats = 0 if drone is None else drone.per_truck if self.instance.uses("per_truck") else 1
        if drone is None or not seats:
            self.violations.append(f"{place}the trucks have no drones")
            return None
        if not 0 <= sortie.drone < seats:
            self.violations.append(f"{place}it uses drone {sortie.drone}, but they are 0 to {seats - 1}")
        customers = self.sites(sortie.customers, place)
        faults = cargo_violations(drone, customers, [customer.pickup for customer in customers])
        self.violations += [place + fault for fault in (faults if sortie.customers else ["it serves nobody"])]
        launch, land = self._dock(sortie.launch, "launches", place), self._dock(sortie.land, "lands", place)
        if launch is None or land is None:
            return None
        if land <= launch:
            self.violations.append(f"{place}it lands at {shown(sortie.land)}, which is not after its launch")
        legs = self.legs(drone, [self._stops[launch], *customers, self._stops[land]], place)
        self.flown += sum(legs)
        finishes = list(accumulate(leg + site.service for leg, site in zip(legs, customers, strict=False)))
        duration = sum(finishes[-1:]) + legs[-1]
        if exceeds(duration, drone.endurance):
            self.violations.append(f"{place}it takes {duration:.10g}, but the endurance is {drone.endurance:.10g}")
        return _Flight(sortie.drone, launch, land, customers, finishes, duration) if launch < land else None

    def _check_drones(self) -> None:
        lands: dict[int, int] = {}
        for flight in sorted(self._flights, key=lambda flight: flight.launch):
            if lands.get(flight.drone, 0) > flight.launch:
                dock = shown(self._stops[flight.launch].id)
                self.violations.append(f"drone {flight.drone} launches at {dock} while it is on another sortie")
            lands[flight.drone] = max(flight.land, lands.get(flight.drone, 0))

    def _check_loads(self) -> None:
        capacity = self.instance.truck.capacity if self.instance.uses("truck.capacity") else None
        # What the load has changed by when the truck leaves each stop.
        changes = [stop.pickup - stop.delivery for stop in self._stops]
        deliveries = sum(stop.delivery for stop in self._stops)
        for flight in self._flights:
            flown_out = sum(customer.delivery for customer in flight.customers)
            deliveries += flown_out
            changes[flight.launch] -= flown_out
            changes[flight.land] += sum(customer.pickup for customer in flight.customers)
        self._loads = [deliveries + change for change in accumulate(changes)]
        if exceeds(deliveries, capacity):
            self.violations.append(f"its deliveries are {deliveries:.10g}, but the truck's capacity is {capacity:.10g}")
        for position, (stop, change) in enumerate(zip(self._stops, accumulate(changes), strict=True)):
            if change > 0 and exceeds(deliveries + change, capacity):
                when = "on coming home" if position == len(changes) - 1 else f"on leaving {shown(stop.id)}"
                load = f"{deliveries + change:.10g}"
                self.violations.append(f"the truck carries {load} {when}, but its capacity is {capacity:.10g}")
                return

    def _drive(self) -> None:
        legs = self.legs(self.instance.truck, self._stops)
        self.driven = sum(legs)
        clock, landings = 0.0, [0.0] * len(self._stops)
        for position, (stop, leg) in enumerate(zip(self._stops, [0.0, *legs], strict=False)):
            self._arrivals.append(clock + leg)
            clock = self._arrivals[-1] + stop.service
            self._finish(stop, clock)
            clock = max(clock, landings[position])
            self._departures.append(clock)
            for flight in self._flights:
                if flight.launch == position:
                    landings[flight.land] = max(landings[flight.land], clock + flight.duration)
                    for customer, finish in zip(flight.customers, flight.finishes, strict=True):
                        self._finish(customer, clock + finish)

    def _finish(self, site: Site, time: float) -> None:
        self.late += _lateness(site, time)
        if self.instance.late_cost is None and exceeds(time, site.due):
            self.violations.append(f"{shown(site.id)} is finished at {time:.10g}, but is due at {site.due:.10g}")


def _lateness(site: Site, finish: float) -> float:
    return 0.0 if site.due is None else max(0.0, finish - site.due)
