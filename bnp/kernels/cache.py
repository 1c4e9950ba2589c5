"""Where compiled kernels are kept: a file for each, named for all that goes into it, and with a checksum.

Numba's own cache misses an edit to a function in another file, takes an edit to a comment for a change, and fails for
good on a damaged file.
"""

import hashlib
import os
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from bnp.kernels.references import code_within, globals_named, is_ours

_NUMBA_SETTINGS = ("BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT")
_CHECKSUM_BYTES = 4


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _description(thing: Any) -> object:
    """All of a function, a named tuple or a constant that compiled code depends on."""
    if isinstance(thing, FunctionType | type) and is_ours(thing):
        return _fingerprint(thing)
    if isinstance(thing, np.ndarray | np.generic):
        return thing.dtype.str, thing.tolist()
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
    marks = {name: _description(mark) for name, mark in vars(thing).items()}
    return _digest(thing.__module__, thing.__name__, declared, codes, named, thing.__defaults__, marks)


def _is_value(constant: object, function: FunctionType) -> bool:
    return not isinstance(constant, CodeType) and (constant is None or constant is not function.__doc__)


@cache
def _setting() -> str:
    """What no kernel names. Machines that share a disk may differ, even under one processor's name."""
    llvm = import_module("llvmlite.binding")
    settings = {name: os.environ.get(f"NUMBA_{name}") for name in _NUMBA_SETTINGS}
    processor = [llvm.get_process_triple()]
    if settings["CPU_NAME"] is None:
        processor.append(llvm.get_host_cpu_name())
    if settings["CPU_FEATURES"] is None and settings["CPU_NAME"] != "generic":
        with suppress(RuntimeError):
            processor.append(llvm.get_host_cpu_features().flatten())
    return _digest(sys.version, np.__version__.split(".")[0], _compilers(), settings, processor)


def _compilers() -> list[int]:
    """Checksums of our compiler and of Numba's version, neither of which is imported for this."""
    here, numba = Path(__file__).parent, find_spec("numba")
    files = [here / "loading.py", here / "signatures.py", *sorted((here / "compiler").glob("*.py"))]
    files += [Path(numba.origin).with_name("_version.py")] if numba and numba.origin else []
    return [zlib.crc32(file.read_bytes()) for file in files if file.is_file()]


def _folders() -> list[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    first = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parents[1] / "__pycache__"
    return [Path(first, "kernels"), Path(home, "bnp", "kernels")]


def writable_folder() -> Path | None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _file_name(function: Any) -> str:
    return f"{function.__name__.strip('_')}-{_digest(_setting(), _fingerprint(function))}.kernel"


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(_CHECKSUM_BYTES, "little")


def stored(function: Any) -> bytes | None:
    """The function's machine code. None if it is missing or damaged."""
    for folder in _folders():
        with suppress(OSError):
            content = (folder / _file_name(function)).read_bytes()
            code = content[_CHECKSUM_BYTES:]
            if code and content[:_CHECKSUM_BYTES] == _checksum(code):
                return code
    return None


def store(function: Any, code: bytes) -> None:
    """A full disk is no error: the next run compiles again."""
    if folder := writable_folder():
        path = folder / _file_name(function)
        partial = path.with_suffix(f".{os.urandom(8).hex()}")
        with suppress(OSError):
            try:
                partial.write_bytes(_checksum(code) + code)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)


@contextmanager
def turn_to_compile(function: Any, *, wait: bool = True) -> Iterator[bool]:
    """Keep other processes from compiling the same kernel. It yields False if one is, and we would not wait."""
    filelock = import_module("filelock")
    with ExitStack() as held:
        is_ours_now = True
        try:
            if folder := writable_folder():
                lock = filelock.FileLock((folder / _file_name(function)).with_suffix(".lock"))
                held.enter_context(lock.acquire(blocking=wait))
        except filelock.Timeout:
            is_ours_now = False
        except (OSError, NotImplementedError):
            pass  # A disk without locks only costs work done twice.
        yield is_ours_now
