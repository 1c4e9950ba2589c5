"""The function by which Python enters a kernel. It checks the arguments, stores them as words, and frees the GIL."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import callconv, cgutils

from bnp.kernels.compiler.stored_tuples import WORD, offsets, size
from bnp.kernels.loading import ARRAY_CLASS, ENTRY, FIRST_EXPECTED, RAISER
from bnp.kernels.signatures import ArrayKind, expected, is_named_tuple, members

_INT, _BYTE = ir.IntType(32), ir.IntType(8)
_POINTER = _BYTE.as_pointer()
# NumPy's PyArrayObject, which is fixed within a major version.
_ARRAY = ir.LiteralStructType(
    [ir.ArrayType(_BYTE, object.__basicsize__), WORD, _INT, WORD.as_pointer(), _POINTER, _POINTER, _POINTER, _INT]
)
_DATA, _DIMENSIONS, _SHAPE, _DTYPE, _FLAGS = 1, 2, 3, 6, 7
_CONTIGUOUS_ALIGNED_WRITABLE = 0x1 | 0x100 | 0x400
_EQUALS = 2


class Entry:
    def __init__(self, context: Any, function: Any) -> None:
        self.context, self.function = context, function
        self.module = context.create_module("entry")
        entry = ir.Function(self.module, ir.FunctionType(_POINTER, [_POINTER, _POINTER]), ENTRY)
        self.known, self.arguments = entry.args
        self.builder = ir.IRBuilder(entry.append_basic_block())
        self.python = context.get_python_api(self.builder)
        self.positions = {kind: position for position, kind in enumerate(expected(function), FIRST_EXPECTED)}
        self.words = self.builder.alloca(WORD, size=size(function) + 1)
        self.take_array = _array_taker(self.module)
        self.refusal = self._refusal()

    def written(self, callee: str, result: Any) -> Any:
        """The module, whose entry calls `callee` with the address of the words."""
        builder, python, convention = self.builder, self.python, self.context.call_conv
        count, name = len(members(self.function)), self.function.__name__
        self._require(
            builder.icmp_signed("==", python.tuple_size(self.arguments), WORD(count)), f"{name} takes {count} arguments"
        )
        self._store_members(self.function, self.arguments, 0, f"{name}: ")
        takes = [types.CPointer(types.int64)]
        body = ir.Function(self.module, convention.get_function_type(result, takes), callee)
        thread = python.save_thread()
        status, value = convention.call_function(builder, body, result, takes, [self.words])
        python.restore_thread(thread)
        with builder.if_then(status.is_error):
            self._require(status.is_user_exc, f"{name} needs Python, which a kernel does not have")
            error = builder.load(status.excinfoptr)
            pickled = builder.extract_value(error, callconv.PICKLE_BUF_IDX)
            length = builder.sext(builder.extract_value(error, callconv.PICKLE_BUFSZ_IDX), WORD)
            text = python.bytes_from_string_and_size(pickled, length)
            raised = python.call_function_objargs(python.tuple_getitem(self.known, RAISER), [text])
            python.decref(text)
            builder.ret(raised)
        builder.ret(self._boxed(result, value))
        return self.module

    def _refusal(self) -> Any:
        """A block that raises a TypeError, and the choice of its message."""
        with self.builder.goto_block(self.builder.append_basic_block()):
            message = self.builder.phi(_POINTER)
            self.python.err_set_string("PyExc_TypeError", message)
            self.builder.ret(_POINTER(None))
        return message

    def _require(self, condition: Any, message: str) -> None:
        builder, onward = self.builder, self.builder.append_basic_block()
        self.refusal.add_incoming(self.context.insert_const_string(self.module, message), builder.block)
        builder.cbranch(condition, onward, self.refusal.parent)
        builder.position_at_end(onward)

    def _store_members(self, owner: Any, given: Any, start: int, prefix: str) -> None:
        for position, (name, kind) in enumerate(members(owner).items()):
            self._store(kind, self.python.tuple_getitem(given, position), start + offsets(owner)[name], prefix + name)

    def _store(self, kind: Any, given: Any, offset: int, name: str) -> None:
        builder, python = self.builder, self.python
        target = builder.gep(self.words, [WORD(offset)])
        if isinstance(kind, ArrayKind):
            known = [python.tuple_getitem(self.known, each) for each in (ARRAY_CLASS, self.positions[kind])]
            is_taken = builder.call(self.take_array, [given, *known, _INT(kind.dimensions), target])
            self._require(is_taken, f"{name} must be a contiguous, writable {kind.dimensions}-d array of {kind.dtype}")
        elif is_named_tuple(kind):
            self._require(
                _is_instance(builder, given, python.tuple_getitem(self.known, self.positions[kind])),
                f"{name} must be a {kind.__name__}",
            )
            self._store_members(kind, given, offset, f"{name}.")
        else:
            if kind is float:
                word = builder.bitcast(python.float_as_double(given), WORD)
            elif kind is bool:
                word = builder.zext(python.object_istrue(given), WORD)
            else:
                word = builder.call(_int_taker(self.context, self.module), [given])
            builder.store(word, target)
            self._require(cgutils.is_null(builder, python.err_occurred()), f"{name} must be a number")

    def _boxed(self, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Tuple | types.UniTuple):
            boxed = self.python.tuple_new(len(kind))
            for position, member in enumerate(kind):
                self.python.tuple_setitem(
                    boxed, position, self._boxed(member, self.builder.extract_value(value, position))
                )
            return boxed
        if kind == types.none:
            return _call(
                self.builder, _POINTER, "Py_BuildValue", self.context.insert_const_string(self.module, ""), var_arg=True
            )
        if not isinstance(kind, types.Number | types.Boolean):
            raise TypeError(f"{self.function.__name__} returns {kind}: a kernel gives only numbers")
        return self.python.from_native_value(kind, value)


def _call(builder: Any, result: Any, name: str, *arguments: Any, var_arg: bool = False) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments], var_arg)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _is_instance(builder: Any, given: Any, kind: Any) -> Any:
    return builder.icmp_signed("==", _call(builder, _INT, "PyObject_IsInstance", given, kind), _INT(1))


def _int_taker(context: Any, module: Any) -> Any:
    taker = cgutils.get_or_insert_function(module, ir.FunctionType(WORD, [_POINTER]), "take_int")
    if taker.is_declaration:
        builder = ir.IRBuilder(taker.append_basic_block())
        builder.ret(context.get_python_api(builder).to_native_value(types.int64, taker.args[0]).value)
    return taker


def _array_taker(module: Any) -> Any:
    """A function that stores an array's address and shape, if it is of the kind that is asked for."""
    kind = ir.FunctionType(ir.IntType(1), [_POINTER, _POINTER, _POINTER, _INT, WORD.as_pointer()])
    taker = ir.Function(module, kind, "take_array")
    given, array_class, dtype, dimensions, target = taker.args
    builder = ir.IRBuilder(taker.append_basic_block())

    def field(position: int) -> Any:
        return builder.load(cgutils.gep(builder, builder.bitcast(given, _ARRAY.as_pointer()), 0, position))

    def require(condition: Any) -> None:
        with builder.if_then(builder.not_(condition)):
            builder.ret(cgutils.false_bit)

    require(_is_instance(builder, given, array_class))
    require(builder.icmp_signed("==", field(_DIMENSIONS), dimensions))
    needed = _INT(_CONTIGUOUS_ALIGNED_WRITABLE)
    require(builder.icmp_signed("==", builder.and_(field(_FLAGS), needed), needed))
    require(
        builder.icmp_signed(
            "==", _call(builder, _INT, "PyObject_RichCompareBool", field(_DTYPE), dtype, _INT(_EQUALS)), _INT(1)
        )
    )
    builder.store(field(_DATA), target)
    cgutils.memcpy(builder, builder.gep(target, [WORD(1)]), field(_SHAPE), dimensions)
    builder.ret(cgutils.true_bit)
    return taker
