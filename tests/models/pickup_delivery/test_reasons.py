import pytest

import bnp
from bnp import Instance, Site, Truck
from bnp.engine.budget import Budget
from bnp.models.pickup_delivery.exact import bounds
from bnp.pricing.groups.network import build_networks
from tests.brute_force import best_groups
from tests.random_instances import small_docked

DEPOT = Site("depot", "depot", x=0, y=0)
EAST, WEST = {"x": 5, "y": 0}, {"x": -5, "y": 0}


@pytest.mark.parametrize(
    ("customers", "truck", "reason"),
    [
        ([Site("a", **EAST, pickup=11)], Truck(capacity=10), "'a' is too heavy: its pickup is 11"),
        ([Site("a", **EAST)], Truck(times=[[0, 1], [None, 0]]), "'a' is out of reach"),
        ([Site("a", **EAST, service=1, due=5.5)], Truck(), "due at 5.5, and cannot be finished before 6"),
        ([Site(name, **EAST, delivery=6) for name in "abc"], Truck(capacity=10, count=2), "need at least 3"),
        ([Site("a", **EAST, due=5), Site("b", **WEST, due=5)], Truck(count=1), "there is a plan with 2"),
        ([Site("a", **EAST)], Truck(count=0), "the fleet is too small"),
    ],
)
def test_an_infeasible_instance_says_why(customers, truck, reason):
    result = bnp.solve(Instance([DEPOT, *customers], truck))
    assert result.status == "infeasible"
    assert reason in result.reasons[0]
    assert reason in result.summary()


@pytest.mark.parametrize("seed", range(16))
def test_the_simple_bounds_hold_among_many_docks(seed, monkeypatch):
    """A large instance pairs no docks, and bounds its flights by how far they lead from the depot."""
    monkeypatch.setattr(bounds, "_FEW_DOCKS", 0)
    monkeypatch.setattr(bounds, "_MOST_SITES_TO_SEARCH", seed % 2 * 400)
    instance = small_docked(seed)
    for kind, reach in enumerate(bounds.reaches_of(nets := build_networks(instance), Budget())):
        for members, cost in best_groups(instance, kind).items():
            assert bounds.may_serve(nets[kind], reach)[list(members)].all()
            assert reach.travel[list(members)].max(initial=0) <= cost - nets[kind].fixed_cost + 1e-9
