"""Measure every speed figure in the docs, side by side. Each table can be made alone.

Each solve has one thread and a fresh process, so that its peak memory is its own. Compiling is measured apart.
"""

import argparse
import math
import os
import platform
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

import bnp
from benchmark_cases import PROBLEMS, TRUCKS_ALONE, VARIANTS, case
from peers import PEERS
from tables import Cell, Report, Row

Answer = TypeVar("Answer")
USUAL_SECONDS = 20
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
    "city": (10, 20, 30, 50, 100, 1000),
    "district": (10, 20, 30, 50, 100, 1000),
    "docking-hubs": (10, 100, 1000),
    "mixed-drones": (10, 100, 1000),
    "tandem": (10, 100, 1000),
}
# By customers: the seeds to draw, and the seconds for each.
WIDE = {12: (100, 10), 20: (24, 60), 50: (8, 60)}
WIDE_DAYS = {12: (24, 10), 20: (12, 60)}
PARCELS = {25: (3, 60), 50: (3, 60), 100: (1, 120), 300: (1, 300), 1000: (1, 300)}
PEER_SIZES = (20, 40, 60, 200)
_TREE = "first-plan cheap-pricing smoothing diving restarts"
_SETS = f"{_TREE} strong-branching capacity-cuts subset-row-cuts enumeration partition-search restricted-master"
_ARCS = "group-master arc-relaxation arc-branching enumeration completion-bounds smoothing first-plan"
# By kind of instance, customers and method: the accelerations that bear on it.
ACCELERATIONS = {
    ("city", 25, "hybrid"): f"{_SETS} central-duals completion-bounds drop-rules group-master arc-relaxation",
    ("city, 20-stations", 15, "hybrid"): f"{_ARCS} subset-bounds",
    ("parcels", 25, "hybrid"): f"{_ARCS} group-relaxation",
    ("wide-day", 12, "hybrid"): "group-master arc-relaxation capacity-cuts home-bands advances probes",
    ("district", 10, "lbbd"): "benders-cuts",
    ("city", 50, "heuristic"): "recombination",
    (TRUCKS_ALONE, 40, "hybrid"): f"{_SETS} dominance ng-memory bidirectional arc-fixing",
    (TRUCKS_ALONE, 200, "hybrid"): "dual-ascent",
    ("district, no-drones", 25, "labelling"): "lazy-resources",
    ("docking-hubs", 10, "pulse"): f"{_TREE} strong-branching capacity-cuts link-cuts fleet-bound completion-bounds "
    "dominance",
    ("mixed-drones", 30, "ring-star"): "first-plan smoothing root-fixing enumeration completion-bounds",
    ("mixed-drones", 15, "lbbd"): "preprocessing",
    ("tandem", 18, "labelling"): f"{_TREE} reach-cuts completion-bounds",
}


class Measure(NamedTuple):
    status: str
    objective: float | None
    gap: float | None
    seconds: float
    megabytes: float
    fixed_cost: float = 0.0

    @property
    def is_proven(self) -> bool:
        return self.status in ("optimal", "infeasible")

    @property
    def variable_gap(self) -> float:
        """The gap as a share of the cost beside the trucks' fixed cost, which would flatter it."""
        if self.is_proven:
            return 0.0
        if self.objective is None or self.gap is None or self.objective <= self.fixed_cost:
            return math.inf
        return self.gap * self.objective / (self.objective - self.fixed_cost)

    def __str__(self) -> str:
        """The time of a proof, or else how far the run was from one."""
        if self.is_proven:
            return f"{self.seconds:.1f} s"
        return "no plan" if self.objective is None else "no bound" if self.gap is None else f"gap {self.gap:.1%}"


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage would also count the parent's peak.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _measure(instance: bnp.Instance, settings: Mapping[str, Any]) -> Measure:
    result = bnp.solve(instance, threads=1, **settings)
    fixed_cost = result.costs.get("trucks", 0.0)
    return Measure(result.status, result.objective, result.gap, result.seconds, _peak_megabytes(), fixed_cost)


def _measure_batch(runs: int, jobs: int) -> Row:
    sources = [partial(bnp.generate, customers=8, area="district", seed=seed) for seed in range(runs)]
    with TemporaryDirectory() as folder:
        started = time.monotonic()
        rows = bnp.batch(sources, folder, jobs=jobs).rows
        seconds = time.monotonic() - started
    beyond = round(1000 * (seconds * jobs - sum(row.seconds or 0 for row in rows)) / runs)
    return {"runs": runs, "jobs": jobs, "s": seconds, "ms a run beyond solving": beyond, "MB": round(_peak_megabytes())}


@dataclass
class Bench:
    """`count` is how many of each table's cases to take. It and the others, where given, overrule each table's own."""

    report: Report
    pool: ProcessPoolExecutor
    time_limit: float | None = None
    count: int | None = None
    customers: Sequence[int] | None = None
    seeds: int | None = None

    def seconds(self, own: float = USUAL_SECONDS) -> float:
        return self.time_limit or own

    def solve(self, instance: bnp.Instance, seconds: float = USUAL_SECONDS, **settings: Any) -> Future[Measure]:
        return self.pool.submit(_measure, instance, {"time_limit": self.seconds(seconds), **settings})

    def some(self, cases: Sequence[Answer]) -> Sequence[Answer]:
        return cases[: self.count]

    def table(self, name: str, caption: str, rows: Sequence[Mapping[str, Cell | Future[Measure]]]) -> None:
        texts = [{k: str(v.result()) if isinstance(v, Future) else v for k, v in row.items()} for row in rows]
        self.report.table(name, caption, texts)


def methods(bench: Bench) -> None:
    rows: list[dict[str, Cell | Future[Measure]]] = []
    for kind, (names, sizes) in METHODS.items():
        for size in bench.some(sizes):
            runs = {name: bench.solve(case(kind, size), method=name) for name in names}
            rows.append({"instance": kind, "customers": size, **runs})
    bench.table("methods", "Each exact method beside the compact MILP on SCIP.", rows)


def sizes(bench: Bench) -> None:
    runs = {(kind, size): bench.solve(case(kind, size)) for kind, each in SIZES.items() for size in bench.some(each)}
    rows: list[Row] = [
        {"instance": kind, "customers": size, "default": str(run.result()), "peak MB": round(run.result().megabytes)}
        for (kind, size), run in runs.items()
    ]
    bench.table("sizes", "The default method as instances grow.", rows)


def summary(runs: Sequence[Measure]) -> Row:
    """Of the runs of seeds 0, 1 and so on. One that stays open counts with all its seconds."""
    seconds, gaps = [run.seconds for run in runs], [run.variable_gap for run in runs]
    middle, worst = ("none known" if gap == math.inf else f"{gap:.1%}" for gap in (median(gaps), max(gaps)))
    return {
        "proven": f"{sum(run.is_proven for run in runs)} of {len(runs)}",
        "median, s": median(seconds),
        "worst, s": max(seconds),
        "median gap": middle,
        "worst gap": worst,
        "peak MB": round(max(run.megabytes for run in runs)),
        "open seeds": " ".join(str(seed) for seed, run in enumerate(runs) if not run.is_proven),
    }


def _draws(bench: Bench, area: str, caption: str, own: Mapping[int, tuple[int, int]]) -> None:
    runs = {}
    for size in bench.customers or bench.some(list(own)):
        seeds, seconds = own[min(own, key=lambda listed: abs(listed - size))]
        drawn = [bnp.generate(customers=size, area=area, seed=seed) for seed in bench.some(range(bench.seeds or seeds))]
        runs[size, bench.seconds(seconds)] = [bench.solve(instance, seconds) for instance in drawn]
    rows = [
        {"customers": size, "limit, s": f"{seconds:g}", **summary([run.result() for run in each])}
        for (size, seconds), each in runs.items()
    ]
    bench.table(area, f"{caption} Gaps are shares of the variable cost: all but the trucks' fixed cost.", rows)


def wide(bench: Bench) -> None:
    _draws(bench, "wide", "The paper's recipe with its constants drawn at random.", WIDE)


def days(bench: Bench) -> None:
    _draws(bench, "wide-day", "The wide recipe with windows, a shift, a wage and two kinds of truck.", WIDE_DAYS)


def parcels(bench: Bench) -> None:
    _draws(bench, "parcels", "A parcel carrier's day, with about 50 stops a van.", PARCELS)


def variants(bench: Bench) -> None:
    cases = [(area, size) for area in ("city", "district") for size in bench.some((20, 25))]
    rows: list[dict[str, Cell | Future[Measure]]] = [
        {"variant": name, **{f"{area} {size}": bench.solve(case(f"{area}, {name}", size), 60) for area, size in cases}}
        for name in bench.some(list(VARIANTS))
    ]
    bench.table("variants", f"Pickup and delivery with one thing changed, in {bench.seconds(60):g} s.", rows)


def peers(bench: Bench) -> None:
    installed = {name: solve for name, solve in PEERS.items() if find_spec(name)}
    instances = [case(TRUCKS_ALONE, size) for size in bench.some(PEER_SIZES)]
    ours = [bench.solve(instance) for instance in instances]
    theirs = [
        {name: bench.pool.submit(solve, instance, bench.seconds()) for name, solve in installed.items()}
        for instance in instances
    ]
    rows = []
    for instance, run, others in zip(instances, ours, theirs, strict=True):
        row: dict[str, Cell] = {"customers": len(instance.customers)}
        row["bnp"] = f"{run.result().objective or 0:g}, {run.result()}"
        for name, other in others.items():
            row[f"{name} {version(name)}"] = "failed" if other.exception() else "{:g}, {:.1f} s".format(*other.result())
        rows.append(row)
    missing = "".join(f" {name} is not installed." for name in PEERS if name not in installed)
    bench.table("peers", f"Trucks alone: the cost, and the time to our proof or to a peer's plan.{missing}", rows)


def accelerations(bench: Bench) -> None:
    rows: dict[str, dict[str, Cell | Future[Measure]]] = {}
    others: list[dict[str, Cell | Future[Measure]]] = []
    for (kind, size, method), listed in ACCELERATIONS.items():
        solve, names = partial(bench.solve, case(kind, size), method=method), listed.split()
        if len(names) > 1:
            for name in ["nothing", *bench.some(names)]:
                run = solve(disable=[name] * (name in names))
                rows.setdefault(name, {"switched off": name})[f"{kind} {size}"] = run
        else:
            runs = {"on": solve(), "off": solve(disable=names)}
            others.append({"acceleration": listed, "instance": f"{kind} {size}", "method": method, **runs})
    bench.table("accelerations", "The default method, with each switched off in turn.", list(rows.values()))
    bench.table("other-accelerations", "Those that only other methods or sizes use.", others)


def batches(bench: Bench) -> None:
    runs = 200 if bench.count is None else 2
    rows = [bench.pool.submit(_measure_batch, *each).result() for each in ((runs, 1), (runs, 2), (10 * runs, 2))]
    bench.table("batches", "Batches of 8 customers. The memory is the parent's peak.", rows)


def compiling(bench: Bench) -> None:
    rows: list[Row] = []
    for problem in PROBLEMS:
        command = [sys.executable, "-c", f"import bnp; bnp.solve(bnp.generate(problem={problem!r}, customers=3))"]
        row: dict[str, Cell] = {"problem": problem}
        with TemporaryDirectory() as cache:
            for column in ("first solve, s", "later, s"):
                started = time.monotonic()
                subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True)
                row[column] = time.monotonic() - started
        rows.append(row)
    bench.table("compiling", "A whole process for 3 customers, with an empty cache and then with a full one.", rows)


SECTIONS: dict[str, Callable[[Bench], None]] = {
    section.__name__: section
    for section in (sizes, wide, days, parcels, methods, variants, peers, accelerations, batches, compiling)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="the tables to make")
    parser.add_argument("--quick", action="store_true", help="a few cases of each, with no cold compiling")
    parser.add_argument("--time-limit", type=float, help="seconds for each solve: each table's own, or 2 with --quick")
    parser.add_argument("--customers", type=int, nargs="+", metavar="N", help="the sizes of wide, days and parcels")
    parser.add_argument("--seeds", type=int, metavar="N", help="the draws of each size in wide, days and parcels")
    parser.add_argument("--jobs", type=int, default=2, help="solves at once; default: %(default)s")
    parser.add_argument("--output", "-o", type=Path, default=Path("results", "benchmark"), help="default: %(default)s")
    options = parser.parse_args()
    if options.seeds is not None and options.seeds < 1:
        parser.error("--seeds must be at least 1")
    limit = options.time_limit or (2 if options.quick else None)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("bnp", "pyscipopt", "numba"))
    method = (
        f"{platform.machine()} with {os.cpu_count()} cores, Python {platform.python_version()}, {libraries}. "
        f"Each solve has one thread, and {limit or USUAL_SECONDS:g} s unless its table says otherwise. "
        f"{options.jobs} run at once."
    )
    try:
        # The workers then find every kernel in the cache.
        for kind, (names, _) in METHODS.items():
            for name in names:
                bnp.solve(case(kind, 1), method=name, time_limit=limit or USUAL_SECONDS)
        with ProcessPoolExecutor(options.jobs, get_context("spawn"), max_tasks_per_child=1) as pool:
            report = Report(options.output, "Benchmark", method)
            bench = Bench(report, pool, limit, 1 if options.quick else None, options.customers, options.seeds)
            for name in options.only or [name for name in SECTIONS if name != "compiling" or not options.quick]:
                SECTIONS[name](bench)
    except (ValueError, OSError) as error:
        parser.exit(2, f"{parser.prog}: {error}\n")


if __name__ == "__main__":
    main()
