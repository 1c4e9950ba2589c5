"""The engine on problems that have nothing to do with trucks."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.pool import PoolPricer, pool_problem
from bnp.engine.protocol import Response
from bnp.engine.run import ACCELERATIONS, Run
from bnp.engine.tree import solve_problem
from tests.brute_force import best_partition

ITEMS = 12
PLAIN = frozenset(ACCELERATIONS)


def random_sets(seed):
    chance = np.random.default_rng(seed)
    sizes = chance.uniform(0.15, 0.45, (1, ITEMS))
    sets = [members for size in (2, 3, 4) for members in combinations(range(ITEMS), size)]
    kept = [members for members in sets if sizes[0, list(members)].sum() <= 1 and chance.random() < (seed % 5 + 1) / 12]
    return {frozenset(members): float(chance.integers(20, 40)) for members in kept}, sizes


def toy(seed, disabled=frozenset()):
    costs, sizes = random_sets(seed)
    run, most = Run(Budget(), disabled=disabled, grain=seed % 2), 4 + seed % 3
    pool = Batch.of([Column(cost, tuple(members)) for members, cost in costs.items()])
    return pool_problem(pool, sizes, (1, most), run), run, best_partition(costs, ITEMS, most)


@pytest.mark.parametrize("used", [(), *([name] for name in ACCELERATIONS), ("enumeration", "partition-search"), PLAIN])
def test_random_partitions_are_solved_with_each_acceleration(used):
    nodes, optima = [], []
    for seed in range(15):
        problem, run, best = toy(seed, PLAIN.difference(used))
        solve_problem(problem, run)
        assert run.objective == best
        assert run.bound == pytest.approx(best)
        nodes.append(run.statistics.nodes)
        optima.append(best)
    assert math.inf in optima
    assert used or max(nodes) > 10


def test_a_node_limit_leaves_a_valid_bound():
    proofs = set()
    for seed in range(15):
        for limit in (1, 2, 5):
            problem, run, best = toy(seed, PLAIN)
            solve_problem(problem, run, limit)
            assert run.bound <= best <= run.objective
            proofs.add(run.proven)
    assert proofs == {True, False}


def test_a_root_that_always_looks_bloated_still_ends(monkeypatch):
    monkeypatch.setattr("bnp.engine.tree._BLOAT", 0)
    for seed in range(15):
        problem, run, best = toy(seed, PLAIN - {"restarts", "subset-row-cuts"})
        run.on_round = lambda seen: seen.number > 5000
        solve_problem(problem, run)
        assert (run.objective, run.bound) == (best, pytest.approx(best))


def test_a_whole_lp_is_kept_though_the_run_stops_during_pricing():
    run = Run(Budget(), disabled=PLAIN)
    singles = [Column(2.0, (item,)) for item in range(3)]
    problem = pool_problem(Batch.of([*singles, Column(3.0, (0, 1))]), np.zeros((1, 3)), (1, 3), run)
    run.on_round = lambda _: True
    solve_problem(replace(problem, columns=singles), run)
    assert (run.objective, run.proven) == (5.0, False)


def test_a_pricer_that_gives_no_bound_proves_nothing():
    problem, run, _ = toy(4)
    exact = problem.pricers[0]

    class Unsure:
        def price(self, request):
            return Response(exact.price(request).columns)

    solve_problem(replace(problem, pricers=[Unsure()]), run)
    assert run.best is not None
    assert run.bound == -math.inf


def test_running_out_of_columns_is_not_infeasibility():
    problem, run, _ = toy(4)
    solve_problem(replace(problem, pricers=[PoolPricer(Batch.of([]), complete=False)]), run)
    assert (run.best, run.bound) == (None, -math.inf)


class Faulty:
    def fail(self, *_):
        raise KeyError("the user's own mistake")

    price = separate = splits = fail


@pytest.mark.parametrize("part", [{"pricers": [Faulty()]}, {"separators": [Faulty()]}, {"brancher": Faulty()}])
def test_an_error_in_a_callback_surfaces_as_itself(part, capfd):
    problem, run, _ = toy(4, PLAIN)
    with pytest.raises(KeyError, match="the user's own mistake"):
        solve_problem(replace(problem, **part), run)
    assert capfd.readouterr() == ("", "")
