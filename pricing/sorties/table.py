"""Every set of customers that one sortie can serve, with its least flight between each launch and landing.

Docks are numbered from 0 in the order of the sites, so the depot is the last. The pair (launch, land) is
`launch * docks + land`.
"""

from typing import NamedTuple

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Flags2, Floats, Floats2, Ints, Ints2, Shorts2, Singles2, kernel, step, subroutine
from bnp.kernels.primitives import INF, copy_into, fill, include, is_raised, lowest_bit, words_for
from bnp.kernels.shortest_paths import is_metric
from bnp.pricing.groups.network import Network
from bnp.pricing.sorties.ranges import dock_pairs, longest_airtime

MOST_DROPS = 16
_MOST_SORTIES = 1_500_000
_WORK = 6_000_000_000
# The first k of n customers are in about k * size / n of the sets. A list that is this far over its pace is given up.
_LEEWAY = 2.5


class Sorties(NamedTuple):
    """A row for each set."""

    sets: Ints2
    sizes: Ints
    members: Shorts2  # padded with the depot
    flights: Singles2  # [set, pair]: rounded down, and infinite where no order is legal


class Tours(NamedTuple):
    """Scratch for the Held-Karp recursion over one set. A subset is a mask of positions in `members`."""

    members: Ints
    aboard: Floats  # [subset]: the load after serving it
    rest: Floats2  # [subset, last]: the least flight from there on
    ends: Floats  # [last]: the flight that ends the sortie


def new_tours(drops: int) -> Tours:
    return Tours(
        np.zeros(drops + 1, dtype=np.int64), np.zeros(1 << drops), np.zeros((1 << drops, drops)), np.zeros(drops)
    )


@step
def dock_pair(net: Network, launch: int, land: int) -> int:
    return (launch - net.first_dock) * (net.depot - net.first_dock + 1) + land - net.first_dock


@step
def rounded_down(value: float) -> np.float32:
    """A float32 that is not above `value`, so that a bound stored in it stays a bound."""
    return np.float32(value * (1 - 1.2e-7) if value > 0 else value * (1 + 1.2e-7))


@subroutine
def solve_tours(net: Network, fly: Floats2, tours: Tours, size: int) -> None:
    """Fill `aboard` and `rest` from the first `size` of `members` and `ends`."""
    members, everyone = tours.members, (1 << size) - 1
    tours.aboard[0] = 0.0
    for position in range(size):
        tours.aboard[0] += net.delivery[members[position]]
    for subset in range(1, everyone + 1):
        customer = members[lowest_bit(subset)]
        tours.aboard[subset] = tours.aboard[subset & (subset - 1)] + net.pickup[customer] - net.delivery[customer]
    for subset in range(everyone, 0, -1):
        served = subset
        while served:
            last = lowest_bit(served)
            served &= served - 1
            least, unserved = tours.ends[last] if subset == everyone else INF, everyone ^ subset
            if tours.aboard[subset] > net.drone_capacity:
                least, unserved = INF, 0
            while unserved:
                after = lowest_bit(unserved)
                unserved &= unserved - 1
                least = min(least, fly[members[last], members[after]] + tours.rest[subset | 1 << after, after])
            tours.rest[subset, last] = least


@step
def _is_dropped(net: Network, tours: Tours, size: int, dock: int) -> bool:
    """A sortie's customers are not its docks."""
    is_member = False
    for position in range(size if net.first_dock + dock < net.customers else 0):
        is_member |= tours.members[position] == dock
    return is_member


@subroutine
def _least_flights(
    net: Network, fly: Floats2, are_paired: Flags2, tours: Tours, size: int, longest: float, flights: Floats
) -> bool:
    """Fill `flights` by pair, and say whether any is within `longest`."""
    docks = len(are_paired)
    fill(flights, INF)
    found = False
    for last in range(size):
        fill(tours.ends, INF)
        tours.ends[last] = 0.0
        solve_tours(net, fly, tours, size)
        for launch in range(docks):
            out = INF
            for first in range(size):
                out = min(out, fly[net.first_dock + launch, tours.members[first]] + tours.rest[1 << first, first])
            for land in range(docks if out <= longest and not _is_dropped(net, tours, size, launch) else 0):
                flight, pair = out + fly[tours.members[last], net.first_dock + land], launch * docks + land
                is_better = flight <= longest and flight < flights[pair] and are_paired[launch, land]
                if is_better and not _is_dropped(net, tours, size, land):
                    flights[pair], found = flight, True
    return found


@step
def _flying_time_left(net: Network, can_share: Flags2, members: Ints, size: int) -> float:
    """The endurance that service leaves, or -1 if the set is too heavy or has two who cannot share a sortie."""
    delivered = picked = served = 0.0
    for position in range(size):
        if not can_share[members[position], members[size - 1]]:
            return -1.0
        delivered += net.delivery[members[position]]
        picked += net.pickup[members[position]]
        served += net.drone_service[members[position]]
    return net.endurance - served if max(delivered, picked) <= min(net.drone_capacity, net.truck_capacity) else -1.0


@kernel
def _grow_sets(
    net: Network,
    shortest: Floats2,
    metric: bool,
    can_share: Flags2,
    are_paired: Flags2,
    tours: Tours,
    flights: Floats,
    table: Sorties,
    flag: Ints,
) -> int:
    """Fill the table, and return the number of sets, or -1 if they are too many.

    A set is grown only if it is legal on shortest flights. That is safe: on those, leaving out a customer makes a
    sortie neither longer nor heavier, and leaves it its docks.
    """
    members, count, size, largest, work = tours.members, 0, 1, 1, 0
    members[0] = -1
    while size:
        members[size - 1] += 1
        if members[size - 1] == net.customers:
            size -= 1
            continue
        longest = _flying_time_left(net, can_share, members, size)
        if longest < 0:
            continue
        work += (size**3 << size) // 4 + size * len(flights)
        largest = max(largest, size)
        allowed = _WORK * min(1.0, _LEEWAY * largest * (members[0] + 1) / net.customers)
        if size > len(tours.ends) or count == len(table.sizes) or work > allowed or is_raised(flag):
            return -1
        if _least_flights(net, net.fly, are_paired, tours, size, longest, flights):
            table.sizes[count] = size
            fill(table.members[count], net.depot)
            copy_into(table.members[count], members, size)
            for position in range(size):
                include(table.sets[count], members[position])
            for pair in range(len(flights)):
                table.flights[count, pair] = rounded_down(flights[pair])
            count += 1
        elif metric or not _least_flights(net, shortest, are_paired, tours, size, longest, flights):
            continue
        if size < net.max_drops:
            members[size] = members[size - 1]
            size += 1
    return count


def list_sorties(net: Network, shortest: Floats2, budget: Budget) -> Sorties | None:
    """None if they do not fit the budget. `shortest` has the shortest flights."""
    count, pairs = net.customers, (net.depot - net.first_dock + 1) ** 2
    drops = min(net.max_drops, MOST_DROPS)
    capacity = min(_MOST_SORTIES, budget.memory // (32 * pairs + 200)) if net.drones else 0
    table = Sorties(
        sets=np.zeros((capacity, words_for(count)), dtype=np.int64),
        sizes=np.zeros(capacity, dtype=np.int64),
        members=np.zeros((capacity, max(drops, 1)), dtype=np.int32),
        flights=np.empty((capacity, pairs), dtype=np.float32),
    )
    if not net.drones:
        return table
    net, are_paired = net._replace(endurance=longest_airtime(net)) if net.hover else net, dock_pairs(net, budget.flag)
    metric, can_share, tours = is_metric(net.fly, shortest), _can_share(net, shortest), new_tours(drops)
    found = _grow_sets(net, shortest, metric, can_share, are_paired, tours, np.empty(pairs), table, budget.flag)
    if found < 0:
        return None
    members = np.ascontiguousarray(table.members[:found, : table.sizes[:found].max(initial=1)])
    return Sorties(table.sets[:found], table.sizes[:found], members, table.flights[:found])


def _can_share(net: Network, shortest: Floats2) -> Flags2:
    """Whether two customers, or one alone, can be within one sortie's endurance."""
    count, service = net.customers, net.drone_service[: net.customers]
    reach = shortest[net.first_dock :, :count].min(axis=0) + service
    airtime = reach[:, None] + shortest[:count, :count] + service + shortest[:count, net.first_dock :].min(axis=1)
    airtime -= np.diag(service)
    fits = np.isfinite(airtime) & (airtime <= net.endurance * (1 + 1e-12))
    return np.asarray((fits | fits.T) & net.flyable[:count] & net.flyable[:count, None])
