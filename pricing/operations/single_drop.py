"""The cheapest operations from each launch, for one drone that serves one customer at a time.

    reduced cost = those of the truck's legs + the flight + the time that the truck loses - the customer's prize

The truck's paths are searched depth first. Their completion bound is the cheapest way to any landing plus the best
flight that ends there. It forgets the wait, and that the path may hold the flown customer. No leg after the first
counts as less than 0, so cycles cannot gain.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Flags2, Floats, Floats2, Ints, Ints2, Ints3, kernel, step
from bnp.kernels.primitives import INF, fill, is_raised

NOBODY = -1
_FINDS_PER_LAUNCH = 2


class Limits(NamedTuple):
    """Times by `[site, site]`. The depot is the last site."""

    driving: Floats2  # with the service at the leg's start
    quickest: Floats2  # the same, by any path
    outward: Floats2  # the flight to a customer and its service. Infinite for one that cannot be flown.
    homeward: Floats2  # [landing, customer]
    handling: float  # a launch and a recovery
    longest_flight: float
    longest_drive: float  # while a drone is away, unless it lands at the depot


class Prices(NamedTuple):
    legs: Floats2
    paths: Floats2  # the cheapest of one leg or more, with none below 0
    outward: Floats2  # [launch, customer]: flying there, less the prize
    homeward: Floats2  # [landing, customer]
    per_time: Floats2  # [launch, landing]: of what the truck loses
    least_charges: Floats2  # [dock, customer]: what the cuts charge at least for a sortie with that dock
    sets: Flags2  # [site, cut]
    firsts: Ints  # by customer, where its `cuts` and `charges` begin
    cuts: Ints
    charges: Floats


class Finds(NamedTuple):
    """By launch, its best operations to different landings."""

    reduced_costs: Floats2  # they start at 0
    flown: Ints2
    stops: Ints3  # from the landing back to the launch, padded with -1
    bounds: Floats  # on all of the launch's operations
    by_customer: Floats  # a bound on the operations that fly it, or 0
    quotas: Ints  # by customer: how many more launches may have it among their finds


def new_finds(sites: int, customers: int, quota: int) -> Finds:
    shape = (sites, _FINDS_PER_LAUNCH)
    stops = np.empty((*shape, sites + 1), dtype=np.int64)
    quotas = np.full(customers, quota)
    return Finds(np.zeros(shape), np.full(shape, NOBODY), stops, np.zeros(sites), np.zeros(customers), quotas)


class Scratch(NamedTuple):
    flights: Floats  # by landing, a bound on all but the legs
    to_go: Floats  # by site, a bound on what follows if the truck drives on
    path: Ints
    costs: Floats  # by position in the path
    times: Floats
    is_on_path: Flags


def new_scratch(sites: int) -> Scratch:
    flights, to_go, costs, times = np.zeros((4, sites + 2))
    return Scratch(flights, to_go, np.zeros(sites + 2, dtype=np.int64), costs, times, np.zeros(sites, dtype=np.bool_))


@step
def _least_with(limits: Limits, prices: Prices, launch: int, land: int, path: float, by_customer: Floats) -> float:
    """A bound on the operations between these sites, if their legs cost `path`."""
    out, back, least = limits.outward[launch], limits.homeward[land], INF
    there, home = prices.outward[launch], prices.homeward[land]
    at_launch, at_landing = prices.least_charges[launch], prices.least_charges[land]
    path += prices.per_time[launch, land] * limits.handling
    for customer in range(len(out)):
        value = path + there[customer] + home[customer] + max(at_launch[customer], at_landing[customer])
        if value < 0 and out[customer] + back[customer] <= limits.longest_flight:
            least, by_customer[customer] = min(least, value), min(by_customer[customer], value)
    return least


@step
def _bound_completions(limits: Limits, prices: Prices, launch: int, scratch: Scratch, by_customer: Floats) -> float:
    """Returns a bound on the launch's operations, or 0."""
    depot, best_flight, first_leg = len(prices.legs) - 1, INF, 0.0
    for customer in range(prices.outward.shape[1]):
        best_flight = min(best_flight, prices.outward[launch, customer] + prices.least_charges[launch, customer])
    for leg in prices.legs[launch]:
        first_leg = min(first_leg, leg)
    fill(scratch.to_go, INF)
    bound = 0.0
    for land in range(depot + 1):
        scratch.flights[land], path = INF, first_leg + prices.paths[launch, land]
        is_near = land != launch and limits.quickest[launch, land] <= limits.longest_drive
        if path + best_flight >= 0 or not (is_near or land == depot):
            continue
        least = _least_with(limits, prices, launch, land, path, by_customer)
        if least < 0:
            bound, scratch.flights[land] = min(bound, least), least - path
            for site in range(depot):
                scratch.to_go[site] = min(scratch.to_go[site], prices.paths[site, land] + least - path)
    return bound


@step
def _charge(prices: Prices, customer: int, launch: int, land: int) -> float:
    total = 0.0
    for entry in range(prices.firsts[customer], prices.firsts[customer + 1]):
        if prices.sets[launch, prices.cuts[entry]] or prices.sets[land, prices.cuts[entry]]:
            total += prices.charges[entry]
    return total


@step
def _slot_for(finds: Finds, launch: int, land: int) -> int:
    """The find that an operation to this landing must beat: one to the same landing, or else the worst."""
    worst = 0
    for slot in range(finds.flown.shape[1]):
        if finds.flown[launch, slot] >= 0 and finds.stops[launch, slot, 0] == land:
            return slot
        if finds.reduced_costs[launch, slot] > finds.reduced_costs[launch, worst]:
            worst = slot
    return worst


@step
def _land(limits: Limits, prices: Prices, scratch: Scratch, depth: int, finds: Finds) -> None:
    """Try each customer with the path, which ends at `depth`."""
    launch, land, time = scratch.path[0], scratch.path[depth], scratch.times[depth]
    slot, per_time = _slot_for(finds, launch, land), prices.per_time[launch, land]
    cost = scratch.costs[depth] + per_time * limits.handling
    for customer in range(prices.outward.shape[1]):
        value = cost + prices.outward[launch, customer] + prices.homeward[land, customer]
        flight = limits.outward[launch, customer] + limits.homeward[land, customer]
        if value + prices.least_charges[launch, customer] >= finds.reduced_costs[launch, slot]:
            continue
        is_driven = scratch.is_on_path[customer] or customer == land
        if flight > limits.longest_flight or is_driven or not finds.quotas[customer]:
            continue
        value += per_time * max(0.0, flight - time) + _charge(prices, customer, launch, land)
        if value < finds.reduced_costs[launch, slot]:
            finds.reduced_costs[launch, slot], finds.flown[launch, slot] = value, customer
            fill(finds.stops[launch, slot], -1)
            for position in range(depth + 1):
                finds.stops[launch, slot, position] = scratch.path[depth - position]


@step
def _worst_find(finds: Finds, launch: int) -> float:
    worst = -INF
    for value in finds.reduced_costs[launch]:
        worst = max(worst, value)
    return worst


@step
def _search_from(limits: Limits, prices: Prices, launch: int, work: int, scratch: Scratch, finds: Finds) -> bool:
    """Returns whether the search is complete."""
    depot, path, depth, limit = len(prices.legs) - 1, scratch.path, 1, _worst_find(finds, launch)
    # Single legs come first, since they are the likeliest and must not be lost to the limit on work.
    for is_direct in (True, False):
        fill(scratch.is_on_path, False)
        path[0], path[1], depth, scratch.is_on_path[launch] = launch, -1, 1, True
        while depth:
            path[depth] += 1
            at, site = path[depth - 1], path[depth]
            if site > depot:
                depth, scratch.is_on_path[at] = depth - 1, False
                continue
            leg = prices.legs[at, site]
            cost = scratch.costs[depth - 1] + (leg if depth == 1 else max(leg, 0.0))
            lands, goes_on = cost + scratch.flights[site] < limit, cost + scratch.to_go[site] < limit
            if not (lands or goes_on) or (scratch.is_on_path[site] and site != depot):
                continue
            time = scratch.times[depth - 1] + limits.driving[at, site]
            scratch.costs[depth], scratch.times[depth] = cost, time
            if lands and is_direct == (depth == 1) and (site == depot or time <= limits.longest_drive):
                _land(limits, prices, scratch, depth, finds)
                limit = _worst_find(finds, launch)
            if time > limits.longest_drive:
                goes_on = cost + prices.paths[site, depot] + scratch.flights[depot] < limit
            if goes_on and site != depot and not is_direct:
                if (work := work - 1) < 0:
                    return False
                depth, scratch.is_on_path[site] = depth + 1, True
                path[depth] = -1
    return True


@kernel
def find_operations(limits: Limits, prices: Prices, work: int, scratch: Scratch, finds: Finds, flag: Ints) -> bool:
    """`work` is the most paths from one launch. Returns whether the bounds are finished."""
    for launch in range(len(prices.legs)):
        if is_raised(flag):
            return False
        bound, is_open = _bound_completions(limits, prices, launch, scratch, finds.by_customer), True
        # A search that passes over a customer proves nothing.
        for quota in finds.quotas:
            is_open &= quota > 0
        if bound < 0 and _search_from(limits, prices, launch, work, scratch, finds) and is_open:
            bound = 0.0
            for value in finds.reduced_costs[launch]:
                bound = min(bound, value)
        finds.bounds[launch] = bound
        for customer in finds.flown[launch]:
            finds.quotas[customer] -= customer >= 0 and finds.quotas[customer] > 0
    return True
