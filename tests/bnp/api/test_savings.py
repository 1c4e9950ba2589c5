import json
from dataclasses import replace

import pytest

import bnp
from bnp.api import savings
from bnp.cli.main import main
from bnp.engine.budget import Budget
from bnp.engine.run import Run
from bnp.exports.overview import overview_of
from tests.bnp.exports.plans import result_of


def in_words(result):
    figure = overview_of(result, []).figures[-1]
    return figure.value, figure.detail


def test_by_hand_from_the_command_line_to_the_report(corner, tmp_path, monkeypatch, capsys):
    """The truck alone is 3 late at a: 10 + 2 * 12 + 4 * 3. With the drone it is 10 + 2 * 6 + 5 + 4 * 0.5."""
    monkeypatch.chdir(tmp_path)
    bnp.write(corner, "corner.json")
    assert main(["solve", "corner.json", "--savings", "--time-limit", "60", "-o", "result.json"]) == 0
    assert "savings    17 (36.96%) against 46 for trucks alone (optimal)" in capsys.readouterr().out
    result = bnp.read_result(corner, "result.json")
    assert result.savings == pytest.approx(17) and not result.trucks_alone.plan.routes[0].sorties
    assert in_words(result) == ("17.00 (37.0%)", "Trucks alone come to 46.00 at best.")
    unproven = replace(result, trucks_alone=replace(result.trucks_alone, status="feasible", bound=40.0))
    assert in_words(unproven)[1].endswith("46.00, without proof. The drones save 11.00 for certain.")

    stored = result.to_dict()
    stored["trucks_alone"]["routes"] = stored["routes"]
    (tmp_path / "result.json").write_text(json.dumps(stored))
    with pytest.warns(bnp.InputWarning, match="trucks_alone: the plan is not valid.*is dropped"):
        assert bnp.read_result(corner, "result.json").savings is None


def test_trucks_alone_may_have_no_plan(corner):
    sites = [replace(site, due=4) if site.due else site for site in corner.sites]
    result = bnp.solve(replace(corner, sites=sites, late_cost=None), savings=True)
    assert (result.status, result.trucks_alone.status, result.savings) == ("optimal", "infeasible", None)
    assert "trucks alone have no plan" in result.summary() and in_words(result)[0] == "The whole plan"


@pytest.mark.parametrize("problem", ["docking-hubs", "mixed-drones", "tandem"])
def test_every_problem_can_be_compared(problem):
    instance = bnp.generate(problem=problem, customers=4)
    result = bnp.solve(instance, savings=True)
    assert result.objective == pytest.approx(bnp.solve(instance).objective) and result.savings >= 0
    assert result.trucks_alone.status == "optimal" and bnp.check(instance, result.trucks_alone).valid


def test_a_better_plan_without_drones_is_no_saving(corner):
    trucks = savings.without_drones(corner)
    better, worse = (bnp.Plan([bnp.Route(["depot", *stops, "depot"])]) for stops in ("ba", "sab"))
    assert savings.compared(result_of(corner, better), result_of(trucks, worse)).savings == 0


def test_trucks_alone_get_a_part_of_the_runs_own_time():
    def seconds(limit, ends_by_itself):
        return savings.solve_ahead(lambda own: own.budget.remaining, Run(Budget(limit)), ends_by_itself)

    assert seconds(3000, False) <= 1000
    assert seconds(float("inf"), False) <= 60 < seconds(float("inf"), True)
