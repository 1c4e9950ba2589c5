"""How the benchmark solves, and how it sums up several runs."""

import math
import resource
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple, TypeVar

import bnp
from tables import Cell, Report, Row

Answer = TypeVar("Answer")
USUAL_SECONDS, USUAL_SEEDS = 20, 3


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


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage would also count the parent's peak.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(instance: bnp.Instance, settings: Mapping[str, Any]) -> Measure:
    result = bnp.solve(instance, threads=1, **settings)
    fixed_cost = result.costs.get("trucks", 0.0)
    return Measure(result.status, result.objective, result.gap, result.seconds, peak_megabytes(), fixed_cost)


Runs = Sequence[Future[Measure]]


def spread(runs: Sequence[Measure]) -> str:
    """The median run and the worst. Any proof is better than any gap."""
    ordered = sorted(runs, key=lambda run: (0, run.seconds) if run.is_proven else (1, run.gap or math.inf))
    return " / ".join(str(run) for run in (ordered[len(runs) // 2], ordered[-1])[: len(runs)])


def summary(runs: Sequence[Measure], names: Sequence[str]) -> Row:
    """A run that stays open counts with all its seconds."""
    seconds, gaps = [run.seconds for run in runs], [run.variable_gap for run in runs]
    middle, worst = ("none known" if gap == math.inf else f"{gap:.1%}" for gap in (median(gaps), max(gaps)))
    return {
        "proven": f"{sum(run.is_proven for run in runs)} of {len(runs)}",
        "median, s": median(seconds),
        "worst, s": max(seconds),
        "median gap": middle,
        "worst gap": worst,
        "peak MB": round(max(run.megabytes for run in runs)),
        "open": " ".join(name for name, run in zip(names, runs, strict=True) if not run.is_proven),
    }


@dataclass
class Bench:
    """`count` is how many of each table's cases to take. It and the others, where given, overrule each table's own."""

    report: Report
    pool: Executor
    time_limit: float | None = None
    count: int | None = None
    customers: Sequence[int] | None = None
    seeds: int | None = None
    data: Path | None = None
    has_peers: bool = True

    def seconds(self, own: float = USUAL_SECONDS) -> float:
        return self.time_limit or own

    def draws(self, own: int = USUAL_SEEDS) -> Sequence[int]:
        return self.some(range(self.seeds or own))

    def sizes(self, own: Sequence[int]) -> Sequence[int]:
        return self.customers or self.some(own)

    def solve(self, instance: bnp.Instance, seconds: float = USUAL_SECONDS, **settings: Any) -> Future[Measure]:
        return self.pool.submit(measure, instance, {"time_limit": self.seconds(seconds), **settings})

    def some(self, cases: Sequence[Answer]) -> Sequence[Answer]:
        return cases[: self.count]

    def table(self, name: str, caption: str, rows: Sequence[Mapping[str, Cell | Runs]]) -> None:
        """A cell of several runs shows their median and their worst."""

        def text(cell: Cell | Runs) -> Cell:
            return cell if isinstance(cell, str | int | float | None) else spread([run.result() for run in cell])

        self.report.table(name, caption, [{column: text(cell) for column, cell in row.items()} for row in rows])
