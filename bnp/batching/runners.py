"""Where runs go: to slots on this machine, or to slots on a Dask cluster's workers."""

import multiprocessing
import secrets
import threading
from collections import defaultdict
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Protocol

from bnp.batching.jobs import Job
from bnp.batching.slot import Attempt, Limits, Slot
from bnp.instances.errors import InputError, shown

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

    def stop(self) -> None:
        _stop(self._batch)

    def close(self) -> None:
        _close(self._batch)
        self._threads.shutdown(cancel_futures=True)
        _close(self._batch)


class ClusterRunner:
    """`scheduler` is an address, or a `distributed.Client`, which is left open."""

    def __init__(self, scheduler: Any, limits: Limits) -> None:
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

    def capacity(self) -> int:
        """It follows the cluster as workers come and go. A cluster that adapts grows while runs are waiting."""
        with suppress(Exception):
            return 2 * int(sum(self._dask.nthreads().values())) + 2
        return 2

    def submit(self, job: Job) -> Future[Attempt]:
        future: Future[Attempt] = self._executor.submit(_run_on_worker, self._batch, job, self._limits)
        return future

    def stop(self) -> None:
        with suppress(Exception):
            self._dask.run(_stop, self._batch, on_error="ignore")

    def close(self) -> None:
        with suppress(Exception):
            self._executor.shutdown(wait=False)
            self._dask.run(_close, self._batch, on_error="ignore")
        if self._is_ours:
            self._dask.close()
