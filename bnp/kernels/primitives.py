"""Small steps that many kernels share: bit sets, the stop flag and random numbers.

A bit set is a row of int64 words. Member `i` is bit `i & 63` of word `i >> 6`.
"""

from importlib import import_module
from typing import Any

import numpy as np

from bnp.kernels.jit import Flags2, Ints, Ints2, compiled_as, step

INF = np.inf


def words_for(members: int) -> int:
    return max(1, (members + 63) >> 6)


def bit_sets(marks: Flags2) -> Ints2:
    """Each row of `marks` as a bit set."""
    padded = np.zeros((len(marks), 64 * words_for(marks.shape[1])), dtype=np.bool_)
    padded[:, : marks.shape[1]] = marks
    return np.packbits(padded, axis=1, bitorder="little").view("<i8").astype(np.int64)


@step
def contains(bits: Ints, member: int) -> bool:
    return bool(bits[member >> 6] >> (member & 63) & 1)


@step
def include(bits: Ints, member: int) -> None:
    bits[member >> 6] |= np.int64(1) << (member & 63)


@step
def exclude(bits: Ints, member: int) -> None:
    bits[member >> 6] &= ~(np.int64(1) << (member & 63))


@step
def overlap(one: Ints, other: Ints) -> bool:
    if one[0] & other[0]:
        return True
    for word in range(1, len(one)):
        if one[word] & other[word]:
            return True
    return False


@step
def is_subset(part: Ints, whole: Ints) -> bool:
    for word in range(len(part)):
        if part[word] & ~whole[word]:
            return False
    return True


@step
def unite(target: Ints, added: Ints) -> None:
    for word in range(len(added)):
        target[word] |= added[word]


@step
def same_set(one: Ints, other: Ints) -> bool:
    differences = 0
    for word in range(len(one)):
        differences |= one[word] ^ other[word]
    return not differences


@step
def hash_of(bits: Ints, salt: int) -> int:
    mixed = np.int64(salt) * 0x1E3779B97F4A7C15
    for word in range(len(bits)):
        mixed = (mixed ^ bits[word] ^ bits[word] >> 29) * 0x2545F4914F6CDD1D
    return int((mixed ^ mixed >> 31) * 0x2545F4914F6CDD1D >> 32)


@step
def copy_into(target: Any, source: Any, count: int) -> None:
    """Slice assignment would allocate, and is slow to compile."""
    for position in range(count):
        target[position] = source[position]


@step
def fill(target: Any, value: Any) -> None:
    for position in range(len(target)):
        target[position] = value


@step
def reverse(items: Ints, first: int, end: int) -> None:
    for offset in range((end - first) // 2):
        items[first + offset], items[end - 1 - offset] = items[end - 1 - offset], items[first + offset]


def _trailing_zeros(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    types = import_module("numba.types")
    return types.int64(types.int64), emit


def _atomic_read(_: Any, flag: Any) -> Any:
    """A plain read would be lifted out of the loop, and never see the write."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(flag)(context, builder, arguments[0])
        word = builder.load_atomic(array.data, "monotonic", 8)
        return builder.icmp_signed("!=", word, word.type(0))

    return import_module("numba.types").boolean(flag), emit


@compiled_as(_trailing_zeros)
def lowest_bit(word: Any) -> int:
    """The position of the lowest bit set in a word that is not zero."""
    return (int(word) & -int(word)).bit_length() - 1


@compiled_as(_atomic_read)
def is_raised(flag: Ints) -> bool:
    """Whether another thread has set `flag[0]`."""
    return bool(flag[0])


def random_state(*seed: int) -> Ints:
    return np.random.default_rng(seed).integers(1, 1 << 62, size=1)


@step
def uniform(state: Ints) -> float:
    """A number in [0, 1), by Marsaglia's xorshift. Unlike Numba's generator, its state is the caller's."""
    word = state[0]
    word ^= word << 13
    word ^= word >> 7 & 0x1FFFFFFFFFFFFFF
    word ^= word << 17
    state[0] = word
    return float(word >> 11 & 0x1FFFFFFFFFFFFF) / (1 << 53)


@step
def below(state: Ints, count: int) -> int:
    return int(uniform(state) * count)
