"""The search for the best sorties under prizes, and its heuristic, against the table of all sorties."""

import numpy as np
import pytest

from bnp import Drone, Instance, Site, Truck
from bnp.engine.budget import Budget
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.groups.network import build_network
from bnp.pricing.sorties.inspection import SortieTable
from bnp.pricing.sorties.orienteering import SortieSearch
from bnp.pricing.sorties.table import list_sorties


def priced(seed, docks):
    chance = np.random.default_rng(seed)
    kinds = ["depot", "station", "station", *["customer"] * 13]
    loads = [{}] * 3 + [{"delivery": load, "service": 0.5} for load in chance.uniform(0.3, 2, 13).tolist()]
    places = chance.uniform(0, 6, (len(kinds), 2)).tolist()
    sites = [Site(f"s{k}", kinds[k], x=x, y=y, **loads[k]) for k, (x, y) in enumerate(places)]
    net = build_network(Instance(sites, Truck(), Drone(capacity=5, endurance=14, cost_per_time=0.2, docks=docks)))
    prizes = Earnings.none(net.customers, net.depot + 1).drops(net.first_dock)
    prizes += chance.uniform(-0.3, 1.5, prizes.shape)
    return net, prizes, chance.uniform(0, 1, prizes.shape[:2])


def inspected(net, prizes, tolls):
    table = SortieTable(list_sorties(net, net.fly, Budget()), net.customers, net.fly_cost)
    return table.best(prizes, tolls, 0, True, Budget().flag).values


@pytest.mark.parametrize("has_walks", [True, False])
@pytest.mark.parametrize("docks", ["stations", "stops"])
def test_the_search_finds_the_best_sortie_between_each_pair(docks, has_walks):
    net, prizes, tolls = priced(0, docks)
    best = SortieSearch(net, has_walks).best(prizes, tolls, 10**7, True, Budget().flag)
    assert (best.bounds == best.values).all()
    assert best.values == pytest.approx(inspected(net, prizes, tolls), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_rebuilding_finds_legal_sorties_near_the_best_and_claims_no_more_than_it_knows(seed):
    net, prizes, tolls = priced(seed, "stops" if seed else "stations")
    search, least = SortieSearch(net, True), inspected(net, prizes, tolls)
    search._past.steps[:] = 10**6
    best = search.best(prizes, tolls, 20_000, False, Budget().flag)
    assert (best.bounds <= least + 1e-5).all() and (least - 1e-5 <= best.values).all()
    assert best.values.sum() <= 0.97 * least.sum() < 0
    for launch, land in np.argwhere(best.values < 0):
        drops = best.customers[launch, land][best.customers[launch, land] >= 0]
        path = [net.first_dock + launch, *drops, net.first_dock + land]
        flight = net.fly[path[:-1], path[1:]].sum()
        assert best.flights[launch, land] == pytest.approx(flight)
        value = tolls[launch, land] + net.fly_cost * flight - prizes[launch, land, drops].sum()
        assert best.values[launch, land] == pytest.approx(value)
