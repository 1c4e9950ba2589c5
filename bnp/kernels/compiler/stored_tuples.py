"""A kernel's named tuples stay in memory, as a row of words, and steps are given their address.

Numba would pass each member of each array as an argument of its own. With hundreds of them at every call, that is most
of the code that it makes. A number takes one word here, and an array its address and then its shape.
"""

from functools import cache
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.datamodel.models import PrimitiveModel
from numba.core.typing.templates import AttributeTemplate

from bnp.kernels.signatures import ArrayKind, is_named_tuple, members

WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


def size(kind: Any) -> int:
    """In words."""
    if isinstance(kind, ArrayKind):
        return 1 + kind.dimensions
    return 1 if kind in _NUMBERS else sum(map(size, members(kind).values()))


@cache
def offsets(owner: Any) -> dict[str, int]:
    starts, end = {}, 0
    for name, kind in members(owner).items():
        starts[name], end = end, end + size(kind)
    return starts


class StoredTuple(types.Type):
    def __init__(self, kind: type) -> None:
        self.kind = kind
        super().__init__(kind.__name__)

    @property
    def key(self) -> type:
        return self.kind


@cache
def numba_type(kind: Any) -> Any:
    if isinstance(kind, ArrayKind):
        return types.Array(getattr(types, kind.element), kind.dimensions, "C")
    return StoredTuple(kind) if is_named_tuple(kind) else _NUMBERS[kind]


@extending.register_model(StoredTuple)
class _Address(PrimitiveModel):
    def __init__(self, manager: Any, stored: StoredTuple) -> None:
        super().__init__(manager, stored, WORD.as_pointer())


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = StoredTuple

    def generic_resolve(self, stored: StoredTuple, name: str) -> Any:
        return numba_type(members(stored.kind)[name]) if name in members(stored.kind) else None


@extending.lower_getattr_generic(StoredTuple)
def _field(context: Any, builder: Any, stored: StoredTuple, words: Any, name: str) -> Any:
    return read(context, builder, stored.kind, words, name)


def read(context: Any, builder: Any, owner: Any, words: Any, name: str) -> Any:
    kind, offset = members(owner)[name], offsets(owner)[name]

    def load(position: int, as_type: Any) -> Any:
        value = builder.load(builder.gep(words, [WORD(position)], inbounds=True), typ=as_type, align=8)
        # No store can change it, so LLVM may keep it in a register or read it again, as it likes.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if is_named_tuple(kind):
        return builder.gep(words, [WORD(offset)], inbounds=True)
    if kind is bool:
        return builder.trunc(load(offset, WORD), ir.IntType(1))
    if not isinstance(kind, ArrayKind):
        return load(offset, context.get_value_type(_NUMBERS[kind]))
    array = numba_type(kind)
    shape = [load(offset + 1 + axis, WORD) for axis in range(kind.dimensions)]
    for length in shape:
        length.set_metadata("range", builder.module.add_metadata([WORD(0), WORD(1 << 62)]))
    data = load(offset, context.get_data_type(array.dtype).as_pointer())
    return contiguous_array(context, builder, array, data, shape)


def contiguous_array(context: Any, builder: Any, array: Any, data: Any, shape: list[Any]) -> Any:
    model, item_size = context.data_model_manager[array], WORD(getattr(array.dtype, "bitwidth", 8) // 8)
    count, strides = shape[-1], [item_size]
    for length in reversed(shape[:-1]):
        strides.insert(0, builder.mul(count, item_size))
        count = builder.mul(count, length)
    value, place = model.get_value_type()(None), model.get_field_position
    for name, part in (("nitems", count), ("itemsize", item_size), ("data", data)):
        value = builder.insert_value(value, part, place(name))
    for name, parts in (("shape", shape), ("strides", strides)):
        for axis, part in enumerate(parts):
            value = builder.insert_value(value, part, [place(name), axis])
    return value
