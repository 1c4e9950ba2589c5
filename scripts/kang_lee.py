"""Kang and Lee: Tables 2 to 5 and Figures 5 to 8.

The UPS costs cannot match theirs, which rest on parameters that the paper does not print.
"""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from pyscipopt import Model, quicksum

import bnp
from mixed_cases import ALPHAS, case, comparison, flown_percent
from study import Study, beside_paper, cost, flag, main, proven, published, seconds
from tables import Row, mean, percent_over

Groups = Mapping[str, Sequence[bnp.Instance]]
Results = Mapping[str, Sequence[bnp.Result]]
PAPER = {name: row for (name,), row in published("kang_lee", "instance").items()}
PAPER_DETAILS = published("kang_lee_benders", "set")
FLEETS = ((1.0, 1.5), (1.0, 1.0), (1.5, 1.5))
HEAVY_PERCENTS = (10, 20, 30)
STANDARD_DURATION, DURATIONS = 1800, (1200, 1500, 1800, 2100)


@dataclass(frozen=True)
class Size:
    customers: int = flag("the most for our default")
    compared: int = flag("the most customers for the paper's two methods")
    varied: int = flag("the most customers in the figures")
    instances: int = flag("of each UPS set")
    time_limit: float = 60


def reproduce(study: Study, size: Size) -> None:
    sizes = {name: int(row["customers"] or 0) for name, row in PAPER.items()}
    ups_sets = {name: name.rpartition("-")[0] for name in PAPER if name.startswith(("CVS", "WM"))}
    cases = {
        name: [case(study, name, count, "kang-lee-ups" if name in ups_sets else "kang-lee")]
        for name, count in sizes.items()
        if count <= size.customers and (name not in ups_sets or int(name.rpartition("-")[2]) <= size.instances)
    }
    compared = {name: instances * (sizes[name] <= size.compared) for name, instances in cases.items()}
    best, theirs = study.solve(cases), {method: study.solve(compared, method) for method in ("milp", "lbbd")}
    for table, letters in (("table-2", ("CVS",)), ("table-3", ("WM",)), ("table-4", ())):
        rows = [
            comparison(study, best[name][0], {method: runs[name] for method, runs in theirs.items()}, PAPER[name])
            | {"flown %": flown_percent(best[name][0]), "paper flown %": PAPER[name]["flown %"] if study.data else None}
            for name in cases
            if (name.startswith(letters) if letters else name not in ups_sets)
        ]
        if rows:
            study.report.table(table, "Our default, the compact model and Benders. The paper's limit is an hour.", rows)
    members: dict[str, list[str]] = {}
    for name in filter(ups_sets.__contains__, cases):
        members.setdefault(ups_sets[name], []).append(name)
    _benders_details(study, {ups: [run for n in names for run in theirs["lbbd"][n]] for ups, names in members.items()})
    varied = {ups: [cases[n][0] for n in names] for ups, names in members.items() if sizes[names[0]] <= size.varied}
    _heterogeneity(study, varied)
    _cooperation(study, varied)
    _sensitivities(study, varied)


def _benders_details(study: Study, solved: Results) -> None:
    rows = []
    for name, runs in solved.items():
        first_plans = [next((each for _, each, _ in run.stats.history if each), None) for run in runs]
        ours = {
            "s": seconds(runs),
            "preprocessing s": mean(run.stats.heuristic_seconds for run in runs),
            "subproblem s": mean(run.stats.pricing_seconds for run in runs),
            "cuts": mean(run.stats.cuts for run in runs),
            "Benders cuts": mean(run.stats.benders_cuts for run in runs),
            "first plan over %": mean(map(percent_over, first_plans, [run.objective for run in runs])),
        }
        if runs:
            rows.append({"set": name, "proven": proven(runs), **beside_paper(ours, PAPER_DETAILS[name,])})
    if rows:
        study.report.table("table-5", "Where Benders spends its time.", rows)


def _with_fleet(instance: bnp.Instance, alphas: Sequence[float], duration: float = STANDARD_DURATION) -> bnp.Instance:
    standard = instance.drones[ALPHAS.index(1.0)]
    battery = (standard.battery or 0) * duration / STANDARD_DURATION
    drones = [
        replace(standard, speed=standard.speed * alpha, battery=battery, flight_drain=alpha, service_drain=alpha)
        for alpha in alphas
    ]
    return replace(instance, drones=drones)


def _with_heavy_parcels(instance: bnp.Instance, percent: int) -> bnp.Instance:
    """Fast drones cannot lift them. A larger share includes a smaller one."""
    ids = [site.id for site in instance.customers]
    heavy = random.Random(instance.name).sample(ids, len(ids))[: round(len(ids) * percent / 100)]
    sites = [replace(site, delivery=2 if site.id in heavy else 0) for site in instance.sites]
    drones = [replace(drone, capacity=1 if drone.service_drain > 1 else 2) for drone in instance.drones]
    return replace(instance, sites=sites, drones=drones)


def _heterogeneity(study: Study, groups: Groups) -> None:
    instances = [instance for group in groups.values() for instance in group]
    solved = study.solve(
        {
            (percent, fleet): [_with_heavy_parcels(_with_fleet(each, fleet), percent) for each in instances]
            for percent in HEAVY_PERCENTS
            for fleet in FLEETS
        }
    )
    names = {fleet: f"alpha {fleet[0]:g} and {fleet[1]:g}" for fleet in FLEETS}
    rows: list[Row] = [
        {"heavy parcels, %": percent}
        | {names[fleet]: cost(solved[percent, fleet]) for fleet in FLEETS}
        | {"proven": proven([run for fleet in FLEETS for run in solved[percent, fleet]])}
        for percent in HEAVY_PERCENTS
    ]
    caption = "Parcels that only a standard drone can lift. In the paper, the mixed fleet is best at every share."
    study.report.figure("figure-5", caption, rows, "mean total time", list(names.values()))


def drones_alone(instance: bnp.Instance) -> float:
    """The least time, to 0.01%, in which drones with endless batteries serve everyone from the depot."""
    model = Model()
    model.hideOutput()
    model.setParam("limits/gap", 1e-4)
    finish, flies = (
        model.addVar(obj=1),
        [[model.addVar(vtype="B") for _ in instance.customers] for _ in instance.drones],
    )
    for options in zip(*flies, strict=True):
        model.addCons(quicksum(options) == 1)
    for drone, choices in zip(instance.drones, flies, strict=True):
        outward = bnp.travel_times(instance, drone)[instance.index[instance.depot.id]]
        trips = [2 * outward[instance.index[site.id]] + drone.service for site in instance.customers]
        model.addCons(quicksum(trip * choice for trip, choice in zip(trips, choices, strict=True)) <= finish)
    model.optimize()
    return float(model.getObjVal())


def _cooperation(study: Study, groups: Groups) -> None:
    both = study.solve(groups)
    truck = study.solve({name: [replace(each, drones=()) for each in group] for name, group in groups.items()})
    rows: list[Row] = [
        {"set": name, "truck alone": cost(truck[name]), "drones alone": mean(map(drones_alone, group))}
        | {"both": cost(both[name]), "proven": proven([*both[name], *truck[name]])}
        for name, group in groups.items()
    ]
    caption = "In the paper, the truck alone is slowest, and both together are fastest."
    study.report.figure("figure-6", caption, rows, "mean total time", ["truck alone", "drones alone", "both"])


def _sensitivities(study: Study, groups: Groups) -> None:
    instances, counts = (
        [each for group in groups.values() for each in group],
        {"1 drone": 1, "2 drones": 2, "3 drones": 3},
    )
    solved = study.solve(
        {
            (duration, name): [_with_fleet(each, [1.0] * count, duration) for each in instances]
            for duration in DURATIONS
            for name, count in counts.items()
        }
    )

    def figure(table: str, finding: str, unit: str, measure: Callable[[Sequence[bnp.Result]], float | None]) -> None:
        rows: list[Row] = [
            {"flight duration": duration}
            | {name: measure(solved[duration, name]) for name in counts}
            | {"proven": proven([run for name in counts for run in solved[duration, name]])}
            for duration in DURATIONS
        ]
        study.report.figure(table, f"In the paper, {finding}.", rows, unit, list(counts))

    figure("figure-7", "a second drone saves much, and a third or a longer flight less", "mean total time", cost)
    figure("figure-8", "both raise the share flown", "customers flown, %", lambda runs: mean(map(flown_percent, runs)))


if __name__ == "__main__":
    modes = {"quick": Size(20, 20, 20, 1, 5), "usual": Size(40, 20, 30, 1, 20), "full": Size(50, 50, 40, 10, 3600)}
    main("kang_lee", "Kang and Lee", modes, reproduce, data="the public ones")
