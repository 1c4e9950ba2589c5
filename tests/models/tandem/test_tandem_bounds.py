import math
from dataclasses import replace

import pytest

import bnp
from bnp.engine.budget import Budget
from bnp.engine.run import Run
from bnp.models.tandem.exact.one_tree import raise_by_one_trees
from bnp.models.tandem.exact.relaxation import raise_by_loosened_operations
from bnp.models.tandem.heuristic.rounds import improve
from bnp.pricing.operations.network import build_network
from tests.tandem_cases import optimum, paired


def tree_bound(instance):
    run = Run(Budget())
    raise_by_one_trees(build_network(instance), run, math.inf)
    return run.bound


def loosened_bound(instance):
    """The plan is said to be slower than it is, so that it cannot hide a bound that is too high."""
    net, run = build_network(instance), Run(Budget())
    improve(net, run, math.inf, 0)
    run.objective *= 1.3
    raise_by_loosened_operations(net, run, math.inf)
    return run.bound


@pytest.mark.parametrize("seed", range(70))
def test_the_one_trees_are_below_the_optimum(seed):
    assert tree_bound(paired(seed)) <= optimum(paired(seed)) * (1 + 1e-9)


def test_without_a_drone_the_one_trees_nearly_reach_the_shortest_path():
    instance = replace(bnp.generate(problem="tandem", customers=8), drone=None)
    assert 0.97 < tree_bound(instance) / bnp.solve(instance).objective <= 1 + 1e-9


def test_loosened_operations_are_below_the_optimum_and_mostly_near_it():
    cases = [each for each in map(paired, range(16)) if 0 < optimum(each) < math.inf]
    ratios = sorted(loosened_bound(each) / optimum(each) for each in cases)
    assert ratios[-1] <= 1 + 1e-9 and ratios[len(ratios) // 2] > 0.95


def test_loosened_operations_see_that_the_truck_must_go_out_to_far_customers():
    instance = bnp.generate(problem="tandem", customers=9, area="one-centre")
    assert 1.15 * tree_bound(instance) < loosened_bound(instance) <= bnp.solve(instance).objective
