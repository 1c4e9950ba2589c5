"""Truck routes by labelling over ng-routes, which takes any number of sites. A hub is an item without a dual."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Duals, Pricer, Request, Response, Row, Solution
from bnp.kernels.jit import Floats, Floats2, Shorts
from bnp.pricing.hub_paths.graph import HubGraph
from bnp.pricing.hub_paths.rows import earnings_of
from bnp.pricing.paths.graph import Graph, Resource
from bnp.pricing.paths.pricer import Labelling
from bnp.pricing.paths.rows import MemoryCut
from bnp.pricing.paths.separation import MemorySeparator

# The subproblems of the relaxation without rides.
ROUTES, SORTIES = 0, 1


@dataclass(frozen=True)
class _LegDuals(Duals):
    legs: Floats2 = field(kw_only=True)


@dataclass(frozen=True)
class _RouteCut(MemoryCut):
    """It does not count sorties, so that their pricing need not know of it."""

    def coefficients(self, batch: Batch) -> Floats:
        return np.asarray(super().coefficients(batch) * (batch.subproblems == ROUTES))


@dataclass(frozen=True)
class _RoutePricer:
    graph: HubGraph
    labelling: Pricer

    def price(self, request: Request) -> Response:
        duals = request.duals
        cuts: dict[Row, float] = {row: dual for row, dual in duals.rows.items() if isinstance(row, MemoryCut)}
        priced = _LegDuals(duals.items, duals.count, cuts, duals.farkas, legs=earnings_of(self.graph, duals.rows).legs)
        return self.labelling.price(replace(request, duals=priced))


class Routes:
    """The pricers of routes, and the separator of the subset-row cuts on them. `room` is in bytes."""

    def __init__(self, graph: HubGraph, room: int, uses: Callable[[str], bool]) -> None:
        labelling = Labelling(_route_graph(graph), room, uses)
        self.pricers = [_RoutePricer(graph, pricer) for pricer in labelling.subproblem().pricers]
        self._graph, self._separator = graph, MemorySeparator([labelling])

    def separate(self, solution: Solution) -> Sequence[Row]:
        graph, routes = self._graph, np.flatnonzero(solution.batch.subproblems == ROUTES)
        cuts = self._separator.separate(
            Solution(solution.batch.take(routes), solution.values[routes], solution.item_count)
        )
        # A column's items leave the hubs out, so a label must keep a cut's state through them.
        return [
            _RouteCut(graph.sites, cut.members, (*cut.memory, *graph.hubs))
            for cut in cuts
            if isinstance(cut, MemoryCut)
        ]


def _route_graph(graph: HubGraph) -> Graph:
    net, sites = graph.net, graph.sites
    tails, heads = map(np.ascontiguousarray, np.nonzero(np.isfinite(net.drive) & ~np.eye(sites, dtype=np.bool_)))
    # Half of the fixed cost for leaving and half for coming home, which keeps symmetric costs symmetric.
    costs = net.drive_cost * net.drive[tails, heads] + net.fixed_cost / 2 * (np.maximum(tails, heads) == net.depot)
    load = Resource(net.delivery[heads], np.zeros(sites), np.full(sites, net.truck_capacity))

    def column(arcs: Shorts, cost: float) -> Column:
        return graph.column([net.depot, *heads[arcs].tolist()])

    def rewards(duals: Duals) -> Floats:
        assert isinstance(duals, _LegDuals)
        return np.asarray(duals.legs[tails, heads])

    return Graph(
        item_count=net.depot,
        items=np.arange(sites),
        tails=tails,
        heads=heads,
        costs=costs,
        resources=[load] if net.delivery.sum() > net.truck_capacity else [],
        column=column,
        most_items=net.depot,
        rewards=rewards,
        remembered=graph.hubs,
    )
