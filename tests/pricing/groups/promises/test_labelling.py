"""Lists of all groups against brute force, where drones dock at customers and hover."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bnp import Drone, Instance, Site, Truck
from bnp.engine.budget import Budget
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.arcs.least_costs import least_costs
from bnp.pricing.groups.itinerary import groups_batch
from bnp.pricing.groups.network import build_networks
from bnp.pricing.groups.preprocessing import preprocess
from bnp.pricing.groups.promises.labelling import Labelling
from tests.brute_force import best_groups
from tests.random_instances import hovering, small_docked


def listed(instance, is_strict=False, threshold=math.inf):
    """The cost for each set of customers, on the first kind of truck."""
    net, budget = build_networks(instance)[0], Budget()
    kind = Labelling(preprocess(net, budget), least_costs(net, budget.flag), True)
    moves = kind.moves_to_list(Earnings.none(net.customers, net.depot + 1), budget)
    steps = kind.list_groups(moves, threshold, np.ones(net.depot + 1, dtype=bool), is_strict, 10**8, budget, None)
    with pytest.raises(StopIteration) as end:
        while True:
            next(steps)
    groups = groups_batch(net, end.value.value.tokens, end.value.value.costs).columns()
    return {frozenset(group.items): group.cost for group in groups}


def true_costs(instance):
    return {members: cost for members, cost in best_groups(instance).items() if members}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("recipe", [small_docked, lambda seed: hovering(seed, customers=4)])
def test_a_strict_list_is_exact_and_another_is_a_bound(recipe, seed):
    instance = recipe(seed)
    costs, loose = true_costs(instance), listed(instance)
    assert listed(instance, is_strict=True) == pytest.approx(costs)
    assert all(loose[members] <= cost + 1e-9 for members, cost in costs.items())


@pytest.mark.parametrize("seed", range(8))
def test_completion_bounds_keep_each_group_within_the_threshold(seed):
    costs = true_costs(instance := hovering(seed, customers=4))
    threshold = float(np.median(list(costs.values()))) + 1e-6
    wanted = {members for members, cost in costs.items() if cost <= threshold}
    assert wanted <= set(listed(instance, is_strict=True, threshold=threshold))


@pytest.mark.parametrize("seed", range(8))
def test_without_deadlines_the_stopwatches_of_two_drones_are_exact(seed):
    plain = hovering(seed, customers=4, per_truck=2)
    sites = [replace(site, due=None) for site in plain.sites]
    instance = replace(plain, sites=sites, truck=replace(plain.truck, wage=0))
    assert listed(instance) == pytest.approx(true_costs(instance))


def test_only_a_strict_list_pays_for_a_launch_that_is_put_off():
    """The drone can serve c only from a to b. It must not leave a before 15, which makes a late by 14."""
    sites = [
        Site("depot", "depot"),
        Site("a", due=1, truck_only=True),
        Site("w", ready=19, truck_only=True),
        Site("b", truck_only=True),
        Site("c"),
    ]

    def only(*legs):
        return [[1 if (origin, target) in legs else None for target in range(5)] for origin in range(5)]

    truck = Truck(times=only((0, 1), (1, 2), (2, 3), (3, 0)))
    drone = Drone(times=only((1, 4), (4, 3)), endurance=5, docks="stops", hover=True)
    instance, everyone = Instance(sites, truck, drone, late_cost=1), frozenset(range(4))
    assert listed(instance)[everyone] == pytest.approx(6)
    assert listed(instance, is_strict=True)[everyone] == pytest.approx(20)
