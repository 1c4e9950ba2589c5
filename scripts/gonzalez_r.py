"""Gonzalez-R et al.: Tables 4 to 9 and Figures 9 to 11, with the true gap of their iterated greedy."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import bnp
from study import Study, beside_paper, cost, flag, gap_percent, main, proven, published, seconds, stopped
from tables import Cell, Row, mean, percent_over, percent_under

# Each layout, with the name of Bouman's files.
LAYOUTS = {"uniform": "uniform", "one-centre": "singlecenter", "two-centre": "doublecenter"}
ALPHAS = (1, 2, 3)
PAPER_SITES = (5, 6, 7, 8, 9, 10, 20, 50, 75, 100, 175, 250)
PAPER = published("gonzalez_r", "layout", "alpha", "sites")
# Table 4: the share of the truck's own time that their heuristic saves.
PAPER_SAVINGS = {20: 47.207, 50: 43.745, 75: 35.707, 100: 50.168, 175: 49.432, 250: 47.913}
# Figures 9 to 11: the makespan and the seconds.
DRAWN = {"uniform-85-n75": (402.21, 163.28), "uniform-99-n100": (431.10, 384.81), "uniform-112-n250": (584.12, 605.19)}
SMALL = 10


class Case(NamedTuple):
    layout: str
    alpha: int
    sites: int


Results = Mapping[Case, Sequence[bnp.Result]]


@dataclass(frozen=True)
class Size:
    sites: tuple[int, ...]
    compared: int = flag("the most sites for the MILP")
    instances: int = flag("of each layout and size")
    replications: int = flag("of their heuristic")
    time_limit: float = 60


def _instances(study: Study, case: Case, count: int) -> list[bnp.Instance]:
    if study.data is None:
        return [
            bnp.generate(problem="tandem", customers=case.sites - 2, area=case.layout, alpha=case.alpha, seed=seed)
            for seed in range(count)
        ]
    numbered = {
        int(match[1]): file
        for file in study.files(f"{LAYOUTS[case.layout]}-[0-9]*-n{case.sites}.txt")
        if (match := re.fullmatch(r"[a-z]+-(\d+)-n\d+", file.stem))
    }
    # At 250 sites there are twenty files, and the paper draws one of the later ten.
    chosen = sorted(numbered)[-10:][:count]
    return [bnp.read(numbered[each], overrides={"preset": "gonzalez-r", "alpha": case.alpha}) for each in chosen]


def reproduce(study: Study, size: Size) -> None:
    cases = [Case(*each) for each in product(LAYOUTS, ALPHAS, size.sites)]
    groups = {case: _instances(study, case, size.instances) for case in cases}
    best = study.solve(groups)
    milp = study.solve({case: group * (case.sites <= size.compared) for case, group in groups.items()}, "milp")
    greedy = study.solve(groups, "iterated-greedy", size.replications)
    _savings(study, groups, best, greedy)
    for number, layout in enumerate(LAYOUTS, start=5):
        rows = [_row(case, best[case], milp[case], greedy[case]) for case in cases if case.layout == layout]
        caption = (
            f"The layout `{layout}`. RPD is the iterated greedy's excess over the best of its replications and the "
            "MILP, as in the paper. The next column is its excess over our default's plan."
        )
        study.report.table(f"table-{number}", caption, rows)
    _rank_tests(study, {case: _deviation(greedy[case], milp[case]) or 0.0 for case in cases if case.sites <= SMALL})
    excesses: list[Row] = [
        {"sites": sites}
        | {
            f"alpha {alpha}": mean(_excess(greedy[case], best[case]) for case in cases if case[1:] == (alpha, sites))
            for alpha in ALPHAS
        }
        for sites in size.sites
    ]
    study.report.figure("true-gap", "The iterated greedy over our default's plan.", excesses, "makespan, % over ours")
    if study.data and size.sites[-1] == PAPER_SITES[-1]:
        _drawn_instances(study)


def _excess(runs: Sequence[bnp.Result], references: Sequence[bnp.Result]) -> float | None:
    """Over the best reference plan of the same instance."""
    least: dict[bnp.Instance, float] = {}
    for each in references:
        if each.objective is not None:
            least[each.instance] = min(least.get(each.instance, math.inf), each.objective)
    return mean(percent_over(run.objective, least.get(run.instance)) for run in runs)


def _deviation(greedy: Sequence[bnp.Result], milp: Sequence[bnp.Result]) -> float | None:
    return _excess(greedy, [*greedy, *milp])


def _row(case: Case, best: Sequence[bnp.Result], milp: Sequence[bnp.Result], greedy: Sequence[bnp.Result]) -> Row:
    paper = PAPER.get((case.layout, str(case.alpha), str(case.sites)), {})
    ours = {
        "milp proven %": mean(100 * (run.status == "optimal") for run in milp),
        "milp s": seconds(milp),
        "greedy s": seconds(greedy),
        "greedy RPD %": _deviation(greedy, milp),
    }
    row: dict[str, Cell] = {"alpha": case.alpha, "sites": case.sites, **beside_paper(ours, paper)}
    row |= {"greedy over best %": _excess(greedy, best), "greedy cut short": stopped(greedy)}
    return row | {"best": cost(best), "proven": proven(best), "gap %": gap_percent(best), "s": seconds(best)}


def _savings(study: Study, groups: Mapping[Case, Sequence[bnp.Instance]], best: Results, greedy: Results) -> None:
    chosen = {case: group for case, group in groups.items() if case[:2] == ("uniform", 2)}
    alone = study.solve({case: [replace(each, drone=None) for each in group] for case, group in chosen.items()})
    rows = []
    for case, runs in alone.items():
        row: dict[str, Cell] = {"sites": case.sites, "truck alone": cost(runs)}
        for name, results in (("greedy", greedy), ("best", best)):
            row |= {name: cost(results[case]), f"{name} saves %": percent_under(cost(results[case]), cost(runs))}
        rows.append(row | {"paper saves %": PAPER_SAVINGS.get(case.sites)})
    study.report.table("table-4", "The saving over the truck alone, in the uniform layout with alpha 2.", rows)


def kruskal_wallis(samples: Sequence[Sequence[float]]) -> float:
    """The statistic H, with tied values at their mean rank."""
    everything = sorted(value for sample in samples for value in sample)
    rank = {value: everything.index(value) + (everything.count(value) - 1) / 2 for value in everything}
    middle = (len(everything) - 1) / 2
    between = sum(len(sample) * (sum(map(rank.__getitem__, sample)) / len(sample) - middle) ** 2 for sample in samples)
    spread = sum((rank[value] - middle) ** 2 for value in everything)
    return 2 * middle * between / spread if spread else 0.0


def _rank_tests(study: Study, deviations: Mapping[Case, float]) -> None:
    rows: list[Row] = []
    for factor, levels, printed in (("alpha", ALPHAS, 0.288), ("layout", LAYOUTS, 0.191)):
        samples = [
            [round(rpd, 6) for case, rpd in deviations.items() if getattr(case, factor) == each] for each in levels
        ]
        statistic = kruskal_wallis(samples)
        # The tail of chi-squared with two degrees of freedom.
        rows.append({"factor": factor, "H": statistic, "p": math.exp(-statistic / 2), "paper p": printed})
    study.report.table("tables-8-9", f"Kruskal-Wallis tests of the RPD, up to {SMALL} sites.", rows)


def _drawn_instances(study: Study) -> None:
    groups = {name: [bnp.read(study.files(f"{name}.txt")[0], overrides={"preset": "gonzalez-r"})] for name in DRAWN}
    best, greedy = study.solve(groups), study.solve(groups, "iterated-greedy")
    rows: list[Row] = [
        {
            "instance": name,
            "paper": makespan,
            "paper s": time,
            "greedy": cost(greedy[name]),
            "greedy s": seconds(greedy[name]),
            "best": cost(best[name]),
            "s": seconds(best[name]),
        }
        for name, (makespan, time) in DRAWN.items()
    ]
    caption = "The three instances that the paper draws."
    study.report.figure("figures-9-11", caption, rows, "makespan", ["paper", "greedy", "best"])


if __name__ == "__main__":
    modes = {
        "quick": Size((5, 7, 20), 7, 1, 2, 3),
        "usual": Size(PAPER_SITES, 10, 1, 3, 8),
        "full": Size(PAPER_SITES, 250, 10, 10, 1800),
    }
    main("gonzalez_r", "Gonzalez-R et al.", modes, reproduce, data="the public ones")
