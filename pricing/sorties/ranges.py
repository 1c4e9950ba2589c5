"""How far a drone can get, and the shortest flights between docks and customers."""

from collections.abc import Callable

import numpy as np

from bnp.kernels.jit import Flags2, Floats, Floats2, Ints
from bnp.kernels.shortest_paths import shortest_from
from bnp.pricing.groups.network import Network

# Covers the rounding error in a sum of times.
_MARGIN = 1e-12


def longest_airtime(net: Network) -> float:
    """Of a sortie's flying and service. With `hover`, its own launch and recovery drain the battery too."""
    return net.endurance * (1 + _MARGIN) - net.hover * (net.launch_time + net.recovery_time)


def dock_pairs(net: Network, flag: Ints) -> Flags2:
    """`[launch, landing]`: whether a sortie may have these docks.

    Only the depot is on a route twice. A drone that hovers is away at least while the truck serves the stop of its
    launch and drives to its landing, unless that is the depot.
    """
    first, longest = net.first_dock, longest_airtime(net)
    are_paired = ~np.eye(net.depot + 1 - first, dtype=np.bool_)
    for site in range(first, net.depot + 1) if net.hover else ():
        if not flag[0]:
            left = longest - net.service[site] * (site < net.customers)
            are_paired[site - first] &= shortest_from(net.drive, site, left)[first:] <= left
    are_paired[:, -1] = True
    return are_paired


def flights_by_customer(net: Network, flag: Ints, *, is_rough: bool = False) -> Callable[[int], tuple[Floats, Floats]]:
    """For a customer, by dock: no sortie flies less from there to it, and from it to there.

    One that is beyond the endurance may be too high. A customer is no dock of its own sortie. Once `flag` is up, the
    bounds may be weak. So they may if it `is_rough`, which spares a search from every customer that is a dock.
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
        if not is_rough:
            return lambda customer: np.zeros(len(times)) if flag[0] else shortest_from(opposite, customer, longest)
        # Shortest flights obey the triangle inequality, so none is shorter than it leads away from the depot.
        depth = shortest_from(times, net.depot)
        known = np.where(depth < np.inf, depth * (1 + _MARGIN), np.finfo(float).max)
        return lambda customer: np.maximum(0.0, (depth[customer] if depth[customer] < np.inf else 0.0) - known)

    outward = least_to(net.fly, reverse)
    homeward = None if (reverse == net.fly).all() else least_to(reverse, net.fly)

    def flights(customer: int) -> tuple[Floats, Floats]:
        out = outward(customer)
        back = homeward(customer) if homeward else out
        if customer >= first:
            out[customer] = back[customer] = np.inf
        return out, back

    return flights
