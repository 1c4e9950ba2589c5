import math
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import bnp
from bnp import Drone, Instance, Plan, Route, Site, Sortie, Truck
from bnp.models.tandem.methods import SOLVERS
from tests.honesty import assert_model_file_gives, assert_proven, assert_true_when_stopped_anywhere
from tests.tandem_cases import optimum, paired


@pytest.mark.parametrize("method", ["dp", "labelling", "milp"])
@pytest.mark.parametrize("seed", range(40))
def test_each_exact_method_agrees_with_brute_force(seed, method):
    assert_proven(bnp.solve(paired(seed), method=method, disable=["first-plan"]), optimum(paired(seed)))


@pytest.mark.parametrize("acceleration", [None, *(name for name in SOLVERS.accelerations if "operations" not in name)])
def test_from_a_poor_plan_no_acceleration_changes_the_optimum(acceleration):
    for instance in filter(lambda each: optimum(each) < math.inf, map(paired, range(40, 70))):
        alone = bnp.solve(replace(instance, drone=None), threads=1).plan
        result = bnp.solve(instance, method="labelling", initial=alone, disable={"first-plan", acceleration} - {None})
        assert_proven(result, optimum(instance))


@pytest.mark.parametrize(("area", "alpha"), [("uniform", 1), ("one-centre", 2), ("two-centre", 3)])
def test_column_generation_agrees_with_the_plain_dp_on_ten_customers(area, alpha):
    instance = bnp.generate(problem="tandem", customers=10, area=area, alpha=alpha)
    start = bnp.solve(instance, method="iterated-greedy")
    result = bnp.solve(instance, initial=start, disable=["first-plan"])
    assert result.stats.root_bound <= result.objective <= start.objective
    assert_proven(result, bnp.solve(instance, method="dp").objective)


@pytest.mark.parametrize(("method", "hits"), [("heuristic", 36), ("iterated-greedy", 30)])
def test_the_heuristics_are_honest_and_mostly_optimal(method, hits):
    pairs = [(bnp.solve(each, method=method), optimum(each)) for each in map(paired, range(40))]
    assert all((result.bound or 0) - 1e-9 <= best <= (result.objective or best) + 1e-9 for result, best in pairs)
    assert sum(result.objective == pytest.approx(best) for result, best in pairs) >= hits


def test_a_run_stopped_at_any_check_claims_only_what_is_true(monkeypatch):
    instance = bnp.generate(problem="tandem", customers=6, seed=1)
    assert_true_when_stopped_anywhere(instance, "labelling", optimum(instance), monkeypatch)


@pytest.mark.parametrize("gigabytes", [1e-9, 1e-5, 1e-4, 1e-3])
def test_the_memory_limit_may_lose_the_proof_but_not_the_plan(gigabytes):
    instance = bnp.generate(problem="tandem", customers=6, seed=1)
    result = bnp.solve(instance, method="labelling", memory_limit=gigabytes)
    assert result.bound - 1e-9 <= optimum(instance) <= result.objective + 1e-9


def test_a_callback_sees_the_rounds_and_can_stop_them():
    seen = []
    instance = bnp.generate(problem="tandem", customers=9)
    result = bnp.solve(instance, on_round=lambda each: seen.append(each) or each.number == 2)
    assert result.stopped_by == "callback" and len(seen[1].duals.items) == 9 and seen[0].new_columns


@pytest.fixture
def road():
    """The truck takes 4 + 1 + 4 by way of `a`, while the drone takes 5 + 5 at twice its speed, and 5 at `b`."""
    sites = [
        Site("depot", "depot", x=0, y=0),
        Site("a", x=4, y=0, service=1, truck_only=True),
        Site("b", x=4, y=3, service=5),
        Site("end", "end", x=8, y=0),
    ]
    return Instance(sites, Truck(), Drone(speed=2, endurance=10), problem="tandem")


def test_a_case_worked_by_hand_and_its_files(road, tmp_path):
    result = bnp.solve(road)
    assert (result.status, result.costs) == ("optimal", {"driving": 8, "standing": 2})
    assert result.plan == Plan([Route(["depot", "a", "end"], [Sortie(0, "depot", ["b"], "end")])])
    assert [(visit.site, visit.arrive, visit.wait) for visit in result.schedule()][2] == ("end", 9, 1)
    for content, name in ((road, "instance.json"), (result, "result.json"), (result, "report.html")):
        bnp.write(content, tmp_path / name)
    assert bnp.check(bnp.read(tmp_path / "instance.json"), tmp_path / "result.json").objective == 10
    assert_model_file_gives(road, 10, tmp_path)


def test_the_truck_may_stay_at_the_depot(road):
    closed = replace(road, sites=road.sites[::2])
    assert bnp.solve(closed).plan.routes[0].stops == ("depot", "depot")
    assert bnp.solve(replace(road, sites=road.sites[:1])).objective == 0


@pytest.mark.parametrize(
    ("stops", "sortie", "message"),
    [
        (["depot", "a", "depot"], Sortie(0, "depot", ["b"], "a"), "and end at 'end'"),
        (["depot", "a", "end"], Sortie(0, "a", ["b"], "a"), "not after its launch"),
        (["depot", "b", "end"], Sortie(0, "depot", ["a"], "end"), "truck-only"),
        (["depot", "a", "end"], Sortie(1, "depot", ["b"], "end"), "uses drone 1"),
    ],
)
def test_a_broken_rule_is_named(road, stops, sortie, message):
    assert message in bnp.check(road, Plan([Route(stops, [sortie])])).summary()


def test_past_its_reach_the_default_gives_a_plan_and_a_bound():
    result = bnp.solve(bnp.generate(problem="tandem", customers=70), time_limit=1)
    assert result.status == "feasible" and 0.5 * result.objective < result.bound < result.objective


def test_the_kernels_also_run_as_plain_python():
    """Which checks every index against its array's bounds."""
    program = """
import bnp
from bnp.models.tandem.exact import relaxation
from bnp.pricing.operations import local_search
from tests.models.tandem.test_tandem_bounds import loosened_bound
from tests.tandem_cases import optimum
relaxation._COARSE_TICKS, relaxation._FINE_TICKS, relaxation._MOST_ROUNDS, local_search._FEWEST_RUNS = 3, 5, 2, 0
instance = bnp.generate(problem="tandem", customers=3, seed=1)
result = bnp.solve(instance, method="labelling", threads=1)
assert result.status == "optimal" and abs(result.objective - optimum(instance)) < 1e-6
assert loosened_bound(instance) <= result.objective
"""
    root = Path(__file__).parents[3]
    subprocess.run([sys.executable, "-c", program], cwd=root, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
