"""Branching: on the numbers of trips, then on a stop, a customer's drone or a link, and last on a customer's stop.

Each only closes trips or limits a sum over them, so pricing keeps its form. When all are whole, so are the patterns.
"""

from typing import NamedTuple

import numpy as np

from bnp.engine.solutions import FRACTIONAL
from bnp.kernels.jit import Floats, Floats2, Ints
from bnp.models.mixed_drones.exact.branches import Branch
from bnp.models.mixed_drones.exact.master import Master, Solution
from bnp.pricing.patterns.network import Network
from bnp.pricing.patterns.ring_star import Links

_FRACTIONAL_COUNT = 1e-4
# The best few candidates are tried in the LP, until each has been seen so many times.
_TRIED, _RELIABLE = 4, 4


class Step(NamedTuple):
    """From a parent's solution to a child: a candidate is rounded down (side 0) or up (side 1)."""

    side: int
    candidate: int
    distance: float
    parents_value: float


def _fractional(values: Floats, tolerance: float = FRACTIONAL) -> Ints:
    return np.flatnonzero(abs(values - values.round()) > tolerance)


def _candidates(solution: Solution) -> Floats:
    by_drone, by_stop = solution.flown.sum(axis=0), solution.flown.sum(axis=2)
    return np.concatenate((solution.stops, by_drone.ravel(), solution.uses, by_stop.ravel()))


def is_whole(solution: Solution) -> bool:
    return not len(_fractional(_candidates(solution)))


class Brancher:
    """Reliability branching (Achterberg, Koch and Martin): it keeps what rounding each candidate has cost."""

    def __init__(self, net: Network, links: Links, *, tries_children: bool) -> None:
        self._links, self._tries_children, (self._sites, _, self._drones) = links, tries_children, net.trips.shape
        self._first_link = self._sites * (1 + self._drones)
        self._first_pair = self._first_link + len(links.origins)
        self._rises, self._counts = np.zeros((2, 2, self._first_pair + self._sites**2))

    def learn(self, step: Step, value: float) -> None:
        """`value` is that of the child's LP."""
        self._rises[step.side, step.candidate] += max(value - step.parents_value, 0.0) / step.distance
        self._counts[step.side, step.candidate] += 1

    def children(
        self, branch: Branch, solution: Solution, master: Master, cutoff: float
    ) -> list[tuple[Branch, Step | None]]:
        """Of a solution that is not whole. The more promising comes last."""
        by_drone = solution.flown.sum(axis=(0, 1))
        counts = np.append(by_drone, by_drone.sum())
        # The LP fills batteries with a part of a trip, so the numbers of trips come first.
        if len(uneven := _fractional(counts, _FRACTIONAL_COUNT)):
            return [(child, None) for child in reversed(branch.split_on_count(uneven[-1], counts[uneven[-1]]))]
        values = _candidates(solution)
        candidates = _fractional(values)
        if candidates[0] < self._first_pair:
            candidates = candidates[candidates < self._first_pair]
        distances = np.array([values[candidates] % 1, 1 - values[candidates] % 1])
        seen, usual = self._counts[:, candidates], self._rises.sum() / self._counts.sum().clip(min=1)
        gap = max(cutoff - solution.value, master.tolerance)
        rises = distances * np.where(seen > 0, self._rises[:, candidates] / seen.clip(min=1), usual or gap)
        basis = master.basis

        def steps(position: int) -> list[Step]:
            return [Step(side, candidates[position], distances[side, position], solution.value) for side in (0, 1)]

        for position in np.argsort(-_scores(rises, gap))[: _TRIED * self._tries_children].tolist():
            if seen[:, position].min() < _RELIABLE:
                tried = master.estimates(self._split(branch, candidates[position], values), basis)
                rises[:, position] = (tried - solution.value).clip(0.0, 1.2 * gap)
                for step, rise in zip(steps(position), rises[:, position], strict=True):
                    self.learn(step, solution.value + rise)
        best = int(_scores(rises, gap).argmax())
        children = list(zip(self._split(branch, candidates[best], values), steps(best), strict=True))
        return [children[side] for side in np.argsort(-rises[:, best])]

    def _split(self, branch: Branch, candidate: int, values: Floats) -> tuple[Branch, Branch]:
        if candidate < self._sites:
            return branch.split_on_stop(candidate)
        if candidate < self._first_link:
            return branch.split_on_trips(slice(None), *divmod(candidate - self._sites, self._drones))
        if candidate < self._first_pair:
            return branch.split_on_link(self._links, candidate - self._first_link, values[candidate])
        stop, customer = divmod(candidate - self._first_pair, self._sites)
        return branch.split_on_trips(stop, customer, slice(None))


def _scores(rises: Floats2, gap: float) -> Floats:
    """A side that does not rise leaves the other some worth, and one past the cutoff is as good as any."""
    return np.asarray(rises.clip(0.02 * gap, 1.2 * gap).prod(axis=0))
