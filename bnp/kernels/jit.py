"""Numba kernels: how they are declared.

A `kernel` is called from Python, and a `step` only from other compiled code. A kernel's one signature is read from
its annotations, so everything can be compiled before the clock starts and no input can set off a second compile.
Neither may allocate: reference counting is off, which makes passing a named tuple of arrays free.
"""

import threading
from collections.abc import Callable
from functools import update_wrapper
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import extending
from numpy.typing import NDArray

from bnp.kernels import cache, numba_internals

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

_numba: Any = numba
_extending: Any = extending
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
    """Like `step`, but not inlined: for a long function with many callers, which would be slow to compile."""
    return _declare(function, is_inlined=False)


def compiled_as(intrinsic: Callable[..., Any]) -> Callable[[Function], Function]:
    """For a step of one argument that Python cannot express: compiled code runs the Numba intrinsic in its place."""
    return lambda function: _declare(function, is_inlined=True, intrinsic=intrinsic)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, or load it from the cache. It runs without the GIL."""
    return function if _numba.config.DISABLE_JIT else cast(Function, Kernel(function))


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self.compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self.compiled or self.build())(*arguments)

    def build(self, *, wait: bool = True) -> Any:
        """Load or compile it. Without `wait`, give None while another process compiles it."""
        with _building:
            if not self.loads():
                with cache.turn_to_compile(self.function, wait=wait) as is_our_turn:
                    if is_our_turn:
                        self.compiled = self._loaded() or self._compiled_and_stored()
        return self.compiled

    def loads(self) -> bool:
        """Whether it can be had without compiling."""
        with _building:
            self.compiled = self.compiled or self._loaded()
        return self.compiled is not None

    def _dispatcher(self) -> Any:
        return _numba.njit(nogil=True, **_options())(self.function)

    def _loaded(self) -> Any:
        code, dispatcher = cache.stored(self.function), self._dispatcher()
        if code is None or not numba_internals.load(dispatcher, code):
            return None
        dispatcher.disable_compile()
        return dispatcher

    def _compiled_and_stored(self) -> Any:
        hints = get_type_hints(self.function, include_extras=True)
        signature = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
        _register_steps()
        dispatcher = self._dispatcher()
        try:
            with numba_internals.lean_steps():
                dispatcher.compile(signature)
        except Exception:
            # An error in the kernel itself comes again.
            dispatcher = self._dispatcher()
            dispatcher.compile(signature)
        dispatcher.disable_compile()
        if code := numba_internals.machine_code(dispatcher):
            cache.store(self.function, code)
        return dispatcher


def _options() -> dict[str, Any]:
    return cache.OPTIONS | numba_internals.without_reference_counts()


def _register_steps() -> None:
    while _unregistered:
        function: Any = _unregistered.pop()
        body = _calling(_extending.intrinsic(function.intrinsic)) if hasattr(function, "intrinsic") else function
        options = _options() | {"forceinline": function.is_inlined} | numba_internals.step_options()
        _extending.overload(function, jit_options=options, strict=False)(_choosing(body))


def _calling(intrinsic: Any) -> Any:
    return lambda argument: intrinsic(argument)


def _choosing(body: Any) -> Any:
    return lambda *arguments, **named: body


def _numba_type(hint: Any) -> Any:
    kinds = _numba.types
    if get_origin(hint) is Annotated:
        _, element, dimensions = get_args(hint)
        return kinds.Array(getattr(kinds, element), dimensions, "C")
    if hint in (int, float, bool):
        return {int: kinds.int64, float: kinds.float64, bool: kinds.boolean}[hint]
    members = get_type_hints(hint, include_extras=True).values()
    return kinds.BaseTuple.from_types([_numba_type(member) for member in members], hint)
