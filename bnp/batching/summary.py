"""A row for each run, `summary.csv`, and the table by group."""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from statistics import fmean
from typing import Any

from bnp.batching.jobs import Job
from bnp.instances.errors import inert, printable

_SHIFT_SECONDS = 1.0
_MOST_FAILURES_SHOWN = 10


@dataclass(frozen=True, slots=True, kw_only=True)
class BatchRow:
    """One run of a batch, which is also a row of `summary.csv`.

    Attributes
    ----------
    name, source
        The instance's name, and where it came from.
    group
        The name without its last number, with the method asked for and the swept values.
    method, seed, swept
        The method that ran, the seed, and the value of each swept field.
    status
        That of the result, or "failed" or "unfinished".
    objective, bound, gap, seconds
        As in `Result`.
    reason
        Why the run failed, or what stopped it.
    file
        The result's name in the output folder.
    """

    name: str
    source: str
    group: str
    method: str | None
    seed: int
    swept: Mapping[str, Any] = field(repr=False)
    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float | None = None
    reason: str | None = None
    file: str | None = None


def row_of(job: Job, result: Mapping[str, Any] | None, error: str | None) -> BatchRow:
    stem = re.sub(r"(?<=.)[-_ ]\d+$", "", job.name)
    group = " ".join(
        filter(None, [stem, job.settings["method"], *(f"{key}={value}" for key, value in job.swept.items())])
    )
    known: dict[str, Any] = {
        "method": job.settings["method"],
        "status": "failed" if error else "unfinished",
        "reason": error,
    }
    if result:
        known |= {name: result[name] for name in ("method", "objective", "bound", "gap", "seconds")}
    if result and not error:
        known |= {"reason": result["stopped_by"], "file": job.file_name}
        known |= {} if result["stopped_by"] == "interrupt" else {"status": result["status"]}
    return BatchRow(name=job.name, source=job.source, group=group, seed=job.settings["seed"], swept=job.swept, **known)


@dataclass(frozen=True)
class BatchResult:
    """What `batch` returns.

    Attributes
    ----------
    rows
        A `BatchRow` for each run, in the order of the inputs. An interrupted batch has none for runs it never began.
    reused
        How many of them come from an earlier batch in the same folder.
    interrupted
        Whether Ctrl-C or SIGTERM ended the batch.
    """

    rows: Sequence[BatchRow] = field(repr=False)
    reused: int
    interrupted: bool

    @property
    def failures(self) -> list[BatchRow]:
        """The rows with the status "failed"."""
        return [row for row in self.rows if row.status == "failed"]

    def summary(self) -> str:
        """By group: the runs proven, the mean gap, and the geometric mean of the seconds with a shift of 1."""
        groups: dict[str, list[BatchRow]] = defaultdict(list)
        for row in self.rows:
            groups[printable(row.group)].append(row)
        width = max(map(len, ["group", *groups]))
        lines = [f"{'group':<{width}}     proven  failed  mean gap   seconds"]
        for name, rows in groups.items():
            proven = f"{sum(row.status in ('optimal', 'infeasible') for row in rows)}/{len(rows)}"
            failed, gaps = sum(row.status == "failed" for row in rows), [row.gap for row in rows if row.gap is not None]
            logs = [math.log(row.seconds + _SHIFT_SECONDS) for row in rows if row.seconds is not None]
            gap = f"{fmean(gaps):.2%}" if gaps else "-"
            seconds = f"{math.exp(fmean(logs)) - _SHIFT_SECONDS:.2f}" if logs else "-"
            lines.append(f"{name:<{width}}{proven:>11}{failed:>8}{gap:>10}{seconds:>10}")
        lines += [printable(f"failed: {row.name}: {row.reason}") for row in self.failures[:_MOST_FAILURES_SHOWN]]
        lines.append(f"{len(self.rows)} runs, {self.reused} reused, {len(self.failures)} failed")
        return "\n".join(lines + ["interrupted: the same command runs what is missing"] * self.interrupted)


def summary_csv(rows: Sequence[BatchRow], swept: Sequence[str]) -> str:
    names, text = [spec.name for spec in fields(BatchRow) if spec.name != "swept"], io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(inert, [*names, *swept]))
    for row in rows:
        writer.writerow(map(inert, [*(getattr(row, name) for name in names), *map(row.swept.get, swept)]))
    return text.getvalue()
