"""How far a drone can get, and the shortest flights between docks and customers."""

from collections.abc import Callable

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints
from bnp.kernels.shortest_paths import shortest_from
from bnp.pricing.groups.network import Network

# Past this, a search from every customer takes too long.
_MOST_SITES_TO_SEARCH = 1500
# Covers the rounding error in a sum of times.
_MARGIN = 1e-12


def longest_airtime(net: Network) -> float:
    """Of a sortie's flying and service. With `hover`, its own launch and recovery drain the battery too."""
    return net.endurance * (1 + _MARGIN) - net.hover * (net.launch_time + net.recovery_time)


def flights_by_customer(net: Network, flag: Ints) -> Callable[[int], tuple[Floats, Floats]]:
    """For a customer, by dock: no sortie flies less from there to it, and from it to there.

    One that is beyond the endurance may be too high. A customer is no dock of its own sortie. Once `flag` is up, the
    bounds may be weak.
    """
    first, longest, reverse = net.first_dock, longest_airtime(net), np.ascontiguousarray(net.fly.T)

    def least_to(times: Floats2, opposite: Floats2) -> Callable[[int], Floats]:
        if net.max_drops == 1:
            return lambda customer: np.array(opposite[customer, first:])
        if first:
            by_dock = np.zeros((net.depot + 1 - first, net.depot + 1))
            for dock in range(len(by_dock)):
                by_dock[dock] = 0.0 if flag[0] else shortest_from(times, first + dock, longest)
            return lambda customer: np.array(by_dock[:, customer])
        if net.depot <= _MOST_SITES_TO_SEARCH:
            return lambda customer: shortest_from(opposite, customer, longest)
        # Shortest flights obey the triangle inequality, so none is shorter than it leads away from the depot.
        depth = shortest_from(times, net.depot)
        known = np.where(depth < np.inf, depth * (1 + _MARGIN), np.finfo(float).max)
        return lambda customer: np.maximum(0.0, (depth[customer] if depth[customer] < np.inf else 0.0) - known)

    outward, homeward = least_to(net.fly, reverse), least_to(reverse, net.fly)

    def flights(customer: int) -> tuple[Floats, Floats]:
        both = outward(customer), homeward(customer)
        if customer >= first:
            both[0][customer] = both[1][customer] = np.inf
        return both

    return flights
