"""The data that the report's map draws. A point is north and then east, as Leaflet takes it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from bnp.api.result import Result
from bnp.exports.drawing import leg_line, owner, unwrapper
from bnp.exports.drivers import Place, Sheet, Stop, place_of
from bnp.exports.wording import legible
from bnp.instances.geometry import Array
from bnp.instances.instance import Instance
from bnp.instances.schedule import legs

# The width to which sites on a plane are scaled, whatever their unit.
_PLANE_WIDTH = 256
# Roads are drawn to about a metre, or as finely as this many points allow.
_FINEST_DEGREES, _MOST_POINTS = 1e-5, 100_000


def scene_of(result: Result, sheets: Sequence[Sheet]) -> dict[str, Any] | None:
    """A spot is a point with all that happens there, which are its marks. Without coordinates there is no scene."""
    instance = result.instance
    if instance.points is None:
        return None
    project = _projection(instance)
    places = project(instance.points.xy).round(6).tolist()
    spots: dict[tuple[float, float], list[dict[str, Any]]] = defaultdict(list)
    for mark in _marks(result, sheets):
        spots[tuple(places[mark["site"]])].append(mark)
    routes: dict[int, dict[str, Any]] = {
        sheet.number: {"truck": sheet.number, "colour": sheet.colour, "drives": [], "flights": []} for sheet in sheets
    }
    travel = list(legs(result.schedule()))
    lines = _thinned([project(leg_line(result, one, other)) for one, other in travel])
    for (one, _), line in zip(travel, lines, strict=True):
        routes[owner(result, one)]["drives" if one.drone is None else "flights"].append(line.round(6).tolist())
    return {
        "onGlobe": instance.points.on_globe,
        "spots": [{"at": at, "marks": marks} for at, marks in spots.items()],
        "routes": list(routes.values()),
        "zones": [[project(ring).tolist() for ring in (zone.corners, *zone.holes)] for zone in instance.no_fly],
    }


def _projection(instance: Instance) -> Callable[[ArrayLike], Array]:
    assert instance.points is not None
    unwrap, xy = unwrapper(instance), instance.points.xy
    if instance.points.on_globe:
        return lambda points: unwrap(points)[:, ::-1]
    corner, width = xy.min(axis=0), np.ptp(xy, axis=0).max() or 1.0
    return lambda points: ((unwrap(points) - corner) / width * _PLANE_WIDTH)[:, ::-1]


def _thinned(lines: list[Array]) -> list[Array]:
    tolerance = _FINEST_DEGREES
    while True:
        lines = [
            shapely.get_coordinates(shapely.simplify(shapely.LineString(line), tolerance)) if len(line) > 8 else line
            for line in lines
        ]
        if sum(len(line) for line in lines if len(line) > 8) <= _MOST_POINTS:
            return lines
        tolerance *= 2


def _marks(result: Result, sheets: Sequence[Sheet]) -> Iterator[dict[str, Any]]:
    """Each call of a vehicle, and each site that none comes to."""
    seen = set()
    for sheet in sheets:
        for call in sheet.calls:
            seen.add(call.place.id)
            label = call.label if isinstance(call, Stop) else ""
            who = f"{sheet.title}, stop {label}" if label.isdigit() else sheet.title
            role = call.place.kind
            if call.visit.drone is not None and call.is_service:
                who, role = call.visit.vehicle.capitalize(), "flown"
            elif not sheet.is_truck and role != "depot":
                role = "passing"
            about = f"{who}\n" + " · ".join(filter(None, (call.times, call.place.limits, call.late)))
            yield _mark(call.place, role, about) | {"truck": sheet.number, "label": label, "late": bool(call.late)}
    for site in result.instance.sites:
        if site.id not in seen:
            role = "skipped" if site.id in result.skipped else site.kind
            about = {"skipped": "Skipped", "customer": "Not served"}.get(role, f"A {site.kind} that is not in use")
            yield _mark(place_of(result.instance, site), role, about) | {"truck": None, "label": "", "late": False}


def _mark(place: Place, role: str, about: str) -> dict[str, Any]:
    texts = {"name": place.name, "id": place.id if place.has_name else "", "address": place.address, "about": about}
    return {"site": place.number, "role": role, **{name: legible(text) for name, text in texts.items()}}
