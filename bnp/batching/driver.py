"""Running a batch."""

import json
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from bnp.api.running import core_count
from bnp.batching import folder as results
from bnp.batching.jobs import Job, Source, Sweep, describe, list_sources
from bnp.batching.runners import ClusterRunner, LocalRunner, Runner
from bnp.batching.slot import Attempt, Limits
from bnp.batching.summary import BatchResult, BatchRow, row_of, summary_csv
from bnp.engine.protocol import Pricer
from bnp.instances import values
from bnp.instances.errors import InputError, shown
from bnp.instances.files import StrPath, write_text
from bnp.instances.formats import Reader
from bnp.instances.instance import Instance

_GRACE_SECONDS = 30.0


def batch(
    inputs: Iterable[Source],
    output: StrPath,
    *,
    methods: Sequence[str | None] = (None,),
    seeds: Sequence[int] = (0,),
    sweep: Mapping[str, Sequence[Any]] | None = None,
    fleet: StrPath | Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    osrm: str | None = None,
    time_limit: float | None = None,
    gap: float = 0.0,
    threads: int | None = None,
    memory_limit: float = 2.0,
    disable: Sequence[str] = (),
    pricers: Callable[[Instance], Sequence[Pricer]] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    wait_for_workers: float | None = None,
    kill_after: float | None = None,
    kill_above: float | None = None,
    display: bool = False,
) -> BatchResult:
    """Solve every input with every method, seed and swept value, and write the results and `summary.csv` to `output`.

    A run that fails becomes a row with its reason. Ctrl-C or SIGTERM ends the batch, which returns what it has.
    Calling it again runs only what is missing.

    Parameters
    ----------
    inputs
        Files, folders, instances, and functions of no arguments that give an instance.
    output
        The folder for the results.
    methods, seeds
        The names of methods, in which None is the default one, and the seeds.
    sweep
        The values to try for fields of the instance, such as `{"drone.per_truck": range(2, 7)}`.
    fleet, overrides, encoding, sheet, osrm
        As in `read`.
    time_limit, gap, threads, memory_limit, disable
        As in `solve`, for each run, but with one thread by default.
    pricers
        A function or class that makes a list of your own pricers for an instance.
    jobs
        The runs at once on this machine. By default there is one for each core.
    scheduler
        A Dask scheduler's address, or a `distributed.Client`, to run on in place of this machine.
    wait_for_workers
        The seconds for which a cluster may have no worker, before the runs that are left fail. By default it is 30
        once there has been a worker, and there is no limit before that, or for a cluster that adapts.
    kill_after, kill_above
        The seconds and gigabytes at which a run is killed. By default they are 1.1 * `time_limit` + 30, if there is
        a limit, and `memory_limit` + 2.
    display
        Whether to show a progress bar on standard error.
    """
    settings = {
        "time_limit": None if time_limit in (None, math.inf) else values.number("time_limit", time_limit),
        "gap": values.number("gap", gap, most=1.0),
        "threads": 1 if threads is None else values.whole("threads", threads, least=1),
        "memory_limit": values.positive("memory_limit", memory_limit),
        "disable": sorted(values.text("disable", name) for name in values.listed("disable", disable)),
    }
    if pricers is not None and not callable(pricers):
        raise InputError(f"pricers must be a function from an instance to a list of pricers, not {shown(pricers)}")
    runs = Sweep(
        methods=[name and values.text("a method", name) for name in _choices("methods", methods)],
        seeds=[values.whole("a seed", seed) for seed in _choices("seeds", seeds)],
        fields={name: _choices(name, given) for name, given in (sweep or {}).items()},
        settings=settings,
        reader=Reader(fleet, overrides, encoding, sheet, osrm),
        pricers=pricers,
    )
    for change in runs.changes():
        runs.reader_for(change).layers()
    patience = math.inf if time_limit is None else 1.1 * time_limit + _GRACE_SECONDS
    limits = Limits(
        patience if kill_after is None else values.positive("kill_after", kill_after),
        memory_limit + 2 if kill_above is None else values.positive("kill_above", kill_above),
    )
    slots = max(1, core_count() // (threads or 1)) if jobs is None else values.whole("jobs", jobs, 1, 1024)
    waiting = None if wait_for_workers is None else values.number("wait_for_workers", wait_for_workers, most=math.inf)
    folder, given = Path(output), [inputs] if isinstance(inputs, str | Path | Instance) else list(inputs)
    if any(isinstance(each, str | Path) and Path(each).resolve() == folder.resolve() for each in given):
        raise InputError(f"{output}: the output folder must not be an input")
    sources = list_sources(given, [folder, *([Path(fleet)] if isinstance(fleet, str | Path) else [])])
    total = len(sources) * len(runs.changes()) * len(runs.methods) * len(runs.seeds)
    with (
        results.claimed(folder),
        closing(
            LocalRunner(slots, limits) if scheduler is None else ClusterRunner(scheduler, limits, waiting)
        ) as runner,
        tqdm(total=total, unit="run", file=sys.stderr, disable=not display, leave=False, ncols=79, nrows=20) as bar,
        _interrupts() as interrupts,
    ):
        outcome = _Driver(folder, runner, bar.update, interrupts).run(runs.jobs(sources))
        write_text(folder / "summary.csv", summary_csv(outcome.rows, list(runs.fields)))
    return outcome


def _choices(name: str, given: object) -> list[Any]:
    try:
        choices: list[Any] = json.loads(json.dumps(list(values.listed(name, given)), default=lambda each: each.item()))
    except AttributeError:
        raise InputError(f"{name} must be a list of plain values") from None
    if not choices:
        raise InputError(f"{name} must not be empty")
    return choices


@contextmanager
def _interrupts() -> Iterator[list[int]]:
    """Notes each Ctrl-C or termination, so that none can land in the middle of saving a result."""
    heard: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()

    def hear(number: int, _: object) -> None:
        # `timeout` sends its one termination twice, to the process and then to its group.
        if number == signal.SIGINT or not heard:
            heard.append(number)

    before = {number: signal.signal(number, hear) for number in numbers}
    try:
        yield heard
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Driver:
    def __init__(self, folder: Path, runner: Runner, tick: Callable[[], object], interrupts: Sequence[int]) -> None:
        self._folder, self._runner, self._tick, self._interrupts = folder, runner, tick, interrupts
        self._rows: dict[int, BatchRow] = {}
        self._in_flight: dict[Future[Attempt], tuple[int, Job]] = {}
        self._reused = 0

    def run(self, jobs: Iterator[Job]) -> BatchResult:
        for number, job in enumerate(jobs):
            self._begin(number, job)
            while self._in_flight and len(self._in_flight) >= self._runner.capacity() and not self._interrupts:
                self._collect()
            if self._interrupts:
                break
        while self._in_flight and not self._interrupts:
            self._collect()
        if self._interrupts:
            self._runner.stop()
        # A second Ctrl-C does not wait for the plans.
        while self._in_flight and len(self._interrupts) < 2:
            self._collect()
        return BatchResult([self._rows[number] for number in sorted(self._rows)], self._reused, bool(self._interrupts))

    def _begin(self, number: int, job: Job) -> None:
        if job.error:
            self._end(number, row_of(job, None, job.error))
        elif result := results.finished_result(self._folder, job):
            self._reused += 1
            self._end(number, row_of(job, result, None))
        elif loss := self._runner.loss():
            self._end(number, row_of(job, None, loss))
        else:
            try:
                self._in_flight[self._runner.submit(job)] = number, job
            except Exception as error:
                self._end(number, row_of(job, None, self._runner.loss() or describe(error)))

    def _collect(self) -> None:
        for future in wait(self._in_flight, 0.2, FIRST_COMPLETED).done:
            (number, job), attempt = self._in_flight.pop(future), Attempt()
            try:
                attempt = future.result()
                if attempt.result:
                    results.save(self._folder, job, attempt.result)
            except (Exception, CancelledError) as error:
                is_lost = attempt.result is None and self._runner.loss()
                attempt = Attempt(attempt.result, is_lost or describe(error))
            self._end(number, row_of(job, attempt.result, attempt.error))
        if loss := self._runner.loss():
            for future in [future for future in self._in_flight if not future.done()]:
                number, job = self._in_flight.pop(future)
                self._end(number, row_of(job, None, loss))

    def _end(self, number: int, row: BatchRow) -> None:
        self._rows[number] = row
        self._tick()
