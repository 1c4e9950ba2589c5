"""SCIP's tolerances must not reach a proof, however "no road" is written."""

import random

import pytest

import bnp

METHODS = [
    ("pickup-delivery", "milp"),
    ("docking-hubs", "milp"),
    ("docking-hubs", "pulse"),
    ("mixed-drones", "milp"),
    ("mixed-drones", "lbbd"),
    ("mixed-drones", "ring-star"),
    ("tandem", "milp"),
]


def instance(problem, seed, no_road=None):
    """The legs from each site to the next stay open, so there is a plan."""
    chance, sites = random.Random(seed), range(5)

    def times(most, closed_share):
        drawn = [[(chance.randint(1, most), chance.random()) for _ in sites] for _ in sites]
        return [
            [no_road if odds < closed_share and (j - i) % 5 > 1 else time for j, (time, odds) in enumerate(row)]
            for i, row in enumerate(drawn)
        ]

    due = 20 if problem == "pickup-delivery" else None
    customers = [bnp.Site(f"c{k}", service=chance.randint(0, 2), due=due) for k in sites[1:]]
    truck, flights, limit = bnp.Truck(times=times(20, 0.4)), times(8, 0.2), 14
    fleet = {"drone": bnp.Drone(times=flights, endurance=limit), "late_cost": due and 2}
    if problem == "mixed-drones":
        fleet = {"drones": [bnp.MixedDrone(times=flights, battery=limit)]}
    return bnp.Instance([bnp.Site("depot", "depot"), *customers], truck, problem=problem, **fleet)


@pytest.mark.parametrize("no_road", [999_999, 1e12])
@pytest.mark.parametrize(("problem", "method"), METHODS)
def test_the_optimum_is_that_of_the_plain_instance(problem, method, no_road):
    for seed in range(2):
        optimum = bnp.solve(instance(problem, seed), threads=1).objective
        result = bnp.solve(instance(problem, seed, no_road), method=method, threads=1, disable=["first-plan"])
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize(("problem", "method"), METHODS)
def test_a_long_leg_is_taken_where_it_must_be(problem, method):
    sites = [bnp.Site("depot", "depot", x=0, y=0), *(bnp.Site(f"c{x}", x=x, y=0) for x in (1, 1e8, 1e8 + 1))]
    result = bnp.solve(bnp.Instance(sites, problem=problem), method=method, threads=1, disable=["first-plan"])
    assert (result.status, result.objective) == ("optimal", pytest.approx(2e8 + 2))


def test_long_legs_that_cost_nothing_give_no_false_bound():
    times = [[0, 1, 1e12], [1, 0, 1], [1, 1e12, 0]]
    sites = [bnp.Site("depot", "depot"), bnp.Site("a", due=0), bnp.Site("b", due=0)]
    result = bnp.solve(bnp.Instance(sites, bnp.Truck(times=times, cost_per_time=0), late_cost=1), method="milp")
    assert (result.status, result.objective) == ("optimal", 3)
