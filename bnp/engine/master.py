"""The restricted master of one node. Everything that enters or leaves is in the problem's own units."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.lp import BASIC, Lp, Status
from bnp.engine.node import Basis, Choice, Key, Limit, Node, WarmStart
from bnp.engine.prices import Lagrangian, Prices
from bnp.engine.problem import Problem
from bnp.engine.protocol import Row, Solution
from bnp.kernels.jit import Flags, Floats, Floats2

# The LP's tolerances are absolute, so costs are scaled until its solution costs about this much. A solution of very
# many columns counts as `_MANY`, since the tolerance applies to each.
_SCALED_COST, _MANY = 1e4, 100
# Costs are scaled again when the solution's cost has fallen, or risen, by these factors.
_FALL, _RISE = 4, 100
# A dearer column enters the LP at this cost, which keeps it out as well and does not swamp the duals.
_DEAREST = 1e10
# A smaller use of a whole column, or of any other, is 0.
_IN_USE, _NOISE = 1e-7, 1e-11
# A row is scaled if its numbers are more than this many powers of two away from 1.
_ROW_SPAN = 8
_CELLS_AT_ONCE = 1 << 20


class Master:
    """The LP's rows are those of the items, then those of the counts, and then `rows`. Plain columns come first.

    Attributes
    ----------
    status, values, value, count
        Of the last solve: how it ended, each column's use, their cost, and how many generated columns that makes.
    is_empty
        Whether the node's ranges contradict each other, so that there is nothing to solve.
    """

    def __init__(self, problem: Problem, node: Node) -> None:
        self._problem, self._node, self._lp = problem, node, Lp()
        self._magnitude = node.start.magnitude
        self.status, self.values, self.value, self.count = Status.STOPPED, np.zeros(0), math.inf, 0.0
        self.rows = tuple(dict.fromkeys([*problem.rows, *node.rows, *node.start.cuts]))
        self._first_cut = len({*problem.rows, *node.rows})
        # A lone subproblem's count is the total.
        self._counts = node.counts[-1:] if len(node.counts) == 2 else node.counts
        self._first_row = problem.item_count + len(self._counts)
        self.columns: list[Column] = []
        self.keys: list[Key] = []
        self._positions: dict[Key, int] = {}
        self._batches = [Batch.of([])]
        self._ranges: dict[int, tuple[float, float]] = {}
        self._load(node.start)

    def _load(self, start: WarmStart) -> None:
        problem, node, sides = self._problem, self._node, self._problem.item_sides
        others = (*self._counts, *self.rows)
        self._lower = np.append(sides.lower, [row.lower for row in others])
        self._upper = np.append(sides.upper, [row.upper for row in others])
        self._row_scales = np.ones(len(self._lower))
        self._is_blank = np.append(~sides.is_item, np.zeros(len(self._counts), dtype=np.bool_))
        self._is_blank = np.append(self._is_blank, np.ones(len(problem.rows), dtype=np.bool_))[: len(self._lower)]
        self._lp.add_rows(np.zeros((len(self._lower), 0)), np.minimum(self._lower, self._upper), self._upper)
        if self._is_blank.any():
            # A row that has no columns yet must not seem to be met only because its side is tiny.
            spans = np.abs(np.nan_to_num([self._lower, self._upper], posinf=0.0, neginf=0.0)).max(axis=0)
            self._scale_rows(np.minimum(spans, 1.0))

        plain = len(problem.subproblems)
        columns = {(plain, k): each.column.of_subproblem(plain) for k, each in enumerate(problem.plain)}
        batch = Batch.of([*columns.values(), *start.columns.values()])
        self.add_columns(batch, [*columns, *start.columns], self.coefficients(batch))

        limited = np.array([self._positions[key] for key in node.limits], dtype=np.int64)
        lower, upper = np.array([limit[1:] for limit in node.limits.values()], dtype=np.float64).reshape(-1, 2).T
        self._is_taken = np.zeros(problem.item_count, dtype=np.bool_)
        self._is_barred = ~node.allowed(batch)
        if (lower > 0).any():
            self._is_taken[batch.take(limited[lower > 0]).items] = True
            self._is_taken &= sides.is_item
            # Safe because an item is covered only once.
            overlaps = batch.totals(self._is_taken.astype(np.float64)) > 0
            overlaps[limited[lower > 0]] = False
            self._is_barred |= overlaps
        is_barred = self._is_barred[limited]
        lower, upper = np.where(is_barred, lower.clip(min=0), lower), np.where(is_barred, upper.clip(max=0), upper)
        self.is_empty = bool((lower > upper).any()) or any(row.lower > row.upper for row in node.counts)
        self.lagrangian = Lagrangian(sides, node.counts, batch.take(limited), lower, upper)
        for position in np.flatnonzero(self._is_barred).tolist():
            self.impose(position, 0.0, 0.0)
        for position, least, most in zip(limited.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self.impose(position, min(least, most), most)
        if basis := start.basis:
            self._lp.set_basis(basis.columns, basis.first_rows + [basis.rows.get(row, BASIC) for row in self.rows])

    @property
    def batch(self) -> Batch:
        if len(self._batches) > 1:
            self._batches = [replace(Batch.joined(self._batches), column=self.columns.__getitem__)]
        return self._batches[0]

    @property
    def cut_count(self) -> int:
        return len(self.rows) - self._first_cut

    @property
    def is_solved(self) -> bool:
        return self.status is Status.OPTIMAL

    @property
    def tolerance(self) -> float:
        """A reduced cost above minus this is 0. The LP's own tolerance is a tenth of it."""
        return 1e-9 if self.status is Status.INFEASIBLE else 1e-6 * self._magnitude / _SCALED_COST

    def __contains__(self, key: Key) -> bool:
        return key in self._positions

    def coefficients(self, batch: Batch) -> Floats2:
        return np.array([row.coefficients(batch) for row in self.rows]).reshape(len(self.rows), len(batch))

    def add_columns(self, batch: Batch, keys: Sequence[Key], coefficients: Floats2) -> None:
        """They must be new."""
        self._magnitude = self._magnitude or float(np.abs(batch.costs).max(initial=0.0))
        others = np.vstack([*(row.coefficients(batch) for row in self._counts), coefficients]).T
        step = max(1, _CELLS_AT_ONCE // len(self._lower))
        for first in range(0, len(batch), step):
            part = batch if step >= len(batch) else batch.take(np.arange(first, min(first + step, len(batch))))
            matrix = np.hstack([part.incidence(self._problem.item_count), others[first : first + step]])
            if self._is_blank.any():
                largest = np.abs(matrix).max(axis=0)
                self._scale_rows(largest)
                self._is_blank &= largest[: len(self._is_blank)] == 0
            self._lp.add_columns(matrix * self._row_scales, self._scaled(part.costs))
        self._positions.update(zip(keys, range(len(self.keys), len(self.keys) + len(keys)), strict=True))
        self.keys += keys
        self.columns += batch.columns()
        self._batches.append(batch)
        self.status = Status.STOPPED

    def add_cuts(self, cuts: Sequence[Row]) -> None:
        """They must be new."""
        self._add_rows(cuts)
        self.rows += tuple(cuts)
        self._lower = np.append(self._lower, [cut.lower for cut in cuts])
        self._upper = np.append(self._upper, [cut.upper for cut in cuts])
        self._row_scales = np.append(self._row_scales, np.ones(len(cuts)))
        self.status = Status.STOPPED

    def solve(self, budget: Budget, afresh: bool = False) -> Status:
        """Solve it at a scale that fits its own solution, so that tolerances follow the solution's cost."""
        for tries_left in reversed(range(4)):
            self.status, costs = self._lp.solve(budget, afresh), self.batch.costs
            if self.status is Status.UNBOUNDED and not costs @ self._lp.solver.getPrimalRay() < 0:
                # A cost that was cut down to `_DEAREST` made the ray.
                self.status, wanted = Status.FAILED, float(np.abs(costs).max())
            elif self.is_solved:
                self.values = self._primal()
                self.value = float(costs @ self.values)
                self.count = float(self.values[len(self._problem.plain) :].sum())
                size = np.abs(costs) @ np.abs(self.values) / max(1.0, self.count / _MANY)
                wanted = float(size) or self.least_cost
            else:
                break
            if not tries_left or self._node.is_costless or self._magnitude / _FALL <= wanted <= self._magnitude * _RISE:
                break
            self._magnitude = wanted
            self._lp.set_costs(self._scaled(costs))
        return self.status

    @property
    def least_cost(self) -> float:
        """The least size of a cost that is not 0, or 0."""
        costs = np.abs(self.batch.costs[self.batch.costs != 0])
        return float(costs.min()) if len(costs) else 0.0

    def prices(self) -> Prices:
        """The duals, or the Farkas ray if there is no solution."""
        farkas, item_count = self.status is Status.INFEASIBLE, self._problem.item_count
        duals = np.array(self._lp.solver.getDualRay() if farkas else self._lp.solver.getDual())
        # A ray has no scale of its own.
        unit = 1 / (np.abs(duals).max() or 1.0) if farkas else (self._magnitude or 1.0) / _SCALED_COST
        # A dual of the wrong sign is rounding error, and would make the Lagrangian bound minus infinity.
        duals[np.isinf(np.where(duals > 0, self._lower, self._upper))] = 0.0
        duals[self._first_row :][np.abs(duals[self._first_row :]) * (unit if farkas else 1.0) < 1e-10] = 0.0
        duals *= unit * self._row_scales
        items, counts = duals[:item_count], np.zeros(len(self._node.counts))
        for row, dual in zip(self._counts, duals[item_count:], strict=False):
            counts[row.among.start : row.among.stop] += dual
        if self._is_taken.any():
            # No further column can have an item that a fixed one covers, and a low enough dual tells the pricers so.
            items[self._is_taken] = -np.abs(duals).sum() - (not farkas) * self._magnitude
        return Prices(items, counts, self.rows, duals[self._first_row :], farkas)

    def solution(self, values: Floats | None = None) -> Solution:
        values = self.values if values is None else values
        used = np.flatnonzero(values)
        return Solution(self.batch.take(used), values[used], self._problem.item_count)

    def is_whole(self) -> Flags:
        """By column, whether its use must be whole."""
        is_whole = np.ones(len(self.columns), dtype=np.bool_)
        is_whole[: len(self._problem.plain)] = [each.whole for each in self._problem.plain]
        return is_whole

    def warm_start(self, node: Node, kept: int) -> WarmStart:
        """The basis, the binding cuts, and up to `kept` further columns that `node` allows, by reduced cost."""
        plain = len(self._problem.plain)
        if not self.is_solved:
            columns = dict(zip(self.keys[plain:], self.columns[plain:], strict=True))
            return WarmStart(columns, self.rows[self._first_cut :], self._magnitude)
        states, row_states = self._lp.solver.getBase()
        reduced = np.where(node.allowed(self.batch), self._lp.solver.getRedcost(), np.inf)
        reduced[np.flatnonzero(self._is_barred)] = np.inf
        is_kept = np.array(states) == BASIC
        is_kept[[self._positions[key] for key in node.limits]] = True
        best = np.argsort(np.where(is_kept, np.inf, reduced), kind="stable")[:kept]
        is_kept[best[np.isfinite(reduced[best])]] = True
        positions = np.flatnonzero(is_kept).tolist()
        of_rows = dict(zip(self.rows, row_states[self._first_row :], strict=True))
        return WarmStart(
            {self.keys[k]: self.columns[k] for k in positions[plain:]},
            [cut for cut in self.rows[self._first_cut :] if of_rows[cut] != BASIC],
            self._magnitude,
            Basis([states[k] for k in positions], row_states[: self._first_row], of_rows),
        )

    @contextmanager
    def trial(self, budget: Budget) -> Iterator[None]:
        """For `impose` and `try_solve`. The LP is as before afterwards."""
        basis = self._lp.solver.getBase()
        with self._undoing(basis):
            yield
        if self._lp.solve(budget) is not Status.OPTIMAL:
            self.status = Status.STOPPED if budget.spent else Status.FAILED

    def range_of(self, position: int) -> tuple[float, float]:
        return self._ranges.get(position, (0.0, math.inf))

    def try_solve(self, budget: Budget) -> Floats | None:
        return self._primal() if self._lp.solve(budget) is Status.OPTIMAL else None

    def gain_estimator(self, pivots: int, budget: Budget) -> Callable[[Choice], float]:
        """How much a choice raises the LP's value without pricing, as far as so many pivots show."""
        basis, value = self._lp.solver.getBase(), self._scaled(self.batch.costs) @ self.values

        def gain_of(choice: Choice) -> float:
            with self._undoing(basis):
                if isinstance(choice, Limit):
                    lower, upper = self.range_of(self._positions[choice.key])
                    self.impose(self._positions[choice.key], max(lower, choice.lower), min(upper, choice.upper))
                elif isinstance(choice, Row):
                    self._add_rows([choice])
                else:
                    for position in np.flatnonzero(~choice.allowed(self.batch)).tolist():
                        self.impose(position, 0.0, 0.0)
                gain = 0.0 if budget.spent else max(self._lp.estimate(pivots) - float(value), 0.0)
            return gain * self._magnitude / _SCALED_COST

        return gain_of

    @contextmanager
    def _undoing(self, basis: tuple[list[int], list[int]]) -> Iterator[None]:
        ranges = dict(self._ranges)
        yield
        self._lp.drop_rows_from(len(self._lower))
        for position, changed in self._ranges.items():
            if (before := ranges.get(position, (0.0, math.inf))) != changed:
                self._lp.set_range(position, *before)
        self._ranges = ranges
        self._lp.set_basis(*basis)

    def _primal(self) -> Floats:
        values = np.array(self._lp.solver.getPrimal(), dtype=np.float64)
        values[np.abs(values) < np.where(self.is_whole(), _IN_USE, _NOISE)] = 0.0
        return values

    def impose(self, position: int, lower: float, upper: float) -> None:
        self._ranges[position] = (lower, upper)
        self._lp.set_range(position, lower, upper)

    def _add_rows(self, rows: Sequence[Row]) -> None:
        lower, upper = np.array([(row.lower, row.upper) for row in rows], dtype=np.float64).T
        self._lp.add_rows(np.array([row.coefficients(self.batch) for row in rows]), lower, upper)

    def _scaled(self, costs: Floats) -> Floats:
        if self._node.is_costless or not self._magnitude:
            return np.zeros(len(costs))
        return np.clip(costs / self._magnitude * _SCALED_COST, -_DEAREST, _DEAREST)

    def _scale_rows(self, sizes: Floats) -> None:
        """Choose a scale for the rows that have no coefficient yet, so that only their sides change."""
        for row in np.flatnonzero(self._is_blank & (sizes[: len(self._is_blank)] > 0)).tolist():
            power = round(math.log2(sizes[row]))
            scale = 2.0**-power if abs(power) > _ROW_SPAN else 1.0
            if scale != self._row_scales[row]:
                self._row_scales[row] = scale
                self._lp.set_sides(row, self._lower[row] * scale, self._upper[row] * scale)
