"""Compiling a method's kernels before its clock starts, on several processes."""

import importlib
import sys
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import cycle, islice
from subprocess import DEVNULL, PIPE, Popen

from bnp.kernels.jit import Kernel, cache_folder


def _is_compiled(module: str) -> bool:
    folder = cache_folder(module)
    return all(each.compiled for each in _kernels(module)) or (folder is not None and (folder / "complete").exists())


def _kernels(module: str) -> list[Kernel]:
    members = vars(importlib.import_module(module)).values()
    return [each for each in members if isinstance(each, Kernel) and each.function.__module__ == module]


def compile_module(module: str) -> None:
    for each in _kernels(module):
        each.build()
    if folder := cache_folder(module):
        (folder / "complete").touch()


def ensure_compiled(modules: Sequence[str], announce: Callable[[], None], processes: int) -> None:
    """Have every kernel of `modules` in the cache. `announce` is called first if that means compiling."""
    missing = [module for module in modules if not _is_compiled(module)]
    if not missing:
        return
    announce()
    # Numba compiles on one core, so other processes share the work through the cache.
    shared = deque(module for module in missing if cache_folder(module))
    if processes > 1 and len(shared) > 1 and sys.executable and not getattr(sys, "frozen", False):
        workers = ThreadPoolExecutor(processes)
        try:
            # Neighbours in the list share steps, which a process compiles only once.
            list(workers.map(_compile_elsewhere, islice(cycle((shared.popleft, shared.pop)), processes)))
        finally:
            shared.clear()
            workers.shutdown(wait=False)
    for module in missing:
        compile_module(module)


def _compile_elsewhere(next_module: Callable[[], str]) -> None:
    """A failure is left for `compile_module` to meet again in this process, where it can be raised."""
    program = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as compiling; compiling.serve()"
    command = [sys.executable, "-c", program, *map(str, sys.path)]
    with suppress(IndexError, OSError), Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, text=True) as helper:
        while helper.stdout and helper.poll() is None:
            print(next_module(), file=helper.stdin, flush=True)
            helper.stdout.readline()


def serve() -> None:
    """Compile each module that is named on standard input, and answer with a line."""
    for line in sys.stdin:
        compile_module(line.strip())
        print(flush=True)
