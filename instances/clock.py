"""Times of day, which count from an instance's start time in its unit."""

import datetime
import math
import re

from bnp.instances.errors import InputError, shown

UNIT_SECONDS = {"hours": 3600, "minutes": 60, "seconds": 1}
_TIME = re.compile(r"(\d{1,2})(?::([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


def seconds_of_day(value: object) -> float | None:
    """None unless it is a time of day, such as "14:30" or "2 pm". The hours go on past 24 into the next day."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    text = value.replace(tzinfo=None).isoformat() if isinstance(value, datetime.time) else value
    match = _TIME.fullmatch(text.strip()) if isinstance(text, str) else None
    if not match or not (match[2] or match[4]) or (match[4] and not 1 <= int(match[1]) <= 12):
        return None
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2] or 0) + float(match[3] or 0)


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def start_time(name: str, value: object) -> str:
    if (seconds := seconds_of_day(value)) is None:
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
        raise InputError(f"{name} is {when}; for the next day add 24 hours")
    return (seconds - first) / UNIT_SECONDS[unit]


def short_text(seconds: float) -> str:
    """A time of day, with its seconds only if it has some."""
    return clock_text(seconds).removesuffix(":00")


def time_text(time: float, start: str | None, unit: str | None) -> str:
    """A time since the start as its user would say it: on the clock, where there is one."""
    if (first := seconds_of_day(start)) is None or unit is None or not math.isfinite(time):
        return f"{time:.10g}"
    return short_text(first + time * UNIT_SECONDS[unit])
