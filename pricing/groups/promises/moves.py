"""The legs and sorties of one kind of truck at their reduced costs, and the completion bounds that follow.

The bounds are a backward recursion over the level left. It forgets the clock and the order of loads, and follows one
promise at a time: with several, the rest of the route costs at least what the dearest of them makes it cost.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Floats3, Ints, Ints2, Shorts2, Singles2, kernel, step
from bnp.kernels.primitives import INF, copy_into, fill, is_raised
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.arcs.least_costs import LeastCosts
from bnp.pricing.groups.network import Network, times_cost
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.promises.levels import Levels, slot_after


class Moves(NamedTuple):
    """`bounds[slot, row, promise]` is for the rest of a route.

    The row is the site, or `row_of` it where drones may still be launched. The promise is a dock, or the last for none.
    At a customer with every seat, a promise of that customer is kept, and counts as none.
    """

    levels: Levels
    legs: Floats2  # driving less earnings
    least_legs: Floats2  # with the least wages and lateness too
    drops: Floats3  # earnings by launch, landing and customer
    least_flights: Floats  # by flight
    least_bundles: Floats
    bounds: Floats3
    lifts: Floats3  # [site, promise, remembered site, or the depot for a constant]: added to the bounds
    raised: float  # what was added to each leg between stations
    needed: Ints2  # by site, if it has rows: the customers that a label there must have served


def priced_moves(prep: Preprocessed, least: LeastCosts, levels: Levels, earnings: Earnings) -> Moves:
    """Their bounds are still to be filled."""
    net, stations = prep.net, slice(prep.net.customers, prep.net.depot)
    legs, least_legs = _leg_costs(net, least, earnings), least.legs - earnings.legs
    raised = _surcharge_against_cycles(legs[stations, stations])
    legs[stations, stations] += raised
    least_legs[stations, stations] += raised
    moves = Moves(
        levels=levels,
        legs=legs,
        least_legs=least_legs,
        drops=earnings.drops(net.first_dock) if net.drones else np.zeros((0, 0, 0)),
        least_flights=np.empty(len(levels.bundles.sorties)),
        least_bundles=np.empty(len(levels.bundles.lands)),
        bounds=np.empty((levels.slots.max(initial=0) + 1, *bounds_shape(net))),
        lifts=np.zeros((0, 0, 0)),
        raised=raised,
        needed=np.zeros((0, 0), dtype=np.int64),
    )
    _price_flights(net, prep.sorties.members, prep.sorties.flights, least.lateness, moves)
    return moves


def bounds_shape(net: Network) -> tuple[int, int]:
    docks = net.depot + 1 - net.first_dock
    return net.depot + 1 + net.drones * docks, docks + 1


def fill_bounds(net: Network, moves: Moves, wanted: Ints, flag: Ints) -> None:
    """For these levels, which rise, after all lower ones. The bounds are useless once `flag` is up."""
    hops = _closure(moves.least_legs[net.customers : net.depot, net.customers : net.depot])
    _fill_bounds(net, moves, wanted, hops, np.empty((2, len(hops), moves.bounds.shape[2])), flag)


def lifted(net: Network, least: LeastCosts, moves: Moves, earnings: Earnings) -> Moves:
    """For listing true groups, which need not earn what the ring-star cuts pay. Far fewer are then within a threshold.

    The cuts' sides are 0 and each group meets them, so the duals prove the same bound without them. The completion
    bounds still have their earnings, which the rest of a route must give back. That is at least nothing for each
    cut, with two exceptions. Inside the cut's set, the route can serve its site without entering. Outside, with a
    promise in the set and the site already served, it must enter for nothing.
    """
    others, cuts, duals = earnings.split()
    inside, charges = cuts.sets.T.astype(np.float64), duals[:, None] * cuts.weights
    credits = inside @ charges
    constant = (inside @ duals - credits.diagonal()) / 2
    np.fill_diagonal(credits, 0.0)
    promised = np.vstack((inside[net.first_dock :], np.zeros(len(duals))))
    lifts = credits[:, None] + ((1 - inside)[:, None] * promised) @ charges
    lifts[:, :, net.depot] = (constant - credits.sum(axis=1))[:, None]
    drops = others.drops(net.first_dock) if net.drones else moves.drops
    legs, stations = _leg_costs(net, least, others), slice(net.customers, net.depot)
    legs[stations, stations] += moves.raised
    return moves._replace(legs=legs, drops=drops, lifts=lifts)


def _leg_costs(net: Network, least: LeastCosts, earnings: Earnings) -> Floats2:
    legs = np.where(least.legs < np.inf, times_cost(net.drive_cost, net.drive) - earnings.legs, np.inf)
    legs[:, net.depot] += net.fixed_cost
    return legs


def _closure(legs: Floats2) -> Floats2:
    """By Floyd and Warshall. A negative cycle shows on the diagonal."""
    least = legs.copy()
    np.fill_diagonal(least, 0.0)
    for through in range(len(least)):
        np.minimum(least, least[:, through, None] + least[through], out=least)
    return least


def _surcharge_against_cycles(legs: Floats2) -> float:
    """What to add to each leg between stations, so that no cycle of them gains. It is tiny under the LP's duals."""
    raised = 1e-12 * float(np.abs(legs[np.isfinite(legs)]).max(initial=0.0))
    while (_closure(legs + raised / 2).diagonal() < 0).any():
        raised *= 8
    return raised


@step
def row_of(net: Network, site: int, seats: int) -> int:
    """For a stop where up to `seats` more drones may be launched."""
    return site + seats * (net.depot + 1 - net.first_dock)


@kernel
def _price_flights(net: Network, members: Shorts2, flights: Singles2, lateness: Floats2, moves: Moves) -> None:
    bundles, docks = moves.levels.bundles, len(lateness)
    for launch in range(docks):
        for bundle in range(bundles.starts[launch], bundles.starts[launch + 1]):
            land, least = bundles.lands[bundle], INF
            drops, late = moves.drops[launch, land], lateness[launch]
            for flight in range(bundles.firsts[bundle], bundles.firsts[bundle + 1]):
                sortie = bundles.sorties[flight]
                cost = net.fly_cost * flights[sortie, launch * docks + land]
                for customer in members[sortie]:
                    if customer == net.depot:
                        break
                    cost += late[customer] - drops[customer]
                moves.least_flights[flight], least = cost, min(least, cost)
            moves.least_bundles[bundle] = least


@step
def _lower(target: Floats, source: Floats, added: float) -> None:
    for promise in range(len(target)):
        value = source[promise] + added
        target[promise] = value if value < target[promise] else target[promise]


@step
def _launch_from(net: Network, moves: Moves, level: int, dock: int) -> None:
    levels, bundles, site = moves.levels, moves.levels.bundles, net.first_dock + dock
    # No route is at a customer that it has yet to serve.
    if levels.are_sets and level & levels.uses[site]:
        return
    table, land, least = moves.bounds[levels.slots[level]], -1, INF
    for bundle in range(bundles.starts[dock], bundles.starts[dock + 1]):
        # By load, a sortie that is heavier and no cheaper than another to the same dock cannot lower the bound.
        least = least if bundles.lands[bundle] == land and not levels.are_sets else INF
        land, slot = bundles.lands[bundle], slot_after(levels, level, bundles.uses[bundle])
        if slot < 0 or moves.least_bundles[bundle] >= least:
            continue
        least = moves.least_bundles[bundle]
        for seats in range(1, net.drones):
            source, target = moves.bounds[slot, row_of(net, site, seats - 1)], table[row_of(net, site, seats)]
            promised = source[land]
            for promise in range(len(target) if promised < INF else 0):
                value = least + (source[promise] if source[promise] > promised else promised)
                target[promise] = value if value < target[promise] else target[promise]
        # With every drone aboard, there is no promise.
        target = table[row_of(net, site, net.drones)]
        target[-1] = min(target[-1], least + moves.bounds[slot, row_of(net, site, net.drones - 1), land])


@kernel
def _fill_bounds(net: Network, moves: Moves, wanted: Ints, hops: Floats2, scratch: Floats3, flag: Ints) -> None:
    """`hops` are the least costs between stations by way of stations, which use no level."""
    levels, stations, none = moves.levels, len(hops), moves.bounds.shape[2] - 1
    working, arriving, first_station = scratch[0], scratch[1], net.customers - net.first_dock
    for level in wanted:
        if is_raised(flag):
            return
        table = moves.bounds[levels.slots[level]]
        for row in range(len(table)):
            fill(table[row], INF)
        for site in range(net.depot + 1):
            table[site, none - 1] = table[site, none] = moves.least_legs[site, net.depot] + levels.ends[level]
        for customer in range(net.customers):
            slot = slot_after(levels, level, levels.uses[customer])
            row = row_of(net, customer, net.drones if customer >= net.first_dock else 0)
            for site in range(net.depot + 1 if slot >= 0 else 0):
                _lower(table[site], moves.bounds[slot, row], moves.least_legs[site, customer])
        for dock in range(none):
            _launch_from(net, moves, level, dock)
        for station in range(stations):
            site = net.customers + station
            copy_into(working[station], table[site], none + 1)
            for seats in range(1, net.drones):
                _lower(working[station], table[row_of(net, site, seats)], 0.0)
            # With a promise, one drone is away.
            working[station, none] = min(working[station, none], table[row_of(net, site, net.drones), none])
            working[station, first_station + station] = INF
        for station in range(stations):
            fill(arriving[station], INF)
            for other in range(stations):
                _lower(arriving[station], working[other], hops[station, other])
        for station in range(stations):
            for other in range(stations):
                kept = hops[station, other] + arriving[other, none]
                arriving[station, first_station + other] = min(arriving[station, first_station + other], kept)
        for site in range(net.depot + 1):
            for station in range(stations):
                _lower(table[site], arriving[station], moves.least_legs[site, net.customers + station])
            for seats in range(1, net.drones + 1 if site >= net.first_dock else 0):
                _lower(table[row_of(net, site, seats)], table[row_of(net, site, seats - 1)], 0.0)
        for customer in range(net.first_dock, net.customers):
            table[row_of(net, customer, net.drones), customer] = table[row_of(net, customer, net.drones), none]
