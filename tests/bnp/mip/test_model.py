import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscipopt import quicksum
from pyscipopt.scip import PY_SCIP_PARAMSETTING

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.mip import scaling, scip
from bnp.mip.model import Mip
from bnp.mip.proving import Formulation, prove

any_size = st.builds(lambda digit, power: digit * 10.0**power, st.integers(-9, 9), st.integers(-14, 14))


@given(st.lists(st.tuples(any_size, st.booleans()), min_size=1, max_size=4), any_size)
def test_a_conditioned_row_is_plain_and_cuts_off_no_solution(terms, upper):
    coefficients, are_whole = zip(*terms, strict=True)
    plain, most = scaling.conditioned(coefficients, upper, [(0.0, 2.0)] * len(terms), are_whole)
    assert scaling.is_plain([value for value in plain if value], 0.0)
    for point in product(*((0, 1, 2) if is_whole else (0, 1e-9, 0.5, 2) for is_whole in are_whole)):
        assert math.fsum(np.multiply(coefficients, point)) > upper or np.dot(plain, point) <= most + 1e-9


@pytest.mark.parametrize(("weight", "worth"), list(product([1e-12, 1, 1e12], repeat=2)))
def test_a_knapsack_has_one_optimum_in_any_units(weight, worth):
    with Mip() as mip:
        taken, sand = [mip.binary() for _ in range(3)], mip.amount("sand", 5 * weight)
        mip.add(weight * (3 * taken[0] + 4 * taken[1] + 6 * taken[2]) + sand <= 9.5 * weight)
        answer = mip.minimise(-worth * (4 * taken[0] + 5 * taken[1] + 8 * taken[2] + sand / weight))
        assert answer.bound / worth == pytest.approx(-12.5)
        assert answer.solutions[0][sand] / weight == pytest.approx(0.5)


def one_of(costs, mip):
    choices = [mip.binary() for _ in costs]
    mip.add(quicksum(choices) == 1)
    return Formulation(
        quicksum(cost * choice for cost, choice in zip(costs, choices, strict=True)),
        choices,
        lambda solution: [Column(costs[np.argmax([solution[choice] for choice in choices])], ())],
    )


def test_a_cost_that_dwarfs_the_optimum_does_not_hide_it():
    run, ceilings = Run(Budget()), []
    prove(lambda mip: ceilings.append(mip.ceiling) or one_of([1e15, 3, 2, 4], mip), run)
    assert (run.objective, run.proven) == (2, True)
    assert ceilings[0] == math.inf and ceilings[-1] < 5


def test_an_error_in_scip_is_an_obstacle_and_gives_no_bound(monkeypatch):
    class Failing(scip.Model):
        def optimizeNogil(self):  # noqa: N802
            raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr(scip, "Model", Failing)
    run = Run(Budget())
    prove(lambda mip: one_of([3, 2], mip), run)
    assert (run.best, run.bound, run.obstacle) == (None, 0, "numerical trouble")


def test_building_ends_with_the_budget():
    run, built = Run(Budget()), []

    def build(mip):
        while True:
            built.append(mip.binary())
            if len(built) == 10:
                run.budget.stop("time limit")

    prove(build, run)
    assert (len(built), run.obstacle) == (10, None)


def test_a_model_stops_once_its_run_is_proven():
    """Twos never add up to 15, which takes SCIP's own bound thousands of nodes to show."""

    def build(mip):
        mip.lighten()
        mip.scip.setPresolve(PY_SCIP_PARAMSETTING.OFF)
        mip.scip.setParam("misc/usesymmetry", 0)
        twos, rest = [mip.binary() for _ in range(15)], mip.amount("rest", 15)
        mip.add(2 * quicksum(twos) + rest == 15)
        return Formulation(rest, twos, lambda solution: [Column(round(solution[rest]), ())])

    run = Run(Budget(), bound=1 - 5e-7)
    prove(build, run)
    assert (run.objective, run.proven, run.obstacle) == (1, True, None)
    assert run.statistics.nodes < 100
