from dataclasses import replace

import pytest

import bnp
from bnp import Plan, Route, Sortie

ROUND = ["depot", "s", "b", "depot"]
TO_STATION = Sortie(0, "depot", ["a"], "s")


def violations(instance, *routes):
    return "\n".join(bnp.check(instance, Plan(routes)).violations)


def test_costs_by_hand(corner):
    report = bnp.check(corner, Plan([Route(ROUND, [TO_STATION])]))
    assert report.valid
    assert report.costs == {"trucks": 10, "driving": 24, "flying": 4, "lateness": 2}


def test_the_truck_waits_for_its_drone(corner):
    # The drone lands at 5, an hour after the truck arrives, so b is reached at 10.
    sites = [*corner.sites[:3], replace(corner.sites[3], due=9)]
    assert bnp.check(replace(corner, sites=sites), Plan([Route(ROUND, [TO_STATION])])).costs["lateness"] == 2 + 4


@pytest.mark.parametrize(
    ("stops", "sorties", "message"),
    [
        (ROUND, [], "'a' is not served"),
        (["depot", "a", "s", "b", "depot"], [TO_STATION], "'a' is served 2 times"),
        (["depot", "a", "b"], [], "must start and end at the depot"),
        (["depot", "s", "a", "s", "b", "depot"], [], "stops 2 times at 's'"),
        (["depot", "a", "depot", "b", "depot"], [], "stops 3 times at 'depot'"),
        (["depot", "a", "x", "b", "depot"], [], "there is no site 'x'"),
        (["depot", "depot"], [], "must visit a site other than the depot"),
        (["depot", "b", "depot"], [TO_STATION], "where its truck does not stop"),
        (ROUND, [Sortie(0, "s", ["a"], "s")], "not after its launch"),
        (ROUND, [Sortie(0, "b", ["a"], "depot")], "not a station or the depot"),
        (ROUND, [Sortie(1, "depot", ["a"], "s")], "it uses drone 1"),
        (ROUND, [TO_STATION, Sortie(0, "s", [], "depot")], "it serves nobody"),
        (ROUND, [TO_STATION, Sortie(0, "depot", ["b"], "depot")], "while it is on another sortie"),
        (["depot", "a", "depot"], [Sortie(0, "depot", ["b"], "depot")], "'b' is truck-only"),
        (["depot", "a", "depot"], [Sortie(0, "depot", ["b"], "depot")], "it carries 6, but the drone's capacity is 3"),
    ],
)
def test_a_broken_rule_is_named(corner, stops, sorties, message):
    assert message in violations(corner, Route(stops, sorties))


def test_limits(corner):
    route = Route(ROUND, [TO_STATION])
    assert "the endurance is 4.9" in violations(replace(corner, drone=replace(corner.drone, endurance=4.9)), route)
    assert "max_drops is 0" in violations(replace(corner, drone=replace(corner.drone, max_drops=0)), route)
    assert "finished at 3.5, but is due at 3" in violations(replace(corner, late_cost=None), route)
    assert "have no drones" in violations(replace(corner, drone=None), route)
    assert "uses 2 trucks" in violations(corner, Route(["depot", "a", "depot"]), Route(["depot", "b", "depot"]))


def test_the_load_depends_on_the_order(corner):
    tight = replace(corner, truck=replace(corner.truck, capacity=7))
    assert not violations(tight, Route(["depot", "a", "b", "depot"]))
    assert "carries 8 on leaving 'b'" in violations(tight, Route(["depot", "b", "a", "depot"]))


def test_a_closed_leg(corner):
    times = [[None if (i, j) == (2, 3) else 1 for j in range(4)] for i in range(4)]
    roads = replace(corner, truck=replace(corner.truck, times=times))
    assert not violations(roads, Route(["depot", "b", "a", "depot"]))
    assert "from 'a' to 'b' is closed" in violations(roads, Route(["depot", "a", "b", "depot"]))
