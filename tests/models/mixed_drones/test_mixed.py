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
from bnp.models.mixed_drones.exact import one_tour, one_tree, tree
from bnp.models.mixed_drones.heuristic import rounds
from bnp.models.mixed_drones.methods import SOLVERS
from bnp.pricing.patterns.batteries import loads, packed
from bnp.pricing.patterns.network import build_network, drains, total_charges
from bnp.pricing.patterns.search import ENDLESS, NOT_FLOWN, PatternSearch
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
def test_the_pattern_search_finds_the_best_and_bounds_each_trip(seed, uses_bounds):
    net = build_network(unlike(seed))
    search = PatternSearch(net, np.zeros(1, dtype=np.int64), uses_bounds)
    prices = np.where(np.isfinite(net.trips), np.random.default_rng(seed).uniform(-8, 2, net.trips.shape), np.inf)
    found, hasty, values = search.search(prices, ENDLESS), search.search(prices, 2), {}
    for drones in product(range(NOT_FLOWN, len(net.charge)), repeat=len(net.drive)):
        flown = np.array(drones)[:, None] == np.arange(len(net.charge))
        if ((flown * drains(net)[1]).sum(axis=0) <= total_charges(net)).all():
            values[drones] = np.where(flown, net.trips[1], 0).sum(axis=0).max(initial=0) + prices[1][flown].sum()
            assert (found.least_with_trip[1][flown] <= values[drones] + 1e-9).all()
    stopped = PatternSearch(net, np.ones(1, dtype=np.int64), uses_bounds).search(prices, ENDLESS)
    assert not stopped.is_complete and stopped.least.max() == stopped.least_with_trip.max(initial=-np.inf) == -np.inf
    best = [values[tuple(drones)] for drones in found.patterns.take(found.patterns.stops == 1).drones.tolist()]
    assert hasty.least[1] - 1e-9 <= min(values.values()) == pytest.approx(found.least[1]) == min(best, default=0)


@pytest.mark.parametrize("seed", range(30))
def test_batteries_are_packed_if_they_can_be(seed):
    sizes = sorted(np.random.default_rng(seed).integers(2, 8, 6).tolist(), reverse=True)

    def fits(chosen):
        return np.bincount(chosen, sizes).max() <= 10

    chosen = packed(sizes, 3, 10, Budget())
    assert fits(chosen) if chosen else not any(map(fits, product(range(3), repeat=6)))


def test_the_parts_of_a_battery_admit_all_that_fits_and_not_three_trips_for_two():
    sites = [Site("depot", "depot", x=0, y=0), *(Site(f"c{k}", x=x, y=0) for k, x in enumerate((1, 2, 2.5, 3, 3, 3)))]
    net = build_network(Instance(sites, drones=[MixedDrone(battery=10, batteries=2)], problem="mixed-drones"))
    by_trip, most = loads(net, with_parts=True)
    for cells in product(range(3), repeat=6):
        if all(drains(net)[0, 1:, 0][np.array(cells) == cell].sum() <= 10 for cell in (1, 2)):
            assert (by_trip[0, 1:, 0][np.array(cells) > 0].sum(axis=0) <= most[0]).all()
    assert (by_trip[0, 4:, 0].sum(axis=0) <= most[0]).tolist()[:2] == [True, False]


@cache
def with_branching(seed):
    """Seven customers, with one-way roads or small batteries in turn."""
    drawn = bnp.generate(problem="mixed-drones", customers=7, seed=seed, alpha=[1, 1.5])
    drones = [replace(each, battery=each.battery / (1 + seed % 3), batteries=1 + seed % 3) for each in drawn.drones]
    truck = Truck(times=one_way_times(random.Random(seed), 8, 60)) if seed % 2 else drawn.truck
    instance = replace(drawn, truck=truck, drones=drones)
    return instance, bnp.solve(instance, method="milp").objective


@pytest.mark.parametrize("acceleration", [None, "root-fixing", "strong-branching"])
def test_a_tree_of_many_nodes_agrees_with_the_compact_model(acceleration):
    nodes = 0
    for instance, best in map(with_branching, range(6)):
        assert_proven(result := bnp.solve(instance, disable={"first-plan", acceleration} - {None}), best)
        nodes += result.stats.nodes
    assert nodes > 30


@pytest.mark.parametrize("short_by", [1e-2, 1e-4, 1e-6, 1e-8])
def test_a_battery_that_is_just_short_of_two_trips_ends_in_a_proof(short_by):
    places = [(0, 0), (10, 0), (10, 3), (10, -3), (20, 0)]
    sites = [
        Site(f"s{k}", "customer" if k else "depot", x=x, y=y, service=50 * (k > 0)) for k, (x, y) in enumerate(places)
    ]
    instance = Instance(sites, drones=[MixedDrone(battery=12 * (1 - short_by))], problem="mixed-drones")
    assert_proven(bnp.solve(instance, time_limit=60), optimum(instance))


@pytest.mark.parametrize("most_nodes", [0, 30_000])
def test_searching_each_whole_tour_by_itself_loses_no_plan(most_nodes, monkeypatch):
    tours, search = [], tree.bound_with_tour
    monkeypatch.setattr(
        tree, "bound_with_tour", lambda net, tour, *rest: tours.append(tour) or search(net, tour, *rest)
    )
    monkeypatch.setattr(tree, "_FLAT_BRANCHES", 1)
    monkeypatch.setattr(tree, "_FLAT", math.inf)
    monkeypatch.setattr(one_tour, "_MOST_NODES", most_nodes)
    for instance, best in map(with_branching, range(6)):
        assert_proven(bnp.solve(instance, disable=["first-plan"]), best)
    assert tours


def test_filling_a_battery_to_the_last_digit_takes_fewer_nodes_by_tours():
    """The slow drone flies what the other's battery cannot, and the LP can always empty that exactly."""
    chance = random.Random(0)
    sites = [Site("depot", "depot", x=0, y=0), *(Site(f"s{k}", x=50 * k, y=0, truck_only=True) for k in (1, 2, 3))]
    sites += [Site(f"c{k}", x=50 * (1 + k % 3), y=chance.uniform(1, 9), service=999) for k in range(12)]
    drones = [MixedDrone(speed=9, battery=sum(site.y for site in sites) / 9), MixedDrone()]
    on, off = (
        bnp.solve(Instance(sites, drones=drones, problem="mixed-drones"), disable=d) for d in ([], ["enumeration"])
    )
    assert_proven(on, off.objective)
    assert on.stats.nodes < off.stats.nodes


def test_a_tree_that_is_short_of_memory_goes_on_depth_first(monkeypatch):
    monkeypatch.setattr(tree, "_MEMORY_SHARE", 0)
    for instance, best in map(with_branching, range(6)):
        assert_proven(bnp.solve(instance, disable=["first-plan"]), best)


@pytest.mark.parametrize("seed", range(10))
def test_minimum_cuts_agree_with_brute_force(seed):
    capacities, to_sink = np.random.default_rng(seed).uniform(-1, 1, (2, 6, 6)).clip(min=0)
    sides = np.array([(False, *rest) for rest in product((False, True), repeat=5)])
    for drain, value, side in zip(to_sink, *min_cuts(capacities, to_sink), strict=True):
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
