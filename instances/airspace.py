"""Wind and no-fly zones (Kang and Lee, section 3.1), and the fastest flights that they leave."""

from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
import shapely

from bnp.instances.geometry import Array, Points, distances, headings
from bnp.instances.weather import Wind, Zone

# A flight may touch a zone's edge. It is blocked if it goes deeper than this share of the zones' size.
_DEPTH = 1e-9


def _air_times(origins: Array, targets: Array, on_globe: bool, speed: float, wind: Wind | None) -> Array:
    """Straight flights. The drone heads into the wind just enough to hold its track, and may be too slow for that."""
    length = distances(origins, targets, on_globe)
    if wind is None:
        return length / speed
    off_wind = headings(origins, targets, on_globe) - np.radians(wind.from_degrees)
    with np.errstate(invalid="ignore", divide="ignore"):
        spare = speed**2 - (wind.speed * np.sin(off_wind)) ** 2
        over_ground = np.sqrt(np.where(spare < -1e-12 * speed**2, np.nan, abs(spare))) - wind.speed * np.cos(off_wind)
        return np.where(length == 0, 0.0, np.where(over_ground > 1e-12 * speed, length / over_ground, np.inf))


@dataclass(frozen=True)
class _Detours:
    corners: Array
    between: Array  # the fastest way from one corner to another
    graph: "nx.DiGraph[int]"


class Airspace:
    """The flights between `places` at one airspeed. A fastest flight is straight, or turns only at zones' corners."""

    def __init__(self, places: Points, zones: Sequence[Zone], wind: Wind | None, speed: float) -> None:
        self._places, self._on_globe, self._wind, self._speed = places.xy, places.on_globe, wind, speed
        area = shapely.union_all([zone.polygon for zone in zones])
        self._core = area.buffer(-_DEPTH * area.length, join_style="mitre")
        shapely.prepare(self._core)
        corners = np.unique(shapely.get_coordinates(area), axis=0)
        graph: nx.DiGraph[int] = nx.empty_graph(len(corners), create_using=nx.DiGraph)
        for first, legs in enumerate(self._legs(corners, corners)):
            graph.add_weighted_edges_from((first, int(k), legs[k]) for k in np.flatnonzero(np.isfinite(legs)))
        self._detours = _Detours(corners, nx.floyd_warshall_numpy(graph), graph)

    def times(self) -> Array:
        places, corners = self._places, self._detours.corners
        times = self._legs(places, places)
        onward = self._legs(corners, places)
        for row, to_corner in zip(times, self._legs(places, corners) if len(corners) else (), strict=False):
            blocked = np.flatnonzero(row == np.inf)
            at_corner = (to_corner[:, None] + self._detours.between).min(axis=0)
            row[blocked] = (at_corner[:, None] + onward[:, blocked]).min(axis=0)
        np.fill_diagonal(times, 0.0)
        return times

    def path(self, origin: int, target: int) -> Array:
        """The points of the fastest flight, or of the straight one if there is none."""
        ends, detours = self._places[[origin, target]], self._detours
        if not len(detours.corners) or self._legs(ends[:1], ends[1:])[0, 0] < np.inf:
            return ends
        totals = self._legs(ends[:1], detours.corners).T + detours.between + self._legs(detours.corners, ends[1:]).T
        if totals.min() == np.inf:
            return ends
        first, last = divmod(int(totals.argmin()), len(totals))
        turns = nx.dijkstra_path(detours.graph, first, last)
        return np.vstack((ends[0], detours.corners[turns], ends[1]))

    def _legs(self, origins: Array, targets: Array) -> Array:
        """Straight flights, a row at a time to keep memory within the matrix. A blocked one takes infinity."""
        times = np.empty((len(origins), len(targets)))
        for row, origin in zip(times, origins, strict=True):
            row[:] = _air_times(origin, targets, self._on_globe, self._speed, self._wind)
            if not self._core.is_empty:
                lines = shapely.linestrings(np.stack(np.broadcast_arrays(origin, targets), axis=1))
                row[shapely.intersects(self._core, lines) | shapely.intersects_xy(self._core, *origin)] = np.inf
        return times
