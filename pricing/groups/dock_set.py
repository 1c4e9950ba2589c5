"""One set of docks, and the rules and bounds for a truck that must visit them."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Floats2, Ints, Ints2, step
from bnp.kernels.primitives import INF, contains
from bnp.pricing.groups.network import Network, late_charge
from bnp.pricing.groups.prices import Prices
from bnp.pricing.groups.schedule import Route, Timetable
from bnp.pricing.groups.tables import Memory, Tables


class DockSet(NamedTuple):
    """The docks that the routes must visit, and the bounds that go with them."""

    docks: Ints  # stations
    dock_bits: Ints  # [site]: its bit in a mask of docks, or 0
    starts: Ints2  # [resource, mask of docks to visit]: their table. Higher bits of the mask are ignored.
    tables: Tables
    memory: Memory
    shortest: Floats2  # driving times
    approaches: Floats  # [site]: the cheapest leg to it, less its dual, with its loads priced
    capacity: float  # the truck's, but finite
    last_launch: Floats2  # [site, customer]: the latest launch there that can pay to serve the customer
    flown: Ints  # the customers that some sortie serves
    is_shortcut: Flags  # [site]: whether passing this station ever beats the direct leg
    idle_stop: int  # the best station for a truck that has nowhere else to go, or -1
    advanced: Ints  # the customers that have an advance
    last_arrivals: Floats  # [site]: a truck that comes later gains nothing there
    dominance: bool
    last_ready: float  # of the customers in `flown`
    is_probe: bool = False  # whether to stop at the first route and pack within the limit, and schedule none
    part: int = 0  # the pulse takes the routes whose first two stops add up to `part` modulo `parts`
    parts: int = 1


class Stack(NamedTuple):
    """A depth-first search of the truck's routes, with a row for each stop. The stops are in the timetable."""

    clock: Floats  # if the truck spends no time on drones
    cost: Floats  # without wages
    prize: Floats
    loads: Floats2  # deliveries and pickups so far
    peak: Floats  # the most that pickups have been ahead of deliveries
    to_visit: Ints
    children: Ints2  # the best last
    child_bounds: Floats2
    child_counts: Ints
    visited: Ints  # a bit set of sites


def new_stack(net: Network) -> Stack:
    sites = net.depot + 1
    rows = net.most_served + sites - net.customers + 2
    clock, cost, prize, peak = np.zeros((4, rows))
    to_visit, child_counts = np.zeros((2, rows), dtype=np.int64)
    children, visited = np.zeros((rows, sites), dtype=np.int64), np.zeros(sites // 64 + 1, dtype=np.int64)
    loads, child_bounds = np.zeros((rows, 2)), np.zeros((rows, sites))
    return Stack(clock, cost, prize, loads, peak, to_visit, children, child_bounds, child_counts, visited)


@step
def memory_at(memory: Memory, site: int, served: Ints) -> int:
    state = 0
    for bit in range(memory.neighbours.shape[1]):
        if memory.neighbours[site, bit] >= 0:
            state |= contains(served, memory.neighbours[site, bit]) << bit
    return state


@step
def table_for(dock_set: DockSet, resource: int, to_visit: int) -> int:
    return int(dock_set.starts[resource, to_visit & dock_set.starts.shape[1] - 1])


@step
def is_worth_a_stop(net: Network, dock_set: DockSet, site: int, is_first: bool) -> bool:
    """Safe because a station where no drone docks is of use only as a shortcut, or as the truck's only stop."""
    is_idle = site >= net.customers and not dock_set.dock_bits[site]
    return bool(not is_idle or dock_set.is_shortcut[site] or (is_first and site == dock_set.idle_stop))


@step
def is_needless(
    net: Network, prices: Prices, dock_set: DockSet, before: int, site: int, after: int, clock: float
) -> bool:
    """Whether the stop at `site`, which ends no sooner than `clock`, is better left out.

    Safe on any legs, since it checks that the direct leg makes nobody later. For a customer it is a drop rule. An
    idle station changes nothing else about the group.
    """
    if site == net.depot or dock_set.dock_bits[site] or before == after:
        return False
    detour = net.drive[before, site] + net.drive[site, after] - net.drive[before, after]
    if site >= net.customers:
        return bool(detour >= 0)
    if detour + net.service[site] < 0:
        return False
    return bool(net.drive_cost * detour + late_charge(net, site, clock) - prices.keep[site] > prices.excess)


@step
def drive_to(net: Network, prices: Prices, dock_set: DockSet, stops: Ints, stack: Stack, depth: int, site: int) -> bool:
    """Fill the row after `depth` with a stop at `site`, and say whether the truck alone could make it."""
    leg = net.drive[stops[depth], site]
    deliveries, pickups = stack.loads[depth, 0] + net.delivery[site], stack.loads[depth, 1] + net.pickup[site]
    stops[depth + 1] = site
    stack.clock[depth + 1] = max(stack.clock[depth] + leg, net.ready[site]) + net.service[site]
    stack.cost[depth + 1] = stack.cost[depth] + net.drive_cost * leg + late_charge(net, site, stack.clock[depth + 1])
    stack.prize[depth + 1] = stack.prize[depth] + prices.duals[site]
    stack.loads[depth + 1, 0], stack.loads[depth + 1, 1] = deliveries, pickups
    stack.peak[depth + 1] = max(stack.peak[depth], pickups - deliveries)
    stack.to_visit[depth + 1] = stack.to_visit[depth] & ~dock_set.dock_bits[site]
    # Safe with sorties too: their parcels only add to the truck's own.
    fits = leg < INF and stack.cost[depth + 1] < INF and deliveries + stack.peak[depth + 1] <= dock_set.capacity
    return bool(fits and is_home_in_time(net, dock_set, site, stack.clock[depth + 1]))


@step
def is_home_in_time(net: Network, dock_set: DockSet, site: int, clock: float) -> bool:
    """Whether a truck that leaves `site` at this time may still be home in its shift."""
    return bool((clock + dock_set.shortest[site, net.depot]) * (1 - 1e-12) <= net.shift)


@step
def least_wages(net: Network, dock_set: DockSet, clock: float) -> float:
    """Of a group in the band whose truck is still out at this time."""
    return float(net.wage * max(clock, dock_set.tables.floor))


@step
def room_after(prices: Prices, stack: Stack, depth: int, limit: float) -> float:
    """What the rest of the route, the sorties and all wages may cost."""
    return float(limit + prices.margin - prices.base - stack.cost[depth] + stack.prize[depth])


@step
def add_child(stack: Stack, depth: int, site: int, bound: float) -> None:
    slot = stack.child_counts[depth]
    while slot and stack.child_bounds[depth, slot - 1] < bound:
        stack.children[depth, slot] = stack.children[depth, slot - 1]
        stack.child_bounds[depth, slot] = stack.child_bounds[depth, slot - 1]
        slot -= 1
    stack.children[depth, slot], stack.child_bounds[depth, slot] = site, bound
    stack.child_counts[depth] += 1


@step
def lay_route(net: Network, dock_set: DockSet, stack: Stack, depth: int, table: Timetable) -> Route:
    """Describe the route that ends at the depot at `depth`."""
    docks = 0
    for stop in range(depth + 1):
        if table.stops[stop] == net.depot or dock_set.dock_bits[table.stops[stop]]:
            table.dock_stops[docks], table.dock_times[docks] = stop, stack.clock[stop]
            docks += 1
    return Route(depth + 1, docks, net.fixed_cost + stack.cost[depth] + least_wages(net, dock_set, stack.clock[depth]))
