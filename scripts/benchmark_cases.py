"""The benchmark's instances. All are random, and the same on any machine."""

import math
import random
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import bnp
from study import without_due_times

PROBLEMS = ("pickup-delivery", "docking-hubs", "mixed-drones", "tandem")
TRUCKS_ALONE, BIN_PACKING = "trucks alone", "bin packing"


def case(kind: str, customers: int, seed: int = 0) -> bnp.Instance:
    """`kind` is an area or trucks alone, with a variant after a comma, or another problem with its area after one."""
    area, _, variant = kind.partition(", ")
    if area == TRUCKS_ALONE:
        return _trucks_alone(customers, seed, variant)
    if area in PROBLEMS:
        return bnp.generate(problem=area, customers=customers, area=variant or None, seed=seed)
    instance = bnp.generate(customers=customers, area=area, seed=seed)
    if variant == "short-shift":
        return replace(instance, truck=replace(instance.truck, end=250))
    return VARIANTS[variant or "recipe"](instance)


def _trucks_alone(customers: int, seed: int, variant: str) -> bnp.Instance:
    """Like Augerat's set A: a square of side 100, and about seven customers on a truck.

    A variant has twice the room: "roomy" nothing else, and "windows" wide ones on a short day, as in Solomon's RC108.
    """
    chance = random.Random(f"{customers} {seed}")

    def whole(most: int) -> int:
        return 1 + int(most * chance.random())

    sites = [bnp.Site("depot", "depot", x=whole(100), y=whole(100))]
    sites += [bnp.Site(f"c{number}", x=whole(100), y=whole(100), delivery=whole(27)) for number in range(customers)]
    if variant == "windows":
        sites[1:] = [replace(site, ready=(ready := whole(80)), due=ready + 160, service=10) for site in sites[1:]]
    return bnp.Instance(sites, bnp.Truck(capacity=200 if variant else 100, metric="rounded"))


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


class Case(NamedTuple):
    """With `proof_alone`, both runs start from the heuristic's plan, whose time would hide the difference.

    Both runs disable the names in `without`.
    """

    kind: str
    customers: int
    seed: int = 0
    method: str | None = None
    proof_alone: bool = False
    seconds: float = 6
    without: tuple[str, ...] = ()


# By each name that `--disable` takes, the case where it is known to pay most. Bin packing counts items for customers.
ACCELERATIONS = {
    "first-plan": Case("city", 25),
    "cheap-pricing": Case("city", 25),
    "completion-bounds": Case("city", 25),
    "group-master": Case("city", 25),
    "central-duals": Case("city", 25, 0, "pulse", proof_alone=True),
    "drop-rules": Case("district, no-due-times", 30, 1, "labelling", proof_alone=True, seconds=8),
    "benders-cuts": Case("city", 18, 0, "lbbd", proof_alone=True),
    "recombination": Case("wide", 50, 4, "heuristic"),
    "set-search": Case("wide-day", 20, seconds=20),
    "home-bands": Case("wide-day", 10, 0, "pulse"),
    "advances": Case("wide-day", 10, 0, "pulse"),
    "probes": Case("wide-day", 12, 0, "pulse"),
    "arc-relaxation": Case("parcels", 40),
    "arc-branching": Case("sacramento", 35),
    "group-relaxation": Case("wide", 30, 1, seconds=10, without=("group-master",)),
    "subset-bounds": Case("wide", 12, 15, without=("set-search", "group-master")),
    "operations": Case("sacramento", 40, 1),
    "shift-cuts": Case("sacramento, short-shift", 22),
    "dominance": Case(TRUCKS_ALONE, 40),
    "ng-memory": Case(TRUCKS_ALONE, 40),
    "capacity-cuts": Case(TRUCKS_ALONE, 40, 1),
    "enumeration": Case("city", 25, 0, "pulse"),
    "partition-search": Case(TRUCKS_ALONE, 50),
    "strong-branching": Case(
        TRUCKS_ALONE, 40, 0, "labelling", seconds=20, without=("enumeration", "subset-row-cuts", "capacity-cuts")
    ),
    "dual-ascent": Case(TRUCKS_ALONE, 200, seconds=3),
    "subset-row-cuts": Case(TRUCKS_ALONE, 50, seconds=10, without=("enumeration",)),
    "arc-fixing": Case(f"{TRUCKS_ALONE}, roomy", 45, 1, proof_alone=True),
    "bidirectional": Case(f"{TRUCKS_ALONE}, windows", 50, 0, "labelling", proof_alone=True, seconds=10),
    "diving": Case(BIN_PACKING, 1000, seconds=10),
    "smoothing": Case(BIN_PACKING, 250),
    "restarts": Case(BIN_PACKING, 1000, seconds=10),
    "restricted-master": Case("city", 25, 1, "pulse", seconds=8, without=("first-plan", "diving")),
    "sortie-relaxation": Case("docking-hubs", 13),
    "fleet-bound": Case("docking-hubs", 1000, seconds=3),
    "root-fixing": Case("mixed-drones", 25, 1, seconds=15),
    "preprocessing": Case("mixed-drones", 20, 0, "lbbd"),
    "loosened-operations": Case("tandem, one-centre", 50, seconds=12),
    "reach-cuts": Case("tandem, one-centre", 22, seconds=10),
}
