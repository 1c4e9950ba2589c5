from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import pytest

import benchmark
import bnp
from benchmark_cases import VARIANTS, case
from bnp.models import MODELS
from tables import Report


def test_every_acceleration_is_weighed():
    weighed = {problem: set() for problem in MODELS}
    for (kind, _, _), names in benchmark.ACCELERATIONS.items():
        weighed[case(kind, 1).problem].update(names.split())
    assert weighed == {name: set(import_module(each.solvers).SOLVERS.accelerations) for name, each in MODELS.items()}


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
