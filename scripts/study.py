"""What the reproductions share: their flags, solving by batch, public data and published values."""

import argparse
import csv
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, ClassVar, Protocol, TypeVar

import bnp
from tables import Cell, Report, Row, mean

Key = TypeVar("Key", bound=Hashable)


class HasTimeLimit(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def time_limit(self) -> float: ...


Size = TypeVar("Size", bound=HasTimeLimit)


@dataclass
class Study:
    """All runs go to one batch folder, so tables share them and a second call runs only what is missing."""

    report: Report
    runs: Path
    time_limit: float
    data: Path | None = None
    jobs: int | None = None
    scheduler: str | None = None
    failures: list[bnp.BatchRow] = field(default_factory=list)

    def solve(
        self,
        groups: Mapping[Key, Sequence[bnp.Instance]],
        method: str | None = None,
        seeds: int = 1,
        patience: float = 1,
    ) -> dict[Key, list[bnp.Result]]:
        """A result for each instance and seed, within `patience` times the time limit."""
        instances = [instance for group in groups.values() for instance in group]
        if not instances:
            return {key: [] for key in groups}
        batch = bnp.batch(
            instances,
            self.runs,
            methods=[method],
            seeds=range(seeds),
            time_limit=self.time_limit * patience,
            jobs=self.jobs,
            scheduler=self.scheduler,
            display=sys.stderr.isatty(),
        )
        if batch.interrupted:
            raise KeyboardInterrupt
        self.failures += batch.failures
        rows = iter(batch.rows)
        return {
            key: [self._result(instance, next(rows)) for instance in group for _ in range(seeds)]
            for key, group in groups.items()
        }

    def _result(self, instance: bnp.Instance, row: bnp.BatchRow) -> bnp.Result:
        if row.file:
            return bnp.read_result(instance, self.runs / row.file)
        nothing: dict[str, Any] = dict.fromkeys(("objective", "bound", "plan"))
        nothing |= {"costs": {}, "reasons": (), "stats": bnp.Statistics(), "stopped_by": row.reason}
        return bnp.Result(
            instance=instance, method=row.method or "", status="unknown", seconds=self.time_limit, **nothing
        )

    def files(self, pattern: str) -> list[Path]:
        return files_in(self.data, pattern)


def files_in(data: Path | None, pattern: str) -> list[Path]:
    """The matches at any depth, of which there must be one."""
    found = sorted(data.rglob(pattern)) if data else []
    if not found:
        raise bnp.InputError(f"{data}: it has no file {pattern}; docs/reproductions.md says where to get it")
    return found


def published(paper: str, *keys: str) -> dict[tuple[str, ...], dict[str, float | None]]:
    """A paper's printed values, by the columns that name a row."""
    with (Path(__file__).parent / "published" / f"{paper}.csv").open(encoding="utf-8") as file:
        return {
            tuple(row[key] for key in keys): {k: float(v) if v else None for k, v in row.items() if k not in keys}
            for row in csv.DictReader(file)
        }


def cost(results: Sequence[bnp.Result]) -> float | None:
    """The mean, unless a run has no plan: the mean of the others could not be compared with anything."""
    return mean(result.objective for result in results) if all(result.plan for result in results) else None


def seconds(results: Iterable[bnp.Result]) -> float | None:
    return mean(result.seconds for result in results)


def gap_percent(results: Iterable[bnp.Result]) -> float | None:
    return mean(None if result.gap is None else 100 * result.gap for result in results)


def proven(results: Sequence[bnp.Result]) -> Cell:
    return f"{sum(result.status == 'optimal' for result in results)}/{len(results)}" if results else None


def stopped(results: Sequence[bnp.Result]) -> Cell:
    return f"{sum(result.stopped_by == 'time limit' for result in results)}/{len(results)}" if results else None


def beside_paper(ours: Row, paper: Row) -> dict[str, Cell]:
    """Each of our columns, followed by the paper's."""
    row: dict[str, Cell] = {}
    for name, value in ours.items():
        row |= {name: value, f"paper {name}": paper.get(name)}
    return row


def without_due_times(instance: bnp.Instance) -> bnp.Instance:
    return replace(instance, sites=[replace(site, due=None) for site in instance.sites])


def with_drone(instance: bnp.Instance, **fields: Any) -> bnp.Instance:
    return replace(instance, drone=replace(instance.drone or bnp.Drone(), **fields))


def flag(meaning: str, kind: Callable[[str], Any] = int, **default: Any) -> Any:
    """A field of a script's size, which the flag of its name replaces."""
    return field(metadata={"help": meaning, "type": kind}, **default)


def main(
    paper: str, title: str, sizes: Mapping[str, Size], reproduce: Callable[[Study, Size], None], data: str = ""
) -> None:
    """`sizes` has "quick", "usual" and "full". `data` says what the instances are, where public files are given."""
    parser = argparse.ArgumentParser(description=f"Rerun the experiments of {title}. The same command resumes.")
    modes = parser.add_mutually_exclusive_group()
    modes.add_argument("--quick", dest="mode", action="store_const", const="quick", help="about a minute, and not 15")
    modes.add_argument("--full", dest="mode", action="store_const", const="full", help="the paper's size: days")
    parser.add_argument("--output", "-o", type=Path, default=Path("results", paper), help="default: %(default)s")
    if data:
        parser.add_argument("--data", type=Path, help="a folder with the public instances; without it, random ones")
    parser.add_argument("--time-limit", "--limit", type=float, help="seconds for each run, in place of the mode's")
    flags = [spec for spec in fields(sizes["full"]) if spec.metadata]
    for spec in flags:
        parser.add_argument(f"--{spec.name}", **spec.metadata)
    parser.add_argument("--jobs", type=int, help="runs at once; by default one for each core")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    parser.set_defaults(mode="usual", data=None)
    options = parser.parse_args()
    given = {name: getattr(options, name) for name in ("time_limit", *(spec.name for spec in flags))}
    if small := [name for name, value in given.items() if isinstance(value, int) and value < 1]:
        parser.error(f"--{small[0]} must be at least 1")
    size = replace(sizes[options.mode], **{name: value for name, value in given.items() if value is not None})
    limit = size.time_limit
    origin = data if options.data else "regenerated, so their costs differ from the paper's"
    method = (
        f"bnp {bnp.__version__} with one thread a run, a time limit of {limit:g} s, and `{size}`. "
        f"The instances are {origin}. The hardware is not the paper's."
    )
    try:
        report = Report(options.output, title, method)
        study = Study(report, options.output / "runs", limit, options.data, options.jobs, options.scheduler)
        reproduce(study, size)
    except (bnp.InputError, OSError) as error:
        parser.exit(2, f"{parser.prog}: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "interrupted: the same command runs what is missing\n")
    failures = "".join(f"failed: {row.name} by {row.method}: {row.reason}\n" for row in study.failures)
    parser.exit(bool(failures), f"{failures}wrote {options.output / 'report.md'}\n")
