"""Whether a flight enters a no-fly zone, by plane geometry that shares no code with the solvers' detours."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bnp.instances.geometry import Array
from bnp.instances.weather import Zone

# A flight may touch an edge. These shares of the zones' perimeter and coordinates are ten times what the solvers allow.
_DEPTH, _ROUNDING = 1e-8, 4e-14


class _Outlines(NamedTuple):
    """By zone: the starts and ends of its edges, and the corners of the box around it."""

    edges: list[tuple[Array, Array]]
    lows: Array
    highs: Array
    depth: float


def enters(path: Array, zones: Sequence[Zone]) -> bool:
    edges, lows, highs, depth = _outlines(tuple(zones))
    for here, onward in pairwise(path):
        is_near = ((lows <= np.maximum(here, onward)) & (np.minimum(here, onward) <= highs)).all(axis=1)
        for starts, ends in (edges[zone] for zone in np.flatnonzero(is_near)):
            if _goes_inside(onward - here, starts - here, ends - here, depth):
                return True
    return False


@lru_cache(maxsize=4)
def _outlines(zones: tuple[Zone, ...]) -> _Outlines:
    edges = [_edges(zone) for zone in zones]
    lows, highs = (np.array([extreme(starts, axis=0) for starts, _ in edges]) for extreme in (np.min, np.max))
    perimeter = sum(float(np.hypot(*(ends - starts).T).sum()) for starts, ends in edges)
    return _Outlines(edges, lows, highs, max(_DEPTH * perimeter, _ROUNDING * float(np.abs([lows, highs]).max())))


def _edges(zone: Zone) -> tuple[Array, Array]:
    rings = [np.array(ring, dtype=np.float64) for ring in (zone.corners, *zone.holes)]
    return np.vstack(rings), np.vstack([np.roll(ring, -1, axis=0) for ring in rings])


def _cross(one: Array, other: Array) -> Array:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def _goes_inside(flight: Array, starts: Array, ends: Array, depth: float) -> bool:
    """The flight leaves the origin. Between two crossings of edges it is wholly inside, or wholly outside."""
    sides, before, after = ends - starts, _cross(flight, starts), _cross(flight, ends)
    crosses = np.sign(before) != np.sign(after)
    shares = _cross(starts, sides)[crosses] / (after - before)[crosses]
    cuts = np.unique([0.0, 1.0, *shares.clip(0.0, 1.0)])
    samples = np.append(cuts[:-1, None] + np.diff(cuts)[:, None] * [0.2, 0.5, 0.9], [0.0, 1.0])
    offsets = samples[:, None, None] * flight - starts
    # A point is inside if a ray to the east crosses an odd number of edges.
    spans = (offsets[..., 1] >= 0) != (offsets[..., 1] >= sides[:, 1])
    is_inside = (spans & ((_cross(sides, offsets) > 0) == (sides[:, 1] > 0))).sum(axis=1) % 2 == 1
    lengths = (sides**2).sum(axis=1)
    along = ((offsets * sides).sum(axis=2) / np.where(lengths > 0, lengths, 1.0)).clip(0.0, 1.0)
    clearances = np.linalg.norm(offsets - along[..., None] * sides, axis=2).min(axis=1)
    return bool((is_inside & (clearances > depth)).any())
