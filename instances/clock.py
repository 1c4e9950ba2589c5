"""Times of day, which count from an instance's start time in its unit, and durations."""

import datetime
import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from bnp.instances import values
from bnp.instances.errors import InputError, shown

UNIT_SECONDS = {"hours": 3600, "minutes": 60, "seconds": 1}
DAY = 86_400
SECONDS_IN = UNIT_SECONDS | {"days": DAY}
UNIT_WORDS = {
    word: unit
    for unit, words in {
        "days": "d days",
        "hours": "h hr hrs hour hours std stunde stunden heures horas",
        "minutes": "m mn min mins minute minutes minuten minutos",
        "seconds": "s sec secs second seconds sek sekunden secondes",
    }.items()
    for word in words.split()
}
_MOMENTS = ("ready", "due", "start", "end")
_DURATIONS = ("service", "endurance", "launch_time", "recovery_time")
_ON_THE_CLOCK = re.compile(r"(\d{1,2}) ?: ?([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?(?:h|hrs?|hours|uhr))?")
# These leave no doubt by what follows their digits.
_BY_SUFFIX = re.compile(r"(\d{1,2}?)(?:[:. ]?([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)? ?(?:([ap])\.? ?m\.?|uhr|o'? ?clock)")
_DIGITS = re.compile(r"(\d{1,2})(?:[.,]([0-5]\d?))?|(\d{1,2})([0-5]\d)")
_NAMED = {"noon": 12, "12 noon": 12, "midday": 12, "midnight": 24, "12 midnight": 24}
_PART_OF_SPAN = re.compile(r" ?(\d+(?:[.,]\d+)?|\.\d+) ?([a-z]+|'|$)\.?")


def folded(text: str) -> str:
    """Text without what a keyboard or a web page adds: case, wide letters, odd spaces and curly quotes."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("’", "'").split())


def time_unit(name: str, value: object) -> str:
    word = folded(values.text(name, value)).rstrip(".")
    return unit if (unit := UNIT_WORDS.get(word, "")) in UNIT_SECONDS else values.choice(name, value, UNIT_SECONDS)


def seconds_of_day(value: object) -> float | None:
    """None unless it is a time of day, such as "14:30" or "2 pm". The hours go on past 24 into the next day."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    given = value.replace(tzinfo=None).isoformat() if isinstance(value, datetime.time) else value
    if not isinstance(given, str):
        return None
    if (text := folded(given)) in _NAMED:
        return 3600.0 * _NAMED[text]
    if not (match := _ON_THE_CLOCK.fullmatch(text) or _BY_SUFFIX.fullmatch(text)):
        return None
    hours = int(match[1])
    if match.re is _BY_SUFFIX and match[4]:
        if not 1 <= hours <= (23 if match[4] == "p" else 12):
            return None
        hours = hours % 12 + 12 * (match[4] == "p")
    return 3600 * hours + 60 * int(match[2] or 0) + float(match[3] or 0)


def digits_as_clock(text: str) -> float | None:
    """The seconds of the day that a number such as 9, 8.20 or 1430 would be. A spreadsheet shows 8.20 as 8.2."""
    if not (match := _DIGITS.fullmatch(text)):
        return None
    seconds = 3600.0 * int(match[1] or match[3]) + 60 * int((match[2] or match[4] or "").ljust(2, "0"))
    return seconds if seconds <= DAY else None


def span_seconds(text: str) -> float | None:
    """None unless it is a duration that names its units, such as "10 min", "1h30" or "PT10M"."""
    rest, seconds, last = folded(text).removeprefix("pt"), 0.0, math.inf
    while rest:
        if not (match := _PART_OF_SPAN.match(rest)) or re.fullmatch(r"[1-9]\d*,\d{3}", match[1]):
            return None
        word = {"'": "min", "day": "days"}.get(match[2], match[2])
        # In "1h30" the last number has the next unit down.
        size = SECONDS_IN.get(UNIT_WORDS.get(word, "")) if word else last / 60 if last in (3600, 60) else None
        if size is None or size >= last:
            return None
        rest, seconds, last = rest[match.end() :], seconds + size * float(match[1].replace(",", ".")), size
    return None if last == math.inf else seconds


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def start_time(name: str, value: object) -> str:
    seconds = seconds_of_day(value)
    if seconds is None and isinstance(value, str):
        seconds = digits_as_clock(re.sub(r"h$", "", folded(value)).replace("h", "."))
    if seconds is None:
        raise InputError(f'{name} must be a time of day, such as "08:00", not {shown(value)}')
    return clock_text(seconds)


def after_start(name: str, value: object, start: str | None, unit: str | None) -> object:
    """A time of day as the time since the start. Any other value is left as it is."""
    seconds, first = seconds_of_day(value), seconds_of_day(start)
    if seconds is None:
        return value
    if first is None or unit is None:
        raise InputError(f"{name} is the time of day {short_text(seconds)}, which needs start_time and time_unit")
    if seconds < first:
        when = f"{short_text(seconds)}, before the start at {short_text(first)}"
        raise InputError(f"{name} is {when}; set an earlier start_time, or for the next day add 24 hours")
    return (seconds - first) / UNIT_SECONDS[unit]


def spelled_times(fields: Mapping[str, object], start: str | None, unit: str | None) -> dict[str, Any]:
    """As numbers, those of a site's or a vehicle's fields that are times of day, or durations such as "10 min"."""
    numbers: dict[str, object] = {}
    for name, value in fields.items():
        if name in (*_MOMENTS, *_DURATIONS) and isinstance(value, str) and re.fullmatch(r"[\d.]+", value):
            advice = "leave out the quotes, or write " + ('"14:30"' if name in _MOMENTS else '"10 min"')
            raise InputError(f"{name} must be a number, not {shown(value)}; {advice}")
        if name in _MOMENTS and (seconds := seconds_of_day(value)) is not None:
            # A customer who opens before the trucks start is ready when they do.
            is_open = name == "ready" and seconds < (seconds_of_day(start) or 0)
            numbers[name] = 0.0 if is_open else after_start(name, value, start, unit)
        elif name in _MOMENTS and isinstance(value, str):
            raise InputError(f'{name} must be a number, or a time of day such as "14:30", not {shown(value)}')
        elif name in _DURATIONS and isinstance(value, str | datetime.time | datetime.timedelta):
            seconds = span_seconds(str(value)) if ":" not in str(value) else seconds_of_day(value)
            if seconds is None:
                raise InputError(f'{name} must be a number, or a duration such as "10 min", not {shown(value)}')
            if unit is None:
                raise InputError(f"{name} is the duration {shown(str(value))}, which needs a time_unit")
            numbers[name] = seconds / UNIT_SECONDS[unit]
    return numbers


def short_text(seconds: float) -> str:
    """A time of day, with its seconds only if it has some."""
    return clock_text(seconds).removesuffix(":00")


def time_text(time: float, start: str | None, unit: str | None) -> str:
    """A time since the start as its user would say it: on the clock, where there is one."""
    if (first := seconds_of_day(start)) is None or unit is None or not math.isfinite(time):
        return f"{time:.10g}"
    return short_text(first + time * UNIT_SECONDS[unit])
