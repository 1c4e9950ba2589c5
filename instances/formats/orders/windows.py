"""The columns that say when, read together: a cell's meaning may hang on the others, and on the start time."""

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from bnp.instances import clock
from bnp.instances.errors import InputError, located, shown, warn
from bnp.instances.formats.orders.column import Column
from bnp.instances.formats.orders.moments import Moment, Window, has_clock_shape, window_in
from bnp.instances.formats.orders.quantities import Cells

_HALF_DAY = clock.DAY // 2
# No customer opens before this, so a smaller number under ready is a time since the start.
_EARLIEST_OPENING = 5 * 3600
# A spreadsheet's counts of days for the years 2009 to 2064. As hours they would be some five years.
_SERIAL_DATES = (40_000, 60_000)
_PADDED = re.compile(r"0\d[.,]?\d\d")


@dataclass
class _Entry:
    """One end of one row's window. `is_paired` says that its cell has the other end too."""

    column: Column
    row: int
    side: str
    moment: Moment
    is_paired: bool


def read_windows(reader: Cells, columns: Mapping[str, Column], start_time: str | None) -> list[dict[str, float]]:
    """Each row's ready and due, from the columns of "ready", "due" and "window". Of two limits the tighter holds."""
    start = clock.seconds_of_day(start_time)
    entries = {column: list(_entries(reader, column, field)) for field, column in columns.items()}
    for column, own in entries.items():
        _settle_spans(own, start)
        _settle_numbers(reader, column, own, start_time)
        _settle_order(reader, own)
    flat = [entry for own in entries.values() for entry in own]
    days = _days(flat, start)
    windows: list[dict[str, float]] = [{} for _ in reader.places]
    for entry in flat:
        with located(reader.places[entry.row]):
            time = _time(reader, entry, days.get(entry.moment.date, 0), start_time)
        tighter = max if entry.side == "ready" else min
        windows[entry.row][entry.side] = tighter(time, windows[entry.row].get(entry.side, time))
    for place, window in zip(reader.places, windows, strict=True):
        if window.get("ready", 0) > window.get("due", float("inf")):
            ready, due = (clock.time_text(window[side], start_time, reader.time_unit) for side in ("ready", "due"))
            warn(f"{place}: the window opens at {ready}, after it closes at {due}")
    return windows


def _entries(reader: Cells, column: Column, field: str) -> Iterator[_Entry]:
    def read(cell: object) -> Window:
        if (window := window_in(cell, "ready" if field == "ready" else "due")) is None:
            wanted = "one window, such as 09:00-12:00" if field == "window" else "a time, such as 14:30, or a number"
            raise InputError(f"{column.name} must be {wanted}, not {shown(cell)}")
        return window

    for row, window in enumerate(reader.each(column, read)):
        for side, moment in zip(("ready", "due"), window or (None, None), strict=True):
            if moment:
                yield _Entry(column, row, side, moment, all(window or ()))


def _as_clock(entry: _Entry, start: float | None) -> float | None:
    """The time of day that a plain number could as well be."""
    if start is None or entry.moment.number is None or entry.column.heading.time_unit in ("minutes", "seconds", "days"):
        return None
    seconds = clock.digits_as_clock(re.sub(r"(?<=\d{3})[.,]0+$", "", entry.moment.text))
    return seconds if seconds and seconds >= _earliest(entry, start) else None


def _earliest(entry: _Entry, start: float) -> float:
    """The first time of day that the entry is likely to be."""
    return min(start, _EARLIEST_OPENING) if entry.side == "ready" else start


def _is_certain(entries: Sequence[_Entry], start: float | None) -> bool:
    """Whether one of a column's cells is a time of day beyond doubt. Zeros that pad any number do not show that."""
    if any(entry.moment.on_clock is not None or entry.column.heading.pattern for entry in entries):
        return True
    padded = [entry for entry in entries if entry.moment.number is not None and _PADDED.fullmatch(entry.moment.text)]
    are_times = all(clock.digits_as_clock(entry.moment.text) is not None for entry in padded)
    return are_times and any(_as_clock(entry, start) is not None for entry in padded)


def _settle_spans(entries: Sequence[_Entry], start: float | None) -> None:
    """ "14h" is a time of day, but "2h" is two hours after a start at 08:00."""
    for entry in entries:
        moment = entry.moment
        if moment.on_clock is not None and moment.span is not None and not moment.date:
            may_be_span = ":" not in moment.text and not entry.is_paired
            is_span = start is None or (may_be_span and moment.on_clock < _earliest(entry, start))
            entry.moment = replace(moment, on_clock=None) if is_span else replace(moment, span=None)


def _settle_numbers(reader: Cells, column: Column, entries: Sequence[_Entry], start_time: str | None) -> None:
    """Make times of day of the plain numbers that are such, and warn of those that could be read the other way."""
    start = clock.seconds_of_day(start_time)
    is_certain, plain = _is_certain(entries, start), [entry for entry in entries if entry.moment.number is not None]
    opens = {entry.row for entry in entries if entry.side == "ready" and _is_clock(entry, start)}
    guessed = []
    for entry in plain:
        text, seconds = entry.moment.text, _as_clock(entry, start)
        # These end before the start only as written: 0700 is a fault to be named, and the 5 of "9-5" is 17:00.
        if seconds is None and start is not None and ((is_certain and _PADDED.fullmatch(text)) or entry.row in opens):
            seconds = clock.digits_as_clock(text) if entry.is_paired or _PADDED.fullmatch(text) else None
        is_likely = entry.is_paired and entry.row in opens
        if seconds is not None and (is_certain or (is_likely and not column.heading.time_unit)):
            entry.moment = Moment(text, seconds)
            guessed += [entry] * (not is_certain or not re.fullmatch(r"\d{1,2}[.,]?\d\d", text))
    if guessed:
        first = guessed[0]
        reading = f"{first.moment.text} is read as the time of day {clock.short_text(first.moment.on_clock or 0)}"
        advice = "write times of day with a colon, and a time since the start with its unit, as in 90 min"
        warn(f"{reader.places[first.row]}: {column.name} {reading}{_more(guessed)}; {advice}")
    plain = [entry for entry in plain if entry.moment.number is not None]
    manners = ["as times of day"] * any(entry.moment.on_clock is not None for entry in entries)
    manners += [f"{reader.unit_manner(column)} from the start".strip()] if plain else []
    column.manner = " and ".join(manners)
    if doubtful := [entry for entry in plain if _is_doubtful(entry, start, is_certain)]:
        first, unit = doubtful[0], column.heading.time_unit or reader.time_unit
        seconds = _as_clock(first, start) or _as_fraction_of_day(first) or clock.digits_as_clock(first.moment.text)
        reading = f"{first.moment.text} is read as that many {unit or 'units of time'} after the start"
        example = clock.short_text(seconds) if seconds else "14:30"
        advice = f"for a time of day, write {example}" + ("" if start_time else " and set start_time")
        warn(f"{reader.places[first.row]}: {column.name} {reading}{_more(doubtful)}; {advice}")


def _is_clock(entry: _Entry, start: float | None) -> bool:
    return entry.moment.on_clock is not None or _as_clock(entry, start) is not None


def _is_doubtful(entry: _Entry, start: float | None, column_has_clock: bool) -> bool:
    text, unit = entry.moment.text, entry.column.heading.time_unit
    if start is None:
        return bool(_PADDED.fullmatch(text))
    if (seconds := _as_clock(entry, start)) is not None:
        # A unit in the heading is how an author says that small numbers count from the start.
        return (seconds >= start or has_clock_shape(text)) and (not unit or bool(re.fullmatch(r"\d{3,4}", text)))
    is_odd = column_has_clock or _PADDED.fullmatch(text) or (_as_fraction_of_day(entry) or -1) >= start
    return bool(is_odd) and not unit and text.strip("0.,") != ""


def _as_fraction_of_day(entry: _Entry) -> float | None:
    """A time of day that has lost its format in a spreadsheet, such as 0.354166667 for 08:30."""
    if not (match := re.fullmatch(r"(?:0|[45]\d{4})[.,](\d{5,})", entry.moment.text)):
        return None
    minutes = 1440 * float("0." + match[1])
    return 60.0 * round(minutes) if abs(minutes - round(minutes)) < 0.01 else None


def _more(entries: Sequence[_Entry]) -> str:
    return f", and {len(entries) - 1} more likewise" if len(entries) > 1 else ""


def _settle_order(reader: Cells, entries: Sequence[_Entry]) -> None:
    """A window that ends before it begins goes on into the afternoon, as "9-5" does, or into the next day."""
    begins = {entry.row: entry.moment for entry in entries if entry.side == "ready" and entry.is_paired}
    for entry in entries:
        first, last = begins.get(entry.row), entry.moment
        if not first or first.on_clock is None or last.on_clock is None or first.date != last.date:
            continue
        if last.on_clock < first.on_clock:
            says_morning = re.match(r"0|.*a\.? ?m", last.text)
            is_afternoon = not says_morning and first.on_clock < min(last.on_clock + _HALF_DAY, 13 * 3600)
            entry.moment = replace(last, on_clock=last.on_clock + (_HALF_DAY if is_afternoon else clock.DAY))
            if last.on_clock:
                day = "" if is_afternoon else " on the next day"
                until = clock.short_text(last.on_clock + _HALF_DAY * is_afternoon) + day
                cell = shown(entry.column.cells[entry.row])
                warn(f"{reader.places[entry.row]}: {entry.column.name} {cell} is read as ending at {until}")


def _days(entries: Sequence[_Entry], start: float | None) -> dict[str, int]:
    """Each date's number of days after the day of the plan, which is the first on which something is due."""
    zones = sorted({entry.moment.zone for entry in entries} - {""})
    if len(zones) > 1:
        raise InputError(f"the times are in different time zones, {zones[0]} and {zones[1]}; give them all in one")
    if zones:
        warn(f"times are read as they are written, in the zone {zones[0].upper()}; start_time must be in that zone too")
    texts = sorted({entry.moment.date for entry in entries} - {""})
    if len(texts) < 2:
        return {}
    dates = _dates(texts)
    dues = [entry.moment for entry in entries if entry.side == "due" and entry.moment.date]
    first = min((dates[moment.date] for moment in dues), default=min(dates.values()))
    # A night shift starts on the day before its first due time.
    is_early = any(dates[each.date] == first and (each.on_clock or clock.DAY) < (start or 0) for each in dues)
    if is_early and first - datetime.timedelta(days=1) in dates.values():
        first -= datetime.timedelta(days=1)
    if (last := max(dates.values())) > first:
        warn(f"the times run from {first} to {last}; all rows are planned as one round that starts on {first}")
    return {text: (date - first).days for text, date in dates.items()}


def _dates(texts: Sequence[str]) -> dict[str, datetime.date]:
    """Whether the day or the month comes first is told from all the dates together."""
    from dateutil import parser

    readings = []
    for day_first in (True, False):
        dates = {}
        for text in texts:
            # A leap year, for dates that give none.
            default, numbers = datetime.datetime(2000, 1, 1), re.match(r"(\d\d?)([-/.])(\d\d?)", text)
            with suppress(ValueError, OverflowError):
                date = parser.parse(text, default=default, dayfirst=day_first and bool(numbers)).date()
                # The parser swaps day and month where it must, and dots always have the day first.
                if not numbers or (
                    date.day == int(numbers[1 if day_first else 3]) and (day_first or numbers[2] != ".")
                ):
                    dates[text] = date
        if len(dates) == len(texts) and dates not in readings:
            readings.append(dates)
    if len(readings) != 1:
        fault = "may have the day or the month first" if readings else "cannot all be read in one way"
        raise InputError(f"the dates {', '.join(map(shown, texts[:3]))} {fault}; write them like 2030-12-24")
    return readings[0]


def _time(reader: Cells, entry: _Entry, days: int, start_time: str | None) -> float:
    moment, column = entry.moment, entry.column
    if moment.number is not None:
        number, unit = reader.number(column, moment.number), column.heading.time_unit or reader.time_unit
        if start_time and unit == "hours" and _SERIAL_DATES[0] < number < _SERIAL_DATES[1]:
            fault = f"{column.name} {moment.text} looks like a spreadsheet's date that has lost its format"
            raise InputError(f"{fault}; format the column as a date and time")
        return reader.in_time_unit(number, column.heading.time_unit)
    if moment.on_clock is None and moment.span is not None:
        return reader.from_seconds(column, moment.text, moment.span)
    whole_day = 0 if entry.side == "ready" else clock.DAY
    seconds = clock.DAY * days + (whole_day if moment.on_clock is None else moment.on_clock)
    if entry.side == "ready":
        # A customer who opens before the trucks start is ready when they do.
        seconds = max(0 if "midnight" in moment.text else seconds, clock.seconds_of_day(start_time) or 0)
    time = clock.after_start(column.name, datetime.timedelta(seconds=seconds), start_time, reader.time_unit)
    assert isinstance(time, float)
    return time
