"""One worker process and its watch. A crash, a hang or a run past its memory costs that run alone.

Each slot has a pool of its own, since a pool fails all of its runs when one of its processes dies.
"""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import loky
import psutil

from bnp.api.solving import compile_for, solve
from bnp.batching.jobs import Job, describe

_POLL_SECONDS = 0.1
_SECONDS_TO_STOP = 10.0
_STOP = getattr(signal, "SIGUSR1", None)
_PR_SET_PDEATHSIG = 1
_compiling = threading.Lock()
_is_solving = False


@dataclass(frozen=True)
class Limits:
    """Past these, a run's process is killed."""

    seconds: float
    gigabytes: float


@dataclass(frozen=True)
class Attempt:
    """The content of a result file, or why there is none. With neither, the run was stopped before it had a result."""

    result: dict[str, Any] | None = None
    error: str | None = None


class Slot:
    def __init__(self) -> None:
        self._pool: Any = None
        self._process: psutil.Process | None = None

    def run(self, job: Job, limits: Limits, stop: threading.Event) -> Attempt:
        try:
            assert job.instance is not None
            with _compiling:
                compile_for(job.instance, job.settings["method"])
            process = self._started()
            return Attempt() if stop.is_set() else self._watch(self._pool.submit(_solve, job), process, limits, stop)
        except Exception as error:
            self.close()
            # A signal to the whole group can kill a process that is still starting.
            return Attempt() if stop.wait(_POLL_SECONDS) else Attempt(error=_cause(error))

    def close(self) -> None:
        pool, process, self._pool, self._process = self._pool, self._process, None, None
        if process:
            with suppress(psutil.Error):
                process.kill()
        if pool:
            pool.shutdown(kill_workers=True)

    def _started(self) -> psutil.Process:
        if self._process is None or not _is_alive(self._process):
            self.close()
            # loky would replace a worker that has grown, behind the back of the slot that watches it.
            no_restarts = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
            self._pool = loky.ProcessPoolExecutor(
                1, initializer=_become_worker, initargs=(os.getpid(),), env=no_restarts
            )
            self._process = psutil.Process(self._pool.submit(os.getpid).result())
        return self._process

    def _watch(self, future: Any, process: psutil.Process, limits: Limits, stop: threading.Event) -> Attempt:
        deadline, is_stopping = time.monotonic() + limits.seconds, False
        while not wait([future], _POLL_SECONDS).done:
            with suppress(psutil.Error):
                if stop.is_set() and not is_stopping:
                    deadline, is_stopping = time.monotonic() + _SECONDS_TO_STOP, True
                    process.send_signal(_STOP or signal.SIGTERM)
                if process.memory_info().rss > limits.gigabytes * 2**30:
                    self.close()
                    return Attempt(error=f"it went past its memory cap of {limits.gigabytes:g} GB")
            if time.monotonic() > deadline:
                self.close()
                return Attempt(error=None if is_stopping else f"it hung, and was killed after {limits.seconds:g} s")
        attempt: Attempt = future.result()
        return attempt


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _cause(error: Exception) -> str:
    if not isinstance(error, loky.BrokenProcessPool):
        return describe(error)
    code = str(error).partition("are {")[2].partition("}")[0]
    return "its process crashed" + (f" with {code}" if code else "")


def _become_worker(parent: int) -> None:
    """The parent says when to stop, and a worker never outlives it."""
    # A terminal or a cluster's scheduler sends these to the whole group.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if _STOP:
        signal.signal(_STOP, _interrupt)
    if sys.platform == "linux":
        # Unlike the thread below, this works while native code holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def follow_parent() -> None:
        with suppress(psutil.Error):
            followed = psutil.Process(parent)
            while _is_alive(followed):
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _interrupt(*_: object) -> None:
    if _is_solving:
        raise KeyboardInterrupt


def _solve(job: Job) -> Attempt:
    global _is_solving
    assert job.instance is not None
    try:
        try:
            _is_solving = True
            pricers = () if job.pricers is None else pickle.loads(job.pricers)(job.instance)
            result = solve(job.instance, pricers=pricers, **job.settings)
        finally:
            _is_solving = False
    except KeyboardInterrupt:
        return Attempt()
    except BaseException as error:
        return Attempt(error=describe(error))
    return Attempt(result.to_dict())
