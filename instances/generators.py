"""Random instances by the papers' recipes.

Gao, Zhen and Wang (section 6.1) give no service times, due times or endurance: those are ours. Their text says a radius
of 30 km, but their objectives imply about 3 km, so there are two areas.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import replace

from bnp.instances import values
from bnp.instances.errors import InputError
from bnp.instances.formats import Reader
from bnp.instances.instance import MOST_SITES, Drone, Instance, Site, Truck

# The customers of each group, from the paper's Table 2.
GROUPS = {1: 5, 2: 8, 3: 10, 4: 15, 5: 20, 6: 25}
# Radius, and the least and most time that a due time leaves beyond the direct drive.
AREAS = {"city": (30.0, 1.0, 5.0), "district": (3.0, 0.25, 1.25)}
_LAYOUTS = ("uniform", "one-centre", "two-centre")
_TRUCK_SPEED = 30.0
_SERVICE = 0.05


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
    """Make a random instance by the recipe of the problem's paper.

    Parameters
    ----------
    group, customers
        One of the groups of Gao, Zhen and Wang, 1 to 6, or any number of customers. Give one of the two.
    area
        For "pickup-delivery", "city" (radius 30 km, the default) or "district" (3 km). For "docking-hubs", "uniform"
        (the default), "central" (with the depot in the middle) or "cluster". For "mixed-drones" and "tandem",
        "uniform" (the default), "one-centre" or "two-centre".
    stations, trucks
        The stations beside the depot, and the fleet. By default they are as in the paper.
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
    make, areas, usual_stations = _RECIPES[values.choice("problem", problem, _RECIPES)]
    size = GROUPS[group] if group is not None else values.whole("customers", customers, least=1)
    docks = usual_stations if stations is None else values.whole("stations", stations)
    if size + docks >= MOST_SITES:
        raise InputError(f"customers and stations must be fewer than {MOST_SITES} together")
    area = next(iter(areas)) if area is None else values.choice("area", area, areas)
    chance = random.Random(f"{size} {area} {values.whole('seed', seed)}")
    instance = make(chance, size, docks, area, None if trucks is None else values.whole("trucks", trucks))
    if not instance.uses("station"):
        if stations is not None or trucks is not None:
            raise InputError(f"{problem} has one truck and no stations")
        preset = "gonzalez-r" if instance.uses("end") else "davine-du" if alpha is None else "kang-lee"
        instance = Reader({"preset": preset} | ({} if alpha is None else {"alpha": alpha})).changed(instance)
    elif alpha is not None:
        raise InputError(f"{problem} has no alpha")
    return replace(instance, assumptions=(), name=f"{f'isg{group}' if group else f'n{size}'}-{area}-{seed}")


def _pickup_delivery(chance: random.Random, size: int, stations: int, area: str, trucks: int | None) -> Instance:
    radius, least_slack, most_slack = AREAS[area]

    def place() -> tuple[float, float]:
        distance, angle = radius * math.sqrt(chance.random()), math.tau * chance.random()
        return round(distance * math.cos(angle), 3), round(distance * math.sin(angle), 3)

    def parcel() -> float:
        return (1 + int(200 * chance.random())) / 10

    served = []
    for number in range(1, size + 1):
        x, y = place()
        due = round(math.hypot(x, y) / _TRUCK_SPEED + _SERVICE + chance.uniform(least_slack, most_slack), 2)
        served.append(Site(f"c{number}", x=x, y=y, delivery=parcel(), pickup=parcel(), service=_SERVICE, due=due))
    docks = [Site("depot", "depot", x=0, y=0)]
    for number in range(1, stations + 1):
        x, y = place()
        docks.append(Site(f"s{number}", "station", x=x, y=y))
    # Five parcels always fit one truck, so this fleet always has a plan. It is also the paper's in all six groups.
    count = math.ceil(size / 5) if trucks is None else trucks
    return Instance(
        docks + served,
        Truck(count=count, capacity=100, speed=_TRUCK_SPEED, cost_per_time=24.72, fixed_cost=100),
        Drone(per_truck=3, capacity=30, speed=48, endurance=0.5, cost_per_time=9.12),
        late_cost=1000,
    )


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


# By problem: its recipe, its areas and its usual number of stations.
_RECIPES = {
    "pickup-delivery": (_pickup_delivery, tuple(AREAS), 9),
    "docking-hubs": (_docking_hubs, ("uniform", "central", "cluster"), 2),
    "mixed-drones": (_mixed_drones, _LAYOUTS, 0),
    "tandem": (_tandem, _LAYOUTS, 0),
}
