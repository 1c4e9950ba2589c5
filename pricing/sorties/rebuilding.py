"""Good sorties between two docks by ruin and recreate, where the exact search would take too long.

Flights must obey the triangle inequality, so that a sortie stays legal when a customer leaves it.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Ints, step, subroutine
from bnp.kernels.primitives import INF, below, copy_into, fill, uniform
from bnp.pricing.groups.network import Network

_SHARE_REMOVED = 0.4


class Draft(NamedTuple):
    """Scratch."""

    path: Ints  # the launch, the drops and the landing
    random: Ints


def new_draft(drops: int, random: Ints) -> Draft:
    return Draft(np.zeros(drops + 2, dtype=np.int64), random)


@step
def flight_of(net: Network, launch: int, drops: Ints, land: int) -> float:
    """`drops` are ended by -1."""
    flown, at = 0.0, launch
    for customer in drops:
        if customer < 0:
            break
        flown, at = flown + net.fly[at, customer], customer
    return float(flown + net.fly[at, land])


@step
def _best_place(net: Network, path: Ints, size: int, customer: int) -> tuple[float, int]:
    """The flight that it adds, and its position. The first is infinite if the path has the customer already."""
    least, place = INF, 0
    for position in range(1, size + 2):
        before, after = path[position - 1], path[position]
        if after == customer:
            return INF, 0
        added = net.fly[before, customer] + net.fly[customer, after] - (net.fly[before, after] if size else 0.0)
        if added < least:
            least, place = added, position
    return least, place


@subroutine
def _recreate(net: Network, draft: Draft, size: int, prizes: Floats, candidates: Ints) -> tuple[int, float]:
    """Add customers to the path's `size` drops while one gains. Returns their number, and flying less prizes.

    Each is the one that gains most for what it takes, under random weights. Half the time a random one comes first.
    """
    path, flown, served, earned, delivered, picked = draft.path, 0.0, 0.0, 0.0, 0.0, 0.0
    for position in range(size + 1 if size else 0):
        flown += net.fly[path[position], path[position + 1]]
    for customer in path[1 : size + 1]:
        served, earned = served + net.drone_service[customer], earned + prizes[customer]
        delivered, picked = delivered + net.delivery[customer], picked + net.pickup[customer]
    per_load = uniform(draft.random) / net.drone_capacity if net.drone_capacity > 0 else 0.0
    per_time = uniform(draft.random) / net.endurance if net.endurance > 0 else 0.0
    per_drop, first = 1e-9 + uniform(draft.random) ** 3, below(draft.random, 2 * len(candidates))
    is_forced = first < len(candidates)
    while size < net.max_drops:
        chosen, chosen_place, chosen_flight, best = -1, 0, 0.0, -INF if is_forced or not size else 0.0
        for customer in candidates[first : first + 1] if is_forced else candidates:
            delivery, pickup = net.delivery[customer], net.pickup[customer]
            if max(delivered + delivery, picked + pickup) > net.drone_capacity:
                continue
            flight, place = _best_place(net, path, size, customer)
            airtime = flight + net.drone_service[customer]
            if flight < INF and flown + served + airtime <= net.endurance:
                taken = per_drop + per_load * (delivery + pickup) + per_time * max(airtime, 0.0)
                merit = (prizes[customer] - net.fly_cost * flight) / taken
                if merit > best:
                    chosen, chosen_place, chosen_flight, best = customer, place, flight, merit
        if chosen >= 0:
            for position in range(size + 1, chosen_place - 1, -1):
                path[position + 1] = path[position]
            path[chosen_place], flown, size = chosen, flown + chosen_flight, size + 1
            served, earned = served + net.drone_service[chosen], earned + prizes[chosen]
            delivered, picked = delivered + net.delivery[chosen], picked + net.pickup[chosen]
        elif not is_forced:
            break
        is_forced = False
    return size, float(net.fly_cost * flown - earned) if size else INF


@subroutine
def rebuild(
    net: Network, draft: Draft, launch: int, land: int, prizes: Floats, candidates: Ints, drops: Ints, rounds: int
) -> float:
    """Improve `drops`, which are ended by -1 and may come from other prizes. Returns their flying less prizes."""
    path, least = draft.path, INF
    for attempt in range(rounds):
        path[0], size = launch, 0
        for customer in drops:
            if customer < 0:
                break
            if prizes[customer] > 0 and (not attempt or uniform(draft.random) > _SHARE_REMOVED):
                path[size + 1], size = customer, size + 1
        path[size + 1] = land
        size, value = _recreate(net, draft, size, prizes, candidates)
        if value < least:
            least = value
            fill(drops, -1)
            copy_into(drops, path[1:], size)
    return least
