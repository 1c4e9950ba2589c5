"""Good duals and an early bound for a large partition, without an LP.

Column generation proves little until it has nearly converged, and each of its LPs is dear. This ascent (Boschetti,
Mingozzi and Ricciardelli) keeps a multiplier for each item, and lowers it by the least share of a reduced cost among
the item's known columns. No known column improves on the duals that result, so pricing finds little either, and the
Lagrangian bound is good from the start. As everywhere, only a finished exact round of pricing gives that bound.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.node import counts_of
from bnp.engine.pool import lowest_few
from bnp.engine.prices import Lagrangian, Prices
from bnp.engine.problem import Problem
from bnp.engine.protocol import Duals, Request
from bnp.engine.run import Run
from bnp.kernels.jit import Floats, Ints, Shorts, kernel
from bnp.kernels.primitives import INF, fill

_STEPS_PER_ROUND, _MOMENTUM = 40, 0.7
# A stride is the share of the gap that one step aims to close. It shrinks after each round.
_FIRST_STRIDE, _LAST_STRIDE, _COOLING = 1.0, 0.03, 0.93
# A bound is sought after so many rounds, and each pricer is then asked at most so many times.
_PROVE_EVERY, _MOST_REPAIRS = 12, 12
# A pricer that finds fewer columns than this for each item gives way to the next.
_FEW_PER_ITEM = 0.02
# The steps look at this many columns for each item, and the master gets so many.
_CORE_PER_ITEM, _KEPT_PER_ITEM = 30, 5
# Before a proof, this share of the gap is given away, so that pricing finds nothing sooner.
_SAFETY = 0.05


def after_ascent(problem: Problem, run: Run, budget: Budget) -> Problem:
    """Raise the run's bound. Returns the problem with a better start. The run needs a solution to aim at."""
    if run.best is None or not problem.is_partition:
        return problem
    ascent = _Ascent(problem, run, run.best, budget)
    stride, rounds, level = _FIRST_STRIDE, 0, 0
    while stride > _LAST_STRIDE and not budget.spent and not run.proven:
        ascent.climb(stride)
        before = ascent.column_count
        ascent.price(ascent.prices(), level)
        if ascent.column_count - before < _FEW_PER_ITEM * problem.item_count:
            level = min(level + 1, max(0, ascent.level_count - 2))
        stride, rounds = stride * _COOLING, rounds + 1
        if rounds % _PROVE_EVERY == 0 or stride <= _LAST_STRIDE:
            ascent.prove(level)
    return ascent.started_problem()


class _Shares(NamedTuple):
    """By item. Each takes its part of the column whose reduced cost, divided among its items, is the least."""

    least: Floats
    columns: Ints
    covered: Floats  # how often all those parts cover it


@kernel
def _find_shares(starts: Ints, items: Shorts, costs: Floats, values: Floats, shares: _Shares) -> None:
    fill(shares.least, INF)
    fill(shares.covered, 0.0)
    for column in range(len(costs)):
        reduced = costs[column]
        for position in range(starts[column], starts[column + 1]):
            reduced -= values[items[position]]
        share = reduced / (starts[column + 1] - starts[column])
        for position in range(starts[column], starts[column + 1]):
            if share < shares.least[items[position]]:
                shares.least[items[position]], shares.columns[items[position]] = share, column
    for item in range(len(values)):
        first, end = starts[shares.columns[item]], starts[shares.columns[item] + 1]
        for position in range(first, end):
            shares.covered[items[position]] += 1 / (end - first)


class _Ascent:
    def __init__(self, problem: Problem, run: Run, best: Sequence[Column], budget: Budget) -> None:
        self._problem, self._run, self._best, self._budget = problem, run, best, budget
        kinds, counts = len(problem.subproblems), counts_of(problem)
        plain = [each.column.of_subproblem(kinds) for each in problem.plain]
        self._lagrangian = Lagrangian(
            problem.item_sides, counts, Batch.of(plain), np.zeros(len(plain)), np.ones(len(plain))
        )
        self._columns = [*best, *plain, *problem.columns]
        self._pool = Batch.of(self._columns)
        self._values, self._tolerance = np.zeros(problem.item_count), 1e-7 * run.objective / problem.item_count
        for column in best:
            self._values[list(column.items)] = column.cost / len(column.items)
        # A lone subproblem's count is the total.
        rows = counts[-1:] if kinds == 1 else counts
        self._among = np.array([[kind in row.among for kind in range(kinds + 1)] for row in rows], dtype=np.float64)
        self._fewest, self._most = np.array([(row.lower, min(row.upper, problem.item_count)) for row in rows]).T
        self._of_counts = np.zeros(len(rows))
        self.level_count = max(len(each.pricers) for each in problem.subproblems)

    @property
    def column_count(self) -> int:
        return len(self._columns)

    def prices(self, safety: float = 0.0) -> Prices:
        items = self._values + self._shares(self._pool, self._values, self._of_counts).least
        prices = Prices(items, self._of_counts @ self._among, (), np.zeros(0))
        gap = self._run.objective - self._lagrangian.value(prices, [0.0] * len(self._problem.subproblems))
        return replace(prices, items=items - safety * max(0.0, gap) / len(items))

    def climb(self, stride: float) -> None:
        """Subgradient steps on the most promising columns. It keeps the best multipliers that it passes."""
        count, prices = self._problem.item_count, self.prices()
        rows = lowest_few(prices.reduced_costs(self._pool), _CORE_PER_ITEM * count, math.inf)
        core = self._pool.take(np.union1d(rows, np.arange(len(self._best))))
        values, of_counts, parts, highest = prices.items, self._of_counts, 1 / core.sizes, -math.inf
        direction: Floats = np.zeros(count + len(of_counts))
        for _ in range(_STEPS_PER_ROUND):
            shares, sides = self._shares(core, values, of_counts), np.where(of_counts > 0, self._fewest, self._most)
            value = float(values.sum() + shares.least.sum() + of_counts @ sides)
            if value > highest:
                highest, self._values, self._of_counts = value, values, of_counts
            by_kind = np.bincount(core.subproblems[shares.columns], parts[shares.columns], self._among.shape[1])
            totals = self._among @ by_kind
            wanted = np.where(of_counts == 0, np.minimum(np.maximum(totals, self._fewest), self._most), sides)
            slope: Floats = np.concatenate((1 - shares.covered, wanted - totals))
            direction = _MOMENTUM * direction + (1 - _MOMENTUM) * slope
            gap = max(self._run.objective - value, 0.0)
            move = direction * (stride * gap / max(float(direction @ direction), float(slope @ slope) / 4, 1.0))
            moved = of_counts + move[count:]
            values, of_counts = values + move[:count], np.where(moved * of_counts < 0, 0.0, moved)

    def price(self, prices: Prices, level: int) -> list[float | None]:
        """Add the columns of each subproblem's pricer at `level`, which is -1 for the last. Returns their bounds."""
        columns, bounds = list[Column](), list[float | None]()
        for kind, (subproblem, duals) in enumerate(zip(self._problem.subproblems, prices.by_subproblem, strict=True)):
            if not subproblem.most:
                bounds.append(0.0)
                continue
            pricer, started = subproblem.pricers[min(level, len(subproblem.pricers) - 1)], time.monotonic()
            response = pricer.price(Request(duals, self._budget, tolerance=self._tolerance, subproblem=kind))
            self._run.statistics.pricing_seconds += time.monotonic() - started
            columns += (column.of_subproblem(kind) for column in response.columns)
            bounds.append(response.bound)
        self._columns += columns
        self._pool = replace(Batch.joined([self._pool, Batch.of(columns)]), column=self._columns.__getitem__)
        self._run.statistics.pricing_rounds += 1
        self._run.statistics.columns += len(columns)
        self._run.end_round(prices.by_subproblem[0], None, len(columns), 0)
        return bounds

    def prove(self, first_level: int) -> None:
        """Let the cheap pricers lower the duals until they find little, and then ask the exact ones."""
        for level in range(first_level, self.level_count - 1):
            for _ in range(_MOST_REPAIRS):
                before = self.column_count
                self.price(self.prices(_SAFETY), level)
                if self.column_count - before < _FEW_PER_ITEM * self._problem.item_count or self._budget.spent:
                    break
        for _ in range(_MOST_REPAIRS):
            prices = self.prices(_SAFETY)
            lowests = [bound for bound in self.price(prices, -1) if bound is not None]
            if len(lowests) < len(self._problem.subproblems):
                return
            bound, statistics = self._lagrangian.value(prices, lowests), self._run.statistics
            self._run.raise_bound(bound)
            statistics.root_bound = max(statistics.root_bound or 0.0, min(bound, self._run.objective))
            hoped = self._lagrangian.value(prices, [0.0] * len(lowests))
            if hoped - bound <= 0.2 * (self._run.objective - hoped):
                return

    def started_problem(self) -> Problem:
        prices, problem = self.prices(), self._problem
        rows = lowest_few(prices.reduced_costs(self._pool), _KEPT_PER_ITEM * problem.item_count, math.inf)
        centre = Duals(prices.items, float(self._of_counts[-1]))
        return replace(problem, columns=[*self._best, *self._pool.take(rows).columns()], centre=centre)

    def _shares(self, pool: Batch, values: Floats, of_counts: Floats) -> _Shares:
        """Every item must be in some column, as it is in those of the best solution."""
        shares = _Shares(np.empty(len(values)), np.empty(len(values), dtype=np.int64), np.empty(len(values)))
        _find_shares(pool.starts, pool.items, pool.costs - (of_counts @ self._among)[pool.subproblems], values, shares)
        return shares
