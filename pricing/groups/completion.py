"""Completion bounds for a group whose sorties are not all chosen yet: the truck's tables plus what drones can add."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Floats3, Ints, step, subroutine
from bnp.kernels.primitives import INF, contains
from bnp.pricing.groups.dock_set import DockSet, memory_at, table_for
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.packs import Knapsack, fill_tails
from bnp.pricing.groups.prices import Prices, load_worth
from bnp.pricing.groups.tables import CLOCK, DELIVERIES, PICKUPS, cell, clock_level, load_level, wages_so_far
from bnp.pricing.sorties.table import Sorties


class SortieBounds(NamedTuple):
    """What sorties can gain. Loads are priced by the multipliers, as in the truck's tables."""

    gains: Floats3  # the knapsack's tails, with no truck at their end. The last is all 0.
    shares: Floats  # by customer, at most 0: no sortie gains more than its customers' shares


class Position(NamedTuple):
    site: int
    to_visit: int
    clock: float
    deliveries_left: float
    pickups_left: float


def bound_sorties(
    net: Network, sorties: Sorties, prices: Prices, knapsack: Knapsack, dock_set: DockSet
) -> SortieBounds:
    offers, gains = knapsack.offers, np.empty_like(knapsack.tails)
    fill_tails(dock_set.tables, prices.weights, offers, np.zeros_like(gains[0]), knapsack.layers, gains)
    flights = np.full(net.depot + 1, np.inf)
    each = (offers.reduced + offers.prizes) / sorties.sizes[offers.sorties]
    np.minimum.at(flights, sorties.members[offers.sorties], each[:, None])
    priced = flights - prices.duals + prices.weights[CLOCK] @ (net.delivery, net.pickup)
    return SortieBounds(gains, np.minimum(priced[: net.customers], 0.0))


@step
def unserved_shares(sortie_bounds: SortieBounds, dock_set: DockSet, served: Ints) -> float:
    total = 0.0
    for customer in dock_set.flown:
        total += 0.0 if contains(served, customer) else sortie_bounds.shares[customer]
    return total


@subroutine
def completion_bound(
    prices: Prices, dock_set: DockSet, at: Position, served: Ints, gains: Floats2, shares: float, enough: float
) -> float:
    """A bound on all wages, the rest of the route, and the sorties of `gains` and `shares`. It stops past `enough`."""
    tables, state = dock_set.tables, memory_at(dock_set.memory, at.site, served)
    here = cell(tables, table_for(dock_set, CLOCK, at.to_visit), clock_level(tables, at.clock), at.site)
    bound = tables.values[here + state] + max(gains[CLOCK, 0], shares) + wages_so_far(tables, CLOCK, at.clock)
    bound -= load_worth(prices.weights, CLOCK, at.deliveries_left, at.pickups_left)
    for resource in (DELIVERIES, PICKUPS):
        if bound > enough:
            break
        top = load_level(tables, resource, at.deliveries_left if resource == DELIVERIES else at.pickups_left)
        table, least = table_for(dock_set, resource, at.to_visit), INF
        # Every way to share the load between the drones and the truck.
        for flown in range(top + 1 if gains[resource, top] < 0 else 1):
            least = min(
                least, gains[resource, flown] + tables.values[cell(tables, table, top - flown, at.site) + state]
            )
        least += wages_so_far(tables, resource, at.clock)
        bound = max(bound, least - load_worth(prices.weights, resource, at.deliveries_left, at.pickups_left))
    return float(bound)
