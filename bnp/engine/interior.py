"""A dense, degenerate LP, solved roughly by an interior-point method (Mehrotra).

Its duals are from the middle of the region that is nearly optimal, where the simplex method's are extreme. Column
generation then needs far fewer rounds (Gondzio, González-Brevis and Munari), and many new rows or columns cost no more
than a few. The duals are also pulled towards an anchor, by a force that fades with the barrier.
"""

from typing import NamedTuple

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.central import step_length
from bnp.engine.growing_lp import GrowingLp
from bnp.kernels.jit import Flags, Floats, Floats2, Ints, kernel

_MOST_STEPS = 40
_TO_BOUNDARY = 0.95
# Costs are scaled to add up to about this.
_SCALED_COST = 100.0
# The duality gap to stop at is a share of the doubt, but within these shares of the magnitude.
_ACCURACY, _FINEST, _COARSEST = 0.03, 0.002, 0.03
# A solve starts at so many times its last barrier, and ends with this share of its first infeasibility.
_WARMTH, _INFEASIBLE = 10.0, 0.01
# A row's dual counts as 0 if its slack is so many times larger.
_SLACK = 30.0


class _Matrix(NamedTuple):
    """By column, and in each by row."""

    starts: Ints
    rows: Ints
    values: Floats


class InteriorLp(GrowingLp):
    is_rough = True
    noise, idle = 5e-5, 1e-3

    def __init__(self, magnitude: float) -> None:
        super().__init__()
        self._magnitude, self._values = magnitude, np.zeros(0)
        self._anchor, self._accuracy = np.zeros(0), _COARSEST

    @property
    def tolerance(self) -> float:
        return 1e-7 * self._magnitude

    def aim(self, anchor: Floats, doubt: float) -> None:
        self._anchor, self._accuracy = anchor, float(np.clip(_ACCURACY * doubt / self._magnitude, _FINEST, _COARSEST))

    def keep(self, rows: Flags, columns: Flags) -> None:
        super().keep(rows, columns)
        self._values = self._values[columns[: len(self._values)]]

    def solve(self, budget: Budget) -> tuple[Floats, Floats] | None:
        """A row with two different sides keeps only its upper one."""
        count, unit = len(self.costs), self._magnitude / _SCALED_COST
        signs = np.where(self.lower == self.upper, 0.0, np.where(np.isfinite(self.upper), 1.0, -1.0))
        sides, loose = np.where(signs > 0, self.upper, self.lower), np.flatnonzero(signs)
        rows, columns, values = self.entries
        order = np.argsort(columns * len(sides) + rows)
        # Each inequality gets a column for its slack.
        starts = np.append(np.searchsorted(columns[order], np.arange(count)), len(rows) + np.arange(len(loose) + 1))
        matrix = _Matrix(starts, np.append(rows[order], loose), np.append(values[order], signs[loose]))
        costs = np.pad(self.costs / unit, (0, len(loose)))
        path = _Path(
            matrix, costs, sides, self._anchor / unit, self._accuracy * _SCALED_COST / len(costs), self._values
        )
        for _ in range(_MOST_STEPS):
            if budget.spent or path.is_at_end:
                break
            path.step()
        if budget.spent or not np.isfinite(path.uses.sum() + path.duals.sum()):
            return None
        self._values = path.uses[:count]
        path.duals[loose[path.uses[count:] > _SLACK * path.reduced[count:]]] = 0.0
        return self._values, self.signed(unit * path.duals)


class _Path:
    """Follows the central path until each column's use times its reduced cost is about `final`."""

    def __init__(
        self, matrix: _Matrix, costs: Floats, sides: Floats, anchor: Floats, final: float, uses: Floats
    ) -> None:
        self._matrix, self._costs, self._sides, self._anchor, self._final = matrix, costs, sides, anchor, final
        self.duals, self._infeasible = anchor.copy(), 1.0
        self.reduced = np.maximum(abs(costs - _priced(matrix, anchor)), (_WARMTH * final) ** 0.5)
        self.uses = np.maximum(np.pad(uses, (0, len(costs) - len(uses))), _WARMTH * final / self.reduced)

    @property
    def is_at_end(self) -> bool:
        return bool((self.uses * self.reduced).mean() <= 1.5 * self._final and self._infeasible < _INFEASIBLE)

    def step(self) -> None:
        """The first direction aims at no barrier, and shows how far the second should aim."""
        uses, reduced, matrix = self.uses, self.reduced, self._matrix
        misfit = self._costs - _priced(matrix, self.duals) - reduced
        ratios, barrier = uses / reduced, (uses * reduced).mean()
        normal, target = self._final * np.eye(len(self._sides)), np.zeros(len(uses))
        _factorise(matrix, ratios, normal)
        for _ in range(2):
            move = self._sides - self._final * (self.duals - self._anchor)
            _subtract_rows(matrix, target / reduced - ratios * misfit, move)
            _substitute(normal, move)
            reduced_move = misfit - _priced(matrix, move)
            uses_move = target / reduced - uses - ratios * reduced_move
            primal, dual = step_length(uses, uses_move, _TO_BOUNDARY), step_length(reduced, reduced_move, _TO_BOUNDARY)
            self.uses, self.reduced = uses + primal * uses_move, reduced + dual * reduced_move
            shrink = min((self.uses * self.reduced).mean() / barrier, 1.0)
            target = max(barrier * shrink**3, self._final) - primal * dual * uses_move * reduced_move
        self.duals = self.duals + dual * move
        self._infeasible *= 1 - min(primal, dual)


def _priced(matrix: _Matrix, duals: Floats) -> Floats:
    totals = np.zeros(len(matrix.starts) - 1)
    _add_columns(matrix, duals, totals)
    return totals


@kernel
def _add_columns(matrix: _Matrix, duals: Floats, totals: Floats) -> None:
    for column in range(len(totals)):
        total = 0.0
        for entry in range(matrix.starts[column], matrix.starts[column + 1]):
            total += matrix.values[entry] * duals[matrix.rows[entry]]
        totals[column] = total


@kernel
def _subtract_rows(matrix: _Matrix, uses: Floats, totals: Floats) -> None:
    for column in range(len(uses)):
        for entry in range(matrix.starts[column], matrix.starts[column + 1]):
            totals[matrix.rows[entry]] -= matrix.values[entry] * uses[column]


@kernel
def _factorise(matrix: _Matrix, weights: Floats, normal: Floats2) -> None:
    """Add the columns' weighted outer products, and leave Cholesky's factor in the upper triangle."""
    for column in range(len(weights)):
        rows = matrix.rows[matrix.starts[column] : matrix.starts[column + 1]]
        values = matrix.values[matrix.starts[column] : matrix.starts[column + 1]]
        for one in range(len(rows)):
            line, factor = normal[rows[one]], weights[column] * values[one]
            for other in range(one, len(rows)):
                line[np.uint64(rows[np.uint64(other)])] += factor * values[np.uint64(other)]
    for row in range(len(normal)):
        line, diagonal = normal[row, row:], normal[row, row]
        for earlier in range(row):
            above, factor = normal[earlier, row:], normal[earlier, row]
            for position in range(len(line)):
                line[position] -= factor * above[position]
        # A row that depends on those before it then does not move.
        root = np.sqrt(line[0]) if line[0] > 1e-13 * diagonal else np.inf
        for position in range(len(line)):
            line[position] /= root
        line[0] = root


@kernel
def _substitute(factor: Floats2, vector: Floats) -> None:
    for row in range(len(vector)):
        vector[row] /= factor[row, row]
        for later in range(row + 1, len(vector)):
            vector[later] -= factor[row, later] * vector[row]
    for row in range(len(vector) - 1, -1, -1):
        total = vector[row]
        for later in range(row + 1, len(vector)):
            total -= factor[row, later] * vector[later]
        vector[row] = total / factor[row, row]
