"""Measure whether `bnp solve` ends within 1.1 x its time limit + 5 s, for every problem and method."""

import argparse
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import bnp

DEFAULT = "default"
METHODS = {
    "pickup-delivery": (
        *("hybrid", "pulse", "labelling", "lbbd", "milp", "heuristic"),
        *("gao", "gao-benders-milp", "gao-milp", "gao-search", "gao-bound"),
    ),
    "docking-hubs": ("pulse", "wang-sheu", "milp", "heuristic"),
    "mixed-drones": ("ring-star", "lbbd", "milp", "heuristic"),
    "tandem": ("labelling", "dp", "milp", "iterated-greedy", "heuristic"),
}
# Methods refuse what is past their size, so each is slowest just below that.
SIZES = (10, 30, 45, 100, 200, 400, 1000, 3000)
LIMITS = (1.0, 3.0)
# A sample has every method at the largest size, and this many of its other cases in turn.
_SAMPLED = 3


@dataclass(frozen=True)
class Case:
    problem: str
    method: str
    customers: int
    limit: float

    @property
    def allowed(self) -> float:
        return 1.1 * self.limit + 5

    def file_in(self, folder: Path) -> Path:
        return folder / f"{self.problem}-{self.customers}.json"


def cases(options: argparse.Namespace) -> list[Case]:
    pairs = [(problem, name) for problem in options.problems for name in (DEFAULT, *METHODS[problem])]
    chosen: list[Case] = []
    for turn, (problem, method) in enumerate(pair for pair in pairs if pair[1] in (options.methods or pair)):
        own = [Case(problem, method, size, limit) for limit in options.limits for size in sorted(options.sizes)]
        step = len(own) // _SAMPLED or 1
        chosen += dict.fromkeys([*own[turn % step :: step][:_SAMPLED], own[-1]]) if options.sample else own
    return chosen


def measure(folder: Path, threads: int, case: Case) -> tuple[float, str]:
    """The seconds of the whole process, and how it ended."""
    output = folder / f"{case.problem}-{case.method}-{case.customers}-{case.limit}.result.json"
    command = [sys.executable, "-m", "bnp", "solve", str(case.file_in(folder)), "--quiet", "-o", str(output)]
    command += ["--time-limit", str(case.limit), "--threads", str(threads)]
    command += ["--method", case.method] * (case.method != DEFAULT)
    started = time.monotonic()
    try:
        ended = subprocess.run(command, capture_output=True, text=True, timeout=5 * case.allowed, check=False)
    except subprocess.TimeoutExpired:
        return time.monotonic() - started, "FAILED: killed"
    seconds = time.monotonic() - started
    if not output.exists():
        return seconds, f"FAILED: {ended.stderr.strip().splitlines()[-1:]}"
    result = json.loads(output.read_text())
    return seconds, f"{result['status']} ({result['stopped_by']})"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", action="store_true", help="a quarter of the cases, in about five minutes")
    parser.add_argument("--problems", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--methods", nargs="+", help=f"default: all, and {DEFAULT!r} for no --method")
    parser.add_argument("--sizes", nargs="+", type=int, default=SIZES, help="default: %(default)s")
    parser.add_argument("--limits", nargs="+", type=float, default=LIMITS, help="default: %(default)s")
    parser.add_argument("--threads", type=int, default=1, help="for each solve; default: %(default)s")
    parser.add_argument("--jobs", type=int, default=1, help="solves at once; default: %(default)s")
    options = parser.parse_args()
    chosen, rows = cases(options), []
    # Compiling does not count against a limit.
    for problem, method in dict.fromkeys((case.problem, case.method) for case in chosen):
        bnp.solve(
            bnp.generate(problem=problem, customers=2), method=None if method == DEFAULT else method, time_limit=0
        )
    with TemporaryDirectory() as name, ThreadPoolExecutor(options.jobs) as pool:
        folder = Path(name)
        for file, case in {case.file_in(folder): case for case in chosen}.items():
            bnp.write(bnp.generate(problem=case.problem, customers=case.customers), file)
        measured = pool.map(partial(measure, folder, options.threads), chosen)
        for case, (seconds, ending) in zip(chosen, measured, strict=True):
            what = f"{case.problem} by {case.method}, {case.customers} customers, limit {case.limit:g} s"
            rows.append((seconds - case.allowed, f"{seconds:5.1f} s of {case.allowed:.1f} s  {what}: {ending}"))
            print(rows[-1][1], flush=True)
    wrong = [line for over, line in rows if over > 0 or "FAILED" in line]
    print(f"{len(rows) - len(wrong)} of {len(rows)} hold. The worst:\n{max(rows)[1]}")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
