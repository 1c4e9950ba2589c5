"""The search on sets by itself, against brute force and against the master over groups."""

import math
from dataclasses import replace

import numpy as np
import pytest

import bnp
from bnp import Drone, Instance, Site, Truck
from bnp.engine.budget import Budget
from bnp.pricing.groups.itinerary import group_column
from bnp.pricing.groups.network import build_networks
from bnp.pricing.groups.preprocessing import preprocess
from bnp.pricing.groups.sets import costs
from bnp.pricing.groups.sets.costs import SetCosts
from tests.brute_force import best_groups, optimum
from tests.honesty import assert_proven, assert_true_when_stopped_anywhere
from tests.random_instances import crowded, late_shift, mixed, stretched, windowed, working_day

RECIPES = [mixed, crowded, stretched, windowed, working_day]
OTHERS = ["group-master", "arc-relaxation"]


def solve_on_sets(instance, *disabled, **options):
    return bnp.solve(instance, disable=[*OTHERS, *disabled], **options)


def bounded(net):
    """With the bounds of its table, and every set wanted."""
    kind = SetCosts(preprocess(net, Budget()), Budget())
    for _ in kind.fill_table(np.full(len(kind.bounds), 1e300), math.inf, [kind]):
        pass
    return kind


def assert_exact_on_every_set(instance):
    for net in build_networks(instance):
        kind, expected = bounded(net), np.full(1 << net.customers, np.inf)
        for customers, cost in best_groups(instance, net.kind).items():
            expected[sum(1 << customer for customer in customers)] = cost if customers else np.inf
        assert (kind.bounds <= expected).all()
        while len(sets := kind.open_sets()):
            kind.search(sets, np.full(len(sets), np.inf), effort=1)
        assert kind.bounds == pytest.approx(expected, rel=1e-12)
        for customers, tokens in kind.itineraries.items():
            group = group_column(net, tokens)
            assert sum(1 << item for item in group.items) == customers
            assert group.cost == pytest.approx(expected[customers], rel=1e-12)


@pytest.mark.parametrize("seed", range(18))
@pytest.mark.parametrize("recipe", RECIPES)
def test_every_set_is_bounded_and_then_costed_exactly(recipe, seed):
    assert_exact_on_every_set(recipe(seed))


@pytest.mark.parametrize("seed", range(18))
@pytest.mark.parametrize("recipe", RECIPES)
def test_the_search_finds_and_proves_the_optimum(recipe, seed):
    assert_proven(
        solve_on_sets(recipe(seed), *["first-plan"] * (seed % 2), threads=1 + seed % 3), optimum(recipe(seed))
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_paid_day_has_the_optimum_of_the_master_over_groups(seed):
    assert_proven(solve_on_sets(late_shift(seed)), bnp.solve(late_shift(seed), method="pulse").objective or math.inf)


def test_searches_that_run_out_of_labels_are_taken_up_again(monkeypatch):
    monkeypatch.setattr(costs, "_FIRST_LABELS", 1)
    for seed in range(4):
        assert_proven(solve_on_sets(windowed(seed), "first-plan"), optimum(windowed(seed)))


@pytest.mark.parametrize("drones", [1, 2, 3])
def test_parcels_in_the_air_make_room_for_a_pickup(drones):
    """The truck starts full. Only what the drones have taken lets it load at its first stop."""
    flown = [Site(f"c{k}", x=4 + k, y=1, delivery=2) for k in range(3)]
    sites = [Site("depot", "depot", x=0, y=0), Site("s", "station", x=8, y=0), *flown]
    sites += [Site("pickup", x=1, y=0, pickup=4, due=1, truck_only=True)]
    instance = Instance(sites, Truck(capacity=6, count=1), Drone(per_truck=drones, max_drops=1))
    assert (optimum(instance) < math.inf) == (drones > 1)
    assert_exact_on_every_set(instance)


def test_a_count_of_trucks_binds():
    instance = next(each for each in map(late_shift, range(9)) if bnp.solve(each).plan)
    van, lorry = instance.trucks
    scarce = replace(instance, trucks=[replace(van, count=1), replace(lorry, count=2)])
    assert_proven(solve_on_sets(scarce, "first-plan"), bnp.solve(scarce, method="pulse").objective or math.inf)


@pytest.mark.parametrize("seed", [3, 19])
def test_the_search_is_true_when_stopped_anywhere(seed, monkeypatch):
    monkeypatch.setattr("bnp.models.pickup_delivery.exact.turns._Groups.solve", lambda *_: None)
    monkeypatch.setattr("bnp.models.pickup_delivery.exact.turns.ArcSearch.solve", lambda *_: None)
    assert_true_when_stopped_anywhere(crowded(seed), "hybrid", optimum(crowded(seed)), monkeypatch)
