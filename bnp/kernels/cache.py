"""Where compiled kernels are kept: a folder for each, named for all that goes into it.

Numba's own cache misses an edit to a function in another file, and takes an edit to a comment for a change.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numba
from numba.core import caching, config

from bnp.kernels.references import code_within, globals_named, is_ours

_numba_config: Any = config
_HERE = Path(__file__).parent


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _description(thing: Any) -> object:
    """All of a function, a named tuple or a constant that compiled code depends on."""
    if isinstance(thing, FunctionType | type) and is_ours(thing):
        return _fingerprint(thing)
    return thing if isinstance(thing, int | float | tuple) else getattr(thing, "__metadata__", None)


@cache
def _fingerprint(thing: Any) -> str:
    declared = [(name, _description(hint) or repr(hint)) for name, hint in thing.__annotations__.items()]
    if isinstance(thing, type):
        return _digest(thing.__module__, thing.__name__, declared, getattr(thing, "_field_defaults", None))
    codes = [
        (code.co_code, code.co_names, [each for each in code.co_consts if _is_value(each, thing)])
        for code in code_within(thing.__code__)
    ]
    named = [_description(each) for each in globals_named(thing)]
    return _digest(thing.__module__, thing.__name__, declared, codes, named, thing.__defaults__, vars(thing))


def _is_value(constant: object, function: FunctionType) -> bool:
    return not isinstance(constant, CodeType) and (constant is None or constant is not function.__doc__)


@cache
def _setting() -> str:
    """Machines that share a disk may differ. Compiling options and intrinsics are not named by any kernel."""
    processor = import_module("llvmlite.binding").get_host_cpu_name()
    unnamed = [(_HERE / name).read_bytes() for name in ("jit.py", "primitives.py")]
    return _digest(sys.version, numba.__version__, _numba_config.BOUNDSCHECK, processor, unnamed)


@cache
def cache_folder(function: Any) -> Path | None:
    """None if no place can be written to."""
    name = f"{function.__name__.strip('_')}-{_digest(_setting(), _fingerprint(function))}"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (_numba_config.CACHE_DIR or _HERE.parent / "__pycache__", Path(home, "bnp")):
        folder = Path(base, "kernels", name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class Locator(caching._CacheLocator):
    """Tells Numba the folder. Its name already stands for the source, so no other stamp is needed."""

    def __init__(self, function: Any) -> None:
        self._function = function

    @classmethod
    def from_function(cls, function: Any, _file: str) -> "Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder(self._function))

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return "0"


@contextmanager
def our_locator() -> Iterator[None]:
    """Numba fixes the cache's path when it decorates, so the host program's setting can be put back."""
    hosts, _numba_config.CACHE_LOCATOR_CLASSES = _numba_config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        yield
    finally:
        _numba_config.CACHE_LOCATOR_CLASSES = hosts
