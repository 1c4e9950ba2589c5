"""Central duals, on hand-worked LPs and in the tree."""

from dataclasses import replace

import pytest

from bnp.engine.central import central_duals
from bnp.engine.columns import Batch, Column
from bnp.engine.cuts import SubsetRowCut
from bnp.engine.sums import CountRow
from bnp.engine.tree import solve_problem
from tests.bnp.engine.test_tree import PLAIN, toy

TRIANGLE = Batch.of([*(Column(1.0, pair) for pair in ((0, 1), (1, 2), (0, 2))), *(Column(1.0, (k,)) for k in range(3))])


def test_items_that_are_alike_share_the_cost():
    batch = Batch.of([Column(10.0, (0, 1)), Column(10.0, (0,)), Column(10.0, (1,))])
    duals = central_duals(batch, 2, CountRow(range(1), 1, 2), [], 10 - 1e-7, 0.0)
    assert duals.items[0] == pytest.approx(duals.items[1])
    assert duals.constant + min(duals.count, 2 * duals.count) == pytest.approx(10)
    assert duals.reduced_costs(batch).min() > -1e-8


def test_the_count_pays_the_overhead():
    # One truck at 100 serves both for 4 more. The items could as well be worth 52 each.
    batch = Batch.of([Column(104.0, (0, 1)), Column(103.0, (0,)), Column(103.0, (1,))])
    duals = central_duals(batch, 2, CountRow(range(1), 1, 2), [], 104 - 1e-6, 100.0)
    assert duals.count == pytest.approx(100, abs=1)
    assert duals.constant + duals.count == pytest.approx(104)
    assert duals.reduced_costs(batch).min() > -1e-8


def test_a_cut_gets_a_dual_of_its_own_sign():
    cut = SubsetRowCut((0, 1, 2))
    duals = central_duals(TRIANGLE, 3, CountRow(range(1), 0, 3), [cut], 2 - 1e-7, 0.0)
    assert duals.rows[cut] < 0
    assert duals.constant + min(0, 3 * duals.count) == pytest.approx(2)
    assert duals.reduced_costs(TRIANGLE).min() > -1e-8


@pytest.mark.parametrize("target", [0.0, 1.6])
def test_a_target_of_nothing_or_above_the_optimum_gives_no_duals(target):
    assert central_duals(TRIANGLE, 3, CountRow(range(1), 0, 3), [], target, 0.0) is None


@pytest.mark.parametrize("disabled", [PLAIN, PLAIN - {"capacity-cuts", "subset-row-cuts"}])
@pytest.mark.parametrize("columns", [5, 3000])
def test_the_tree_proves_the_optimum_even_if_they_see_few_columns(disabled, columns, monkeypatch):
    monkeypatch.setattr("bnp.engine.generation._CENTRAL_COLUMNS", columns)
    for seed in range(15):
        problem, run, best = toy(seed, disabled)
        solve_problem(replace(problem, centres_duals=True), run)
        assert (run.objective, run.bound) == (best, pytest.approx(best))
