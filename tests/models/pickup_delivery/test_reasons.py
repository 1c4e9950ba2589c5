import pytest

import bnp
from bnp import Instance, Site, Truck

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
