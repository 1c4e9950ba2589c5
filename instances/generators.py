"""Random instances by the papers' recipes, and by three of ours that leave them.

Gao, Zhen and Wang (section 6.1) give no service times, due times or endurance: those are ours. Their text says a radius
of 30 km, but their objectives imply about 3 km, so there are two areas.
"""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bnp.instances import values
from bnp.instances.errors import InputError
from bnp.instances.formats import Reader
from bnp.instances.instance import MOST_SITES, Drone, Instance, Site, Truck, TruckKind

# The customers of each group, from the paper's Table 2.
GROUPS = {1: 5, 2: 8, 3: 10, 4: 15, 5: 20, 6: 25}
# Radius, and the least and most time that a due time leaves beyond the direct drive.
AREAS = {"city": (30.0, 1.0, 5.0), "district": (3.0, 0.25, 1.25)}
_LAYOUTS = ("uniform", "one-centre", "two-centre")
_TRUCK_SPEED = 30.0
_SERVICE = 0.05
_LONGEST_DETOUR = 1.62

_Choice = TypeVar("_Choice")
_Place = tuple[float, float]


def generate(
    *,
    problem: str = "pickup-delivery",
    group: int | None = None,
    customers: int | None = None,
    area: str | None = None,
    stations: int | None = None,
    trucks: int | None = None,
    alpha: float | Sequence[float] | None = None,
    seed: int = 0,
) -> Instance:
    """Make a random instance by the recipe of the problem's paper, or by one of ours.

    Parameters
    ----------
    problem
        "pickup-delivery", "docking-hubs", "mixed-drones" or "tandem".
    group, customers
        One of the groups of Gao, Zhen and Wang, 1 to 6, or any number of customers. Give one of the two.
    area
        For "pickup-delivery", the paper's "city" (radius 30 km, the default) or "district" (3 km); "wide", where the
        seed also draws the paper's constants; "wide-day", which adds time windows, a shift, a wage and a second kind
        of truck to that; "parcels", a parcel carrier's day; or "sacramento", the recipe of Sacramento, Pisinger and
        Ropke, whose drones dock at customers. For "docking-hubs", "uniform" (the default), "central" (with the depot
        in the middle) or "cluster". For "mixed-drones" and "tandem", "uniform" (the default), "one-centre" or
        "two-centre".
    stations, trucks
        The stations beside the depot, and the fleet. By default they are as in the recipe.
    alpha
        For "mixed-drones", the speed factor of each of Kang and Lee's drones; by default the fleet is Davine and Du's.
        For "tandem", the drone's speed over the truck's, which is 2 by default.
    seed
        The same arguments give the same instance on any machine.
    """
    if (group is None) == (customers is None):
        raise InputError("give either a group or a number of customers")
    if group is not None and group not in GROUPS:
        raise InputError(f"group must be 1 to {len(GROUPS)}, not {group}")
    recipes = _RECIPES[values.choice("problem", problem, _RECIPES)]
    size = GROUPS[group] if group is not None else values.whole("customers", customers, least=1)
    area = next(iter(recipes)) if area is None else values.choice("area", area, recipes)
    make, usual_stations = recipes[area]
    # A wide day starts from the wide instance of the same seed.
    chance = random.Random(f"{size} {area.removesuffix('-day')} {values.whole('seed', seed)}")
    docks = usual_stations(chance, size)
    docks = docks if stations is None else values.whole("stations", stations)
    if size + docks >= MOST_SITES:
        raise InputError(f"customers and stations must be fewer than {MOST_SITES} together")
    instance = make(chance, size, docks, area, None if trucks is None else values.whole("trucks", trucks))
    if not instance.uses("station"):
        if stations is not None or trucks is not None:
            raise InputError(f"{problem} has one truck and no stations")
        preset = "gonzalez-r" if instance.uses("end") else "davine-du" if alpha is None else "kang-lee"
        instance = Reader({"preset": preset} | ({} if alpha is None else {"alpha": alpha})).changed(instance)
    elif alpha is not None:
        raise InputError(f"{problem} has no alpha")
    return replace(instance, assumptions=(), name=f"{f'isg{group}' if group else f'n{size}'}-{area}-{seed}")


def _one_of(chance: random.Random, *choices: _Choice) -> _Choice:
    """Python promises the same numbers in every version only for `random()`, so `choice()` will not do."""
    return choices[int(len(choices) * chance.random())]


def _in_disc(chance: random.Random, radius: float, centre: _Place = (0, 0)) -> _Place:
    distance, angle = radius * math.sqrt(chance.random()), math.tau * chance.random()
    return round(centre[0] + distance * math.cos(angle), 3), round(centre[1] + distance * math.sin(angle), 3)


def _docks(chance: random.Random, depot: _Place, stations: int, radius: float) -> list[Site]:
    places = enumerate((_in_disc(chance, radius) for _ in range(stations)), start=1)
    first = Site("depot", "depot", x=depot[0], y=depot[1])
    return [first, *(Site(f"s{number}", "station", x=x, y=y) for number, (x, y) in places)]


def _parcel(chance: random.Random, heaviest: int) -> float:
    return (1 + int(10 * heaviest * chance.random())) / 10


def _pickup_delivery(chance: random.Random, size: int, stations: int, area: str, trucks: int | None) -> Instance:
    radius, least_slack, most_slack = AREAS[area]
    served = []
    for number in range(1, size + 1):
        x, y = _in_disc(chance, radius)
        due = round(math.hypot(x, y) / _TRUCK_SPEED + _SERVICE + chance.uniform(least_slack, most_slack), 2)
        delivery, pickup = _parcel(chance, 20), _parcel(chance, 20)
        served.append(Site(f"c{number}", x=x, y=y, delivery=delivery, pickup=pickup, service=_SERVICE, due=due))
    # Five parcels always fit one truck, so this fleet always has a plan. It is also the paper's in all six groups.
    count = math.ceil(size / 5) if trucks is None else trucks
    return Instance(
        _docks(chance, (0, 0), stations, radius) + served,
        Truck(count=count, capacity=100, speed=_TRUCK_SPEED, cost_per_time=24.72, fixed_cost=100),
        Drone(per_truck=3, capacity=30, speed=48, endurance=0.5, cost_per_time=9.12),
        late_cost=1000,
    )


def _wide(chance: random.Random, size: int, stations: int, area: str, trucks: int | None) -> Instance:
    """The paper's recipe with its constants drawn too. The fleet is unlimited, and a direct drive is never late."""
    radius, heaviest = _one_of(chance, 3, 6, 12, 30), _one_of(chance, 10, 20)
    depot = (0, 0) if chance.random() < 0.6 else _in_disc(chance, radius)
    clusters = [_in_disc(chance, radius) for _ in range(4)] if chance.random() < 0.4 else []
    pickup_share, has_roads = _one_of(chance, 0, 0, 0.3, 1), chance.random() < 0.3
    has_dues = chance.random() < 0.85
    late_cost = _one_of(chance, None, 30, 1000)
    truck = Truck(
        count=trucks,
        capacity=heaviest * _one_of(chance, 3, 4, 5.5),
        speed=_TRUCK_SPEED,
        cost_per_time=24.72,
        fixed_cost=_one_of(chance, 0, 20, 100),
    )
    drone = Drone(
        per_truck=_one_of(chance, 1, 2, 3, 4),
        capacity=_one_of(chance, 10, 20, 30),
        speed=_one_of(chance, 48, 70),
        endurance=_one_of(chance, 0.33, 0.5),
        cost_per_time=_one_of(chance, 3, 9.12),
    )
    # The slack of a due time grows with the radius, from the district's to the city's.
    radii, *slacks = zip(AREAS["district"], AREAS["city"], strict=True)
    least_slack, most_slack = (float(np.interp(radius, radii, slack)) for slack in slacks)
    served = []
    for number in range(1, size + 1):
        x, y = _in_disc(chance, radius / 4, _one_of(chance, *clusters)) if clusters else _in_disc(chance, radius)
        drive = _LONGEST_DETOUR * math.dist(depot, (x, y)) / _TRUCK_SPEED
        due = round(drive + _SERVICE + chance.uniform(least_slack, most_slack), 2)
        customer = Site(
            f"c{number}",
            x=x,
            y=y,
            delivery=_parcel(chance, heaviest),
            pickup=_parcel(chance, heaviest) if chance.random() < pickup_share else 0,
            service=_SERVICE,
            due=due if has_dues else None,
            truck_only=chance.random() < 0.1,
        )
        served.append(customer)
    sites = _docks(chance, depot, stations, radius) + served
    if has_roads:
        truck = replace(truck, times=_road_times(chance, sites))
    return Instance(sites, truck, drone, late_cost=late_cost if has_dues else None)


def _road_times(chance: random.Random, sites: Sequence[Site]) -> ArrayLike:
    """Each site adds its own detour, and a leg's two directions differ, so the triangle inequality often fails."""
    # NumPy promises the same numbers in every version only for this generator.
    draw = np.random.RandomState(int(2**32 * chance.random())).uniform
    places = np.array([(site.x, site.y) for site in sites], dtype=np.float64)
    times = np.hypot(*(axis[:, None] - axis for axis in places.T)) / _TRUCK_SPEED
    detours = draw(1.0, _LONGEST_DETOUR, len(sites))
    times *= (detours[:, None] + detours) / 2
    times *= draw(0.93, 1.07, times.shape)
    return np.asarray(times.round(4))


def _wide_day(chance: random.Random, size: int, stations: int, area: str, trucks: int | None) -> Instance:
    """Two-hour windows in a shift of nine hours, a wage, and lorries beside the vans. A far window may be missed."""
    instance = _wide(chance, size, stations, area, trucks)
    opening = {site.id: round(6 * chance.random(), 2) for site in instance.customers}
    sites = [
        replace(site, ready=opening[site.id], due=round(opening[site.id] + 2, 2)) if site.id in opening else site
        for site in instance.sites
    ]
    van = replace(instance.truck, end=9, wage=20)
    capacity = van.capacity and 1.5 * van.capacity
    lorry = TruckKind("lorry", capacity=capacity, cost_per_time=30.9, fixed_cost=van.fixed_cost + 30)
    return replace(instance, sites=sites, truck=van, trucks=(TruckKind("van"), lorry))


def _parcels(chance: random.Random, size: int, stations: int, area: str, trucks: int | None) -> Instance:
    """About 50 stops a van, in a town that grows with the customers. Most parcels are light enough to fly."""
    radius = 0.7 * math.sqrt(size)
    served = []
    for number in range(1, size + 1):
        x, y = _in_disc(chance, radius)
        weight = round(chance.uniform(0.2, 2.3) if chance.random() < 0.86 else chance.uniform(2.3, 30), 1)
        delivery, pickup = (weight, 0.0) if chance.random() < 0.9 else (0.0, weight)
        due = _one_of(chance, 2.5, 4, 8, 8, 8, 8)
        served.append(Site(f"c{number}", x=x, y=y, delivery=delivery, pickup=pickup, service=0.04, due=due))
    count = max(2, size // 10) if trucks is None else trucks
    return Instance(
        _docks(chance, (round(-0.6 * radius, 3), 0), stations, radius) + served,
        Truck(count=count, capacity=160, speed=_TRUCK_SPEED, metric="manhattan", cost_per_time=40, fixed_cost=30),
        Drone(per_truck=2, capacity=4, speed=60, endurance=0.4, cost_per_time=4),
        late_cost=60,
    )


def _sacramento(chance: random.Random, size: int, stations: int, area: str, trucks: int | None) -> Instance:
    """A square round the depot, whose side in miles is one of theirs. Most parcels are light enough to fly."""
    side = _one_of(chance, *((5, 10, 20) if size <= 20 else (10, 20, 30, 40)))
    sites = _docks(chance, (0, 0), stations, side / 2)
    for number in range(1, size + 1):
        x, y = (round(side * (chance.random() - 0.5), 3) for _ in range(2))
        weight = chance.uniform(0, 2.27) if chance.random() < 0.86 else chance.uniform(2.27, 68)
        sites.append(Site(f"c{number}", x=x, y=y, delivery=round(weight, 2)))
    instance = Reader({"preset": "sacramento"}).changed(Instance(sites))
    return replace(instance, truck=replace(instance.truck, count=trucks))


def _docking_hubs(chance: random.Random, size: int, hubs: int, area: str, trucks: int | None) -> Instance:
    """Wang and Sheu's first three types (section 5.1)."""

    def place() -> tuple[float, float]:
        if area != "cluster":
            return int(31 * chance.random()) / 2, int(31 * chance.random()) / 2
        distance, angle = chance.gauss(0, 10), math.tau * chance.random()
        return round(distance * math.sin(angle), 3), round(distance * math.cos(angle), 3)

    places = [place() for _ in range(size + hubs)]
    middle = [round(sum(axis) / size, 3) for axis in zip(*places[:size], strict=True)]
    x, y = place() if area == "uniform" else middle if area == "central" else (0, 0)
    sites = [Site("depot", "depot", x=x, y=y)]
    sites += [Site(f"h{number}", "station", x=x, y=y) for number, (x, y) in enumerate(places[size:], start=1)]
    for number, (x, y) in enumerate(places[:size], start=1):
        sites.append(Site(f"c{number}", x=x, y=y, delivery=10 * (1 + int(5 * chance.random()))))
    return Instance(
        sites,
        Truck(count=trucks, capacity=100, speed=40, metric="manhattan", cost_per_time=4.98, fixed_cost=20),
        Drone(per_truck=2, per_hub=5, capacity=20, speed=40, endurance=0.5, cost_per_time=1.26),
        problem="docking-hubs",
    )


def _mixed_drones(chance: random.Random, size: int, stations: int, area: str, trucks: int | None) -> Instance:
    return Instance(_bouman_layout(chance, size + 1, area), problem="mixed-drones")


def _tandem(chance: random.Random, size: int, stations: int, area: str, trucks: int | None) -> Instance:
    return Instance(_bouman_layout(chance, size + 2, area), drone=Drone(speed=2), problem="tandem")


def _bouman_layout(chance: random.Random, count: int, area: str) -> list[Site]:
    """A square of side 100 with the depot in a corner, or distances from a centre with a deviation of 50."""

    def place() -> tuple[float, float]:
        if area == "uniform":
            return 1 + int(100 * chance.random()), 1 + int(100 * chance.random())
        distance, angle = chance.gauss(0, 50), math.tau * chance.random()
        shift = 200 * (area == "two-centre" and chance.random() < 0.5)
        return round(shift + distance * math.cos(angle), 3), round(distance * math.sin(angle), 3)

    x, y = (round(chance.random(), 3), round(chance.random(), 3)) if area == "uniform" else place()
    places = enumerate((place() for _ in range(1, count)), start=1)
    return [Site("0", "depot", x=x, y=y), *(Site(str(number), x=x, y=y) for number, (x, y) in places)]


class _Recipe(NamedTuple):
    make: Callable[[random.Random, int, int, str, int | None], Instance]
    usual_stations: Callable[[random.Random, int], int] = lambda chance, size: 0


_WIDE = _Recipe(_wide, lambda chance, size: _one_of(chance, 4, 9, 15, 25))
# By problem and area. The first area is the default.
_RECIPES = {
    "pickup-delivery": {
        **dict.fromkeys(AREAS, _Recipe(_pickup_delivery, lambda chance, size: 9)),
        "wide": _WIDE,
        "wide-day": _WIDE._replace(make=_wide_day),
        "parcels": _Recipe(_parcels, lambda chance, size: size // 5),
        "sacramento": _Recipe(_sacramento),
    },
    "docking-hubs": dict.fromkeys(("uniform", "central", "cluster"), _Recipe(_docking_hubs, lambda chance, size: 2)),
    "mixed-drones": dict.fromkeys(_LAYOUTS, _Recipe(_mixed_drones)),
    "tandem": dict.fromkeys(_LAYOUTS, _Recipe(_tandem)),
}
