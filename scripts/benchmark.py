"""Print time, gap and peak memory by size, or by variant of a 20-customer instance.

Each solve has a fresh process, so that its peak memory is its own. Kernels are compiled beforehand.
"""

import argparse
import math
import random
import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import Any

import bnp


def more_stations(instance: bnp.Instance) -> bnp.Instance:
    radius = max(math.hypot(site.x or 0, site.y or 0) for site in instance.sites)
    chance, added = random.Random(0), []
    for number in range(len(instance.stations), 20):
        distance, angle = radius * math.sqrt(chance.random()), math.tau * chance.random()
        added.append(bnp.Site(f"extra{number}", "station", x=distance * math.cos(angle), y=distance * math.sin(angle)))
    return replace(instance, sites=[*instance.sites, *added])


def light_parcels(instance: bnp.Instance) -> bnp.Instance:
    sites = [replace(site, delivery=site.delivery / 3, pickup=site.pickup / 3) for site in instance.sites]
    return replace(instance, sites=sites, truck=replace(instance.truck, capacity=(instance.truck.capacity or 0) / 3))


def one_way_roads(instance: bnp.Instance) -> bnp.Instance:
    """Each leg takes up to half as long again as the straight line, and differs by direction."""
    chance, places = random.Random(0), [(site.x or 0, site.y or 0) for site in instance.sites]
    times = [[math.dist(a, b) / instance.truck.speed * chance.uniform(1, 1.5) for b in places] for a in places]
    return replace(instance, truck=replace(instance.truck, times=times))


VARIANTS: dict[str, Callable[[bnp.Instance], bnp.Instance]] = {
    "recipe": lambda instance: instance,
    "20-stations": more_stations,
    "light-parcels": light_parcels,
    "no-due-times": lambda instance: replace(instance, sites=[replace(site, due=None) for site in instance.sites]),
    "hard-due-times": lambda instance: replace(instance, late_cost=None),
    "one-way-roads": one_way_roads,
    "no-drones": lambda instance: replace(instance, drone=None),
}


def instances(options: argparse.Namespace) -> Iterator[bnp.Instance]:
    yield from map(bnp.read, options.files)
    for size in options.sizes or ([] if options.files else [20] if options.variants else [10, 15, 20, 25, 30, 50, 100]):
        for area in options.areas:
            for seed in range(options.seeds):
                base = bnp.generate(customers=size, area=area, seed=seed)
                for name, change in VARIANTS.items() if options.variants else [("", VARIANTS["recipe"])]:
                    yield replace(change(base), name=f"{base.name} {name}")


def measure(instance: bnp.Instance, settings: dict[str, Any]) -> str:
    result = bnp.solve(instance, **settings)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    objective = "-" if result.objective is None else f"{result.objective:.3f}"
    gap = "-" if result.gap is None else f"{result.gap:.2%}"
    return row(instance.name, result.status, objective, gap, f"{result.seconds:.1f}", f"{megabytes:.0f}")


def row(name: str, *cells: str) -> str:
    return f"{name:<32}" + "".join(f"{cell:>12}" for cell in cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="instances of your own, in place of generated ones")
    parser.add_argument("--sizes", type=int, nargs="+", help="numbers of customers")
    parser.add_argument("--areas", nargs="+", default=["city", "district"])
    parser.add_argument("--seeds", type=int, default=1, help="instances of each size and area")
    parser.add_argument("--variants", action="store_true", help=f"change one thing at a time: {', '.join(VARIANTS)}")
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--method")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--disable", action="append", default=[], help="an acceleration to weigh")
    options = parser.parse_args()
    settings = {name: getattr(options, name) for name in ("time_limit", "method", "threads", "disable")}
    print(row("instance", "status", "objective", "gap", "seconds", "peak MB"))
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as process:
        try:
            process.submit(measure, bnp.Instance([bnp.Site("depot", "depot", x=0, y=0)]), settings).result()
            for instance in instances(options):
                print(process.submit(measure, instance, settings).result(), flush=True)
        except bnp.InputError as error:
            parser.error(str(error))


if __name__ == "__main__":
    main()
