"""Compiling a method's kernels before its clock starts, on several processes."""

import sys
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pkgutil import resolve_name
from subprocess import DEVNULL, PIPE, Popen
from types import FunctionType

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


def ensure_compiled(work: Hashable, announce: Callable[[], None], processes: int) -> None:
    """Have every kernel that `work` can reach in the cache, undamaged. `announce` is called before any compiling."""
    missing = _missing(kernels_of(work))
    if not missing:
        return
    announce()
    missing.sort(key=_size, reverse=True)  # Longest first, so that the processes end together.
    # Numba compiles on one core, so other processes share the work through the cache.
    shared = deque(map(_name, missing) if writable_folder() else ())
    if processes > 1 and len(shared) > 1 and sys.executable and not getattr(sys, "frozen", False):
        workers = ThreadPoolExecutor(processes)
        try:
            list(workers.map(_compile_elsewhere, [shared.popleft] * min(processes, len(shared))))
        finally:
            shared.clear()
            workers.shutdown(wait=False)
    for wait in (False, True):
        for kernel in missing:
            kernel.build(wait=wait)


def _compile_elsewhere(next_name: Callable[[], str]) -> None:
    """A failure is left for this process to meet again, where it can be raised."""
    program = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as compiling; compiling.serve()"
    command = [sys.executable, "-c", program, *map(str, sys.path)]
    with suppress(IndexError, OSError), Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, text=True) as helper:
        while helper.stdout and helper.poll() is None:
            print(next_name(), file=helper.stdin, flush=True)
            helper.stdout.readline()


def serve() -> None:
    """Compile each kernel that is named on standard input, and answer with a line."""
    for line in sys.stdin:
        resolve_name(line.strip()).build(wait=False)
        print(flush=True)
