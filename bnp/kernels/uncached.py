"""Kernels by Numba's public interface alone, should our own way fail. Each process then compiles them anew."""

from collections.abc import Callable
from functools import cache
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
from numba import extending, types

from bnp.kernels.references import code_within, is_ours
from bnp.kernels.signatures import ArrayKind, is_named_tuple, members


def compiled(function: Callable[..., Any]) -> Any:
    signature = tuple(map(_numba_type, members(function).values()))
    return numba.njit(signature, nogil=True, error_model="numpy")(_with_jitted_steps(function))


@cache
def _jitted(step: Any) -> Any:
    if hasattr(step, "intrinsic"):
        return extending.intrinsic(step.intrinsic)
    return numba.njit(error_model="numpy", forceinline=step.is_inlined)(_with_jitted_steps(step))


def _with_jitted_steps(function: Any) -> FunctionType:
    """A copy, in which the name of each step stands for Numba's form of it."""
    names = {name for code in code_within(function.__code__) for name in code.co_names}

    def named_in(namespace: dict[str, Any]) -> dict[str, Any]:
        return {name: replaced(namespace[name]) for name in names & namespace.keys()}

    def replaced(thing: Any) -> Any:
        if isinstance(thing, ModuleType) and is_ours(thing):
            module = ModuleType(thing.__name__)
            vars(module).update(named_in(vars(thing)))
            return module
        return _jitted(thing) if hasattr(thing, "is_inlined") else thing

    cells = tuple(CellType(replaced(cell.cell_contents)) for cell in function.__closure__ or ())
    namespace = function.__globals__ | named_in(function.__globals__)
    return FunctionType(function.__code__, namespace, function.__name__, function.__defaults__, cells)


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, ArrayKind):
        return types.Array(getattr(types, kind.element), kind.dimensions, "C")
    if is_named_tuple(kind):
        return types.BaseTuple.from_types([_numba_type(each) for each in members(kind).values()], kind)
    return numba.typeof(kind())
