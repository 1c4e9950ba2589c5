"""Follows a truck whose drones fly from one of its stops to a later one, for the checkers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from bnp.instances.errors import shown
from bnp.instances.instance import Instance, Kind, Site
from bnp.instances.plan import Route, Sortie
from bnp.instances.schedule import Action, Visit
from bnp.models.shared.rules import Inspection, action_at, cargo_violations, exceeds


@dataclass(frozen=True)
class _Stay:
    """A vehicle's time at a site."""

    arrive: float
    serve: float
    leave: float
    lateness: float = 0.0

    def visit(self, truck: int, drone: int | None, site: Site, action: Action, load: float) -> Visit:
        wait = max(0.0, self.leave - (self.arrive + self.serve))
        return Visit(
            truck=truck, drone=drone, site=site.id, action=action, wait=wait, load=max(0.0, load), **vars(self)
        )


@dataclass(frozen=True, eq=False)
class _Flight:
    """A sortie on its route. `launch` and `land` are positions among the stops."""

    drone: int
    launch: int
    land: int
    customers: Sequence[Site]
    legs: Sequence[float]


class Group(Inspection):
    """Follows one route and its sorties."""

    def __init__(self, instance: Instance, route: Route) -> None:
        super().__init__(instance)
        self.driven = self.flown = self.late = 0.0
        self.kind = self._kind_of(route)
        self._stays: list[_Stay] = []
        self._drops: dict[_Flight, list[_Stay]] = {}
        self._loads: list[float] = []
        self._stops = self.tour(route.stops, "truck", instance.uses("end"), self.kind.depot)
        self._positions: dict[str, list[int]] = {}
        for position, stop in enumerate(self._stops):
            self._positions.setdefault(stop.id, []).append(position)
        flights = [self._fly(sortie, f"sorties[{number}]: ") for number, sortie in enumerate(route.sorties)]
        self._flights = [flight for flight in flights if flight]
        self._check_drones()
        self._check_loads()
        self._drive()

    @property
    def duration(self) -> float:
        """From the truck's start until the whole group is home."""
        return self._stays[-1].leave - self.kind.start if self._stays else 0.0

    def sites(self, ids: Sequence[str], place: str = "") -> list[Site]:
        found = super().sites(ids, place)
        if self.instance.uses("pickup"):
            return found
        return [replace(site, pickup=0.0, ready=0.0, due=None) for site in found]

    def visits(self, truck: int) -> Iterator[Visit]:
        """For a valid route: the truck's, and then each drone's."""
        for position, (stop, stay) in enumerate(zip(self._stops, self._stays, strict=True)):
            yield stay.visit(truck, None, stop, action_at(stop, position), self._loads[position])
        for flight in sorted(self._flights, key=lambda flight: (flight.drone, flight.launch)):
            start, load = self._stays[flight.launch].leave, sum(customer.delivery for customer in flight.customers)
            yield _Stay(start, 0.0, start).visit(truck, flight.drone, self._stops[flight.launch], "launch", load)
            for customer, stay in zip(flight.customers, self._drops[flight], strict=True):
                load += customer.pickup - customer.delivery
                yield stay.visit(truck, flight.drone, customer, "serve", load)
            arrive = self._landing(flight)
            aboard = max(arrive, self._stays[flight.land].arrive)
            yield _Stay(arrive, 0.0, aboard).visit(truck, flight.drone, self._stops[flight.land], "land", 0.0)

    def _kind_of(self, route: Route) -> Kind:
        """A route of no known kind is followed as the first kind that starts where it does."""
        kinds = self.instance.kinds
        if named := [kind for kind in kinds if kind.name in (None, route.truck)]:
            return named[0]
        names = ", ".join(shown(kind.name) for kind in kinds[:10])
        given = "it has no truck" if route.truck is None else f"its truck is {shown(route.truck)}"
        self.violations.append(f"{given}, but must name one of the kinds: {names}")
        return next((kind for kind in kinds if kind.depot.id in route.stops[:1]), kinds[0])

    def _drone_service(self, customer: Site) -> float:
        own = self.instance.drone.service if self.instance.drone and self.instance.uses("drone.service") else None
        return customer.service if own is None else own

    def _dock(self, name: str, verb: str, place: str) -> int | None:
        """The position of a launch or a landing. At the depot, one is the first stop and the other the last."""
        positions = self._positions.get(name)
        if not positions:
            self.violations.append(f"{place}it {verb} at {shown(name)}, where its truck does not stop")
            return None
        if self._stops[positions[0]].kind == "customer" and self.instance.uses("station"):
            self.violations.append(f"{place}it {verb} at {shown(name)}, which is not a station or the depot")
        return positions[0 if verb == "launches" else -1]

    def _fly(self, sortie: Sortie, place: str) -> _Flight | None:
        drone = self.instance.drone
        seats = 0 if drone is None else self.kind.drones if self.instance.uses("per_truck") else 1
        if drone is None or not seats:
            which = "" if self.kind.name is None else f" of the kind {shown(self.kind.name)}"
            self.violations.append(f"{place}the trucks{which} have no drones")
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
        duration = sum(legs) + sum(map(self._drone_service, customers))
        if exceeds(duration, drone.endurance):
            self.violations.append(f"{place}it takes {duration:.10g}, but the endurance is {drone.endurance:.10g}")
        return _Flight(sortie.drone, launch, land, customers, legs) if launch < land else None

    def _check_drones(self) -> None:
        lands: dict[int, int] = {}
        for flight in sorted(self._flights, key=lambda flight: flight.launch):
            if lands.get(flight.drone, 0) > flight.launch:
                dock = shown(self._stops[flight.launch].id)
                self.violations.append(f"drone {flight.drone} launches at {dock} while it is on another sortie")
            lands[flight.drone] = max(flight.land, lands.get(flight.drone, 0))

    def _check_loads(self) -> None:
        capacity = self.kind.capacity if self.instance.uses("truck.capacity") else None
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
        legs = self.legs(self.kind, self._stops)
        self.driven, clock = sum(legs), self.kind.start
        drone = self.instance.drone if self.instance.uses("drone.launch_time") else None
        landings, launches = ([list[_Flight]() for _ in self._stops] for _ in range(2))
        for flight in self._flights:
            landings[flight.land].append(flight)
            launches[flight.launch].append(flight)
        for position, (stop, leg) in enumerate(zip(self._stops, [0.0, *legs], strict=False)):
            landing, leaving = landings[position], launches[position]
            handling = drone.recovery_time * len(landing) + drone.launch_time * len(leaving) if drone else 0.0
            stay = self._serve(stop, clock + leg, stop.service)
            clock = max([stay.leave, *map(self._landing, landing)]) + handling
            self._stays.append(replace(stay, serve=stay.serve + handling, leave=clock))
            for flight in leaving:
                self._drops[flight], time = [], clock
                for customer, flown in zip(flight.customers, flight.legs, strict=False):
                    self._drops[flight].append(self._serve(customer, time + flown, self._drone_service(customer)))
                    time = self._drops[flight][-1].leave
        if exceeds(clock, self.kind.end):
            home, end = map(self.instance.time_text, (clock, self.kind.end or 0.0))
            self.violations.append(f"it is home at {home}, but its shift ends at {end}")

    def _landing(self, flight: _Flight) -> float:
        """When the drone comes to its dock."""
        return (self._drops[flight] or [self._stays[flight.launch]])[-1].leave + flight.legs[-1]

    def _serve(self, site: Site, arrive: float, service: float) -> _Stay:
        finish = max(arrive, site.ready) + service
        lateness = 0.0 if site.due is None else max(0.0, finish - site.due)
        self.late += lateness
        if self.instance.late_cost is None and exceeds(finish, site.due):
            finished, due = map(self.instance.time_text, (finish, site.due or 0.0))
            self.violations.append(f"{shown(site.id)} is finished at {finished}, but is due at {due}")
        return _Stay(arrive, service, finish, lateness)
