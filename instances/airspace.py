"""Wind and no-fly zones (Kang and Lee, section 3.1), and the fastest flights that they leave."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import shapely

from bnp.instances.geometry import Array, Places, Points, distances, headings
from bnp.instances.patience import look_at_clock
from bnp.instances.weather import Wind, Zone

# A flight may touch a zone's edge. It is blocked if it goes deeper than this share of the zone's perimeter, and than
# rounding can move a point that far from the origin.
_DEPTH, _ROUNDING = 1e-9, 4e-15
# With more targets than this, an origin's times to all places are found and kept.
_FEW_TARGETS = 8
_LEGS_AT_ONCE = 10_000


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


def _core(part: Any) -> Any:
    """The polygon without its rim. It is shrunk in coordinates of its own, since GEOS loses a small one far out."""
    low, high = np.reshape(part.bounds, (2, 2))
    size = float((high - low).max())
    depth = max(_DEPTH * part.length, _ROUNDING * abs(np.array(part.bounds)).max())
    local = shapely.transform(part, lambda points: (points - low) / size)
    core = local.buffer(-depth / size, join_style="mitre")
    # Should GEOS drop more than the rim even so, it is safer to block a flight along the edge too.
    is_whole = core.area > max(local.area - 10 * local.length * depth / size, 0.0)
    return shapely.transform(core, lambda points: points * size + low) if is_whole else part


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
        self._core = shapely.multipolygons(shapely.get_parts([*map(_core, shapely.get_parts(area))])) if zones else None
        shapely.prepare(self._core)
        self._corners = np.unique(shapely.get_coordinates(area), axis=0)
        self._rows: dict[int, Array] = {}

    @cached_property
    def _detours(self) -> _Detours:
        corners = self._corners
        graph: nx.DiGraph[int] = nx.empty_graph(len(corners), create_using=nx.DiGraph)
        for first, legs in enumerate(self._legs(corners, corners)):
            look_at_clock()
            graph.add_weighted_edges_from((first, int(k), legs[k]) for k in np.flatnonzero(np.isfinite(legs)))
        between = nx.to_numpy_array(graph, nonedge=np.inf)
        np.fill_diagonal(between, 0.0)
        for corner in range(len(corners)):
            look_at_clock()
            np.minimum(between, between[:, corner, None] + between[corner], out=between)
        return _Detours(corners, between, graph)

    @cached_property
    def _from_corners(self) -> Array:
        return self._legs(self._corners, self._places)

    def times(self, origins: Places, targets: Places) -> Array:
        """Between positions in the places, which broadcast."""
        origins, targets = np.broadcast_arrays(origins, targets)
        times = np.empty(origins.shape)
        for origin in np.unique(origins).tolist():
            look_at_clock()
            wanted = targets[is_from := origins == origin]
            if origin not in self._rows and len(wanted) > _FEW_TARGETS:
                self._rows[origin] = self._times_from(origin, np.arange(len(self._places)))
            times[is_from] = self._rows[origin][wanted] if origin in self._rows else self._times_from(origin, wanted)
        return times

    def _times_from(self, origin: int, targets: Places) -> Array:
        start, corners = self._places[[origin]], self._corners
        (times,) = self._legs(start, self._places[targets])
        if len(corners) and len(blocked := np.flatnonzero(times == np.inf)):
            ends = targets[blocked]
            is_broad = len(targets) > _FEW_TARGETS or "_from_corners" in vars(self)
            onward = self._from_corners[:, ends] if is_broad else self._legs(corners, self._places[ends])
            at_corner = (self._legs(start, corners).T + self._detours.between).min(axis=0)
            times[blocked] = (at_corner[:, None] + onward).min(axis=0)
        return np.where(targets == origin, 0.0, times)

    def path(self, origin: int, target: int) -> Array:
        """The points of the fastest flight, or of the straight one if there is none."""
        ends = self._places[[origin, target]]
        if not len(self._corners) or self._legs(ends[:1], ends[1:])[0, 0] < np.inf:
            return ends
        detours = self._detours
        totals = self._legs(ends[:1], detours.corners).T + detours.between + self._legs(detours.corners, ends[1:]).T
        if totals.min() == np.inf:
            return ends
        first, last = divmod(int(totals.argmin()), len(totals))
        turns = nx.dijkstra_path(detours.graph, first, last)
        return np.vstack((ends[0], detours.corners[turns], ends[1]))

    def _legs(self, origins: Array, targets: Array) -> Array:
        """Straight flights, some rows at a time to keep memory within the matrix. A blocked one takes infinity."""
        times, step = np.empty((len(origins), len(targets))), max(1, _LEGS_AT_ONCE // max(len(targets), 1))
        for first in range(0, len(origins), step):
            look_at_clock()
            starts, rows = origins[first : first + step, None], times[first : first + step]
            rows[:] = _air_times(starts, targets, self._on_globe, self._speed, self._wind)
            if self._core is not None:
                lines = shapely.linestrings(np.stack(np.broadcast_arrays(starts, targets), axis=2))
                is_inside = shapely.intersects_xy(self._core, starts[..., 0], starts[..., 1])
                rows[shapely.intersects(self._core, lines) | is_inside] = np.inf
        return times
