"""Bounds that need no search, at any size: on the fleet, on each customer alone, and on the cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.cuts import columns_needed, fewest_columns
from bnp.kernels.jit import Flags, Floats, Floats2
from bnp.kernels.shortest_paths import shortest_from
from bnp.models.pickup_delivery.exact.fleet_costs import least_fleet_cost
from bnp.pricing.groups.network import Network, late_charges, required_shares, times_cost
from bnp.pricing.sorties.ranges import flights_by_customer, longest_airtime

# Covers the rounding error in a sum of times.
_MARGIN = 1e-12
# Past these, a sortie's two docks are chosen apart, and its flights are bounded without a search from each customer.
_FEW_DOCKS, _MOST_SITES_TO_SEARCH = 64, 400


@dataclass(frozen=True)
class Reach:
    """By customer, bounds that hold for any group that serves it. They are infinite where none can.

    Attributes
    ----------
    travel
        The group's cost of driving, flying and wages.
    finish, home
        When its service ends, and when the group is home.
    """

    travel: Floats
    finish: Floats
    home: Floats


def _reach_of(net: Network, budget: Budget) -> Reach | None:
    """None if the budget ends first."""
    out, back = shortest_from(net.drive, net.depot), shortest_from(np.ascontiguousarray(net.drive.T), net.depot)
    out[back == np.inf] = np.inf
    travel, finish = times_cost(net.drive_cost, out + back), np.maximum(out, net.ready) + net.service
    home = finish + back
    if net.drones:
        docks = np.flatnonzero(np.isfinite(out[net.first_dock :]))
        to_docks, from_docks = out[net.first_dock + docks], back[net.first_dock + docks]
        flights_of = flights_by_customer(net, budget.flag, is_rough=net.depot > _MOST_SITES_TO_SEARCH)
        for customer in np.flatnonzero(net.flyable).tolist():
            if budget.spent:
                return None
            outward, homeward = (flights[docks] for flights in flights_of(customer))
            longest = longest_airtime(net) - net.drone_service[customer]
            by_docks = _by_pairs if len(docks) <= _FEW_DOCKS else _by_each_end
            flown, may_launch, may_land = by_docks(net, outward, homeward, longest, to_docks, from_docks)
            travel[customer] = min(travel[customer], flown)
            arrival = (to_docks + outward)[may_launch].min(initial=np.inf) + net.launch_time
            served = max(arrival, net.ready[customer]) + net.drone_service[customer]
            finish[customer] = min(finish[customer], served)
            returned = served + (homeward + from_docks)[may_land].min(initial=np.inf) + net.recovery_time
            home[customer] = min(home[customer], returned)
    travel += times_cost(net.wage, home)
    return Reach(*(part[: net.customers] * (1 - _MARGIN) for part in (travel, finish, home)))


def _by_pairs(
    net: Network, outward: Floats, homeward: Floats, longest: float, out: Floats, back: Floats
) -> tuple[float, Flags, Flags]:
    """The least cost of travel with a sortie to one customer, and the docks where that may launch and land."""
    flights = outward[:, None] + homeward
    flights[flights > longest] = np.inf
    # Only the depot, which is the last dock, is on a route twice.
    np.fill_diagonal(flights[:-1], np.inf)
    # The truck drives out to the launch and home from the landing, and all the way round through each.
    driving = np.maximum(out[:, None] + back, np.maximum.outer(out + back, out + back))
    costs, is_flown = times_cost(net.drive_cost, driving) + times_cost(net.fly_cost, flights), np.isfinite(flights)
    return float(costs.min()), np.asarray(is_flown.any(axis=1)), np.asarray(is_flown.any(axis=0))


def _by_each_end(
    net: Network, outward: Floats, homeward: Floats, longest: float, out: Floats, back: Floats
) -> tuple[float, Flags, Flags]:
    """Like `_by_pairs`, in linear time. Each end of the sortie is paired with the nearest other."""
    flights = np.array([outward + homeward.min(), homeward + outward.min()])
    flights[flights > longest] = np.inf
    costs = times_cost(net.drive_cost, out + back) + times_cost(net.fly_cost, flights)
    return float(costs.min(axis=1).max()), np.isfinite(flights[0]), np.isfinite(flights[1])


def reaches_of(nets: Sequence[Network], budget: Budget) -> list[Reach] | None:
    """By kind. None if the budget ends first."""
    found: list[Reach] = []
    for net in nets:
        if (found and budget.spent) or (reach := _reach_of(net, budget)) is None:
            return None
        found.append(reach)
    return found


def may_serve(net: Network, reach: Reach) -> Flags:
    """By customer. Where it is false, no group of this kind serves the customer."""
    count = net.customers
    fits = np.maximum(net.delivery[:count], net.pickup[:count]) <= net.truck_capacity
    is_in_time = (reach.finish <= net.due[:count]) | (net.late_cost < np.inf)
    return np.asarray(fits & is_in_time & (reach.finish < np.inf) & (reach.home <= net.shift))


def fewest_trucks(nets: Sequence[Network]) -> int:
    """What the customers that must be served need, if every truck were the largest. Each must fit a truck."""
    required = int((nets[0].skip_cost[: nets[0].customers] == np.inf).sum())
    by_number = math.ceil(required / max(1, *(net.most_served for net in nets)))
    return max(by_number, fewest_columns(required_shares(nets))) if required else 0


def least_variable_cost(nets: Sequence[Network], reaches: Sequence[Reach]) -> float:
    """A bound on all but the trucks' fixed cost. Each customer counts with the kind of truck that suits it best."""
    skip_costs = nets[0].skip_cost[: nets[0].customers]
    is_required = skip_costs == np.inf
    travels, lateness, legs = np.full((3, nets[0].customers), np.inf)
    for net, reach in zip(nets, reaches, strict=True):
        late = late_charges(net, np.pad(reach.finish, (0, net.depot + 1 - net.customers)))[: net.customers]
        for least, own in ((travels, reach.travel), (lateness, late), (legs, _nearest_legs(net))):
            np.minimum(least, own, out=least, where=may_serve(net, reach))
    radial = _radial_bound(required_shares(nets)[:, is_required], travels[is_required]) + lateness[is_required].sum()
    radial += np.minimum(lateness, skip_costs)[~is_required].sum()
    return float(max(radial, np.minimum(legs + lateness, skip_costs).sum()))


def least_fixed_costs_and_wages(nets: Sequence[Network], reaches: Sequence[Reach]) -> float:
    """It adds to any bound on driving, flying, lateness and skips."""
    costs = [
        np.where(may_serve(net, reach), net.fixed_cost + times_cost(net.wage, reach.home), np.inf)
        for net, reach in zip(nets, reaches, strict=True)
    ]
    return least_fleet_cost(nets, np.array(costs)) * (1 - _MARGIN)


def least_day_cost(nets: Sequence[Network], reaches: Sequence[Reach]) -> float:
    """A bound on a plan's whole cost. It sees that late customers keep trucks out, and that large trucks are dear."""
    unpaid, travels = [net._replace(wage=0.0) for net in nets], []
    for net, reach in zip(nets, reaches, strict=True):
        wages = net.wage * np.where(reach.home < np.inf, reach.home, 0.0)
        travels.append(replace(reach, travel=np.maximum(0.0, reach.travel * (1 - _MARGIN) - wages)))
    return least_fixed_costs_and_wages(nets, reaches) + least_variable_cost(unpaid, travels)


def _radial_bound(shares: Floats2, travels: Floats) -> float:
    """If the farthest customers fill k trucks, then k groups each travel at least as far as the nearest of them."""
    order = np.argsort(-travels, kind="stable")
    needed = np.maximum(1.0, columns_needed(shares[:, order].cumsum(axis=1)))
    return math.fsum(np.diff(needed, prepend=0.0) * travels[order])


def _nearest_legs(net: Network) -> Floats:
    """By customer. A leg leads to it, and another away, and each is counted half at either end."""

    def halves(rate: float, times: np.ndarray) -> Floats:
        legs = times_cost(rate, times)
        np.fill_diagonal(legs, np.inf)
        return np.asarray((legs.min(axis=0) + legs.min(axis=1)) / 2)

    # A truck's wage runs while it drives and serves.
    least = halves(net.drive_cost + net.wage, net.drive) + net.wage * net.service
    if net.drones:
        least = np.where(net.flyable, np.minimum(least, halves(net.fly_cost, net.fly)), least)
    return least[: net.customers] * (1 - _MARGIN)
