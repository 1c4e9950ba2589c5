"""Whole solves of trucks alone under the rules of a working day."""

import math
import random

import pytest

import bnp
from bnp import Instance, Site, Truck
from bnp.models.pickup_delivery.exact import trucks_alone
from tests.brute_force import optimum
from tests.honesty import assert_proven
from tests.models.pickup_delivery.test_routes import shared_addresses
from tests.random_instances import crowded, working_day

DEPOT = Site("depot", "depot", x=0, y=0)


@pytest.mark.parametrize("seed", range(60))
def test_labelling_alone_proves_the_optimum(seed):
    instance = working_day(seed, drones=False) if seed % 4 else shared_addresses(seed)
    shortcuts = ["enumeration", "diving", "restricted-master"] * (seed % 3 == 0)
    assert_proven(bnp.solve(instance, method="labelling", disable=["first-plan", *shortcuts]), optimum(instance))


@pytest.mark.parametrize("seed", range(40))
def test_the_dual_ascent_gives_a_true_bound(seed, monkeypatch):
    instance = working_day(seed, drones=False) if seed % 8 else crowded(seed, drones=False)
    monkeypatch.setattr(trucks_alone, "_MANY_CUSTOMERS", 0)
    monkeypatch.setattr(trucks_alone, "solve_problem", lambda problem, run: run.budget.stop("interrupt"))
    result, best = bnp.solve(instance, method="labelling"), optimum(instance)
    if best < math.inf and result.stats.pricing_rounds:
        assert 0.6 * best <= result.stats.root_bound <= result.bound <= best * (1 + 1e-9)


def test_many_orders_at_one_address_are_not_tried_in_every_order():
    orders = [Site(f"c{k}", x=4, y=3, delivery=1 + k % 3) for k in range(30)]
    result = bnp.solve(Instance([DEPOT, *orders, Site("far", x=-3, y=0, delivery=1)], Truck(capacity=35)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(18 + math.hypot(7, 3)))


@pytest.mark.parametrize("late_cost", [None, 5])
def test_due_times_that_no_good_plan_can_miss_change_nothing(late_cost):
    chance = random.Random(0)
    places = [{"x": chance.uniform(-10, 10), "y": chance.uniform(-10, 10)} for _ in range(20)]

    def solved(due):
        sites = [DEPOT, *(Site(f"c{k}", **place, due=due) for k, place in enumerate(places))]
        return bnp.solve(Instance(sites, Truck(speed=30), late_cost=late_cost), threads=1)

    free, due = solved(None), solved(9)
    assert (due.status, due.objective) == ("optimal", pytest.approx(free.objective))
    assert due.stats.pricing_rounds <= free.stats.pricing_rounds + 20
