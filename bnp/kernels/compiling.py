"""Compiling a method's kernels before its clock starts, on several processes."""

import sys
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pkgutil import resolve_name
from queue import SimpleQueue
from subprocess import DEVNULL, PIPE, Popen
from types import FunctionType
from typing import NamedTuple

from bnp.kernels.cache import stored, writable_folder
from bnp.kernels.jit import Kernel
from bnp.kernels.references import reachable


@cache
def kernels_of(work: Hashable) -> list[Kernel]:
    """Every kernel that `work` can reach, whatever its input. It is a function, or a tuple of methods."""
    return sorted((each for each in reachable(work) if isinstance(each, Kernel)), key=_name)


def _name(kernel: Kernel) -> str:
    return f"{kernel.function.__module__}:{kernel.function.__name__}"


def _missing(kernels: list[Kernel]) -> list[Kernel]:
    """A solve loads only the kernels that it calls. The smallest stands for all, to show that loading works."""
    sizes = {kernel: len(stored(kernel.function) or b"") for kernel in kernels if kernel.compiled is None}
    smallest = min(filter(sizes.get, sizes), key=sizes.__getitem__, default=None)
    can_load = smallest is None or smallest.loads()
    return [kernel for kernel, size in sizes.items() if not (size and can_load)]


def _size(kernel: Kernel) -> int:
    steps = (each for each in reachable(kernel.function) if isinstance(each, FunctionType))
    return sum(len(each.__code__.co_code) for each in steps)


class Meanwhile(NamedTuple):
    """Something to do while the rest is compiled, if `work` is a part of it. The kernels of that part go first."""

    work: Hashable
    action: Callable[[], None]


def ensure_compiled(
    work: Hashable, announce: Callable[[], None], processes: int, meanwhile: Meanwhile | None = None
) -> None:
    """Have every kernel that `work` can reach in the cache, undamaged. `announce` is called before any compiling."""
    missing = _missing(kernels_of(work))
    if not missing:
        return
    announce()
    # Longest first, so that the processes end together.
    missing.sort(key=_size, reverse=True)
    early = [kernel for kernel in missing if meanwhile and kernel in kernels_of(meanwhile.work)]
    late = [kernel for kernel in missing if kernel not in early]
    with _helpers(min(processes, len(missing))) as hand_out:
        early_jobs, late_jobs = hand_out(early), hand_out(late)
        _finish(early, early_jobs)
        if meanwhile and late and set(kernels_of(meanwhile.work)) <= set(kernels_of(work)):
            meanwhile.action()
        _finish(late, late_jobs)


def _finish(kernels: list[Kernel], jobs: list[Future[None]]) -> None:
    """A helper's failure is met again here, where it can be raised."""
    wait(jobs)
    for waits in (False, True):
        for kernel in kernels:
            kernel.build(wait=waits)


@contextmanager
def _helpers(count: int) -> Iterator[Callable[[list[Kernel]], list[Future[None]]]]:
    """Numba compiles on one core, so other processes share the work through the cache."""
    program = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as compiling; compiling.serve()"
    command = [sys.executable, "-c", program, *map(str, sys.path)]
    can_share = count > 1 and writable_folder() and sys.executable and not getattr(sys, "frozen", False)
    idle: SimpleQueue[Popen[bytes]] = SimpleQueue()

    def compile_elsewhere(kernel: Kernel) -> None:
        helper = idle.get()
        with suppress(OSError):
            if helper.stdin and helper.stdout:
                helper.stdin.write(f"{_name(kernel)}\n".encode())
                helper.stdout.readline()
        idle.put(helper)

    with ExitStack() as started:
        helpers: list[Popen[bytes]] = []
        with suppress(OSError):
            while can_share and len(helpers) < count:
                helpers.append(started.enter_context(Popen(command, 0, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)))
        threads = started.enter_context(ThreadPoolExecutor(max(1, len(helpers))))
        for helper in helpers:
            idle.put(helper)
            # It is idle, unless we were interrupted.
            started.callback(helper.kill)
        yield lambda kernels: [threads.submit(compile_elsewhere, kernel) for kernel in kernels if helpers]


def serve() -> None:
    """Compile each kernel that is named on standard input, and answer with a line."""
    for line in sys.stdin:
        with suppress(Exception):
            resolve_name(line.strip()).build_for_cache(wait=False)
        print(flush=True)
