"""Compare the heuristic's plans with PyVRP's, on one thread each and in the same time. PyVRP is in the extra `peers`.

The files may have time windows, kinds of truck and several depots, but no drones, wages, pickups or optional orders.
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path

import bnp
from tables import Report, Row, mean, median_and_worst, percent_over

# PyVRP takes whole numbers: times and loads are in thousandths, and rates in tenths.
_STEPS, _RATE_STEPS = 1000, 10


def by_pyvrp(instance: bnp.Instance, seconds: float, seed: int) -> float | None:
    """The cost of its plan by our checker, or None if that is not valid."""
    from pyvrp import Model
    from pyvrp.stop import MaxRuntime

    def steps(value: float | None, most: int = 1 << 40) -> int:
        return most if value is None else round(_STEPS * value)

    model, kinds = Model(), instance.kinds
    places = [model.add_location(0, 0) for _ in instance.sites]
    depots = {site.id: model.add_depot(places[instance.index[site.id]]) for site in instance.depots}
    for site in instance.customers:
        model.add_client(
            places[instance.index[site.id]],
            delivery=steps(site.delivery),
            service_duration=steps(site.service),
            tw_early=steps(site.ready),
            tw_late=steps(site.due) - steps(site.service),
        )
    for kind in kinds:
        model.add_vehicle_type(
            kind.count or len(instance.customers),
            capacity=steps(kind.capacity),
            start_depot=depots[kind.depot.id],
            end_depot=depots[kind.depot.id],
            fixed_cost=steps(_RATE_STEPS * kind.fixed_cost),
            tw_early=steps(kind.start),
            tw_late=steps(kind.end),
            unit_distance_cost=round(_RATE_STEPS * kind.cost_per_time),
        )
    for one, times in zip(places, bnp.travel_times(instance, kinds[0]).tolist(), strict=True):
        for other, time in zip(places, times, strict=True):
            model.add_edge(one, other, steps(time), steps(time))
    routes = []
    for route in model.solve(MaxRuntime(seconds), seed=seed, display=False).best.routes():
        kind = kinds[route.vehicle_type()]
        stops = [instance.customers[visit.idx].id for visit in route if visit.is_client()]
        routes.append(bnp.Route([kind.depot.id, *stops, kind.depot.id], truck=kind.name))
    report = bnp.check(instance, bnp.Plan(routes))
    return report.objective if report.valid else None


def compare(files: Sequence[Path], seconds: float, seeds: int) -> list[Row]:
    """A row for each file, and then their mean. A solver that misses a plan has an infinite cost."""
    rows: list[Row] = []
    gaps = []
    for file in files:
        instance = bnp.read(file)
        ours = [
            bnp.solve(instance, method="heuristic", time_limit=seconds, threads=1, seed=seed).objective
            for seed in range(seeds)
        ]
        theirs = [by_pyvrp(instance, seconds, seed) for seed in range(seeds)]
        (own, own_worst), (peer, peers_worst) = (
            median_and_worst(math.inf if cost is None else cost for cost in costs) for costs in (ours, theirs)
        )
        gaps.append(percent_over(own, peer))
        row: Row = {"instance": file.stem, "bnp": own, "PyVRP": peer, "bnp over PyVRP, %": gaps[-1]}
        rows.append({**row, "bnp's worst": own_worst, "PyVRP's worst": peers_worst})
    return [*rows, {"instance": "mean", "bnp over PyVRP, %": mean(gaps)}]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="instances, in any format that bnp reads")
    parser.add_argument("--time-limit", "--limit", type=float, default=10, help="seconds a solve; default: %(default)s")
    parser.add_argument("--seeds", type=int, default=3, help="solves of each file; default: %(default)s")
    parser.add_argument("--output", "-o", type=Path, default=Path("results", "plans"), help="default: %(default)s")
    options = parser.parse_args()
    try:
        report = Report(options.output, "Plans", f"Each solve has one thread and {options.time_limit:g} s.")
        rows = compare(options.files, options.time_limit, max(options.seeds, 1))
        report.table("plans", "The median and the worst cost over the seeds.", rows)
    except (ValueError, OSError) as error:
        parser.exit(2, f"{parser.prog}: {error}\n")


if __name__ == "__main__":
    main()
