"""The bound of the loosened groups against brute force, under duals that no LP need have chosen."""

import math
import random

import numpy as np
import pytest

from bnp import Drone, Instance, Site, Truck
from bnp.engine.budget import Budget
from bnp.pricing.arcs.cuts import Cuts, Earnings
from bnp.pricing.arcs.protocol import Asked
from bnp.pricing.groups.network import build_networks
from bnp.pricing.groups.preprocessing import preprocess
from bnp.pricing.groups.promises.pricer import LoosenedGroupPricer
from tests.brute_force import best_groups
from tests.random_instances import hovering, small_docked


def by_way_of_stations(seed):
    """Far customers and a slow truck, so that the best groups pass stations that an empty route passes too."""
    chance = random.Random(seed)
    sites = [Site("depot", "depot", x=0, y=0)]
    sites += [Site(f"s{number}", "station", x=chance.uniform(1, 3), y=chance.uniform(0, 1)) for number in range(2)]
    sites += [Site(f"c{number}", x=chance.uniform(5, 7), y=chance.uniform(0, 1)) for number in range(2)]
    return Instance(sites, Truck(speed=0.5), Drone(per_truck=2, endurance=9.5, docks=("stations", "stops")[seed % 2]))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("recipe", [by_way_of_stations, small_docked, lambda seed: hovering(seed, customers=4)])
def test_no_group_gains_more_than_the_bound_even_where_only_the_truck_is_paid_for(recipe, seed):
    instance, chance, budget = recipe(seed), np.random.default_rng(seed), Budget()
    net, costs = build_networks(instance)[0], best_groups(instance)
    pricer, everywhere = LoosenedGroupPricer([preprocess(net, budget)], budget.flag), np.ones(net.depot + 1, dtype=bool)
    fleet = Cuts.on_entries((np.arange(net.depot + 1) < net.depot)[None], 1, math.inf)
    for for_a_truck, for_a_customer in ((0, 40), (30, 10), (200, 1), (200, -5)):
        covers = for_a_customer * chance.random(net.customers)
        earnings = Earnings(covers, fleet, np.array([float(for_a_truck)]), everywhere, everywhere)
        reduced = [cost - covers[list(served)].sum() - for_a_truck for served, cost in costs.items() if served]
        priced = pricer.price(Asked(earnings, np.zeros(len(pricer.uppers)), 1, 1e-9, 2, budget))
        assert priced.loss <= min(reduced, default=0.0) + 1e-9
