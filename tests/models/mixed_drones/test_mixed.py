import json
import math
import random
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise, permutations, product

import numpy as np
import pytest

import bnp
from bnp import Instance, MixedDrone, Plan, Route, Site, Sortie, Truck
from bnp.engine.budget import Budget
from bnp.engine.run import Run
from bnp.instances.travel import time_matrix
from bnp.kernels.min_cut import min_cuts
from bnp.kernels.primitives import random_state
from bnp.models.mixed_drones.exact import one_tree
from bnp.models.mixed_drones.heuristic import rounds
from bnp.models.mixed_drones.methods import SOLVERS
from bnp.pricing.patterns.network import build_network
from bnp.pricing.patterns.search import PatternSearch
from tests.honesty import assert_model_file_gives, assert_proven, assert_true_when_stopped_anywhere
from tests.random_instances import mixed, one_way_times


@cache
def unlike(seed):
    base, chance = mixed(seed), random.Random(seed)
    sites = [site for site in base.sites if site.kind != "station"]

    def travel(speed):
        return {"times": one_way_times(chance, len(sites), 12 / speed)} if chance.random() < 0.4 else {"speed": speed}

    drones = [
        MixedDrone(
            **travel(chance.choice([1, 3])),
            service=chance.choice([0, 0.5]),
            battery=chance.choice([None, 5, 9]),
            batteries=chance.choice([0, 1, 1, 2]),
            capacity=chance.choice([None, 4]),
            flight_drain=chance.choice([0, 1, 1.5]),
            service_drain=chance.choice([1, 4]),
        )
        for _ in range(chance.choice([0, 1, 2, 2, 2, 3]))
    ]
    return Instance(sites, Truck(**travel(1)), drones=drones, problem="mixed-drones")


@cache
def optimum(instance):
    sites = [instance.depot, *instance.customers]
    drive, *flies = (time_matrix(instance, each, sites).tolist() for each in (instance.truck, *instance.drones))

    def least_waiting(stops, flown, busy, drawn):
        if not flown:
            return sum(max((time for (at, _), time in busy.items() if at == stop), default=0) for stop in stops)
        best, site = math.inf, sites[flown[0]]
        for stop, (number, drone) in product(stops, enumerate(instance.drones)):
            flight = flies[number][stop][flown[0]] + flies[number][flown[0]][stop]
            if flight == math.inf or site.truck_only or site.delivery > (drone.capacity or math.inf):
                continue
            busier = busy | {(stop, number): busy.get((stop, number), 0) + flight + drone.service}
            for battery in range(drone.batteries):
                charge = (
                    drawn.get((number, battery), 0) + drone.flight_drain * flight + drone.service_drain * drone.service
                )
                if charge <= (drone.battery or math.inf) * (1 + 1e-9):
                    best = min(best, least_waiting(stops, flown[1:], busier, drawn | {(number, battery): charge}))
        return best

    customers = range(1, len(sites))
    return min(
        min(sum(drive[a][b] + sites[b].service for a, b in pairwise((0, *tour, 0))) for tour in permutations(stops))
        + least_waiting((0, *stops), [customer for customer in customers if customer not in stops], {}, {})
        for size in customers
        for stops in combinations(customers, size)
    )


@pytest.mark.parametrize("method", ["ring-star", "lbbd", "milp"])
@pytest.mark.parametrize("seed", range(40))
def test_each_exact_method_agrees_with_brute_force(seed, method):
    assert_proven(bnp.solve(unlike(seed), method=method), optimum(unlike(seed)))


@pytest.mark.parametrize("acceleration", [None, *SOLVERS.accelerations])
def test_from_a_poor_plan_no_acceleration_changes_the_optimum(acceleration):
    """So that what the root rules out has to spare a better plan."""
    for instance in filter(lambda each: optimum(each) < math.inf, map(unlike, range(30))):
        alone = bnp.solve(replace(instance, drones=()), method="heuristic", threads=1).plan
        method, disabled = "lbbd" if acceleration == "preprocessing" else None, {"first-plan", acceleration} - {None}
        assert_proven(bnp.solve(instance, method=method, initial=alone, disable=disabled), optimum(instance))


@pytest.mark.parametrize("area", ["uniform", "two-centre"])
def test_the_default_agrees_with_benders_on_nine_customers(area):
    instance = bnp.generate(problem="mixed-drones", customers=9, area=area, alpha=[1, 1.5])
    assert_proven(bnp.solve(instance), bnp.solve(instance, method="lbbd").objective)


def test_the_heuristic_is_honest_and_mostly_optimal():
    pairs = [(bnp.solve(each, method="heuristic"), optimum(each)) for each in map(unlike, range(40))]
    assert all((result.bound or 0) - 1e-9 <= best <= (result.objective or best) + 1e-9 for result, best in pairs)
    assert sum(result.objective == pytest.approx(best) for result, best in pairs) >= 36


@pytest.mark.parametrize("near_stops", [1, 12])
def test_no_one_tree_is_above_the_optimum_and_many_reach_it(near_stops, monkeypatch):
    monkeypatch.setattr(one_tree, "_NEAR_STOPS", near_stops)
    reached = 0
    for instance in map(unlike, range(40)):
        one_tree.raise_by_one_trees(build_network(instance), run := Run(Budget()), math.inf)
        assert run.bound <= optimum(instance) * (1 + 1e-12)
        reached += run.bound >= 0.99 * optimum(instance)
    assert reached >= 10


def test_a_large_instance_has_a_bound_near_its_plan():
    net, run = build_network(bnp.generate(problem="mixed-drones", customers=150)), Run(Budget())
    run.offer(rounds.cool(net, 10_000, rounds.EASES[0], run.budget, random_state(0)))
    one_tree.raise_by_one_trees(net, run, math.inf)
    assert 0.88 * run.objective < run.bound < run.objective


@pytest.mark.parametrize("method", ["ring-star", "lbbd"])
def test_a_run_stopped_at_any_check_claims_only_what_is_true(method, monkeypatch):
    instance = bnp.generate(problem="mixed-drones", customers=6, seed=1)
    assert_true_when_stopped_anywhere(instance, method, optimum(instance), monkeypatch)


@pytest.mark.parametrize("uses_bounds", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_the_pattern_search_finds_the_best_and_lists_all(seed, uses_bounds):
    net = build_network(unlike(seed))
    search = PatternSearch(net, np.zeros(1, dtype=np.int64), uses_bounds)
    search.set_prices(prices := np.random.default_rng(seed).uniform(-8, 2, net.trips.shape))
    values = []
    for drones in product(range(-1, len(net.charge)), repeat=len(net.drive)):
        flown = np.array(drones)[:, None] == np.arange(len(net.charge))
        if ((flown * search.drains[1]).sum(axis=0) <= search.charges).all():
            values.append(np.where(flown, net.trips[1], 0).sum(axis=0).max(initial=0) + (flown * prices[1]).sum())
    assert search.bounds[1] - 1e-9 <= min(values) == pytest.approx(search.search(1, 0.0, 2, 10**6, False)[1])
    assert len(search.search(1, 1.5, 2000, 10**6, True)[0]) == sum(value < 1.5 for value in values)


@pytest.mark.parametrize("seed", range(10))
def test_minimum_cuts_agree_with_brute_force(seed):
    capacities, drains = np.random.default_rng(seed).uniform(-1, 1, (2, 6, 6)).clip(min=0)
    sides = np.array([(False, *rest) for rest in product((False, True), repeat=5)])
    for drain, value, side in zip(drains, *min_cuts(capacities, drains), strict=True):
        cuts = [capacities[~each][:, each].sum() + drain[~each].sum() for each in (side, *sides)]
        assert value == pytest.approx(min(cuts)) == cuts[0]


@pytest.fixture
def village():
    """The truck takes 2 * 10 + 1 for `a`. From there the trips take 2 * 3 + 1 and 2 * 4 / 2, side by side."""
    sites = [
        Site("depot", "depot", x=0, y=0),
        Site("a", x=10, y=0, service=1, truck_only=True),
        Site("b", x=13, y=0, service=9, delivery=2),
        Site("c", x=10, y=4, service=9, delivery=1),
    ]
    drones = [MixedDrone(service=1, battery=7), MixedDrone(speed=2, battery=8, batteries=2, flight_drain=2, capacity=1)]
    return Instance(sites, drones=drones, problem="mixed-drones")


def test_a_case_worked_by_hand_and_its_files(village, tmp_path):
    result = bnp.solve(village)
    assert (result.status, result.costs) == ("optimal", {"driving": 20, "service": 1, "waiting": 7})
    assert [(visit.vehicle, visit.site, visit.arrive, visit.leave) for visit in result.schedule()][1:6] == [
        ("truck 0", "a", 10, 18),
        ("truck 0", "depot", 28, 28),
        ("truck 0 drone 0", "a", 11, 11),
        ("truck 0 drone 0", "b", 14, 15),
        ("truck 0 drone 0", "a", 18, 18),
    ]
    for content, name in ((village, "instance.json"), (result, "result.json"), (result, "report.html")):
        bnp.write(content, tmp_path / name)
    assert bnp.check(bnp.read(tmp_path / "instance.json"), tmp_path / "result.json").objective == 28
    assert json.loads((tmp_path / "result.json").read_text())["routes"][0]["sorties"][0]["battery"] == 0
    assert_model_file_gives(village, 28, tmp_path)


def test_wind_and_zones_lengthen_trips(village):
    assert bnp.solve(replace(village, wind=bnp.Wind(speed=0.1, from_degrees=90))).objective > 28
    assert bnp.solve(replace(village, no_fly=[bnp.Zone([(11, -1), (12, -1), (12, 1), (11, 1)])])).objective > 28


@pytest.mark.parametrize(
    ("sortie", "message"),
    [
        (Sortie(1, "a", ["b"], "a"), "the drone's capacity is 1"),
        (Sortie(0, "depot", ["b"], "depot"), "draws 27 from battery 0, which has 7"),
        (Sortie(0, "a", ["b"], "a", 1), "its drone has 1"),
        (Sortie(2, "a", ["b"], "a"), "but there are 2"),
        (Sortie(0, "a", ["b"], "depot"), "not where it launched"),
        (Sortie(0, "c", ["b"], "c"), "the truck does not stop"),
        (Sortie(0, "a", ["b", "c"], "a"), "serves 2 customers"),
    ],
)
def test_a_broken_rule_is_named(village, sortie, message):
    plan = Plan([Route(["depot", "a", "depot"], [sortie, Sortie(1, "a", ["c"], "a", 1)])])
    assert message in bnp.check(village, plan).summary()


def test_a_published_optimum():
    """P-n16-k8 of Augerat et al., under the parameters of Davine and Du, who give 151.02."""
    xs = (30, 37, 49, 52, 31, 52, 42, 52, 57, 62, 42, 27, 43, 58, 58, 37)
    ys = (40, 52, 49, 64, 62, 33, 41, 41, 58, 42, 57, 68, 67, 48, 27, 69)
    table = {"id": ["depot", *map(str, range(1, 16))], "x": xs, "y": ys}
    result = bnp.solve(bnp.from_table(table, fleet={"preset": "davine-du"}))
    assert (result.status, round(result.objective, 2)) == ("optimal", 151.02)
