"""Follows a truck whose drones fly from one of its stops to a later one, for the checkers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from bnp.instances.errors import shown
from bnp.instances.instance import Drone, Instance, Kind, Site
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
    duration: float  # of its flying and serving
    place: str  # how messages name it


class Group(Inspection):
    """Follows one route and its sorties."""

    def __init__(self, instance: Instance, route: Route) -> None:
        super().__init__(instance)
        self.driven = self.flown = self.late = 0.0
        self.kind = self._kind_of(route)
        self._stays: list[_Stay] = []
        self._drops: dict[_Flight, list[_Stay]] = {}
        self._recovered: list[float] = []  # by stop, when its last recovery ends
        self._launched: list[float] = []  # by stop, when its drones leave
        self._loads: list[float] = []
        # Its rules of a working day, which are the defaults in a problem that has none.
        self._drone = (instance.drone if instance.uses("drone.docks") else None) or Drone()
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
            start, load = self._launched[flight.launch], sum(customer.delivery for customer in flight.customers)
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
        return customer.service if self._drone.service is None else self._drone.service

    def _dock(self, name: str, verb: str, place: str) -> int | None:
        """The position of a launch or a landing. At the depot, one is the first stop and the other the last."""
        positions = self._positions.get(name)
        if not positions:
            self.violations.append(f"{place}it {verb} at {shown(name)}, where its truck does not stop")
            return None
        is_customer = self._stops[positions[0]].kind == "customer"
        if is_customer and self.instance.uses("station") and self._drone.docks != "stops":
            fault = f"{place}it {verb} at {shown(name)}, which is not a station or the depot"
            self.violations.append(f'{fault}; docks = "stops" would allow it')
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
        return _Flight(sortie.drone, launch, land, customers, legs, duration, place) if launch < land else None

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
        self.driven = sum(legs)
        put_off = ", ".join(shown(self._stops[position].id) for position in sorted(self._schedule(legs)))
        why = put_off and f", since launches at {put_off} are put off to keep hovering drones within the endurance"
        served = [
            *zip(self._stops, self._stays, strict=True),
            *(drop for flight in self._flights for drop in zip(flight.customers, self._drops[flight], strict=True)),
        ]
        self.late = sum(stay.lateness for _, stay in served)
        for site, stay in served:
            if self.instance.late_cost is None and stay.lateness and exceeds(stay.leave, site.due):
                finished, due = map(self.instance.time_text, (stay.leave, site.due or 0.0))
                self.violations.append(f"{shown(site.id)} is finished at {finished}, but is due at {due}{why}")
        if self._stays and exceeds(self._stays[-1].leave, self.kind.end):
            home, end = map(self.instance.time_text, (self._stays[-1].leave, self.kind.end or 0.0))
            self.violations.append(f"it is home at {home}, but its shift ends at {end}{why}")

    def _schedule(self, legs: Sequence[float]) -> Iterable[int]:
        """Follows the earliest schedule in which no drone hovers for too long, and gives the stops that it delays.

        A launch that is put off may delay a recovery, and so put off another launch. Such a chain has each sortie once
        at most, unless it never ends. Then there is no schedule, and the launches are left where they were.
        """
        put_off: dict[int, float] = {}
        for _ in range(len(self._flights) + 1):
            self._follow(legs, put_off)
            if not (overdue := self._overdue()):
                return put_off
            for flight in overdue:
                earliest = self._launched[flight.launch] + self._away(flight) - (self._drone.endurance or 0.0)
                put_off[flight.launch] = max(earliest, put_off.get(flight.launch, earliest))
        self._follow(legs, {})
        at_once = self._overdue()
        for flight in [flight for flight in at_once if flight in overdue] or at_once:
            dock, endurance = shown(self._stops[flight.land].id), self._drone.endurance
            self.violations.append(
                f"{flight.place}it is away for {self._away(flight):.10g} until it is recovered at {dock}, but it hovers"
                f" and the endurance is {endurance:.10g}. No later launches keep every drone within that"
            )
        return ()

    def _overdue(self) -> list[_Flight]:
        """A sortie that is too long in itself is reported as that."""
        endurance = self._drone.endurance if self._drone.hover else None
        fitting = (flight for flight in self._flights if not exceeds(flight.duration, endurance))
        return [flight for flight in fitting if exceeds(self._away(flight), endurance)]

    def _away(self, flight: _Flight) -> float:
        """From the start of its launch to the end of its recovery. At the depot it lands without its truck."""
        is_home = flight.land == len(self._stops) - 1
        back = self._landing(flight) + self._drone.recovery_time if is_home else self._recovered[flight.land]
        return back - self._launched[flight.launch] + self._drone.launch_time

    def _follow(self, legs: Sequence[float], put_off: Mapping[int, float]) -> None:
        """`put_off` has, by stop, a time before which its drones do not leave."""
        clock, serves_first = self.kind.start, not self.instance.uses("drone.docks")
        self._stays, self._recovered, self._launched = [], [], []
        landings, launches = ([list[_Flight]() for _ in self._stops] for _ in range(2))
        for flight in self._flights:
            landings[flight.land].append(flight)
            launches[flight.launch].append(flight)
        for position, (stop, leg) in enumerate(zip(self._stops, [0.0, *legs], strict=False)):
            recovering = self._drone.recovery_time * len(landings[position])
            launching = self._drone.launch_time * len(launches[position])
            arrive = clock + leg
            before, after = (stop.service, 0.0) if serves_first else (0.0, stop.service)
            recovered = max([arrive + before, *map(self._landing, landings[position])]) + recovering
            launched = max(recovered + launching, put_off.get(position, 0.0))
            stay = _serve(stop, launched, after)
            self._stays.append(replace(stay, arrive=arrive, serve=stop.service + recovering + launching))
            self._recovered.append(recovered)
            self._launched.append(launched)
            clock = stay.leave
            for flight in launches[position]:
                self._drops[flight], time = [], launched
                for customer, flown in zip(flight.customers, flight.legs, strict=False):
                    self._drops[flight].append(_serve(customer, time + flown, self._drone_service(customer)))
                    time = self._drops[flight][-1].leave

    def _landing(self, flight: _Flight) -> float:
        """When the drone comes to its dock."""
        drops = self._drops[flight]
        return (drops[-1].leave if drops else self._launched[flight.launch]) + flight.legs[-1]


def _serve(site: Site, arrive: float, service: float) -> _Stay:
    finish = max(arrive, site.ready) + service
    return _Stay(arrive, service, finish, 0.0 if site.due is None else max(0.0, finish - site.due))
