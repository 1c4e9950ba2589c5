"""The iterated greedy search of Gonzalez-R et al. (sections 5 and 6), in their coding.

A solution is an order of all the sites, and for each position the vehicle that goes there. They price only the longest
excess over the endurance. Too many drops, too much load and a barred customer, which they do not have, cost infinity.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, kernel, step, subroutine
from bnp.kernels.primitives import INF, below, copy_into, is_raised, reverse, uniform
from bnp.pricing.operations.network import Network

BOTH, DRONE, TRUCK = range(3)
_COOLING = 0.995


class Coding(NamedTuple):
    sites: Ints
    vehicles: Ints
    value: Floats  # [0]


class GreedySearch(NamedTuple):
    current: Coding
    trial: Coding
    best: Coding
    penalty: float
    random: Ints
    turns: Ints  # the customers, in the order in which a pass takes them


def new_coding(sites: int) -> Coding:
    return Coding(np.arange(sites), np.full(sites, BOTH), np.full(1, INF))


@subroutine
def _copy(target: Coding, source: Coding) -> None:
    copy_into(target.sites, source.sites, len(source.sites))
    copy_into(target.vehicles, source.vehicles, len(source.sites))
    target.value[0] = source.value[0]


@subroutine
def _evaluate(net: Network, search: GreedySearch) -> float:
    """Their (28) for the trial, which is kept if it is the best that is feasible."""
    coding = search.trial
    makespan = excess = driving = flying = load = 0.0
    truck_at = drone_at = drops = 0
    for position in range(1, len(coding.sites)):
        site, vehicle = coding.sites[position], coding.vehicles[position]
        if vehicle != DRONE:
            driving, truck_at = driving + net.drive[truck_at, site], site
        if vehicle != TRUCK:
            flying, drone_at = flying + net.fly[drone_at, site], site
        if vehicle == DRONE:
            flying, load, drops = flying + net.service[site], load + net.delivery[site], drops + 1
            if drops > net.max_drops or load > net.capacity or not net.flyable[site]:
                return INF
        elif vehicle == BOTH:
            flying *= drops > 0
            makespan, excess = makespan + max(driving, flying), max(excess, flying - net.endurance)
            driving, flying, load, drops = 0.0, 0.0, 0.0, 0
    if not excess and makespan < search.best.value[0]:
        _copy(search.best, coding)
        search.best.value[0] = makespan
    return makespan + search.penalty * excess


@subroutine
def _shuffle(search: GreedySearch) -> None:
    for position in range(1, len(search.turns)):
        other = below(search.random, position + 1)
        search.turns[position], search.turns[other] = search.turns[other], search.turns[position]


@subroutine
def _choose_vehicle(net: Network, search: GreedySearch, position: int) -> int:
    """The vehicle that improves the trial's value at a position, which is then lowered, or -1."""
    coding, chosen = search.trial, -1
    kept = coding.vehicles[position]
    for vehicle in range(3):
        coding.vehicles[position] = vehicle
        value = _evaluate(net, search)
        if value < coding.value[0] * (1 - 1e-12):
            chosen, coding.value[0] = vehicle, value
    coding.vehicles[position] = kept
    return chosen


@subroutine
def _improve_vehicles(net: Network, search: GreedySearch, flag: Ints) -> None:
    """Their Algorithm 3."""
    has_improved = True
    while has_improved and not is_raised(flag):
        has_improved = False
        _shuffle(search)
        for position in search.turns:
            vehicle = _choose_vehicle(net, search, position)
            if vehicle >= 0:
                search.trial.vehicles[position], has_improved = vehicle, True


@subroutine
def _move(coding: Coding, origin: int, target: int) -> None:
    direction = 1 if target > origin else -1
    for position in range(origin, target, direction):
        other = position + direction
        coding.sites[position], coding.sites[other] = coding.sites[other], coding.sites[position]
        coding.vehicles[position], coding.vehicles[other] = coding.vehicles[other], coding.vehicles[position]


@step
def _improve_order(net: Network, search: GreedySearch, flag: Ints) -> None:
    """Their Algorithm 4."""
    coding, has_improved = search.trial, True
    while has_improved:
        has_improved, record = False, search.best.value[0]
        _shuffle(search)
        for site in search.turns:
            position = 1
            while coding.sites[position] != site:
                position += 1
            best_position, best_vehicle = position, coding.vehicles[position]
            for target in range(1, len(coding.sites) - 1):
                _move(coding, position, target)
                position = target
                vehicle = _choose_vehicle(net, search, target)
                if vehicle >= 0:
                    best_position, best_vehicle, has_improved = target, vehicle, True
                if is_raised(flag):
                    return
            _move(coding, position, best_position)
            coding.vehicles[best_position] = best_vehicle
        if search.best.value[0] < record:
            _improve_vehicles(net, search, flag)


@kernel
def iterate(net: Network, search: GreedySearch, temperature: float, patience: int, flag: Ints) -> None:
    """Their Algorithm 1, from `current`, until `patience` iterations in a row find no better plan."""
    trial, idle = search.trial, 0
    _copy(trial, search.current)
    search.current.value[0] = _evaluate(net, search)
    while idle < patience and not is_raised(flag):
        record = search.best.value[0]
        _copy(trial, search.current)
        one, other = 1 + below(search.random, len(search.turns)), 1 + below(search.random, len(search.turns))
        reverse(trial.sites, min(one, other), max(one, other) + 1)
        trial.value[0] = _evaluate(net, search)
        _improve_vehicles(net, search, flag)
        _improve_order(net, search, flag)
        if trial.value[0] < search.current.value[0] - temperature * np.log(1 - uniform(search.random)):
            _copy(search.current, trial)
        temperature, idle = _COOLING * temperature, 0 if search.best.value[0] < record else idle + 1


@kernel
def two_opt(times: Floats2, order: Ints, flag: Ints) -> None:
    """Shorten a path whose ends are fixed. Times may differ by direction."""
    has_improved = True
    while has_improved and not is_raised(flag):
        has_improved = False
        for first in range(1, len(order) - 2):
            turned = 0.0
            for last in range(first + 1, len(order) - 1):
                before, head, tail, after = order[first - 1], order[first], order[last], order[last + 1]
                turned += times[tail, order[last - 1]] - times[order[last - 1], tail]
                removed = times[before, head] + times[tail, after]
                if times[before, tail] + times[head, after] + turned < removed * (1 - 1e-9):
                    reverse(order, first, last + 1)
                    turned, has_improved = -turned, True


@kernel
def place_meetings(net: Network, coding: Coding, arrivals: Floats, launches: Ints) -> None:
    """Their Algorithm 2 and its shortest path: the drone serves everyone between two meetings."""
    sites = coding.sites
    for first in range(len(sites) - 1):
        flying = load = 0.0
        for last in range(first + 1, min(len(sites), first + 2 + net.max_drops)):
            flying += net.fly[sites[last - 1], sites[last]]
            is_ridden = last == first + 1
            if not is_ridden and (flying > net.endurance or load > net.capacity):
                break
            arrival = arrivals[first] + max(net.drive[sites[first], sites[last]], 0.0 if is_ridden else flying)
            if arrival < arrivals[last]:
                arrivals[last], launches[last] = arrival, first
            if not net.flyable[sites[last]]:
                break
            flying, load = flying + net.service[sites[last]], load + net.delivery[sites[last]]
    meeting = len(sites) - 1
    for position in range(len(sites) - 1, -1, -1):
        coding.vehicles[position] = BOTH if position == meeting else DRONE
        meeting = launches[position] if position == meeting else meeting
