"""The pricer of truck routes and drone paths."""

from collections.abc import Callable

import numpy as np

from bnp.engine.jit import Floats2, Ints
from bnp.engine.protocol import Request, Response
from bnp.pricing.hubs.pulse import PathGraph, new_walk, price_sorties, search_paths
from bnp.pricing.hubs.rows import FeatureRow, PrefixRow
from bnp.pricing.hubs.space import DRIVEN, FLOWN, RIDDEN, Space
from bnp.pricing.network import without_costs

KERNELS = ("bnp.pricing.hubs.pulse",)
ACCELERATIONS = ("completion-bounds", "dominance")
QUICK, EXACT = 20_000, 1 << 62
# Many, since a seat has no price until some column rides there.
_PATHS_PER_ROUND = 150
_LEVELS = 50


class HubPricer:
    """It searches at most `work` partial paths of each kind. Below `EXACT` it also cuts corners, and gives no bound."""

    def __init__(self, space: Space, work: int, uses: Callable[[str], bool]) -> None:
        net, sites = space.net, space.sites
        self._space, self._work, self._uses, self._walk = space, work, uses, new_walk(sites)
        self._costs = {False: space.arc_costs(net), True: space.arc_costs(without_costs(net))}
        uses_by_arc = np.zeros((3, sites, 3, sites, 3))
        uses_by_arc[:, :, (DRIVEN, FLOWN), :, 0], uses_by_arc[:, :, FLOWN, :, 2] = net.delivery, 1
        if space.flyable:
            uses_by_arc[:, :, FLOWN, :, 1], uses_by_arc[FLOWN, :, RIDDEN, :, 1] = net.fly + net.service, net.fly
        self._resources = uses_by_arc.reshape(space.size, space.size, 3)

    def price(self, request: Request) -> Response:
        """The bound is the lower of both kinds', and the engine counts it for every truck and every drone path."""
        space, columns, lowest = self._space, [], -request.tolerance
        is_complete = True
        for graph in self._graphs(request):
            paths = np.full((_PATHS_PER_ROUND, space.sites + 2), -1, dtype=np.int64)
            values = np.full(_PATHS_PER_ROUND, -request.tolerance)
            is_finished = search_paths(graph, self._walk, paths, values, self._work, request.budget.flag)
            is_complete &= is_finished and not graph.is_rough
            columns += [space.column(path[path >= 0].tolist()) for path in paths if path[0] >= 0]
            lowest = min(lowest, float(values.min()))
        return Response(columns, lowest if is_complete and not request.budget.spent else None)

    def _graphs(self, request: Request) -> list[PathGraph]:
        space, net, duals = self._space, self._space.net, request.duals
        earned, beginnings = np.zeros(space.feature_count), []
        for row, dual in duals.rows.items():
            if isinstance(row, PrefixRow):
                beginnings.append((row.nodes + (-1,) * (space.sites + 3 - len(row.nodes)), dual))
            elif isinstance(row, FeatureRow):
                earned[row.arrays[0]] += dual * row.arrays[1]
            else:
                raise TypeError(f"the hubs' pulse cannot price the row {row!r}")
        prizes = np.zeros((3, space.sites))
        prizes[(DRIVEN, FLOWN), : net.customers], prizes[:, net.depot] = duals.items, duals.count
        costs = self._costs[duals.farkas] - earned[: space.size**2].reshape(space.size, -1) - prizes.ravel()
        graphs = []
        for kind in (DRIVEN, RIDDEN) if space.flyable else (DRIVEN,):
            start, is_ours = space.node(kind, net.depot), (np.arange(space.size) < space.sites) == (kind == DRIVEN)
            weights, top = self._weights(kind)
            limits = (
                [net.truck_capacity, np.inf, np.inf]
                if kind == DRIVEN
                else [net.drone_capacity, net.endurance, net.max_drops]
            )
            graphs.append(
                PathGraph(
                    sites=space.sites,
                    start=start,
                    costs=costs,
                    links=-earned[space.size**2 :].reshape(space.sites, -1),
                    uses=self._resources,
                    limits=np.array(limits, dtype=np.float64),
                    least_into=costs[is_ours].reshape(-1, space.sites).min(axis=0, initial=0.0),
                    weights=weights,
                    to_go=_ways_home(costs, start, weights, top) if kind == DRIVEN else np.zeros((1, 1)),
                    prefixes=np.array([nodes for nodes, _ in beginnings], dtype=np.int64).reshape(-1, space.sites + 3),
                    prefix_duals=np.array([dual for _, dual in beginnings], dtype=np.float64),
                    bounds=self._uses("completion-bounds"),
                    dominance=self._uses("dominance"),
                    is_rough=self._work < EXACT,
                )
            )
        return graphs[:1] + [self._with_drone_bounds(graph, request) for graph in graphs[1:]]

    def _with_drone_bounds(self, graph: PathGraph, request: Request) -> PathGraph:
        """A drone's best way home from the ground, by the hubs left to it, if sorties could share customers."""
        space, count = self._space, self._space.net.customers
        grounded = slice(RIDDEN * space.sites, FLOWN * space.sites)
        # Only a branch makes a ride pay. All such gains are granted at once, so that no cycle is negative.
        rides = graph.costs[grounded, grounded].copy()
        gains = float(rides[:, :-1].clip(max=0.0).sum())
        rides[:, :-1] = rides[:, :-1].clip(min=0.0)
        hops = rides.copy()
        price_sorties(graph._replace(prefixes=graph.prefixes[:0]), self._walk, hops, request.budget.flag)
        for customer in range(count):
            rides = np.minimum(rides, rides[:, customer, None] + rides[customer])
        hops = np.minimum(hops, (rides[:, :count, None] + hops[:count]).min(axis=1))
        to_go, onward = np.full((len(space.hubs) + 1, space.size), -np.inf), hops[:, -1]
        for row in to_go:
            row[grounded] = onward + gains
            onward = np.minimum(onward, (hops[:, count:-1] + onward[count:-1]).min(axis=1, initial=np.inf))
        return graph._replace(to_go=to_go)

    def _weights(self, kind: int) -> tuple[Ints, int]:
        """Rounding down is safe. Each weight that is then raised to 1 adds one to the top."""
        space, net = self._space, self._space.net
        if kind != DRIVEN:
            return np.tile(np.isin(np.arange(space.sites), space.hubs), 3).astype(np.int64), len(space.hubs)
        levels = _LEVELS if net.delivery.sum() > net.truck_capacity else 0
        weights = np.minimum(net.delivery * levels / net.truck_capacity * (1 + 2e-9), levels + 1).astype(np.int64)
        return np.tile(np.maximum(weights, 1), 3), levels + int((weights[: space.sites - 1] == 0).sum())


def _ways_home(costs: Floats2, start: int, weights: Ints, top: int) -> Floats2:
    to_go, nodes = np.empty((top + 1, len(costs))), np.flatnonzero(np.arange(len(costs)) != start)
    for level in range(top + 1):
        fitting = nodes[weights[nodes] <= level]
        onward = costs[:, fitting] + to_go[level - weights[fitting], fitting]
        to_go[level] = np.minimum(costs[:, start], onward.min(axis=1, initial=np.inf))
    return to_go
