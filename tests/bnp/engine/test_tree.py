"""The engine on problems that have nothing to do with trucks."""

import math
import time
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from bnp.engine.branching import PairDecision
from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.node import Excluded, key_of
from bnp.engine.pool import PoolPricer, pool_problem
from bnp.engine.problem import Subproblem, Variable
from bnp.engine.protocol import Duals, Request, Response
from bnp.engine.run import ACCELERATIONS, Run
from bnp.engine.tree import Tree, solve_problem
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


def fleet(seed, disabled=frozenset(), unit=1.0):
    """Two kinds of column with counts of their own, and items that may be skipped."""
    chance, count = np.random.default_rng(seed), 9
    sets = [members for size in (1, 2, 3) for members in combinations(range(count), size)]
    columns = [
        Column(unit * int(chance.integers(10, 30) + 4 * kind), members, None, kind)
        for kind in (0, 1)
        for members in sets
        if chance.random() < 0.1 + 0.1 * (seed % 3)
    ]
    skips = [Column(unit * int(chance.integers(4, 20)), (item,), None, 2) for item in range(seed % 4)]
    ranges, total = [(0, 1 + seed % 3), (seed % 2, 3)], (2 + seed % 2, 4)
    states = {(frozenset(), (0, 0, 0)): 0.0}
    for item in range(count):
        for (covered, counts), cost in [each for each in states.items() if item not in each[0][0]]:
            del states[covered, counts]
            for column in (*columns, *skips):
                if item in column.items and covered.isdisjoint(column.items):
                    state = (
                        covered.union(column.items),
                        tuple(n + (k == column.subproblem) for k, n in enumerate(counts)),
                    )
                    states[state] = min(states.get(state, math.inf), cost + column.cost)
    spans = [*ranges, total]
    legal = (
        cost
        for (_, (a, b, _)), cost in states.items()
        if all(s[0] <= n <= s[1] for s, n in zip(spans, (a, b, a + b), strict=True))
    )
    run, sizes = Run(Budget(), disabled=disabled), np.full((1, count), 1 / 3)
    problem = pool_problem(Batch.of(columns), sizes, total, run, ranges=ranges, plain=list(map(Variable, skips)))
    return problem, run, min(legal, default=math.inf)


@pytest.mark.parametrize(
    "used", [(), ("strong-branching", "subset-row-cuts"), ("enumeration",), ("enumeration", "partition-search"), PLAIN]
)
def test_several_subproblems_and_plain_columns_are_solved_in_any_unit(used):
    optima, skipped = [], 0
    for seed in range(36):
        problem, run, best = fleet(seed, PLAIN.difference(used), (1.0, 1e-12, 1e12, 1.0, 1.0)[seed % 5])
        solve_problem(replace(problem, centres_duals=seed % 7 < 3, magnitude=1.0), run)
        assert (run.objective, run.bound) == (
            pytest.approx(best, rel=1e-6, abs=0),
            pytest.approx(best, rel=1e-6, abs=0),
        ), seed
        optima.append(best)
        skipped += any(column.subproblem == 2 for column in run.best or ())
    assert math.inf in optima and skipped > 5


def test_a_dear_first_solution_does_not_set_the_tolerance():
    for seed in (3, 4, 8, 9):
        problem, run, best = toy(seed)
        dear = [Column(1e15, (0, 1, 2)), *(Column(1e15, (k, k + 1, k + 2)) for k in (3, 6, 9))]
        run.offer(dear)
        solve_problem(replace(problem, columns=dear, magnitude=4e15), run)
        assert run.proven and run.objective == best


def test_a_tree_goes_on_from_where_it_was_stopped():
    for seed in range(10):
        problem, run, best = toy(seed, PLAIN)
        tree, visits = Tree(problem, run), 0
        while not tree.is_finished:
            budget, visits = Budget(), visits + 1
            run.on_round = lambda seen, budget=budget: budget.stop("pause") if seen.number % 7 == 0 else None
            tree.solve(budget)
            assert run.bound <= best and visits < 1000
        assert (run.objective, run.bound) == (best, pytest.approx(best))


class Counted:
    def __init__(self, pool, run):
        self.pool, self.listings, self.budget = pool, 0, Budget()
        run.on_round = lambda seen: self.budget.stop("pause") if self.listings and seen.number % 3 == 0 else None

    def enumerate(self, *arguments):
        self.listings += 1
        return self.pool.enumerate(*arguments)


def test_the_search_of_a_pool_goes_on_after_a_stop_without_a_second_listing():
    resumed = 0
    for seed in (3, 4, 8, 9, 13, 14):
        problem, run, best = toy(seed, PLAIN - {"enumeration", "diving"})
        counted = Counted(problem.subproblems[0].enumerator, run)
        tree = Tree(replace(problem, subproblems=[Subproblem([counted.pool], enumerator=counted)]), run)
        for visit in range(500):
            counted.budget, listings = Budget(), counted.listings
            tree.solve(counted.budget)
            resumed += bool(visit and not tree.is_finished)
            assert not listings or counted.listings == listings
        assert (run.objective, run.bound) == (best, pytest.approx(best))
    assert resumed


class Stalling:
    """It never ends by itself: as an enumerator, or as a pricer under cuts."""

    def __init__(self, pricer):
        self.pricer, self.stalls = pricer, 0

    def enumerate(self, request, *_):
        self.stalls += 1
        while not request.budget.spent:
            time.sleep(0.001)

    def price(self, request):
        return (self.enumerate(request) or Response()) if request.duals.rows else self.pricer.price(request)


@pytest.mark.parametrize("stage", ["enumeration", "subset-row-cuts"])
def test_a_stage_that_stalls_leaves_the_node_to_branching(stage, monkeypatch):
    for module in ("closing", "cutting"):
        monkeypatch.setattr(f"bnp.engine.{module}._FREE_SECONDS", 0.01)
    monkeypatch.setattr("bnp.engine.cutting._REST", 1e6)
    problem, run, best = toy(4, PLAIN - {stage, "diving"})
    stalling = Stalling(problem.subproblems[0].pricers[0])
    solve_problem(replace(problem, subproblems=[Subproblem([stalling], enumerator=stalling)]), run)
    assert stalling.stalls and (run.objective, run.bound) == (best, pytest.approx(best))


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
    monkeypatch.setattr("bnp.engine.generation._BLOAT", 0)
    monkeypatch.setattr("bnp.engine.generation._SLACK_CUTS", -1000)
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
    exact = problem.subproblems[0].pricers[0]

    class Unsure:
        def price(self, request):
            return Response(exact.price(request).columns)

    solve_problem(replace(problem, subproblems=[Subproblem([Unsure()])]), run)
    assert run.best is not None
    assert run.bound == -math.inf


def test_running_out_of_columns_is_not_infeasibility():
    problem, run, _ = toy(4)
    solve_problem(replace(problem, subproblems=[Subproblem([PoolPricer(Batch.of([]), complete=False)])]), run)
    assert (run.best, run.bound) == (None, -math.inf)


class Faulty:
    def fail(self, *_):
        raise KeyError("the user's own mistake")

    price = separate = splits = fail


@pytest.mark.parametrize(
    "part", [{"subproblems": [Subproblem([Faulty()])]}, {"separators": [Faulty()]}, {"brancher": Faulty()}]
)
def test_an_error_in_a_callback_surfaces_as_itself(part, capfd):
    problem, run, _ = toy(4, PLAIN)
    with pytest.raises(KeyError, match="the user's own mistake"):
        solve_problem(replace(problem, **part), run)
    assert capfd.readouterr() == ("", "")


def test_a_pool_leaves_a_column_out_only_while_it_is_excluded():
    pool = Batch.of([Column(1.0, (0,)), Column(1.0, (1,))])
    problem, pricer = pool_problem(pool, np.zeros((0, 2)), (1, 2), Run(Budget())), PoolPricer(pool, complete=True)
    excluded = Excluded(problem, frozenset([key_of(pool.column(0), problem)[1]]))
    request = Request(Duals([3.0, 2.0]), decisions=(PairDecision(0, 1, together=False),))
    assert [pricer.price(replace(request, excluded=each)).bound for each in (excluded, None)] == [-1, -2]
