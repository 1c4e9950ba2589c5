"""Advances: the part of a customer's dual that bounds credit at once, in place of each time that it is served.

The truck's tables may come back to a customer, and the sorties' knapsack may take it as well. Wages make some duals far
larger than any leg's cost, and bounds that collect those several times prune nothing. An advance is the Lagrangian
multiplier of serving a customer at most once, so any advances that are not negative keep every bound true.

They are tuned by subgradient steps, on each customer's cap: the most that it may keep as its prize. That is a matter of
geometry more than of the duals, so it carries over from one round of pricing to the next.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Shorts2
from bnp.pricing.groups.network import Network, times_cost
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.prices import Prices, set_multipliers
from bnp.pricing.groups.tables import CLOCK
from bnp.pricing.groups.truck_bounds import TruckBounds

# The first step is this share of a usual leg's cost, and the last is this share of the first.
_FIRST_STEP, _LAST_STEP = 0.6, 0.1


class Flights(NamedTuple):
    """The sorties of a usual set of docks, by rank, and the most that a group can fly there."""

    costs: Floats
    members: Shorts2
    ranks: Ints
    most: int


def first_caps(prep: Preprocessed) -> Floats:
    """By site, about what a stop there adds to a route."""
    net = prep.net
    legs = times_cost(net.drive_cost, prep.shortest_drive + prep.shortest_drive.T)[:, [*range(net.customers), -1]]
    nearest = np.sort(np.where(legs < np.inf, legs, 0.0), axis=1)[:, 1:4]
    return np.asarray(nearest.mean(axis=1) / 2 + net.wage * net.service.mean())


def with_advances(
    prep: Preprocessed, net: Network, prices: Prices, bounds: TruckBounds, flights: Flights, caps: Floats, steps: int
) -> Prices:
    """The prices under the best advances found. `caps` and the multipliers of the loads are tuned in place."""
    loads = np.array([net.delivery, net.pickup]) * (bounds.tables.per_unit[:CLOCK, None] > 0)
    is_possible = (prep.earliest_homes <= net.shift) & (np.arange(net.depot + 1) < net.customers)
    usual_loads = loads[:, : net.customers].mean(axis=1) + (loads.sum(axis=1) == 0)
    room = prep.capacity * (loads.sum(axis=1) > 0)
    weights = _knapsack_weights(np.where(is_possible, prices.duals - caps, 0.0), loads, prep.capacity)
    stride, best = _FIRST_STEP * float(first_caps(prep)[: net.customers].mean()), -np.inf
    kept = caps.copy(), weights, np.zeros(len(caps))
    for _ in range(steps):
        prizes = prices.duals - weights @ loads
        advances = np.where(is_possible, np.maximum(0.0, prizes - caps), 0.0)
        driven, visits = bounds.best_route(prizes - advances)
        value = driven + _add_best_sorties(flights, prizes - advances, visits) - advances.sum() - weights @ room
        if value > best:
            best, kept = value, (caps.copy(), weights, advances)
        if not np.isfinite(value) or prices.flag[0]:
            break
        # A cap is lowered from the prize that the customer has, and raised only while it binds.
        too_often = np.minimum(visits - 1, 2)
        caps[:] = np.where(too_often > 0, np.minimum(caps, prizes), caps) - stride * np.where(
            advances > 0, too_often, too_often.clip(0)
        )
        np.maximum(caps, 0.0, out=caps)
        overload = (loads @ np.where(advances > 0, 1.0, visits) - room) / usual_loads
        weights = np.maximum(0.0, weights + stride * overload.clip(-2, 2) / 4 / usual_loads)
        stride *= _LAST_STEP ** (1 / steps)
    caps[:], weights, advances = kept
    set_multipliers(prices, weights)
    return prices._replace(duals=prices.duals - advances, advances=advances, base=float(prices.base - advances.sum()))


def _knapsack_weights(prizes: Floats, loads: Floats2, capacity: float) -> Floats:
    """The price of the load that fills a truck first, if customers come in by their prize for a unit of it."""
    weights, values = np.zeros(2), np.zeros(2)
    for resource, load in enumerate(loads):
        takes_room = (prizes > 0) & (load > 0)
        yields = prizes[takes_room] / load[takes_room]
        order = np.argsort(-yields, kind="stable")
        left_out = yields[order][load[takes_room][order].cumsum() > capacity]
        weights[resource] = left_out[0] if len(left_out) else 0.0
        values[resource] = np.maximum(0.0, prizes - weights[resource] * load).sum() + weights[resource] * capacity
    return np.where(np.arange(2) == values.argmin(), weights, 0.0)


def _add_best_sorties(flights: Flights, prizes: Floats, visits: Floats) -> float:
    """Count the customers of the best sortie in each of the best ranks, and return what those gain."""
    reduced = flights.costs - prizes[flights.members].sum(axis=1)
    paying = np.flatnonzero(reduced < 0)
    paying = paying[np.argsort(reduced[paying], kind="stable")]
    chosen = paying[np.sort(np.unique(flights.ranks[paying], return_index=True)[1])[: flights.most]]
    np.add.at(visits, flights.members[chosen], 1.0)
    return float(reduced[chosen].sum())
