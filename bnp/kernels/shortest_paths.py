"""Shortest paths. Unlike the legs themselves, they obey the triangle inequality, so bounds are built on them."""

import numpy as np

from bnp.kernels.jit import Flags, Floats, Floats2, Ints, kernel
from bnp.kernels.primitives import INF, fill


@kernel
def _dijkstra(times: Floats2, source: int, farthest: float, least: Floats, is_settled: Flags) -> None:
    fill(least, INF)
    fill(is_settled, False)
    least[source], site = 0.0, source
    while site >= 0 and least[site] <= farthest:
        is_settled[site], legs, so_far = True, times[site], least[site]
        for target in range(len(least)):
            through = so_far + legs[target]
            least[target] = through if through < least[target] else least[target]
        site, nearest = -1, INF
        for target in range(len(least)):
            if least[target] < nearest and not is_settled[target]:
                site, nearest = target, least[target]


def shortest_from(times: Floats2, source: int, farthest: float = np.inf) -> Floats:
    """The least time to each site. One that is beyond `farthest` may be too high."""
    least = np.empty(len(times))
    _dijkstra(times, source, farthest, least, np.empty(len(times), dtype=np.bool_))
    return least


def shortest_times(times: Floats2, flag: Ints | None = None, farthest: float = np.inf) -> Floats2:
    """Cut off at `farthest`. Once `flag` is up, the rows that are left stay 0, which is still a lower bound."""
    least = np.zeros(times.shape)
    for source in range(len(times)):
        if flag is None or not flag[0]:
            least[source] = shortest_from(times, source, farthest).clip(max=farthest)
    return least


def is_metric(times: Floats2, shortest: Floats2) -> bool:
    return bool((times <= shortest * (1 + 1e-13)).all())
