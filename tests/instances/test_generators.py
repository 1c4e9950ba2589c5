import math

import numpy as np
import pytest

import bnp


@pytest.mark.parametrize(("group", "customers", "trucks"), [(1, 5, 1), (2, 8, 2), (3, 10, 2), (4, 15, 3), (6, 25, 5)])
@pytest.mark.parametrize(("area", "radius"), [("city", 30), ("district", 3)])
def test_the_papers_groups(group, customers, trucks, area, radius):
    instance = bnp.generate(group=group, area=area)
    assert (len(instance.customers), len(instance.stations), instance.truck.count) == (customers, 9, trucks)
    assert radius / 2 < max(math.hypot(site.x, site.y) for site in instance.sites) <= radius + 0.001
    assert all(0 < site.delivery <= 20 and 0 < site.pickup <= 20 for site in instance.customers)


def test_seeds():
    first, again, other = (bnp.generate(customers=7, seed=seed).sites for seed in (1, 1, 2))
    assert first == again != other


def test_the_wide_recipe_draws_its_constants():
    drawn = [bnp.generate(customers=6, area="wide", seed=seed) for seed in range(60)]
    assert {len(instance.stations) for instance in drawn} == {4, 9, 15, 25}
    assert {instance.truck.capacity for instance in drawn} == {30, 40, 55, 60, 80, 110}
    assert {instance.late_cost for instance in drawn} == {None, 30, 1000}
    assert {instance.drone.per_truck for instance in drawn} == {1, 2, 3, 4}
    assert {instance.customers[0].due is None for instance in drawn} == {True, False}
    roads = [np.array(instance.truck.times) for instance in drawn if instance.truck.times is not None]
    assert 6 < len(roads) < 30
    assert all((times != times.T).any() and (times > (times[:, :, None] + times).min(axis=1)).any() for times in roads)


def test_a_truck_for_each_customer_is_a_plan_of_every_wide_instance():
    for seed in range(40):
        instance = bnp.generate(customers=10, area="wide", seed=seed)
        plan = bnp.Plan([bnp.Route(["depot", site.id, "depot"]) for site in instance.customers])
        assert bnp.check(instance, plan).valid


def test_a_wide_day_adds_its_rules_to_the_wide_instance():
    plain, day = (bnp.generate(customers=20, area=area, seed=3) for area in ("wide", "wide-day"))
    assert day.day_rules == ("ready", "truck.end", "truck.wage", "trucks")
    assert [(site.x, site.delivery) for site in day.sites] == [(site.x, site.delivery) for site in plain.sites]
    assert all(site.due - site.ready == pytest.approx(2) for site in day.customers)
    assert [kind.capacity for kind in day.kinds] == [plain.truck.capacity, 1.5 * plain.truck.capacity]


def test_a_parcel_day():
    instance = bnp.generate(customers=400, area="parcels")
    weights = np.array([site.delivery + site.pickup for site in instance.customers])
    assert (len(instance.stations), instance.truck.count) == (80, 40)
    assert 13 < max(math.hypot(site.x, site.y) for site in instance.sites) <= 14.001
    assert 0.8 < (weights <= instance.drone.capacity).mean() < 0.95
    assert 35 < instance.truck.capacity / weights.mean() < 65


@pytest.mark.parametrize("area", ["wide", "wide-day", "parcels"])
def test_stations_and_trucks_can_be_given(area):
    instance = bnp.generate(customers=8, area=area, stations=2, trucks=5)
    assert (len(instance.stations), instance.kinds[0].count) == (2, 5)
