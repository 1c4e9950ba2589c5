"""What a run may spend, and the signal to stop."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import numpy as np

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


class Budget:
    """A deadline, threads and memory.

    Attributes
    ----------
    flag
        One int64 that kernels poll. It is raised at the deadline, or by `stop`.
    memory
        The bytes that one pricer may fill with labels, tables and columns.
    """

    def __init__(self, seconds: float = math.inf, threads: int = 1, memory: int = 2 << 30) -> None:
        self.started = time.monotonic()
        self.deadline = self.started + seconds
        self.threads = threads
        self.memory = memory
        self.flag = np.zeros(1, dtype=np.int64)
        self.reason: str | None = None
        self._slices: list[Budget] = []
        self._workers = ThreadPoolExecutor(threads)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    @property
    def spent(self) -> bool:
        if not self.remaining:
            self.stop("time limit")
        return bool(self.flag[0])

    def stop(self, reason: str) -> None:
        """End the run. Any thread may call this, and the first reason stands."""
        self.reason = self.reason or reason
        self.flag[0] = 1
        for part in list(self._slices):
            part.stop(reason)

    @contextmanager
    def running(self) -> Iterator["Budget"]:
        """Raise the flag at the deadline, even while a kernel runs."""
        with self._workers, self._alarm(self.remaining):
            yield self

    @contextmanager
    def _alarm(self, seconds: float, is_spared: Callable[[], bool] = lambda: False) -> Iterator[None]:
        def ring() -> None:
            if not is_spared():
                self.stop("time limit")

        alarm = threading.Timer(min(seconds, threading.TIMEOUT_MAX), ring)
        alarm.daemon = True
        alarm.start()
        try:
            yield
        finally:
            alarm.cancel()

    @contextmanager
    def slice(
        self,
        seconds: float,
        threads: int | None = None,
        *,
        overtime: float = 0.0,
        earns_overtime: Callable[[], bool] = lambda: True,
    ) -> Iterator["Budget"]:
        """A budget that ends after `seconds`, or when this one does. It gets `overtime` too, if it then earns it."""
        part = Budget(min(seconds + overtime, self.remaining), threads or self.threads, self.memory)
        self._slices.append(part)
        if self.reason:
            part.stop(self.reason)
        try:
            with part.running(), part._alarm(seconds, earns_overtime) if overtime else nullcontext():
                yield part
        finally:
            self._slices.remove(part)

    def map(self, work: Callable[[Job], Outcome], jobs: Iterable[Job]) -> list[Outcome]:
        """Do the jobs on this budget's threads. Outcomes keep the jobs' order."""
        listed = list(jobs)
        if self.threads == 1 or len(listed) < 2:
            return [work(job) for job in listed]
        return list(self._workers.map(work, listed))
