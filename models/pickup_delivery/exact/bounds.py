"""Bounds that need no search, at any size: on the fleet, on each customer alone, and on the cost."""

import math
from dataclasses import dataclass

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.cuts import columns_needed, fewest_columns
from bnp.kernels.jit import Floats
from bnp.kernels.shortest_paths import shortest_from
from bnp.pricing.groups.network import Network, late_charges, load_shares, times_cost

# Covers the rounding error in a sum of times.
_MARGIN = 1e-12


@dataclass(frozen=True)
class Reach:
    """By customer, bounds that hold for any group that serves it. They are infinite where none can.

    Attributes
    ----------
    travel
        The group's cost of driving and flying.
    finish
        When its service ends.
    """

    travel: Floats
    finish: Floats


def reach(net: Network, budget: Budget) -> Reach | None:
    """None if the budget ends first."""
    out, back = shortest_from(net.drive, net.depot), shortest_from(np.ascontiguousarray(net.drive.T), net.depot)
    out[back == np.inf] = np.inf
    travel, finish = times_cost(net.drive_cost, out + back), out + net.service
    if net.drones:
        docks = np.flatnonzero(np.isfinite(out[net.customers :])) + net.customers
        longest, reverse = net.endurance * (1 + _MARGIN), np.ascontiguousarray(net.fly.T)
        outward, homeward = np.empty((2, len(docks), len(out)))
        for row, dock in enumerate(docks.tolist()):
            if budget.spent:
                return None
            outward[row], homeward[row] = shortest_from(net.fly, dock, longest), shortest_from(reverse, dock, longest)
        for customer in np.flatnonzero(net.flyable).tolist():
            flights = outward[:, customer, None] + homeward[:, customer]
            flights[flights + net.service[customer] > longest] = np.inf
            # Only the depot, which is the last dock, is on a route twice.
            np.fill_diagonal(flights[:-1], np.inf)
            # The truck drives out to the launch and home from the landing, and all the way round through each.
            round_trips = out[docks] + back[docks]
            driving = np.maximum(out[docks, None] + back[docks], np.maximum.outer(round_trips, round_trips))
            flown = times_cost(net.drive_cost, driving) + times_cost(net.fly_cost, flights)
            travel[customer] = min(travel[customer], flown.min())
            arrivals = (out[docks] + outward[:, customer])[np.isfinite(flights).any(axis=1)]
            finish[customer] = min(finish[customer], arrivals.min(initial=np.inf) + net.service[customer])
    return Reach(travel[: net.customers] * (1 - _MARGIN), finish[: net.customers] * (1 - _MARGIN))


def fewest_trucks(net: Network) -> int:
    """Every customer must fit a truck."""
    return max(math.ceil(net.customers / net.most_served), fewest_columns(load_shares(net)))


def least_variable_cost(net: Network, alone: Reach) -> float:
    """A bound on all but the trucks' fixed cost."""
    lateness = late_charges(net, np.concatenate((alone.finish, np.zeros(net.depot + 1 - net.customers)))).sum()
    return float(max(_radial_bound(net, alone), _neighbour_bound(net)) + lateness)


def _radial_bound(net: Network, alone: Reach) -> float:
    """If the farthest customers fill k trucks, then k groups each travel at least as far as the nearest of them."""
    order = np.argsort(-alone.travel, kind="stable")
    needed = np.maximum(1.0, columns_needed(load_shares(net)[:, order].cumsum(axis=1)))
    return math.fsum(np.diff(needed, prepend=0.0) * alone.travel[order])


def _neighbour_bound(net: Network) -> float:
    """A leg leads to each customer, and another away. Each is counted half at either end."""

    def halves(rate: float, times: np.ndarray) -> Floats:
        legs = times_cost(rate, times)
        np.fill_diagonal(legs, np.inf)
        return np.asarray((legs.min(axis=0) + legs.min(axis=1)) / 2)

    least = halves(net.drive_cost, net.drive)
    if net.drones:
        least = np.where(net.flyable, np.minimum(least, halves(net.fly_cost, net.fly)), least)
    return float(least[: net.customers].sum() * (1 - _MARGIN))
