"""The pricer of truck routes and drone paths."""

from collections.abc import Callable

import numpy as np

from bnp.engine.protocol import Request, Response
from bnp.kernels.jit import Floats2, Ints
from bnp.pricing.hub_paths.graph import DRIVEN, FLOWN, RIDDEN, HubGraph
from bnp.pricing.hub_paths.pulse import PricedGraph, new_walk, search_paths
from bnp.pricing.hub_paths.rows import FeatureRow, PrefixRow, earnings_of
from bnp.pricing.hub_paths.sorties import SortieSearch

ACCELERATIONS = ("completion-bounds", "dominance")
QUICK, EXACT = 20_000, 1 << 62
# Many, since a seat has no price until some column rides there.
_PATHS_PER_ROUND = 150
# A truck's completion bound counts its load in this many steps.
_LEVELS = 50


class HubPricer:
    """It searches at most `work` partial paths of each kind. Below `EXACT` it also cuts corners, and gives no bound."""

    def __init__(self, graph: HubGraph, work: int, uses: Callable[[str], bool]) -> None:
        net, sites = graph.net, graph.sites
        self._graph, self._work, self._uses, self._walk = graph, work, uses, new_walk(sites)
        self._costs = {farkas: graph.arc_costs(farkas=farkas) for farkas in (False, True)}
        self._sorties = SortieSearch(graph, uses("completion-bounds"))
        # By the kind and site of each end, and then load, airtime and drops.
        uses_by_arc = np.zeros((3, sites, 3, sites, 3))
        uses_by_arc[:, :, (DRIVEN, FLOWN), :, 0], uses_by_arc[:, :, FLOWN, :, 2] = net.delivery, 1
        if graph.flyable:
            uses_by_arc[:, :, FLOWN, :, 1], uses_by_arc[FLOWN, :, RIDDEN, :, 1] = net.fly + net.service, net.fly
        self._resources = uses_by_arc.reshape(graph.size, graph.size, 3)

    def price(self, request: Request) -> Response:
        """The bound is the lower of both kinds', and the engine counts it for every truck and every drone path."""
        graph, columns, lowest = self._graph, [], -request.tolerance
        is_complete = True
        for priced in self._graphs(request):
            paths = np.full((_PATHS_PER_ROUND, graph.sites + 2), -1, dtype=np.int64)
            values = np.full(_PATHS_PER_ROUND, -request.tolerance)
            is_finished = search_paths(priced, self._walk, paths, values, self._work, request.budget.flag)
            is_complete &= is_finished and not priced.is_rough
            columns += [graph.column(path[path >= 0].tolist()) for path in paths if path[0] >= 0]
            lowest = min(lowest, float(values.min()))
        return Response(columns, lowest if is_complete and not request.budget.spent else None)

    def _graphs(self, request: Request) -> list[PricedGraph]:
        graph, net, duals = self._graph, self._graph.net, request.duals
        earned, beginnings = earnings_of(graph, duals.rows), []
        for row, dual in duals.rows.items():
            if isinstance(row, PrefixRow):
                beginnings.append((row.nodes + (-1,) * (graph.sites + 3 - len(row.nodes)), dual))
            elif not isinstance(row, FeatureRow):
                raise TypeError(f"the hubs' pulse cannot price the row {row!r}")
        prizes = np.zeros((3, graph.sites))
        prizes[(DRIVEN, FLOWN), : net.customers], prizes[:, net.depot] = duals.items, duals.count
        costs = self._costs[duals.farkas] - earned.arcs - prizes.ravel()
        graphs = []
        for kind in (DRIVEN, RIDDEN) if graph.flyable else (DRIVEN,):
            start, is_ours = graph.node(kind, net.depot), (np.arange(graph.size) < graph.sites) == (kind == DRIVEN)
            weights, top = self._weights(kind)
            limits = (
                [net.truck_capacity, np.inf, np.inf]
                if kind == DRIVEN
                else [net.drone_capacity, net.endurance, net.max_drops]
            )
            graphs.append(
                PricedGraph(
                    sites=graph.sites,
                    start=start,
                    costs=costs,
                    uses=self._resources,
                    limits=np.array(limits, dtype=np.float64),
                    least_into=costs[is_ours].reshape(-1, graph.sites).min(axis=0, initial=0.0),
                    weights=weights,
                    to_go=_ways_home(costs, start, weights, top) if kind == DRIVEN else np.zeros((1, 1)),
                    prefixes=np.array([nodes for nodes, _ in beginnings], dtype=np.int64).reshape(-1, graph.sites + 3),
                    prefix_duals=np.array([dual for _, dual in beginnings], dtype=np.float64),
                    bounds=self._uses("completion-bounds"),
                    dominance=self._uses("dominance"),
                    is_rough=self._work < EXACT,
                )
            )
        return graphs[:1] + [self._with_drone_bounds(priced, request) for priced in graphs[1:]]

    def _with_drone_bounds(self, priced: PricedGraph, request: Request) -> PricedGraph:
        """A drone's best way home from the ground, by the hubs left to it, if sorties could share customers."""
        graph, count = self._graph, self._graph.net.customers
        grounded = slice(RIDDEN * graph.sites, FLOWN * graph.sites)
        # Only a branch makes a ride pay. All such gains are granted at once, so that no cycle is negative.
        rides = priced.costs[grounded, grounded].copy()
        gains = float(rides[:, :-1].clip(max=0.0).sum())
        rides[:, :-1] = rides[:, :-1].clip(min=0.0)
        hops = rides.copy()
        hops[:, count:] = self._sorties.best(priced.costs, rides[:, count:], EXACT, request.budget.flag).bounds
        for customer in range(count):
            rides = np.minimum(rides, rides[:, customer, None] + rides[customer])
        hops = np.minimum(hops, (rides[:, :count, None] + hops[:count]).min(axis=1))
        to_go, onward = np.full((len(graph.hubs) + 1, graph.size), -np.inf), hops[:, -1]
        for row in to_go:
            row[grounded] = onward + gains
            onward = np.minimum(onward, (hops[:, count:-1] + onward[count:-1]).min(axis=1, initial=np.inf))
        return priced._replace(to_go=to_go)

    def _weights(self, kind: int) -> tuple[Ints, int]:
        """Rounding down is safe. Each weight that is then raised to 1 adds one to the top."""
        graph, net = self._graph, self._graph.net
        if kind != DRIVEN:
            return np.tile(np.isin(np.arange(graph.sites), graph.hubs), 3).astype(np.int64), len(graph.hubs)
        levels = _LEVELS if net.delivery.sum() > net.truck_capacity else 0
        weights = np.minimum(net.delivery * levels / net.truck_capacity * (1 + 2e-9), levels + 1).astype(np.int64)
        return np.tile(np.maximum(weights, 1), 3), levels + int((weights[: graph.sites - 1] == 0).sum())


def _ways_home(costs: Floats2, start: int, weights: Ints, top: int) -> Floats2:
    """A truck's cheapest walks to `start`, by the weight that is left and the node."""
    to_go, nodes = np.empty((top + 1, len(costs))), np.flatnonzero(np.arange(len(costs)) != start)
    for level in range(top + 1):
        fitting = nodes[weights[nodes] <= level]
        onward = costs[:, fitting] + to_go[level - weights[fitting], fitting]
        to_go[level] = np.minimum(costs[:, start], onward.min(axis=1, initial=np.inf))
    return to_go
