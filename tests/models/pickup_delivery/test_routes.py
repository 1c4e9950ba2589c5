"""Labelling on the trucks' graphs against brute force, under random duals, with each pruning rule on and off."""

import math
import random
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from bnp import Instance, Site, Truck
from bnp.engine.budget import Budget
from bnp.engine.columns import Batch
from bnp.engine.protocol import Duals, Request
from bnp.models.pickup_delivery.exact.routes import route_graph
from bnp.pricing.groups.itinerary import STOP, group_column, token
from bnp.pricing.groups.network import build_network
from bnp.pricing.paths.pricer import ACCELERATIONS, Labelling
from bnp.pricing.paths.rows import EntryCut, FixedArcs, FlowLimit, MemoryCut
from bnp.pricing.paths.search import EXACT
from tests.brute_force import best_groups
from tests.pricing.groups.test_exact_pricers import CLOSE, all_but, assert_lists, random_duals, some
from tests.random_instances import mixed, working_day

ROOM = 1 << 24


def shared_addresses(seed):
    """Six orders at two addresses, with few enough values that many are alike."""
    chance = random.Random(seed)
    places = [{"x": chance.uniform(0, 6), "y": chance.uniform(0, 6)} for _ in range(2)]
    choices = {"delivery": [1, 3], "pickup": [0, 0, 4], "service": [0, 1, 4], "ready": [0, 0, 9], "due": [None, 13, 20]}
    used = [name for name in choices if chance.random() < 0.7]
    orders = [
        Site(f"c{k}", **chance.choice(places), **{name: chance.choice(choices[name]) for name in used})
        for k in range(6)
    ]
    truck = Truck(capacity=chance.choice([None, 7, 9]), wage=chance.choice([0, 0, 1]), end=chance.choice([None, 25]))
    return Instance([Site("depot", "depot", x=0, y=0), *orders], truck, late_cost=chance.choice([None, 2]))


def drawn(seed):
    if seed % 4 == 3:
        return shared_addresses(seed)
    return working_day(seed, drones=False, kinds=False, skips=False) if seed % 4 else mixed(seed, drones=False)


def all_routes(net, graph):
    """Those that keep to the graph's arcs."""
    count, arcs = net.customers, set(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))
    orders = (order for size in range(1, count + 1) for order in permutations(range(count), size))
    kept = (order for order in orders if arcs.issuperset(zip((count, *order), (*order, count), strict=True)))
    routes = (group_column(net, [token(site, STOP) for site in (net.depot, *order, net.depot)]) for order in kept)
    return Batch.of([route for route in routes if route.cost < math.inf])


def random_request(chance, instance, graph):
    count = graph.item_count
    rows = [
        EntryCut(count + 1, some(chance, count, 3), 1),
        MemoryCut(count + 1, some(chance, count, 3), tuple(range(count))),
        MemoryCut(count + 1, some(chance, count, 3), some(chance, count, 1)),
        FlowLimit(count + 1, (some(chance, count + 1, 2),), lower=1),
    ][: chance.integers(5)]
    duals, typical = random_duals(chance, instance, rows)
    is_apart = chance.random((count + 1, count + 1)) < 0.2
    decisions = (FixedArcs(is_apart[graph.item_pairs], is_apart),) if chance.random() < 0.3 else ()
    return Request(duals, Budget(), decisions), typical


@pytest.mark.parametrize("instance_seed", range(120))
def test_labelling_prices_fixes_and_lists_like_brute_force(instance_seed):
    instance, chance = drawn(instance_seed), np.random.default_rng(instance_seed)
    net = build_network(instance)
    graph = route_graph(net)
    routes = all_routes(net, graph)
    cheapest = {frozenset(route.items): route.cost for route in routes.cheapest_by_set().columns()}
    assert cheapest == pytest.approx(best_groups(instance))
    for rule in [None, None, None, *ACCELERATIONS]:
        request, typical = random_request(chance, instance, graph)
        duals, allowed = request.duals, routes.take(np.flatnonzero(request.allowed(routes)))
        reduced = duals.reduced_costs(allowed)
        least = reduced.min(initial=0.0)
        is_strict = rule != "ng-memory" or instance_seed % 2
        pricer = Labelling(graph, ROOM, all_but(rule), is_strict)
        response = pricer.price(request, EXACT)
        found = duals.reduced_costs(Batch.of(response.columns)).min(initial=0.0)
        assert response.bound == pytest.approx(found, abs=CLOSE)
        assert found == pytest.approx(least, abs=CLOSE) if is_strict else found <= least + CLOSE
        for column in response.columns if is_strict else ():
            assert column.cost == pytest.approx(group_column(net, column.detail).cost)
        if duals.farkas:
            continue
        threshold = least + 2 * typical
        assert pricer.fix(request, threshold).allowed(allowed)[reduced < threshold - CLOSE].all()
        # A listing may count the subset-row cuts with full memory.
        full = {row.on_sets() if isinstance(row, MemoryCut) else row: 0.0 for row in duals.rows}
        for row, dual in duals.rows.items():
            full[row.on_sets() if isinstance(row, MemoryCut) else row] += dual
        strict = replace(request, duals=Duals(duals.items, duals.count, full))
        assert_lists(pricer.enumerate(request, least, threshold, 1000), strict, allowed)
