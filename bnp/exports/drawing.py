"""What the plots, the report and GeoJSON draw alike: colours, places, the lines of legs and the spans of a stay."""

import colorsys
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bnp.api.result import Result
from bnp.instances import clock
from bnp.instances.geometry import Array
from bnp.instances.instance import Instance
from bnp.instances.schedule import Visit
from bnp.instances.travel import leg_points

NO_MAP = "there is no map, since the sites have no coordinates"
# Dark enough for white numbers, and without red and grey, which mean other things here.
_COLOURS = ("#1f66b3", "#c9620a", "#1e8449", "#7d4bb5", "#0e8591", "#c23f8f", "#7f5539", "#77800f", "#2b3080")
_GOLDEN_SHARE = 0.618034
_ROUND_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)


class Span(NamedTuple):
    start: float
    length: float


def colour(number: int) -> str:
    """Each number has its own, and neighbours differ clearly."""
    if number < len(_COLOURS):
        return _COLOURS[number]
    hue = 0.07 + 0.83 * (number * _GOLDEN_SHARE % 1)
    shares = colorsys.hls_to_rgb(hue, (0.3, 0.37, 0.44)[number % 3], (0.75, 0.5)[number % 2])
    return "#" + "".join(f"{round(255 * share):02x}" for share in shares)


def owner(result: Result, visit: Visit) -> int:
    """The number of a visit's colour and sheet: its truck's. Drones that may change trucks come after the trucks."""
    assert result.plan is not None
    return len(result.plan.routes) + (visit.drone or 0) if visit.truck is None else visit.truck


def unwrapper(instance: Instance) -> Callable[[ArrayLike], Array]:
    """Gives points whose longitudes go on past the 180th meridian, so that sites on its two sides stay neighbours."""
    assert instance.points is not None
    on_globe, longitudes = instance.points.on_globe, np.sort(instance.points.xy[:, 0])
    gaps = np.diff(longitudes, prepend=longitudes[-1] - 360)
    # The seam goes through the middle of the widest stretch without a site.
    seam = longitudes[gaps.argmax()] - gaps.max() / 2

    def unwrap(points: ArrayLike) -> Array:
        moved = np.array(points, dtype=np.float64)
        if on_globe:
            moved[:, 0] -= 360 * np.floor((moved[:, 0] - seam) / 360)
        return moved

    return unwrap


def leg_line(result: Result, origin: Visit, target: Visit) -> Array:
    """A drive follows its road if the result has it, and a flight goes round the no-fly zones."""
    line = leg_points(result.instance, origin, target)
    road = result.roads.get((origin.site, target.site), ()) if origin.drone is None else ()
    return np.vstack((line[:1], np.array(road), line[-1:])) if len(road) else line


def has_clock(result: Result) -> bool:
    return all(visit.arrive is not None for visit in result.schedule())


def timed_visits(result: Result) -> tuple[Visit, ...]:
    """The schedule. In a problem that has no clock, a visit's time is its position among its vehicle's."""
    if has_clock(result):
        return result.schedule()
    orders = (enumerate(own) for _, own in groupby(result.schedule(), key=lambda visit: visit.vehicle))
    return tuple(replace(visit, arrive=k, leave=k, serve=0.0) for order in orders for k, visit in order)


def time_ticks(instance: Instance, first: float, last: float, most: int) -> list[float]:
    """At most about `most` round times in a range: round on the clock, where there is one."""
    least = (last - first) / most or 1.0
    power = 10 ** math.floor(math.log10(least))
    origin, steps = 0.0, [factor * power for factor in (1, 2, 5, 10)]
    if (start := clock.seconds_of_day(instance.start_time)) is not None:
        unit = clock.UNIT_SECONDS[instance.time_unit or ""]
        days = math.ceil(least * unit / clock.DAY)
        origin, steps = -start / unit, [60 * minutes / unit for minutes in (*_ROUND_MINUTES, 1440 * days)]
    step = next((step for step in steps if step >= least), steps[-1])
    numbers = range(math.ceil((first - origin) / step - 1e-9), math.floor((last - origin) / step + 1e-9) + 1)
    return [origin + number * step for number in numbers]


def stay_spans(instance: Instance, visit: Visit) -> tuple[Span, Span]:
    """A visit's waiting and its work. Work that has a ready time comes last, and otherwise a truck waits after it."""
    arrive = visit.arrive or 0.0
    if instance.uses("ready"):
        # Drones may be launched while a truck waits for its customer, but that work must not look like early service.
        ready = instance.sites[instance.index[visit.site]].ready if visit.action == "serve" else 0.0
        early = max(0.0, ready - (arrive + visit.wait))
        return Span(arrive, visit.wait + early), Span(arrive + visit.wait + early, visit.serve - early)
    return Span(arrive + visit.serve, visit.wait), Span(arrive, visit.serve)


def is_late(visit: Visit) -> bool:
    return visit.lateness > 1e-9
