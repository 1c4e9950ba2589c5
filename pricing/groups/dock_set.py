"""One set of docks, and the rules and bounds for a truck that must visit them."""

from typing import NamedTuple

from bnp.kernels.jit import Flags, Floats, Floats2, Ints, Ints2, step
from bnp.kernels.primitives import contains
from bnp.pricing.groups.network import Network, late_charge
from bnp.pricing.groups.prices import Prices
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
def is_home_in_time(net: Network, dock_set: DockSet, site: int, clock: float) -> bool:
    """Whether a truck that leaves `site` at this time may still be home in its shift."""
    return bool((clock + dock_set.shortest[site, net.depot]) * (1 - 1e-12) <= net.shift)


@step
def least_wages(net: Network, dock_set: DockSet, clock: float) -> float:
    """Of a group in the band whose truck is still out at this time."""
    return float(net.wage * max(clock, dock_set.tables.floor))
