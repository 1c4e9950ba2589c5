"""Whether a flight enters a no-fly zone, by plane geometry that shares no code with the solvers' detours."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bnp.instances.geometry import Array
from bnp.instances.weather import Zone

# A flight may touch an edge. These shares of the zones' perimeter and coordinates are ten times what the solvers allow.
_DEPTH, _ROUNDING = 1e-8, 4e-14


def enters(path: Array, zones: Sequence[Zone]) -> bool:
    edges = [_edges(zone) for zone in zones]
    perimeter = sum(float(np.hypot(*(ends - starts).T).sum()) for starts, ends in edges)
    depth = max(_DEPTH * perimeter, _ROUNDING * max(float(abs(starts).max()) for starts, _ in edges))
    return any(
        _goes_inside(onward - here, starts - here, ends - here, depth)
        for here, onward in pairwise(path)
        for starts, ends in edges
    )


def _edges(zone: Zone) -> tuple[Array, Array]:
    rings = [np.array(ring, dtype=np.float64) for ring in (zone.corners, *zone.holes)]
    return np.vstack(rings), np.vstack([np.roll(ring, -1, axis=0) for ring in rings])


def _cross(one: Array, other: Array) -> Array:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def _goes_inside(flight: Array, starts: Array, ends: Array, depth: float) -> bool:
    """The flight leaves the origin. Between two crossings of edges it is wholly inside, or wholly outside."""
    if (np.maximum(flight, 0) < starts.min(axis=0)).any() or (np.minimum(flight, 0) > starts.max(axis=0)).any():
        return False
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
