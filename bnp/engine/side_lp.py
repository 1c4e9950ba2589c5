"""A small copy of a node's LP, to try things on. It guides choices, and never gives a bound."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyscipopt import LP

from bnp.engine.columns import Batch
from bnp.engine.protocol import Row
from bnp.kernels.jit import Floats, Ints

# Slack columns keep the LP feasible at this many times the cost of a solution.
_SLACK_COST = 2.0


class SideLp:
    def __init__(
        self, batch: Batch, item_count: int, counts: tuple[int, int], rows: Iterable[Row], magnitude: float
    ) -> None:
        self.batch = batch
        self._scale = 1e3 / magnitude if magnitude > 0 else 1.0
        self._lp: Any = LP()
        self._lp.addRows([[]] * (item_count + 1), [1.0] * item_count + [counts[0]], [1.0] * item_count + [counts[1]])
        starts, items = batch.starts.tolist(), batch.items.tolist()
        covered = ([*items[starts[k] : starts[k + 1]], item_count] for k in range(len(batch)))
        entries = [[(row, float(each.count(row))) for row in dict.fromkeys(each)] for each in covered]
        self._lp.addCols(entries, (batch.costs * self._scale).tolist())
        self._lp.addCols([[(row, 1.0)] for row in range(item_count + 1)], [1e3 * _SLACK_COST] * (item_count + 1))
        for row in rows:
            self._add_row(row)

    def solve(self) -> float:
        """The LP's value, or infinity."""
        value = self._lp.solve()
        return float(value / self._scale if self._lp.isOptimal() else np.inf)

    def values(self) -> Floats:
        return np.array(self._lp.getPrimal()[: len(self.batch)])

    def set_bounds(self, positions: Ints, lower: float, upper: float) -> None:
        upper = min(upper, self._lp.infinity())
        for position in positions.tolist():
            self._lp.chgBound(position, lower, upper)

    def value_with(self, choice: Any) -> float:
        """The value with one more row or decision, which is then taken out again."""
        basis = self._lp.getBase()
        if isinstance(choice, Row):
            self._add_row(choice)
            value = self.solve()
            self._lp.delRows(self._lp.nrows() - 1, self._lp.nrows() - 1)
        else:
            forbidden = np.flatnonzero(~choice.allowed(self.batch))
            self.set_bounds(forbidden, 0.0, 0.0)
            value = self.solve()
            self.set_bounds(forbidden, 0.0, np.inf)
        self._lp.setBase(*basis)
        return value

    def _add_row(self, row: Row) -> None:
        coefficients = row.coefficients(self.batch)
        positions = np.flatnonzero(coefficients)
        entries = list(zip(positions.tolist(), coefficients[positions].tolist(), strict=True))
        self._lp.addRow(entries, max(row.lower, -self._lp.infinity()), min(row.upper, self._lp.infinity()))
