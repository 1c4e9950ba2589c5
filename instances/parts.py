"""An instance's sites and vehicles. Each checks itself when it is made."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from bnp.instances import values
from bnp.instances.errors import InputError

KINDS = ("customer", "depot", "station", "end")
METRICS = ("euclidean", "manhattan", "rounded", "truncated")
CUSTOMER_FIELDS = ("delivery", "pickup", "service", "ready", "due", "skip_cost", "truck_only")

Check = Callable[[str, object], object]


def validate(part: Any, checks: Mapping[str, Check]) -> None:
    """Replace each field by its checked value. None passes where it is the default: it means no limit."""
    for spec in fields(part):
        value = getattr(part, spec.name)
        if spec.name in checks and not (value is None and spec.default is None):
            object.__setattr__(part, spec.name, checks[spec.name](spec.name, value))


@dataclass(frozen=True)
class Site:
    """A customer, a station or the depot.

    Parameters
    ----------
    id
        Unique text.
    kind
        "customer", "station" (where drones launch and land), "depot", or in `tandem` the "end".
    x, y, lat, lon
        A place on the plane, or in degrees. Optional where every vehicle has `times`.
    delivery, pickup, service
        A customer's load brought, load taken away, and time on site.
    ready, due
        When a customer's service may start, and when it should be finished.
    skip_cost
        The cost of leaving this customer unserved. With None, it must be served.
    truck_only
        Whether drones are barred from this customer.
    notes
        Your own text by heading, such as an address. It is only carried to the schedule.
    """

    id: str
    kind: str = "customer"
    x: float | None = field(default=None, kw_only=True)
    y: float | None = field(default=None, kw_only=True)
    lat: float | None = field(default=None, kw_only=True)
    lon: float | None = field(default=None, kw_only=True)
    delivery: float = field(default=0.0, kw_only=True)
    pickup: float = field(default=0.0, kw_only=True)
    service: float = field(default=0.0, kw_only=True)
    ready: float = field(default=0.0, kw_only=True)
    due: float | None = field(default=None, kw_only=True)
    skip_cost: float | None = field(default=None, kw_only=True)
    truck_only: bool = field(default=False, kw_only=True)
    notes: Mapping[str, str] = field(default_factory=dict, kw_only=True, hash=False, repr=False)

    def __post_init__(self) -> None:
        validate(self, _SITE_CHECKS)
        if not self.id.strip():
            raise InputError("id must not be empty")
        for one, other in (("x", "y"), ("y", "x"), ("lat", "lon"), ("lon", "lat")):
            if getattr(self, one) is not None and getattr(self, other) is None:
                raise InputError(f"{one} is given, but {other} is missing")
        if self.x is not None and self.lat is not None:
            raise InputError("give x and y, or lat and lon, but not both")
        if self.kind != "customer":
            for name in CUSTOMER_FIELDS:
                if getattr(self, name) != getattr(Site, name):
                    raise InputError(f"only customers have {name}, and this site's kind is {self.kind!r}")


_SITE_CHECKS: Mapping[str, Check] = {
    "id": values.text,
    "kind": partial(values.keyword, choices=KINDS),
    "truck_only": values.flag,
    "notes": lambda name, given: {values.text(name, k): values.text(name, v) for k, v in values.record(given).items()},
    **dict.fromkeys(("x", "y", "lat", "lon"), values.coordinate),
    **dict.fromkeys(("delivery", "pickup", "service", "ready", "due", "skip_cost"), values.number),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Vehicle:
    """What trucks and drones have in common. A limit of None is no limit."""

    speed: float = 1.0
    metric: str = "euclidean"
    times: ArrayLike | None = field(default=None, repr=False)
    capacity: float | None = None
    cost_per_time: float = 1.0

    def __post_init__(self) -> None:
        validate(self, _VEHICLE_CHECKS)


_VEHICLE_CHECKS: Mapping[str, Check] = {
    "speed": values.positive,
    "metric": partial(values.keyword, choices=METRICS),
    "times": values.matrix,
    **dict.fromkeys(("capacity", "cost_per_time", "fixed_cost", "endurance"), values.number),
    **dict.fromkeys(("service", "battery", "flight_drain", "service_drain"), values.number),
    **dict.fromkeys(("start", "end", "wage", "launch_time", "recovery_time"), values.number),
    "docks": partial(values.keyword, choices=("stations", "stops")),
    "hover": values.flag,
    **dict.fromkeys(("count", "per_truck", "per_hub", "max_drops", "batteries"), values.whole),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Truck(Vehicle):
    """The trucks, or what their kinds share. A limit of None is no limit.

    Parameters
    ----------
    speed, metric
        Travel time is distance / speed. On the plane, distance is "euclidean", "manhattan", "rounded" or
        "truncated" (to one decimal).
    times
        A matrix in the order of the sites, in place of speed and metric. None closes a leg.
    capacity
        The most load aboard.
    cost_per_time, fixed_cost
        The cost of a unit of driving time, and of each truck in use.
    count
        The most trucks in use, of each kind.
    start, end
        When a truck leaves its depot, and when it and its drones must be home.
    wage
        The cost of a unit of time from `start` until a truck and its drones are home, waiting included.
    """

    count: int | None = None
    fixed_cost: float = 0.0
    start: float = 0.0
    end: float | None = None
    wage: float = 0.0


@dataclass(frozen=True, eq=False)
class TruckKind:
    """One kind of truck in a mixed fleet. It has the fields of `Truck`, and None takes the instance's `truck`'s value.

    A kind that gives `speed` or `metric` does not take `times`.

    Parameters
    ----------
    name
        Unique text, by which a route names its kind.
    depot
        The id of its depot. It may be left out where there is only one.
    drones
        The drones on each truck of this kind, in place of the drone's `per_truck`.
    speed, metric, times, capacity, cost_per_time, count, fixed_cost, start, end, wage
        As in `Truck`.
    """

    name: str
    _: KW_ONLY
    depot: str | None = None
    drones: int | None = None
    speed: float | None = None
    metric: str | None = None
    times: ArrayLike | None = field(default=None, repr=False)
    capacity: float | None = None
    cost_per_time: float | None = None
    count: int | None = None
    fixed_cost: float | None = None
    start: float | None = None
    end: float | None = None
    wage: float | None = None

    def __post_init__(self) -> None:
        validate(self, {**_VEHICLE_CHECKS, "name": values.text, "depot": values.text, "drones": values.whole})
        if not self.name.strip():
            raise InputError("name must not be empty")


@dataclass(frozen=True, kw_only=True, eq=False)
class Kind(Truck):
    """A kind of truck with every value filled in. It has no name in an instance without `trucks`."""

    name: str | None
    depot: Site
    drones: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Drone(Vehicle):
    """The drones, all alike. A limit of None is no limit.

    Parameters
    ----------
    speed, metric, times, capacity, cost_per_time
        As in `Truck`.
    per_truck
        The drones on each truck. In `docking-hubs`, its seats.
    per_hub
        In `docking-hubs`, the drones that one truck's visit lets use a hub.
    endurance
        The most flying plus service time in one sortie.
    max_drops
        The most customers in one sortie.
    service
        A drone's time at a customer. With None, it is the customer's own.
    launch_time, recovery_time
        What each launch and each landing adds to the truck's stop.
    docks
        Where sorties start and land. `stations`: at stations and the depot. `stops`: also at the truck's customers.
    hover
        Whether the battery drains for as long as the drone is away, waits included.
    """

    per_truck: int = 1
    per_hub: int | None = None
    endurance: float | None = None
    max_drops: int | None = None
    service: float | None = None
    launch_time: float = 0.0
    recovery_time: float = 0.0
    docks: str = "stations"
    hover: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class MixedDrone(Vehicle):
    """One of the unlike drones of `mixed-drones`. A limit of None is no limit.

    Parameters
    ----------
    speed, metric, times, capacity
        As in `Truck`.
    cost_per_time
        It has no effect, since this problem minimises time.
    service
        Its time at a customer.
    battery, batteries
        The charge of one battery, and how many the drone has for the whole route. A trip draws on one of them.
    flight_drain, service_drain
        The charge that a unit of time takes, in flight and at a customer.
    """

    service: float = 0.0
    battery: float | None = None
    batteries: int = 1
    flight_drain: float = 1.0
    service_drain: float = 1.0
