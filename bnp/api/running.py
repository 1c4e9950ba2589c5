"""A run from the caller's settings to its verdict, on a thread of its own so that Ctrl-C is heard."""

import logging
import math
import os
import signal
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

from bnp.api.progress import progress_line
from bnp.api.result import Status
from bnp.engine.budget import Budget
from bnp.engine.run import OPTIMAL_GAP, Round, Run
from bnp.instances import values
from bnp.instances.errors import InputError, shown
from bnp.kernels.compiling import Meanwhile, ensure_compiled

Outcome = TypeVar("Outcome")
_DEFAULT_THREADS = 4
_MOST_THREADS = 256


def start_run(
    work: Hashable,
    accelerations: Sequence[str],
    *,
    time_limit: float | None,
    gap: float,
    disable: Iterable[str],
    on_round: Callable[[Round], object] | None = None,
    seed: int = 0,
    threads: int | None = None,
    memory_limit: float = 2.0,
    meanwhile: Meanwhile | None = None,
) -> Run:
    """Check the settings, compile the kernels that `work` can reach, and only then start the clock."""
    seconds = math.inf if time_limit in (None, math.inf) else values.number("time_limit", time_limit)
    workers = _thread_count(threads)
    memory = int(values.positive("memory_limit", memory_limit) * 2**30)
    gap, seed = values.number("gap", gap, most=1.0), values.whole("seed", seed)
    if not isinstance(disable, Iterable):
        raise InputError(f"disable must be a list of names, not {shown(disable)}")
    names = [disable] if isinstance(disable, str) else disable
    disabled = frozenset(values.choice("acceleration", each, accelerations) for each in names)
    if on_round is not None and not callable(on_round):
        raise InputError(f"on_round must be a function, not {shown(on_round)}")
    compile_kernels(work, meanwhile)
    return Run(Budget(seconds, workers, memory), seed, gap, disabled, on_round=on_round)


def _thread_count(threads: int | None) -> int:
    if threads is not None:
        return min(values.whole("threads", threads, least=1), _MOST_THREADS)
    return min(core_count(), _DEFAULT_THREADS)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def compile_kernels(work: Hashable, meanwhile: Meanwhile | None = None) -> None:
    ensure_compiled(work, _announce_compiling, _thread_count(None), meanwhile)


def _announce_compiling() -> None:
    logging.getLogger("bnp").info("compiling the solver; this happens once, and does not count against the time limit")


@contextmanager
def on_termination(action: Callable[[], object]) -> Iterator[None]:
    """Meanwhile SIGTERM does this in place of ending the process, unless the program has its own use for it."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda *_: action())
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def supervise(work: Callable[[], Outcome], run: Run, display: bool) -> Outcome:
    """Do the work on another thread, since Python hears Ctrl-C only between the main thread's own statements."""
    with (
        on_termination(lambda: run.budget.stop("interrupt")),
        run.budget.running(),
        ThreadPoolExecutor(1) as worker,
        progress_line(run, display) as redraw,
    ):
        try:
            job = worker.submit(work)
            while not job.done():
                try:
                    redraw()
                    wait([job], timeout=0.1)
                except KeyboardInterrupt:
                    run.budget.stop("interrupt")
        except BaseException:
            run.budget.stop("interrupt")
            raise
        return job.result()


def verdict(run: Run, objective: float | None) -> tuple[Status, float | None, str | None]:
    """The status, the bound and what stopped the run, given the checked cost of its solution."""
    bound = max(run.bound, 0.0) if math.isfinite(run.bound) else None
    stopped_by = run.stopped_by
    if objective is None:
        return ("infeasible", None, None) if run.bound == math.inf else ("unknown", bound, stopped_by)
    if bound is not None and bound >= objective * (1 - OPTIMAL_GAP):
        return "optimal", min(bound, objective), None
    return "feasible", bound, stopped_by
