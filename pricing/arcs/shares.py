"""A flown customer as a column of its own, which pays for a share of a drone and the same share of a flight.

The column names both docks of its sortie. That is a relaxation, since a sortie's shares add up to at most 1, and it
flies at least out to any one of its customers and on to its landing. With one drop on a sortie it loses nothing.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Flags2, Floats, Floats2, Ints, kernel, step
from bnp.kernels.primitives import INF, is_raised
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.arcs.least_costs import LeastCosts
from bnp.pricing.groups.network import Network
from bnp.pricing.sorties.ranges import longest_airtime


class BestDrops(NamedTuple):
    """By customer. A value is its least reduced cost, or 0 if none is lower, or minus infinity if time ran out."""

    values: Floats
    launches: Ints
    lands: Ints


class _Ends(NamedTuple):
    """By customer and dock."""

    flights: Floats2
    costs: Floats2  # infinite where it cannot be this end


class _Prices(NamedTuple):
    prizes: Floats  # by customer
    charges: Floats2  # [customer, cut]
    holds: Flags2  # [dock, cut]
    alone: Floats2  # [customer, dock]: the charges of the cuts that hold the dock
    room: Floats2  # [customer, dock]: what its half of the drone costs there


class Shares:
    """Prices only at the root, where no cut pays for serving a customer from its set.

    Attributes
    ----------
    are_open
        By customer, whether it has such columns.
    """

    def __init__(self, net: Network, least: LeastCosts, are_paired: Flags2, shares: Floats) -> None:
        self._first_dock, self._are_paired, self._lateness = net.first_dock, are_paired, least.lateness.T
        self._longest = longest_airtime(net) - net.drone_service[: net.customers]
        self._flights = [np.ascontiguousarray(flights.T) for flights in (least.outward, least.homeward)]
        self.are_open = np.asarray(np.isfinite(self._lateness).any(axis=1))
        self._charge_flights(net.fly_cost * shares)

    def _charge_flights(self, rates: Floats) -> None:
        outward, homeward = (
            np.multiply(rates[:, None], each, out=np.full(each.shape, np.inf), where=each < np.inf)
            for each in self._flights
        )
        outward[~self.are_open] = np.inf
        self._launching = _Ends(self._flights[0], np.ascontiguousarray(outward + self._lateness))
        self._landing = _Ends(self._flights[1], homeward)

    def leave_to_sorties(self, listed: Flags) -> None:
        """The others fly for nothing from now on."""
        self.are_open = self.are_open & ~listed
        self._charge_flights(np.zeros(len(listed)))

    def costs(self, launches: Ints, lands: Ints, customers: Ints) -> Floats:
        return np.asarray(self._launching.costs[customers, launches] + self._landing.costs[customers, lands])

    def best(self, earnings: Earnings, room: Floats2, flag: Ints) -> BestDrops:
        count = len(earnings.covers)
        charges = np.ascontiguousarray(earnings.charges[:, :count].T)
        holds = np.ascontiguousarray(earnings.cuts.sets[:, self._first_dock :].T)
        prices = _Prices(earnings.prizes[:count], charges, holds, charges @ holds.T.astype(np.float64), room)
        best = BestDrops(np.full(count, -np.inf), *np.zeros((2, count), dtype=np.int64))
        cuts, lands = np.empty(charges.shape[1], dtype=np.int64), np.empty(len(holds), dtype=np.int64)
        _pair_docks(self._launching, self._landing, self._are_paired, self._longest, prices, cuts, lands, best, flag)
        return best


def drone_shares(net: Network, least: LeastCosts) -> Floats:
    """By customer, its part of the limit that fills drones the most."""
    count, can_fly = net.customers, np.isfinite(least.lateness).any(axis=0)
    uses = [
        net.delivery[:count] / (net.drone_capacity or 1.0),
        net.pickup[:count] / (net.drone_capacity or 1.0),
        net.drone_service[:count] / (net.endurance or 1.0),
        np.full(count, 1 / max(1, net.max_drops)),
    ]
    return np.where(can_fly, max(uses, key=lambda use: use[can_fly].sum()), 0.0)


@step
def _charged(prices: _Prices, customer: int, cuts: Ints, launch: int, land: int) -> float:
    charges, at_launch, at_landing, total = prices.charges[customer], prices.holds[launch], prices.holds[land], 0.0
    for cut in cuts:
        total += charges[cut] * (at_launch[cut] | at_landing[cut])
    return total


@kernel
def _pair_docks(
    launching: _Ends,
    landing: _Ends,
    are_paired: Flags2,
    longest: Floats,
    prices: _Prices,
    cuts: Ints,
    lands: Ints,
    best: BestDrops,
    flag: Ints,
) -> None:
    """Skipping a pair is safe because no charge is negative, so two docks are charged at least as much as either."""
    for customer in range(len(longest)):
        if is_raised(flag):
            return
        outward, homeward, room = launching.costs[customer], landing.costs[customer], prices.room[customer]
        alone, prize, least = prices.alone[customer], prices.prizes[customer], 0.0
        cheapest_launch, cheapest_landing, cut_count, land_count = INF, INF, 0, 0
        for cut in range(len(cuts)):
            cuts[cut_count], cut_count = cut, cut_count + (prices.charges[customer, cut] != 0)
        for dock in range(len(lands)):
            cheapest_launch = min(cheapest_launch, outward[dock] + room[dock])
        for dock in range(len(lands)):
            if cheapest_launch + homeward[dock] + room[dock] + alone[dock] < prize:
                lands[land_count], land_count = dock, land_count + 1
                cheapest_landing = min(cheapest_landing, homeward[dock] + room[dock])
        for launch in range(len(lands)):
            so_far = outward[launch] + room[launch] - prize
            left = longest[customer] - launching.flights[customer, launch]
            for land in lands[: land_count if so_far + cheapest_landing + alone[launch] < least else 0]:
                value = so_far + homeward[land] + room[land]
                is_legal = are_paired[launch, land] and landing.flights[customer, land] <= left
                if is_legal and value + max(alone[launch], alone[land]) < least:
                    value += _charged(prices, customer, cuts[:cut_count], launch, land)
                    if value < least:
                        least, best.launches[customer], best.lands[customer] = value, launch, land
        best.values[customer] = least
