"""Pricers, enumerators and bounds against brute force, under random duals, with each pruning rule on and off."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bnp.engine.branching import PairDecision
from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.cuts import CapacityCut, SubsetRowCut
from bnp.engine.protocol import Duals, Request
from bnp.engine.statistics import Statistics
from bnp.pricing.groups import search as groups
from bnp.pricing.groups.benders.master import BendersWorker
from bnp.pricing.groups.fleet_cuts import FleetCut
from bnp.pricing.groups.labelling.worker import LabellingWorker
from bnp.pricing.groups.milp import MilpPricer
from bnp.pricing.groups.network import build_network
from bnp.pricing.groups.preprocessing import preprocess
from bnp.pricing.groups.pulse.worker import PulseWorker
from tests.brute_force import best_groups
from tests.random_instances import mixed, stretched, windowed, working_day

CLOSE = 1e-6


def one_kind_for_a_day(seed):
    return working_day(seed, kinds=False, skips=False)


FOR_A_DAY = ("home-bands", "advances", "probes")
RULES = [None, *(rule for rule in groups.ACCELERATIONS if rule not in FOR_A_DAY), "benders-cuts"]
DRAWS = [
    *product([mixed], range(40), RULES),
    *product([stretched], range(40, 46), RULES),
    *product([one_kind_for_a_day], range(30), [None, "dominance", *FOR_A_DAY]),
    *product([windowed], range(6), [None, "dominance", "drop-rules"]),
]


@pytest.fixture(autouse=True)
def sharing_small_searches(monkeypatch):
    """One worker would finish them alone."""
    monkeypatch.setattr(groups, "_WORK_ALONE", 100)


def all_but(rule):
    return lambda name: name != rule


def some(chance, count, size):
    return tuple(sorted(chance.choice(count, min(size, count), replace=False).tolist()))


def random_duals(chance, instance, rows):
    typical = np.median([cost / len(members) for members, cost in best_groups(instance).items()] or [1.0])
    items = typical * chance.uniform(-0.3, 2, len(instance.customers))
    signed = {row: typical * chance.random() * (1 if row.upper == math.inf else -1) for row in rows}
    return Duals(items, typical * chance.uniform(-1, 1), signed, farkas=chance.random() < 0.15), typical


def set_request(seed, instance):
    """A request with cuts and decisions on sets, each allowed set's cost and reduced cost, and a typical cost."""
    chance, count = np.random.default_rng(seed), len(instance.customers)
    rows = [SubsetRowCut(some(chance, count, 3)), CapacityCut(some(chance, count, 2), 1)][: seed % 3]
    rows += [FleetCut(some(chance, count, 3), (1.5, 0.0), 2)] * (seed % 5 == 0 and bool(instance.day_rules))
    duals, typical = random_duals(chance, instance, rows)
    decisions = tuple(PairDecision(*some(chance, count, 2), chance.random() < 0.5) for _ in range(seed % 4 // 2))
    request = Request(duals, Budget(threads=1 + seed % 2), decisions)
    batch = Batch.of([Column(cost, tuple(members)) for members, cost in best_groups(instance).items()])
    batch = batch.take(np.flatnonzero(request.allowed(batch)))
    return request, batch, typical


def assert_lists(listing, request, batch):
    listed = {frozenset(column.items): column.cost for column in listing.pool.columns()}
    for column, reduced in zip(batch.columns(), request.duals.reduced_costs(batch), strict=True):
        if reduced < listing.threshold - CLOSE:
            assert listed[frozenset(column.items)] <= column.cost + CLOSE


def searches(net, rule):
    prep = preprocess(net, Budget())
    benders = BendersWorker(prep, Statistics(), uses_cuts=rule != "benders-cuts")
    for workers in ([PulseWorker(prep), PulseWorker(prep)], [benders], [LabellingWorker(prep, 1 << 27)]):
        yield groups.GroupSearch(prep, workers, 1 << 27, all_but(rule))


def assert_finds(response, request, instance, least, close=CLOSE):
    assert response.bound == pytest.approx(least, abs=close)
    assert min([0, *map(request.reduced_cost, response.columns)]) == pytest.approx(least, abs=close)
    assert all(column.cost >= best_groups(instance)[frozenset(column.items)] - CLOSE for column in response.columns)


@pytest.mark.parametrize(("draw", "instance_seed", "rule"), DRAWS)
def test_every_search_finds_the_least_reduced_cost_and_lists_all_near_it(draw, instance_seed, rule):
    instance = draw(instance_seed)
    for search in searches(build_network(instance), rule):
        for seed in range(3 * instance_seed, 3 * instance_seed + (1 if rule else 3)):
            request, batch, typical = set_request(seed, instance)
            least = request.duals.reduced_costs(batch).min(initial=0.0)
            assert_finds(search.price(request, groups.EXHAUSTIVE), request, instance, least)
            for capacity in () if request.duals.farkas else (3, 1000):
                assert_lists(search.enumerate(request, least, least + 2 * typical, capacity), request, batch)


@given(st.integers(0, 39), st.integers(0, 10**6))
@settings(max_examples=25)
def test_all_exact_pricers_agree_with_brute_force_on_one_request(instance_seed, seed):
    instance = mixed(instance_seed)
    net, (request, batch, _) = build_network(instance), set_request(seed, instance)
    least = request.duals.reduced_costs(batch).min(initial=0.0)
    for search in searches(net, None):
        assert_finds(search.price(request, groups.EXHAUSTIVE), request, instance, least)
    assert_finds(MilpPricer(net).price(request), request, instance, least, close=1e-3)
