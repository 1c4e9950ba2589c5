"""A *pattern* is all the trips from one stop. Its value is the busiest drone's time plus its trips' prices.

For any weights on the drones that add up to 1, the busiest drone's time is at least the weighted mean of all of theirs.
That mean is a sum over trips, so each choice of weights gives a bound in which customers are taken one by one.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnp.kernels.jit import Flags, Floats, Floats2, Floats3, Halves2, Ints, kernel, step
from bnp.kernels.primitives import INF, copy_into, fill, is_raised
from bnp.pricing.patterns.network import Network, drains, total_charges

NOT_FLOWN = -1
ENDLESS = 1 << 60
_MOST_WEIGHTINGS = 40
_PATTERNS_PER_STOP = 3


class Patterns(NamedTuple):
    stops: Ints
    drones: Halves2  # [pattern, customer]: who flies there, if any does

    @classmethod
    def of(cls, sites: int, listed: Sequence[tuple[int, Sequence[tuple[int, int]]]]) -> "Patterns":
        """Each is a stop, and the customer and the drone of each trip."""
        drones = np.full((len(listed), sites), NOT_FLOWN, dtype=np.int16)
        for row, (_, trips) in zip(drones, listed, strict=True):
            for customer, drone in trips:
                row[customer] = drone
        return cls(np.array([stop for stop, _ in listed], dtype=np.int64), drones)

    def take(self, which: Flags | Ints) -> "Patterns":
        return Patterns(self.stops[which], self.drones[which])

    def joined(self, other: "Patterns") -> "Patterns":
        return Patterns(np.append(self.stops, other.stops), np.vstack((self.drones, other.drones)))

    def trips(self) -> tuple[Ints, tuple[Ints, Ints, Ints]]:
        """For each trip of any pattern: that pattern, and the trip's stop, customer and drone."""
        owners, customers = np.nonzero(self.drones != NOT_FLOWN)
        return owners, (self.stops[owners], customers, self.drones[owners, customers].astype(np.int64))

    def totals(self, by_trip: NDArray[np.float64]) -> NDArray[np.float64]:
        """By pattern and drone, the sum over that drone's trips of `by_trip[stop, customer, drone]`."""
        (owners, trips), totals = self.trips(), np.zeros((len(self.stops), *by_trip.shape[2:]))
        np.add.at(totals, (owners, trips[2]), by_trip[trips])
        return totals

    def waits(self, net: Network) -> Floats:
        return np.asarray(self.totals(net.trips).max(axis=1, initial=0.0))


class Found(NamedTuple):
    """The best patterns, and bounds on the values of all, which are the least values if the search `is_complete`."""

    patterns: Patterns
    least: Floats  # [stop]: at most 0, which is the value of no trips
    least_with_trip: Floats3
    is_complete: bool


class _Trips(NamedTuple):
    """By stop, customer and drone."""

    times: Floats3
    drains: Floats3
    prices: Floats3  # infinite where the trip is ruled out
    least_with: Floats3
    charges: Floats  # [drone]: of all its batteries
    weights: Floats2  # [weighting, drone]
    uses_bounds: bool


class _Stack(NamedTuple):
    """A row for each customer who may be in one stop's pattern."""

    gains: Floats  # [weighting]: of the customer in hand
    customers: Ints
    cheapest: Floats  # the least price of a trip there
    to_go: Floats2  # [row, weighting]: the least that this row and the later ones add to the weighted bound
    drones: Ints  # the choice being tried
    busy: Floats2  # [row, drone], before the row's choice
    drawn: Floats2
    paid: Floats


class _Best(NamedTuple):
    drones: Halves2  # a few rows for each stop
    values: Floats
    least: Floats


class PatternSearch:
    def __init__(self, net: Network, flag: Ints, uses_bounds: bool) -> None:
        self._net, self._flag, self._uses_bounds = net, flag, uses_bounds
        self._drains, self._charges = drains(net), total_charges(net)
        self._weights, rows = np.array(list(_weightings(len(net.charge)))), len(net.drive) + 1
        (customers, drones), (cheapest, paid) = np.zeros((2, rows), dtype=np.int64), np.zeros((2, rows))
        busy, drawn = np.zeros((2, rows, len(net.charge)))
        gains, to_go = np.zeros(len(self._weights)), np.zeros((rows, len(self._weights)))
        self._stack = _Stack(gains, customers, cheapest, to_go, drones, busy, drawn, paid)

    def search(self, prices: Floats3, work: int) -> Found:
        """A trip that is not allowed must have an infinite price. Each stop's search may take `work` steps."""
        sites, least_with = len(prices), np.full(prices.shape, -INF)
        trips = _Trips(
            self._net.trips, self._drains, prices, least_with, self._charges, self._weights, self._uses_bounds
        )
        rows = sites * _PATTERNS_PER_STOP
        best = _Best(np.empty((rows, sites), dtype=np.int16), np.zeros(rows), np.full(sites, -INF))
        is_complete = _search_every_stop(trips, self._stack, best, work, self._flag)
        kept = np.flatnonzero(best.values < 0)
        return Found(Patterns(kept // _PATTERNS_PER_STOP, best.drones[kept]), best.least, least_with, is_complete)


def _weightings(drones: int) -> Iterator[Floats]:
    """An even grid, as fine as is affordable."""
    steps = max(k for k in range(1, 17) if k == 1 or comb(k + max(drones, 1) - 1, k) <= _MOST_WEIGHTINGS)
    yield np.full(drones, 1 / max(drones, 1))
    for shares in combinations_with_replacement(range(drones), steps):
        yield np.bincount(shares, minlength=drones) / steps


@step
def _gain(trips: _Trips, stop: int, customer: int, weighting: int) -> float:
    """The least that the customer adds to the weighted bound."""
    gain = 0.0
    for drone in range(len(trips.charges)):
        if trips.prices[stop, customer, drone] < 0:
            weighted = trips.weights[weighting, drone] * trips.times[stop, customer, drone]
            gain = min(gain, weighted + trips.prices[stop, customer, drone])
    return gain


@step
def _list_customers(trips: _Trips, stack: _Stack, stop: int) -> int:
    """The cheapest first. A trip whose price is not negative only adds to a pattern's value, and so is left out."""
    rows = 0
    for customer in range(len(trips.prices)):
        cheapest = 0.0
        for drone in range(len(trips.charges)):
            cheapest = min(cheapest, trips.prices[stop, customer, drone])
        if cheapest < 0:
            row, rows = rows, rows + 1
            while row and stack.cheapest[row - 1] > cheapest:
                stack.customers[row], stack.cheapest[row] = stack.customers[row - 1], stack.cheapest[row - 1]
                row -= 1
            stack.customers[row], stack.cheapest[row] = customer, cheapest
    fill(stack.to_go[rows], 0.0)
    for row in range(rows - 1, -1, -1):
        for weighting in range(len(trips.weights)):
            gain = _gain(trips, stop, stack.customers[row], weighting)
            stack.to_go[row, weighting] = stack.to_go[row + 1, weighting] + gain
    return rows


@step
def _bound_each_trip(trips: _Trips, stack: _Stack, stop: int) -> None:
    for customer in range(len(trips.prices)):
        has_gains = False
        for drone in range(len(trips.charges)):
            if trips.prices[stop, customer, drone] < INF:
                for weighting in range(0 if has_gains else len(trips.weights)):
                    stack.gains[weighting] = _gain(trips, stop, customer, weighting)
                least, has_gains = -INF, True
                for weighting in range(len(trips.weights)):
                    others = stack.to_go[0, weighting] - stack.gains[weighting]
                    least = max(least, others + trips.weights[weighting, drone] * trips.times[stop, customer, drone])
                trips.least_with[stop, customer, drone] = least + trips.prices[stop, customer, drone]


@step
def _choose(trips: _Trips, stack: _Stack, stop: int, row: int, limit: float) -> bool:
    """Fill the stack's next row, and say whether a pattern below `limit` may follow."""
    customer, chosen, drones = stack.customers[row], stack.drones[row], len(trips.charges)
    if chosen != NOT_FLOWN and (
        trips.prices[stop, customer, chosen] >= 0
        or (trips.uses_bounds and trips.least_with[stop, customer, chosen] >= limit)
        or stack.drawn[row, chosen] + trips.drains[stop, customer, chosen] > trips.charges[chosen]
    ):
        return False
    stack.paid[row + 1] = stack.paid[row]
    copy_into(stack.busy[row + 1], stack.busy[row], drones)
    copy_into(stack.drawn[row + 1], stack.drawn[row], drones)
    if chosen != NOT_FLOWN:
        stack.paid[row + 1] += trips.prices[stop, customer, chosen]
        stack.busy[row + 1, chosen] += trips.times[stop, customer, chosen]
        stack.drawn[row + 1, chosen] += trips.drains[stop, customer, chosen]
    for weighting in range(len(trips.weights) * trips.uses_bounds):
        bound = stack.paid[row + 1] + stack.to_go[row + 1, weighting]
        for drone in range(drones):
            bound += trips.weights[weighting, drone] * stack.busy[row + 1, drone]
        if bound >= limit:
            return False
    return True


@step
def _keep_if_better(stack: _Stack, best: _Best, stop: int, rows: int, worst: int) -> int:
    """The stack has a whole pattern, which may replace the stop's worst. Returns the one that is worst then."""
    value = stack.paid[rows]
    for busy in stack.busy[rows]:
        value = max(value, stack.paid[rows] + busy)
    if value < best.values[worst]:
        best.values[worst], best.least[stop] = value, min(best.least[stop], value)
        fill(best.drones[worst], NOT_FLOWN)
        for row in range(rows):
            best.drones[worst, stack.customers[row]] = stack.drones[row]
        for other in range(stop * _PATTERNS_PER_STOP, (stop + 1) * _PATTERNS_PER_STOP):
            worst = other if best.values[other] > best.values[worst] else worst
    return worst


@step
def _search(trips: _Trips, stack: _Stack, best: _Best, stop: int, rows: int, work: int, flag: Ints) -> bool:
    """Depth first. Says whether it finished."""
    row, worst = 0, stop * _PATTERNS_PER_STOP
    stack.drones[0] = len(trips.charges)
    for _ in range(work):
        if row < 0 or is_raised(flag):
            break
        if row == rows:
            worst, row = _keep_if_better(stack, best, stop, rows, worst), row - 1
        elif stack.drones[row] == NOT_FLOWN:
            row -= 1
        else:
            stack.drones[row] -= 1
            if _choose(trips, stack, stop, row, best.values[worst]):
                row += 1
                stack.drones[row] = len(trips.charges)
    return row < 0


@kernel
def _search_every_stop(trips: _Trips, stack: _Stack, best: _Best, work: int, flag: Ints) -> bool:
    is_complete = True
    for stop in range(len(trips.prices)):
        if is_raised(flag):
            return False
        rows, best.least[stop] = _list_customers(trips, stack, stop), 0.0
        _bound_each_trip(trips, stack, stop)
        if not _search(trips, stack, best, stop, rows, work, flag):
            is_complete, best.least[stop] = False, -INF
            for bound in stack.to_go[0]:
                best.least[stop] = max(best.least[stop], bound)
    return is_complete
