"""Held and Karp's bound, with trips. It takes no LP, and so serves at any size.

Take one of the depot's two legs out of a plan's tour, and join each flown customer to the depot. That leaves a spanning
tree, and any weighted mean of the drones' times is at most the truck's waiting. These rules are priced, not kept:

    a site has two legs, or is flown and has none
    a drone's trips drain no more than its batteries hold together
    a trip starts at a site that is not flown

The lightest tree under any such prices gives a bound, and subgradient steps raise it. A leg takes the time of its
quicker direction, and nothing needs the triangle inequality.
"""

import math

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.run import Run
from bnp.kernels.jit import Flags, Floats3, Ints, Ints2
from bnp.kernels.spanning_tree import GROUNDED, spanning_tree
from bnp.models.shared.ascent import Steps, Tolls
from bnp.pricing.patterns.network import Network, total_charges

_NEAR_STOPS = 12
_STEPS = Steps(per_site=10, most=1000, first_length=0.3, last_length=0.001)


def raise_by_one_trees(net: Network, run: Run, seconds: float) -> None:
    if (near := _near_trips(net, run.budget)) is None:
        return
    ascent = _Ascent(net, *near)
    for length in _STEPS.lengths(len(net.drive), run, seconds):
        run.raise_bound(ascent.step(length))


def _near_trips(net: Network, budget: Budget) -> tuple[Ints2, Floats3] | None:
    """By customer, its nearest stops and the drones' times from each. The depot comes last, and stands for the rest."""
    sites, drones = len(net.drive), len(net.charge)
    count = min(_NEAR_STOPS, sites - 1)
    stops, times = np.zeros((sites, count + 1), dtype=np.int64), np.full((sites, count + 1, drones), np.inf)
    for customer in range(1, sites if drones else 0):
        if budget.spent:
            return None
        trips = net.trips[:, customer].copy()
        near = stops[customer, :count] = 1 + np.argpartition(trips[1:].min(axis=1), count - 1)[:count]
        times[customer, :count], trips[near] = trips[near], np.inf
        times[customer, count] = trips.min(axis=0)
    return stops, times


class _Ascent:
    """The three rules' prices, in order: `_tolls` by site, `_rents` by drone, and `_fees` by customer and near stop."""

    def __init__(self, net: Network, stops: Ints2, times: Floats3) -> None:
        self._edges, self._service, self._stops = np.minimum(net.drive, net.drive.T), net.service, stops
        self._barred, self._times = np.where(np.isfinite(times), 0.0, np.inf), np.nan_to_num(times, posinf=0.0)
        charges = total_charges(net)
        self._shares = (net.drain_rate * self._times + net.drain_base) / np.where(charges > 0, charges, 1.0)
        self._tolls = Tolls(self._edges)
        visit = self._tolls.typical_leg + float(np.median(net.service))
        # At this rent a drone's cheapest trips cost about what the truck's visits do.
        least = np.sort((self._shares + self._barred.clip(max=1.0)).min(axis=1), axis=0)[len(stops) // 10]
        self._full_rents = np.where(np.isfinite(charges), visit / least.clip(min=1 / len(stops)), 0.0)
        self._rents, self._fees = self._full_rents / 2, np.zeros(stops.shape)
        self._weights = np.ones(len(charges)) / max(len(charges), 1)

    def step(self, length: float) -> float:
        """The bound at the prices in hand, which then move."""
        tolls, sites = self._tolls.values, len(self._edges)
        trips = self._barred + self._weights * self._times + self._rents * self._shares + self._fees[:, :, None]
        trips = trips.reshape(sites, -1)
        # Fees are refunded at every site that is not flown. The depot never is, and has none.
        flights = trips.min(axis=1, initial=np.inf) + np.bincount(self._stops.ravel(), self._fees.ravel(), sites)
        weight, parents = spanning_tree(self._edges, tolls, flights + 2 * tolls - self._service)
        last = 1 + int((self._edges[0] + tolls)[1:].argmin())
        weight += self._edges[0, last] + tolls[0] + tolls[last]
        prices = np.array([2 * tolls.sum(), self._rents.sum(), self._fees.sum(), -self._service.sum()])
        # The margin covers rounding error in the sums.
        bound = float(weight - prices.sum() - 1e-12 * (abs(prices).sum() + abs(tolls).sum()))
        if bound < math.inf:
            is_flown = parents == GROUNDED
            is_flown[0], parents[0] = False, last
            # A flown site counts as having both its legs.
            degrees = np.bincount(parents[~is_flown], minlength=sites) + 1 + is_flown
            self._tolls.move(degrees - 2.0, length)
            if trips.size:
                self._reprice_trips(is_flown, trips[is_flown].argmin(axis=1), length)
        return bound

    def _reprice_trips(self, is_flown: Flags, choices: Ints, length: float) -> None:
        flown, (ranks, drones) = np.flatnonzero(is_flown), np.divmod(choices, len(self._weights))
        overdrawn = np.bincount(drones, self._shares[flown, ranks, drones], len(self._weights)) - 1
        rise = length / 4 * self._full_rents * overdrawn / overdrawn.max(initial=1.0)
        self._rents = (self._rents + rise).clip(min=0.0)
        excess = is_flown[self._stops] - 1.0
        excess[flown, ranks] += 1
        self._fees = (self._fees + length * self._tolls.typical_leg * excess).clip(min=0.0)
        busy = np.bincount(drones, self._times[flown, ranks, drones], len(self._weights))
        self._weights *= np.exp(length * busy / (busy.sum() or 1.0))
        self._weights /= self._weights.sum()
