"""Distances and headings. A point is x and y, or longitude and latitude in that order."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

EARTH_RADIUS_KM = 6371.0088

Array = NDArray[np.float64]
Places = NDArray[np.intp]


@dataclass(frozen=True)
class Points:
    xy: Array
    on_globe: bool


def distances(origins: Array, targets: Array, on_globe: bool, metric: str = "euclidean") -> Array:
    """Between points in the last axis, which broadcast."""
    across, up = targets[..., 0] - origins[..., 0], targets[..., 1] - origins[..., 1]
    if on_globe:
        widths = np.cos(np.radians(origins[..., 1])) * np.cos(np.radians(targets[..., 1]))
        haversine = np.sin(np.radians(up) / 2) ** 2 + np.sin(np.radians(across) / 2) ** 2 * widths
        return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0))))
    if metric == "manhattan":
        return np.asarray(abs(across) + abs(up))
    if metric == "euclidean":
        # Four times as fast as hypot, whose last digit only counts where a distance is rounded.
        return np.asarray(np.sqrt(across * across + up * up))
    straight = np.hypot(across, up)
    if metric == "truncated":
        # The margin keeps a distance of exactly 0.3, which may be computed a hair short, from becoming 0.2.
        return np.asarray(np.floor(10 * straight + 1e-9) / 10)
    return np.asarray(np.floor(straight + 0.5))


def headings(origins: Array, targets: Array, on_globe: bool) -> Array:
    """In radians, clockwise from north, which is up the y axis. On the globe it is the heading half way."""
    across, up = targets[..., 0] - origins[..., 0], targets[..., 1] - origins[..., 1]
    if on_globe:
        across = ((across + 180) % 360 - 180) * np.cos(np.radians(origins[..., 1] + up / 2))
    return np.asarray(np.arctan2(across, up))
