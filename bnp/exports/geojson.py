"""The sites, legs and zones as GeoJSON (RFC 7946)."""

from typing import Any

from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from bnp.api.result import Result
from bnp.instances.errors import InputError
from bnp.instances.formats.native import json_text
from bnp.instances.schedule import legs
from bnp.instances.travel import leg_points


def plan_geojson(result: Result) -> bytes:
    instance, visits = result.instance, result.schedule()
    if instance.points is None or not instance.points.on_globe:
        raise InputError("GeoJSON needs an instance in latitude and longitude")
    served = {visit.site: visit for visit in visits if visit.action == "serve"}
    features = [_feature(mapping(orient(zone.polygon)), kind="no-fly") for zone in instance.no_fly]
    for site, point in zip(instance.sites, instance.points.xy.tolist(), strict=True):
        visit = served.get(site.id)
        service = {"vehicle": visit.vehicle, "arrive": visit.arrive, "lateness": visit.lateness} if visit else {}
        about = {**site.notes, "kind": site.kind, "id": site.id, **service}
        features.append(_feature({"type": "Point", "coordinates": point}, **about))
    for one, other in legs(visits):
        line = {"type": "LineString", "coordinates": leg_points(instance, one, other).tolist()}
        about = {"vehicle": one.vehicle, "from": one.site, "to": other.site, "leave": one.leave, "arrive": other.arrive}
        features.append(_feature(line, kind="drive" if one.drone is None else "flight", **about))
    return json_text({"type": "FeatureCollection", "features": features}).encode("utf-8", "backslashreplace")


def _feature(geometry: Any, /, **properties: Any) -> dict[str, Any]:
    return {"type": "Feature", "geometry": geometry, "properties": properties}
