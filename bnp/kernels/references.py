"""What our code refers to by name. It tells which kernels a method can reach, and what a kernel is made of."""

from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cached_property, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any


def is_ours(thing: object) -> bool:
    home = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None)
    return isinstance(home, str) and home.startswith("bnp.")


def code_within(code: CodeType) -> Iterator[CodeType]:
    """The code itself, and that of its inner functions and comprehensions."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_within(constant)


def globals_named(function: FunctionType) -> list[Any]:
    """The globals that the function names, and the members of our modules that it names."""
    names = dict.fromkeys(name for code in code_within(function.__code__) for name in code.co_names)
    found = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [vars(each) for each in found if isinstance(each, ModuleType) and is_ours(each)]
    return found + [members[name] for members in modules for name in names if name in members]


def _parts(thing: Any) -> Any:
    match thing:
        case FunctionType() if is_ours(thing):
            cells = (cell.cell_contents for cell in thing.__closure__ or ())
            return *globals_named(thing), *cells, *(thing.__defaults__ or ())
        case type() if is_ours(thing):
            return *vars(thing).values(), *thing.__bases__
        case partial():
            return thing.func, *thing.args, *thing.keywords.values()
        case property():
            return (thing.fget,)
        case cached_property():
            return (thing.func,)
        case classmethod() | staticmethod():
            return (thing.__func__,)
        case dict():
            return thing.values()
        case tuple() | list():
            return thing
    return (type(thing), *getattr(thing, "__dict__", {}).values()) if is_ours(thing) and is_dataclass(thing) else ()


def reachable(root: object) -> list[Any]:
    """All that `root` names, directly or through our functions and classes. It misses an import inside a function."""
    found, waiting = {id(root): root}, [root]
    while waiting:
        for part in _parts(waiting.pop()):
            if id(part) not in found:
                found[id(part)] = part
                waiting.append(part)
    return list(found.values())
