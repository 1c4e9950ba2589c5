"""Kernels by Numba's public interface alone, should its private parts change. Each process then compiles them anew."""

from collections.abc import Callable, Iterable
from typing import Any

import numba
from numba import extending, types

from bnp.kernels.signatures import ArrayKind, is_named_tuple, members


def compiled(function: Callable[..., Any], new_steps: Iterable[Any]) -> Any:
    for step in new_steps:
        body = _calling(extending.intrinsic(step.intrinsic)) if hasattr(step, "intrinsic") else step
        extending.overload(step, jit_options={"error_model": "numpy"}, strict=False)(_choosing(body))
    signature = tuple(map(_numba_type, members(function).values()))
    return numba.njit(signature, nogil=True, error_model="numpy")(function)


def _calling(intrinsic: Any) -> Any:
    return lambda argument: intrinsic(argument)


def _choosing(body: Any) -> Any:
    return lambda *arguments, **named: body


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, ArrayKind):
        return types.Array(getattr(types, kind.element), kind.dimensions, "C")
    if is_named_tuple(kind):
        return types.BaseTuple.from_types([_numba_type(each) for each in members(kind).values()], kind)
    return numba.typeof(kind())
