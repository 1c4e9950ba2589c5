"""Input on the globe that is well formed, but hardly what its author meant."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bnp.instances import clock
from bnp.instances.errors import first_few, shown, warn
from bnp.instances.geometry import Array, distances
from bnp.instances.instance import Instance, Site

# A site is a stray if it is this many times as far out as all nearer ones, which count as a town at the least.
_STRAY_FACTOR, _TOWN_KM = 10, 5.0
_MOST_CENTRES = 200
_SLOWEST_KMH, _FASTEST_KMH = 2, 500


def degrees(sites: Sequence[Site]) -> Array | None:
    """Longitudes and latitudes, if all sites have them."""
    if not sites or any(site.lat is None for site in sites):
        return None
    return np.array([(site.lon, site.lat) for site in sites], dtype=np.float64)


def swapped(sites: Sequence[Site]) -> str | None:
    """What is evident: all sites in the polar ice, or one that is far from the rest unless it is swapped."""
    if (points := degrees(sites)) is None:
        return None
    lon, lat = points.T
    if ((lat < -66) | (lat > 84)).all() and (abs(lon) < 66).all():
        return "lat and lon look swapped: every site is in the polar ice"
    centre = np.median(points, axis=0)
    as_given, turned = distances(points, centre, True), distances(points[:, ::-1], centre, True)
    suspects = np.flatnonzero((as_given > 100 + 20 * np.median(as_given)) & (as_given > 10 * turned))
    if len(suspects):
        return f"lat and lon of {shown(sites[suspects[0]].id)} look swapped: it is far from the other sites"
    return None


def warn_of_strays(sites: Sequence[Site]) -> None:
    """A failed look-up of an address puts it at 0, 0 or in another country, and a lost minus across the sea."""
    if (points := degrees(sites)) is None or not (is_placed := points.any(axis=1)).any():
        return
    candidates = points[is_placed][:: 1 + len(points) // _MOST_CENTRES]
    spreads = np.quantile(distances(candidates[:, None], candidates, True), 0.5, axis=1, method="higher")
    depots = points[np.array([site.kind == "depot" for site in sites]) & is_placed]
    centres = [candidates[spreads.argmin()], *(depots if len(depots) > 1 else ())]
    out = np.min([distances(points, centre, True) for centre in centres], axis=0)
    ordered = np.sort(out)
    jumps = np.flatnonzero(ordered[1:] > _STRAY_FACTOR * np.maximum(ordered[:-1], _TOWN_KM))
    # The rest must be at least half of the sites that have a place, or else the round is merely wide.
    if len(jumps := jumps[2 * (jumps + 1) >= is_placed.sum()]):
        strays = np.flatnonzero(out > ordered[jumps[0]]).tolist()
        named = [f"{shown(sites[k].id)} ({out[k]:,.0f} km, at {sites[k].lat:g}, {sites[k].lon:g})" for k in strays]
        warn(f"these sites are far from all others, so check their lat and lon: {first_few(named)}")


def warn_of_speeds(instance: Instance, given: Mapping[str, Mapping[str, Any]]) -> None:
    """`given` has each vehicle's fields as they were written, by its place."""
    if instance.sites[0].lat is None:
        return
    unit = instance.time_unit
    per = unit[:-1] if unit else "unit of time"
    names = [f"trucks[{number}]" if instance.trucks else "truck" for number in range(len(instance.kinds))]
    names += [f"drones[{number}]" if instance.uses("drones") else "drone" for number in range(len(instance.flyers))]
    for name, vehicle in zip(names, (*instance.kinds, *instance.flyers), strict=True):
        if vehicle.times is not None or (getattr(vehicle, "per_truck", 1) == 0 and not instance.trucks):
            continue
        hourly = vehicle.speed * 3600 / clock.UNIT_SECONDS[unit or "hours"]
        if "speed" not in given[name] and vehicle.speed == 1:
            warn(f"{name} has no speed, so it goes 1 km per {per}; give its speed in the fleet file")
        elif unit and not _SLOWEST_KMH <= hourly <= _FASTEST_KMH:
            warn(f"{name}: a speed of {vehicle.speed:g} km per {per} is {hourly:,.4g} km/h; is time_unit right?")
