"""Rows that no pricer ever sees, since their duals only change the prices that it is given anyway."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from bnp.engine.columns import Batch
from bnp.engine.protocol import Row
from bnp.kernels.jit import Floats


@dataclass(frozen=True)
class CountRow(Row):
    """The number of columns from the subproblems `among`."""

    among: range
    lower: float = -math.inf
    upper: float = math.inf

    def coefficients(self, batch: Batch) -> Floats:
        return ((batch.subproblems >= self.among.start) & (batch.subproblems < self.among.stop)).astype(np.float64)


@dataclass(frozen=True)
class ShareRow(Row):
    """How much of an item one subproblem covers."""

    subproblem: int
    item: int
    lower: float = -math.inf
    upper: float = math.inf

    def coefficients(self, batch: Batch) -> Floats:
        places = np.flatnonzero(batch.items == self.item)
        owners = np.searchsorted(batch.starts, places, side="right") - 1
        covered = np.bincount(owners, None if batch.amounts is None else batch.amounts[places], len(batch))
        return np.where(batch.subproblems == self.subproblem, covered, 0.0)


@dataclass(frozen=True)
class VariableRow(Row):
    """The sum of an original variable over one subproblem's columns."""

    subproblem: int
    name: Hashable
    lower: float = -math.inf
    upper: float = math.inf

    def coefficients(self, batch: Batch) -> Floats:
        coefficients = np.zeros(len(batch))
        if values := batch.variables.get((self.subproblem, self.name)):
            coefficients[list(values)] = list(values.values())
        return coefficients
