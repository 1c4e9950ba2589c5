"""Measure every speed figure in the docs, side by side in one run of about twenty minutes on two cores.

Each solve has one thread and a fresh process, so that its peak memory is its own. Compiling is measured apart.
"""

import argparse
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
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

import bnp
from benchmark_cases import TRUCKS_ALONE, VARIANTS, case
from peers import PEERS
from tables import Cell, Report, Row

Answer = TypeVar("Answer")
PROBLEMS = ("pickup-delivery", "docking-hubs", "mixed-drones", "tandem")
# By kind of instance: the exact methods, with the default first, and the numbers of customers.
METHODS = {
    "city": (("pulse", "labelling", "lbbd", "milp"), (5, 10, 25)),
    "district": (("pulse", "labelling", "lbbd", "milp"), (5, 10, 25)),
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
PEER_SIZES = (20, 40, 60, 200)
_TREE = "first-plan cheap-pricing smoothing diving restarts"
_SETS = f"{_TREE} strong-branching capacity-cuts subset-row-cuts enumeration partition-search restricted-master"
# By kind of instance, customers and method: the accelerations that bear on it.
ACCELERATIONS = {
    ("district", 25, "pulse"): f"{_SETS} central-duals recombination completion-bounds drop-rules",
    ("city", 25, "pulse"): f"{_SETS} central-duals recombination completion-bounds drop-rules",
    ("district", 10, "lbbd"): "benders-cuts",
    ("city", 50, "pulse"): "stand-in-bound",
    (TRUCKS_ALONE, 40, "labelling"): f"{_SETS} dominance ng-memory bidirectional arc-fixing",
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

    def __str__(self) -> str:
        """The time of a proof, or else how far the run was from one."""
        if self.status in ("optimal", "infeasible"):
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
    return Measure(result.status, result.objective, result.gap, result.seconds, _peak_megabytes())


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
    """`count` is how many of each table's cases to take."""

    report: Report
    pool: ProcessPoolExecutor
    time_limit: float
    count: int | None = None

    def solve(self, instance: bnp.Instance, **settings: Any) -> Future[Measure]:
        return self.pool.submit(_measure, instance, {"time_limit": self.time_limit, **settings})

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


def variants(bench: Bench) -> None:
    cases = [(area, size) for area in ("city", "district") for size in bench.some((20, 25))]
    rows: list[dict[str, Cell | Future[Measure]]] = [
        {"variant": name, **{f"{area} {size}": bench.solve(VARIANTS[name](case(area, size))) for area, size in cases}}
        for name in bench.some(list(VARIANTS))
    ]
    bench.table("variants", "Pickup and delivery with one thing changed.", rows)


def peers(bench: Bench) -> None:
    installed = {name: solve for name, solve in PEERS.items() if find_spec(name)}
    instances = [case(TRUCKS_ALONE, size) for size in bench.some(PEER_SIZES)]
    ours = [bench.solve(instance) for instance in instances]
    theirs = [
        {name: bench.pool.submit(solve, instance, bench.time_limit) for name, solve in installed.items()}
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
    section.__name__: section for section in (sizes, methods, variants, peers, accelerations, batches, compiling)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="the tables to make")
    parser.add_argument("--quick", action="store_true", help="a few cases of each, with no cold compiling")
    parser.add_argument("--time-limit", type=float, help="seconds for each solve: 20, or 2 with --quick")
    parser.add_argument("--jobs", type=int, default=2, help="solves at once; default: %(default)s")
    parser.add_argument("--output", "-o", type=Path, default=Path("results", "benchmark"), help="default: %(default)s")
    options = parser.parse_args()
    limit = options.time_limit or (2 if options.quick else 20)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("bnp", "pyscipopt", "numba"))
    method = (
        f"{platform.machine()} with {os.cpu_count()} cores, Python {platform.python_version()}, {libraries}. "
        f"Each solve has one thread and {limit:g} s, and {options.jobs} run at once."
    )
    try:
        # The workers then find every kernel in the cache.
        for kind, (names, _) in METHODS.items():
            for name in names:
                bnp.solve(case(kind, 1), method=name, time_limit=limit)
        with ProcessPoolExecutor(options.jobs, get_context("spawn"), max_tasks_per_child=1) as pool:
            bench = Bench(Report(options.output, "Benchmark", method), pool, limit, 1 if options.quick else None)
            for name in options.only or [name for name in SECTIONS if name != "compiling" or not options.quick]:
                SECTIONS[name](bench)
    except (ValueError, OSError) as error:
        parser.exit(2, f"{parser.prog}: {error}\n")


if __name__ == "__main__":
    main()
