import pytest

import benchmark_plans
import bnp


def test_pyvrp_is_given_the_same_rules(tmp_path):
    """The windows keep a and b off one truck, and b needs the dearer kind: 10 for a, and 7 + 1.5 * 8 for b."""
    sites = [
        bnp.Site("west", "depot", x=0, y=0),
        bnp.Site("east", "depot", x=7, y=4),
        bnp.Site("a", x=3, y=4, delivery=1, ready=6, service=2, due=8),
        bnp.Site("b", x=3, y=4, delivery=5, ready=6, service=2, due=9),
    ]
    kinds = [
        bnp.TruckKind("van", depot="west", capacity=2),
        bnp.TruckKind("lorry", depot="east", capacity=9, fixed_cost=7, cost_per_time=1.5),
    ]
    bnp.write(bnp.Instance(sites, trucks=kinds), tmp_path / "two.json")
    row, _ = benchmark_plans.compare([tmp_path / "two.json"], seconds=0.5, seeds=1)
    assert (row["bnp"], row["PyVRP"]) == (pytest.approx(29), pytest.approx(29))
