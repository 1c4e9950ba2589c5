"""The answer to an OSRM table request, held against the sites that it is to be the table of."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bnp.instances import values
from bnp.instances.errors import InputError, first_few, located, shown, warn
from bnp.instances.formats.plausibility import degrees
from bnp.instances.geometry import Array, distances
from bnp.instances.instance import Site

# In metres from a site to the road at which OSRM put it: too far to carry a parcel, and too far to be that site.
FAR, ELSEWHERE = 200.0, 5000.0
# OSRM measures on another sphere, and a site's pin may have been moved to its door since the table was saved.
_STRETCH, _MOVED, _ROUNDING = 1.05, 150.0, 5.0


def saved_table(answer: object, sites: Sequence[Site], ignored: Collection[str]) -> tuple[Array, str]:
    """The matrix, and whether it has "durations" or "distances"."""
    given = values.record(answer)
    if given.get("code", "Ok") != "Ok":
        raise InputError(f"the OSRM request failed: {shown(given.get('message', given['code']))}")
    name = "distances" if "distances" in given and "durations" not in given else "durations"
    matrix = values.matrix(name, values.record(given, [name])[name])
    if len(matrix) != len(sites):
        advice = "ask for them all, in their order"
        raise InputError(f"{name} has {len(matrix)} rows, but there are {len(sites)} sites; {advice}")
    if (points := degrees(sites)) is not None and "waypoints" not in ignored:
        gaps = [
            _checked_gaps(side, given[side], sites, points) for side in ("sources", "destinations") if given.get(side)
        ]
        if gaps:
            warn_of_snapping(sites, np.max(gaps, axis=0))
    return matrix, name


def waypoint_places(name: str, waypoints: object, count: int) -> Array:
    """The longitude and latitude of each, on its road."""
    if len(entries := values.listed(name, waypoints)) != count:
        raise InputError(f"{name} has {len(entries)} waypoints, but there are {count} sites")
    places = []
    for position, entry in enumerate(entries):
        with located(f"{name}[{position}]"):
            places.append(place_in(values.record(entry, ["location"])["location"]))
    return np.array(places)


def place_in(pair: object) -> tuple[float, float]:
    if len(numbers := values.listed("a place", pair)) != 2:
        raise InputError(f"a place must be a longitude and a latitude, not {shown(pair)}")
    return values.coordinate("lon", numbers[0]), values.coordinate("lat", numbers[1])


def _checked_gaps(name: str, waypoints: Sequence[Mapping[str, Any]], sites: Sequence[Site], points: Array) -> Array:
    """The metres from each site to its waypoint, which says how far it is from the place that was asked for."""
    places = waypoint_places(name, waypoints, len(sites))
    gaps = 1000 * distances(points, places, True)
    for position in np.flatnonzero(gaps > _ROUNDING).tolist():
        to_all = 1000 * distances(points, places[position], True)
        stated = waypoints[position].get("distance")
        reach = _STRETCH * (to_all.min() if stated is None else values.number("distance", stated)) + _ROUNDING
        is_anothers = stated is not None and to_all.min() <= reach < gaps[position] - _ROUNDING
        if is_anothers or gaps[position] > min(reach + _MOVED, ELSEWHERE):
            lon, lat = places[position]
            fault = f"{name}[{position}] is at {lat:.6g}, {lon:.6g}, {length_text(gaps[position])} from it"
            advice = "ask again with these sites in their order, or use --osrm; if it is right, --set ignore=waypoints"
            raise InputError(f"the table is not for the site {shown(sites[position].id)}: {fault}; {advice}")
    return gaps


def warn_of_snapping(sites: Sequence[Site], gaps: Array) -> None:
    far = [position for position in np.argsort(-gaps, kind="stable") if gaps[position] > FAR]
    if named := [f"{shown(sites[position].id)} ({length_text(gaps[position])})" for position in far]:
        warn(f"these sites were snapped to a road far away, and the trucks' times end there: {first_few(named)}")


def length_text(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:,.1f} km"
