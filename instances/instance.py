"""The instance. It checks itself when it is made, so an `Instance` is always well formed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, partial

import numpy as np

from bnp.instances import clock, values
from bnp.instances.errors import InputError, located, shown
from bnp.instances.geometry import Points
from bnp.instances.parts import (
    CUSTOMER_FIELDS,
    KINDS,
    Check,
    Drone,
    Kind,
    MixedDrone,
    Site,
    Truck,
    TruckKind,
    Vehicle,
    validate,
)
from bnp.instances.reading import Reading
from bnp.instances.weather import Wind, Zone

# The parts are imported with their whole.
__all__ = [
    "ADDED_RULES",
    "CUSTOMER_FIELDS",
    "DAY_RULES",
    "KINDS",
    "MOST_SITES",
    "PROBLEMS",
    "Drone",
    "Instance",
    "Kind",
    "MixedDrone",
    "Site",
    "Truck",
    "TruckKind",
    "Vehicle",
]

MOST_SITES = 10_000
_MOST_CORNERS = 1000
_MOST_DRONES = 100
_FLEET_FIELDS = ("station", "per_truck", "cost_per_time", "fixed_cost", "count", "truck.capacity")
_MOST_KINDS = 1000
# The rules of a working day, by the fields that bring them in.
DAY_RULES = (
    *("ready", "skip_cost", "truck.start", "truck.end", "truck.wage", "trucks"),
    *("drone.service", "drone.launch_time", "drone.recovery_time"),
)
# Those, and the two that tie a drone to the truck's stops and its clock, which fewer methods know.
ADDED_RULES = (*DAY_RULES, "drone.docks", "drone.hover")
# Each problem, with the fields and the kinds of site that it does not use.
PROBLEMS = {
    "pickup-delivery": ("per_hub", "drones", "end"),
    "docking-hubs": ("pickup", "due", "late_cost", "drones", "end", *ADDED_RULES),
    "mixed-drones": ("pickup", "due", "late_cost", "drone", "end", *_FLEET_FIELDS, *ADDED_RULES),
    "tandem": ("pickup", "due", "late_cost", "per_hub", "drones", *_FLEET_FIELDS, *ADDED_RULES),
}


_INSTANCE_CHECKS: Mapping[str, Check] = {
    "drones": lambda name, drones: tuple(values.listed(name, drones)),
    "trucks": lambda name, kinds: tuple(values.listed(name, kinds)),
    "late_cost": values.number,
    "name": values.text,
    "problem": partial(values.keyword, choices=PROBLEMS),
    "no_fly": lambda name, zones: tuple(values.listed(name, zones)),
    "start_time": clock.start_time,
    "time_unit": clock.time_unit,
}


@dataclass(frozen=True, eq=False)
class Instance:
    """One problem to solve. Units are the user's, and nothing is rounded.

    Parameters
    ----------
    sites
        The depot, stations and customers, in any order.
    truck, drone
        The fleet. With no `drone`, trucks work alone.
    trucks
        The kinds of truck, where they differ. `truck` then holds what they share.
    drones
        In `mixed-drones`, one entry for each drone, in place of `drone`.
    late_cost
        The cost of a unit of time past a due time. With None, due times are hard.
    name, problem
        A name for reports, and "pickup-delivery", "docking-hubs", "mixed-drones" or "tandem".
    no_fly, wind
        Drones fly round the zones, and against the wind. A customer inside a zone is truck-only.
    start_time, time_unit
        The time of day at time 0, such as "08:00", and "hours", "minutes" or "seconds". Schedules then show a clock.
    assumptions
        What a reader had to assume because the file did not say.
    reading
        How a reader took each column of a sheet, in `columns`, and the `warnings` that it gave.

    Raises
    ------
    InputError
        If a value is wrong, or the parts do not fit together.
    """

    sites: Sequence[Site] = field(repr=False)
    truck: Truck = field(default_factory=Truck)
    drone: Drone | None = None
    trucks: Sequence[TruckKind] = field(default=(), kw_only=True)
    drones: Sequence[MixedDrone] = field(default=(), kw_only=True)
    late_cost: float | None = field(default=None, kw_only=True)
    name: str = field(default="unnamed", kw_only=True)
    problem: str = field(default="pickup-delivery", kw_only=True)
    no_fly: Sequence[Zone] = field(default=(), kw_only=True, repr=False)
    wind: Wind | None = field(default=None, kw_only=True)
    start_time: str | None = field(default=None, kw_only=True)
    time_unit: str | None = field(default=None, kw_only=True)
    assumptions: tuple[str, ...] = field(default=(), kw_only=True, repr=False)
    reading: Reading = field(default_factory=Reading, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sites", tuple(values.listed("sites", self.sites)))
        validate(self, _INSTANCE_CHECKS)
        if self.start_time and not self.time_unit:
            raise InputError("start_time needs a time_unit")
        if not isinstance(self.truck, Truck):
            raise InputError(f"truck must be a Truck, not {shown(self.truck)}")
        if not isinstance(self.drone, Drone | None):
            raise InputError(f"drone must be a Drone, not {shown(self.drone)}")
        if len(self.drones) > _MOST_DRONES or not all(isinstance(drone, MixedDrone) for drone in self.drones):
            raise InputError(f"drones must be a list of at most {_MOST_DRONES} MixedDrones")
        if len(self.trucks) > _MOST_KINDS or not all(isinstance(kind, TruckKind) for kind in self.trucks):
            raise InputError(f"trucks must be a list of at most {_MOST_KINDS} TruckKinds")
        self._check_sites()
        self._check_kinds()
        # Where only seats hold drones, one with no seat never flies.
        needs_seat = self.uses("per_truck") and not self.uses("per_hub")
        for number, drone in enumerate(self.flyers):
            if not isinstance(drone, Drone):
                self._check_travel(f"drones[{number}]", drone)
            elif any(kind.drones for kind in self.kinds) or drone.times is not None or not needs_seat:
                self._check_travel("drone", drone)
        if self.no_fly or self.wind is not None:
            self._check_weather()

    def uses(self, name: str) -> bool:
        """Whether the problem makes use of the field, or the kind of site, that has this `name`."""
        return name not in PROBLEMS[self.problem]

    def time_text(self, time: float) -> str:
        """`time` as the user would say it: the time of day, where the instance has a `start_time`."""
        return clock.time_text(time, self.start_time, self.time_unit)

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        """Each of `trucks` with every value filled in, or else the one kind that `truck` describes."""
        names = [spec.name for spec in fields(Truck) if f"truck.{spec.name}" not in DAY_RULES or self.uses("trucks")]
        shared = {name: getattr(self.truck, name) for name in names}
        shared |= {"name": None, "depot": self.depot, "drones": self.drone.per_truck if self.drone else 0}
        kinds = []
        for kind in self.trucks if self.uses("trucks") else ():
            own = {name: value for name, value in vars(kind).items() if value is not None}
            if kind.depot is not None:
                own["depot"] = self.sites[self.index[kind.depot]]
            if "speed" in own or "metric" in own:
                own.setdefault("times", None)
            kinds.append(Kind(**shared | own))
        return tuple(kinds) or (Kind(**shared),)

    @cached_property
    def day_rules(self) -> tuple[str, ...]:
        """The names of the rules of a working day that this instance has."""
        drone = self.drone if self.drone and any(kind.drones for kind in self.kinds) else Drone()
        has = {
            "ready": any(site.ready for site in self.customers),
            "skip_cost": any(site.skip_cost is not None for site in self.customers),
            "truck.start": any(kind.start for kind in self.kinds),
            "truck.end": any(kind.end is not None for kind in self.kinds),
            "truck.wage": any(kind.wage for kind in self.kinds),
            "trucks": bool(self.trucks),
            "drone.service": drone.service is not None,
            "drone.launch_time": drone.launch_time > 0,
            "drone.recovery_time": drone.recovery_time > 0,
            "drone.docks": drone.docks == "stops",
            "drone.hover": drone.hover and drone.endurance is not None,
        }
        return tuple(name for name in ADDED_RULES if has[name] and self.uses(name))

    @property
    def flyers(self) -> Sequence[Vehicle]:
        """`drones` or `drone`, whichever the problem uses."""
        return self.drones if self.uses("drones") else [self.drone] if self.drone else []

    @cached_property
    def end(self) -> Site:
        """Where trucks finish, which is the depot unless a site is the end."""
        return next((site for site in self.sites if site.kind == "end"), self.depot)

    @cached_property
    def depot(self) -> Site:
        """The depot, or the first of several."""
        return self.depots[0]

    @cached_property
    def depots(self) -> tuple[Site, ...]:
        """The sites that are depots, in the order of `sites`."""
        return tuple(site for site in self.sites if site.kind == "depot")

    @cached_property
    def customers(self) -> tuple[Site, ...]:
        """The sites that are customers, in the order of `sites`."""
        return tuple(site for site in self.sites if site.kind == "customer")

    @cached_property
    def stations(self) -> tuple[Site, ...]:
        """The sites that are stations, in the order of `sites`."""
        return tuple(site for site in self.sites if site.kind == "station")

    @cached_property
    def index(self) -> Mapping[str, int]:
        """Each site's position in `sites`, by id."""
        return {site.id: position for position, site in enumerate(self.sites)}

    @cached_property
    def customer_numbers(self) -> Mapping[str, int]:
        """Each customer's position in `customers`, by id. It is the customer's item in columns and duals."""
        return {site.id: position for position, site in enumerate(self.customers)}

    @cached_property
    def points(self) -> Points | None:
        """Where the sites are, if they all say so in one way."""
        for names in (("x", "y"), ("lon", "lat")):
            places = [[getattr(site, name) for name in names] for site in self.sites]
            if all(place[0] is not None for place in places):
                return Points(np.array(places, dtype=np.float64), on_globe="lat" in names)
        return None

    @property
    def drives_straight(self) -> bool:
        """Whether a truck goes in straight lines, for want of road times."""
        on_globe = self.sites[0].lat is not None
        return any(truck.times is None and (truck.metric != "manhattan" or on_globe) for truck in self.kinds)

    def _check_weather(self) -> None:
        if not isinstance(self.wind, Wind | None) or not all(isinstance(zone, Zone) for zone in self.no_fly):
            raise InputError("wind must be a Wind, and no_fly a list of Zones")
        corners = [corner for zone in self.no_fly for ring in (zone.corners, *zone.holes) for corner in ring]
        if len(corners) > _MOST_CORNERS:
            raise InputError(f"no_fly has {len(corners)} corners, and the limit is {_MOST_CORNERS}; simplify the zones")
        if any(drone.times is not None or drone.metric != "euclidean" for drone in self.flyers):
            raise InputError("no_fly and wind need drones that fly straight by their speed, with no times or metric")
        if self.points and self.points.on_globe and self.no_fly:
            sites, zones = self.points.xy.mean(axis=0), np.mean(corners, axis=0)
            as_given, swapped = abs(zones - sites).max(), abs(zones[::-1] - sites).max()
            if (abs(np.array(corners)) > (180, 90)).any() or as_given > 1 + 5 * swapped:
                raise InputError("no_fly: a corner must be longitude and then latitude, as in GeoJSON")

    def _check_sites(self) -> None:
        if len(self.sites) > MOST_SITES:
            raise InputError(f"sites: there are {len(self.sites)}, and the limit is {MOST_SITES}")
        first_seen: dict[str, int] = {}
        for position, site in enumerate(self.sites):
            if not isinstance(site, Site):
                raise InputError(f"sites[{position}] must be a Site, not {shown(site)}")
            if (first := first_seen.setdefault(site.id, position)) != position:
                raise InputError(f"sites[{position}]: the id {shown(site.id)} is already used by sites[{first}]")
        depots = [shown(site.id) for site in self.sites if site.kind == "depot"]
        if not depots or (len(depots) > 1 and not (self.trucks and self.uses("trucks"))):
            found = ", ".join(depots[:5]) or "none"
            if depots and self.uses("trucks"):
                found += "; for several, list the kinds of truck under trucks, each with its depot"
            raise InputError(f"sites: exactly one site must have the kind 'depot', but found {found}")
        ends = [shown(site.id) for site in self.sites if site.kind == "end"]
        if len(ends) > self.uses("end"):
            allowed = "at most one site" if self.uses("end") else "no site"
            raise InputError(f"sites: in {self.problem}, {allowed} may have the kind 'end', but {ends[-1]} has")

    def _check_kinds(self) -> None:
        if not (self.trucks and self.uses("trucks")):
            self._check_travel("truck", self.truck)
            return
        depots, first_seen = [site.id for site in self.depots], dict[str, int]()
        for number, kind in enumerate(self.trucks):
            with located(f"trucks[{number}] ({shown(kind.name)})"):
                if (first := first_seen.setdefault(kind.name, number)) != number:
                    raise InputError(f"the name is already used by trucks[{first}]")
                if kind.depot is not None:
                    values.choice("depot", kind.depot, depots)
                elif len(depots) > 1:
                    raise InputError(f"depot is missing, and there are {len(depots)} to choose from")
                if kind.drones and self.drone is None:
                    raise InputError(f"drones is {kind.drones}, but the instance has no drone to describe them")
        if self.truck.times is not None:
            self._check_travel("truck", self.truck)
        for number, filled in enumerate(self.kinds):
            self._check_travel(f"trucks[{number}]", filled)

    def _check_travel(self, name: str, vehicle: Vehicle) -> None:
        if vehicle.times is not None:
            if (rows := len(values.listed("times", vehicle.times))) != len(self.sites):
                raise InputError(f"{name}: times has {rows} rows, but there are {len(self.sites)} sites")
            return
        for position, site in enumerate(self.sites):
            place = f"sites[{position}] ({shown(site.id)})"
            if site.x is None and site.lat is None:
                raise InputError(f"{place}: needs x and y, or lat and lon, since {name} has no times")
            if (site.x is None) != (self.sites[0].x is None):
                raise InputError(f"{place}: sites must all have x and y, or all have lat and lon")
