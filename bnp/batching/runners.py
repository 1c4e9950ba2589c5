"""Where runs go: to slots on this machine, or to slots on a Dask cluster's workers."""

import asyncio
import logging
import math
import multiprocessing
import secrets
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Protocol

from bnp.batching.jobs import Job
from bnp.batching.slot import Attempt, Limits, Slot
from bnp.instances.errors import InputError, shown

_POLL_SECONDS, _SECONDS_TO_ANSWER, _SECONDS_OF_SILENCE = 0.5, 5.0, 30.0
# By batch and thread, in whichever process watches the slots.
_slots: dict[str, dict[int, Slot]] = defaultdict(dict)
_stops: dict[str, threading.Event] = {}


def _stop_of(batch: str) -> threading.Event:
    return _stops.setdefault(batch, threading.Event())


def _run(batch: str, job: Job, limits: Limits) -> Attempt:
    return _slots[batch].setdefault(threading.get_ident(), Slot()).run(job, limits, _stop_of(batch))


def _run_on_worker(batch: str, job: Job, limits: Limits) -> Attempt:
    # Dask's workers are daemons, which may have no children. Ours end with their parent anyway.
    multiprocessing.current_process().daemon = False
    # A batch that was killed could not close its slots.
    for other, slots in list(_slots.items()):
        if other != batch and (slot := slots.pop(threading.get_ident(), None)):
            slot.close()
    return _run(batch, job, limits)


def _stop(batch: str) -> None:
    _stop_of(batch).set()


def _close(batch: str) -> None:
    _stop(batch)
    for slot in _slots.pop(batch, {}).values():
        slot.close()


class Runner(Protocol):
    def capacity(self) -> int:
        """How many runs to have in flight."""

    def submit(self, job: Job) -> Future[Attempt]: ...

    def loss(self) -> str | None:
        """Why no more runs will end, if that is so. It then stays so."""

    def stop(self) -> None:
        """Have the runs in flight end with what they have."""

    def close(self) -> None: ...


class LocalRunner:
    def __init__(self, jobs: int, limits: Limits) -> None:
        self._jobs, self._limits, self._batch = jobs, limits, secrets.token_hex(8)
        self._threads = ThreadPoolExecutor(jobs)

    def capacity(self) -> int:
        # One waits for each slot, so that none is idle while a result is written.
        return 2 * self._jobs

    def submit(self, job: Job) -> Future[Attempt]:
        return self._threads.submit(_run, self._batch, job, self._limits)

    def loss(self) -> None:
        """A slot replaces its own process."""

    def stop(self) -> None:
        _stop(self._batch)

    def close(self) -> None:
        _close(self._batch)
        self._threads.shutdown(cancel_futures=True)
        _close(self._batch)


class ClusterRunner:
    """`scheduler` is an address, or a `distributed.Client`, which is left open.

    A call to a scheduler that is gone may never return, so each is made on a thread that can be left behind.
    """

    def __init__(self, scheduler: Any, limits: Limits, wait_for_workers: float | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask; install bnp with the extra 'cluster'") from None
        self._limits, self._batch, self._is_ours = limits, secrets.token_hex(8), isinstance(scheduler, str)
        connect: Any = Client
        if not self._is_ours and not isinstance(scheduler, connect):
            raise InputError(f"scheduler must be an address or a distributed.Client, not {shown(scheduler)}")
        try:
            self._dask: Any = connect(scheduler, timeout=20, set_as_default=False) if self._is_ours else scheduler
        except (OSError, ValueError) as error:
            raise InputError(f"the scheduler {shown(scheduler)} cannot be reached: {error}") from None
        self._executor = self._dask.get_executor(pure=False)
        self._wait_for_workers = wait_for_workers
        self._threads, self._had_workers, self._is_closed = 0, False, threading.Event()
        self._last_answer = self._last_worker = time.monotonic()
        self._loss: str | None = None
        _within(_SECONDS_TO_ANSWER, self._count_threads)
        if not self._threads:
            logging.getLogger("bnp").info("the cluster has no worker yet; waiting for one")
        threading.Thread(target=self._follow_cluster, daemon=True).start()

    def capacity(self) -> int:
        """It follows the cluster as workers come and go. A cluster that adapts grows while runs are waiting."""
        return 2 * self._threads + 2

    def submit(self, job: Job) -> Future[Attempt]:
        future: Future[Attempt] = self._executor.submit(_run_on_worker, self._batch, job, self._limits)
        return future

    def loss(self) -> str | None:
        if self._dask.status != "running":
            self._loss = self._loss or "the cluster's scheduler is gone"
        elif time.monotonic() - self._last_answer > 2 * _SECONDS_OF_SILENCE:
            self._loss = self._loss or "the cluster's scheduler has stopped answering"
        elif self._last_answer - self._last_worker > self._patience():
            self._loss = self._loss or "the cluster has no workers"
        return self._loss

    def stop(self) -> None:
        _within(_SECONDS_TO_ANSWER, lambda: self._dask.run(_stop, self._batch, on_error="ignore"))

    def close(self) -> None:
        self._is_closed.set()
        _within(_SECONDS_TO_ANSWER, lambda: self._executor.shutdown(wait=False))
        if not self.loss():
            _within(_SECONDS_TO_ANSWER, lambda: self._dask.run(_close, self._batch, on_error="ignore"))
        if self._is_ours:
            _within(_SECONDS_TO_ANSWER, self._dask.close)

    def _patience(self) -> float:
        """A cluster's first workers may stand in a queue for hours, and so may the next of one that adapts."""
        if self._wait_for_workers is not None:
            return self._wait_for_workers
        adapts = getattr(self._dask.cluster, "_adaptive", None) is not None
        return _SECONDS_OF_SILENCE if self._had_workers and not adapts else math.inf

    def _count_threads(self) -> None:
        threads, now = int(sum(self._dask.nthreads().values())), time.monotonic()
        if threads:
            self._last_worker, self._had_workers = now, True
        self._threads, self._last_answer = threads, now

    def _follow_cluster(self) -> None:
        while not self._is_closed.wait(_POLL_SECONDS):
            with suppress(Exception, asyncio.CancelledError):
                self._count_threads()


def _within(seconds: float, call: Callable[[], object]) -> None:
    """Make the call, but neither wait longer for it nor mind its failure."""

    def quietly() -> None:
        with suppress(Exception, asyncio.CancelledError):
            call()

    thread = threading.Thread(target=quietly, daemon=True)
    thread.start()
    thread.join(seconds)
