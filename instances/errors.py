"""What users are told when their input is wrong."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import SequenceMatcher, get_close_matches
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


def first_few(names: Sequence[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def printable(text: str) -> str:
    """A user's text with anything that a terminal would act on escaped."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def inert(cell: Cell) -> Cell | str:
    """A cell for a CSV file. A spreadsheet would run some text as a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the likely one if there is one."""
    names = list(choices)
    given = str(name).strip().lower()
    close = [each for each in get_close_matches(given, names) if not _has_another_word(given, each.lower())]
    hint = f"did you mean {close[0]!r}?" if close else f"expected one of: {', '.join(names)}"
    return InputError(f"unknown {what} {shown(name)}; {hint}")


def _has_another_word(one: str, other: str) -> bool:
    """Whether two names differ by a whole word, as "drone_only" and "truck_only" do. That is no slip of the hand."""
    first, second = (re.split(r"[\W_]+", name) for name in (one, other))
    rests = [
        "".join(word for word in mine if word not in theirs) for mine, theirs in ((first, second), (second, first))
    ]
    return all(rests) and SequenceMatcher(None, rests[0], rests[1]).ratio() < 0.6
