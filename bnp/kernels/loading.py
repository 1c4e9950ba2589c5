"""Running a kernel's machine code. It needs only LLVM's linker: importing Numba takes longer than a small solve."""

import ctypes
import pickle
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bnp.kernels.signatures import expected

ENTRY = "enter_kernel"
# The entry's first argument has these two, and then what `expected` lists.
ARRAY_CLASS, RAISER, FIRST_EXPECTED = range(3)
_EntryFunction = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.py_object)


class MachineCode(NamedTuple):
    object_file: bytes
    outside_symbols: list[str]


def loaded(function: Any, code: MachineCode) -> Callable[..., Any]:
    llvm = import_module("llvmlite.binding")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    if not all(map(llvm.address_of_symbol, code.outside_symbols)):
        import_module("bnp.kernels.compiler.typed").contexts()  # This tells LLVM of Numba's helpers.
        # The linker would end the process.
        if missing := [name for name in code.outside_symbols if not llvm.address_of_symbol(name)]:
            raise ImportError(f"{function.__name__} needs {missing}")
    linker.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    linker.finalize_object()
    entry: Any = _EntryFunction(linker.get_function_address(ENTRY))
    entry.linker = linker  # It owns the code's memory.
    known = (np.ndarray, _raise, *expected(function).values())
    return lambda *arguments: entry(known, arguments)


def _raise(pickled: bytes) -> NoReturn:
    kind, arguments, _ = pickle.loads(pickled)
    raise kind(*arguments)
