"""The search on arcs and sorties by itself, against brute force, with each of its parts on and off."""

import math
from dataclasses import replace

import numpy as np
import pytest

import bnp
from bnp.models.pickup_delivery.exact.relaxations import deepening, nodes, search
from bnp.models.pickup_delivery.methods.plans import groups_of
from bnp.models.shared.relaxation import master
from bnp.models.shared.relaxation.tree import Progress
from bnp.pricing.arcs import pricer
from bnp.pricing.arcs.columns import Columns, Parts
from bnp.pricing.groups.network import build_networks
from bnp.pricing.groups.promises.pricer import parts_of
from tests.brute_force import optimum
from tests.honesty import assert_proven, assert_true_when_stopped_anywhere
from tests.random_instances import crowded, hovering, mixed, small_docked, stretched, windowed, working_day

RECIPES = [mixed, crowded, stretched, windowed, working_day, small_docked]
WAYS = [
    (),
    ("arc-branching",),
    ("subset-bounds",),
    ("subset-bounds", "arc-branching"),
    ("subset-bounds", "group-relaxation", "smoothing"),
    ("subset-bounds", "completion-bounds"),
]


def solve_on_arcs(instance, *disabled):
    others = ["group-master", "set-search"]
    return bnp.solve(instance, method="hybrid", disable=[*others, *disabled], threads=1 + len(disabled) % 2)


@pytest.mark.parametrize("seed", range(18))
@pytest.mark.parametrize("recipe", RECIPES)
def test_the_search_finds_and_proves_the_optimum(recipe, seed):
    instance = recipe(seed)
    disabled = WAYS[seed % len(WAYS)] + ("first-plan",) * (seed < 12)
    # Where waiting is paid, only the bounds by subsets can list groups.
    if any(net.wage and net.ready.any() for net in build_networks(instance)):
        assert (solve_on_arcs(instance, *disabled).bound or 0) <= optimum(instance) * (1 + 1e-9)
        disabled = tuple(set(disabled) - {"subset-bounds"})
    assert_proven(solve_on_arcs(instance, *disabled), optimum(instance))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("recipe", RECIPES)
def test_every_bound_holds_and_the_optimum_meets_every_cut(recipe, seed, monkeypatch):
    """With no plan to cap them, the bounds are seen as the relaxations give them."""
    instance, cuts, bounds = recipe(seed), [], []
    best, find_cuts = bnp.solve(instance, method="hybrid" if recipe is small_docked else "pulse"), master.violated_cuts
    monkeypatch.setattr(master, "violated_cuts", lambda *given: cuts.append(find_cuts(*given)) or cuts[-1])
    monkeypatch.setattr(search, "Progress", lambda bound, *_: bounds.append(bound) or Progress())
    monkeypatch.setattr(deepening, "Progress", search.Progress)
    monkeypatch.setattr(deepening, "_deepen", lambda *_: iter(()))
    monkeypatch.setattr("bnp.models.pickup_delivery.heuristic.rounds.Heuristic.improve", lambda *_, **__: None)
    solve_on_arcs(instance, "first-plan", "arc-branching", "subset-bounds")
    assert max(bounds, default=0) <= optimum(instance) * (1 + 1e-9) + 1e-12
    if best.plan is not None:
        parts = plan_parts(instance, best.plan)
        for batch in cuts:
            assert (batch.coefficients(parts, 1)[:, 0] >= batch.lower - 1e-9).all()


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("recipe", [mixed, crowded, small_docked])
def test_the_bound_holds_while_only_some_customers_are_listed(recipe, seed, monkeypatch):
    bounds = []
    monkeypatch.setattr(pricer, "_stages", lambda net, _: [every_other(net), net.flyable[: net.customers]])
    monkeypatch.setattr(search, "Progress", lambda bound, *_: bounds.append(bound) or Progress())
    monkeypatch.setattr(search.ArcSearch, "_start_ways", lambda *_: None)
    monkeypatch.setattr("bnp.models.pickup_delivery.heuristic.rounds.Heuristic.improve", lambda *_, **__: None)
    solve_on_arcs(recipe(seed), "first-plan", "operations")
    assert max(bounds, default=0) <= optimum(recipe(seed)) * (1 + 1e-9) + 1e-12


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("recipe", RECIPES)
def test_the_bound_holds_with_the_duals_of_the_first_order_method(recipe, seed, monkeypatch):
    """It is made to solve a small LP, and no plan caps its bounds."""
    bounds = []
    monkeypatch.setattr(search, "MOST_SITES_FOR_THE_SIMPLEX", 0)
    monkeypatch.setattr(search, "Progress", lambda bound, *_: bounds.append(bound) or Progress())
    monkeypatch.setattr("bnp.models.pickup_delivery.heuristic.rounds.Heuristic.improve", lambda *_, **__: None)
    solve_on_arcs(recipe(seed), "first-plan", *["operations"] * (seed % 2))
    best = optimum(recipe(seed))
    assert best == math.inf or max(bounds) <= best * (1 + 1e-9) + 1e-12


def every_other(net):
    return net.flyable[: net.customers] & (np.arange(net.customers) % 2 == 0)


def plan_parts(instance, plan):
    nets, batches = build_networks(instance), [Columns.none()]
    for column in groups_of(instance, nets, plan):
        if column.detail is None:
            skip = Parts(*np.array([[0], [nets[0].depot], [nets[0].depot], column.items]))
            batches.append(Columns.of(np.zeros(1), skip))
        else:
            batches.append(Columns.of(np.zeros(1), parts_of(np.array([column.detail]))))
    parts = Columns.joined(batches).parts
    return parts._replace(owners=np.zeros_like(parts.owners))


@pytest.mark.parametrize("seed", range(18))
def test_branching_down_to_single_routes_proves_the_optimum(seed, monkeypatch):
    """Lists fail at every node, so only routes with all their features pinned can close one."""
    monkeypatch.setattr(nodes.NodeCloser, "_enumerated", lambda *_: returning(None))
    monkeypatch.setattr("bnp.models.pickup_delivery.heuristic.rounds.Heuristic.improve", lambda *_, **__: None)
    monkeypatch.setattr(search, "by_duals", lambda *_: iter(()))
    instance = stretched(seed) if seed % 2 else mixed(seed)
    if seed >= 10:
        instance = hovering(seed, customers=4)
        instance = replace(instance, truck=replace(instance.truck, wage=0), late_cost=0.4)
    instance = replace(instance, truck=replace(instance.truck, count=1 + seed % 3 // 2, capacity=None))
    result = solve_on_arcs(instance, "subset-bounds", "group-relaxation")
    assert_proven(result, optimum(instance))


def returning(value):
    yield from ()
    return value


def test_branching_alone_raises_the_bound():
    results = [solve_on_arcs(crowded(seed), "enumeration") for seed in range(8)]
    assert all(result.bound <= optimum(result.instance) * (1 + 1e-9) for result in results if result.plan)
    assert any(result.stats.nodes > 2 and result.bound > result.stats.root_bound for result in results if result.plan)


@pytest.mark.parametrize("seed", [3, 19])
def test_the_search_is_true_when_stopped_anywhere(seed, monkeypatch):
    monkeypatch.setattr("bnp.models.pickup_delivery.exact.turns._Groups.solve", lambda groups, _: None)
    monkeypatch.setattr("bnp.models.pickup_delivery.exact.turns.SetSearch.suits", lambda *_: False)
    assert optimum(crowded(seed)) < math.inf
    assert_true_when_stopped_anywhere(crowded(seed), "hybrid", optimum(crowded(seed)), monkeypatch)


def test_with_no_truck_it_is_proven_that_every_order_is_skipped():
    orders = [bnp.Site(f"c{k}", x=k, y=1, skip_cost=9) for k in range(3)]
    instance = bnp.Instance([bnp.Site("d", "depot", x=0, y=0), *orders], bnp.Truck(count=0), bnp.Drone(docks="stops"))
    assert_proven(bnp.solve(instance), 27)
