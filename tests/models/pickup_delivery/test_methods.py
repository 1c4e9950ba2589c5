import itertools
import math
import threading
from dataclasses import replace

import pyscipopt
import pytest

import bnp
from bnp.engine.budget import Budget
from bnp.kernels.jit import Kernel
from bnp.models.pickup_delivery.methods import SOLVERS
from tests.brute_force import optimum
from tests.random_instances import crowded, mixed

NO_SHORTCUTS = ("enumeration", "capacity-cuts", "subset-row-cuts", "diving", "restricted-master")
FRACTIONAL_SEEDS = {True: (19, 21, 23, 37, 62), False: (3, 11, 25, 43, 54, 68)}
EXACT = [("pulse", True), ("pulse", False), ("labelling", False), ("labelling", True), ("lbbd", True)]


def solve_cold(instance, disable=(), **settings):
    """The exact method has to find every plan itself, starting from Farkas pricing."""
    return bnp.solve(instance, disable=[*disable, "first-plan"], **settings)


def assert_proven(instance, result):
    best = optimum(instance)
    if best == math.inf:
        assert (result.status, result.plan, result.bound) == ("infeasible", None, None)
        assert result.reasons
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-9)
        assert bnp.check(instance, result)


def assert_honest(instance, result):
    best = optimum(instance)
    assert result.bound is None or result.bound <= best * (1 + 1e-9)
    assert result.plan is None or bnp.check(instance, result)
    if result.status in ("optimal", "infeasible"):
        assert_proven(instance, result)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("drones", [True, False])
def test_the_default_method_agrees_with_brute_force(seed, drones):
    assert_proven(mixed(seed, drones), bnp.solve(mixed(seed, drones)))


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize(("method", "drones"), EXACT)
def test_pricing_alone_finds_and_proves_the_optimum(seed, method, drones):
    instance = mixed(seed, drones)
    assert_proven(instance, solve_cold(instance, method=method, threads=1 + seed % 2))


@pytest.mark.parametrize("acceleration", SOLVERS.accelerations)
@pytest.mark.parametrize("drones", [True, False])
def test_no_acceleration_changes_the_optimum(acceleration, drones):
    for instance in [crowded(0, drones), crowded(1, drones), *(mixed(seed, drones) for seed in range(6))]:
        assert_proven(instance, solve_cold(instance, disable=[acceleration]))


@pytest.mark.parametrize(("method", "drones"), EXACT)
@pytest.mark.parametrize("disabled", [NO_SHORTCUTS, (*NO_SHORTCUTS, "strong-branching"), ("enumeration",)])
def test_branching_and_cutting_reach_the_optimum(method, drones, disabled):
    results = [solve_cold(crowded(seed, drones), method=method, disable=disabled) for seed in FRACTIONAL_SEEDS[drones]]
    for result in results:
        assert_proven(result.instance, result)
    if "subset-row-cuts" in disabled:
        assert max(result.stats.nodes for result in results) > 6
    else:
        assert any(result.stats.cuts for result in results)


@pytest.mark.parametrize("drones", [True, False])
def test_a_pool_that_is_searched_by_its_own_tree_gives_the_optimum(drones):
    results = [solve_cold(crowded(seed, drones), disable=["partition-search"]) for seed in FRACTIONAL_SEEDS[drones]]
    for result in results:
        assert_proven(result.instance, result)
    assert any(result.stats.largest_pool and result.stats.cuts for result in results)


@pytest.mark.parametrize("drones", [True, False])
@pytest.mark.parametrize("disabled", [(), NO_SHORTCUTS])
def test_a_run_stopped_at_any_check_claims_only_what_is_true(drones, disabled, monkeypatch):
    statuses = set()
    for seed, last in itertools.product(range(2), [round(1.5**power) for power in range(18)]):
        checks = itertools.count()

        def spent(budget, checks=checks, last=last):
            if next(checks) >= last:
                budget.stop("interrupt")
            return bool(budget.flag[0])

        monkeypatch.setattr(Budget, "spent", property(spent))
        result = solve_cold(crowded(seed, drones), disable=disabled)
        assert_honest(result.instance, result)
        statuses.add(result.status)
    assert statuses >= {"unknown", "optimal"}


@pytest.mark.parametrize(("method", "drones"), EXACT)
def test_a_run_stopped_as_any_kernel_starts_claims_only_what_is_true(method, drones, monkeypatch):
    """The kernel then gives up at once, and its empty answer must not pass for a proof."""
    call, running, budgets, lock = Kernel.__call__, Budget.running, [], threading.Lock()
    monkeypatch.setattr(Budget, "running", lambda budget: budgets.append(budget) or running(budget))
    statuses = set()
    for seed, last in itertools.product(range(2), [round(1.4**power) for power in range(26)]):
        calls = itertools.count()
        budgets.clear()

        def counted(kernel, *arguments, calls=calls, last=last):
            with lock:
                if next(calls) == last:
                    budgets[0].stop("interrupt")
            return call(kernel, *arguments)

        monkeypatch.setattr(Kernel, "__call__", counted)
        result = solve_cold(crowded(seed, drones), method=method, disable=["cheap-pricing"])
        assert_honest(result.instance, result)
        statuses.add(result.status)
    assert statuses >= {"unknown", "optimal"}


@pytest.mark.parametrize(("method", "drones"), EXACT)
@pytest.mark.parametrize("gigabytes", [1e-9, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2])
def test_the_memory_limit_may_lose_the_proof_but_not_the_plan(method, drones, gigabytes):
    result = bnp.solve(crowded(1, drones), method=method, memory_limit=gigabytes)
    assert_honest(result.instance, result)
    assert (result.status, result.stopped_by) in [("optimal", None), ("feasible", "memory limit")]
    assert result.status == "feasible" or gigabytes > 1e-9


@pytest.mark.parametrize("seed", range(40))
def test_the_heuristic_gives_a_valid_plan_and_bound(seed):
    result = bnp.solve(mixed(seed), method="heuristic")
    assert_honest(mixed(seed), result)
    assert result.plan is not None or optimum(mixed(seed)) == math.inf


@pytest.mark.parametrize("seed", range(25))
def test_the_compact_model_agrees_with_brute_force(seed):
    assert_proven(mixed(seed), bnp.solve(mixed(seed), method="milp"))


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_the_exported_model_has_the_same_optimum(corner, tmp_path, suffix):
    bnp.write(corner, tmp_path / f"corner{suffix}")
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / f"corner{suffix}"))
    model.optimize()
    assert model.getObjVal() == pytest.approx(29)


def test_benders_reports_its_iterations_and_cuts():
    stats = solve_cold(crowded(1), method="lbbd").stats
    assert stats.benders_iterations >= stats.benders_cuts > 0


@pytest.mark.parametrize("factor", [1e-7, 1e9])
def test_the_unit_of_cost_does_not_matter(factor):
    instance = crowded(3)
    truck = replace(instance.truck, cost_per_time=factor, fixed_cost=instance.truck.fixed_cost * factor)
    drone = replace(instance.drone, cost_per_time=instance.drone.cost_per_time * factor)
    result = solve_cold(replace(instance, truck=truck, drone=drone, late_cost=instance.late_cost * factor))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum(instance) * factor, rel=1e-6)


@pytest.mark.parametrize("drones", [True, False])
def test_more_customers_than_fit_a_word(drones):
    """Customers at the depot's door who fill a truck each add a known cost to a known optimum."""
    small = crowded(4, drones)
    depot = small.depot
    fillers = [bnp.Site(f"f{k}", x=depot.x + 1, y=depot.y, delivery=14, truck_only=True) for k in range(62)]
    result = bnp.solve(replace(small, sites=[*fillers, *small.sites]))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum(small) + 62 * (2 + small.truck.fixed_cost))


def test_one_truck_with_many_stations_is_proven():
    """Duals that spread the truck's fixed cost over so few customers leave the pulse no bound to prune with."""
    instance = bnp.generate(customers=7, area="district", seed=66)
    instance = replace(instance, truck=replace(instance.truck, capacity=80, count=None))
    result = bnp.solve(instance)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(bnp.solve(instance, disable=["central-duals"]).objective)


def test_a_case_worked_by_hand(corner):
    # The drone is 0.5 late at a, for 2, and flies 5 in all. The truck drives 3 to b and 3 back, for 12.
    # Its flight with service takes 6, which is just the endurance.
    result = bnp.solve(corner)
    assert result.costs == pytest.approx({"trucks": 10, "driving": 12, "flying": 5, "lateness": 2})
    assert result.plan == bnp.Plan([bnp.Route(["depot", "b", "depot"], [bnp.Sortie(0, "depot", ["a"], "depot")])])


def test_no_customers_need_no_trucks():
    result = bnp.solve(bnp.Instance([bnp.Site("depot", "depot", x=0, y=0)]))
    assert (result.status, result.objective, result.plan) == ("optimal", 0, bnp.Plan([]))


@pytest.mark.parametrize("problem", ["pickup-delivery", "docking-hubs"])
def test_a_fixed_cost_too_small_to_divide_by_is_as_good_as_none(problem):
    instance = bnp.generate(problem=problem, customers=4, seed=0)
    free, tiny = (replace(instance, truck=replace(instance.truck, fixed_cost=cost)) for cost in (0, 1e-310))
    result = bnp.solve(tiny)
    assert (result.status, result.objective) == ("optimal", pytest.approx(bnp.solve(free).objective))
