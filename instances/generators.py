"""Random pickup-and-delivery instances, after Gao, Zhen and Wang (section 6.1), in km, hours and kg.

The paper gives no service times, due times or endurance: those are ours. Its text says a radius of 30 km, but its
objectives imply about 3 km, so there are two areas.
"""

import math
import random

from bnp.instances import values
from bnp.instances.errors import InputError
from bnp.instances.instance import MOST_SITES, Drone, Instance, Site, Truck

# The customers of each group, from the paper's Table 2.
GROUPS = {1: 5, 2: 8, 3: 10, 4: 15, 5: 20, 6: 25}
# Radius, and the least and most time that a due time leaves beyond the direct drive.
AREAS = {"city": (30.0, 1.0, 5.0), "district": (3.0, 0.25, 1.25)}
_TRUCK_SPEED = 30.0
_SERVICE = 0.05


def generate(
    *,
    group: int | None = None,
    customers: int | None = None,
    area: str = "city",
    stations: int = 9,
    trucks: int | None = None,
    seed: int = 0,
) -> Instance:
    """Make a random instance by the recipe of Gao, Zhen and Wang.

    Parameters
    ----------
    group, customers
        One of the paper's groups, 1 to 6, or any number of customers. Give one of the two.
    area
        "city" (radius 30 km) or "district" (3 km).
    stations
        The number of stations beside the depot.
    trucks
        The fleet. By default it is one truck for every five customers, as in the paper.
    seed
        The same arguments give the same instance on any machine.
    """
    if (group is None) == (customers is None):
        raise InputError("give either a group or a number of customers")
    if group is not None and group not in GROUPS:
        raise InputError(f"group must be 1 to {len(GROUPS)}, not {group}")
    size = GROUPS[group] if group is not None else values.whole("customers", customers, least=1)
    if size + values.whole("stations", stations) >= MOST_SITES:
        raise InputError(f"customers and stations must be fewer than {MOST_SITES} together")
    radius, least_slack, most_slack = AREAS[values.choice("area", area, AREAS)]
    chance = random.Random(f"{size} {area} {values.whole('seed', seed)}")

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
    for number in range(1, int(stations) + 1):
        x, y = place()
        docks.append(Site(f"s{number}", "station", x=x, y=y))
    # Five parcels always fit one truck, so this fleet always has a plan. It is also the paper's in all six groups.
    count = math.ceil(size / 5) if trucks is None else values.whole("trucks", trucks)
    return Instance(
        docks + served,
        Truck(count=count, capacity=100, speed=_TRUCK_SPEED, cost_per_time=24.72, fixed_cost=100),
        Drone(per_truck=3, capacity=30, speed=48, endurance=0.5, cost_per_time=9.12),
        late_cost=1000,
        name=f"{f'isg{group}' if group else f'n{size}'}-{area}-{seed}",
    )
