"""A kernel and all that it calls, optimised together and made into an object file."""

import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.targetconfig import ConfigStack

from bnp.kernels.compiler.entry import Entry
from bnp.kernels.compiler.lowering import Part, lowered, may_read_ahead, register, target_machine
from bnp.kernels.compiler.stored_tuples import numba_type, read
from bnp.kernels.compiler.typed import contexts, flags
from bnp.kernels.loading import ENTRY, MachineCode
from bnp.kernels.signatures import members

_BODY = "run_kernel"


def machine_code(function: Callable[..., Any], new_steps: Iterable[Callable[..., Any]]) -> MachineCode:
    with global_compiler_lock, ConfigStack().enter(flags()), _without_collecting():
        for step in new_steps:
            register(step)
        part = lowered(function, tuple(map(numba_type, members(function).values())))
        context = contexts()[1].subtarget(enable_nrt=False)
        module = _linked(_body(context, function, part), part)
        if any(each.name.startswith("numba.dynamic.globals") for each in module.global_variables):
            raise TypeError(f"{function.__name__} names a large array or an address, which cannot be stored")
        _hide_all_but(module, _BODY)
        _optimise(module)
        # The entry is not optimised with the kernel, for which the words that it writes never change.
        module.link_in(llvm.parse_assembly(str(Entry(context, function).written(_BODY, part.description.restype))))
        _hide_all_but(module, ENTRY)
        module.verify()
        outside = [each.name for each in _symbols(module) if each.is_declaration and not each.name.startswith("llvm.")]
        return MachineCode(target_machine().emit_object(module), outside)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects, and little garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _body(context: Any, function: Any, part: Part) -> Any:
    """A module whose function reads the kernel's arguments from their words, and calls it."""
    module, convention, kernel = context.create_module("body"), context.call_conv, part.description
    body = ir.Function(module, convention.get_function_type(kernel.restype, [types.CPointer(types.int64)]), _BODY)
    builder, (result, error, words) = ir.IRBuilder(body.append_basic_block()), body.args
    may_read_ahead(words, function)
    arguments = [read(context, builder, function, words, name) for name in members(function)]
    packed = context.get_arg_packer(kernel.argtypes).as_arguments(builder, arguments)
    builder.ret(builder.call(context.declare_function(module, kernel), [result, error, *packed]))
    return llvm.parse_assembly(str(module))


def _linked(module: Any, kernel: Part) -> Any:
    parts = [kernel]
    for part in parts:
        module.link_in(part.module, preserve=True)
        parts += [each for each in part.callees if isinstance(each, Part) and each not in parts]
    # Of a library, LLVM takes only what is called so far.
    for library in dict.fromkeys(each for part in parts for each in part.callees if not isinstance(each, Part)):
        module.link_in(library._get_module_for_linking(), preserve=True)
    return module


def _symbols(module: Any) -> list[Any]:
    return [*module.functions, *module.global_variables]


def _hide_all_but(module: Any, name: str) -> None:
    for symbol in _symbols(module):
        if not symbol.is_declaration and symbol.name != name and not symbol.name.startswith("llvm."):
            symbol.linkage = "internal"


def _optimise(module: Any) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=int(config.OPT))
    options.loop_vectorization, options.slp_vectorization = True, False
    builder = llvm.create_pass_builder(target_machine(), options)
    builder.getModulePassManager().run(module, builder)
