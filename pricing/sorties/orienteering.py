"""The best sortie between each pair of docks, where each customer has a prize: a small orienteering problem.

This serves a relaxation. It flies on shortest times, and holds only the sum of each kind of load to the capacity. So
leaving a customer out never hurts, and one without a positive prize is never needed.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Floats2, Floats3, Ints, Ints3, kernel, step
from bnp.kernels.primitives import INF, copy_into, fill, is_raised
from bnp.pricing.groups.network import Network


class Best(NamedTuple):
    """By launch and landing, with docks numbered from 0."""

    bounds: Floats2  # no sortie has a lower reduced cost. It is at most 0.
    values: Floats2  # of the best one found
    flights: Floats2
    customers: Ints3  # ended by -1


class _Search(NamedTuple):
    loads: Floats  # by site: the kind of load that fills the drones more
    candidates: Ints  # by gain for their load, the best first
    gains: Floats  # by site: its prize, less the cost of the shortest flight to it from another candidate
    approaches: Floats  # by site: that flight
    is_served: Flags
    path: Ints  # by depth, from the launch
    cursors: Ints
    flown: Floats
    airtime: Floats
    earned: Floats
    delivered: Floats
    picked: Floats


def best_sorties(net: Network, prizes: Floats3, tolls: Floats2, work: int, flag: Ints) -> Best:
    """`net` has the shortest flights. A sortie pays its docks' toll, and the search of a pair may take `work` steps."""
    sites, docks, depths = net.depot + 1, len(tolls), net.max_drops + 2
    loads = max(net.delivery, net.pickup, key=lambda load: load @ net.flyable)
    candidates, is_served = np.zeros(sites, dtype=np.int64), np.zeros(sites, dtype=np.bool_)
    (gains, approaches), (path, cursors) = np.zeros((2, sites)), np.zeros((2, depths), dtype=np.int64)
    search = _Search(loads, candidates, gains, approaches, is_served, path, cursors, *np.zeros((5, depths)))
    bounds, values, flights = np.zeros((3, docks, docks))
    best = Best(bounds, values, flights, np.full((docks, docks, depths), -1))
    _search_each_pair(net, prizes, tolls, search, work, flag, best)
    return best


@step
def _rank_candidates(net: Network, prizes: Floats, search: _Search, launch: int, land: int) -> int:
    candidates, count = search.candidates, 0
    for customer in range(net.customers):
        airtime = net.fly[launch, customer] + net.drone_service[customer] + net.fly[customer, land]
        if prizes[customer] > 0 and airtime <= net.endurance and airtime < INF:
            candidates[count], count = customer, count + 1
    for rank in range(count):
        customer = candidates[rank]
        approach = net.fly[launch, customer]
        for other in candidates[:count]:
            approach = min(approach, net.fly[other, customer]) if other != customer else approach
        search.approaches[customer], search.gains[customer] = approach, prizes[customer] - net.fly_cost * approach
    for rank in range(count):
        customer, slot = candidates[rank], rank
        while slot and _merit(net, search, candidates[slot - 1]) < _merit(net, search, customer):
            candidates[slot], slot = candidates[slot - 1], slot - 1
        candidates[slot] = customer
    return count


@step
def _merit(net: Network, search: _Search, customer: int) -> float:
    if search.gains[customer] <= 0:
        return float(search.gains[customer])
    return float(search.gains[customer] / search.loads[customer]) if search.loads[customer] > 0 else INF


@step
def _fits(net: Network, search: _Search, depth: int, customer: int, land: int) -> bool:
    airtime = net.fly[search.path[depth], customer] + net.drone_service[customer] + net.fly[customer, land]
    return bool(
        not search.is_served[customer]
        and search.airtime[depth] + airtime <= net.endurance
        and search.delivered[depth] + net.delivery[customer] <= net.drone_capacity
        and search.picked[depth] + net.pickup[customer] <= net.drone_capacity
    )


@step
def _least_rest(net: Network, search: _Search, count: int, depth: int, land: int) -> float:
    """A bound on flying less prizes for one or more further drops.

    Safe because each drop costs at least its approach, and the drops fit a fractional knapsack, as well as the time
    that is left.
    """
    room = net.drone_capacity
    for position in range(1, depth + 1):
        room -= search.loads[search.path[position]]
    by_load, most_gain, quickest, first, last = 0.0, 0.0, INF, INF, INF
    for customer in search.candidates[:count]:
        if not _fits(net, search, depth, customer, land):
            continue
        first = min(first, net.fly[search.path[depth], customer] - search.approaches[customer])
        last = min(last, net.fly[customer, land])
        quickest = min(quickest, search.approaches[customer] + net.drone_service[customer])
        gain, load = max(0.0, search.gains[customer]), search.loads[customer]
        by_load += gain if load <= max(room, 0.0) else gain * max(room, 0.0) / load
        most_gain, room = max(most_gain, gain), room - load
    if last == INF:
        return INF
    drops = float(net.max_drops - depth)
    if quickest > 0:
        drops = min(drops, np.floor((net.endurance - search.airtime[depth] - first - last) / quickest + 1e-9))
    return float(net.fly_cost * (first + last) - min(by_load, drops * most_gain))


@step
def _has_shorter_order(net: Network, path: Ints, depth: int, customer: int) -> bool:
    """Safe because the same drops in a strictly shorter order, with the same last one, do all that these can."""
    fly, last = net.fly, path[depth]
    for position in range(1, depth):
        before, moved, after = path[position - 1], path[position], path[position + 1]
        saved = fly[before, moved] + fly[moved, after] + fly[last, customer]
        if fly[before, after] + fly[last, moved] + fly[moved, customer] < saved * (1 - 1e-12):
            return True
        saved = fly[before, moved] + fly[path[depth - 1], last] + fly[last, customer]
        if fly[before, last] + fly[last, moved] + fly[path[depth - 1], customer] < saved * (1 - 1e-12):
            return True
    return False


@kernel
def _search_each_pair(
    net: Network, prizes: Floats3, tolls: Floats2, search: _Search, most_work: int, flag: Ints, best: Best
) -> None:
    docks, path = len(tolls), search.path
    for pair in range(docks * docks):
        start, end = pair // docks, pair % docks
        # Only the depot is on a route twice.
        if start == end and end < docks - 1:
            continue
        path[0], land, toll, prize = net.customers + start, net.customers + end, tolls[start, end], prizes[start, end]
        count = _rank_candidates(net, prize, search, path[0], land)
        fill(search.is_served, False)
        at_first = toll + _least_rest(net, search, count, 0, land)
        depth, least, work, search.cursors[0] = 0 if at_first < 0 else -1, 0.0, most_work, 0
        while depth >= 0 and work > 0 and not is_raised(flag):
            if search.cursors[depth] == count:
                search.is_served[path[depth]], depth = False, depth - 1
                continue
            customer = search.candidates[search.cursors[depth]]
            search.cursors[depth] += 1
            if not _fits(net, search, depth, customer, land) or _has_shorter_order(net, path, depth, customer):
                continue
            leg, depth, work = net.fly[path[depth], customer], depth + 1, work - count
            path[depth], search.is_served[customer], search.flown[depth] = customer, True, search.flown[depth - 1] + leg
            search.airtime[depth] = search.airtime[depth - 1] + leg + net.drone_service[customer]
            search.earned[depth] = search.earned[depth - 1] + prize[customer]
            search.delivered[depth] = search.delivered[depth - 1] + net.delivery[customer]
            search.picked[depth] = search.picked[depth - 1] + net.pickup[customer]
            value = toll + net.fly_cost * search.flown[depth] - search.earned[depth]
            if value + net.fly_cost * net.fly[customer, land] < least:
                least = best.values[start, end] = value + net.fly_cost * net.fly[customer, land]
                best.flights[start, end] = search.flown[depth] + net.fly[customer, land]
                copy_into(best.customers[start, end], path[1:], depth)
                fill(best.customers[start, end, depth:], -1)
            goes_on = depth < net.max_drops and value + _least_rest(net, search, count, depth, land) < least
            search.cursors[depth] = 0 if goes_on else count
        best.bounds[start, end] = least if depth < 0 else at_first
