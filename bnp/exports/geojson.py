"""The sites, legs and zones as GeoJSON (RFC 7946)."""

import math
from itertools import pairwise
from typing import Any

from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from bnp.api.result import Result
from bnp.exports.drawing import colour, leg_line, owner
from bnp.exports.drivers import kind_name
from bnp.exports.wording import opening_times
from bnp.instances.errors import InputError
from bnp.instances.formats.native import json_text
from bnp.instances.schedule import legs


def plan_geojson(result: Result) -> bytes:
    instance, visits = result.instance, result.schedule()
    if instance.points is None or not instance.points.on_globe:
        raise InputError("GeoJSON needs an instance in latitude and longitude")
    served = {visit.site: visit for visit in visits if visit.action == "serve"}
    features = [_feature(mapping(orient(zone.polygon)), {"kind": "no-fly"}) for zone in instance.no_fly]
    for site, point in zip(instance.sites, instance.points.xy.tolist(), strict=True):
        about: dict[str, Any] = {**site.notes, "kind": site.kind, "id": site.id}
        window = zip(("ready", "due"), opening_times(instance, site), strict=True)
        about |= {name: time for name, time in window if time is not None}
        if visit := served.get(site.id):
            about |= {"vehicle": visit.vehicle, "arrive": visit.arrive, "lateness": visit.lateness}
        if site.id in result.skipped:
            about |= {"skipped": True, "skip_cost": site.skip_cost, "reason": result.skipped[site.id] or None}
        features.append(_feature({"type": "Point", "coordinates": point}, about))
    for one, other in legs(visits):
        about = {"kind": "drive" if one.drone is None else "flight", "vehicle": one.vehicle}
        about |= {"truck": kind} if (kind := kind_name(result, one.truck)) else {}
        about |= {"from": one.site, "to": other.site, "leave": one.leave, "arrive": other.arrive}
        about["stroke"] = colour(owner(result, one))
        features.append(_feature(_cut_line(leg_line(result, one, other).tolist()), about))
    return json_text({"type": "FeatureCollection", "features": features}).encode("utf-8", "backslashreplace")


def _feature(geometry: Any, properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _cut_line(points: list[list[float]]) -> dict[str, Any]:
    """A line that crosses the 180th meridian is cut there, or a map would draw it round the world."""
    parts = [points[:1]]
    for (lon, lat), following in pairwise(points):
        if abs(following[0] - lon) > 180:
            edge = math.copysign(180, lon)
            share = (edge - lon) / (following[0] + 2 * edge - lon or 1)
            crossing = lat + share * (following[1] - lat)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append(following)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}
