"""One vehicle's cheapest walks from every launch at once, on a clock of whole ticks.

A walk may come back to a site, but not at once: it is an ng-path that remembers one site. Its cost is what its legs
cost less the prizes that it passes, and leaves out its time up to the horizon. Layer `t` has the walks of `t` ticks.
Each layer past the horizon has one more leg, and pays for the ticks that it is late.

A table's rows are a layer and a site, and its columns are launches, which the processor does several at a time. For
that, a label is one 32-bit number: a whole cost, and in the last byte the site that it came from. No true operation may
earn more than `RANGE` in all. So a label far above that can be dropped, and one below minus that can be raised to it.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Ints, Ints2, Shorts, Shorts2, kernel, step, subroutine
from bnp.kernels.primitives import fill, is_raised

RANGE = 1 << 20
# The dearest that a leg or a site need be, and the cost of no walk at all.
BARRED, _NONE = 3 * RANGE, 4 * RANGE
SITE_BITS = 8
_SITE = (1 << SITE_BITS) - 1


class Moves(NamedTuple):
    """Matrices are `[target, origin]`, and those of 32 bits are in the form of labels."""

    horizon: int
    layers: int
    tick_cost: float
    origins: Ints2  # for each target those to try, ended by -1
    ticks: Ints2  # at least 1
    costs: Ints2
    first_layers: Shorts2  # where a first leg, from the launch, arrives
    first_labels: Shorts2
    prizes: Shorts2  # [site, launch]
    is_drone: bool  # which must pass a customer before it lands
    is_single_drop: bool


class Walks(NamedTuple):
    """`best` and `second` have the site's prize, and come from two different sites."""

    arrivals: Shorts2
    best: Shorts2
    second: Shorts2


@step
def _sources(moves: Moves, layer: int, ticks: int) -> tuple[int, int]:
    """The range of layers from which a leg of so many ticks leads to this one."""
    if layer > moves.horizon + 1:
        return layer - 1, layer
    return max(0, layer - ticks), layer if layer > moves.horizon else layer - ticks + 1


@step
def _leg_cost(moves: Moves, source: int, origin: int, site: int) -> int:
    lateness = max(0, min(source, moves.horizon) + moves.ticks[site, origin] - moves.horizon)
    return int(min(moves.costs[site, origin] + int(min(lateness * moves.tick_cost, _NONE)), BARRED))


@step
def _extend(walks: Walks, source: int, row: int, site: int, leg: int) -> None:
    best, second, old_best, old_second = walks.best[row], walks.second[row], walks.best[source], walks.second[source]
    added, here = np.int32(leg), np.int32(site)
    for launch in range(len(best)):
        one, other, least, runner_up = old_best[launch], old_second[launch], best[launch], second[launch]
        label = np.int32(((other if np.int32(one & _SITE) == here else one) & ~_SITE) + added)
        best[launch], second[launch] = min(least, label), min(runner_up, max(least, label))


@step
def _launch(moves: Moves, walks: Walks, row: int, layer: int, site: int) -> None:
    best, second = walks.best[row], walks.second[row]
    layers, labels = moves.first_layers[site], moves.first_labels[site]
    now, none = np.int32(layer), np.int32(_NONE << SITE_BITS)
    for launch in range(len(best)):
        first, least, runner_up = labels[launch], best[launch], second[launch]
        label = first if layers[launch] == now else none
        best[launch], second[launch] = min(least, label), min(runner_up, max(least, label))


@subroutine
def _collect(labels: Shorts, prizes: Shorts) -> None:
    """Take the site's prizes off the labels, and keep them within their range."""
    lowest, highest = np.int32(-RANGE << SITE_BITS), np.int32(2 * RANGE << SITE_BITS)
    none = np.int32(_NONE << SITE_BITS)
    for launch in range(len(labels)):
        label = np.int32(labels[launch] - prizes[launch])
        labels[launch] = max(label, np.int32(lowest | label & _SITE)) if label < highest else none


@subroutine
def _lower(target: Shorts, source: Shorts) -> None:
    for launch in range(len(target)):
        target[launch] = min(target[launch], source[launch])


@subroutine
def _clear(labels: Shorts) -> None:
    fill(labels, _NONE << SITE_BITS)


@kernel
def walk(moves: Moves, walks: Walks, flag: Ints) -> bool:
    """Fill `walks`, and say whether that finished."""
    sites = len(moves.ticks)
    for layer in range(moves.layers):
        for site in range(sites):
            row = layer * sites + site
            arrivals, best, second = walks.arrivals[row], walks.best[row], walks.second[row]
            _clear(arrivals)
            _clear(best)
            _clear(second)
            for origin in moves.origins[site]:
                if origin < 0:
                    break
                first, end = _sources(moves, layer, moves.ticks[site, origin])
                for source in range(first, end):
                    leg = _leg_cost(moves, source, origin, site) << SITE_BITS | origin
                    _extend(walks, source * sites + origin, row, site, leg)
            if moves.is_drone:
                _lower(arrivals, best)
            if moves.is_single_drop:
                _clear(best)
                _clear(second)
            _launch(moves, walks, row, layer, site)
            if not moves.is_drone:
                _lower(arrivals, best)
            _collect(best, moves.prizes[site])
            _collect(second, moves.prizes[site])
        if is_raised(flag):
            return False
    return True


class Meetings(NamedTuple):
    """The least sum of the later vehicle's time, both walks' costs and `ends`. It is not to be trusted above 0."""

    ends: Shorts2  # [landing, launch], as are the next three
    driven: Shorts2  # scratch
    flown: Shorts2
    by_landing: Shorts2
    by_tick: Shorts2  # [tick, launch]


def new_meetings(ends: Shorts2, horizon: int) -> Meetings:
    driven, flown, by_landing = np.full((3, *ends.shape), _NONE << SITE_BITS, dtype=np.int32)
    return Meetings(ends, driven, flown, by_landing, np.zeros((horizon + 1, ends.shape[1]), dtype=np.int32))


@kernel
def meet(moves: Moves, truck: Walks, drone: Walks, meetings: Meetings) -> None:
    """`moves` are the truck's."""
    sites = len(moves.ticks)
    for layer in range(moves.layers):
        tick = min(layer, moves.horizon)
        by_tick, time = meetings.by_tick[tick], int(tick * moves.tick_cost)
        for site in range(sites):
            driven, flown, ends = meetings.driven[site], meetings.flown[site], meetings.ends[site]
            _lower(driven, truck.arrivals[layer * sites + site])
            _lower(flown, drone.arrivals[tick * sites + site])
            by_landing = meetings.by_landing[site]
            for launch in range(len(ends)):
                value = np.int32(time + (driven[launch] >> SITE_BITS) + (flown[launch] >> SITE_BITS) + ends[launch])
                by_landing[launch], by_tick[launch] = min(by_landing[launch], value), min(by_tick[launch], value)


@subroutine
def _onward(walks: Walks, row: int, launch: int, site: int) -> int:
    """The label that may go on to the site."""
    best = walks.best[row, launch]
    return int(walks.second[row, launch] if best & _SITE == site else best)


@subroutine
def _trace(moves: Moves, walks: Walks, launch: int, row: int, passed: Ints) -> None:
    sites, label, count = len(moves.ticks), int(walks.arrivals[row, launch]), 0
    while label & _SITE != launch:
        site, origin, least = row % sites, label & _SITE, 2 * _NONE
        first, end = _sources(moves, row // sites, moves.ticks[site, origin])
        for source in range(first, end):
            earlier = _onward(walks, source * sites + origin, launch, site)
            cost = (earlier >> SITE_BITS) + _leg_cost(moves, source, origin, site)
            if cost < least:
                least, label, row = cost, earlier, source * sites + origin
        passed[count], count = origin, count + 1


@kernel
def trace(
    truck_moves: Moves, drone_moves: Moves, truck: Walks, drone: Walks, launch: int, land: int, passed: Ints2
) -> None:
    """Write the sites that each walk passes, from last to first, in an operation whose sum in `meet` is below 0."""
    sites, least, driven, flown, chosen = len(truck_moves.ticks), 4 * _NONE, land, land, (land, land)
    for layer in range(truck_moves.layers):
        tick = min(layer, truck_moves.horizon)
        if truck.arrivals[layer * sites + land, launch] < truck.arrivals[driven, launch]:
            driven = layer * sites + land
        if drone.arrivals[tick * sites + land, launch] < drone.arrivals[flown, launch]:
            flown = tick * sites + land
        value = (truck.arrivals[driven, launch] >> SITE_BITS) + (drone.arrivals[flown, launch] >> SITE_BITS)
        value += int(tick * truck_moves.tick_cost)
        if value < least:
            least, chosen = value, (driven, flown)
    _trace(truck_moves, truck, launch, chosen[0], passed[0])
    _trace(drone_moves, drone, launch, chosen[1], passed[1])
