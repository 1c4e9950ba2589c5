"""The best sortie between each pair of docks, where each customer has a prize: a small orienteering problem.

This serves a relaxation. It flies on shortest times, and holds only the sum of each kind of load to the capacity. So
leaving a customer out never hurts, and one without a positive prize is never needed.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Floats2, Floats3, Ints, Ints2, Ints3, kernel, step
from bnp.kernels.primitives import INF, copy_into, fill, is_raised, random_state
from bnp.pricing.groups.network import Network
from bnp.pricing.sorties.rebuilding import Draft, flight_of, new_draft, rebuild
from bnp.pricing.sorties.walks import Walks, least_walk, new_walks, tune

# With no more than these, the search is quicker than its bounds.
_FEW_CANDIDATES = 6
# A pair whose last search took many steps is rebuilt first, with a round for so many of the steps allowed.
_MANY_STEPS, _STEPS_PER_ROUND, _MOST_ROUNDS = 10_000, 200, 600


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
    cursors: Ints  # by depth: the next candidate to try
    flown: Floats  # this and the rest are sums along the path, by depth
    airtime: Floats
    earned: Floats
    delivered: Floats
    picked: Floats
    loaded: Floats


class _Past(NamedTuple):
    """By launch and landing."""

    steps: Ints2  # that the last search took, or was allowed
    drops: Ints3  # of the last sortie that was rebuilt, ended by -1
    draft: Draft


class SortieSearch:
    """`net` has the shortest flights. `has_walks` only saves time."""

    def __init__(self, net: Network, has_walks: bool) -> None:
        sites, drops = net.depot + 1, _most_drops(net)
        self._net = net._replace(max_drops=drops)
        self._walks = new_walks(net, drops if has_walks else 0, random_state(0))
        loads = max(net.delivery, net.pickup, key=lambda load: load @ net.flyable)
        candidates, is_served = np.zeros(sites, dtype=np.int64), np.zeros(sites, dtype=np.bool_)
        (gains, approaches), (path, cursors) = np.zeros((2, sites)), np.zeros((2, drops + 2), dtype=np.int64)
        self._search = _Search(
            loads, candidates, gains, approaches, is_served, path, cursors, *np.zeros((6, drops + 2))
        )
        pairs = (sites - net.first_dock,) * 2
        self._past = _Past(
            np.zeros(pairs, dtype=np.int64), np.full((*pairs, drops + 1), -1), new_draft(drops, random_state(1))
        )
        self._is_two_way = bool((net.fly == net.fly.T).all())

    def best(self, prizes: Floats3, tolls: Floats2, work: int, insists: bool, flag: Ints) -> Best:
        """A sortie pays its docks' toll, and the search of one pair may take `work` steps.

        Unless it `insists`, a pair that has needed more is only rebuilt. A customer must have no prize between a
        pair of docks that it is one of.
        """
        bounds, values, flights = np.zeros((3, *tolls.shape))
        best = Best(bounds, values, flights, np.full((*tolls.shape, self._net.max_drops + 1), -1))
        # Where both directions have the same prizes and flights, only that with the lower toll is searched.
        is_mirror = (tolls > tolls.T) | ((tolls == tolls.T) & np.tri(len(tolls), k=-1, dtype=np.bool_))
        is_mirror &= self._is_two_way & (prizes == prizes.transpose(1, 0, 2)).all(axis=2)
        # Only the depot is on a route twice.
        is_mirror[range(len(tolls) - 1), range(len(tolls) - 1)] = True
        pairs = np.flatnonzero(~is_mirror)
        _search_pairs(self._net, prizes, tolls, pairs, self._search, self._walks, self._past, work, insists, flag, best)
        np.fill_diagonal(is_mirror, False)
        for by_pair in (best.bounds, best.values):
            by_pair[is_mirror] = (by_pair.T - tolls.T + tolls).clip(max=0.0)[is_mirror]
        best.flights[is_mirror] = best.flights.T[is_mirror]
        best.customers[is_mirror] = best.customers.transpose(1, 0, 2)[is_mirror]
        return best


def _most_drops(net: Network) -> int:
    """As many of the lightest and quickest customers as fit a drone."""
    uses = [(net.delivery, net.drone_capacity), (net.pickup, net.drone_capacity), (net.drone_service, net.endurance)]
    return min(
        net.max_drops, *(int((np.sort(use[net.flyable]).cumsum() <= limit * (1 + 1e-12)).sum()) for use, limit in uses)
    )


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
        while slot and _merit(search, candidates[slot - 1]) < _merit(search, customer):
            candidates[slot], slot = candidates[slot - 1], slot - 1
        candidates[slot] = customer
    return count


@step
def _merit(search: _Search, customer: int) -> float:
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
    room = net.drone_capacity - search.loaded[depth]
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


@step
def _add_drop(net: Network, search: _Search, prizes: Floats, depth: int, customer: int) -> None:
    leg, row = net.fly[search.path[depth], customer], depth + 1
    search.path[row], search.flown[row] = customer, search.flown[depth] + leg
    search.airtime[row] = search.airtime[depth] + leg + net.drone_service[customer]
    search.earned[row] = search.earned[depth] + prizes[customer]
    search.loaded[row] = search.loaded[depth] + search.loads[customer]
    search.delivered[row] = search.delivered[depth] + net.delivery[customer]
    search.picked[row] = search.picked[depth] + net.pickup[customer]


@kernel
def _search_pairs(
    net: Network,
    prizes: Floats3,
    tolls: Floats2,
    pairs: Ints,
    search: _Search,
    walks: Walks,
    past: _Past,
    most_work: int,
    insists: bool,
    flag: Ints,
    best: Best,
) -> None:
    """For each pair: rebuild its last sortie if its search is long, tune the walks, and then search depth first.

    A search that does not finish leaves the bound that it had at the launch.
    """
    path = search.path
    for pair in pairs:
        start, end = pair // len(tolls), pair % len(tolls)
        path[0], land = net.first_dock + start, net.first_dock + end
        toll, prize = tolls[start, end], prizes[start, end]
        count = _rank_candidates(net, prize, search, path[0], land)
        fill(search.is_served, False)
        root_bound = toll + _least_rest(net, search, count, 0, land)
        least, steps = 0.0, past.steps[start, end]
        if root_bound < 0 and steps > _MANY_STEPS and not is_raised(flag):
            drops, rounds = past.drops[start, end], min(most_work // _STEPS_PER_ROUND, _MOST_ROUNDS)
            value = toll + rebuild(net, past.draft, path[0], land, prize, search.candidates[:count], drops, rounds)
            if value < 0:
                least = best.values[start, end] = value
                best.flights[start, end] = flight_of(net, path[0], drops, land)
                copy_into(best.customers[start, end], drops, len(drops))
            if steps >= most_work and not insists:
                best.bounds[start, end] = root_bound
                continue
        has_walks = root_bound < 0 and len(walks.best) > 2 and count > _FEW_CANDIDATES and not is_raised(flag)
        if has_walks:
            search.candidates[count], guess = path[0], toll - root_bound / 4
            root_bound = max(
                root_bound, toll + tune(net, walks, search.candidates[: count + 1], land, prize, search.loads, guess)
            )
        depth, work, search.cursors[0] = 0 if root_bound < 0 else -1, most_work, 0
        while depth >= 0 and work > 0 and not is_raised(flag):
            if search.cursors[depth] == count:
                search.is_served[path[depth]], depth = False, depth - 1
                continue
            customer, search.cursors[depth] = search.candidates[search.cursors[depth]], search.cursors[depth] + 1
            if not _fits(net, search, depth, customer, land):
                continue
            _add_drop(net, search, prize, depth, customer)
            value, work = toll + net.fly_cost * search.flown[depth + 1] - search.earned[depth + 1], work - 1
            load, airtime, left = search.loaded[depth + 1], search.airtime[depth + 1], net.max_drops - depth - 1
            if has_walks and value + least_walk(net, walks, left, path[depth], customer, load, airtime) >= least:
                continue
            if _has_shorter_order(net, path, depth, customer):
                continue
            depth, work, search.is_served[customer] = depth + 1, work - count, True
            if value + net.fly_cost * net.fly[customer, land] < least:
                least = best.values[start, end] = value + net.fly_cost * net.fly[customer, land]
                best.flights[start, end] = search.flown[depth] + net.fly[customer, land]
                copy_into(best.customers[start, end], path[1:], depth)
                fill(best.customers[start, end, depth:], -1)
            goes_on = left > 0 and value + _least_rest(net, search, count, depth, land) < least
            search.cursors[depth] = 0 if goes_on else count
        best.bounds[start, end], past.steps[start, end] = least if depth < 0 else root_bound, most_work - work
        if least < 0:
            copy_into(past.drops[start, end], best.customers[start, end], net.max_drops + 1)
