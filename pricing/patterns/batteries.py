"""How a drone's trips share its batteries: the limits on their sums, and the packing itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnp.engine.budget import Budget
from bnp.kernels.jit import Floats2
from bnp.pricing.patterns.network import Network, drains, total_charges

DRAIN, COUNT = 0, -1
_MOST_PARTS = 7


class Loads(NamedTuple):
    """What is added up over each drone's trips. The first is their `DRAIN`, and the last their `COUNT`."""

    by_trip: NDArray[np.float64]  # [stop, customer, drone, load]
    most: Floats2  # [drone, load]


def loads(net: Network, *, with_parts: bool) -> Loads:
    """The parts are Fekete and Schepers' rounding, which tells several batteries from one large one.

    Split a battery into k equal parts, and count for each trip the whole parts that it drains more than. The trips of
    one battery drain more than that sum, which is therefore at most k - 1.
    """
    drain, cells = drains(net), np.diff(net.first_cell)
    parts = np.arange(2, _MOST_PARTS + 1 if with_parts and (cells > 1).any() else 0)
    shares = drain / np.where(net.charge > 0, net.charge, 1.0) * (1 - 1e-9)
    rounded = (np.ceil(shares[..., None] * parts) - 1).clip(min=0.0)
    by_trip = np.concatenate((drain[..., None], rounded, np.ones((*drain.shape, 1))), axis=3)
    return Loads(
        by_trip, np.column_stack((total_charges(net), np.outer(cells, parts - 1), np.full(len(cells), np.inf)))
    )


def packed(sizes: Sequence[float], batteries: int, charge: float, budget: Budget) -> list[int] | None:
    """A battery for each size, of which the largest should come first. None if there is no way, or the budget ends."""
    chosen: list[int] = []
    levels, first = [[0.0] * batteries], 0
    while len(chosen) < len(sizes):
        drawn, size = levels[-1], sizes[len(chosen)]
        # Of batteries that are equally drawn, only the first need be tried.
        fitting = (k for k in range(first, batteries) if drawn[k] + size <= charge and drawn[k] not in drawn[:k])
        if (battery := next(fitting, None)) is not None:
            levels.append([each + size * (k == battery) for k, each in enumerate(drawn)])
            chosen.append(battery)
            first = 0
        elif chosen and not budget.spent:
            levels.pop()
            first = chosen.pop() + 1
        else:
            return None
    return chosen
