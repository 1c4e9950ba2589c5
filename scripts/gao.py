"""Gao, Zhen and Wang: Tables 3 to 6 and Figures 6 to 10, with the true gap of their method.

Their instances are unpublished, so a row is the mean of a group, beside the mean of theirs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import bnp
from study import (
    Study,
    beside_paper,
    cost,
    flag,
    main,
    proven,
    published,
    seconds,
    stopped,
    with_drone,
    without_due_times,
)
from tables import Cell, Row, mean, percent_over

Groups = Mapping[int, Sequence[bnp.Instance]]
Results = Mapping[str, Mapping[int, Sequence[bnp.Result]]]
# The last group that the paper gives to each method. "best" is our default.
LAST_GROUP = {"best": 6, "gao": 6, "gao-search": 6, "gao-bound": 6, "gao-benders-milp": 4, "milp": 3, "gao-milp": 2}
PAPER = published("gao", "group")


@dataclass(frozen=True)
class Size:
    groups: int = flag("how many of the six groups")
    instances: int = flag("in each group")
    time_limit: float = 60


def reproduce(study: Study, size: Size) -> None:
    groups = {
        group: [bnp.generate(group=group, area="district", seed=seed) for seed in range(size.instances)]
        for group in range(1, size.groups + 1)
    }
    results = {
        method: study.solve(
            {group: instances for group, instances in groups.items() if group <= last},
            None if method == "best" else method,
            # Their own method is the one to be judged, so it gets time to finish.
            patience=8 if method == "gao" else 1,
        )
        for method, last in LAST_GROUP.items()
    }
    _tables(study, results)
    _sensitivities(study, groups, results["best"])


def _methods_row(results: Results, group: int, *methods: str) -> dict[str, Cell]:
    row: dict[str, Cell] = {"group": group}
    for method in methods:
        runs, paper = results[method][group], PAPER[str(group),]
        row |= beside_paper({method: cost(runs), f"{method} s": seconds(runs)}, paper)
        row[f"{method} cut short"] = stopped(runs)
    return row


def _gaps(results: Results, group: int) -> dict[str, Cell]:
    theirs, best, paper = results["gao"][group], results["best"][group], PAPER[str(group),]
    # A bound of 0 is that of an LP which was not solved in time.
    bounds = [result.bound or None for result in results["gao-bound"][group]]
    plans, optima = [result.objective for result in theirs], [_optimum(result) for result in best]
    return {
        "bound": mean(bounds),
        "paper bound": paper["bound"],
        "gao over bound %": mean(map(percent_over, plans, bounds)),
        "paper over bound %": percent_over(paper["gao"], paper["bound"]),
        "best": cost(best),
        "best s": seconds(best),
        "proven": proven(best),
        "true gap %": mean(map(percent_over, plans, optima)),
    }


def _optimum(result: bnp.Result) -> float | None:
    return result.objective if result.status == "optimal" else None


def _tables(study: Study, results: Results) -> None:
    def table(name: str, caption: str, groups: range, row: Callable[[int], Row]) -> None:
        if rows := [row(group) for group in groups if group in results["gao"]]:
            study.report.table(name, caption, rows)

    table(
        "table-3",
        "Pricing by a MILP, by Benders with a MILP, and by Benders with the DP. In the paper, Benders saves 66.30% of "
        "the time, and the DP saves 94.27% of the rest for 2.97% more cost.",
        range(1, 3),
        lambda group: _methods_row(results, group, "gao-milp", "gao-benders-milp", "gao"),
    )
    table(
        "table-4",
        "Benders with a MILP and with the DP. In the paper, the DP saves 96.79% of the time for 1.27% more cost.",
        range(3, 5),
        lambda group: _methods_row(results, group, "gao-benders-milp", "gao"),
    )
    table(
        "table-5",
        "Their method, the compact model and their bound. In the paper, the method is 3.32% over the optimum where "
        "that is known, and 3.96% over the bound. The true gap is to our proven optimum.",
        range(1, 4),
        lambda group: _methods_row(results, group, "milp", "gao") | _gaps(results, group),
    )
    table(
        "table-6",
        "The large groups. In the paper, the method is 3.93% over the bound, and no optimum is known.",
        range(4, 7),
        lambda group: _methods_row(results, group, "gao") | _gaps(results, group),
    )
    rows = [
        {"group": f"ISG{group}"}
        | {method: percent_over(cost(results[method][group]), cost(best)) for method in ("gao", "gao-search")}
        for group, best in results["best"].items()
    ]
    caption = "Their method and their neighbourhood search. In the paper, the method is cheaper in every group."
    study.report.figure("figure-6", caption, rows, "cost over the best plan, %")


def _sensitivities(study: Study, groups: Groups, usual: Mapping[int, Sequence[bnp.Result]]) -> None:
    def figure(
        name: str, finding: str, across: str, changes: Mapping[Cell, Callable[[bnp.Instance], bnp.Instance]]
    ) -> None:
        solved = study.solve(
            {(value, group): list(map(change, groups[group])) for value, change in changes.items() for group in groups}
        )
        rows = [
            {across: value}
            | {f"ISG{group}": percent_over(cost(solved[value, group]), cost(usual[group])) for group in groups}
            | {"proven": proven([result for group in groups for result in solved[value, group]])}
            for value in changes
        ]
        caption = f"The best cost, in % over that of the usual setting. In the paper, {finding}."
        study.report.figure(name, caption, rows, "cost over the usual, %", [f"ISG{group}" for group in groups])

    counts: dict[Cell, partial[bnp.Instance]] = {count: partial(with_drone, per_truck=count) for count in range(2, 7)}
    figure("figure-7", "more drones never cost more, and need not cost less", "drones on a truck", counts)
    speeds: dict[Cell, partial[bnp.Instance]] = {speed: partial(with_drone, speed=speed) for speed in range(44, 53, 2)}
    figure("figure-8", "the cost falls and then rises with speed", "drone speed, km/h", speeds)
    trades: dict[Cell, partial[bnp.Instance]] = {
        load: partial(with_drone, capacity=load, endurance=15 / load) for load in range(25, 46, 5)
    }
    figure("figure-9", "the cost falls and then rises in large groups", "capacity in kg, for 15/capacity hours", trades)
    figure("figure-10", "due times may raise the cost", "due times", {"with": replace, "without": without_due_times})


if __name__ == "__main__":
    sizes = {"quick": Size(2, 1, 5), "usual": Size(6, 2, 20), "full": Size(6, 5, 3600)}
    main("gao", "Gao, Zhen and Wang", sizes, reproduce)
