"""The least that a fleet can cost, where a truck pays by the dearest customer that it serves."""

import heapq
from collections.abc import Sequence

import numpy as np

from bnp.kernels.jit import Floats2
from bnp.pricing.groups.network import Network

_MOST_STEPS = 20_000


def least_fleet_cost(nets: Sequence[Network], costs: Floats2) -> float:
    """`costs[kind, customer]` is the least for a group that serves the customer. Only those that must be served count.

    Take the customers from the dearest down, and the trucks in the order of their first ones. Once the customers so far
    outweigh the trucks so far, another truck serves one of them. The cheapest fleet is a shortest path over the load
    that it holds. The kinds' counts are left out, and a search that is cut short has a bound all the same.
    """
    required = np.flatnonzero(nets[0].skip_cost[: nets[0].customers] == np.inf)
    order = required[np.argsort(-costs[:, required].min(axis=0), kind="stable")]
    cheapest = np.minimum.accumulate(costs[:, order], axis=1)
    capacities = [net.truck_capacity * (1 + 1e-9) for net in nets]
    loads = np.maximum(nets[0].delivery[order].cumsum(), nets[0].pickup[order].cumsum())
    # Each fleet has its cost, and its capacity negated. With no truck, not even an empty parcel fits.
    fleets, most_held, cost = [(0.0, 1.0)], -np.inf, 0.0
    for _ in range(_MOST_STEPS // len(nets)):
        if not fleets:
            break
        cost, negated = heapq.heappop(fleets)
        if (first := int(np.searchsorted(loads, -negated, side="right"))) == len(order):
            break
        if -negated > most_held:
            most_held = -negated
            for net, capacity, price in zip(nets, capacities, cheapest[:, first].tolist(), strict=True):
                if net.most_trucks and price < np.inf:
                    heapq.heappush(fleets, (cost + price, -max(0.0, most_held) - capacity))
    return cost
