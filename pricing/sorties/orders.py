"""The orders of a sortie's customers that are Pareto-best in flight, landing and lateness. They are found on first use.

A drone that is launched at time 0 may wait for ready times. One that is launched later waits that much less, so until
its waits are used up a later launch changes nothing.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Shorts2, step, subroutine
from bnp.kernels.primitives import INF, copy_into, fill, is_raised
from bnp.pricing.groups.network import Network
from bnp.pricing.sorties.table import Sorties, Tours, dock_pair, new_tours, solve_tours

_CAPACITY, _MOST_PER_FLIGHT = 400_000, 8
# The cache is emptied between schedules when less room than this is left.
_RESERVE = 100_000


class Orders(NamedTuple):
    """A cache. The orders of one sortie and pair are neighbours, and row 0 is never used."""

    first: Shorts2  # [sortie, pair]: the first order's row, or 0 if they are not known yet
    used: Ints  # one number: the rows in use
    ends: Ints  # at the first order: the row after the last
    flights: Floats
    waits: Floats  # after a launch at time 0
    overdue: Floats  # the lateness after a launch at time 0
    customers: Shorts2
    deadlines: Floats2  # the latest launch that adds no lateness for each customer, sorted
    tours: Tours
    path: Ints  # scratch, by depth: positions in the sortie
    flown: Floats  # scratch, by depth
    elapsed: Floats  # scratch, by position in the sortie: from launch to the end of service, without waits
    waited: Floats  # scratch, by position in the sortie: the waits until then


def new_orders(sorties: Sorties, memory: int = 0) -> Orders:
    """It has room for more than the usual number of orders if they fit in `memory`."""
    drops = sorties.members.shape[1]
    capacity = max(_CAPACITY, min(memory // (32 + 12 * drops), _MOST_PER_FLIGHT * sorties.flights.size))
    return Orders(
        first=np.zeros(sorties.flights.shape, dtype=np.int32),
        used=np.ones(1, dtype=np.int64),
        ends=np.zeros(capacity, dtype=np.int64),
        flights=np.zeros(capacity),
        waits=np.zeros(capacity),
        overdue=np.zeros(capacity),
        customers=np.zeros((capacity, drops), dtype=np.int32),
        deadlines=np.zeros((capacity, drops)),
        tours=new_tours(drops),
        path=np.zeros(drops + 1, dtype=np.int64),
        flown=np.zeros(drops + 1),
        elapsed=np.zeros(drops),
        waited=np.zeros(drops),
    )


@step
def make_room(orders: Orders) -> None:
    if orders.used[0] > len(orders.ends) - _RESERVE:
        orders.used[0] = 1
        for sortie in range(len(orders.first)):
            fill(orders.first[sortie], 0)


@step
def order_cost(net: Network, orders: Orders, order: int, size: int, launch_time: float) -> float:
    cost = net.fly_cost * orders.flights[order]
    cost += net.late_cost * orders.overdue[order] if orders.overdue[order] else 0.0
    for position in range(size):
        if launch_time > orders.deadlines[order, position]:
            cost += net.late_cost * (launch_time - orders.deadlines[order, position])
    return float(cost)


@step
def landing_time(orders: Orders, order: int, launch_time: float, service: float) -> float:
    """When the drone comes to its dock. `service` is its time at all the sortie's customers."""
    return float(max(launch_time, orders.waits[order]) + orders.flights[order] + service)


@step
def _dominates(orders: Orders, one: int, other: int, size: int) -> bool:
    """Whether `one` is as good as `other` at any launch time.

    Safe because a sortie's loads on the truck do not depend on its order, it lands sooner if it flies less and does so
    after the earliest launch, and its lateness at time t is `overdue` plus the largest of k * t less the sum of its k
    earliest deadlines.
    """
    ours, theirs = -orders.overdue[one], -orders.overdue[other]
    if ours < theirs or orders.flights[one] + orders.waits[one] > orders.flights[other] + orders.waits[other]:
        return False
    for position in range(size):
        ours += orders.deadlines[one, position]
        theirs += orders.deadlines[other, position]
        if ours < theirs:
            return False
    return bool(orders.flights[one] <= orders.flights[other])


@step
def _draft(net: Network, orders: Orders, row: int, size: int, served: int, last: int) -> None:
    """Write the waits and lateness in `row`. Those not yet served count as if each came straight after `last`."""
    now, orders.waits[row], orders.overdue[row] = orders.elapsed[last], orders.waited[last], 0.0
    for position in range(size):
        customer = orders.tours.members[position]
        elapsed, waited = orders.elapsed[position], orders.waited[position]
        if not served >> position & 1:
            elapsed, waited = now + net.drone_service[customer], max(orders.waited[last], net.ready[customer] - now)
        orders.overdue[row] += max(0.0, waited + elapsed - net.due[customer])
        deadline, slot = max(net.due[customer] - elapsed, waited), position
        while slot and orders.deadlines[row, slot - 1] > deadline:
            orders.deadlines[row, slot] = orders.deadlines[row, slot - 1]
            slot -= 1
        orders.deadlines[row, slot] = deadline


@step
def _keep(orders: Orders, first: int, draft: int, size: int) -> int:
    """Add the order in row `draft`, drop those that it dominates, and return the new end."""
    end = first
    for row in range(first, draft + 1):
        if row == draft or not _dominates(orders, draft, row, size):
            orders.flights[end], orders.waits[end] = orders.flights[row], orders.waits[row]
            orders.overdue[end] = orders.overdue[row]
            copy_into(orders.customers[end], orders.customers[row], size)
            copy_into(orders.deadlines[end], orders.deadlines[row], size)
            end += 1
    return end


@subroutine
def _find_orders(
    net: Network,
    sorties: Sorties,
    orders: Orders,
    sortie: int,
    launch: int,
    land: int,
    flag: Ints,
) -> int:
    """Cache the orders between two sites, and return the first one's row, or 0 if room or time ran out."""
    tours, path, size = orders.tours, orders.path, sorties.sizes[sortie]
    longest = net.endurance
    for position in range(size):
        tours.members[position] = sorties.members[sortie, position]
        tours.ends[position] = net.fly[tours.members[position], land]
        longest -= net.drone_service[tours.members[position]]
    solve_tours(net, net.fly, tours, size)
    first = end = orders.used[0]
    depth = served = 0
    path[0], orders.flown[0] = -1, 0.0
    while depth >= 0:
        path[depth] += 1
        position = path[depth]
        if position == size:
            depth -= 1
            served ^= 1 << path[max(depth, 0)]
            continue
        if served >> position & 1:
            continue
        if end >= len(orders.ends) - 1 or is_raised(flag):
            return 0
        customer = tours.members[position]
        leg = net.fly[tours.members[path[depth - 1]] if depth else launch, customer]
        orders.flights[end] = orders.flown[depth] + leg + tours.rest[served | 1 << position, position]
        if orders.flights[end] > longest or orders.flights[end] == INF:
            continue
        arrival = (orders.elapsed[path[depth - 1]] if depth else 0.0) + leg
        orders.elapsed[position] = arrival + net.drone_service[customer]
        orders.waited[position] = max(orders.waited[path[depth - 1]] if depth else 0.0, net.ready[customer] - arrival)
        _draft(net, orders, end, size, served | 1 << position, position)
        if orders.overdue[end] and net.late_cost == INF:
            continue
        # Safe before the order is whole, since the draft is at least as good as any way to finish it.
        rival = first
        while rival < end and not _dominates(orders, rival, end, size):
            rival += 1
        if rival < end:
            continue
        if depth + 1 < size:
            served |= 1 << position
            depth += 1
            path[depth], orders.flown[depth] = -1, orders.flown[depth - 1] + leg
        else:
            for slot in range(size):
                orders.customers[end, slot] = tours.members[path[slot]]
            end = _keep(orders, first, end, size)
    orders.ends[first], orders.used[0] = end, max(end, first + 1)
    return int(first)


@step
def known_orders(
    net: Network, sorties: Sorties, orders: Orders, sortie: int, launch: int, land: int, flag: Ints
) -> int:
    """The first row of the sortie's orders between two sites, or 0 if room or time ran out."""
    pair = dock_pair(net, launch, land)
    if not orders.first[sortie, pair]:
        orders.first[sortie, pair] = _find_orders(net, sorties, orders, sortie, launch, land, flag)
    return int(orders.first[sortie, pair])
