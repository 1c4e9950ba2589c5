"""Numba kernels: how they are declared.

A `kernel` is called from Python, and a `step` only from other compiled code. A kernel's one signature is read from
its annotations, so everything can be compiled before the clock starts and no input can set off a second compile.
Neither may allocate: reference counting is off, which makes passing a named tuple of arrays free.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba.core import config, types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable
from numpy.typing import NDArray

from bnp.kernels.cache import cache_folder, our_locator

Function = TypeVar("Function", bound=Callable[..., Any])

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

_numba_config: Any = config
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_building = threading.RLock()
# Steps, and whether to inline each. Telling Numba of them takes time that only compiling needs.
_unregistered: list[tuple[Callable[..., Any], bool]] = []


def step(function: Function) -> Function:
    """Let compiled code call `function`, which is inlined there."""
    _unregistered.append((function, True))
    return function


def subroutine(function: Function) -> Function:
    """Like `step`, but not inlined: for a long function with many callers, which would be slow to compile."""
    _unregistered.append((function, False))
    return function


def kernel(function: Function) -> Function:
    """Compile `function` on first use, or load it from the cache. It runs without the GIL."""
    return function if _numba_config.DISABLE_JIT else cast(Function, Kernel(function))


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self.compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self.compiled or self.build())(*arguments)

    def build(self) -> Any:
        with _building:
            if self.compiled is None:
                hints = get_type_hints(self.function, include_extras=True)
                signature = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
                is_cached = cache_folder(self.function) is not None
                with our_locator():
                    dispatcher: Any = numba.njit(cache=is_cached, nogil=True, **_OPTIONS)(self.function)
                if not _load_cached(dispatcher, signature):
                    _register_steps()
                    dispatcher.compile(signature)
                dispatcher.disable_compile()
                self.compiled = dispatcher
        return self.compiled


def _load_cached(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Numba's own loading first imports all that it can compile, which takes longer than a small solve.

    This way is private to Numba. Where it fails, `compile` still finds the cached code.
    """
    with suppress(AttributeError, TypeError, OSError), global_compiler_lock:
        if cached := dispatcher._cache._load_overload(signature, dispatcher.targetctx):
            dispatcher.add_overload(cached)
    return bool(dispatcher.signatures)


def _register_steps() -> None:
    while _unregistered:
        function, is_inlined = _unregistered.pop()
        register_jitable(forceinline=is_inlined, **_OPTIONS)(function)


def _numba_type(hint: Any) -> Any:
    kinds: Any = types
    if get_origin(hint) is Annotated:
        _, element, dimensions = get_args(hint)
        return kinds.Array(getattr(kinds, element), dimensions, "C")
    if hint in (int, float, bool):
        return {int: kinds.int64, float: kinds.float64, bool: kinds.boolean}[hint]
    members = get_type_hints(hint, include_extras=True).values()
    return kinds.BaseTuple.from_types([_numba_type(member) for member in members], hint)
