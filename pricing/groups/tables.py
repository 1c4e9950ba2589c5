"""The kernels of the truck's completion bounds: backward labelling over ng-routes (Baldacci, Mingozzi and Roberti).

A table bounds the truck's reduced cost from a site to the depot, by way of the docks still to visit. It is indexed by
the level of one resource, the site, and a memory: which of the site's few neighbours are already served.
Wages are in the tables as far as they can be, and `wages_so_far` has the rest.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Bytes3, Flags2, Floats, Floats2, Ints, Ints2, Singles, kernel, step
from bnp.kernels.primitives import INF
from bnp.pricing.sorties.table import rounded_down

DELIVERIES, PICKUPS, CLOCK = 0, 1, 2
NEIGHBOURS = 4
MEMORIES = 1 << NEIGHBOURS


class Memory(NamedTuple):
    neighbours: Ints2  # [site, bit]: a customer, or -1
    after: Bytes3  # [site, next site, memory]: the memory there
    barring: Ints2  # [site, next site]: the bit of the memory that forbids the move, or 0
    is_far: Flags2  # [site, next site]: whether the memory there does not depend on the memory here


class Moves(NamedTuple):
    """The moves under one resource. Its level falls along a route, by at least 1 at each customer."""

    levels: int
    legs: Floats2  # [site, next site]: the cost of driving
    uses: Ints2  # [site, next site]
    targets: Ints2  # [site, k]: the far customers and then the near ones, each by the level that the move needs
    far_counts: Ints  # [site]
    needs: Ints2  # [site, k]: that level
    costs: Floats2  # [site, k]: with the prize taken off
    offsets: Ints2  # [site, k]: from the start of a level in a table to where the empty memory arrives
    late: Floats  # by level on arrival, and then by site
    home: Floats2  # [level, site]: the cost of going to the depot
    tops: Ints  # [site]: no route leaves it at a higher level


class Tables(NamedTuple):
    """Where the tables are, and how an amount becomes a level."""

    values: Singles
    sites: int
    per_unit: Floats  # [resource]: levels for each unit of load or time
    spare: Ints  # [resource]: levels given on top, for customers who count 1 but use less
    levels: Ints  # [resource]
    floor: float  # wages are paid at least until this time
    running: Floats  # [resource]: the part of the wage that the table charges for driving and service
    flat: Floats  # [resource]: the part that it leaves out. A table by ticks has neither, since it knows the time.


@step
def wages_so_far(tables: Tables, resource: int, clock: float) -> float:
    """What a route at this time owes beside the table's value."""
    return float(tables.running[resource] * clock + tables.flat[resource] * max(clock, tables.floor))


@step
def load_level(tables: Tables, resource: int, left: float) -> int:
    """Safe because each customer's levels are rounded down, and these are not."""
    return int(int(left * tables.per_unit[resource] + 1e-6) + tables.spare[resource])


@step
def clock_level(tables: Tables, time: float) -> int:
    return int(max(0, tables.levels[CLOCK] - 1 - int(min(time * tables.per_unit[CLOCK], 1e9))))


@step
def cell(tables: Tables, table: int, level: int, site: int) -> int:
    """The position in `values` of the empty memory. `table` is where the table starts."""
    return table + (level * tables.sites + site) * MEMORIES


@step
def _read(tables: Tables, position: int) -> float:
    # An unsigned index spares Numba's test for a negative one.
    return float(tables.values[np.uint64(position)])


@step
def _lower(row: Floats, state: int, value: float) -> None:
    row[np.uint64(state)] = value if value < row[np.uint64(state)] else row[np.uint64(state)]


@step
def _relax(tables: Tables, memory: Memory, site: int, target: int, there: int, cost: float, row: Floats) -> None:
    """Lower `row`, by memory, with one move."""
    after, barring = memory.after[site, target], memory.barring[site, target]
    if barring:
        for k in range(MEMORIES // 2):
            state = k + (k & -barring)  # The k-th memory that lacks the bit.
            _lower(row, state, cost + _read(tables, there + int(after[np.uint64(state)])))
    else:
        for state in range(MEMORIES):
            _lower(row, state, cost + _read(tables, there + int(after[state])))


@step
def _move(tables: Tables, moves: Moves, table: int, level: int, site: int, k: int) -> tuple[float, int]:
    """The cost of a move to a customer, and the position in `values` that it leads to from the empty memory."""
    arrival = level * tables.sites * MEMORIES + moves.offsets[site, np.uint64(k)]
    return moves.costs[site, np.uint64(k)] + moves.late[np.uint64(arrival >> NEIGHBOURS)], table + arrival


@kernel
def fill_table(tables: Tables, memory: Memory, moves: Moves, table: int, docks: Ints, later: Ints, row: Floats) -> None:
    """Fill the table for visiting all of `docks`. `later[k]` is the table without `docks[k]`, and `row` is scratch."""
    for level in range(moves.levels):
        for site in range(tables.sites):
            here = cell(tables, table, level, site)
            if level > moves.tops[site]:
                # Whoever comes earlier waits.
                for state in range(MEMORIES):
                    tables.values[np.uint64(here + state)] = _read(tables, here + state - tables.sites * MEMORIES)
                continue
            plain = moves.home[level, site] if not len(docks) else INF
            for k in range(moves.far_counts[site]):
                if moves.needs[site, k] > level:
                    break
                cost, there = _move(tables, moves, table, level, site, k)
                least = cost + _read(tables, there)
                plain = least if least < plain else plain
            for state in range(MEMORIES):
                row[state] = plain
            # No memory does better with a move than the empty one does, and the full one does worst.
            for k in range(len(docks)):
                there = cell(tables, later[k], max(0, level - moves.uses[site, docks[k]]), docks[k])
                cost = moves.legs[site, docks[k]]
                if cost + _read(tables, there + int(memory.after[site, docks[k], 0])) < row[MEMORIES - 1]:
                    _relax(tables, memory, site, docks[k], there, cost, row)
            for k in range(moves.far_counts[site], moves.targets.shape[1]):
                if moves.needs[site, np.uint64(k)] > level:
                    break
                cost, there = _move(tables, moves, table, level, site, k)
                if cost + _read(tables, there) < row[MEMORIES - 1]:
                    _relax(tables, memory, site, moves.targets[site, k], there & -MEMORIES, cost, row)
            for state in range(MEMORIES):
                tables.values[np.uint64(here + state)] = rounded_down(row[state])


@kernel
def count_visits(tables: Tables, memory: Memory, moves: Moves, table: int, visits: Floats) -> None:
    """Add the stops of the best route from the depot, in a table that has no docks."""
    level, site, state = moves.levels - 1, tables.sites - 1, 0
    while site >= 0:
        level = min(level, moves.tops[site])
        least, target = moves.home[level, site], -1
        for k in range(moves.targets.shape[1]):
            if moves.needs[site, k] <= level and not state & memory.barring[site, moves.targets[site, k]]:
                cost, there = _move(tables, moves, table, level, site, k)
                cost += _read(tables, (there & -MEMORIES) + int(memory.after[site, moves.targets[site, k], state]))
                if cost < least:
                    least, target = cost, moves.targets[site, k]
        if target >= 0:
            visits[target] += 1
            level, state = level - moves.uses[site, target], int(np.int64(memory.after[site, target, state]))
        site = target


@step
def _holds(memory: Memory, site: int, state: int, customer: int) -> bool:
    for bit in range(memory.neighbours.shape[1]):
        if state >> bit & 1 and memory.neighbours[site, bit] == customer:
            return True
    return site == customer


@kernel
def fill_memory(memory: Memory) -> None:
    """Fill `after`, `barring` and `is_far` from `neighbours`."""
    for site in range(len(memory.after)):
        for target in range(len(memory.after)):
            memory.is_far[site, target] = True
            for state in range(memory.after.shape[2]):
                carried = 0
                for bit in range(memory.neighbours.shape[1]):
                    if memory.neighbours[target, bit] >= 0:
                        carried |= _holds(memory, site, state, memory.neighbours[target, bit]) << bit
                memory.after[site, target, state] = carried
                if not memory.barring[site, target] and _holds(memory, site, state, target):
                    memory.barring[site, target] = state
                if carried != memory.after[site, target, 0] or memory.barring[site, target]:
                    memory.is_far[site, target] = False
