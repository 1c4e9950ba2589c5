"""The depth-first search of a truck's routes through one set of docks, as far as the pulse and Benders share it."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Ints2, step
from bnp.kernels.primitives import INF, exclude, fill
from bnp.pricing.groups.dock_set import DockSet, is_home_in_time, is_needless, least_wages
from bnp.pricing.groups.network import Network, late_charge
from bnp.pricing.groups.prices import Prices
from bnp.pricing.groups.schedule import Route, Timetable


class Stack(NamedTuple):
    """A row for each stop of the route in hand. The stops themselves are in the timetable."""

    clock: Floats  # if the truck spends no time on drones
    cost: Floats  # without wages
    prize: Floats
    loads: Floats2  # deliveries and pickups so far
    peak: Floats  # the most that pickups have been ahead of deliveries
    to_visit: Ints  # a mask of docks
    children: Ints2  # the next stops that are still to be tried, the best last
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
def start_at_depot(net: Network, dock_set: DockSet, stops: Ints, stack: Stack) -> None:
    fill(stack.visited, 0)
    stops[0], stack.to_visit[0] = net.depot, (1 << len(dock_set.docks)) - 1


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
def makes_needless(
    net: Network, prices: Prices, dock_set: DockSet, stops: Ints, stack: Stack, depth: int, site: int
) -> bool:
    """Whether a route that goes on to `site` is better without its stop at `depth`."""
    return is_needless(net, prices, dock_set, stops[max(depth - 1, 0)], stops[depth], site, stack.clock[depth])


@step
def loads_left(dock_set: DockSet, stack: Stack, depth: int) -> tuple[float, float]:
    """The deliveries and the pickups that the truck still has room for."""
    return dock_set.capacity - stack.loads[depth, 0], dock_set.capacity - stack.loads[depth, 1]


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
def next_child(stops: Ints, stack: Stack, depth: int) -> int:
    """Take the best stop that is left to try after `depth`. With none, it is -1, and that stop leaves the route."""
    if not stack.child_counts[depth]:
        exclude(stack.visited, stops[depth])
        return -1
    stack.child_counts[depth] -= 1
    return int(stack.children[depth, stack.child_counts[depth]])


@step
def lay_route(net: Network, dock_set: DockSet, stack: Stack, depth: int, table: Timetable) -> Route:
    """Describe the route that ends at the depot at `depth`."""
    docks = 0
    for stop in range(depth + 1):
        if table.stops[stop] == net.depot or dock_set.dock_bits[table.stops[stop]]:
            table.dock_stops[docks], table.dock_times[docks] = stop, stack.clock[stop]
            docks += 1
    return Route(depth + 1, docks, net.fixed_cost + stack.cost[depth] + least_wages(net, dock_set, stack.clock[depth]))
