"""Minimum spanning trees of a dense graph, by Prim's method."""

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, kernel

GROUNDED = -1


def spanning_tree(edges: Floats2, tolls: Floats, grounding: Floats) -> tuple[float, Ints]:
    """The weight of the lightest tree from site 0, and each site's parent. The weight is infinite if there is none.

    `edges` are symmetric, and each also weighs the `tolls` of its two ends. In place of having a parent, a site may be
    `GROUNDED`, which joins it to site 0 at its entry in `grounding`.
    """
    weights, parents = np.append(0.0, grounding[1:]), np.full(len(edges), GROUNDED)
    _grow(edges, tolls, weights, parents, np.arange(1, len(edges)))
    return float(weights.sum()), parents


@kernel
def _grow(edges: Floats2, tolls: Floats, weights: Floats, parents: Ints, outside: Ints) -> None:
    site, left = 0, len(outside)
    while left:
        row, toll, nearest, least = edges[site], tolls[site], 0, np.inf
        for rank in range(left):
            other = outside[rank]
            weight = row[other] + toll + tolls[other]
            if weight < weights[other]:
                weights[other], parents[other] = weight, site
            if weights[other] < least:
                nearest, least = rank, weights[other]
        site, left = outside[nearest], left - 1
        outside[nearest] = outside[left]
