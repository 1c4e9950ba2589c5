"""The best sortie from each site to each hub and to the depot, depth first, under any prices of its features."""

from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.protocol import Request, Response
from bnp.kernels.jit import Flags, Floats, Floats2, Ints, Ints3, kernel, step
from bnp.kernels.primitives import INF, copy_into, fill, is_raised
from bnp.kernels.shortest_paths import shortest_from
from bnp.pricing.hub_paths.graph import FLOWN, RIDDEN, HubGraph
from bnp.pricing.hub_paths.rows import earnings_of

_SORTIES_PER_ROUND, _SORTIES_PER_SET = 100, 4


class Best(NamedTuple):
    """By launch and landing, with landings numbered from the first hub. Both start at the most that is wanted."""

    bounds: Floats2
    values: Floats2
    drops: Ints3  # ended by -1


class _Limits(NamedTuple):
    fly: Floats2
    shortest: Floats2  # [landing, site]: the least time to there, since the direct flight may not be
    service: Floats
    loads: Floats
    flyable: Ints
    capacity: float
    endurance: float
    max_drops: int
    has_bounds: bool


class _Search(NamedTuple):
    costs: Floats2  # [node, next node]
    entries: Floats  # [customer]: its cheapest arc from another drop
    is_served: Flags
    path: Ints  # by depth, from the launch
    cursors: Ints
    spent: Floats
    airtime: Floats
    loaded: Floats


class SortieSearch:
    """`has_bounds` only saves time."""

    def __init__(self, graph: HubGraph, has_bounds: bool) -> None:
        net, flyable = graph.net, np.array(graph.flyable, dtype=np.int64)
        drops = min(net.max_drops, int((np.sort(net.delivery[flyable]).cumsum() <= net.drone_capacity * 1.001).sum()))
        inward = np.ascontiguousarray(net.fly.T)
        shortest = np.array([shortest_from(inward, land) for land in range(net.customers, len(inward))], ndmin=2)
        limits = (net.drone_capacity, net.endurance, drops, has_bounds)
        self._limits = _Limits(net.fly, shortest * (1 - 1e-12), net.service, net.delivery, flyable, *limits)

    def best(self, costs: Floats2, ceilings: Floats2, work: int, flag: Ints) -> Best:
        """A sortie costs its arcs. The search of one pair of sites may take `work` steps."""
        limits, sites = self._limits, len(ceilings)
        best = Best(ceilings.copy(), ceilings.copy(), np.full((*ceilings.shape, limits.max_drops + 1), -1))
        entries = costs[FLOWN * sites :, FLOWN * sites :].min(axis=0)
        path, cursors = np.zeros((2, limits.max_drops + 2), dtype=np.int64)
        (spent, airtime, loaded), is_served = np.zeros((3, len(path))), np.zeros(sites, dtype=np.bool_)
        search = _Search(costs, entries, is_served, path, cursors, spent, airtime, loaded)
        _search_pairs(limits, search, work, flag, best)
        return best


class SortiePricer:
    """Each column is one sortie. Where `work` cuts its search short, the bound is weaker but still true."""

    def __init__(self, graph: HubGraph, search: SortieSearch, work: int) -> None:
        self._graph, self._search, self._work = graph, search, work
        self._costs = {farkas: graph.arc_costs(farkas=farkas) for farkas in (False, True)}

    def price(self, request: Request) -> Response:
        graph, duals, count = self._graph, request.duals, self._graph.net.customers
        earned = earnings_of(graph, duals.rows)
        costs, tolls = self._costs[duals.farkas] - earned.arcs, -earned.hops[:, count:] - duals.count
        costs[:, FLOWN * graph.sites :][:, :count] -= duals.items
        ceilings = -request.tolerance - tolls
        # A drone comes to a customer only in a seat.
        ceilings[: 0 if graph.seats else count] = -np.inf
        best = self._search.best(costs, ceilings, self._work, request.budget.flag)
        bound = np.min(best.bounds + tolls, where=ceilings > -np.inf, initial=0.0)
        return Response(self._columns(best, tolls), None if request.budget.spent else float(bound))

    def _columns(self, best: Best, tolls: Floats2) -> list[Column]:
        graph, found = self._graph, best.drops[:, :, 0] >= 0
        columns, by_set = list[Column](), dict[frozenset[int], int]()
        for launch, land in np.argwhere(found)[(best.values + tolls)[found].argsort(kind="stable")].tolist():
            drops = [graph.node(FLOWN, customer) for customer in best.drops[launch, land].tolist() if customer >= 0]
            by_set[frozenset(drops)] = seen = by_set.get(frozenset(drops), 0) + 1
            if seen <= _SORTIES_PER_SET and len(columns) < _SORTIES_PER_ROUND:
                ends = graph.node(RIDDEN, launch), graph.node(RIDDEN, graph.net.customers + land)
                columns.append(graph.column([ends[0], *drops, ends[1]]))
        return columns


@step
def _fits(limits: _Limits, search: _Search, depth: int, customer: int, flight: float, landing: int) -> bool:
    airtime = search.airtime[depth] + flight + limits.service[customer] + limits.shortest[landing, customer]
    is_light = search.loaded[depth] + limits.loads[customer] <= limits.capacity
    return bool(is_light and airtime <= limits.endurance and not search.is_served[customer])


@step
def _least_rest(limits: _Limits, search: _Search, depth: int, landing: int, land: int) -> float:
    """A bound on one or more further drops and the landing, after a drop.

    Safe because each drop costs at least its cheapest arc, and they are limited in number and in load.
    """
    sites, total, most, most_by_load, last = len(search.entries), 0.0, 0.0, 0.0, INF
    for customer in limits.flyable:
        if _fits(limits, search, depth, customer, 0.0, landing):
            last = min(last, search.costs[FLOWN * sites + customer, RIDDEN * sites + land])
            gain = -search.entries[customer]
            if gain > 0:
                total, most = total + gain, max(most, gain)
                most_by_load = max(most_by_load, gain / limits.loads[customer] if limits.loads[customer] else INF)
    if most_by_load < INF and limits.capacity < INF:
        total = min(total, most_by_load * (limits.capacity - search.loaded[depth]))
    return float(last - min(total, most * (limits.max_drops - depth)))


@step
def _search_pair(limits: _Limits, search: _Search, landing: int, work: int, flag: Ints, best: Best) -> None:
    sites, path = len(search.entries), search.path
    launch, land, depth = path[0], sites - len(limits.shortest) + landing, 0
    least = unsearched = best.values[launch, landing]
    fill(search.is_served, False)
    search.is_served[launch], search.cursors[0] = True, 0
    while depth >= 0 and not is_raised(flag):
        if search.cursors[depth] == len(limits.flyable):
            search.is_served[path[depth]], depth = False, depth - 1
            continue
        here, customer = path[depth], limits.flyable[search.cursors[depth]]
        search.cursors[depth] += 1
        cost = search.costs[(FLOWN if depth else RIDDEN) * sites + here, FLOWN * sites + customer]
        if cost == INF or not _fits(limits, search, depth, customer, limits.fly[here, customer], landing):
            continue
        spent = search.spent[depth] + cost
        airtime = search.airtime[depth] + limits.fly[here, customer] + limits.service[customer]
        search.loaded[depth + 1] = search.loaded[depth] + limits.loads[customer]
        depth, work = depth + 1, work - 1
        path[depth], search.spent[depth], search.airtime[depth] = customer, spent, airtime
        search.is_served[customer], search.cursors[depth] = True, len(limits.flyable)
        value = spent + search.costs[FLOWN * sites + customer, RIDDEN * sites + land]
        if value < least and airtime + limits.fly[customer, land] <= limits.endurance:
            least = best.values[launch, landing] = value
            copy_into(best.drops[launch, landing], path[1:], depth)
            fill(best.drops[launch, landing, depth:], -1)
        if depth < limits.max_drops:
            bound = spent + _least_rest(limits, search, depth, landing, land) if limits.has_bounds else -INF
            if bound < least and work > 0:
                search.cursors[depth] = 0
            else:
                unsearched = min(unsearched, bound)
    best.bounds[launch, landing] = min(least, unsearched)


@kernel
def _search_pairs(limits: _Limits, search: _Search, work: int, flag: Ints, best: Best) -> None:
    sites, landings = best.values.shape
    for launch in range(sites):
        for landing in range(landings):
            # Only the depot is on a path twice.
            if best.values[launch, landing] > -INF and (launch != sites - landings + landing or launch == sites - 1):
                search.path[0] = launch
                _search_pair(limits, search, landing, work, flag, best)
