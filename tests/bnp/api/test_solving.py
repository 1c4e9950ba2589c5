import os
import signal

import pytest

import bnp
from bnp import InputError, Plan, Route
from bnp.engine.budget import Budget
from bnp.models import MODELS
from bnp.pricing.groups.network import build_network
from bnp.pricing.groups.preprocessing import preprocess


def test_the_same_seed_gives_the_same_plan():
    instance = bnp.generate(customers=14, area="district", seed=1)
    for method in ("heuristic", "pulse"):
        assert bnp.solve(instance, method=method, seed=5).plan == bnp.solve(instance, method=method, seed=5).plan


def test_threads_do_not_change_the_optimum():
    instance = bnp.generate(group=4, seed=2)
    one, three = (bnp.solve(instance, threads=threads) for threads in (1, 3))
    assert one.status == three.status == "optimal"
    assert one.objective == pytest.approx(three.objective)


def test_a_start_is_never_worsened(corner):
    best = bnp.solve(corner)
    assert bnp.solve(corner, initial=best, time_limit=0).plan == best.plan
    assert bnp.solve(corner, initial=Plan([Route(["depot", "a", "b", "depot"])])).objective == best.objective


def test_a_start_is_checked(corner):
    with pytest.raises(InputError, match="the initial plan is not valid: customer 'b' is not served"):
        bnp.solve(corner, initial=Plan([Route(["depot", "a", "depot"])]))


def test_a_time_limit_leaves_a_checked_plan_and_a_bound():
    instance = bnp.generate(customers=70, stations=12)
    start = Plan([Route(["depot", site.id, "depot"]) for site in instance.customers])
    result = bnp.solve(bnp.generate(customers=70, stations=12, trucks=70), time_limit=1, initial=start)
    assert (result.status, result.stopped_by) == ("feasible", "time limit")
    assert bnp.check(result.instance, result)
    assert result.bound < result.objective


def test_a_termination_ends_the_run_with_its_plan_and_then_has_its_old_meaning():
    class Terminating:
        def price(self, request):
            os.kill(os.getpid(), signal.SIGTERM)
            while not request.budget.spent:
                pass
            return bnp.Response()

    result = bnp.solve(bnp.generate(group=2), method="custom", pricers=[Terminating()], time_limit=100)
    assert (result.status, result.stopped_by) == ("feasible", "interrupt")
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("problem", MODELS)
def test_no_matrix_is_built_past_the_limit(problem, monkeypatch):
    instance = bnp.generate(problem=problem, customers=600)
    monkeypatch.setattr("bnp.instances.travel.leg_times", None)
    result = bnp.solve(instance, method="heuristic", time_limit=0)
    assert (result.status, result.stopped_by) == ("unknown", "time limit")


def test_no_more_shortest_paths_are_sought_once_the_budget_ends(monkeypatch):
    net, budget, sources = build_network(bnp.generate(customers=20)), Budget(), []

    def stopping(times, source, _):
        sources.append(source)
        budget.stop("time limit")
        return times[source]

    monkeypatch.setattr("bnp.kernels.shortest_paths.shortest_from", stopping)
    assert preprocess(net, budget) is None and sources == [0]


def test_a_gap_ends_the_run_early():
    result = bnp.solve(bnp.generate(group=6, area="district"), gap=0.2)
    assert (result.status, result.stopped_by) == ("feasible", "gap reached")
    assert 0 < result.gap <= 0.2


def test_the_library_is_quiet(corner, capfd):
    bnp.solve(corner)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "puls"}, "did you mean 'pulse'"),
        ({"time_limit": -1}, "time_limit must not be negative"),
        ({"time_limit": float("nan")}, "time_limit must be a finite number"),
        ({"gap": 5}, "gap must be between 0 and 1"),
        ({"threads": 0}, "threads must be between 1"),
        ({"disable": ["cuts"]}, "unknown acceleration 'cuts'"),
        ({"disable": None}, "disable must be a list of names"),
    ],
)
def test_a_wrong_setting_is_named(corner, settings, message):
    with pytest.raises(InputError, match=message):
        bnp.solve(corner, **settings)


@pytest.mark.parametrize("call", [bnp.check, bnp.read_result, lambda instance, _: bnp.solve(instance)])
def test_a_file_in_place_of_an_instance_is_named(call):
    with pytest.raises(InputError, match=r"bnp\.read makes one from a file"):
        call("orders.csv", Plan([]))


def test_a_result_that_is_read_back_has_the_same_summary(corner, tmp_path):
    result = bnp.solve(corner)
    result.stats.nodes, result.stats.cuts = 1, 0
    bnp.write(result, tmp_path / "result.json")
    assert bnp.read_result(corner, tmp_path / "result.json").summary() == result.summary()
