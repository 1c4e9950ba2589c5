"""How a long computation on an instance, such as its matrix of times, hears that a run is out of time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_late: ContextVar[Callable[[], bool] | None] = ContextVar("is_late", default=None)


class OutOfTimeError(Exception):
    pass


@contextmanager
def giving_up_when(is_late: Callable[[], bool]) -> Iterator[None]:
    """Meanwhile, on this thread, `look_at_clock` raises `OutOfTimeError` once it is late."""
    token = _is_late.set(is_late)
    try:
        yield
    finally:
        _is_late.reset(token)


def look_at_clock() -> None:
    if (is_late := _is_late.get()) and is_late():
        raise OutOfTimeError
