"""The rules of a working day, by hand and against brute force."""

import math
from dataclasses import replace
from itertools import permutations

import pytest

import bnp
from bnp import Drone, InputError, Instance, Plan, Route, Site, Sortie, Truck, TruckKind
from bnp.engine.budget import Budget
from bnp.models.pickup_delivery.exact import bounds
from bnp.pricing.groups.network import build_networks
from tests.brute_force import optimum
from tests.random_instances import late_shift, working_day

DEPOT = Site("depot", "depot", x=0, y=0)


def assert_solved(result, instance):
    best = optimum(instance)
    assert result.status == ("infeasible" if best == math.inf else "optimal")
    assert result.objective == (None if best == math.inf else pytest.approx(best, rel=2e-6))


@pytest.mark.parametrize("seed", range(40))
def test_every_exact_method_agrees_with_brute_force(seed):
    instance = working_day(seed, drones=seed % 5 > 0)
    for method in (None, "pulse", "labelling", "lbbd"):
        assert_solved(bnp.solve(instance, method=method, threads=1, disable=["first-plan"] * (seed % 2)), instance)


@pytest.mark.parametrize("seed", range(6, 30))
def test_the_compact_model_agrees_with_brute_force(seed):
    instance = working_day(seed, drones=seed % 5 > 0)
    assert_solved(bnp.solve(instance, method="milp"), instance)


@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_for_wages_change_no_optimum(seed):
    instance, plain = late_shift(seed), ["home-bands", "advances", "probes", "capacity-cuts"]
    results = [bnp.solve(instance, method="pulse", threads=1, disable=["first-plan", *off]) for off in ([], plain)]
    assert [result.status for result in results] == ["optimal"] * 2
    assert results[0].objective == pytest.approx(results[1].objective, rel=2e-6)


@pytest.mark.parametrize("seed", range(60))
def test_the_simple_bounds_hold(seed):
    instance = working_day(seed, drones=seed % 5 > 0)
    nets = build_networks(instance)
    if (best := optimum(instance)) < math.inf:
        assert bounds.least_day_cost(nets, bounds.reaches_of(nets, Budget())) <= best + 1e-9


def test_the_latest_customers_that_one_truck_cannot_hold_keep_two_out():
    sites = [DEPOT, *(Site(f"c{ready}", x=0, y=0, delivery=4, ready=ready) for ready in (9, 7, 5, 3))]
    nets = build_networks(Instance(sites, Truck(capacity=8, wage=1, fixed_cost=10)))
    assert bounds.least_day_cost(nets, bounds.reaches_of(nets, Budget())) == pytest.approx(10 + 9 + 10 + 5)


@pytest.fixture
def day(corner):
    sites = [replace(site, ready=6, due=None) if site.id == "a" else site for site in corner.sites]
    drone = replace(corner.drone, service=0.5, launch_time=1, recovery_time=2)
    return replace(corner, sites=sites, truck=replace(corner.truck, start=1, wage=3, end=19), drone=drone)


def test_the_clock_of_a_group_by_hand(day):
    # Launched by 2, the drone waits at a until 6 and is at s by 8. The truck leaves s at 10, and passes b at 15.
    plan = Plan([Route(["depot", "s", "b", "depot"], [Sortie(0, "depot", ["a"], "s")])])
    assert bnp.check(day, plan).costs == {"trucks": 10, "driving": 24, "flying": 4, "lateness": 0, "wages": 51}
    hurried = replace(day, truck=replace(day.truck, end=17.5), start_time="00:00", time_unit="hours")
    assert bnp.check(hurried, plan).violations == ("routes[0]: it is home at 18:00, but its shift ends at 17:30",)


@pytest.mark.parametrize("method", ["gao", "gao-milp", "gao-benders-milp", "gao-search", "gao-bound"])
def test_the_published_methods_refuse_by_name(day, method):
    with pytest.raises(InputError, match=r"does not know ready, truck\.start, truck\.end, truck\.wage, drone\.service"):
        bnp.solve(day, method=method)


def test_reasons_speak_in_the_clock_and_name_each_kind():
    kinds = [TruckKind("bike", capacity=1), TruckKind("van", start=1, end=3)]
    sites = [DEPOT, Site("a", x=30, y=0, delivery=2, ready=2.5)]
    instance = Instance(sites, Truck(speed=30), trucks=kinds, start_time="08:00", time_unit="hours")
    (reason,) = bnp.solve(instance).reasons
    assert "for 'bike' it is too heavy" in reason
    assert "that ends at 11:00, and a truck that serves it is not home before 11:30" in reason


def test_an_order_that_cannot_be_served_costs_only_itself():
    sites = [DEPOT, Site("a", x=1, y=0), Site("b", x=9, y=0, due=2, skip_cost=5), Site("c", x=0, y=9, skip_cost=4)]
    result = bnp.solve(Instance(sites))
    assert (result.status, result.objective, result.plan.skipped) == ("optimal", 11, ("b", "c"))
    assert "due too early" in result.summary()


class EveryRoute:
    """It prices trucks alone by trying them all, for the kind that is asked or else for all kinds."""

    def __init__(self, instance, knows_kinds):
        ids, self.knows_kinds = [site.id for site in instance.customers], knows_kinds
        orders = [order for size in range(1, len(ids) + 1) for order in permutations(ids, size)]
        routes = (
            Route([kind.depot.id, *order, kind.depot.id], truck=kind.name)
            for kind in instance.kinds
            for order in orders
        )
        self.columns = [column for route in routes if (column := bnp.column_for(instance, route))]

    def price(self, request):
        columns = [each for each in self.columns if not self.knows_kinds or each.subproblem == request.subproblem]
        values = list(map(request.reduced_cost, columns))
        improving = [column for column, value in zip(columns, values, strict=True) if value < -request.tolerance]
        return bnp.Response(improving, min([0, *values]))


@pytest.mark.parametrize("knows_kinds", [True, False])
def test_a_users_pricer_serves_every_kind(knows_kinds):
    drawn = (working_day(seed, drones=False) for seed in range(100))
    instances = [each for each in drawn if len(each.kinds) > 1 and len(each.customers) < 5][:6]
    for instance in instances:
        pricer = EveryRoute(instance, knows_kinds)
        assert bnp.check_pricer(instance, pricer, rounds=4) == []
        result = bnp.solve(instance, method="custom", pricers=[pricer], disable=["first-plan"])
        # A bound over all kinds is true for each, but may be too low to finish the proof.
        if knows_kinds or result.stopped_by != "unfinished pricing":
            assert_solved(result, instance)


def test_a_bound_that_forgets_a_kind_is_found():
    kinds = [TruckKind("dear", fixed_cost=1000), TruckKind("cheap")]
    instance = Instance([DEPOT, Site("a", x=1, y=0)], trucks=kinds, drone=Drone(per_truck=0))
    pricer = EveryRoute(instance, knows_kinds=True)
    del pricer.columns[1:]
    (fault,) = bnp.check_pricer(instance, pricer, [bnp.Duals([5.0])])
    assert fault.startswith("round 0, for 'cheap': its bound 0 is false")
