"""A group's itinerary as a row of tokens, and its cost. Heuristics and pricers all judge a group here.

A token is a site and a role. The truck's stops come in order, and each dock is followed by the sorties that launch
there, as their drops and then their landing:

    STOP depot, DROP c1, DROP c2, LAND s1, STOP c3, STOP s1, DROP c4, LAND depot, STOP depot

Where drones dock at customers, a customer is also in the LAND token of each sortie that lands there.
"""

from collections.abc import Sequence

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.engine.problem import Variable
from bnp.kernels.jit import Floats, Floats2, Shorts, kernel, step
from bnp.kernels.primitives import INF
from bnp.pricing.groups.network import TOLERANCE, Network, late_charge

STOP, DROP, LAND = 0, 1, 2
# What `aloft` holds of each drone in the air and, in its last column, until when each site's launches are put off.
_DOCK, _ARRIVAL, _PICKUP, _ORIGIN, _LEFT, _PUT_OFF = range(6)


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
    """Scratch for `group_cost`. Each thread needs its own, which serves every kind of truck."""
    return np.zeros((net.depot + 1, _PUT_OFF + 1))


@step
def _launching(net: Network, tokens: Shorts, length: int, stop: int) -> float:
    """The time spent on the launches at the stop in this position."""
    launches, position = 0, stop + 1
    while net.launch_time > 0 and position < length and role_of(tokens[position]) != STOP:
        launches += role_of(tokens[position]) == LAND
        position += 1
    return launches * net.launch_time


@step
def _put_off(net: Network, aloft: Floats2, drone: int, recovered: float) -> tuple[bool, bool]:
    """Puts off the drone's launch if it is away for too long. Whether it did, and whether that is new for its stop."""
    earliest = recovered + net.launch_time
    if earliest - net.endurance <= aloft[drone, _LEFT]:
        return False, False
    origin = int(aloft[drone, _ORIGIN])
    before = aloft[origin, _PUT_OFF]
    aloft[origin, _PUT_OFF] = max(before, earliest - net.endurance / (1 + TOLERANCE))
    return True, before == 0


@step
def _follow(net: Network, tokens: Shorts, length: int, aloft: Floats2) -> tuple[float, bool, int]:
    """One pass: the cost, whether launches had to be put off further, and at how many stops for the first time."""
    at = drone_at = net.depot
    stops = flying = drops = newly_put_off = 0
    driven = flown = late = 0.0
    is_put_off = False
    clock = _launching(net, tokens, length, 0)
    clock = left = drone_clock = max(clock, aloft[at, _PUT_OFF]) if net.hover else clock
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
            if site >= net.first_dock:
                were_flying = flying
                for drone in range(flying - 1, -1, -1):
                    if aloft[drone, _DOCK] == site:
                        clock = max(clock, aloft[drone, _ARRIVAL])
                        load += aloft[drone, _PICKUP]
                        flying -= 1
                        for fact in range(_PUT_OFF):
                            aloft[drone, fact], aloft[flying, fact] = aloft[flying, fact], aloft[drone, fact]
                clock += (were_flying - flying) * net.recovery_time
                for drone in range(flying, were_flying if net.hover else 0):
                    recovered = aloft[drone, _ARRIVAL] + net.recovery_time if site == net.depot else clock
                    is_early, is_new = _put_off(net, aloft, drone, recovered)
                    is_put_off |= is_early
                    newly_put_off += is_new
                clock += _launching(net, tokens, length, position)
                if net.hover and site != net.depot:
                    clock = max(clock, aloft[site, _PUT_OFF])
                left = drone_clock = clock
            if site < net.customers:
                clock = max(clock, net.ready[site]) + net.service[site]
                late += late_charge(net, site, clock)
                delivered += net.delivery[site]
                load += net.pickup[site] - net.delivery[site]
            continue
        flown += net.fly[drone_at, site]
        airtime += net.fly[drone_at, site]
        drone_clock += net.fly[drone_at, site]
        drone_at = site
        if role == DROP:
            airtime += net.drone_service[site]
            drone_clock = max(drone_clock, net.ready[site]) + net.drone_service[site]
            late += late_charge(net, site, drone_clock)
            sortie_delivered += net.delivery[site]
            sortie_picked += net.pickup[site]
            sortie_peak = max(sortie_peak, sortie_picked - sortie_delivered)
            drops += 1
            continue
        if flying == net.drones or drops > net.max_drops or airtime > net.endurance or at < net.first_dock:
            return INF, False, 0
        if sortie_delivered + sortie_peak > net.drone_capacity:
            return INF, False, 0
        aloft[flying, _DOCK], aloft[flying, _ARRIVAL], aloft[flying, _PICKUP] = site, drone_clock, sortie_picked
        aloft[flying, _ORIGIN], aloft[flying, _LEFT] = at, left
        flying += 1
        delivered += sortie_delivered
        load -= sortie_delivered
        drone_at, drone_clock, drops = at, left, 0
        airtime = sortie_delivered = sortie_picked = sortie_peak = 0.0
    if flying or stops < 2 or driven + flown == INF or delivered + max(peak, load) > net.truck_capacity:
        return INF, False, 0
    # Putting launches off makes nothing earlier, so it mends neither of these.
    if clock > net.shift or late == INF:
        return INF, False, 0
    cost = net.fixed_cost + net.drive_cost * driven + net.fly_cost * flown + late + net.wage * clock
    return cost, is_put_off, newly_put_off


@step
def group_cost(net: Network, tokens: Shorts, length: int, aloft: Floats2) -> float:
    """The cost of the itinerary, or infinity if it breaks a rule. No site may be stopped at or served twice.

    This is the solvers' definition of the clock, which labels and the heuristic's `survey` follow in their own ways.
    At a dock the truck waits for the drones that land there, recovers each, and launches those that start there, which
    leave together. At a customer, truck or drone then waits for the ready time and serves.

    With `hover`, a drone that is away for too long has its launch put off, and the itinerary is followed again. That
    is Bellman and Ford's search for the earliest schedule. Each pass's delays come from those of the pass before, so
    with more passes than delayed stops, some stop delays itself without end, and there is no schedule.
    """
    for position in range(length if net.hover else 0):
        aloft[site_of(tokens[position]), _PUT_OFF] = 0.0
    spare_passes = 0
    while spare_passes >= 0:
        cost, is_put_off, newly_put_off = _follow(net, tokens, length, aloft)
        if not is_put_off:
            return cost
        spare_passes += newly_put_off - 1
    return INF


@kernel
def itinerary_cost(net: Network, tokens: Shorts, aloft: Floats2) -> float:
    return group_cost(net, tokens, len(tokens), aloft)


def group_column(net: Network, tokens: Sequence[int], cost: float | None = None) -> Column:
    """The itinerary as a column, whose detail is its tokens."""
    if cost is None:
        cost = itinerary_cost(net, np.array(tokens, dtype=np.int32), new_aloft(net))
    served = tuple(site_of(entry) for entry in tokens if site_of(entry) < net.customers and role_of(entry) != LAND)
    return Column(cost, served, tuple(tokens), net.kind)


def skip_column(net: Network, customer: int) -> Column:
    """Leaving the customer unserved. It is the only column without a detail."""
    return Column(float(net.skip_cost[customer]), (customer,), None, net.kinds)


def skip_variables(net: Network) -> list[Variable]:
    """The master's plain variables: one for each customer that may be skipped."""
    return [Variable(skip_column(net, customer)) for customer in np.flatnonzero(net.skip_cost < np.inf).tolist()]


def groups_batch(net: Network, tokens: np.ndarray, costs: Floats) -> Batch:
    """Itineraries as a batch. `tokens` has a row for each, padded with -1."""
    is_customer = (tokens >= 0) & (tokens < token(net.customers, STOP)) & (tokens & 3 != LAND)
    starts = np.concatenate(([0], is_customer.sum(axis=1).cumsum())).astype(np.int64)

    def column(row: int) -> Column:
        return group_column(net, tokens[row][tokens[row] >= 0].tolist(), float(costs[row]))

    kinds = np.full(len(costs), net.kind, dtype=np.int32)
    return Batch(costs, starts, (tokens[is_customer] >> 2).astype(np.int32), column, kinds)
