import math
import random

import numpy as np
import pytest

import bnp
from bnp.engine.budget import Budget
from bnp.engine.run import Run
from bnp.models.pickup_delivery.heuristic.guide import Guide
from bnp.models.pickup_delivery.heuristic.rounds import Heuristic
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, group_column, role_of, site_of
from bnp.pricing.groups.network import build_networks
from tests.brute_force import optimum
from tests.random_instances import docked, working_day


@pytest.mark.parametrize("drones", [True, False])
def test_it_is_honest_and_mostly_optimal_under_the_rules_of_a_working_day(drones):
    hits = 0
    for seed in range(50):
        instance, best = working_day(seed, drones), optimum(working_day(seed, drones))
        result = bnp.solve(instance, method="heuristic", threads=1)
        assert (result.plan is None) == (best == math.inf)
        assert result.plan is None or result.objective >= best * (1 - 1e-9)
        hits += result.plan is None or result.objective <= best * (1 + 1e-9)
    assert hits >= 47


def test_it_is_honest_and_mostly_optimal_where_drones_dock_at_customers_or_hover():
    hits = 0
    for seed in range(30):
        proven, result = (bnp.solve(docked(seed), method=method, threads=1) for method in ("hybrid", "heuristic"))
        assert (result.plan is None) == (proven.status == "infeasible")
        assert result.plan is None or result.objective >= proven.bound * (1 - 1e-9)
        hits += result.plan is None or result.objective <= proven.objective * (1 + 1e-9)
    assert hits >= 28


def test_a_sortie_brings_both_its_stations_onto_the_route():
    """The truck passes them on the way out and on the way back, and neither is of use alone."""
    places = {"out": (10, 1), "back": (10, -1), **{f"decoy{k}": (13, 30 + k) for k in range(4)}}
    sites = [bnp.Site(name, "station", x=x, y=y) for name, (x, y) in places.items()]
    sites += [bnp.Site("depot", "depot", x=0, y=0), bnp.Site("aside", x=10, y=-9)]
    sites += [bnp.Site(f"c{y}", x=20, y=y, truck_only=True) for y in (-2, 2)]
    instance = bnp.Instance(sites, bnp.Truck(count=1), bnp.Drone(endurance=18, cost_per_time=0.01))
    assert planned(build_networks(instance), 300).objective == pytest.approx(4 * math.hypot(10, 1) + 4 + 0.18)


@pytest.mark.parametrize("seed", range(3))
def test_it_fills_a_fleet_that_has_no_room_to_spare(seed):
    chance, loads = random.Random(seed), []
    for _ in range(6):
        cuts = sorted(chance.sample(range(1, 100), 3))
        loads += np.diff([0, *cuts, 100]).tolist()
    sites = [bnp.Site(f"c{k}", x=chance.random(), y=chance.random(), delivery=load) for k, load in enumerate(loads)]
    instance = bnp.Instance([bnp.Site("depot", "depot", x=0, y=0), *sites], bnp.Truck(count=6, capacity=100))
    assert len(bnp.solve(instance, method="heuristic", threads=1).plan.routes) == 6


def test_a_truck_goes_out_for_optional_orders_that_pay_only_together():
    sites = [bnp.Site(f"c{k}", x=100, y=k / 100, skip_cost=10) for k in range(40)]
    sites += [bnp.Site("depot", "depot", x=0, y=0), bnp.Site("far", x=-50, y=0, skip_cost=10)]
    result = bnp.solve(bnp.Instance(sites, bnp.Truck(fixed_cost=150)), method="heuristic", threads=1)
    assert list(result.plan.skipped) == ["far"]


def as_guide(net, groups):
    driven, flown = np.zeros(net.drive.shape), []
    for group in groups:
        at, drops = net.depot, []
        for site, role in ((site_of(entry), role_of(entry)) for entry in group.detail[1:]):
            if role == STOP:
                driven[at, site] += 1
                at = site
            elif role == DROP:
                drops.append(site)
            elif role == LAND:
                flown.append((1.0, at, drops, site))
                drops = []
    return driven, flown


def planned(nets, iterations, guide=None):
    run = Run(Budget())
    heuristic = Heuristic(nets, run, (1, nets[0].most_trucks))
    if guide:
        heuristic.guide(*guide)
    heuristic.improve(iterations, math.inf, recombine=False)
    return run


def test_a_whole_guide_gives_its_plan_at_once():
    chance = random.Random(0)
    kinds = ["depot", *["station"] * 6, *["customer"] * 30]
    sites = [bnp.Site(f"s{k}", kind, x=chance.random(), y=chance.random()) for k, kind in enumerate(kinds)]
    drone = bnp.Drone(per_truck=2, max_drops=3, cost_per_time=0.1)
    nets = build_networks(bnp.Instance(sites, bnp.Truck(count=1), drone))
    good = planned(nets, 20_000)
    assert planned(nets, 0, as_guide(nets[0], good.best)).objective <= good.objective * (1 + 1e-9)
    assert planned(nets, 0).objective > 1.001 * good.objective


@pytest.mark.parametrize("seed", range(30))
def test_any_guide_is_rounded_to_valid_groups(seed):
    nets, chance = build_networks(working_day(seed)), np.random.default_rng(seed)
    net = nets[0]
    docks = chance.integers(net.customers, net.depot + 1, size=(20, 2)).tolist()
    flown = [(chance.random(), one, chance.integers(net.customers, size=2).tolist(), other) for one, other in docks]
    groups = Guide(chance.random(net.drive.shape) ** 3, flown).rounded(nets, 3, chance)
    columns = [group_column(nets[kind], tokens) for kind, tokens in groups]
    served = [customer for column in columns for customer in column.items]
    assert len(served) == len(set(served))
    assert all(column.cost < math.inf for column in columns)


def test_many_long_routes_start_in_districts():
    """Each of three villages fills a truck."""
    chance, centres = random.Random(0), [(100, 0), (-50, 80), (-50, -80)]
    sites = [
        bnp.Site(f"c{x},{y},{k}", x=x + chance.random(), y=y + chance.random(), delivery=1 + k % 4)
        for x, y in centres
        for k in range(80)
    ]
    nets, run = (
        build_networks(bnp.Instance([bnp.Site("d", "depot", x=0, y=0), *sites], bnp.Truck(capacity=200))),
        Run(Budget()),
    )
    Heuristic(nets, run, (3, 240)).construct()
    assert sorted(sorted(group.items) for group in run.best) == np.arange(240).reshape(3, 80).tolist()
