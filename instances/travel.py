"""Travel times between sites."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bnp.instances.instance import Instance, Site, Vehicle

EARTH_RADIUS_KM = 6371.0088

Places = NDArray[np.intp]


def leg_times(instance: Instance, vehicle: Vehicle, origins: Places, targets: Places) -> NDArray[np.float64]:
    """Times between positions in `instance.sites`, which broadcast. A closed leg takes infinity."""
    if vehicle.times is not None:
        return np.asarray(vehicle.times, dtype=np.float64)[origins, targets]
    return _distances(instance.sites, vehicle.metric, origins, targets) / vehicle.speed


def time_matrix(instance: Instance, vehicle: Vehicle, sites: Sequence[Site]) -> NDArray[np.float64]:
    """The times between all of `sites`, in their order."""
    places = np.array([instance.index[site.id] for site in sites], dtype=np.intp)
    return np.ascontiguousarray(leg_times(instance, vehicle, places[:, None], places[None, :]))


def _distances(sites: Sequence[Site], metric: str, origins: Places, targets: Places) -> NDArray[np.float64]:
    if sites[0].lat is not None:
        lat, lon = np.radians(np.array([(site.lat, site.lon) for site in sites], dtype=np.float64)).T
        north = np.sin((lat[targets] - lat[origins]) / 2) ** 2
        east = np.sin((lon[targets] - lon[origins]) / 2) ** 2 * np.cos(lat[origins]) * np.cos(lat[targets])
        return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(north + east, 1.0))))
    x, y = np.array([(site.x, site.y) for site in sites], dtype=np.float64).T
    across, up = np.abs(x[targets] - x[origins]), np.abs(y[targets] - y[origins])
    if metric == "manhattan":
        return np.asarray(across + up)
    straight = np.hypot(across, up)
    return np.asarray(np.floor(straight + 0.5) if metric == "rounded" else straight)
