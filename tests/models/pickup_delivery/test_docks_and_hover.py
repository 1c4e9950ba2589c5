"""Drones that dock at customers and that hover: the checker by hand, and the compact model against brute force."""

import math
from dataclasses import replace

import pytest

import bnp
from bnp import Drone, Instance, Plan, Route, Site, Sortie, Truck
from bnp.models.pickup_delivery.rules import schedule_of
from tests.brute_force import optimum
from tests.random_instances import docked, hovering

ROUND = ["depot", "a", "b", "depot"]
A_TO_B = Sortie(0, "a", ["c"], "b")
SMALL_DAYS = [instance for instance in map(docked, range(24)) if len(instance.sites) <= 5]


def street(a=None, b=None, c=None, **drone):
    """The truck takes 4, 6 and 10 round a and b. A drone takes 2.5 from either of them to c."""
    sites = [
        Site("depot", "depot", x=0, y=0),
        Site("a", x=4, y=0, **a or {}),
        Site("b", x=10, y=0, **b or {}),
        Site("c", x=7, y=4, **c or {}),
    ]
    return Instance(sites, Truck(wage=1), Drone(**{"speed": 2, "docks": "stops", "hover": True} | drone))


def followed(instance, *sorties):
    plan = Plan([Route(ROUND, sorties)])
    return bnp.check(instance, plan), plan


def times(instance, *sorties):
    report, plan = followed(instance, *sorties)
    assert report.valid, report.violations
    return {(visit.site, visit.drone): (visit.arrive, visit.leave) for visit in schedule_of(instance, plan)}


def test_drones_are_recovered_and_launched_before_the_customer_is_served():
    instance = street({"ready": 7, "service": 2}, {"service": 3}, launch_time=1, recovery_time=0.5)
    at = times(instance, A_TO_B)
    assert (at["a", 0], at["a", None]) == ((5, 5), (4, 9))
    assert (at["b", 0], at["b", None]) == ((10, 15), (15, 18.5))


def test_a_launch_is_put_off_for_a_ready_time():
    """The drone leaves c at 20 and is recovered at 23, so its launch begins at 23 - 9."""
    at = times(street(c={"ready": 20}, endurance=9, launch_time=1, recovery_time=0.5), A_TO_B)
    assert (at["a", 0], at["a", None], at["b", None]) == ((15, 15), (4, 15), (21, 23))


def test_a_launch_is_put_off_for_another_drone():
    """Drone 1 could be at b by 9, but the truck waits there until 22.5 for drone 0."""
    plain = street(c={"ready": 20}, endurance=12, per_truck=2)
    instance = replace(plain, sites=[*plain.sites, Site("d", x=7, y=-4)])
    at = times(instance, Sortie(0, "depot", ["c"], "b"), Sortie(1, "a", ["d"], "b"))
    assert (at["depot", 0], at["a", 1]) == ((10.5, 10.5), (14.5, 14.5))


def test_at_the_depot_a_drone_needs_no_truck():
    instance = street(endurance=7.6, recovery_time=1)
    assert followed(instance, Sortie(0, "a", ["c"], "depot"))[0].valid
    (fault,) = followed(street(endurance=7.5, recovery_time=1), Sortie(0, "a", ["c"], "depot"))[0].violations
    assert "it is away for 7.531128874 until it is recovered at 'depot'" in fault


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        (street(endurance=5.5), "sorties[0]: it is away for 6 until it is recovered at 'b', but it hovers"),
        (street({"service": 2}, endurance=7.5), "it is away for 8"),
        (street(endurance=4.5), "it takes 5, but the endurance is 4.5"),
        (street({"due": 10}, c={"ready": 20}, endurance=9), "'a' is finished at 13.5, but is due at 10, since"),
    ],
)
def test_a_broken_rule_is_named_once(instance, message):
    (fault,) = followed(instance, A_TO_B)[0].violations
    assert message in fault


def test_without_the_rules_waiting_is_free_and_customers_are_no_docks():
    assert followed(street(endurance=5.5, hover=False), A_TO_B)[0].valid
    assert 'docks = "stops" would allow it' in followed(street(docks="stations"), A_TO_B)[0].violations[0]


def test_a_customer_inside_a_no_fly_zone_is_no_dock():
    zone = bnp.Zone([(3, -1), (5, -1), (5, 1), (3, 1)])
    assert "from 'a' to 'c' is closed" in followed(replace(street(), no_fly=[zone]), A_TO_B)[0].violations[0]


@pytest.mark.parametrize("instance", [*SMALL_DAYS, *(hovering(seed, 4) for seed in range(8))])
def test_the_compact_model_agrees_with_brute_force(instance):
    result, best = bnp.solve(instance, method="milp"), optimum(instance)
    assert result.status == ("infeasible" if best == math.inf else "optimal")
    assert result.objective == (None if best == math.inf else pytest.approx(best, rel=2e-6))


def test_a_method_that_does_not_know_the_rules_names_them():
    with pytest.raises(bnp.InputError, match=r"'gao' does not know .*drone\.docks, drone\.hover"):
        bnp.solve(street(endurance=9), method="gao")


def test_pricers_that_would_never_be_asked_are_refused():
    class Idle:
        def price(self, request):
            return bnp.Response([])

    with pytest.raises(bnp.InputError, match=r"pricers cannot be used with drone\.docks, drone\.hover"):
        bnp.solve(bnp.generate(customers=4, area="sacramento"), pricers=[Idle()])
