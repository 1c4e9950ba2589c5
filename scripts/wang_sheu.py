"""Wang and Sheu: Tables 3 and 4 and Figure 5.

Their instances are unpublished, so a row is the mean of a type and size, beside the mean of theirs. So are the roads
of their fourth type. Its like is built here from the roads of Murray and Raj, where the data folder has them.
"""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

import bnp
from study import Study, beside_paper, cost, flag, gap_percent, main, proven, published, seconds, with_drone
from tables import Cell, mean, percent_over, percent_under

Groups = Mapping[tuple[str, int], Sequence[bnp.Instance]]
Results = Mapping[tuple[str, int], Sequence[bnp.Result]]
AREAS = ("uniform", "central", "cluster")
MINUTES = range(20, 41, 5)
HUB_DEMAND = 10
PAPER = published("wang_sheu", "area", "customers")


@dataclass(frozen=True)
class Size:
    customers: tuple[int, ...]
    instances: int = flag("of each type and size")
    time_limit: float = 60


def reproduce(study: Study, size: Size) -> None:
    groups = {
        (area, customers): [
            bnp.generate(problem="docking-hubs", customers=customers, area=area, seed=seed)
            for seed in range(size.instances)
        ]
        for customers in size.customers
        for area in AREAS
    }
    if study.data:
        groups["roads", size.customers[0]] = _on_roads(study, size.customers[0], size.instances)
    best = study.solve(groups)
    _methods(study, groups, best)
    _savings(study, groups, best)
    _durations(study, groups)


def _on_roads(study: Study, customers: int, count: int) -> list[bnp.Instance]:
    """Real places and driving times, under the loads and the fleet of the first type. The towns take turns."""
    towns = [bnp.read(file.parent) for file in study.files("tbl_locations.csv")]
    drawn = [bnp.generate(problem="docking-hubs", customers=customers, seed=seed) for seed in range(count)]
    if not (towns := [town for town in towns if len(town.sites) >= len(drawn[0].sites)]):
        raise bnp.InputError(f"{study.data}: none of Murray and Raj's instances has {len(drawn[0].sites)} sites")
    instances = []
    for seed, plain in enumerate(drawn):
        town, chance = towns[seed % len(towns)], random.Random(seed)
        places = [town.depot, *sorted(town.customers, key=lambda _: chance.random())][: len(plain.sites)]
        sites = [
            replace(site, x=None, y=None, lat=at.lat, lon=at.lon) for site, at in zip(plain.sites, places, strict=True)
        ]
        truck = replace(plain.truck, times=_times_among(town, places) / 3600)
        instances.append(replace(plain, sites=sites, truck=truck, name=f"n{customers}-roads-{seed}"))
    return instances


def _times_among(instance: bnp.Instance, sites: Sequence[bnp.Site]) -> np.ndarray:
    rows = [instance.index[site.id] for site in sites]
    return bnp.travel_times(instance, instance.truck)[np.ix_(rows, rows)]


def _methods(study: Study, groups: Groups, best: Results) -> None:
    theirs, rows = {method: study.solve(groups, method) for method in ("milp", "wang-sheu")}, []
    for (area, customers), runs in best.items():
        paper = PAPER.get((area, str(customers)), {})
        row: dict[str, Cell] = {"area": area, "customers": customers}
        row |= {"best": cost(runs), "paper best": paper.get("wang-sheu"), "proven": proven(runs), "s": seconds(runs)}
        for method, solved in theirs.items():
            others = solved[area, customers]
            row |= {f"{method} proven": proven(others), f"{method} over %": percent_over(cost(others), cost(runs))}
            row |= {f"{method} gap %": gap_percent(others)}
            row |= {f"{method} s": seconds(others), f"paper {method} s": paper.get(f"{method} s")}
        rows.append(row)
    caption = (
        "Our default, the compact model, and the paper's branch-and-price. In the paper, the compact model proves 1 "
        "of 20, and its other plans are 6.1% over the optimum."
    )
    study.report.table("table-3", caption, rows)


def _trucks_alone(instance: bnp.Instance, serves_hubs: bool) -> bnp.Instance:
    hubs = [replace(hub, kind="customer", delivery=HUB_DEMAND) for hub in instance.stations if serves_hubs]
    sites, truck = [instance.depot, *instance.customers, *hubs], instance.truck
    if truck.times is not None:
        truck = replace(truck, times=_times_among(instance, sites))
    return bnp.Instance(sites, truck, name=f"{instance.name}-trucks")


def _flown(result: bnp.Result) -> int | None:
    return sum(len(path.serves) for path in result.plan.drone_paths or ()) if result.plan else None


def _savings(study: Study, groups: Groups, best: Results) -> None:
    as_paper, same_customers = (
        study.solve({key: [_trucks_alone(each, serves_hubs) for each in group] for key, group in groups.items()})
        for serves_hubs in (True, False)
    )
    rows = []
    for (area, customers), runs in best.items():
        paper, plans = PAPER.get((area, str(customers)), {}), [run.plan for run in runs if run.plan]
        ours = {
            "drones": mean(len(plan.drone_paths or ()) for plan in plans),
            "flown": mean(map(_flown, runs)),
            "trucks": mean(len(plan.routes) for plan in plans),
            "saving %": percent_over(cost(as_paper[area, customers]), cost(runs)),
        }
        row: dict[str, Cell] = {"area": area, "customers": customers, **beside_paper(ours, paper)}
        rows.append(row | {"saving, same customers %": percent_over(cost(same_customers[area, customers]), cost(runs))})
    caption = (
        "What trucks alone cost more, which in the paper is 20.11%. There they must also serve the hubs, as "
        "customers. The last column compares like with like."
    )
    study.report.table("table-4", caption, rows)


def _durations(study: Study, groups: Groups) -> None:
    areas = list(dict.fromkeys(area for area, _ in groups))
    by_area = {area: [each for key, group in groups.items() if key[0] == area for each in group] for area in areas}
    solved = study.solve(
        {
            (area, minutes): [with_drone(each, endurance=minutes / 60) for each in by_area[area]]
            for area in areas
            for minutes in MINUTES
        }
    )

    def saving(area: str, minutes: int) -> float | None:
        return percent_under(cost(solved[area, minutes]), cost(solved[area, MINUTES[0]]))

    rows: list[Mapping[str, Cell]] = [
        {"minutes": minutes}
        | {area: saving(area, minutes) for area in areas}
        | {"proven": proven([run for area in areas for run in solved[area, minutes]])}
        for minutes in MINUTES
    ]
    caption = "The saving from longer flights. In the paper, it is nearly 10% at 40 minutes."
    study.report.figure("figure-5a", caption, rows, "saving over 20 minutes, %", areas)
    rows = [{"minutes": m} | {area: mean(map(_flown, solved[area, m])) for area in areas} for m in MINUTES]
    study.report.figure("figure-5b", "The customers that drones serve, who in the paper grow too.", rows, "customers")


if __name__ == "__main__":
    sizes = {"quick": Size((8,), 1, 10), "usual": Size((8, 13), 2, 30), "full": Size((8, 13), 3, 18_000)}
    origin = "regenerated, and the type `roads` is built from Murray and Raj's roads in place of theirs"
    main("wang_sheu", "Wang and Sheu", sizes, reproduce, data=origin)
