"""Measure every speed figure in the docs, side by side. Each table can be made alone.

Each solve has one thread and a fresh process, so that its peak memory is its own. Compiling is measured apart. One
seed hides cliffs, so a cell has the median and the worst of several.
"""

import argparse
import math
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from importlib.metadata import version
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import benchmark_masters
import bnp
from benchmark_cases import ACCELERATIONS, BIN_PACKING, PROBLEMS, TRUCKS_ALONE, VARIANTS, Case, case
from benchmark_plans import by_pyvrp
from benchmark_runs import USUAL_SECONDS, Bench, Measure, Runs, measure, peak_megabytes, summary
from peers import PEERS
from study import files_in, published
from tables import Cell, Report, Row, median_and_worst, percent_over

# By kind of instance: the exact methods, with the default first, and the numbers of customers.
METHODS = {
    "city": (("hybrid", "pulse", "labelling", "lbbd", "milp"), (5, 10, 25)),
    "district": (("hybrid", "pulse", "labelling", "lbbd", "milp"), (5, 10, 25)),
    "parcels": (("hybrid", "pulse", "labelling", "lbbd", "milp"), (10, 25)),
    "docking-hubs": (("pulse", "wang-sheu", "milp"), (5, 8, 13)),
    "mixed-drones": (("ring-star", "lbbd", "milp"), (10, 20, 30)),
    "tandem": (("labelling", "dp", "milp"), (6, 10, 18)),
}
SIZES = {
    "city": (10, 20, 30, 100, 1000),
    "district": (10, 20, 30, 100, 1000),
    "docking-hubs": (10, 25, 100, 1000),
    "mixed-drones": (10, 30, 100, 1000),
    "tandem": (10, 20, 1000),
}
# By customers: the seeds to draw, and the seconds for each.
WIDE = {12: (100, 10), 20: (24, 60), 50: (8, 60)}
WIDE_DAYS = {12: (24, 10), 20: (12, 60)}
PARCELS = {25: (3, 60), 50: (3, 60), 100: (1, 120), 300: (1, 300), 1000: (1, 300)}
TANDEM = {28: (3, 600), 100: (2, 120)}
PEER_SIZES = (20, 40, 60, 200)
# The compact model takes its whole limit on most draws, so it gets few.
PEER_DRAWS = 3
SACRAMENTO = {6: 60, 10: 60, 12: 60, 20: 300, 50: 300, 100: 300, 150: 300, 200: 300}


def _solve_draws(bench: Bench, kind: str, size: int, seconds: float = USUAL_SECONDS, **settings: Any) -> Runs:
    return [bench.solve(case(kind, size, seed), seconds, **settings) for seed in bench.draws()]


def methods(bench: Bench) -> None:
    rows: list[dict[str, Cell | Runs]] = [
        {"instance": kind, "customers": size, **{name: _solve_draws(bench, kind, size, method=name) for name in names}}
        for kind, (names, sizes) in METHODS.items()
        for size in bench.sizes(sizes)
    ]
    bench.table("methods", "Each exact method beside the compact MILP on SCIP: the median and the worst.", rows)


def _peak(runs: Runs) -> int:
    return round(max(run.result().megabytes for run in runs))


def sizes(bench: Bench) -> None:
    runs = {(kind, size): _solve_draws(bench, kind, size) for kind, own in SIZES.items() for size in bench.sizes(own)}
    rows: list[dict[str, Cell | Runs]] = [
        {"instance": kind, "customers": size, "default": each, "peak MB": _peak(each)}
        for (kind, size), each in runs.items()
    ]
    bench.table("sizes", "The default method as instances grow: the median and the worst.", rows)


def _nearest(own: Mapping[int, tuple[int, int]], size: int) -> tuple[int, int]:
    return own[min(own, key=lambda listed: abs(listed - size))]


def _draws(bench: Bench, area: str, caption: str, own: Mapping[int, tuple[int, int]]) -> None:
    rows: list[dict[str, Cell | Runs]] = []
    for size in bench.sizes(list(own)):
        count, seconds = _nearest(own, size)
        drawn = {str(seed): case(area, size, seed) for seed in bench.draws(count)}
        ours = [bench.solve(instance, seconds) for instance in drawn.values()]
        peers = [
            bench.solve(each, seconds, method="milp") for each in [*drawn.values()][: PEER_DRAWS * bench.has_peers]
        ]
        row: dict[str, Cell | Runs] = {"customers": size, "limit, s": f"{bench.seconds(seconds):g}"}
        row |= summary([run.result() for run in ours], list(drawn))
        rows.append(row | ({"compact MILP": peers} if peers else {}))
    gaps = "Our gaps are shares of the variable cost: all but the trucks' fixed cost."
    peer = f" The peer is the compact MILP on SCIP, on the first {PEER_DRAWS} draws." * bench.has_peers
    bench.table(area, f"{caption} {gaps}{peer}", rows)


def wide(bench: Bench) -> None:
    _draws(bench, "wide", "The paper's recipe with its constants drawn at random.", WIDE)


def days(bench: Bench) -> None:
    _draws(bench, "wide-day", "The wide recipe with windows, a shift, a wage and two kinds of truck.", WIDE_DAYS)


def parcels(bench: Bench) -> None:
    _draws(bench, "parcels", "A parcel carrier's day, with about 50 stops a van.", PARCELS)


def tandem(bench: Bench) -> None:
    layouts = bench.some(("uniform", "one-centre", "two-centre"))
    rows: list[dict[str, Cell | Runs]] = []
    for size in bench.sizes(list(TANDEM)):
        count, seconds = _nearest(TANDEM, size)
        runs = {
            layout: [bench.solve(case(f"tandem, {layout}", size, seed), seconds) for seed in bench.draws(count)]
            for layout in layouts
        }
        rows.append(
            {"customers": size, "draws": len(runs["uniform"]), "limit, s": f"{bench.seconds(seconds):g}", **runs}
        )
    bench.table("tandem", "The default method in each layout: the median and the worst.", rows)


def _sample(bench: Bench, names: Sequence[str]) -> Sequence[str]:
    """All of a row's files, or as many as there are seeds, spread evenly."""
    count = min(len(bench.draws(len(names))), len(names))
    return [names[number * len(names) // count] for number in range(count)]


def _over(label: str, costs: Iterable[float | None], references: Iterable[float | None]) -> Row:
    excesses = (math.inf if excess is None else excess for excess in map(percent_over, costs, references))
    return {label: "{:+.2f} / {:+.2f}".format(*(round(each, 2) + 0 for each in median_and_worst(excesses)))}


def solomon(bench: Bench) -> None:
    optima, rows = {name: row["optimum"] for (name,), row in published("solomon", "instance").items()}, list[Row]()
    for series in bench.some(("C1", "C2", "R1", "R2", "RC1", "RC2")):
        names = _sample(bench, [name for name in optima if name.startswith(series)])
        # The sets of 25 and 50 customers have files of the same names.
        files = [max(files_in(bench.data, f"{name}.txt"), key=lambda file: file.stat().st_size) for name in names]
        instances, references = list(map(bnp.read, files)), [optima[name] for name in names]
        ours = [run.result() for run in [bench.solve(instance, 60) for instance in instances]]
        row: dict[str, Cell] = {"series": series, **summary(ours, names)}
        row |= _over("over the optimum, %", (run.objective for run in ours), references)
        if bench.has_peers and find_spec("pyvrp"):
            theirs = bench.pool.map(partial(by_pyvrp, seconds=bench.seconds(60), seed=0), instances)
            row |= _over("PyVRP over it, %", theirs, references)
        rows.append(row)
    caption = f"Solomon's 100 customers in {bench.seconds(60):g} s, beside the published optima: median and worst."
    bench.table("solomon", caption, rows)


def sacramento(bench: Bench) -> None:
    paper, rows = {name: row for (name,), row in published("sacramento", "instance").items()}, list[Row]()
    for size in bench.sizes(list(SACRAMENTO)):
        if not (names := _sample(bench, [name for name, row in paper.items() if row["customers"] == size])):
            continue
        runs = [bench.solve(bnp.read(files_in(bench.data, f"{name}.txt")[0]), SACRAMENTO[size]) for name in names]
        ours, proofs = [run.result() for run in runs], [time for name in names if (time := paper[name]["proof s"])]
        row: dict[str, Cell] = {"customers": size, "limit, s": f"{bench.seconds(SACRAMENTO[size]):g}"}
        row |= summary(ours, names)
        row |= _over("over theirs, %", (run.objective for run in ours), (paper[name]["value"] for name in names))
        rows.append(row | {"their proofs, s": "{:g} / {:g}".format(*median_and_worst(proofs)) if proofs else "none"})
    caption = "Sacramento's instances, beside their best of ten five-minute searches and their proofs by CPLEX."
    bench.table("sacramento", f"{caption} Pairs are the median and the worst.", rows)


def masters(bench: Bench) -> None:
    benchmark_masters.drawn_tables(bench.report, bench.seconds(), bench.draws(), bench.has_peers, bench.count == 1)


def variants(bench: Bench) -> None:
    cases = [(area, size) for area in ("city", "district") for size in bench.sizes((20, 25))]
    rows: list[dict[str, Cell | Runs]] = [
        {
            "variant": name,
            **{f"{area} {size}": _solve_draws(bench, f"{area}, {name}", size, 60) for area, size in cases},
        }
        for name in bench.some(list(VARIANTS))
    ]
    caption = f"Pickup and delivery with one thing changed, in {bench.seconds(60):g} s: the median and the worst."
    bench.table("variants", caption, rows)


def peers(bench: Bench) -> None:
    installed = {name: solve for name, solve in PEERS.items() if find_spec(name)}
    rows: list[dict[str, Cell | Runs]] = []
    for size in bench.sizes(PEER_SIZES):
        instances = [case(TRUCKS_ALONE, size, seed) for seed in bench.draws()]
        ours = [bench.solve(instance) for instance in instances]
        rows.append({"customers": size, "bnp": ours})
        for name, solve in installed.items():
            runs = [bench.pool.submit(solve, instance, bench.seconds()) for instance in instances]
            costs, times = zip(*((None, math.inf) if run.exception() else run.result() for run in runs), strict=True)
            rows[-1] |= _over(f"{name} {version(name)} over bnp, %", costs, (run.result().objective for run in ours))
            rows[-1][f"{name}, s"] = "{:.1f} / {:.1f}".format(*median_and_worst(times))
    missing = "".join(f" {name} is not installed." for name in PEERS if name not in installed)
    caption = "Trucks alone: the time to our proof, and a peer's cost and time to its plan, as median and worst."
    bench.table("peers", caption + missing, rows)


def _weigh(shown: Case, seconds: float, disable: Sequence[str], seed: int) -> Measure:
    if shown.kind == BIN_PACKING:
        return benchmark_masters.drawn_packing(shown.customers, shown.seed, seconds, disable)
    instance, disable = case(shown.kind, shown.customers, shown.seed), [*disable, *shown.without]
    settings: dict[str, Any] = {"method": shown.method, "time_limit": seconds, "seed": seed, "disable": disable}
    if shown.proof_alone:
        plan = bnp.solve(instance, method="heuristic", time_limit=seconds / 8, threads=1, seed=seed).plan
        settings |= {"initial": plan, "disable": [*disable, "first-plan"]}
    return measure(instance, settings)


def accelerations(bench: Bench) -> None:
    @cache
    def runs(shown: Case, *disable: str) -> Runs:
        return [
            bench.pool.submit(_weigh, shown, bench.seconds(shown.seconds), disable, seed) for seed in bench.draws(1)
        ]

    def cell(shown: Case, *disable: str) -> Cell | Runs:
        """A heuristic proves nothing, so its plans tell."""
        if shown.method != "heuristic":
            return runs(shown, *disable)
        return f"cost {median_and_worst(run.result().objective or math.inf for run in runs(shown, *disable))[0]:.2f}"

    rows: list[dict[str, Cell | Runs]] = [
        {
            "name": name,
            "instance": f"{shown.kind} {shown.customers}, seed {shown.seed}",
            "method": (shown.method or "default")
            + ", proof alone" * shown.proof_alone
            + "".join(f", without {each}" for each in shown.without),
            "limit, s": f"{bench.seconds(shown.seconds):g}",
            "on": cell(shown),
            "off": cell(shown, name),
        }
        for name, shown in bench.some(list(ACCELERATIONS.items()))
    ]
    bench.table("accelerations", "Each on a case that was chosen because it pays there.", rows)


def _measure_batch(runs: int, jobs: int) -> Row:
    sources = [partial(bnp.generate, customers=8, area="district", seed=seed) for seed in range(runs)]
    with TemporaryDirectory() as folder:
        started = time.monotonic()
        rows = bnp.batch(sources, folder, jobs=jobs).rows
        seconds = time.monotonic() - started
    beyond = round(1000 * (seconds * jobs - sum(row.seconds or 0 for row in rows)) / runs)
    return {"runs": runs, "jobs": jobs, "s": seconds, "ms a run beyond solving": beyond, "MB": round(peak_megabytes())}


def batches(bench: Bench) -> None:
    runs = 200 if bench.count is None else 2
    rows = [bench.pool.submit(_measure_batch, *each).result() for each in ((runs, 1), (runs, 2), (10 * runs, 2))]
    bench.table("batches", "Batches of 8 customers. The memory is the parent's peak.", rows)


def compiling(bench: Bench) -> None:
    rows: list[Row] = []
    for problem in PROBLEMS:
        command = [sys.executable, "-c", f"import bnp; bnp.solve(bnp.generate(problem={problem!r}, customers=3))"]
        row: dict[str, Cell] = {"problem": problem}
        with TemporaryDirectory() as folder:
            for column in ("first solve, s", "later, s"):
                started = time.monotonic()
                subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True, capture_output=True)
                row[column] = time.monotonic() - started
        rows.append(row)
    bench.table("compiling", "A whole process for 3 customers, with an empty cache and then with a full one.", rows)


SECTIONS: dict[str, Callable[[Bench], None]] = {
    section.__name__: section
    for section in (
        *(sizes, wide, days, parcels, tandem, solomon, sacramento, masters),
        *(methods, variants, peers, accelerations, batches, compiling),
    )
}
NEED_DATA = ("solomon", "sacramento")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="the tables to make")
    parser.add_argument("--quick", action="store_true", help="a few cases of each, with no cold compiling")
    parser.add_argument("--time-limit", "--limit", type=float, help="seconds a solve: the table's own, 2 with --quick")
    parser.add_argument("--customers", type=int, nargs="+", metavar="N", help="the sizes, in place of each table's own")
    parser.add_argument("--seeds", type=int, metavar="N", help="the draws, or the public files, in each row")
    parser.add_argument("--data", type=Path, help="a folder with the files of Solomon and of Sacramento, at any depth")
    parser.add_argument("--alone", action="store_true", help="leave out the peers, but for the table of that name")
    parser.add_argument("--jobs", type=int, default=2, help="solves at once; default: %(default)s")
    parser.add_argument("--output", "-o", type=Path, default=Path("results", "benchmark"), help="default: %(default)s")
    options = parser.parse_args()
    if options.seeds is not None and options.seeds < 1:
        parser.error("--seeds must be at least 1")
    if not options.data and (needy := [name for name in options.only or () if name in NEED_DATA]):
        parser.error(f"the table {needy[0]} needs --data")
    left_out = [*["compiling"] * options.quick, *(() if options.data else NEED_DATA)]
    limit = options.time_limit or (2 if options.quick else None)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("bnp", "pyscipopt", "numba"))
    method = (
        f"{platform.machine()} with {os.cpu_count()} cores, Python {platform.python_version()}, {libraries}. "
        f"Each solve has one thread, and {limit or USUAL_SECONDS:g} s unless its table says otherwise. "
        f"{options.jobs} run at once."
    )
    try:
        # The workers then find the usual kernels in the cache. No solve's time counts its compiling.
        bnp.solve(case("city", 1))
        with ProcessPoolExecutor(options.jobs, get_context("spawn"), max_tasks_per_child=1) as pool:
            report = Report(options.output, "Benchmark", method)
            count = 1 if options.quick else None
            bench = Bench(report, pool, limit, count, options.customers, options.seeds, options.data, not options.alone)
            for name in options.only or [name for name in SECTIONS if name not in left_out]:
                SECTIONS[name](bench)
    except (ValueError, OSError) as error:
        parser.exit(2, f"{parser.prog}: {error}\n")


if __name__ == "__main__":
    main()
