from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import pytest

import benchmark
import benchmark_paths
import bnp
from benchmark_cases import VARIANTS, case
from bnp.models import MODELS
from tables import Report

WITHOUT_EFFECT = {"stand-in-bound"}


def test_every_acceleration_is_weighed():
    weighed = {problem: set() for problem in MODELS}
    for (kind, _, _), names in benchmark.ACCELERATIONS.items():
        weighed[case(kind, 1).problem].update(names.split())
    accepted = {name: set(import_module(each.solvers).SOLVERS.accelerations) for name, each in MODELS.items()}
    assert weighed == {name: names - WITHOUT_EFFECT for name, names in accepted.items()}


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
    assert str(benchmark.Measure("feasible", 10, 0.125, 3, 0)) == "gap 12.5%"
    assert str(benchmark.Measure("feasible", 10, None, 3, 0)) == "no bound"
    assert str(benchmark.Measure("unknown", None, None, 3, 0)) == "no plan"


def test_a_summary_counts_proofs_and_takes_gaps_of_the_variable_cost():
    proven, hopeless = (
        benchmark.Measure("optimal", 50, 0, 1.0, 200),
        benchmark.Measure("infeasible", None, None, 2.0, 90),
    )
    still_open = benchmark.Measure("feasible", 200, 0.05, 10.0, 300, fixed_cost=150)
    assert benchmark.summary([proven, still_open, hopeless]) == {
        "proven": "2 of 3",
        "median, s": 2.0,
        "worst, s": 10.0,
        "median gap": "0.0%",
        "worst gap": "20.0%",
        "peak MB": 300,
        "open seeds": "1",
    }
    assert benchmark.summary([proven, benchmark.Measure("unknown", None, None, 3, 0)])["worst gap"] == "none known"


@pytest.mark.parametrize(("section", "table"), [("wide", "wide"), ("days", "wide-day"), ("parcels", "parcels")])
def test_a_table_of_draws_takes_its_sizes_and_seeds(section, table, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        bench = benchmark.Bench(Report(tmp_path, "title", "method"), pool, time_limit=60, customers=[4], seeds=2)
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
