from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import pytest

import benchmark
import benchmark_paths
import bnp
from benchmark_cases import ACCELERATIONS, BIN_PACKING, VARIANTS, Case, case
from benchmark_runs import Measure, spread, summary
from bnp.models import MODELS
from tables import Report

WITHOUT_EFFECT = {"stand-in-bound", "link-cuts"}


def test_every_acceleration_has_a_case_that_takes_its_name():
    accepted = {name: set(import_module(each.solvers).SOLVERS.accelerations) for name, each in MODELS.items()}
    assert set(ACCELERATIONS) == set().union(*accepted.values()) - WITHOUT_EFFECT
    routing = {name: shown.kind for name, shown in ACCELERATIONS.items() if shown.kind != BIN_PACKING}
    assert all(name in accepted[case(kind, 1).problem] for name, kind in routing.items())


def test_an_acceleration_is_timed_on_and_off(tmp_path, monkeypatch):
    cases = {"diving": Case(BIN_PACKING, 9), "smoothing": Case("city", 4, proof_alone=True)}
    monkeypatch.setattr(benchmark, "ACCELERATIONS", cases)
    with ThreadPoolExecutor(1) as pool:
        benchmark.accelerations(benchmark.Bench(Report(tmp_path, "title", "method"), pool, time_limit=60))
    rows = (tmp_path / "accelerations.csv").read_text().splitlines()[1:]
    assert len(rows) == 2 and all(cell.endswith(" s") for row in rows for cell in row.split(",")[-2:])


@pytest.mark.parametrize("name", VARIANTS)
def test_each_variant_changes_the_recipe(name):
    instance = case("district", 4)
    assert (VARIANTS[name](instance) == instance) == (name == "recipe")
    assert bnp.solve(VARIANTS[name](instance), method="heuristic").plan


def test_a_table_gives_the_time_of_each_proof(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        benchmark.sizes(benchmark.Bench(Report(tmp_path, "title", "method"), pool, time_limit=60, count=1))
    rows = (tmp_path / "sizes.csv").read_text().splitlines()[1:]
    assert [row.split(",")[0] for row in rows] == list(benchmark.SIZES)
    assert all(row.split(",")[2].endswith(" s") for row in rows)


def test_a_run_without_a_proof_never_shows_a_time():
    assert str(Measure("feasible", 10, 0.125, 3, 0)) == "gap 12.5%"
    assert str(Measure("feasible", 10, None, 3, 0)) == "no bound"
    assert str(Measure("unknown", None, None, 3, 0)) == "no plan"


def test_a_cell_has_the_median_and_the_worst():
    runs = [Measure("feasible", 9, 0.1, 1, 0), Measure("optimal", 9, 0, 7, 0), Measure("optimal", 9, 0, 2, 0)]
    assert (spread(runs), spread(runs[1:2])) == ("7.0 s / gap 10.0%", "7.0 s")


def test_a_summary_counts_proofs_and_takes_gaps_of_the_variable_cost():
    proven, hopeless = (
        Measure("optimal", 50, 0, 1.0, 200),
        Measure("infeasible", None, None, 2.0, 90),
    )
    still_open = Measure("feasible", 200, 0.05, 10.0, 300, fixed_cost=150)
    assert summary([proven, still_open, hopeless], "abc") == {
        "proven": "2 of 3",
        "median, s": 2.0,
        "worst, s": 10.0,
        "median gap": "0.0%",
        "worst gap": "20.0%",
        "peak MB": 300,
        "open": "b",
    }
    assert summary([proven, Measure("unknown", None, None, 3, 0)], "ab")["worst gap"] == "none known"


@pytest.mark.parametrize(("section", "table"), [("wide", "wide"), ("days", "wide-day"), ("parcels", "parcels")])
def test_a_table_of_draws_takes_its_sizes_and_seeds(section, table, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        bench = benchmark.Bench(
            Report(tmp_path, "title", "method"), pool, time_limit=60, customers=[4], seeds=2, has_peers=False
        )
        benchmark.SECTIONS[section](bench)
    assert (tmp_path / f"{table}.csv").read_text().splitlines()[1].startswith("4,60,2 of 2,")


def test_the_paths_benchmark_prices_real_duals_down_to_the_root():
    graph, limits = benchmark_paths.road_graph(10, seed=0), (60, 200)
    pricer = benchmark_paths.pricer_for(graph, limits)
    first, last = (
        benchmark_paths.by_bnp(graph, limits, duals, pricer)[0]
        for duals in benchmark_paths.some_duals(graph, limits, 2)
    )
    assert first < -1 and last == pytest.approx(0, abs=1e-5)
