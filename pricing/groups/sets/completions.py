"""Completion bounds by the very set of customers that a group has left, the truck's site and the time.

The rest of a group costs more the later it starts, through wages and lateness. Each bound is the highest of three
lines in the time, with fixed slopes: none, the wage, and a steep one for due times. A leg shifts each line, and a wait
or a due time mixes them, so a backward recursion needs three numbers for each set and site, and no buckets of time.

A sortie is paid for where it lands. The recursion forgets where and when it was launched, the order of the loads, and
which stations were visited. It works in single precision, and `least_rest` takes off what rounding may have added.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Floats3, Ints, Shorts, Singles, Singles2, kernel, step
from bnp.kernels.primitives import INF, fill, is_raised, lowest_bit
from bnp.pricing.groups.network import Network, has_clock, horizon, times_cost
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.sets.landings import VECTOR, Landings, sorties_among

LINES = 3
# Sums of a few such numbers still fit in single precision.
LARGEST = 1e35
# The slopes for due times are at most this many times what a truck costs on the road. A wage takes the middle line.
_MIDDLE, _STEEP, _STEEP_BESIDE_A_WAGE = 3.0, 30.0, 4.0
# The recursion rounds fewer than 16 times for each customer.
_ERROR = 16 * 2.0**-24
_STEPS_AT_A_TIME = 2_000_000


class Completions(NamedTuple):
    """Costs are without the fixed cost. Column 0 is for leaving the depot, and `column_of` gives the others."""

    slopes: Floats
    steepest_rise: float  # of any line, over the whole day
    legs: Singles2  # [LINES * target + line, column]: what the leg adds to the line, by way of stations if shorter
    services: Floats3  # [customer, line before, line after]: what serving the customer adds
    ends: Floats  # by line, for a group that is home
    approaches: Floats  # by site, the least cost of driving there from the depot
    slots: Shorts  # by set, or -1 if no wanted group has it left
    used: Ints  # one number: the slots in use
    lines: Singles2  # [LINES * slot + line, column]: its height at time 0


@step
def column_of(net: Network, site: int, landings: int) -> int:
    """For a truck at this site where up to so many drones may still land. The depot is the one at the end."""
    return 1 + site + landings * (net.depot + 1 - net.customers)


def bytes_per_set(net: Network) -> int:
    return 4 * LINES * _columns(net)


def _columns(net: Network) -> int:
    landings = net.drones * (net.depot + 1 - net.customers)
    columns = net.depot + 2 + landings + -landings % VECTOR
    return columns + -columns % VECTOR


def new_completions(prep: Preprocessed, most_cost: float, sets: int) -> Completions:
    """With room for so many sets, and for groups up to `most_cost`. They are still to be filled."""
    net = prep.net
    day, slopes, origins = min(net.shift, horizon(net, most_cost)), _slopes(net), net.depot + 2
    times = np.full((net.depot + 1, origins + -origins % VECTOR), np.inf)
    times[:, : origins - 1] = np.roll(_by_way_of_stations(net), 1, axis=0).T
    legs = np.stack([times_cost(net.drive_cost + slope, times) for slope in slopes], axis=1)
    return Completions(
        slopes=slopes,
        steepest_rise=float(slopes[-1] * max(day, 0.0)),
        legs=np.where(legs < np.inf, legs.clip(max=LARGEST), legs).reshape(-1, times.shape[1]).astype(np.float32),
        services=_services(prep, slopes, day),
        ends=np.minimum(0.0, (net.wage - slopes) * day),
        approaches=times_cost(net.drive_cost, prep.shortest_drive[net.depot]),
        slots=np.full(1 << net.customers, -1, dtype=np.int32),
        used=np.zeros(1, dtype=np.int64),
        lines=np.empty((LINES * (sets + 1), _columns(net)), dtype=np.float32),
    )


def _slopes(net: Network) -> Floats:
    late, rate = net.late_cost if has_clock(net) else 0.0, net.drive_cost + net.wage
    if net.wage:
        return np.array([0.0, net.wage, net.wage + min(late, _STEEP_BESIDE_A_WAGE * rate)])
    return np.array([0.0, min(late / 3, _MIDDLE * rate), min(late, _STEEP * rate)])


def _by_way_of_stations(net: Network) -> Floats2:
    """Least driving times. A route from a site to itself passes at least one station."""
    times = net.drive.copy()
    np.fill_diagonal(times, np.inf)
    for station in range(net.customers, net.depot):
        np.minimum(times, times[:, station, None] + times[station], out=times)
    return times


def _services(prep: Preprocessed, slopes: Floats, day: float) -> Floats3:
    """For each line before and after, the least that lateness and the line after lie above the line before.

    That is convex in the start of service, so it is least at the earliest, at the latest, or at the due time. A truck
    that waits for the earliest start gains nothing, since no line falls.
    """
    net, count = prep.net, prep.net.customers
    service, on_time = net.service[:count], (net.due - net.service)[:count]
    earliest = np.maximum(net.ready, prep.shortest_drive[net.depot])[:count] * (1 - 1e-12)
    latest = day - service - prep.shortest_drive[:count, net.depot] + 1e-12 * day
    latest = np.minimum(latest, on_time + 1e-12 * day) if net.late_cost == np.inf else latest
    services = np.full((count, LINES, LINES), np.inf)
    for customer in np.flatnonzero(earliest <= latest).tolist():
        first, last = earliest[customer], latest[customer]
        for start in (first, last, min(max(first, on_time[customer]), last)):
            late = net.late_cost * max(0.0, start - on_time[customer] - 1e-12 * day) if net.late_cost < np.inf else 0.0
            above = late + slopes * (start + service[customer]) - slopes[:, None] * start
            np.minimum(services[customer], above, out=services[customer])
    return services


def fill_completions(net: Network, landings: Landings, table: Completions, most: Floats, flag: Ints) -> Iterator[None]:
    """`most` is by set: a group that serves it, and perhaps others, is wanted up to this cost.

    It pauses at times, and does nothing else once `flag` is up. The table is useless if it `is_full`.
    """
    wanted, done = np.flatnonzero(most >= 0), 0
    ceilings = loosened(table, most[wanted], net.customers)
    while done < len(wanted) and not is_full(table):
        done += _fill(net, landings, table, wanted[done:], ceilings[done:], flag)
        yield


def least_costs(net: Network, table: Completions) -> Floats:
    """By set, a bound on the cost of a group that serves just those customers, if that group is wanted."""
    error = _ERROR * (net.customers + 1)
    heights = table.lines[: LINES * table.used[0], 0].reshape(-1, LINES).max(axis=1).astype(np.float64)
    by_slot: Floats = np.append(heights * (1 - error) - error * table.steepest_rise, np.inf)
    return by_slot[table.slots] + net.fixed_cost


@step
def is_full(table: Completions) -> bool:
    return bool(LINES * table.used[0] == len(table.lines))


@step
def loosened(table: Completions, cost: Any, size: int) -> Any:
    """The highest that a line can be where the rest, of at most `size` customers, has this cost."""
    return cost + _ERROR * (size + 1) * (cost + table.steepest_rise)


@step
def least_rest(table: Completions, slot: int, column: int, clock: float, size: int) -> float:
    """For a set of at most `size` customers."""
    row, error = LINES * slot, _ERROR * (size + 1)
    height = max(
        np.float64(table.lines[row, column]),
        table.lines[row + 1, column] + table.slopes[1] * clock,
        table.lines[row + 2, column] + table.slopes[2] * clock,
    )
    return float(height * (1 - error) - error * table.steepest_rise)


@step
def _lesser(stored: np.float32, other: np.float32) -> np.float32:
    """Without the sum, the compiler stores only what changes, under a mask. On some processors that is far slower."""
    return min(stored + np.float32(0), other)


@step
def _lower(heights: Singles, others: Singles, added: np.float32, count: int) -> None:
    for column in range(count):
        heights[column] = _lesser(heights[column], others[column] + added)


@step
def _land(net: Network, landings: Landings, table: Completions, sortie: int, row: int, row_after: int) -> None:
    """The truck goes on no sooner than the landing, so each line is at least as high there as the steeper ones."""
    here, after = column_of(net, net.customers, 1), column_of(net, net.customers, 0)
    flat, middle, steep = table.lines[row, here:], table.lines[row + 1, here:], table.lines[row + 2, here:]
    flat_after, middle_after = table.lines[row_after, after:], table.lines[row_after + 1, after:]
    steep_after, costs, times = table.lines[row_after + 2, after:], landings.costs[sortie], landings.times[sortie]
    middle_slope, steep_slope = np.float32(table.slopes[1]), np.float32(table.slopes[2])
    for column in range(len(costs)):
        cost, rise = costs[column], middle_slope * times[column]
        upper = max(middle_after[column] + rise, steep_after[column] + steep_slope * times[column])
        new_flat, new_steep = cost + max(flat_after[column], upper), cost + steep_after[column]
        flat[column] = _lesser(flat[column], new_flat)
        middle[column] = _lesser(middle[column], cost + (upper - rise))
        steep[column] = _lesser(steep[column], new_steep)


@step
def _on_arrival(net: Network, table: Completions, left: int, row: int, target: int, line: int) -> float:
    if target >= net.customers:
        return float(table.lines[row + line, column_of(net, target, net.drones)])
    height, row_after = -INF, LINES * table.slots[left ^ 1 << target]
    for after in range(LINES):
        height = max(height, table.lines[row_after + after, 1 + target] + table.services[target, line, after])
    return height


@step
def _drive(net: Network, table: Completions, left: int, row: int, ceiling: float) -> bool:
    """Fill the columns for leaving a site, and say whether any way on is within the ceiling."""
    is_wanted = False
    for target in range(net.depot + 1):
        if target < net.customers and (not left >> target & 1 or table.slots[left ^ 1 << target] < 0):
            continue
        for line in range(LINES):
            height = _on_arrival(net, table, left, row, target, line)
            if not line and (height == INF or height + table.approaches[target] > ceiling):
                break
            is_wanted = True
            # The legs pass stations already, so one where no landing pays adds nothing.
            if not net.customers <= target < net.depot or height < table.lines[row + line, 1 + target]:
                _lower(
                    table.lines[row + line], table.legs[LINES * target + line], np.float32(height), table.legs.shape[1]
                )
    return is_wanted


@kernel
def _fill(net: Network, landings: Landings, table: Completions, wanted: Ints, ceilings: Floats, flag: Ints) -> int:
    """Fill some of the `wanted` sets, which rise, and return how many."""
    steps, docks = 0, net.depot + 1 - net.customers
    for done in range(len(wanted)):
        if steps > _STEPS_AT_A_TIME or is_full(table) or is_raised(flag):
            return done
        left, row, steps = wanted[done], LINES * table.used[0], steps + 30
        for line in range(LINES):
            fill(table.lines[row + line], np.float32(INF))
            for seats in range(0 if left else net.drones + 1):
                table.lines[row + line, column_of(net, net.depot, seats)] = table.ends[line]
        for word in range(landings.between.shape[1]):
            sorties = sorties_among(landings, left, word)
            while sorties:
                sortie, sorties, steps = 64 * word + lowest_bit(sorties), sorties & sorties - 1, steps + 1
                after = table.slots[left ^ landings.sets[sortie]]
                if after >= 0:
                    _land(net, landings, table, sortie, row, LINES * after)
        if _drive(net, table, left, row, ceilings[done]):
            table.slots[left] = table.used[0]
            table.used[0] += 1
            for line in range(LINES):
                heights = table.lines[row + line, column_of(net, net.customers, 0) :]
                for seats in range(1, net.drones + 1):
                    _lower(heights[seats * docks :], heights, np.float32(0), docks)
    return len(wanted)
