"""Closing a node by enumeration (Baldacci, Christofides and Mingozzi).

A solution that improves on the best has no column with a reduced cost above the certificate's threshold. So once
those columns are listed, the best partition among them settles the node.

Nobody can tell beforehand how long that takes. So it gets a share of the time that the rest of the search has had, and
what is wasted is taken off later shares. A try that runs out leaves the node to cuts and branching.
"""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch
from bnp.engine.generation import Generation
from bnp.engine.partition import best_partition
from bnp.engine.pool import lowest_few, pool_problem, set_reduced_costs
from bnp.engine.prices import Certificate, Lagrangian, Prices
from bnp.engine.problem import Problem
from bnp.engine.protocol import Duals, Row
from bnp.engine.run import Run
from bnp.engine.solutions import offer
from bnp.engine.sums import CountRow
from bnp.kernels.jit import Floats

# After a failure, enumeration waits until the gap is this share of what it was.
_RETRY_SHARE = 0.7
# In the tree of a pool, so does the depth-first search until a pool is this share of the size that defeated it.
_RETRY_SIZE = 0.5
_SEARCH_WORK = 20_000_000
_FIRST_COLUMNS = 500
# A try may take these seconds, or most of what is left if that is less, and so many times as long as all other work.
_FREE_SECONDS, _TIME_SHARE = 15.0, 2.0
# The search of a whole pool gets as much time again for as long as that closes this share of its gap.
_PROGRESS = 0.05

Report = Callable[[float], None]


class Search(Protocol):
    @property
    def is_finished(self) -> bool: ...
    def solve(self, budget: Budget) -> None: ...


class PoolSearch:
    """A tree on a pool. A solution with a column that is not in the pool costs at least `outside`."""

    def __init__(
        self,
        new_search: Callable[[Report, int], Search],
        size: int,
        outside: float,
        report: Report,
        run: Run,
        seconds: float,
    ) -> None:
        self._outside, self._report, self._run, self._seconds = outside, report, run, seconds
        self._left, self._reached, self._gap = seconds, -math.inf, math.inf
        self._search = new_search(self._follow, size)

    def go_on(self, budget: Budget) -> bool:
        """Search until it ends or stalls, and say whether it did. If not, the budget ended first."""
        while not self._search.is_finished:
            if self._left < budget.remaining:
                with budget.slice(self._left) as part:
                    self._search.solve(part)
                self._left = part.remaining
            else:
                started = time.monotonic()
                self._search.solve(budget)
                self._left -= time.monotonic() - started
            if budget.spent:
                return self._search.is_finished
            self._gap, before = self._run.cutoff - self._reached, self._gap
            if self._reached >= self._outside or self._gap > (1 - _PROGRESS) * before:
                break
            self._left = self._seconds = 2 * self._seconds
        return True

    def _follow(self, bound: float) -> None:
        self._reached = max(self._reached, min(bound, self._outside))
        self._report(self._reached)


class Closer:
    """Enumerates for one tree. `pool_size` is that of the pool which the tree searches, if it is such a tree.

    `paused` goes on with the search of a pool that the budget has cut short.
    """

    def __init__(
        self,
        problem: Problem,
        run: Run,
        pool_size: int | None,
        new_search: Callable[[Problem, Run, Report, int], Search],
    ) -> None:
        self._problem, self._run, self._pool_size, self._new_search = problem, run, pool_size, new_search
        can_list = all(each.enumerator or not each.most for each in problem.subproblems)
        self._is_able = bool(can_list and problem.subproblems and problem.is_partition and run.uses("enumeration"))
        self.paused: Callable[[Budget], bool] | None = None
        self._most_searched = math.inf if pool_size is None else _RETRY_SIZE * pool_size
        self._widest, self._wasted, self._least_seconds = math.inf, 0.0, 0.0

    def close(
        self, generation: Generation, certificate: Certificate, report: Report, budget: Budget, spent: float
    ) -> None:
        """Raise the node's bound through `report`, as far as enumeration reaches. The tree is `spent` seconds old."""
        run, counts, started = self._run, generation.node.counts, time.monotonic()
        # A threshold says nothing of a generated column that has limits of its own.
        if not self._is_able or len(generation.node.limits) > len(self._problem.plain):
            return
        seconds = min(_FREE_SECONDS, 0.7 * run.budget.remaining) + _TIME_SHARE * (spent - self._wasted) - self._wasted
        if self._pool_size is not None:
            seconds = math.inf  # the whole tree is on the clock
        elif seconds < self._least_seconds or run.cutoff - certificate.bound >= self._widest:
            return
        is_out_of_time = False
        for capacity in self._problem.pool_sizes if self._pool_size is None else (self._pool_size,):
            if generation.is_closed or budget.spent:
                return
            with budget.slice(seconds) if seconds < budget.remaining else nullcontext(budget) as part:
                listed = self._list(certificate, counts, capacity, part)
                is_out_of_time = listed is None and part.spent
            if listed is None:
                break
            self._search(*listed, certificate.prices, counts, report, budget, seconds)
            if listed[1] == math.inf:
                break
        if not generation.is_closed and not budget.spent and self._pool_size is None:
            self._wasted += time.monotonic() - started
            if is_out_of_time:
                self._least_seconds = seconds
            else:
                self._widest = _RETRY_SHARE * (run.cutoff - certificate.bound)

    def _list(
        self, certificate: Certificate, counts: Sequence[CountRow], capacity: int, budget: Budget
    ) -> tuple[Batch, float] | None:
        """A pool, and a bound on the improving solutions that have a generated column outside it."""
        pools, outside = [], math.inf
        for number, subproblem in enumerate(self._problem.subproblems):
            if subproblem.enumerator and counts[number].upper:
                lowest, wanted = certificate.lowests[number], certificate.threshold(self._run.cutoff, number)
                request = replace(certificate.requests[number], budget=budget)
                listing = subproblem.enumerator.enumerate(request, lowest, wanted, capacity)
                if listing is None:
                    return None
                pools.append(listing.pool.of_subproblem(number))
                if listing.threshold < wanted:
                    outside = min(outside, certificate.bound + listing.threshold - lowest)
        pool = Batch.joined(pools)
        self._run.statistics.largest_pool = max(self._run.statistics.largest_pool, len(pool))
        return pool, outside

    def _search(
        self,
        pool: Batch,
        outside: float,
        prices: Prices,
        counts: Sequence[CountRow],
        report: Report,
        budget: Budget,
        seconds: float,
    ) -> None:
        problem, run, prices = self._problem, self._run, _on_sets(prices)
        reduced = _reduced_costs(pool, prices)
        is_settled = not len(pool) and not problem.plain
        if not is_settled and run.uses("partition-search") and len(pool) <= self._most_searched:
            is_settled = _search_depth_first(pool, reduced, prices, counts, problem, run, budget)
            if not is_settled and self._pool_size is not None:
                self._most_searched = _RETRY_SIZE * len(pool)
        if is_settled:
            report(outside)
        elif self._pool_size is None or 2 * len(pool) <= self._pool_size:
            first = pool.take(lowest_few(reduced, _FIRST_COLUMNS, math.inf)).columns()
            *ranges, total = ((int(row.lower), row.upper) for row in counts)
            inner = pool_problem(
                pool, problem.sizes, total, run, first, prices.rows, ranges=ranges, plain=problem.plain
            )
            # The run is told of its solutions in the same form.
            inner = replace(inner, sides=problem.sides, has_negative_costs=problem.has_negative_costs)
            search = PoolSearch(partial(self._new_search, inner, run), len(pool), outside, report, run, seconds)
            self.paused = None if search.go_on(budget) else search.go_on


def _on_sets(prices: Prices) -> Prices:
    """Prices for a pool, whose columns stand for their sets and need not obey the node's other rows."""
    rows: dict[Row, float] = {}
    for row, dual in prices.binding:
        if on_sets := row.on_sets():
            rows[on_sets] = rows.get(on_sets, 0.0) + dual
    return Prices(prices.items, prices.counts, tuple(rows), np.array(list(rows.values()), dtype=np.float64))


def _reduced_costs(pool: Batch, prices: Prices) -> Floats:
    return set_reduced_costs(pool, Duals(prices.items, 0.0, dict(prices.binding))) - prices.counts[pool.subproblems]


def _search_depth_first(
    pool: Batch, reduced: Floats, prices: Prices, counts: Sequence[CountRow], problem: Problem, run: Run, budget: Budget
) -> bool:
    """Offer the best partition that a bounded search finds, and say whether the search was exhaustive."""
    plain = Batch.of([each.column for each in problem.plain]).of_subproblem(len(problem.subproblems))
    lowests = np.array([reduced.min(initial=0.0, where=pool.subproblems == k) for k in range(len(counts) - 1)])
    # The Lagrangian bound takes a plain column with a negative reduced cost as used already.
    excess = np.append(reduced - lowests[pool.subproblems], prices.reduced_costs(plain).clip(min=0.0))
    lagrangian = Lagrangian(problem.item_sides, counts, plain, np.zeros(len(plain)), np.ones(len(plain)))
    constant = lagrangian.without_counts(prices, lowests.tolist(), 0.0, 0.0)
    rates, total = (prices.counts[:-1] + lowests).tolist(), counts[-1]
    # By the number of columns in a solution, plain ones included: its cost but for their excess.
    bounds = np.empty(int(min(total.upper + len(plain), problem.item_count)) + 1)
    for count in range(len(bounds)):
        generated = CountRow(total.among, max(total.lower, count - len(plain)), min(total.upper, count))
        bounds[count] = constant + replace(lagrangian, counts=(*counts[:-1], generated)).least_total(rates)
    pool = Batch.joined([pool, plain]) if len(plain) else pool
    ranges = np.array([(row.lower, row.upper) for row in counts], dtype=np.float64)
    work = _SEARCH_WORK + 100 * len(pool)
    chosen, finished = best_partition(pool, excess, bounds, ranges, problem.sizes, run.cutoff, work, budget.flag)
    if len(chosen):
        offer(problem, run, pool.take(chosen))
    return finished


def search_known_columns(
    batch: Batch, prices: Prices, counts: Sequence[CountRow], problem: Problem, run: Run, budget: Budget
) -> None:
    """The restricted-master heuristic: look for a better partition among the columns generated so far."""
    pool = batch.take(np.flatnonzero(batch.subproblems < len(problem.subproblems))).cheapest_by_set()
    prices = _on_sets(prices)
    _search_depth_first(pool, _reduced_costs(pool, prices), prices, counts, problem, run, budget)
