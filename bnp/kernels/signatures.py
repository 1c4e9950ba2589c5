"""What a kernel takes, by its annotations: numbers, arrays, and named tuples of all three."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np


class ArrayKind(NamedTuple):
    element: str
    dimensions: int

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("bool" if self.element == "boolean" else self.element)


@cache
def members(owner: Any) -> dict[str, Any]:
    """The kind of a function's parameters, or of a named tuple's fields. It is an `ArrayKind`, or else a class."""
    hints = get_type_hints(owner, include_extras=True)
    hints.pop("return", None)
    return {name: ArrayKind(*get_args(hint)[1:]) if get_args(hint) else hint for name, hint in hints.items()}


def is_named_tuple(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, tuple)


def expected(function: Any) -> dict[Any, Any]:
    """For each kind of array and of named tuple that the kernel takes, the dtype or the class to check it against."""
    return dict(_expected(function))


def _expected(owner: Any) -> Iterator[tuple[Any, Any]]:
    for kind in members(owner).values():
        if isinstance(kind, ArrayKind):
            yield kind, kind.dtype
        elif is_named_tuple(kind):
            yield kind, kind
            yield from _expected(kind)
