"""The bound that any prices prove in a branch, and what they rule out there."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Floats3
from bnp.models.mixed_drones.exact.branches import Branch
from bnp.pricing.patterns.batteries import Loads
from bnp.pricing.patterns.search import Found


class Prices(NamedTuple):
    """Reduced costs, in which the limit of one pattern at each stop is not priced but kept."""

    constant: float
    links: Floats
    stops: Floats
    prizes: Floats2  # [stop, customer]
    loads: Floats2  # [drone, load]: the dual of one unit

    def towards(self, other: "Prices", share: float) -> "Prices":
        pairs: Iterable[tuple[Any, Any]] = zip(self, other, strict=True)
        return Prices._make(ours + share * (theirs - ours) for ours, theirs in pairs)

    def of_trips(self, loads: Loads) -> Floats3:
        return np.asarray(-self.prizes[:, :, None] - np.einsum("scdl,dl->scd", loads.by_trip, self.loads))


class LagrangianBound:
    """Each link makes its best choice by itself, and so does each site: to stop with the best pattern, or to pass."""

    def __init__(self, branch: Branch, prices: Prices, found: Found) -> None:
        self.prices, self._branch, self._least_with_trip = prices, branch, found.least_with_trip
        self._stopping = prices.stops + found.least
        self._choices = np.where(branch.must_stop | (branch.may_stop & (self._stopping < 0)), self._stopping, 0.0)
        driving = prices.links @ np.where(prices.links < 0, branch.most_uses, branch.least_uses)
        self.value = float(prices.constant + driving + self._choices.sum())

    def narrowed(self, cutoff: float) -> Branch:
        """Safe because a plan costs the bound plus what each of its links and sites is worse than the best choice."""
        branch, links, gap = self._branch, self.prices.links, cutoff - self.value
        branch = replace(
            branch,
            least_uses=np.where(-links >= gap, branch.most_uses, branch.least_uses),
            most_uses=np.where(links >= gap, branch.least_uses, branch.most_uses),
            may_fly=branch.may_fly & (self._least_with_trip < (self._choices + gap - self.prices.stops)[:, None, None]),
        )
        return branch.stopping_at(-self._choices >= gap).passing(self._stopping - self._choices >= gap)
