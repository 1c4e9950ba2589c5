"""The pricer of single-drop operations, against a list of them all."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from bnp.engine.budget import Budget
from bnp.pricing.arcs.cuts import Cuts, Earnings
from bnp.pricing.arcs.protocol import Asked
from bnp.pricing.arcs.shifts import time_spent
from bnp.pricing.groups.network import build_network, times_cost
from bnp.pricing.operations.relaxed import NOBODY, SingleDropPricer
from tests.random_instances import hovering


def one_drone(seed):
    instance = hovering(seed, per_truck=1, max_drops=1)
    drone = replace(instance.drone, docks="stops", hover=seed % 3 > 0)
    return build_network(replace(instance, drone=drone, truck=replace(instance.truck, end=60)))


def all_operations(net):
    sites = range(net.depot + 1)
    for length in range(2, net.depot + 3):
        for *path, land in (each for path in permutations(sites, length - 1) for each in [(*path, s) for s in sites]):
            stops, drive = [*path, land], sum(net.drive[leg] for leg in zip(path, [*path[1:], land], strict=True))
            is_path = land not in path or (land == path[0] == net.depot and length > 2)
            if not is_path or net.depot in path[1:] or drive == np.inf:
                continue
            if length == 2:
                yield stops, NOBODY
            for flown in set(np.flatnonzero(net.flyable).tolist()) - set(stops):
                away = net.fly[path[0], flown] + net.drone_service[flown] + net.fly[flown, land]
                if net.hover:
                    truck = 0 if land == net.depot else drive + net.service[path].sum()
                    away = max(away, truck) + net.launch_time + net.recovery_time
                if away <= net.endurance:
                    yield stops, flown


def reduced_costs(pricer, columns, asked):
    earnings, size = asked.earnings, len(columns.costs)
    in_cuts = earnings.cuts.coefficients(columns.parts, size)
    spent = time_spent(earnings.cuts.sets, columns.parts, pricer.shift_shares(columns.parts))
    in_cuts -= earnings.cuts.timed[:, None] * [np.bincount(columns.parts.owners, row, size) for row in spent]
    earned = earnings.covers @ columns.parts.covers(len(earnings.covers), size) + earnings.duals @ in_cuts
    return columns.costs - earned - asked.duals @ columns.entries.dense(len(asked.duals), size)


@pytest.mark.parametrize("seed", range(24))
def test_the_best_operation_from_each_launch_is_found_or_bounded(seed):
    net, chance = one_drone(seed), np.random.default_rng(seed)
    sites, budget, legs = net.depot + 1, Budget(), times_cost(net.drive_cost + net.wage, net.drive)
    np.fill_diagonal(legs, np.inf)
    pricer = SingleDropPricer(net, legs, budget.flag)
    cuts = Cuts.on_entries((chance.random((6, sites)) < 0.5) & (np.arange(sites) < net.depot), 0, np.inf)
    cuts.weights[:4, : net.customers], cuts.timed[4:] = chance.integers(-1, 2, (4, net.customers)), 1
    scale = 5.0 if seed % 2 else 2.0
    earnings = replace(Earnings.none(net.customers, sites), cuts=cuts, duals=chance.uniform(0, scale / 6, 6))
    earnings = replace(earnings, covers=chance.uniform(0, scale, net.customers))
    asked = Asked(earnings, chance.uniform(0, scale, sites), 1, 1e-9, 2, budget)
    listed = list(all_operations(net))
    stops = np.array([[*path[::-1], *[-1] * (sites + 1 - len(path))] for path, _ in listed])
    reduced = reduced_costs(pricer, pricer.columns(stops, np.array([flown for _, flown in listed])), asked)
    priced = pricer.price(asked)
    assert (reduced_costs(pricer, priced.columns, asked) < 0).all()
    assert bool(len(priced.columns.costs)) == (reduced.min() < -1e-9)
    # Operations with no site in common but their ends could all be in one plan.
    for first, second in chance.integers(0, len(listed), (300, 2)):
        if not set(listed[first][0][:-1]) & set(listed[second][0][:-1]):
            assert priced.loss <= min(reduced[first], 0) + min(reduced[second], 0) + 1e-9
    assert priced.loss <= reduced.min() + 1e-9
