"""Closing a node by enumeration (Baldacci, Christofides and Mingozzi).

A solution that improves on the best has no column with a reduced cost above the certificate's threshold. So once
those columns are listed, the best partition among them settles the node.
"""

import math
from collections.abc import Callable

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch
from bnp.engine.generation import Certificate
from bnp.engine.partition import best_partition
from bnp.engine.pool import lowest_few, pool_problem, set_reduced_costs
from bnp.engine.protocol import Duals, Listing, Problem, Request, Row
from bnp.engine.run import Run
from bnp.kernels.jit import Floats

# After a failure, enumeration waits until the gap is this share of what it was.
_RETRY_SHARE = 0.7
_SEARCH_WORK = 20_000_000
_FIRST_COLUMNS = 500

Report = Callable[[float], None]


class Closer:
    """Enumerates for one tree. `pool_size` is that of the pool which the tree searches, if it is such a tree."""

    def __init__(
        self,
        problem: Problem,
        run: Run,
        budget: Budget,
        pool_size: int | None,
        search_pool: Callable[[Problem, int, Report], None],
    ) -> None:
        self._problem, self._run, self._budget = problem, run, budget
        self._pool_size, self._search_pool = pool_size, search_pool
        self._widest = math.inf

    def close(self, certificate: Certificate, report: Report, is_closed: Callable[[], bool]) -> None:
        """Raise the node's bound through `report`, as far as enumeration reaches."""
        enumerator = self._problem.enumerator
        if enumerator is None or not self._run.uses("enumeration"):
            return
        for capacity in self._problem.pool_sizes if self._pool_size is None else (self._pool_size,):
            gap = self._run.cutoff - certificate.bound
            if is_closed() or self._budget.spent or gap >= self._widest:
                return
            threshold = certificate.threshold(self._run.cutoff)
            listing = enumerator.enumerate(certificate.request, certificate.lowest, threshold, capacity)
            if listing is None:
                break
            self._run.statistics.largest_pool = max(self._run.statistics.largest_pool, len(listing.pool))
            self._search(listing, threshold, certificate, report)
            if listing.threshold >= threshold:
                break
        if not is_closed() and self._pool_size is None:
            self._widest = _RETRY_SHARE * (self._run.cutoff - certificate.bound)

    def _search(self, listing: Listing, wanted: float, certificate: Certificate, report: Report) -> None:
        # A solution with a column outside the pool costs at least this, or is no improvement.
        outside = (
            math.inf if listing.threshold >= wanted else certificate.bound + listing.threshold - certificate.lowest
        )
        pool, duals = listing.pool, certificate.request.duals
        reduced = set_reduced_costs(pool, _on_sets(duals))
        on_sets = Certificate(
            Request(_on_sets(duals), self._budget), reduced.min(initial=0.0), certificate.fewest, certificate.most
        )
        if not len(pool) or (
            self._run.uses("partition-search") and _search_depth_first(pool, reduced, on_sets, self._problem, self._run)
        ):
            report(outside)
        elif self._pool_size is None or 2 * len(pool) <= self._pool_size:
            first = pool.take(lowest_few(reduced, _FIRST_COLUMNS, math.inf)).columns()
            counts = (certificate.fewest, certificate.most)
            problem = pool_problem(pool, self._problem.sizes, counts, self._run, first, duals.rows)
            self._search_pool(problem, len(pool), lambda bound: report(min(bound, outside)))


def _on_sets(duals: Duals) -> Duals:
    """Duals for a pool, whose columns stand for their sets and need not obey the node's other rows."""
    rows: dict[Row, float] = {}
    for row, dual in duals.rows.items():
        if on_sets := row.on_sets():
            rows[on_sets] = rows.get(on_sets, 0.0) + dual
    return Duals(duals.items, duals.count, rows)


def _search_depth_first(pool: Batch, reduced: Floats, certificate: Certificate, problem: Problem, run: Run) -> bool:
    """Offer the best partition that a bounded search finds, and say whether the search was exhaustive."""
    counts = range(certificate.most + 1)
    bounds = np.array([certificate.bound_with(count) if count >= certificate.fewest else np.inf for count in counts])
    work, flag = _SEARCH_WORK + 100 * len(pool), certificate.request.budget.flag
    chosen, finished = best_partition(pool, reduced - certificate.lowest, bounds, problem.sizes, run.cutoff, work, flag)
    if problem.is_solution(pool.take(chosen)):
        run.offer(pool.take(chosen).columns())
    return finished


def search_known_columns(batch: Batch, duals: Duals, problem: Problem, run: Run, budget: Budget) -> None:
    """The restricted-master heuristic: look for a better partition among the columns generated so far."""
    pool, duals = batch.cheapest_by_set(), _on_sets(duals)
    reduced = set_reduced_costs(pool, duals)
    certificate = Certificate(Request(duals, budget), reduced.min(initial=0.0), problem.fewest, problem.most)
    _search_depth_first(pool, reduced, certificate, problem, run)
