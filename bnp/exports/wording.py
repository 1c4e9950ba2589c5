"""Times, amounts and users' text as a dispatcher or a driver reads them."""

import math
import re

from bnp.instances import clock
from bnp.instances.instance import Instance, Site

_DAY_MINUTES = 24 * 60
# Control codes, what XML cannot hold, and the marks that would turn the text after them round. Joiners and wide
# spaces stay, since many scripts need them.
_ILLEGIBLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202d\u202e\ud800-\udfff\ufffe\uffff]")


def legible(text: str) -> str:
    """A user's text for a page or a workbook, with what neither can show escaped."""
    return _ILLEGIBLE.sub(lambda match: repr(match[0])[1:-1], text.replace("\r\n", "\n"))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + "." * (not text.endswith("."))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def amount(value: float) -> str:
    """To two decimals or three figures, whichever says more, without idle zeros."""
    return f"{value:.3g}" if 0 < abs(value) < 1 else f"{value:,.2f}".rstrip("0").rstrip(".")


def load(instance: Instance, value: float) -> str:
    return f"{amount(value)} {instance.reading.load_unit}".rstrip()


def cost(value: float) -> str:
    return f"{value:.3g}" if 0 < abs(value) < 0.1 else f"{value:,.2f}"


def clock_seconds(instance: Instance, time: float | None) -> float | None:
    """The seconds from the first midnight, where there is a clock."""
    start = clock.seconds_of_day(instance.start_time)
    return None if time is None or start is None else start + time * clock.UNIT_SECONDS[instance.time_unit or ""]


def moment(instance: Instance, time: float | None) -> str:
    """The time of day to the minute, where there is a clock. Later days are counted after it."""
    if (seconds := clock_seconds(instance, time)) is None:
        return "" if time is None else amount(time)
    days, minutes = divmod(math.floor(seconds / 60 + 0.5), _DAY_MINUTES)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f" +{days}d" if days else "")


def duration(instance: Instance, time: float) -> str:
    if instance.time_unit is None:
        return amount(time)
    seconds = time * clock.UNIT_SECONDS[instance.time_unit]
    if seconds < 59.5:
        return f"{max(round(seconds), int(seconds > 0))} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def opening_times(instance: Instance, site: Site) -> tuple[float | None, float | None]:
    """When service may start and should be finished, as far as the site says and the problem cares."""
    return site.ready or None if instance.uses("ready") else None, site.due if instance.uses("due") else None


def window(instance: Instance, site: Site) -> str:
    ready, due = (moment(instance, time) for time in opening_times(instance, site))
    return f"{ready}–{due}" if ready and due else f"from {ready}" if ready else f"by {due}" if due else ""
