"""One cell that says when: a time of day, with or without a date, a time since the start, or a window of two."""

import datetime
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from bnp.instances import clock
from bnp.instances.formats.grids import Formatted, cell_text

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY_OF_MONTH = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_YEAR = r"(?:,?[ -](?:19|20)\d\d(?![\d:])|-\d\d(?![\d:]))?"
_DATE = re.compile(
    r"(?:\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?<![\d:.])("
    r"\d{4}([-/.])\d{1,2}\2\d{1,2}"
    r"|\d{1,2}([-/.])\d{1,2}\3(?:\d{4}|\d\d(?=,? \d))|\d{1,2}/\d{1,2}(?:/\d\d|(?=,? \d))"
    rf"|{_DAY_OF_MONTH}[ -]?{_MONTH}{_YEAR}|{_MONTH} {_DAY_OF_MONTH}(?![\d:]){_YEAR}"
    r")(?!\d)(?:t|,? ?(?:at |um )?)"
)
# A minus begins a zone only after seconds, since 09:00-12:00 is a window.
_ZONE = re.compile(r"(?<=\d) ?(z\b|utc|gmt|bst|[cew]es?t|[ecmp][sd]t|\+\d\d:?\d\d)|(?<=:\d\d:\d\d)(-\d\d:?\d\d)(?!:)")
_BETWEEN = re.compile(r" ?(?:(?<!\de)[-–—~−]+|\.{2,}|/|\b(?:to|until|till|and|bis|à)\b) ?")
_UP_TO = re.compile(r"(?:by|before|until|till|up to|to|latest|not? later than|not after|bis|vor|avant|<=?|≤) ?(.+)")
_FROM = re.compile(r"(?:after|from|earliest|not before|ab|nach|après|>=?|≥) ?(.+)|(.+?) ?(?:onwards?|or later|\+)")
_NO_LIMIT = re.compile(r"[-–—]+|any ?(time)?|all ?day|none|n/?a|flexible|open|no (limit|preference|deadline)")
_WITH_H = re.compile(r"(\d{1,2}) ?h ?([0-5]\d)?|(\d{1,2}[.,]?[0-5]\d) ?(?:h|hrs?|hours)")
_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d[.,]?(e[-+]?\d+)?")
# Excel counts a time past 24:00 from this day.
_EXCEL_ZERO = datetime.datetime(1899, 12, 31)


@dataclass(frozen=True)
class Moment:
    """One end of a window. It has seconds `on_clock`, or a `span` of seconds, or is a plain `number`.

    With two of them, as "2h" has, the column decides. With none, it is a `date` alone.
    """

    text: str
    on_clock: float | None = None
    span: float | None = None
    number: object = None
    date: str = ""
    zone: str = ""


Window = tuple[Moment | None, Moment | None]


def window_in(cell: object, side: str) -> Window | None:
    """None if the cell makes no sense. A single time is on its column's `side`, which is "ready" or "due"."""
    if isinstance(cell, Formatted):
        cell = cell.text
    if isinstance(cell, str):
        return _window_in_text(clock.folded(cell), side)
    moment = _typed(cell)
    return None if moment is None else ((moment, None) if side == "ready" else (None, moment))


def _typed(cell: object) -> Moment | None:
    if isinstance(cell, datetime.datetime):
        if cell.year <= 1900:
            seconds = (cell.replace(tzinfo=None) - _EXCEL_ZERO).total_seconds()
            return Moment(str(cell), seconds % clock.DAY if seconds < 0 else seconds)
        # A spreadsheet keeps a date alone as its midnight.
        on_clock = clock.seconds_of_day(cell.time()) or None
        return Moment(str(cell), on_clock, date=cell.date().isoformat(), zone=cell.strftime("%z"))
    if isinstance(cell, datetime.date):
        return Moment(str(cell), date=cell.isoformat())
    if isinstance(cell, datetime.timedelta):
        return Moment(str(cell), cell.total_seconds(), cell.total_seconds())
    if isinstance(cell, datetime.time):
        return Moment(str(cell), clock.seconds_of_day(cell))
    return None if isinstance(cell, bool) else Moment(cell_text(cell), number=cell)


@lru_cache(maxsize=4096)
def _window_in_text(text: str, side: str) -> Window | None:
    if _NO_LIMIT.fullmatch(text):
        return None, None
    if len(text) > 100:
        return None
    dates = [match[1] for match in _DATE.finditer(text)]
    zone = _ZONE.search(text) if dates or re.search("[a-z+]", text) else None
    times = _DATE.sub("", _ZONE.sub("", text) if zone else text).strip(" ,")
    ends = _ends(times, side)
    if ends is None or not (any(ends) or dates) or len(dates) > 2:
        return None
    if not any(ends):
        first, last = Moment(text, date=dates[0]), Moment(text, date=dates[-1])
        return (first, last) if len(dates) > 1 else (first, None) if side == "ready" else (None, last)
    window: list[Moment | None] = []
    for end, date in zip(_with_halves_of_day(*ends), (dates[:1], dates[-1:]), strict=True):
        moment = _moment(end, bool(dates)) if end else None
        if end and moment is None:
            return None
        window.append(moment and replace(moment, date="".join(date), zone=zone[0].strip() if zone else ""))
    return window[0], window[1]


def _ends(text: str, side: str) -> tuple[str, str] | None:
    """The text of a window's beginning and end. One that is not given is empty."""
    if not _NUMBER.fullmatch(text):
        if match := _UP_TO.fullmatch(text):
            return "", match[1]
        parts = _BETWEEN.split(re.sub(r"^(?:from|between|von|zwischen|de) ", "", text))
        if len(parts) > 1:
            return (parts[0], parts[1]) if len(parts) == 2 else None
        if match := _FROM.fullmatch(text):
            return match[1] or match[2], ""
    return (text, "") if side == "ready" else ("", text)


def _with_halves_of_day(first: str, last: str) -> tuple[str, str]:
    """In "2-4 pm" and "11-1 pm" the beginning is in the same half of the day as the end, or in the one before."""
    half = re.search(r"[ap]\.? ?m\.?$", last)
    if first and half and re.fullmatch(r"[\d:.]+", first) and (end := clock.seconds_of_day(last)) is not None:
        for text in (f"{first} {half[0]}", f"{first} am"):
            if (begin := clock.seconds_of_day(text)) is not None and begin < end:
                return text, last
    return first, last


def _moment(text: str, has_date: bool) -> Moment | None:
    if (seconds := clock.seconds_of_day(text)) is not None:
        return Moment(text, seconds)
    if _NUMBER.fullmatch(text):
        seconds = clock.digits_as_clock(text)
        return Moment(text, number=text) if not has_date else None if seconds is None else Moment(text, seconds)
    if match := _WITH_H.fullmatch(text):
        seconds = clock.digits_as_clock(match[3] or f"{match[1]}.{match[2] or '00'}")
    span = clock.span_seconds(text)
    return None if seconds is None and span is None else Moment(text, seconds, span)


def _moments(cell: object) -> list[Moment]:
    return [moment for moment in window_in(cell, "due") or () if moment]


def is_date(cell: object) -> bool:
    """Whether it is a date with no time of day."""
    return bool(found := _moments(cell)) and all(moment.date and moment.on_clock is None for moment in found)


def is_on_the_clock(cell: object) -> bool:
    return any(moment.on_clock is not None for moment in _moments(cell))


def looks_like_clock(cell: object) -> bool:
    return any(moment.on_clock is not None or has_clock_shape(moment.text) for moment in _moments(cell))


def has_clock_shape(text: str) -> bool:
    """Whether a number has the hours and minutes of 8.20 or 1430."""
    return bool(re.fullmatch(r"\d{1,2}[.,]?[0-5][05]", text)) and clock.digits_as_clock(text) is not None


def is_window(cell: object) -> bool:
    found = _moments(cell)
    return len(found) == 2 and all(
        moment.on_clock is not None or clock.digits_as_clock(moment.text) is not None for moment in found
    )
