"""Finds cheap operations without proof, by ruin and recreate.

It keeps the best one between each two sites. Short runs of annealing start from those, and most often from the lowest.
An operation is a row of sites for each vehicle, which goes from the launch to the landing and then has a 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Bytes2, Bytes3, Flags, Floats, Ints, kernel, step, subroutine
from bnp.kernels.primitives import INF, below, copy_into, fill, is_raised, random_state, uniform
from bnp.pricing.operations.network import Network, Operation, Rewards, duration

TRUCK, DRONE, _LOAD, _PRIZE = range(4)
_FEWEST_RUNS, _MOVES_PER_RUN = 100, 25
_MOST_REMOVED, _RIVALS = 4, 40
_REMEMBERED = 5000


class _Work(NamedTuple):
    best: Bytes3  # [launch * sites + landing, vehicle, position]
    lowest: Floats  # their reduced costs
    current: Bytes2
    trial: Bytes2
    sizes: Ints  # [vehicle]: the trial's customers
    totals: Floats  # the trial's driving, flying, load and prizes
    is_used: Flags
    order: Ints
    random: Ints


class LocalSearch:
    """It starts from the rides, and from the operations that it has lately found or been shown."""

    def __init__(self, net: Network, seed: int) -> None:
        self._net, self._random, sites = net, random_state(seed), len(net.drive)
        rides = [
            Operation(launch, (), (), land) for launch, land in np.ndindex(sites - 1, sites) if land not in (0, launch)
        ]
        self._rides, self._known = self._as_rows(rides), self._as_rows([])

    def remember(self, operations: Sequence[Operation]) -> None:
        self._known = np.concatenate((self._known, self._as_rows(operations)))[-_REMEMBERED:]

    def below(self, rewards: Rewards, limit: float, most: int, flag: Ints) -> tuple[list[Operation], Floats]:
        """The lowest that it finds below `limit`, and by launch the least reduced cost."""
        sites = len(self._net.drive)
        work = _Work(
            best=np.zeros((sites**2, 2, sites + 1), dtype=np.uint8),
            lowest=np.full(sites**2, INF),
            current=np.zeros((2, sites + 1), dtype=np.uint8),
            trial=np.zeros((2, sites + 1), dtype=np.uint8),
            sizes=np.zeros(2, dtype=np.int64),
            totals=np.zeros(4),
            is_used=np.zeros(sites, dtype=np.bool_),
            order=np.arange(1, sites - 1),
            random=self._random,
        )
        temperature = 0.2 * float(abs(rewards.prizes[0, 0]).mean())
        starts = np.concatenate((self._rides, self._known))
        _search(self._net, rewards, work, starts, _FEWEST_RUNS + sites**2, temperature, flag)
        found = []
        for pair in np.argsort(work.lowest, kind="stable")[: min(most, (work.lowest < limit).sum())].tolist():
            driven, flown = (tuple(row[1:].tobytes().partition(b"\0")[0][:-1]) for row in work.best[pair])
            found.append(Operation(pair // sites, driven, flown, pair % sites))
        # The search adds up a flight in another order, so the two may differ on one at the very limit.
        found = [each for each in found if duration(self._net, each) < INF]
        self.remember(found)
        return found, work.lowest.reshape(sites, sites)[:-1].min(axis=1)

    def _as_rows(self, operations: Sequence[Operation]) -> Bytes3:
        rows = np.zeros((len(operations), 2, len(self._net.drive) + 1), dtype=np.uint8)
        for row, (launch, driven, flown, land) in zip(rows, operations, strict=True):
            row[TRUCK, : len(driven) + 2] = launch, *driven, land
            row[DRONE, : len(flown) + 2] = launch, *flown, land
        return rows


@subroutine
def _copy(target: Bytes2, source: Bytes2) -> None:
    for vehicle in range(2):
        copy_into(target[vehicle], source[vehicle], source.shape[1])


@subroutine
def _take_up(work: _Work, operation: Bytes2) -> None:
    _copy(work.trial, operation)
    for vehicle in range(2):
        work.sizes[vehicle] = 0
        while operation[vehicle, work.sizes[vehicle] + 2]:
            work.sizes[vehicle] += 1


@subroutine
def _measure(net: Network, rewards: Rewards, work: _Work) -> None:
    launch, land = work.trial[TRUCK, 0], work.trial[TRUCK, work.sizes[TRUCK] + 1]
    fill(work.totals, 0.0)
    fill(work.is_used, False)
    work.is_used[launch] = work.is_used[land] = True
    work.totals[_PRIZE] = rewards.ends[launch, land]
    for vehicle in range(2):
        path, legs = work.trial[vehicle], net.fly if vehicle else net.drive
        work.totals[vehicle] = legs[launch, path[1]]
        for position in range(1, work.sizes[vehicle] + 1):
            site = path[position]
            work.is_used[site] = True
            work.totals[vehicle] += legs[site, path[position + 1]] + vehicle * net.service[site]
            work.totals[_LOAD] += vehicle * net.delivery[site]
            work.totals[_PRIZE] += rewards.prizes[launch, land, site]


@subroutine
def _record(net: Network, rewards: Rewards, work: _Work) -> float:
    """The trial's reduced cost. It is kept if it is the best between its two sites."""
    flying = work.totals[DRONE] if work.sizes[DRONE] else 0.0
    time, pair = max(work.totals[TRUCK], flying), work.trial[TRUCK, 0] * np.int64(len(net.drive))
    if time == INF or flying > net.endurance:
        return INF
    reduced, pair = rewards.weight * time - work.totals[_PRIZE], pair + work.trial[TRUCK, work.sizes[TRUCK] + 1]
    # A ride past several customers is as well made of single legs.
    if reduced < work.lowest[pair] and (work.sizes[DRONE] or not work.sizes[TRUCK]):
        work.lowest[pair] = reduced
        _copy(work.best[pair], work.trial)
    return float(reduced)


@subroutine
def _remove(work: _Work, vehicle: int, position: int) -> None:
    for later in range(position, work.sizes[vehicle] + 2):
        work.trial[vehicle, later] = work.trial[vehicle, later + 1]
    work.sizes[vehicle] -= 1


@step
def _move_an_end(work: _Work, sites: int) -> None:
    """To one of the operation's own customers, or to any site."""
    is_landing, vehicle = below(work.random, 2), below(work.random, 2)
    site = is_landing + below(work.random, sites - 1)
    if uniform(work.random) < 0.5 and work.sizes[vehicle]:
        site = int(work.trial[vehicle, 1 + below(work.random, work.sizes[vehicle])])
    if site == work.trial[TRUCK, 0 if is_landing else work.sizes[TRUCK] + 1]:
        return
    for vehicle in range(2):
        for position in range(work.sizes[vehicle], 0, -1):
            if work.trial[vehicle, position] == site:
                _remove(work, vehicle, position)
        work.trial[vehicle, is_landing * (work.sizes[vehicle] + 1)] = site


@step
def _ruin(net: Network, rewards: Rewards, work: _Work) -> None:
    random, sizes = work.random, work.sizes
    if uniform(random) < 0.3:
        _move_an_end(work, len(net.drive))
    vehicle = below(random, 2)
    if uniform(random) < 0.2 and sizes[vehicle]:
        path, one, other = work.trial[vehicle], 1 + below(random, sizes[vehicle]), 1 + below(random, sizes[vehicle])
        one, other = min(one, other), max(one, other)
        while one < other:
            path[one], path[other], one, other = path[other], path[one], one + 1, other - 1
    for _ in range(min(below(random, _MOST_REMOVED + 1), sizes[TRUCK] + sizes[DRONE])):
        position = below(random, sizes[TRUCK] + sizes[DRONE])
        vehicle = int(position >= sizes[TRUCK])
        _remove(work, vehicle, 1 + position - vehicle * sizes[TRUCK])
    _measure(net, rewards, work)
    while sizes[DRONE] and work.totals[DRONE] > net.endurance:
        _remove(work, DRONE, 1 + below(random, sizes[DRONE]))
        _measure(net, rewards, work)


@step
def _cheapest_place(net: Network, work: _Work, vehicle: int, site: int) -> tuple[float, int]:
    """The vehicle's time with the site, and the position that it would take."""
    path, legs, least, place = work.trial[vehicle], net.fly if vehicle else net.drive, INF, 0
    for position in range(1, work.sizes[vehicle] + 2):
        before, after = path[position - 1], path[position]
        detour = legs[before, site] + legs[site, after]
        if detour < INF and legs[before, after] < INF and detour - legs[before, after] < least:
            least, place = detour - legs[before, after], position
    return work.totals[vehicle] + least + vehicle * net.service[site], place


@step
def _recreate(net: Network, rewards: Rewards, work: _Work) -> None:
    """Add each customer that pays, in a random order. Part of the quicker vehicle's time counts too, by chance."""
    totals, sizes, slower = work.totals, work.sizes, uniform(work.random)
    prizes = rewards.prizes[work.trial[TRUCK, 0], work.trial[TRUCK, sizes[TRUCK] + 1]]
    share = uniform(work.random)
    for left in range(len(work.order), 0, -1):
        slot = below(work.random, left)
        site = work.order[slot]
        work.order[slot], work.order[left - 1] = work.order[left - 1], site
        if work.is_used[site] or totals[TRUCK] == INF:
            continue
        may_fly = (
            net.flyable[site] and sizes[DRONE] < net.max_drops and totals[_LOAD] + net.delivery[site] <= net.capacity
        )
        least, chosen, place, longer = INF, -1, 0, 0.0
        for vehicle in range(1 + may_fly):
            time, position = _cheapest_place(net, work, vehicle, site)
            if time < INF and not (vehicle and time > net.endurance):
                rise = slower * (max(time, totals[1 - vehicle]) - max(totals[TRUCK], totals[DRONE]))
                rise += (1 - slower) * (1 - share if vehicle else share) * (time - totals[vehicle])
                if rise < least and rewards.weight * rise < prizes[site]:
                    least, chosen, place, longer = rise, vehicle, position, time
        if chosen >= 0:
            for later in range(sizes[chosen] + 3, place, -1):
                work.trial[chosen, later] = work.trial[chosen, later - 1]
            work.trial[chosen, place], totals[chosen], sizes[chosen] = site, longer, sizes[chosen] + 1
            totals[_LOAD] += chosen * net.delivery[site]
            totals[_PRIZE] += prizes[site]
            _record(net, rewards, work)


@kernel
def _search(
    net: Network, rewards: Rewards, work: _Work, starts: Bytes3, runs: int, temperature: float, flag: Ints
) -> None:
    for start in range(len(starts)):
        _take_up(work, starts[start])
        _measure(net, rewards, work)
        _record(net, rewards, work)
    for _ in range(runs):
        pair = below(work.random, len(work.lowest))
        for _ in range(below(work.random, _RIVALS)):
            rival = below(work.random, len(work.lowest))
            pair = rival if work.lowest[rival] < work.lowest[pair] else pair
        value = work.lowest[pair]
        _copy(work.current, work.best[pair])
        for _ in range(_MOVES_PER_RUN if value < INF else 0):
            _take_up(work, work.current)
            _ruin(net, rewards, work)
            _record(net, rewards, work)
            _recreate(net, rewards, work)
            reduced = _record(net, rewards, work)
            if reduced < value - temperature * np.log(1 - uniform(work.random)):
                value = reduced
                _copy(work.current, work.trial)
        if is_raised(flag):
            return
