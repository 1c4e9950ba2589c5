"""Numba kernels: how they are declared.

A `kernel` is called from Python, and a `step` only from other compiled code. A kernel's one signature is read from
its annotations, so everything can be compiled before the clock starts and no input can set off a second compile.
Neither may allocate, since references are not counted. A kernel's named tuples are passed on by their address, which is
free, and are read by their fields' names alone. It returns nothing, a number, or a plain tuple of numbers.
"""

import functools
import logging
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from bnp.kernels import cache
from bnp.kernels.loading import MachineCode, loaded

Function = TypeVar("Function", bound=Callable[..., Any])

# A name says the type of the elements, and its digit the number of dimensions.
Floats = Annotated[NDArray[np.float64], "float64", 1]
Floats2 = Annotated[NDArray[np.float64], "float64", 2]
Floats3 = Annotated[NDArray[np.float64], "float64", 3]
Singles = Annotated[NDArray[np.float32], "float32", 1]
Singles2 = Annotated[NDArray[np.float32], "float32", 2]
Ints = Annotated[NDArray[np.int64], "int64", 1]
Ints2 = Annotated[NDArray[np.int64], "int64", 2]
Ints3 = Annotated[NDArray[np.int64], "int64", 3]
Shorts = Annotated[NDArray[np.int32], "int32", 1]
Shorts2 = Annotated[NDArray[np.int32], "int32", 2]
Halves2 = Annotated[NDArray[np.int16], "int16", 2]
Bytes2 = Annotated[NDArray[np.uint8], "uint8", 2]
Bytes3 = Annotated[NDArray[np.uint8], "uint8", 3]
Flags = Annotated[NDArray[np.bool_], "boolean", 1]
Flags2 = Annotated[NDArray[np.bool_], "boolean", 2]
Flags3 = Annotated[NDArray[np.bool_], "boolean", 3]

RUNS_AS_PYTHON = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_building = threading.RLock()
# Telling Numba of steps takes time that only compiling needs.
_unregistered: list[Callable[..., Any]] = []


def _declare(function: Function, **marks: object) -> Function:
    """The marks are part of the digest of every kernel that calls the function."""
    vars(function).update(marks)
    _unregistered.append(function)
    return function


def step(function: Function) -> Function:
    """Let compiled code call `function`, which is inlined there."""
    return _declare(function, is_inlined=True)


def subroutine(function: Function) -> Function:
    """Like `step`, but never inlined: for a long function with many callers, which would be slow to compile."""
    return _declare(function, is_inlined=False)


def compiled_as(intrinsic: Callable[..., Any]) -> Callable[[Function], Function]:
    """For a step of one argument that Python cannot express: compiled code runs the Numba intrinsic in its place."""
    return lambda function: _declare(function, is_inlined=True, intrinsic=intrinsic)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, or load it from the cache. It runs without the GIL."""
    return function if RUNS_AS_PYTHON else cast(Function, Kernel(function))


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self.compiled or self.build())(*arguments)

    def build(self, *, wait: bool = True) -> Any:
        """Load or compile it. Without `wait`, give None while another process compiles it."""
        with _building:
            try:
                self.build_for_cache(wait=wait)
            except Exception:
                # An error in the kernel itself comes again.
                self.compiled = import_module("bnp.kernels.uncached").compiled(self.function)
                _warn_of_compiling_anew()
        return self.compiled

    def build_for_cache(self, *, wait: bool) -> None:
        with _building:
            if not self.loads():
                with cache.turn_to_compile(self.function, wait=wait) as is_our_turn:
                    if is_our_turn:
                        self.compiled = self._loaded() or self._compiled_and_stored()

    def loads(self) -> bool:
        """Whether it can be had without compiling."""
        with _building:
            self.compiled = self.compiled or self._loaded()
        return self.compiled is not None

    def _loaded(self) -> Any:
        content = cache.stored(self.function)
        try:
            return content and loaded(self.function, MachineCode(*pickle.loads(content)))
        except Exception:
            return None

    def _compiled_and_stored(self) -> Any:
        code = import_module("bnp.kernels.compiler.linking").machine_code(self.function, _new_steps())
        cache.store(self.function, pickle.dumps(tuple(code)))
        return loaded(self.function, code)


@functools.cache
def _warn_of_compiling_anew() -> None:
    """Once, with the error that is being handled."""
    error = str(sys.exception()).strip().partition("\n")[0]
    logging.getLogger("bnp").warning("some compiled code cannot be kept, so every run compiles it again (%s)", error)


def _new_steps() -> Iterator[Callable[..., Any]]:
    while _unregistered:
        yield _unregistered.pop()
