"""Patterns as users' pricers see them. Each stop is a subproblem, and a pattern is a route with that one stop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Claim, Duals, Pricer, Request, Response, Row
from bnp.instances.errors import InputError, shown
from bnp.instances.instance import Instance
from bnp.instances.plan import Route
from bnp.kernels.jit import Floats, Floats2, Floats3
from bnp.pricing.patterns.network import Network, build_network, drains, total_charges
from bnp.pricing.patterns.search import ENDLESS, NOT_FLOWN, Found, Patterns, PatternSearch


@dataclass(frozen=True)
class _PatternRoute(Route):
    """`trips` are customers and drones. `shares` has, by drone, what they drain of all its batteries together."""

    trips: tuple[tuple[int, int], ...] = field(default=(), repr=False, compare=False)
    shares: tuple[float, ...] = field(default=(), repr=False, compare=False)


@dataclass(frozen=True)
class BatteryRow(Row):
    """A drone's trips drain no more than its batteries hold together."""

    drone: int
    upper = 1.0

    def coefficient(self, column: Column) -> float:
        return float(column.detail.shares[self.drone])


@lru_cache(maxsize=1)
def _arrays(instance: Instance) -> tuple[Network, Floats3]:
    """The network, and each trip's share of its drone's batteries."""
    net = build_network(instance)
    charges = total_charges(net)
    return net, drains(net) / np.where(charges > 0, charges, 1.0)


def route_column(instance: Instance, route: object) -> Column:
    """The pattern as a column that costs the truck's wait, or an `InputError` with the rule that it breaks."""
    if not isinstance(route, Route) or len(route.stops) != 1:
        raise InputError(f"expected a bnp.Route with one stop and the trips from it, not {shown(route)}")

    def number(name: str) -> int:
        if name not in instance.customer_numbers:
            raise InputError(f"there is no customer {shown(name)}")
        return instance.customer_numbers[name] + 1

    name, (net, shares) = route.stops[0], _arrays(instance)
    stop, trips = 0 if name == instance.depot.id else number(name), []
    for sortie in route.sorties:
        if (sortie.launch, sortie.land, len(sortie.customers)) != (name, name, 1):
            raise InputError("each sortie must go from the stop to one customer and back")
        trips.append((number(sortie.customers[0]), sortie.drone))
        if not 0 <= sortie.drone < len(net.charge) or net.trips[stop, *trips[-1]] == math.inf:
            raise InputError(f"drone {sortie.drone} cannot serve {shown(sortie.customers[0])} from {shown(name)}")
    if len({customer for customer, _ in trips}) < len(trips):
        raise InputError("it serves a customer twice")
    column = _column(net, shares, stop, trips, route)
    if max(column.detail.shares, default=0.0) > 1:
        raise InputError("it drains more than a drone's batteries hold")
    return column


def _column(net: Network, shares: Floats3, stop: int, trips: Sequence[tuple[int, int]], route: Route) -> Column:
    busy, drawn = np.zeros((2, len(net.charge)))
    for customer, drone in trips:
        busy[drone] += net.trips[stop, customer, drone]
        drawn[drone] += shares[stop, customer, drone]
    detail = _PatternRoute(route.stops, route.sorties, trips=tuple(trips), shares=tuple(drawn.tolist()))
    return Column(float(busy.max(initial=0.0)), tuple(customer - 1 for customer, _ in trips), detail, stop)


def read_pattern(instance: Instance, given: object) -> Column:
    return route_column(instance, given.detail if isinstance(given, Column) else given)


def ask_at_every_stop(
    pricers: Sequence[Pricer], prizes: Floats2, of_batteries: Floats, budget: Budget, tolerance: float
) -> Found:
    """The pricers' patterns, and by stop their bound on all, or minus infinity. `prizes` are by stop and site."""
    rows: dict[Row, float] = {BatteryRow(drone): dual for drone, dual in enumerate(of_batteries.tolist()) if dual}
    patterns, bounds = [], np.full(len(prizes), -math.inf)
    for stop, by_site in enumerate(prizes if pricers else ()):
        request = Request(Duals(by_site[1:], rows=rows), budget, tolerance=tolerance, subproblem=stop)
        answers = [(pricer, pricer.price(request)) for pricer in pricers if not budget.spent]
        for pricer, answer in answers:
            patterns += [(column.subproblem, column.detail.trips) for column in answer.columns if column.items]
            least = float(request.duals.reduced_costs(Batch.of(answer.columns)).min(initial=math.inf))
            for claimant, claim in answers:
                if claimant is not pricer and isinstance(claim, Claim):
                    claim.confront(pricer, least)
            if answer.bound is not None and not budget.spent:
                bounds[stop] = max(bounds[stop], answer.bound)
    return Found(Patterns.of(len(prizes), patterns), bounds, np.full((1, 1, 1), -math.inf), is_complete=True)


class PatternPricer:
    """Our search behind the protocol, for checking a user's pricer."""

    def __init__(self, instance: Instance, budget: Budget) -> None:
        self._net, self._shares = _arrays(instance)
        self._search = PatternSearch(self._net, budget.flag, uses_bounds=True)

    def price(self, request: Request) -> Response:
        duals, stop = request.duals, request.subproblem
        of_batteries = np.array([duals.rows.get(BatteryRow(drone), 0.0) for drone in range(len(self._net.charge))])
        by_trip = -np.append(0.0, duals.items)[:, None] - of_batteries * self._shares[stop]
        prices = np.full(self._shares.shape, np.inf)
        prices[stop] = np.where(np.isfinite(self._net.trips[stop]), by_trip, np.inf)
        found = self._search.search(prices, ENDLESS)
        trips = ([trip for trip in enumerate(row) if trip[1] != NOT_FLOWN] for row in found.patterns.drones.tolist())
        columns = [_column(self._net, self._shares, stop, each, Route([])) for each in trips]
        return Response(columns, float(found.least[stop]) - duals.count if found.is_complete else None)
