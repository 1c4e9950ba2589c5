"""Compiling a method's kernels before its clock starts, on several processes."""

import sys
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from itertools import cycle, islice
from pkgutil import resolve_name
from subprocess import DEVNULL, PIPE, Popen

from bnp.kernels.cache import cache_folder
from bnp.kernels.jit import Kernel
from bnp.kernels.references import reachable


@cache
def kernels_of(work: Hashable) -> list[Kernel]:
    """Every kernel that `work` can reach, whatever its input. It is a function, or a tuple of methods."""
    return sorted((each for each in reachable(work) if isinstance(each, Kernel)), key=_name)


def _name(kernel: Kernel) -> str:
    return f"{kernel.function.__module__}:{kernel.function.__name__}"


def _is_compiled(kernel: Kernel) -> bool:
    if kernel.compiled:
        return True
    folder = cache_folder(kernel.function)
    return folder is not None and (folder / "complete").exists()


def _compile(kernel: Kernel) -> None:
    kernel.build()
    if folder := cache_folder(kernel.function):
        (folder / "complete").touch()


def ensure_compiled(work: Hashable, announce: Callable[[], None], processes: int) -> None:
    """Have every kernel that `work` can reach in the cache. `announce` is called first if that means compiling."""
    missing = [kernel for kernel in kernels_of(work) if not _is_compiled(kernel)]
    if not missing:
        return
    announce()
    # Numba compiles on one core, so other processes share the work through the cache.
    shared = deque(_name(kernel) for kernel in missing if cache_folder(kernel.function))
    if processes > 1 and len(shared) > 1 and sys.executable and not getattr(sys, "frozen", False):
        workers = ThreadPoolExecutor(processes)
        try:
            # Neighbours in the list share steps, which a process compiles only once.
            list(workers.map(_compile_elsewhere, islice(cycle((shared.popleft, shared.pop)), processes)))
        finally:
            shared.clear()
            workers.shutdown(wait=False)
    for kernel in missing:
        _compile(kernel)


def _compile_elsewhere(next_name: Callable[[], str]) -> None:
    """A failure is left for `_compile` to meet again in this process, where it can be raised."""
    program = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as compiling; compiling.serve()"
    command = [sys.executable, "-c", program, *map(str, sys.path)]
    with suppress(IndexError, OSError), Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, text=True) as helper:
        while helper.stdout and helper.poll() is None:
            print(next_name(), file=helper.stdin, flush=True)
            helper.stdout.readline()


def serve() -> None:
    """Compile each kernel that is named on standard input, and answer with a line."""
    for line in sys.stdin:
        _compile(resolve_name(line.strip()))
        print(flush=True)
