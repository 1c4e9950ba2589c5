"""No-fly zones as files give them: lists of corners, or GeoJSON."""

from collections.abc import Iterator, Mapping

from bnp.instances import values
from bnp.instances.errors import InputError, located, shown, warn
from bnp.instances.weather import Zone


def parse_zones(given: object) -> Iterator[Zone]:
    """From a GeoJSON object, or a list of those and of polygons."""
    if isinstance(given, Mapping):
        yield from _from_geojson(given, depth=0)
        return
    for position, entry in enumerate(values.listed("the zones", given)):
        with located(f"zone {position}"):
            if isinstance(entry, Mapping):
                yield from _from_geojson(entry, depth=0)
            else:
                yield entry if isinstance(entry, Zone) else Zone(entry)


def _from_geojson(entry: object, depth: int) -> Iterator[Zone]:
    given = values.record(entry, ["type"])
    kind = values.text("type", given["type"])
    parts = {"FeatureCollection": "features", "GeometryCollection": "geometries", "Feature": "geometry"}.get(kind)
    if kind == "Feature" and given.get("geometry", {}) is None:
        warn("no_fly: a feature has no geometry, and is no zone")
    elif parts and depth < 10:
        inner = values.record(given, [parts])[parts]
        for position, part in enumerate([inner] if kind == "Feature" else values.listed(parts, inner)):
            with located(parts if kind == "Feature" else f"{parts}[{position}]"):
                yield from _from_geojson(part, depth + 1)
    elif kind in ("Polygon", "MultiPolygon"):
        coordinates = values.record(given, ["coordinates"])["coordinates"]
        for polygon in [coordinates] if kind == "Polygon" else values.listed("coordinates", coordinates):
            rings = values.listed("coordinates", polygon) or [[]]
            yield Zone(rings[0], rings[1:])
    else:
        raise InputError(f"a zone must be a Polygon or a MultiPolygon, not a {shown(kind)}")
