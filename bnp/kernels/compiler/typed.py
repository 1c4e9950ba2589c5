"""From a function's bytecode to Numba's own form of it, with the type of every variable."""

import inspect
from collections.abc import Callable
from functools import cache
from types import CodeType
from typing import Any

from numba import types
from numba.core import compiler, typed_passes, typing, untyped_passes
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target

# The passes that kernels need. The others are for array expressions, lists, `with` and literals.
_PASSES = [
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.InlineClosureLikes,
    untyped_passes.GenericRewrites,
    untyped_passes.DeadBranchPrune,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.InlineOverloads,
]


class _Remembering:
    """Numba's typing context, which would go through all of an operator's signatures at each use, several times."""

    def __init__(self, context: Any) -> None:
        self.context = context
        self.resolve_getattr = cache(context.resolve_getattr)
        self.resolve_setitem = cache(context.resolve_setitem)
        self._call = cache(lambda callee, given, named: context.resolve_function_type(callee, given, dict(named)))

    def resolve_function_type(self, callee: Any, given: Any, named: Any) -> Any:
        return self._call(callee, tuple(given), tuple(dict(named).items()))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)


@cache
def contexts() -> tuple[Any, Any]:
    """For typing, and for making code."""
    cpu_target.target_context.refresh()
    return _Remembering(cpu_target.typing_context), cpu_target.target_context


@cache
def flags() -> Any:
    chosen = compiler.Flags()
    chosen.nrt, chosen.error_model, chosen.forceinline = False, "numpy", True
    return chosen


@cache
def typed(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """The state of Numba's compiler, just before it would make code."""
    front = compiler.CompilerBase(*contexts(), None, arguments, None, flags(), {})
    front.state.func_id = compiler.bytecode.FunctionIdentity.from_function(function)
    untyped_passes.ExtractByteCode().run_pass(front.state)
    has_inner_functions = any(isinstance(each, CodeType) for each in function.__code__.co_consts)
    passes = PassManager("kernel")
    for each in _PASSES:
        if has_inner_functions or each is not untyped_passes.InlineClosureLikes:
            passes.add_pass(each)
    passes.finalize()
    passes.run(front.state)
    return front.state


def signature_of_call(function: Callable[..., Any], given: Any, named: Any) -> Any:
    parameters = inspect.signature(function)
    arguments = typing.fold_arguments(
        parameters,
        given,
        named,
        lambda position, parameter, kind: types.unliteral(kind),
        lambda position, parameter, default: contexts()[0].resolve_value_type(default),
        None,
    )
    return typing.signature(typed(function, arguments).return_type, *arguments).replace(pysig=parameters)
