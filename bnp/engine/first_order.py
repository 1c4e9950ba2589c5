"""A large LP, solved roughly by the primal-dual hybrid gradient method, where the simplex method would take too long.

Steps are scaled by the rows' and columns' sums (Pock and Chambolle), and iterates are reflected, pulled towards their
start and restarted (Lu and Yang). Each solve goes on from the last.
"""

from typing import NamedTuple

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.growing_lp import Entries, GrowingLp
from bnp.kernels.jit import Flags, Floats, Floats2, Ints, Shorts, Singles, kernel
from bnp.kernels.primitives import copy_into, is_raised

_STEPS_PER_RESTART, _RESTARTS = 200, 4


class _Matrix(NamedTuple):
    """By row."""

    starts: Ints
    columns: Shorts
    values: Singles


class _Side(NamedTuple):
    """The values or the duals."""

    point: Floats
    anchor: Floats
    latest: Floats
    steps: Floats

    @classmethod
    def of(cls, start: Floats, steps: Floats) -> "_Side":
        return cls(start.copy(), start.copy(), start.copy(), steps)


class FirstOrderLp(GrowingLp):
    is_rough = has_cheap_rows = True
    noise = 0.005

    def __init__(self, magnitude: float) -> None:
        super().__init__()
        self._values, self._duals, self._magnitude, self._weight = np.zeros(0), np.zeros(0), magnitude, 0.0

    @property
    def tolerance(self) -> float:
        return 1e-3 * self._magnitude / len(self.lower)

    def add_rows(self, entries: Entries, lower: Floats, upper: Floats) -> None:
        super().add_rows(entries, lower, upper)
        self._duals = np.append(self._duals, np.zeros(len(lower)))

    def add_columns(self, entries: Entries, costs: Floats) -> None:
        super().add_columns(entries, costs)
        self._values = np.append(self._values, np.zeros(len(costs)))

    def keep(self, rows: Flags, columns: Flags) -> None:
        super().keep(rows, columns)
        self._values, self._duals = self._values[columns], self._duals[rows]

    def solve(self, budget: Budget) -> tuple[Floats, Floats] | None:
        rows, columns, values = self.entries
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(len(self.lower) + 1))
        matrix = _Matrix(starts, columns[order].astype(np.int32), values[order].astype(np.float32))
        by_row = np.bincount(rows, abs(values), len(self.lower)).clip(min=1.0)
        by_column = np.bincount(columns, abs(values), len(self.costs)).clip(min=1.0)
        self._weight = self._weight or self._magnitude / len(self.lower)
        for _ in range(_RESTARTS):
            primal = _Side.of(self._values, 1 / (self._weight * by_column))
            dual = _Side.of(self._duals, self._weight / by_row)
            scratch = np.empty((2, len(self.costs)))
            _iterate(matrix, self.costs, self.lower, self.upper, primal, dual, scratch, budget.flag)
            # The two sides should move about as far, each in its own norm.
            moves = (by_row @ (dual.latest - self._duals) ** 2, by_column @ (primal.latest - self._values) ** 2)
            if min(moves) > 0:
                self._weight = self._weight**0.8 * (moves[0] / moves[1]) ** 0.1
            self._values, self._duals = primal.latest, dual.latest
        return None if budget.spent else (self._values, self.signed(self._duals))


@kernel
def _iterate(
    matrix: _Matrix,
    costs: Floats,
    lower: Floats,
    upper: Floats,
    primal: _Side,
    dual: _Side,
    scratch: Floats2,
    flag: Ints,
) -> None:
    reduced, reflected = scratch[0], scratch[1]
    for step in range(_STEPS_PER_RESTART):
        if is_raised(flag):
            return
        pull = 1 / (step + 2)
        copy_into(reduced, costs, len(costs))
        for row in range(len(lower)):
            price = dual.point[row]
            for entry in range(matrix.starts[row], matrix.starts[row + 1] if price else 0):
                # An unsigned index spares Numba's test for a negative one.
                reduced[np.uint32(matrix.columns[np.uint64(entry)])] -= price * matrix.values[np.uint64(entry)]
        for column in range(len(costs)):
            primal.latest[column] = max(0.0, primal.point[column] - primal.steps[column] * reduced[column])
            reflected[column] = 2 * primal.latest[column] - primal.point[column]
            primal.point[column] = reflected[column] + pull * (primal.anchor[column] - reflected[column])
        for row in range(len(lower)):
            activity, price, length = 0.0, dual.point[row], dual.steps[row]
            for entry in range(matrix.starts[row], matrix.starts[row + 1]):
                activity += matrix.values[np.uint64(entry)] * reflected[np.uint32(matrix.columns[np.uint64(entry)])]
            moved = max(0.0, price + length * (lower[row] - activity)) + min(
                0.0, price + length * (upper[row] - activity)
            )
            dual.latest[row], dual.point[row] = moved, (2 * moved - price) * (1 - pull) + pull * dual.anchor[row]
