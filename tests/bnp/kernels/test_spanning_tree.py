from itertools import product

import numpy as np
import pytest

from bnp.kernels.spanning_tree import GROUNDED, spanning_tree


@pytest.mark.parametrize("seed", range(10))
def test_the_tree_is_the_lightest(seed):
    chance = np.random.default_rng(seed)
    edges, grounding = (np.where(chance.random(shape) < 0.3, np.inf, chance.random(shape)) for shape in ((5, 5), 5))
    edges, tolls = np.maximum(edges, edges.T), chance.uniform(-1, 1, 5)

    def weigh(parents):
        reached = {0, GROUNDED}
        for _ in parents:
            reached |= {site for site, parent in enumerate(parents, start=1) if parent in reached}
        joins = (grounding[i] if j == GROUNDED else edges[i, j] + tolls[[i, j]].sum() for i, j in enumerate(parents, 1))
        return sum(joins) if len(reached) == 6 else np.inf

    weight, parents = spanning_tree(edges, tolls, grounding)
    assert weight == pytest.approx(min(map(weigh, product(range(GROUNDED, 5), repeat=4))))
    assert weight == pytest.approx(weigh(parents[1:].tolist()))
