"""The Benders loop of Gao, Zhen and Wang as published (section 5.3). It finds good columns, and proves nothing.

Its master routes the truck alone, which must be on time. The cuts (112) and (113) give the truck fewer customers
and more stations at each iteration, and can cut off the best column. Cut (111) is a constant, so it only ends the
loop: when the drones gain no less than they did in some earlier iteration.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Request, Response
from bnp.engine.statistics import Statistics
from bnp.kernels.jit import kernel
from bnp.mip.model import Mip
from bnp.mip.scip import UnfinishedError
from bnp.pricing.groups.benders.master import BendersWorker
from bnp.pricing.groups.benders.subproblem import Subproblem, fix_route, fly_in_turn
from bnp.pricing.groups.benders.truck_route import TruckRouter
from bnp.pricing.groups.dock_search import DockSearch
from bnp.pricing.groups.itinerary import group_column, longest_itinerary, site_of
from bnp.pricing.groups.milp import PricingModel
from bnp.pricing.groups.network import Network, without_costs
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.prices import Prices, build_prices
from bnp.pricing.groups.schedule import Route
from bnp.pricing.groups.store import Store, new_store
from bnp.pricing.groups.truck_bounds import TruckBounds

_EPSILON = 0.001
# The best group found on a truck's route, which is given as a column with no sorties.
SolveSubproblem = Callable[[Request, Column], Column | None]


class PublishedPricer:
    def __init__(self, prep: Preprocessed, solve_subproblem: SolveSubproblem, statistics: Statistics) -> None:
        self._net, self._solve_subproblem, self._statistics = prep.net, solve_subproblem, statistics
        self._master = TruckRouter(prep)

    def price(self, request: Request) -> Response:
        groups: list[Column] = []
        most_customers, fewest_stations, drones_bound = self._net.customers, 0, -math.inf
        while not request.budget.spent and (route := self._master.best_route(request, most_customers, fewest_stations)):
            self._statistics.benders_iterations += 1
            group = self._solve_subproblem(request, route) or route
            if group.items:
                groups.append(group)
            drones_part = _value(request, group) - _value(request, route)
            if drones_part <= drones_bound + _EPSILON:
                break
            drones_bound, fewest_stations = drones_part, fewest_stations + 1
            most_customers = min(most_customers, max(len(group.items) - fewest_stations, 0))
            self._statistics.benders_cuts += 3
        return Response([groups[request.duals.reduced_costs(Batch.of(groups)).argmin()]] if groups else [])


def _value(request: Request, group: Column) -> float:
    return (0.0 if request.duals.farkas else group.cost) - float(request.duals.items[list(group.items)].sum())


def milp_subproblem(net: Network) -> SolveSubproblem:
    """BSP: the pricing MILP with the truck's arcs fixed."""

    def solve(request: Request, route: Column) -> Column | None:
        with suppress(UnfinishedError), Mip(request.budget) as mip:
            pricing = PricingModel(mip, net, request)
            for arc in pairwise([*map(site_of, route.detail[:-1]), net.depot + 1]):
                mip.restrict(pricing.group.drives[arc], lower=1)
            return next(iter(pricing.solve()[0]), None)
        return None

    return solve


@kernel
def _fly_in_turn(net: Network, prices: Prices, sub: Subproblem, route: Route, store: Store) -> None:
    fix_route(net, sub, route)
    fly_in_turn(net, prices, sub, route, store)


def dp_subproblem(prep: Preprocessed) -> SolveSubproblem:
    """BSP by the DP, one drone after another."""
    worker, values = BendersWorker(prep, Statistics(), uses_cuts=False), np.empty(1 << 24, dtype=np.float32)

    def solve(request: Request, route: Column) -> Column | None:
        net = without_costs(prep.net) if request.duals.farkas else prep.net
        stops = np.array([*map(site_of, route.detail)])
        dock_stops = np.flatnonzero(stops >= net.customers)
        prices = build_prices(net, request, np.inf, 0.0, 0.0, np.zeros((3, 2)))
        no_bounds = TruckBounds(net, prep.shortest_drive, prices, values, active=False)
        search = DockSearch(prep, net, prices, no_bounds, 0.0, dominance=False)
        sub = worker.subproblem(search.prepare(tuple(stops[dock_stops[1:-1]].tolist()))[0], work=0)
        clock = np.append(0.0, (net.drive[stops[:-1], stops[1:]] + net.service[stops[1:]]).cumsum())
        sub.table.stops[: len(stops)], sub.table.dock_stops[: len(dock_stops)] = stops, dock_stops
        sub.table.dock_times[: len(dock_stops)] = clock[dock_stops]
        store = new_store(net.drones + 2, len(sub.table.members), longest_itinerary(net), np.finfo(float).max)
        _fly_in_turn(net, prices, sub, Route(len(stops), len(dock_stops), group_column(net, route.detail).cost), store)
        if not store.used[0]:
            return None
        tokens = store.tokens[store.reduced[: store.used[0]].argmin()]
        return group_column(prep.net, tokens[tokens >= 0].tolist())

    return solve
