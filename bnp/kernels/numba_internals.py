"""All that we use of Numba's private parts. Each use falls back on a public way that is slower, should they change.

Nothing here changes what a kernel computes, so this file is no part of the cache's digest.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any


def _private(module: str) -> Any:
    return import_module(f"numba.core.{module}")


@cache
def without_reference_counts() -> dict[str, bool]:
    """The option that makes passing a named tuple of arrays free."""
    try:
        return {"_nrt": False} if hasattr(_private("cpu").CPUTargetOptions, "_nrt") else {}
    except (ImportError, AttributeError):
        return {}


def machine_code(dispatcher: Any) -> bytes | None:
    """The dispatcher's one compiled function, to be stored. None if it cannot be had."""
    try:
        (compiled,) = dispatcher.overloads.values()
        if compiled.library.has_dynamic_globals:
            return None
        return bytes(_private("serialize").dumps(compiled._reduce()))
    except Exception:
        return None


def load(dispatcher: Any, code: bytes) -> bool:
    """Numba's own loading first imports all that it can compile, which takes longer than a small solve."""
    try:
        with _private("compiler_lock").global_compiler_lock:
            if not without_reference_counts():
                # The code then calls Numba's runtime, which must be there.
                dispatcher.targetctx.refresh()
            parts = _private("serialize").loads(code)
            dispatcher.add_overload(_private("compiler").CompileResult._rebuild(dispatcher.targetctx, *parts))
    except Exception:
        return False
    return True


class _Steps:
    are_lean = False


@contextmanager
def lean_steps() -> Iterator[None]:
    """Meanwhile, steps are only optimised as part of their kernel. That saves a third of the time to compile."""
    _Steps.are_lean = True
    try:
        yield
    finally:
        _Steps.are_lean = False


def step_options() -> dict[str, type]:
    try:
        return {"pipeline_class": _step_compiler()}
    except Exception:
        return {}


@cache
def _step_compiler() -> type:
    """Numba would optimise each step and make machine code for it, and do so again in every step that calls it."""

    class StepCompiler(_private("compiler").Compiler):  # type: ignore[misc]
        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            if _Steps.are_lean:
                self.state.library = _linked_only_library()(self.state.targetctx.codegen(), "step")

    return StepCompiler


@cache
def _linked_only_library() -> type:
    llvm = import_module("llvmlite.binding")

    class LinkedOnly(_private("codegen").JITCodeLibrary):  # type: ignore[misc]
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            """Keep the code for callers to link. Of the module itself, Numba needs only its environments."""
            self._finalize_dynamic_globals()
            self._finalized = True
            self._get_module_for_linking()
            whole: Any = vars(self)["_final_module"]
            names = [each.name for each in whole.global_variables if "NumbaEnv" in each.name]
            self._final_module = llvm.parse_assembly("\n".join(f'@"{name}" = common global ptr null' for name in names))
            self._final_module.triple = whole.triple
            super()._finalize_final_module()

    return LinkedOnly
