"""A *pattern* is all the trips from one stop. Its value is the busiest drone's time plus its trips' prices.

For any weights on the drones that add up to 1, the busiest drone's time is at least the weighted mean of all of theirs.
That mean is a sum over trips, so each choice of weights gives a bound in which customers are taken one by one.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Floats3, Ints, Ints2, kernel, step
from bnp.kernels.primitives import INF, copy_into, is_raised
from bnp.pricing.patterns.network import Network, drains, total_charges

_MOST_WEIGHTINGS = 40


class Pattern(NamedTuple):
    stop: int
    trips: tuple[tuple[int, int], ...]  # customer and drone
    wait: float

    @classmethod
    def of(cls, net: Network, stop: int, trips: Sequence[tuple[int, int]]) -> "Pattern":
        busy = np.zeros(len(net.charge))
        for customer, drone in trips:
            busy[drone] += net.trips[stop, customer, drone]
        return cls(stop, tuple(sorted(trips)), float(busy.max(initial=0.0)))


class _Choices(NamedTuple):
    """A row for each customer that may be in the pattern."""

    times: Floats2  # [row, drone]
    prices: Floats2  # infinite where the trip is ruled out
    drains: Floats2
    charges: Floats  # [drone]: of all its batteries
    weights: Floats2  # [weighting, drone]
    to_go: Floats2  # [row, weighting]: the least that this row and the later ones add to the weighted bound


class _Stack(NamedTuple):
    drones: Ints  # [row]: the choice being tried, with -1 for no trip
    busy: Floats2  # [row, drone], before the row's choice
    drawn: Floats2
    prices: Floats


class PatternSearch:
    """Searches the patterns of each stop under one set of prices, `[stop, customer, drone]`."""

    def __init__(self, net: Network, flag: Ints, uses_bounds: bool) -> None:
        self._net, self._flag, self._uses_bounds = net, flag, uses_bounds
        self.drains, self.charges = drains(net), total_charges(net)
        self._times = np.nan_to_num(net.trips, posinf=0.0)
        self._weights = np.array(list(_weightings(len(net.charge))))

    def set_prices(self, prices: Floats3) -> None:
        """It also sets `bounds`: by stop, a bound on the value of all its patterns."""
        self._prices = np.where(np.isfinite(self._net.trips), prices, INF)
        self._gains = np.zeros((len(self._weights), *prices.shape[:2]))
        for drone in range(prices.shape[2]):
            weighted = self._weights[:, drone, None, None] * self._times[:, :, drone] + self._prices[:, :, drone]
            np.minimum(self._gains, weighted, out=self._gains)
        self.bounds: Floats = self._gains.sum(axis=2).max(axis=0)

    def least_with_each_trip(self, stop: int) -> Floats2:
        """`[customer, drone]`: a bound on the value of any pattern with that trip."""
        others = self._gains[:, stop].sum(axis=1)[:, None] - self._gains[:, stop]
        least: Floats2 = (others[:, :, None] + self._weights[:, None] * self._times[stop]).max(axis=0)
        least += self._prices[stop]
        return least

    def search(
        self, stop: int, limit: float, count: int, work: int, must_list_all: bool
    ) -> tuple[list[Pattern], float | None]:
        """Up to `count` of the best patterns below `limit`, and a bound on all. There is none if the search gave up."""
        prices = self._prices[stop]
        if self._uses_bounds:
            prices = np.where(self.least_with_each_trip(stop) < limit, prices, INF)
        # A trip whose price is not negative only adds to the value.
        rows = np.flatnonzero((prices < (INF if must_list_all else 0.0)).any(axis=1))
        rows = rows[np.argsort(prices[rows].min(axis=1, initial=INF), kind="stable")]
        to_go = np.zeros((len(rows) + 1, len(self._weights)))
        to_go[:-1] = np.cumsum(self._gains[:, stop, rows[::-1]].T, axis=0)[::-1] if self._uses_bounds else -INF
        choices = _Choices(
            self._times[stop, rows], prices[rows], self.drains[stop, rows], self.charges, self._weights, to_go
        )
        busy, drawn = np.zeros((2, len(rows) + 1, len(self.charges)))
        stack = _Stack(np.zeros(len(rows) + 1, dtype=np.int64), busy, drawn, np.zeros(len(rows) + 1))
        found, values = np.zeros((count, len(rows)), dtype=np.int64), np.full(count, limit)
        is_complete = _search(choices, stack, found, values, work, must_list_all, self._flag)
        kept = found[values < limit] if is_complete or not must_list_all else found[:0]
        is_flown_by = kept[:, :, None] == np.arange(len(self.charges))
        waits = (is_flown_by * choices.times).sum(axis=1).max(axis=1, initial=0.0)
        patterns = [
            Pattern(stop, tuple(sorted((c, d) for c, d in zip(rows.tolist(), drones, strict=True) if d >= 0)), wait)
            for drones, wait in zip(kept.tolist(), waits.tolist(), strict=True)
        ]
        return patterns, float(values.min()) if is_complete else None


def _weightings(drones: int) -> Iterator[Floats]:
    """An even grid, as fine as is affordable."""
    steps = max(k for k in range(1, 17) if k == 1 or comb(k + max(drones, 1) - 1, k) <= _MOST_WEIGHTINGS)
    yield np.full(drones, 1 / max(drones, 1))
    for shares in combinations_with_replacement(range(drones), steps):
        yield np.bincount(shares, minlength=drones) / steps


@step
def _choose(choices: _Choices, stack: _Stack, row: int, limit: float) -> bool:
    """Fill the stack's next row, and say whether a pattern below `limit` may follow."""
    chosen, drones = stack.drones[row], len(choices.charges)
    stack.prices[row + 1] = stack.prices[row]
    copy_into(stack.busy[row + 1], stack.busy[row], drones)
    copy_into(stack.drawn[row + 1], stack.drawn[row], drones)
    if chosen >= 0:
        stack.prices[row + 1] += choices.prices[row, chosen]
        stack.busy[row + 1, chosen] += choices.times[row, chosen]
        stack.drawn[row + 1, chosen] += choices.drains[row, chosen]
        if stack.prices[row + 1] == INF or stack.drawn[row + 1, chosen] > choices.charges[chosen]:
            return False
    for weighting in range(len(choices.weights)):
        bound = stack.prices[row + 1] + choices.to_go[row + 1, weighting]
        for drone in range(drones):
            bound += choices.weights[weighting, drone] * stack.busy[row + 1, drone]
        if bound >= limit:
            return False
    return True


@kernel
def _search(
    choices: _Choices, stack: _Stack, found: Ints2, values: Floats, work: int, must_list_all: bool, flag: Ints
) -> bool:
    """Depth first. `values` start at the limit. Says whether it finished, with room for all if that is asked."""
    rows, drones = choices.times.shape
    row = worst = 0
    stack.drones[0] = drones
    for _ in range(work):
        if row < 0 or is_raised(flag):
            break
        if row == rows:
            value = stack.prices[row]
            for drone in range(drones):
                value = max(value, stack.prices[row] + stack.busy[row, drone])
            if value < values[worst]:
                values[worst] = value
                copy_into(found[worst], stack.drones, rows)
                worst += must_list_all
                if worst == len(values):
                    return False
                for other in range(0 if must_list_all else len(values)):
                    worst = other if values[other] > values[worst] else worst
            row -= 1
        elif stack.drones[row] < 0:
            row -= 1
        else:
            stack.drones[row] -= 1
            if _choose(choices, stack, row, values[worst]):
                row += 1
                stack.drones[row] = drones
    return row < 0
