"""A group's itinerary as a row of tokens, and its cost. Heuristics and pricers all judge a group here.

A token is a site and a role. The truck's stops come in order, and each dock is followed by the sorties that launch
there, as their drops and then their landing:

    STOP depot, DROP c1, DROP c2, LAND s1, STOP c3, STOP s1, DROP c4, LAND depot, STOP depot
"""

from collections.abc import Sequence

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Variable
from bnp.kernels.jit import Floats, Floats2, Shorts, kernel, step
from bnp.kernels.primitives import INF
from bnp.pricing.groups.network import Network, late_charge

STOP, DROP, LAND = 0, 1, 2
# What `aloft` holds of each drone in the air.
_DOCK, _ARRIVAL, _PICKUP = 0, 1, 2


@step
def token(site: int, role: int) -> int:
    return site << 2 | role


@step
def site_of(entry: int) -> int:
    return entry >> 2


@step
def role_of(entry: int) -> int:
    return entry & 3


def longest_itinerary(net: Network) -> int:
    """With room for what a trial move adds."""
    return 2 * net.most_served + net.depot - net.customers + 8


def new_aloft(net: Network) -> Floats2:
    """Scratch for `group_cost`. Each thread needs its own."""
    return np.zeros((net.drones + 1, 3))


@step
def _launching(net: Network, tokens: Shorts, length: int, stop: int) -> float:
    """The time spent on the launches at the stop in this position."""
    launches, position = 0, stop + 1
    while net.launch_time > 0 and position < length and role_of(tokens[position]) != STOP:
        launches += role_of(tokens[position]) == LAND
        position += 1
    return launches * net.launch_time


@step
def group_cost(net: Network, tokens: Shorts, length: int, aloft: Floats2) -> float:
    """The cost of the itinerary, or infinity if it breaks a rule. No site may be in it twice.

    This is the solvers' one definition of the clock. At a dock the truck waits for the drones that land there,
    recovers each, launches each that starts there, and leaves with them. At a customer, truck or drone waits for the
    ready time and then serves. A drone's wait drains no battery.
    """
    at = drone_at = net.depot
    stops = flying = drops = 0
    driven = flown = late = 0.0
    clock = drone_clock = _launching(net, tokens, length, 0)
    # Loads are counted from what was aboard at the start, which is known only at the end.
    delivered = load = peak = 0.0
    airtime = sortie_delivered = sortie_picked = sortie_peak = 0.0
    for position in range(1, length):
        site, role = site_of(tokens[position]), role_of(tokens[position])
        if role == STOP:
            peak = max(peak, load)
            driven += net.drive[at, site]
            clock += net.drive[at, site]
            at = drone_at = site
            stops += 1
            if site < net.customers:
                clock = drone_clock = max(clock, net.ready[site]) + net.service[site]
                late += late_charge(net, site, clock)
                delivered += net.delivery[site]
                load += net.pickup[site] - net.delivery[site]
                continue
            were_flying = flying
            for drone in range(flying - 1, -1, -1):
                if aloft[drone, _DOCK] == site:
                    clock = max(clock, aloft[drone, _ARRIVAL])
                    load += aloft[drone, _PICKUP]
                    flying -= 1
                    for fact in range(3):
                        aloft[drone, fact] = aloft[flying, fact]
            clock += (were_flying - flying) * net.recovery_time + _launching(net, tokens, length, position)
            drone_clock = clock
            continue
        flown += net.fly[drone_at, site]
        airtime += net.fly[drone_at, site] + net.drone_service[site]
        drone_clock = max(drone_clock + net.fly[drone_at, site], net.ready[site]) + net.drone_service[site]
        drone_at = site
        if role == DROP:
            late += late_charge(net, site, drone_clock)
            sortie_delivered += net.delivery[site]
            sortie_picked += net.pickup[site]
            sortie_peak = max(sortie_peak, sortie_picked - sortie_delivered)
            drops += 1
            continue
        if flying == net.drones or drops > net.max_drops or airtime > net.endurance:
            return INF
        if sortie_delivered + sortie_peak > net.drone_capacity:
            return INF
        aloft[flying, _DOCK], aloft[flying, _ARRIVAL], aloft[flying, _PICKUP] = site, drone_clock, sortie_picked
        flying += 1
        delivered += sortie_delivered
        load -= sortie_delivered
        drone_at, drone_clock, drops = at, clock, 0
        airtime = sortie_delivered = sortie_picked = sortie_peak = 0.0
    if flying or stops < 2 or driven + flown == INF or delivered + max(peak, load) > net.truck_capacity:
        return INF
    if clock > net.shift:
        return INF
    return net.fixed_cost + net.drive_cost * driven + net.fly_cost * flown + late + net.wage * clock


@kernel
def itinerary_cost(net: Network, tokens: Shorts, aloft: Floats2) -> float:
    return group_cost(net, tokens, len(tokens), aloft)


def group_column(net: Network, tokens: Sequence[int], cost: float | None = None) -> Column:
    """The itinerary as a column, whose detail is its tokens."""
    if cost is None:
        cost = itinerary_cost(net, np.array(tokens, dtype=np.int32), new_aloft(net))
    served = tuple(site for site in map(site_of, tokens) if site < net.customers)
    return Column(cost, served, tuple(tokens), net.kind)


def skip_column(net: Network, customer: int) -> Column:
    """Leaving the customer unserved. It is the only column without a detail."""
    return Column(float(net.skip_cost[customer]), (customer,), None, net.kinds)


def skip_variables(net: Network) -> list[Variable]:
    """The master's plain variables: one for each customer that may be skipped."""
    return [Variable(skip_column(net, customer)) for customer in np.flatnonzero(net.skip_cost < np.inf).tolist()]


def groups_batch(net: Network, tokens: np.ndarray, costs: Floats) -> Batch:
    """Itineraries as a batch. `tokens` has a row for each, padded with -1."""
    is_customer = (tokens >= 0) & (tokens < token(net.customers, STOP))
    starts = np.concatenate(([0], is_customer.sum(axis=1).cumsum())).astype(np.int64)

    def column(row: int) -> Column:
        return group_column(net, tokens[row][tokens[row] >= 0].tolist(), float(costs[row]))

    kinds = np.full(len(costs), net.kind, dtype=np.int32)
    return Batch(costs, starts, (tokens[is_customer] >> 2).astype(np.int32), column, kinds)
