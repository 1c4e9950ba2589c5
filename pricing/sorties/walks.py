"""Completion bounds for a sortie: the best walk to its landing, with load and airtime priced in place of their limits.

A walk may come back to a customer, though not at once. Any prices that are not negative give a bound. Each pair of
docks keeps its own, and now and then tries a change to them.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Floats3, Ints, Ints2, step, subroutine
from bnp.kernels.primitives import INF, below
from bnp.pricing.groups.network import Network

_FACTOR, _SEARCHES_PER_CHANGE = 1.35, 3


class Walks(NamedTuple):
    """By the drops left and the site. The second best walk starts with another customer than the best."""

    best: Floats2
    second: Floats2
    firsts: Ints2  # the best walk's first customer
    prices: Floats3  # [launch, landing]: of the whole capacity, and of the whole endurance
    per_load: Floats  # one number, as last filled
    per_time: Floats
    random: Ints
    arrivals: Floats  # scratch, by rank: what follows the flight to a customer


def new_walks(net: Network, drops: int, random: Ints) -> Walks:
    sites, docks = net.depot + 1, net.depot + 1 - net.first_dock
    best, second = np.zeros((2, drops + 1, sites))
    firsts = np.zeros((drops + 1, sites), dtype=np.int64)
    return Walks(best, second, firsts, np.zeros((docks, docks, 2)), np.zeros(1), np.zeros(1), random, np.zeros(sites))


@subroutine
def _fill(net: Network, walks: Walks, sites: Ints, land: int, prizes: Floats, loads: Floats, prices: Floats) -> float:
    """`sites` are the customers and then the launch. Returns the bound from there."""
    per_load = walks.per_load[0] = prices[0] / net.drone_capacity if net.drone_capacity > 0 else 0.0
    per_time = walks.per_time[0] = prices[1] / net.endurance if net.endurance > 0 else 0.0
    rate, customers, arrivals = net.fly_cost + per_time, len(sites) - 1, walks.arrivals
    for left in range(len(walks.best)):
        for rank in range(customers if left else 0):
            after = sites[rank]
            arrivals[rank] = walks.best[left - 1, after] + per_time * net.drone_service[after]
            arrivals[rank] += per_load * loads[after] - prizes[after]
        for site in sites:
            flights = net.fly[site]
            best, second, first = rate * flights[land] if flights[land] < INF else INF, INF, -1
            for rank in range(customers if left else 0):
                value = rate * flights[np.uint64(sites[rank])] + arrivals[rank]
                if not value < second:
                    continue
                after = sites[rank]
                if walks.firsts[left - 1, after] == site:
                    value += walks.second[left - 1, after] - walks.best[left - 1, after]
                if value < second and after != site:
                    best, second, first = (value, best, after) if value < best else (best, value, first)
            walks.best[left, site], walks.second[left, site], walks.firsts[left, site] = best, second, first
    return least_walk(net, walks, len(walks.best), -1, sites[-1], 0.0, 0.0)


@step
def least_walk(net: Network, walks: Walks, left: int, before: int, site: int, load: float, airtime: float) -> float:
    """A bound on flying less prizes from `site` on, for a sortie that has used this load and airtime."""
    left = min(left, len(walks.best) - 1)
    value = walks.second[left, site] if walks.firsts[left, site] == before >= 0 else walks.best[left, site]
    value -= walks.per_load[0] * (net.drone_capacity - load) if walks.per_load[0] else 0.0
    return float(value - (walks.per_time[0] * (net.endurance - airtime) if walks.per_time[0] else 0.0))


@step
def tune(net: Network, walks: Walks, sites: Ints, land: int, prizes: Floats, loads: Floats, guess: float) -> float:
    """Fill the walks and return the bound from the launch. `guess` is about what both limits are worth together."""
    prices = walks.prices[sites[-1] - net.first_dock, land - net.first_dock]
    old_load, old_time = prices[0], prices[1]
    if old_load + old_time and below(walks.random, _SEARCHES_PER_CHANGE):
        return _fill(net, walks, sites, land, prizes, loads, prices)
    changed, way = below(walks.random, 2), below(walks.random, 3)
    if way == 2 or not old_load + old_time:
        prices[changed], prices[1 - changed] = 0.7 * guess, 0.3 * guess
    else:
        prices[changed] *= _FACTOR if way else 1 / _FACTOR
    new_load, new_time, tried = prices[0], prices[1], _fill(net, walks, sites, land, prizes, loads, prices)
    prices[0], prices[1] = old_load, old_time
    bound = _fill(net, walks, sites, land, prizes, loads, prices)
    if tried <= bound:
        return bound
    prices[0], prices[1] = new_load, new_time
    return _fill(net, walks, sites, land, prizes, loads, prices)
