"""What users are told when their input is wrong."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from typing import TypeVar

Cell = TypeVar("Cell")
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """An instance, plan or setting is wrong. The message names the place and the cause."""


class InputWarning(UserWarning):
    """Part of the input is ignored, and the run goes on."""


def warn(message: str) -> None:
    if (collected := _collected.get()) is not None:
        collected.append(message)
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """The messages that `warn` gives inside, even if Python's filters hide them. Only the innermost list gets them."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """A user's value, short and with control characters escaped."""
    text = "null" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def printable(text: str) -> str:
    """A user's text with anything that a terminal would act on escaped."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def inert(cell: Cell) -> Cell | str:
    """A cell for a CSV file. A spreadsheet would run some text as a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the likely one if there is one."""
    names = list(choices)
    close = get_close_matches(str(name).strip().lower(), names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"expected one of: {', '.join(names)}"
    return InputError(f"unknown {what} {shown(name)}; {hint}")
