"""A huge fixed cost means the fewest trucks, and then the least of the rest."""

import math
from dataclasses import replace

import pytest

import bnp
from tests.brute_force import optimum
from tests.random_instances import crowded


def rest_of(result):
    return math.fsum(cost for name, cost in result.costs.items() if name != "trucks")


def small(seed, **truck):
    instance = crowded(seed, drones=False)
    return replace(instance, sites=instance.sites[:8], truck=replace(instance.truck, **truck))


@pytest.mark.parametrize("huge", [1e8, 1e14])
@pytest.mark.parametrize("seed", range(4))
def test_the_rest_is_proven_to_its_own_tolerance(seed, huge):
    result = bnp.solve(small(seed, fixed_cost=huge), threads=1, disable=["first-plan"])
    trucks, rest = divmod(optimum(small(seed, fixed_cost=1e4)), 1e4)
    assert (result.status, len(result.plan.routes), rest_of(result)) == ("optimal", trucks, pytest.approx(rest))
    assert result.bound <= result.objective == bnp.check(result.instance, result.plan).objective


@pytest.mark.parametrize("costs", [(1, 1, 0), (1, 1, 3), (1, 1.5, 0), (1, 2, 0), (1, 1.01, 0)])
def test_kinds_of_truck_may_tie_or_nearly_so(costs):
    def fleet(huge):
        instance = small(1)
        van = bnp.TruckKind("van", fixed_cost=costs[0] * huge + costs[2], cost_per_time=1)
        lorry = bnp.TruckKind(
            "lorry", fixed_cost=costs[1] * huge, cost_per_time=1.2, capacity=1.5 * instance.truck.capacity
        )
        return replace(instance, trucks=[van, lorry])

    result = bnp.solve(fleet(1e12), threads=1, disable=["first-plan"])
    assert result.status == "optimal"
    assert bnp.check(fleet(1e6), result.plan).objective == pytest.approx(optimum(fleet(1e6)), abs=1e-6)


def test_a_settled_fleet_alone_is_no_proof():
    result = bnp.solve(small(0, fixed_cost=1e12), method="heuristic", threads=1)
    assert (result.status, result.stopped_by) == ("feasible", "heuristic method")
    assert 0 < result.objective - result.bound < rest_of(result)
