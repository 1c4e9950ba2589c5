"""From typed functions to LLVM's code, a module for each."""

import operator
from collections.abc import Callable
from functools import cache
from itertools import zip_longest
from typing import Any

from llvmlite import binding as llvm
from numba import extending, types
from numba.core import cgutils, funcdesc, lowering
from numba.core import ir as numba_ir
from numba.core.typing.templates import AbstractTemplate, infer_global

from bnp.kernels.compiler.stored_tuples import WORD, StoredTuple, contiguous_array, size
from bnp.kernels.compiler.typed import contexts, signature_of_call, typed


class Part:
    """One function's code, and the parts and Numba's libraries that it calls. It stands in for such a library."""

    def __init__(self) -> None:
        self.callees: dict[Any, None] = {}
        self.module: Any = None
        self.description: Any = None

    def create_ir_module(self, name: str) -> Any:
        return contexts()[1].create_module(name)

    def add_linking_library(self, callee: Any) -> None:
        self.callees[callee] = None

    def add_ir_module(self, module: Any) -> None:
        self.module = llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))
        self.module.verify()
        # Tidied once, it is less work at each place where it is inlined.
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self.module, llvm.create_pass_builder(target_machine(), llvm.create_pipeline_tuning_options()))


def target_machine() -> Any:
    return contexts()[1].codegen()._tm


@cache
def lowered(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Part:
    state, part = typed(function, arguments), Part()
    part.description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
        state.func_ir,
        state.typemap,
        state.return_type,
        state.calltypes,
        mangler=state.targetctx.mangler,
        inline=getattr(function, "is_inlined", True),
        noalias=False,
        abi_tags=(),
    )
    with state.targetctx.push_code_library(part):
        _Lower(state.targetctx, part, part.description, state.func_ir).lower()
    return part


def register(step: Any) -> None:
    """Let compiled code call it."""

    class Typing(AbstractTemplate):
        key = step

        def generic(self, given: Any, named: Any) -> Any:
            if hasattr(step, "intrinsic"):
                return step.intrinsic(self.context, *given)[0]
            return signature_of_call(step, given, named)

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if hasattr(step, "intrinsic"):
            return step.intrinsic(context.typing_context, *signature.args)[1](context, builder, signature, arguments)
        part = lowered(step, signature.args)
        context.add_linking_libs([part])
        return context.call_internal(builder, part.description, signature, arguments)

    infer_global(step, types.Function(Typing))
    extending.lower_builtin(step, types.VarArg(types.Any))(call)


def may_read_ahead(argument: Any, kind: Any) -> None:
    """Let LLVM lift reads of a stored tuple out of loops."""
    argument.attributes.dereferenceable, argument.attributes.align = 8 * size(kind), 8


class _Lower(lowering.Lower):
    """Short code, quickly made, for what kernels do most: arithmetic, and indexing contiguous arrays."""

    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        if not description.inline:
            self.function.attributes.add("noinline")

    def extract_function_arguments(self) -> Any:
        arguments = super().extract_function_arguments()
        for argument, kind in zip(arguments, self.fndesc.argtypes, strict=True):
            if isinstance(kind, StoredTuple):
                may_read_ahead(argument, kind.kind)
        return arguments

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op in ("getitem", "static_getitem"):
            index = expression.index if expression.op == "getitem" else expression.index_var
            if found := self._locate(expression.value, index):
                address, shape = found
                kind = self.fndesc.calltypes[expression].return_type
                if shape:
                    value = contiguous_array(self.context, self.builder, kind, address, shape)
                else:
                    value = self.context.unpack_value(self.builder, kind, address)
                return self.context.cast(self.builder, value, kind, result)
        return super().lower_expr(result, expression)

    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        """Numba would type it again, up to four times."""
        signature = self.fndesc.calltypes[expression]
        is_plain = all(each in types.number_domain or each == types.boolean for each in signature.args)
        if not is_plain or operation in (operator.pow, operator.ipow):  # A constant power has code of its own.
            return super().lower_binop(result, expression, operation)
        operands = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        callee = self.context.typing_context.resolve_value_type(operation)
        exact = contexts()[0].resolve_function_type(callee, signature.args, {})
        value = self.context.get_function(callee, exact)(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, numba_ir.SetItem | numba_ir.StaticSetItem):
            index = statement.index if isinstance(statement, numba_ir.SetItem) else statement.index_var
            found = self._locate(statement.target, index)
            if found and not found[1]:
                element = self.typeof(statement.target.name).dtype
                self.context.pack_value(self.builder, element, self._cast_var(statement.value, element), found[0])
                return
        super().lower_inst(statement)

    def _locate(self, array: Any, index: Any) -> tuple[Any, list[Any]] | None:
        """The address of `array[index]`, and the shape of what is there. None if Numba's general code is needed."""
        kind = self.typeof(array.name)
        if index is None or not isinstance(kind, types.Array) or kind.layout != "C" or self.context.enable_boundscheck:
            return None
        builder, index_kind = self.builder, self.typeof(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        if not kinds or not all(isinstance(each, types.Integer) for each in kinds):
            return None
        value, given = self.loadvar(array.name), self.loadvar(index.name)
        place = self.context.data_model_manager[kind].get_field_position
        shape = [builder.extract_value(value, [place("shape"), axis]) for axis in range(kind.ndim)]
        given = [builder.extract_value(given, axis) for axis in range(len(kinds))] if is_tuple else [given]
        offset, *positions = map(self._from_start, given, kinds, shape)
        for length, position in zip_longest(shape[1:], positions):
            offset = builder.mul(offset, length)
            offset = offset if position is None else builder.add(offset, position)
        return builder.gep(builder.extract_value(value, place("data")), [offset]), shape[len(kinds) :]

    def _from_start(self, index: Any, kind: Any, length: Any) -> Any:
        builder, index = self.builder, self.context.cast(self.builder, index, kind, types.int64)
        if not kind.signed or getattr(kind, "literal_value", -1) >= 0:
            return index
        return builder.add(index, builder.select(builder.icmp_signed("<", index, WORD(0)), length, WORD(0)))
