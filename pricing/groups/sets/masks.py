"""Arrays that have a number for every set of customers."""

from collections.abc import Callable

import numpy as np

from bnp.kernels.jit import Flags, Floats
from bnp.pricing.groups.network import Network

# Covers the rounding error in sums of loads and of costs.
MARGIN = 1e-12


def by_set(by_customer: Floats, join: Callable[[Floats, float], Floats] = np.add) -> Floats:
    """Each set's total, or whatever else `join` makes of its customers' numbers. The empty set has 0."""
    joined = np.zeros(1)
    for amount in by_customer.tolist():
        joined = np.append(joined, join(joined, amount))
    return joined


def fitting(net: Network) -> Flags:
    """By set, whether its deliveries fit a truck, and its pickups."""
    loads = np.maximum(by_set(net.delivery[: net.customers]), by_set(net.pickup[: net.customers]))
    return np.asarray(loads <= net.truck_capacity * (1 + MARGIN))


def most_of_supersets(values: Floats) -> Floats:
    """By set, the highest value among the sets that hold it."""
    most = values.copy()
    for bit in range(len(most).bit_length() - 1):
        halves = most.reshape(-1, 2, 1 << bit)
        np.maximum(halves[:, 0], halves[:, 1], out=halves[:, 0])
    return most
