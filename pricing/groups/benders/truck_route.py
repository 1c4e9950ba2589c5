"""The Benders master of Gao, Zhen and Wang, their BMP: the truck's best route alone, with nobody late.

They give it to a MILP solver, which takes SCIP a second at 10 customers. Here the sets of customers are searched as a
knapsack, and each set that may pay is put in order. A tour over shortest paths bounds both searches, and it never gets
shorter as sites are added, whether or not times are metric.
"""

import math
from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.protocol import Request
from bnp.kernels.jit import Flags, Floats, Floats2, Ints, Ints2, Shorts, kernel, step
from bnp.kernels.primitives import INF, copy_into, is_raised, lowest_bit
from bnp.pricing.groups.itinerary import STOP, group_column, group_cost, new_aloft, token
from bnp.pricing.groups.network import Network, without_costs, without_drones
from bnp.pricing.groups.preprocessing import Preprocessed

# Paths are tabled for this many members of a set. Leaving out the others keeps the bound valid.
_MOST_TABLED = 12
_IMPROVEMENT = 1e-7


class Choice(NamedTuple):
    """Customers are tried from the highest prize down. A resource is their number, deliveries or pickups."""

    shortest: Floats2
    is_shortcut: Flags
    fewest_stations: int
    prizes: Floats  # by customer
    ranked: Ints  # the customers, by prize
    weights: Floats2  # by resource and rank
    by_yield: Ints2  # for each resource, the ranks by prize for a unit of it
    room: Floats  # by resource; changed
    members: Ints  # the ranks in the set; changed
    least_tour: Floats  # by size, a bound on the tour of the first members; changed
    paths: Floats2  # by subset of the members and the last of them, the least driving with nobody late; changed
    services: Floats  # by subset of the members; changed


class Walk(NamedTuple):
    """The route being ordered, by position from its end, and the best so far. All of it is changed."""

    sites: Ints
    next_option: Ints
    driven: Floats  # from the site on
    latest: Floats  # when the site must be finished
    load: Floats  # on coming to the site
    is_visited: Flags  # by site
    tokens: Shorts
    aloft: Floats2
    best: Shorts
    best_length: Ints
    best_value: Floats


class TruckRouter:
    def __init__(self, prep: Preprocessed) -> None:
        self._net = without_drones(prep.net)._replace(late_cost=math.inf)
        self._shortest, self._is_shortcut = prep.shortest_drive, prep.is_shortcut

    def best_route(self, request: Request, most_customers: int, fewest_stations: int) -> Column | None:
        net, prizes = without_costs(self._net) if request.duals.farkas else self._net, request.duals.items
        if fewest_stations > net.depot - net.customers:
            return None
        ranked = np.argsort(-prizes, kind="stable")
        weights = np.array([np.ones(net.customers), net.delivery[ranked], net.pickup[ranked]])
        choice = Choice(
            shortest=self._shortest,
            is_shortcut=self._is_shortcut,
            fewest_stations=fewest_stations,
            prizes=np.array(prizes),
            ranked=ranked,
            weights=weights,
            by_yield=np.argsort(-prizes[ranked] / (weights + 1e-200), kind="stable"),
            room=np.array([most_customers, net.truck_capacity, net.truck_capacity]),
            members=np.zeros(net.customers + 1, dtype=np.int64),
            least_tour=np.zeros(net.customers + 1),
            paths=np.zeros((1 << _MOST_TABLED, _MOST_TABLED)),
            services=np.zeros(1 << _MOST_TABLED),
        )
        length = net.depot + 2
        walk = Walk(
            sites=np.full(length, net.depot),
            next_option=np.zeros(length, dtype=np.int64),
            driven=np.zeros(length),
            latest=np.full(length, math.inf),
            load=np.zeros(length),
            is_visited=np.zeros(length, dtype=np.bool_),
            tokens=np.full(length, token(net.depot, STOP), dtype=np.int32),
            aloft=new_aloft(net),
            best=np.zeros(length, dtype=np.int32),
            best_length=np.zeros(1, dtype=np.int64),
            best_value=np.array([math.inf]),
        )
        _search_sets(net, choice, walk, request.budget.flag)
        return group_column(self._net, walk.best[: walk.best_length[0]].tolist()) if walk.best_length[0] else None


@step
def _customer(choice: Choice, member: int) -> int:
    return int(choice.ranked[choice.members[member]])


@step
def _driving_to(net: Network, choice: Choice, site: int, subset: int, latest: float) -> float:
    """A bound on the driving from the depot through these members, if `site` can then be finished by `latest`."""
    least, untried = INF if subset else choice.shortest[net.depot, site], subset
    while untried:
        last = lowest_bit(untried)
        least = min(least, choice.paths[subset, last] + choice.shortest[_customer(choice, last), site])
        untried &= untried - 1
    return float(least) if least + choice.services[subset] + net.service[site] <= latest * (1 + 1e-12) else INF


@step
def _table_paths(net: Network, choice: Choice, newest: int) -> None:
    """Held and Karp's recursion, for the subsets that have the newest member."""
    for subset in range(1 << newest, 2 << newest):
        choice.services[subset] = choice.services[subset ^ 1 << newest] + net.service[_customer(choice, newest)]
        for last in range(newest + 1):
            if subset >> last & 1:
                site = _customer(choice, last)
                choice.paths[subset, last] = _driving_to(net, choice, site, subset ^ 1 << last, net.due[site])


@step
def _least_detour(net: Network, choice: Choice, newest: int) -> float:
    """Taking the newest member out of any tour saves at least this."""
    shortest, site, least = choice.shortest, _customer(choice, newest), INF
    for one in range(-1, newest):
        for other in range(-1, newest):
            before = _customer(choice, one) if one >= 0 else net.depot
            after = _customer(choice, other) if other >= 0 else net.depot
            if (one != other or not newest) and shortest[before, after] < INF:
                least = min(least, shortest[before, site] + shortest[site, after] - shortest[before, after])
    return least


@step
def _prizes_left(choice: Choice, first_rank: int) -> float:
    """The least of the resources' fractional knapsacks over the customers from this rank on."""
    least = INF
    for resource in range(3):
        room, total = choice.room[resource], 0.0
        for rank in choice.by_yield[resource]:
            prize, weight = choice.prizes[choice.ranked[rank]], choice.weights[resource, rank]
            if rank >= first_rank and prize > 0 and _fits(choice, rank):
                total += prize if weight <= room else prize * room / weight
                room -= weight
                if room < 0:
                    break
        least = min(least, total)
    return least


@step
def _fits(choice: Choice, rank: int) -> bool:
    weights, room = choice.weights, choice.room
    return bool(weights[0, rank] <= room[0] and weights[1, rank] <= room[1] and weights[2, rank] <= room[2])


@step
def _may_improve(net: Network, walk: Walk, time: float, prize: float) -> bool:
    return bool(time < INF and net.fixed_cost + net.drive_cost * time - prize < walk.best_value[0] - _IMPROVEMENT)


@step
def _offer(net: Network, walk: Walk, length: int, prize: float) -> None:
    walk.tokens[length + 1] = token(net.depot, STOP)
    for position in range(length):
        walk.tokens[length - position] = token(walk.sites[position + 1], STOP)
    value = group_cost(net, walk.tokens, length + 2, walk.aloft) - prize
    if value < walk.best_value[0]:
        walk.best_value[0], walk.best_length[0] = value, length + 2
        copy_into(walk.best, walk.tokens, length + 2)


@step
def _search_orders(net: Network, choice: Choice, walk: Walk, size: int, prize: float, flag: Ints) -> None:
    """The options at a position are the members, and then the stations."""
    depth = stations = walk.next_option[0] = 0
    tabled, walk.load[0] = min(size, _MOST_TABLED), 0.0
    for member in range(size):
        walk.load[0] += net.pickup[_customer(choice, member)]
    left, wanted = (1 << tabled) - 1, max(choice.fewest_stations, int(size == 0))
    while depth >= 0 and not is_raised(flag):
        after, option = walk.sites[depth], walk.next_option[depth]
        if option == size + net.depot - net.customers:
            walk.is_visited[after] = False
            depth -= 1
            if depth >= 0:
                taken = walk.next_option[depth] - 1
                stations -= taken >= size
                left |= 1 << taken if taken < tabled else 0
            continue
        walk.next_option[depth] += 1
        site = _customer(choice, option) if option < size else net.customers + option - size
        # A route with more stations than it needs is no worse without one that is not a shortcut.
        if walk.is_visited[site] or (option >= size and stations >= wanted and not choice.is_shortcut[site]):
            continue
        leg, load = net.drive[site, after], walk.load[depth] + net.delivery[site] - net.pickup[site]
        if leg == INF or load > net.truck_capacity:
            continue
        driven, latest = walk.driven[depth] + leg, min(net.due[site], walk.latest[depth] - net.service[after] - leg)
        rest = left ^ 1 << option if option < tabled else left
        if not _may_improve(net, walk, driven + _driving_to(net, choice, site, rest, latest), prize):
            continue
        depth, left, stations = depth + 1, rest, stations + (option >= size)
        walk.sites[depth], walk.next_option[depth], walk.is_visited[site] = site, 0, True
        walk.driven[depth], walk.latest[depth], walk.load[depth] = driven, latest, load
        if depth - stations == size and stations >= wanted:
            _offer(net, walk, depth, prize)


@kernel
def _search_sets(net: Network, choice: Choice, walk: Walk, flag: Ints) -> None:
    _search_orders(net, choice, walk, 0, 0.0, flag)
    size, rank, prize = 0, 0, 0.0
    while (size or rank < net.customers) and not is_raised(flag):
        if rank == net.customers:
            size -= 1
            rank, prize = choice.members[size], prize - choice.prizes[_customer(choice, size)]
            for resource in range(3):
                choice.room[resource] += choice.weights[resource, rank]
        elif _fits(choice, rank):
            choice.members[size], prize = rank, prize + choice.prizes[choice.ranked[rank]]
            for resource in range(3):
                choice.room[resource] -= choice.weights[resource, rank]
            # Tabling is dear, so the least detour from the smaller set's tour is tried first.
            tour, hope = (
                choice.least_tour[size] + _least_detour(net, choice, size),
                prize + _prizes_left(choice, rank + 1),
            )
            if size < _MOST_TABLED and _may_improve(net, walk, tour, hope):
                _table_paths(net, choice, size)
                tour = _driving_to(net, choice, net.depot, (2 << size) - 1, INF)
            size += 1
            choice.least_tour[size] = tour
            if _may_improve(net, walk, tour, prize):
                _search_orders(net, choice, walk, size, prize, flag)
            if not _may_improve(net, walk, tour, hope):
                rank = net.customers - 1
        rank += 1
