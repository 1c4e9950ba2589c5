"""Held and Karp's subgradient ascent, which raises the bounds of 1-trees."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bnp.engine.run import Run
from bnp.kernels.jit import Floats, Floats2
from bnp.models.shared.cooling import cooling, typical_leg

_MOMENTUM = 0.6


class Steps(NamedTuple):
    """Their number, and their lengths as shares of a typical leg."""

    per_site: int
    most: int
    first_length: float
    last_length: float

    def lengths(self, sites: int, run: Run, seconds: float) -> Iterator[float]:
        """They shrink geometrically, faster if time is short, and end once the run is proven."""
        for progress in cooling(min(self.per_site * sites, self.most), 1, run.budget, seconds):
            yield self.first_length * (self.last_length / self.first_length) ** progress
            if run.proven:
                return


class Tolls:
    """The multipliers of the sites' degrees. Each leg of a tree pays the `values` at both its ends."""

    def __init__(self, edges: Floats2) -> None:
        self.values, self._direction = np.zeros((2, len(edges)))
        self.typical_leg = typical_leg(edges)

    def move(self, excess: Floats, length: float) -> None:
        """`excess` has each site's legs beyond its due."""
        self._direction += (1 - _MOMENTUM) * (excess - self._direction)
        self.values = self.values + length * self.typical_leg * self._direction
