"""The benchmark's instances. All are random, and the same on any machine."""

import math
import random
from collections.abc import Callable
from dataclasses import replace

import bnp
from study import without_due_times

PROBLEMS = ("pickup-delivery", "docking-hubs", "mixed-drones", "tandem")
TRUCKS_ALONE = "trucks alone"


def case(kind: str, customers: int) -> bnp.Instance:
    """`kind` is an area of pickup and delivery, with a variant after a comma, another problem, or trucks alone."""
    if kind == TRUCKS_ALONE:
        return _trucks_alone(customers)
    if kind in PROBLEMS:
        return bnp.generate(problem=kind, customers=customers)
    area, _, variant = kind.partition(", ")
    return VARIANTS[variant or "recipe"](bnp.generate(customers=customers, area=area))


def _trucks_alone(customers: int) -> bnp.Instance:
    """Like Augerat's set A: a square of side 100, and about seven customers on a truck."""
    chance = random.Random(f"{customers} 0")

    def whole(most: int) -> int:
        return 1 + int(most * chance.random())

    sites = [bnp.Site("depot", "depot", x=whole(100), y=whole(100))]
    sites += [bnp.Site(f"c{number}", x=whole(100), y=whole(100), delivery=whole(27)) for number in range(customers)]
    return bnp.Instance(sites, bnp.Truck(capacity=100, metric="rounded"))


def _more_stations(instance: bnp.Instance) -> bnp.Instance:
    radius = max(math.hypot(site.x or 0, site.y or 0) for site in instance.sites)
    chance, added = random.Random(0), []
    for number in range(len(instance.stations), 20):
        distance, angle = radius * math.sqrt(chance.random()), math.tau * chance.random()
        added.append(bnp.Site(f"extra{number}", "station", x=distance * math.cos(angle), y=distance * math.sin(angle)))
    return replace(instance, sites=[*instance.sites, *added])


def _light_parcels(instance: bnp.Instance) -> bnp.Instance:
    sites = [replace(site, delivery=site.delivery / 3, pickup=site.pickup / 3) for site in instance.sites]
    return replace(instance, sites=sites, truck=replace(instance.truck, capacity=(instance.truck.capacity or 0) / 3))


def _one_way_roads(instance: bnp.Instance) -> bnp.Instance:
    """Each leg takes up to half as long again as the straight line, and differs by direction."""
    chance, places = random.Random(0), [(site.x or 0, site.y or 0) for site in instance.sites]
    times = [[math.dist(a, b) / instance.truck.speed * chance.uniform(1, 1.5) for b in places] for a in places]
    return replace(instance, truck=replace(instance.truck, times=times))


VARIANTS: dict[str, Callable[[bnp.Instance], bnp.Instance]] = {
    "recipe": lambda instance: instance,
    "20-stations": _more_stations,
    "light-parcels": _light_parcels,
    "no-due-times": without_due_times,
    "hard-due-times": lambda instance: replace(instance, late_cost=None),
    "one-way-roads": _one_way_roads,
    "no-drones": lambda instance: replace(instance, drone=None),
}
