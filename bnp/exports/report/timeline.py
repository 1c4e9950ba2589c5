"""The layout of the report's timeline: a lane for each vehicle, with each span as a share of the width."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bnp.api.result import Result
from bnp.exports import wording
from bnp.exports.drawing import Span, has_clock, owner, stay_spans, time_ticks, timed_visits
from bnp.exports.drivers import Call, Sheet, Stop
from bnp.instances.schedule import legs

# The most ticks on a narrow axis, a wide one, and one that is zoomed in.
_TICKS = (4, 12, 48)


@dataclass(frozen=True)
class Stay:
    """`room` reaches to the vehicle's next stay, and holds the label if that fits."""

    call: Call
    label: str
    wait: Span
    work: Span
    room: Span
    window: Span | None


@dataclass(frozen=True)
class Lane:
    """That of a sheet's own vehicle, or of its truck's `drone`."""

    sheet: Sheet
    drone: int | None
    travel: list[Span] = field(default_factory=list)
    stays: list[Stay] = field(default_factory=list)


@dataclass(frozen=True)
class Timeline:
    """`scales` are the ticks from coarse to fine, each with its place and its text."""

    has_clock: bool
    lanes: Sequence[Lane]
    scales: Sequence[Sequence[tuple[float, str]]]


def timeline_of(result: Result, sheets: Sequence[Sheet]) -> Timeline:
    instance, visits, is_timed = result.instance, timed_visits(result), has_clock(result)
    first, last = min(visit.arrive or 0.0 for visit in visits), max(visit.leave or 0.0 for visit in visits)

    def share(start: float, end: float) -> Span:
        left, right = (min(max((time - first) / (last - first or 1.0), 0.0), 1.0) for time in (start, end))
        return Span(left, right - left)

    sheet_of = {sheet.number: sheet for sheet in sheets}
    calls = {id(call.visit): call for sheet in sheets for call in sheet.calls}
    lanes: dict[str, Lane] = {}
    for given, visit, following in zip(result.schedule(), visits, [*visits[1:], None], strict=True):
        sheet = sheet_of[owner(result, visit)]
        lane = lanes.setdefault(visit.vehicle, Lane(sheet, None if visit.truck is None else visit.drone))
        if call := calls.get(id(given)):
            wait, work = (share(span.start, span.start + span.length) for span in stay_spans(instance, visit))
            until = following.arrive if following and following.vehicle == visit.vehicle else None
            room = Span(work.start, (1.0 if until is None else share(until, until).start) - work.start)
            ready, due = wording.opening_times(instance, instance.sites[call.place.number])
            window = share(ready or first, last if due is None else due) if call.place.window else None
            label = call.label if isinstance(call, Stop) and call.label.isdigit() else ""
            lane.stays.append(Stay(call, label, wait, work, room, window))
    for one, other in legs(visits):
        lanes[one.vehicle].travel.append(share(one.leave or 0.0, other.arrive or 0.0))
    ticks = (time_ticks(instance, first, last, most) if is_timed else [] for most in _TICKS)
    scales = [[(share(time, time).start, wording.moment(instance, time)) for time in times] for times in ticks]
    return Timeline(is_timed, list(lanes.values()), scales)
