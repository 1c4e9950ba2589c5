"""Checks on single values. Each returns the value in its canonical type, or raises `InputError`."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnp.instances.errors import InputError, shown, unknown

# Past this, sums of float64 lose whole units, and products may overflow.
LARGEST = 1e15


def number(name: str, value: object, least: float = 0.0, most: float = LARGEST) -> float:
    if isinstance(value, np.timedelta64 | timedelta):
        raise InputError(f"{name} must be a number in the unit of your other times, not the duration {value}")
    if isinstance(value, bool) or not isinstance(value, Real):
        is_quoted = isinstance(value, str) and value.removeprefix("-").replace(".", "", 1).isdecimal()
        raise InputError(f"{name} must be a number, not {shown(value)}" + "; leave out the quotes" * is_quoted)
    given: Any = value
    if given != given or abs(given) == math.inf:
        raise InputError(f"{name} must be a finite number, not {given}")
    if given < 0 <= least:
        raise InputError(f"{name} must not be negative, but is {shown(value)}")
    if not least <= given <= most:
        raise InputError(f"{name} must be between {least:g} and {most:g}, but is {shown(value)}")
    return float(given)


def positive(name: str, value: object) -> float:
    if number(name, value) == 0:
        raise InputError(f"{name} must be above 0")
    return number(name, value, least=1 / LARGEST)


def coordinate(name: str, value: object) -> float:
    reach = {"lat": 90.0, "lon": 180.0}.get(name, LARGEST)
    if name == "lat" and 90 < abs(number(name, value, -LARGEST)) <= 180:
        raise InputError(f"lat must be between -90 and 90, but is {shown(value)}; are lat and lon swapped?")
    return number(name, value, -reach, reach)


def whole(name: str, value: object, least: int = 0, most: float = LARGEST) -> int:
    if not (checked := number(name, value, least, most)).is_integer():
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    return int(checked)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return bool(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text in quotes, not {shown(value)}")
    return str(value)


def choice(name: str, value: object, choices: Iterable[str]) -> str:
    if text(name, value) not in choices:
        raise unknown(name, value, choices)
    return str(value)


def keyword(name: str, value: object, choices: Collection[str]) -> str:
    """Like `choice`, in any case."""
    word = text(name, value).strip().casefold()
    return word if word in choices else choice(name, value, choices)


def is_missing(cell: object) -> bool:
    """Data frames mark an empty cell in several ways."""
    return cell is None or (not isinstance(cell, str) and str(cell) in ("nan", "<NA>", "NaT"))


def listed(name: str, value: object) -> Sequence[Any]:
    if isinstance(value, np.ndarray) and value.ndim:
        return list(value)
    if isinstance(value, str | bytes) or not isinstance(value, Sequence):
        raise InputError(f"{name} must be a list, not {shown(value)}")
    return value


def record(value: object, required: Iterable[str] = ()) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected an object with named fields, not {shown(value)}")
    for name in required:
        if name not in value:
            raise InputError(f"the field {name!r} is missing")
    return value


def matrix(name: str, value: object) -> NDArray[np.float64]:
    """A read-only square matrix of times, in which None or infinity closes a leg."""
    if isinstance(value, np.ndarray) and _is_sound(value):
        if not value.flags.writeable and not value.diagonal().any():
            return value
        times = value.copy()
    else:
        times = _matrix_of_rows(name, listed(name, value))
    np.fill_diagonal(times, 0.0)
    times.flags.writeable = False
    return times


def _is_sound(array: NDArray[Any]) -> bool:
    is_square = array.dtype == np.float64 and array.ndim == 2 and len(array) == array.shape[1]
    return is_square and bool(((array >= 0) & (array <= LARGEST) | (array == math.inf)).all())


def _matrix_of_rows(name: str, rows: Sequence[Any]) -> NDArray[np.float64]:
    times = np.empty((len(rows), 0))
    for i, given in enumerate(rows):
        row = given.tolist() if isinstance(given, np.ndarray) and given.dtype.kind not in "mM" else given
        if len(listed(f"{name}[{i}]", row)) != len(rows):
            raise InputError(f"{name}[{i}] has {len(row)} entries, but the matrix has {len(rows)} rows")
        if i == 0:
            times = np.empty((len(rows), len(rows)))
        times[i] = _matrix_row(f"{name}[{i}]", row)
    return times


def _matrix_row(name: str, row: Sequence[Any]) -> Sequence[float]:
    if set(map(type, row)) <= {int, float} and min(row) >= 0 and max(row) <= LARGEST and not math.isnan(sum(row)):
        return row
    return [math.inf if _closes(time) else number(f"{name}[{j}]", time) for j, time in enumerate(row)]


def _closes(time: object) -> bool:
    return time is None or (isinstance(time, float | np.floating) and time == math.inf)
