"""Ruin and recreate under simulated annealing, on the truck's and the drone's own paths.

A customer is put back in the truck's path, in the drone's, or in both as a new meeting. Endurance may be exceeded at a
price, since taking out a meeting joins two sorties.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Ints2, kernel, step, subroutine
from bnp.kernels.primitives import INF, below, copy_into, is_raised, uniform
from bnp.pricing.operations.network import Network

TRUCK, DRONE, BOTH, OUT = range(4)
_LOAD, _DROPS = 2, 3
_MAKESPAN, _EXCESS = 0, 1
_MOST_RUINED, _NEARBY = 14, 6


class Paths(NamedTuple):
    """An operation is named by its launch."""

    after: Ints2  # [vehicle, site]
    before: Ints2
    roles: Ints
    operations: Ints  # [site]
    landings: Ints  # [operation]
    totals: Floats2  # [truck's time, drone's time, load or drops; operation]
    cost: Floats  # the makespan, and the time past the endurance


class PathSearch(NamedTuple):
    neighbours: Ints2
    random: Ints
    current: Paths
    trial: Paths
    best: Paths
    penalty: Floats  # [0]: the price of time past the endurance
    absent: Ints
    touched: Ints  # operations
    tails: Ints2  # [vehicle, leg] of the operation in hand
    to_site: Floats2  # the time from its launch to a customer put in that leg
    from_site: Floats2


class _Weights(NamedTuple):
    """Insertion counts only part of the slower vehicle's time, so that the other's is not spent as if it were free."""

    slower: float
    truck: float
    drone: float
    penalty: float


def new_paths(sites: int) -> Paths:
    after, before = np.full((2, sites), sites - 1), np.zeros((2, sites), dtype=np.int64)
    roles = np.array([BOTH, *[OUT] * (sites - 2), BOTH])
    operations, landings = np.zeros((2, sites), dtype=np.int64)
    return Paths(after, before, roles, operations, landings, np.zeros((4, sites)), np.full(2, INF))


@subroutine
def _copy(target: Paths, source: Paths) -> None:
    sites = len(source.roles)
    for row in range(2):
        copy_into(target.after[row], source.after[row], sites)
        copy_into(target.before[row], source.before[row], sites)
    for row in range(4):
        copy_into(target.totals[row], source.totals[row], sites)
    copy_into(target.roles, source.roles, sites)
    copy_into(target.operations, source.operations, sites)
    copy_into(target.landings, source.landings, sites)
    copy_into(target.cost, source.cost, 2)


@step
def _link(paths: Paths, vehicle: int, one: int, other: int) -> None:
    paths.after[vehicle, one], paths.before[vehicle, other] = other, one


@subroutine
def _measure(net: Network, paths: Paths, launch: int) -> bool:
    """Work out an operation's totals, and say whether its load and drops are legal."""
    load = drops = 0.0
    for vehicle in range(2):
        legs, site, time = net.fly if vehicle else net.drive, launch, 0.0
        while True:
            paths.operations[site] = launch
            site, time = paths.after[vehicle, site], time + legs[site, paths.after[vehicle, site]]
            if paths.roles[site] == BOTH:
                break
            if vehicle:
                time, load, drops = time + net.service[site], load + net.delivery[site], drops + 1
        paths.totals[vehicle, launch], paths.landings[launch] = time, site
    paths.totals[_LOAD, launch], paths.totals[_DROPS, launch] = load, drops
    return load <= net.capacity and drops <= net.max_drops


@step
def _launch_before(paths: Paths, vehicle: int, site: int) -> int:
    site = paths.before[vehicle, site]
    while paths.roles[site] != BOTH:
        site = paths.before[vehicle, site]
    return int(site)


@subroutine
def _remove(search: PathSearch, site: int, count: int) -> int:
    """Take out a customer, if it is in, and return how many are then absent."""
    paths, role = search.trial, search.trial.roles[site]
    if role == OUT or site == 0 or site == len(paths.roles) - 1:
        return count
    search.absent[count], search.touched[count] = site, _launch_before(paths, role & 1, site)
    for vehicle in range(2):
        if role != 1 - vehicle:
            _link(paths, vehicle, paths.before[vehicle, site], paths.after[vehicle, site])
    paths.roles[site] = OUT
    return count + 1


@step
def _ruin(search: PathSearch, seed: int, size: int) -> int:
    """Strings of customers near the seed."""
    paths, count, longest = search.trial, 0, 1 + below(search.random, size + 1)
    for site in search.neighbours[seed]:
        if count >= size:
            break
        if paths.roles[site] != OUT:
            vehicle = below(search.random, 2) if paths.roles[site] == BOTH else paths.roles[site]
            onward = paths.after[vehicle] if uniform(search.random) < 0.5 else paths.before[vehicle]
            for _ in range(1 + below(search.random, longest)):
                count, site = _remove(search, site, count), onward[site]
    return count


@step
def _mend(net: Network, search: PathSearch, count: int) -> int:
    """Measure the operations that lost customers. One whose joined sorties carry too much loses more."""
    paths = search.trial
    for launch in search.touched[:count]:
        while paths.roles[launch] == BOTH and not _measure(net, paths, launch):
            ends = paths.after[DRONE, launch], paths.before[DRONE, paths.landings[launch]]
            count = _remove(search, ends[below(search.random, 2)], count)
    return count


@step
def _nearest_tail(net: Network, search: PathSearch, vehicle: int, site: int) -> int:
    """The site itself, or if it is not on the vehicle's path, the nearest in its operation that is."""
    paths = search.trial
    if paths.roles[site] != 1 - vehicle:
        return site
    best = other = paths.operations[site]
    while paths.roles[paths.after[vehicle, other]] != BOTH:
        other = paths.after[vehicle, other]
        best = other if net.drive[site, other] < net.drive[site, best] else best
    return int(best)


@step
def _reverse_between(net: Network, search: PathSearch, one: int, other: int) -> bool:
    """2-opt on both paths at once, or on one within an operation. Says whether the paths are still legal."""
    paths, end = search.trial, len(search.trial.roles) - 1
    first, last, launch = paths.operations[one], paths.operations[other], 0
    while launch != first and launch != last:
        launch = paths.landings[launch]
    one, other = (one, other) if launch == first else (other, one)
    for vehicle in range(2):
        head, tail = _nearest_tail(net, search, vehicle, one), _nearest_tail(net, search, vehicle, other)
        site = head
        while site != tail and site != end:
            site = paths.after[vehicle, site]
        if head == tail or site == end or (first == last and vehicle != paths.roles[other]):
            continue
        site, previous = paths.after[vehicle, head], paths.after[vehicle, tail]
        while previous != tail:
            onward = paths.after[vehicle, site]
            _link(paths, vehicle, site, previous)
            site, previous = onward, site
        _link(paths, vehicle, head, tail)
    while launch != end:
        if not _measure(net, paths, launch):
            return False
        launch = paths.landings[launch]
    return True


@step
def _blend(weights: _Weights, driving: float, flying: float) -> float:
    return weights.slower * max(driving, flying) + weights.truck * driving + weights.drone * flying


@step
def _score(net: Network, weights: _Weights, driving: float, flying: float, drops: float) -> float:
    if not drops:
        return driving
    excess = weights.penalty * max(0.0, flying - net.endurance)
    # Driving that no more flying could match counts in full.
    matched = min(driving, flying if drops >= net.max_drops else max(flying, net.endurance))
    return _blend(weights, matched, flying) + driving - matched + excess


@step
def _try_legs(net: Network, search: PathSearch, vehicle: int, launch: int, customer: int) -> tuple[int, int]:
    """Time the customer in each of the vehicle's legs in an operation. Returns their number, and the best."""
    paths, legs = search.trial, net.fly if vehicle else net.drive
    site, clock, count, best, least = launch, 0.0, 0, 0, INF
    while not count or paths.roles[site] != BOTH:
        onward = paths.after[vehicle, site]
        to_site, clock = clock + legs[site, customer], clock + legs[site, onward]
        from_site = legs[customer, onward] + paths.totals[vehicle, launch] - clock
        search.tails[vehicle, count], search.to_site[vehicle, count] = site, to_site
        search.from_site[vehicle, count] = from_site
        if to_site + from_site < least:
            best, least = count, to_site + from_site
        site, clock, count = onward, clock + vehicle * net.service[onward], count + 1
    return count, best


@step
def _best_place(
    net: Network, search: PathSearch, weights: _Weights, launch: int, customer: int
) -> tuple[float, int, int]:
    """The least rise in score in one operation, and the sites that the customer would follow, or -1, on each path."""
    totals = search.trial.totals
    driving, flying = totals[TRUCK, launch], totals[DRONE, launch]
    load, drops = totals[_LOAD, launch], totals[_DROPS, launch]
    to_site, from_site = search.to_site, search.from_site
    driven_legs, driven = _try_legs(net, search, TRUCK, launch, customer)
    flown_legs, flown = _try_legs(net, search, DRONE, launch, customer)
    least = _score(net, weights, to_site[TRUCK, driven] + from_site[TRUCK, driven], flying, drops)
    places = driven, -1
    if net.flyable[customer] and drops < net.max_drops and load + net.delivery[customer] <= net.capacity:
        longer = to_site[DRONE, flown] + net.service[customer] + from_site[DRONE, flown]
        by_drone = _score(net, weights, driving, longer, drops + 1)
        if by_drone < least:
            least, places = by_drone, (-1, flown)
    # Where the drone rides, a meeting costs the same as passing, and offers more to later customers.
    least *= 1 + 1e-9 * (uniform(search.random) - 0.3)
    # As a meeting, it goes in each leg of one vehicle with the best leg of the other.
    for option in range(driven_legs + flown_legs):
        one = option if option < driven_legs else driven
        other = flown if option < driven_legs else option - driven_legs
        # Two halves seldom score less than their whole.
        longer_drive = to_site[TRUCK, one] + from_site[TRUCK, one]
        longer_flight = to_site[DRONE, other] + from_site[DRONE, other]
        if drops > 2 and _blend(weights, longer_drive, longer_flight) > least:
            continue
        score = _score(net, weights, to_site[TRUCK, one], to_site[DRONE, other], float(other))
        score += _score(net, weights, from_site[TRUCK, one], from_site[DRONE, other], drops - other)
        if score < least:
            least, places = score, (one, other)
    truck_tail = search.tails[TRUCK, places[0]] if places[0] >= 0 else -1
    drone_tail = search.tails[DRONE, places[1]] if places[1] >= 0 else -1
    return least - _score(net, weights, driving, flying, drops), truck_tail, drone_tail


@step
def _insert(net: Network, search: PathSearch, weights: _Weights, customer: int) -> None:
    """Only the operations at the customer's nearest neighbours are tried."""
    paths, count, seen = search.trial, 0, 0
    for site in search.neighbours[customer]:
        if paths.roles[site] != OUT and seen < _NEARBY:
            seen += 1
            for side in range(int(site == len(paths.roles) - 1), 1 + (paths.roles[site] == BOTH and site > 0)):
                launch = search.touched[count] = paths.operations[paths.before[TRUCK, site] if side else site]
                first = 0
                while search.touched[first] != launch:
                    first += 1
                count += first == count
    if not count:
        search.touched[0], count = 0, 1
    least, chosen, tails = INF, 0, (0, -1)
    for launch in search.touched[:count]:
        rise, truck_tail, drone_tail = _best_place(net, search, weights, launch, customer)
        if rise < least:
            least, chosen, tails = rise, launch, (truck_tail, drone_tail)
    for vehicle in range(2):
        if tails[vehicle] >= 0:
            _link(paths, vehicle, customer, paths.after[vehicle, tails[vehicle]])
            _link(paths, vehicle, tails[vehicle], customer)
    paths.roles[customer] = DRONE if tails[TRUCK] < 0 else TRUCK if tails[DRONE] < 0 else BOTH
    _measure(net, paths, chosen)
    if paths.roles[customer] == BOTH:
        _measure(net, paths, customer)


@step
def _total(net: Network, paths: Paths) -> None:
    launch, makespan, excess = 0, 0.0, 0.0
    while launch != len(paths.roles) - 1:
        flying = paths.totals[DRONE, launch] if paths.totals[_DROPS, launch] else 0.0
        makespan += max(paths.totals[TRUCK, launch], flying)
        excess += max(0.0, flying - net.endurance)
        launch = paths.landings[launch]
    paths.cost[_MAKESPAN], paths.cost[_EXCESS] = makespan, excess


@kernel
def anneal(net: Network, search: PathSearch, iterations: int, temperature: float, flag: Ints) -> None:
    """`net` has a high price for closed legs. At first, `current` and `best` must have every customer."""
    paths, random, customers = search.trial, search.random, len(search.trial.roles) - 2
    for _ in range(iterations):
        _copy(paths, search.current)
        seed, size = 1 + below(random, customers), 1 + below(random, _MOST_RUINED)
        if uniform(random) < 0.15:
            other, size = search.neighbours[seed, 1 + below(random, min(customers, 12))], size // 2
            if other > customers or not _reverse_between(net, search, seed, other):
                continue
        count = _mend(net, search, _ruin(search, seed, size))
        slower, truck = uniform(random), 0.2 + 0.6 * uniform(random)
        weights = _Weights(slower, (1 - slower) * truck, (1 - slower) * (1 - truck), search.penalty[0])
        for left in range(count, 0, -1):
            slot = below(random, left)
            customer, search.absent[slot] = search.absent[slot], search.absent[left - 1]
            _insert(net, search, weights, customer)
        _total(net, paths)
        if not paths.cost[_EXCESS] and paths.cost[_MAKESPAN] < search.best.cost[_MAKESPAN]:
            _copy(search.best, paths)
        rise = paths.cost[_MAKESPAN] - search.current.cost[_MAKESPAN]
        rise += search.penalty[0] * (paths.cost[_EXCESS] - search.current.cost[_EXCESS])
        if rise < -temperature * np.log(1 - uniform(random)):
            _copy(search.current, paths)
        change = 1.0002 if search.current.cost[_EXCESS] else 0.9998
        search.penalty[0] = min(max(search.penalty[0] * change, 0.05), 1e3)
        if is_raised(flag):
            return


@kernel
def lay_out(net: Network, paths: Paths, truck: Ints, drone: Ints) -> None:
    """Set `paths` to these two, which must be legal."""
    for position in range(1, len(truck)):
        _link(paths, TRUCK, truck[position - 1], truck[position])
        paths.roles[truck[position]] = TRUCK
    for position in range(1, len(drone)):
        _link(paths, DRONE, drone[position - 1], drone[position])
        paths.roles[drone[position]] = BOTH if paths.roles[drone[position]] == TRUCK else DRONE
    for site in truck[:-1]:
        if paths.roles[site] == BOTH:
            _measure(net, paths, site)
    _total(net, paths)
