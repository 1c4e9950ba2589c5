"""Numba kernels: how they are declared and cached.

A `kernel` is called from Python, and a `step` only from other compiled code. A kernel's one signature is read from
its annotations, so everything can be compiled before the clock starts and no input can set off a second compile.
Neither may allocate: reference counting is off, which makes passing a named tuple of arrays free.
"""

import hashlib
import importlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba.core import config, types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable
from numpy.typing import NDArray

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
_PACKAGE = Path(__file__).parent.parent
# No kernel uses anything from `instances`.
_IMPORT = re.compile(r"^from bnp\.(?!instances)([\w.]+) import", re.MULTILINE)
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
                folder = cache_folder(self.function.__module__)
                # Numba fixes the cache's path when it decorates, so the host program's setting can be put back.
                hosts_folder, _numba_config.CACHE_DIR = _numba_config.CACHE_DIR, str(folder)
                try:
                    dispatcher: Any = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(self.function)
                finally:
                    _numba_config.CACHE_DIR = hosts_folder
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


@cache
def _source(module: str) -> str:
    file = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
    return file.read_text(encoding="utf-8") if file.exists() else ""


@cache
def cache_folder(module: str) -> Path | None:
    """A folder named for the module and all that it imports, since Numba's own cache misses edits in other files."""
    reached = [module.removeprefix("bnp.")]
    for name in reached:
        reached += [other for other in dict.fromkeys(_IMPORT.findall(_source(name))) if other not in reached]
    setting = (sys.version, numba.__version__, _numba_config.BOUNDSCHECK, str(_PACKAGE), _processor())
    digest = hashlib.sha256(repr((setting, [_source(name) for name in reached])).encode()).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (_numba_config.CACHE_DIR or _PACKAGE / "__pycache__", Path(home, "bnp")):
        folder = Path(base, "kernels", f"{reached[0]}-{digest}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@cache
def _processor() -> str:
    """Machines that share a disk may differ, and Numba compiles for each."""
    return str(importlib.import_module("llvmlite.binding").get_host_cpu_name())
