import numpy as np
import pytest

from bnp.engine.budget import Budget
from bnp.engine.growing_lp import Entries, SimplexLp
from bnp.engine.interior import InteriorLp


@pytest.mark.parametrize("seed", range(8))
def test_it_comes_near_the_simplex_methods_value_with_duals_that_nearly_hold(seed):
    """One row stands twice, so the matrix lacks full rank."""
    chance = np.random.default_rng(seed)
    matrix = np.hstack((np.eye(12), chance.random((12, 80)) < 0.3))[[*range(12), 0]]
    costs, rows = chance.uniform(1, 2, 92) * (1 + matrix.sum(axis=0)), np.arange(13) % 12
    solutions = []
    for lp in (SimplexLp(20.0), InteriorLp(20.0)):
        lp.add_rows(Entries.none(), np.where(rows == 11, -np.inf, 1.0), np.where(rows % 4 == 1, np.inf, 1.0))
        lp.add_columns(Entries.of(matrix), costs)
        lp.aim(np.zeros(13), 0.0)
        solutions.append(lp.solve(Budget()))
    (exact, _), (values, duals) = solutions
    assert lp.worth(duals) == pytest.approx(exact @ costs, rel=0.01)
    # The pull on the duals lets the values miss their rows a little.
    assert values @ costs == pytest.approx(exact @ costs, rel=0.04)
    assert (costs - duals @ matrix).min() > -0.05
