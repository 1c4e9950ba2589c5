"""Cells that hold places, loads, durations, costs, or yes and no. Each reader gives a column's values by row."""

import datetime
import re
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from bnp.instances import clock, values
from bnp.instances.errors import InputError, shown, warn
from bnp.instances.formats.grids import Formatted, NumberReader, cell_text
from bnp.instances.formats.headings import KILOGRAMS, LOAD_UNITS, Certainty
from bnp.instances.formats.orders.column import Column

Value = TypeVar("Value")
DASHES = ("-", "–", "—", "--")
_YES = ("true", "yes", "y", "x", "1", "wahr", "vrai", "ja", "oui", "si", "sí", "✓", "✔", "truck only", "ok")
_NO = ("false", "no", "n", "0", "falsch", "faux", "nein", "non", "nee", *DASHES)
_WITH_UNIT = re.compile(r"(.*\d) ?([a-z]+3?)\.?")
_CURRENCY = re.compile(r"^(?:[$£€¥]|eur|usd|gbp|chf) ?| ?(?:[$£€¥]|eur|usd|gbp|chf)$")
_PART = r"(\d+(?:[.,]\d+)?) ?"
_ANGLE = re.compile(rf"""([nsew-]?) ?{_PART}(?:[°o] ?(?:{_PART}['′] ?(?:{_PART}(?:"|′′|''))?)?)? ?([nsew]?)""")
_SPAN = re.compile(r"(?:(\d+) days?,? )?(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
# From here on, a service is more likely to be a misread than true.
_LONG_SERVICE = 2 * 3600


@dataclass(frozen=True)
class Cells:
    """What every column's reader needs: where each row is, how numbers are written, and the instance's unit."""

    places: Sequence[str]
    read_number: NumberReader
    time_unit: str | None

    def each(self, column: Column, read: Callable[[Any], Value]) -> list[Value | None]:
        found: list[Value | None] = []
        for place, cell in zip(self.places, column.cells, strict=True):
            try:
                found.append(None if cell is None else read(cell.text if isinstance(cell, Formatted) else cell))
            except InputError as error:
                guess = column.heading.guess()
                is_guess = not column.is_named and guess is not None and guess[1] < Certainty.NAME
                advice = f"; if the column is only a note, add {column.naming('notes')} to the fleet file"
                raise InputError(f"{place}: {error}{advice * is_guess}") from None
        return found

    def number(self, column: Column, cell: object) -> float:
        return values.number(column.name, self.read_number(column.name, cell))

    def in_time_unit(self, number: float, unit: str | None) -> float:
        if unit is None or self.time_unit in (None, unit):
            return number
        return number * clock.SECONDS_IN[unit] / clock.UNIT_SECONDS[self.time_unit or ""]

    def from_seconds(self, column: Column, cell: object, seconds: float) -> float:
        if self.time_unit is None:
            raise InputError(f"{column.name} is the duration {shown(str(cell))}, which needs a time_unit")
        return values.number(column.name, seconds / clock.UNIT_SECONDS[self.time_unit])

    def unit_manner(self, column: Column) -> str:
        """Says in which unit a column's plain numbers are read, and warns if that is in doubt."""
        heading, unit = column.heading, column.heading.time_unit
        if unit and self.time_unit is None:
            warn(f"{shown(column.name)} is in {unit}, but with no time_unit it is not converted; set time_unit")
        elif heading.aside and not unit:
            taken = self.time_unit or "the unit of the other times"
            warn(f"{shown(column.name)}: {shown(heading.aside)} is no unit that bnp knows, so numbers are in {taken}")
        return f"in {unit or self.time_unit}" if unit or self.time_unit else ""


def _number_and_unit(cell: object) -> tuple[object, str | None]:
    match = _WITH_UNIT.fullmatch(clock.folded(cell)) if isinstance(cell, str) else None
    return (match[1], LOAD_UNITS[match[2]]) if match and match[2] in LOAD_UNITS else (cell, None)


def bare_number(cell: object) -> object:
    """A cell without its unit, from which the sheet's decimal mark can be told."""
    return _number_and_unit(cell)[0]


def coordinates(reader: Cells, column: Column, field: str) -> list[float | None]:
    def read(cell: Any) -> float:
        angle = _angle(cell, field) if isinstance(cell, str) and field in ("lat", "lon") else None
        number = reader.read_number(column.name, cell) if angle is None else angle
        return values.number(column.name, number, -values.LARGEST)

    return reader.each(column, read)


def _angle(text: str, field: str) -> float | None:
    """Degrees such as 55.97, 3,17 W or 55°58'32"N. No angle has a thousands mark."""
    match = _ANGLE.fullmatch(clock.folded(text).replace("”", '"').replace("−", "-"))
    if (
        not match
        or (match[1] and match[5])
        or (side := match[1] or match[5]) not in ("-ns" if field == "lat" else "-ew")
    ):
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(2, 3, 4))
    sign = -1 if side in ("-", "s", "w") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) < 60 else None


def _pair(cell: object, order: Sequence[str] = ("lat", "lon")) -> dict[str, float] | None:
    text = clock.folded(cell).strip("()[] ") if isinstance(cell, str) else ""
    for mark in (";", ", ", ",", " ", "/"):
        if len(parts := text.split(mark)) == 2 and all(re.search(r"[.,°]", part) for part in parts):
            angles = {name: _angle(part, name) for name, part in zip(order, parts, strict=True)}
            if None not in angles.values():
                return {name: angle or 0.0 for name, angle in angles.items()}
    return None


def is_pair(cell: object) -> bool:
    return _pair(cell) is not None


def pairs(reader: Cells, column: Column) -> list[dict[str, float] | None]:
    """Latitude and longitude in one cell, in that order unless the heading has the other."""
    order = ("lon", "lat") if re.search(r"(lon|lng).*lat", column.name.casefold()) else ("lat", "lon")
    column.manner = " and then ".join(order)

    def read(cell: Any) -> dict[str, float]:
        if (pair := _pair(cell, order)) is None:
            raise InputError(f"{column.name} must be {column.manner}, such as '55.95, -3.19', not {shown(cell)}")
        return pair

    return reader.each(column, read)


def loads(reader: Cells, column: Column, wanted: str | None) -> tuple[list[float | None], str | None]:
    """The loads and their unit, which is the `wanted` one if there is one."""

    def read(cell: Any) -> tuple[float, str | None]:
        number, unit = _number_and_unit(cell)
        return (0.0, None) if cell in DASHES else (reader.number(column, number), unit or column.heading.load_unit)

    found = reader.each(column, read)
    units = list(dict.fromkeys(entry[1] for entry in found if entry and entry[0]))
    own = column.heading.load_unit or next((unit for unit in ("kg", "lb", *units) if unit in units and unit), None)
    # A bare number among grams or tonnes is more likely to be in kilograms, so it is not guessed at.
    if None in units and (len(units) > 2 or own not in (None, "kg", "lb")):
        raise InputError(f"{shown(column.name)} has numbers with and without a unit; put the unit in its heading")
    if wanted and not own and column.heading.aside:
        warn(f"{shown(column.name)}: {shown(column.heading.aside)} is no unit that bnp knows, so it is in {wanted}")
    target, converted = wanted or own, list[float | None]()
    for place, entry in zip(reader.places, found, strict=True):
        number, unit = (entry[0], entry[1] or own) if entry else (None, None)
        if number and unit and target and unit != target:
            if unit not in KILOGRAMS or target not in KILOGRAMS:
                raise InputError(f"{place}: {column.name} is in {unit}, which cannot be converted to {target}")
            number = number * KILOGRAMS[unit] / KILOGRAMS[target]
        converted.append(number)
    column.manner = "" if own is None else f"in {own}" + f", converted to {target}" * (own != target)
    return converted, target


def durations(reader: Cells, column: Column) -> list[float | None]:
    heading, plain = column.heading, list[float]()
    # Under "(min)", 10:30 is minutes and seconds, but 00:10 is still ten minutes.
    counts_minutes = heading.pattern == "mm:ss" or (
        heading.time_unit == "minutes"
        and any(isinstance(cell, str) and re.fullmatch(r"0?[1-9]\d*:\d\d", cell) for cell in column.filled)
    )

    def read(cell: Any) -> float:
        if isinstance(cell, datetime.timedelta):
            return reader.from_seconds(column, cell, cell.total_seconds())
        if isinstance(cell, datetime.time):
            cell = cell.isoformat("auto" if cell.second or heading.pattern == "mm:ss" else "minutes")
        if isinstance(cell, str) and (seconds := spelled(cell)) is not None:
            return reader.from_seconds(column, cell, seconds)
        plain.append(0.0 if cell in DASHES else reader.number(column, cell))
        return reader.in_time_unit(plain[-1], heading.time_unit)

    def spelled(text: str) -> float | None:
        if not (match := _SPAN.fullmatch(clock.folded(text))):
            return clock.span_seconds(text)
        seconds = clock.DAY * int(match[1] or 0) + 3600 * int(match[2]) + 60 * int(match[3]) + float(match[4] or 0)
        if match[4] is None and counts_minutes:
            return seconds / 60
        if match[4] is None and seconds >= _LONG_SERVICE and not (heading.pattern or heading.time_unit == "hours"):
            advice = "add (h:mm) or (mm:ss) to the heading"
            raise InputError(f"{column.name} {shown(text)} may be hours and minutes, or minutes and seconds; {advice}")
        return seconds

    found = reader.each(column, read)
    column.manner = reader.unit_manner(column) if plain else "as minutes:seconds" if counts_minutes else "as durations"
    usual = statistics.median([number for number in plain if number] or [0])
    if not heading.time_unit and reader.time_unit == "hours" and 3600 * usual >= _LONG_SERVICE:
        warn(f"{shown(column.name)} is read in hours, so a stop takes {usual:g} hours; for minutes, add (min) to it")
    return found


def costs(reader: Cells, column: Column) -> list[float | None]:
    def read(cell: Any) -> float | None:
        bare = _CURRENCY.sub("", clock.folded(cell)) if isinstance(cell, str) and re.search(r"\d", cell) else cell
        return None if cell in DASHES else reader.number(column, bare)

    return reader.each(column, read)


def flags(reader: Cells, column: Column) -> list[bool | None]:
    def read(cell: Any) -> bool:
        if (word := clock.folded(cell_text(cell)).removesuffix(".0").rstrip(".")) not in (*_YES, *_NO):
            raise InputError(f"{column.name} must be yes or no, not {shown(cell)}")
        return word in _YES

    return reader.each(column, read)


def opposite_flags(reader: Cells, column: Column) -> list[bool | None]:
    """From a column that says where a drone may go. If it never says no, its empty cells do."""
    allowed = flags(reader, column)
    empty = True if True in allowed and False not in allowed else None
    column.manner = "where it does not say yes" if empty else "where it says no"
    return [empty if each is None else not each for each in allowed]
