"""The kernels of the truck's completion bounds: backward labelling over ng-routes (Baldacci, Mingozzi and Roberti).

A table bounds the truck's reduced cost from a site to the depot, by way of the docks still to visit. It is indexed by
the level of one resource, the site, and a memory: which of the site's few neighbours are already served.
"""

from typing import NamedTuple

from bnp.engine.jit import Bytes3, Flags2, Floats, Floats2, Ints, Ints2, Singles, kernel, step
from bnp.engine.primitives import INF, fill
from bnp.pricing.groups.sorties import rounded_down

DELIVERIES, PICKUPS, CLOCK = 0, 1, 2
BARRED = 255


class Memory(NamedTuple):
    neighbours: Ints2  # [site, bit]: a customer, or -1
    after: Bytes3  # [site, next site, memory]: the memory there, or BARRED
    is_far: Flags2  # [site, next site]: whether the memory there does not depend on the memory here


class Moves(NamedTuple):
    """The moves under one resource. Its level falls along a route, by at least 1 at each customer."""

    levels: int
    costs: Floats2  # [site, next site]: with the dual taken off
    uses: Ints2  # [site, next site]
    targets: Ints2  # [site, k]: customers, by the level that the move needs
    needs: Ints2  # [site, k]: that level
    late: Floats2  # [level on arrival, customer]
    home: Floats  # [site]: the cost of going to the depot


class Tables(NamedTuple):
    """Where the tables are, and how an amount becomes a level."""

    values: Singles
    sites: int
    memories: int
    per_unit: Floats  # [resource]: levels for each unit of load or time
    spare: Ints  # [resource]: levels given on top, for customers who count 1 but use less
    levels: Ints  # [resource]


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
    return table + (level * tables.sites + site) * tables.memories


@step
def _relax(tables: Tables, memory: Memory, site: int, target: int, there: int, cost: float, row: Floats) -> None:
    """Lower `row`, by memory, with one move."""
    for state in range(tables.memories):
        if memory.after[site, target, state] != BARRED:
            row[state] = min(row[state], cost + tables.values[there + int(memory.after[site, target, state])])


@kernel
def fill_table(
    tables: Tables, memory: Memory, moves: Moves, table: int, docks: Ints, later: Ints, row: Floats, near: Floats2
) -> None:
    """Fill the table for visiting all of `docks`.

    `later[k]` is the table without `docks[k]`, and the rest is scratch.
    """
    for level in range(moves.levels):
        for site in range(tables.sites):
            # The best move that every memory allows. No memory does better with a move than the empty one does.
            plain, count = moves.home[site] if not len(docks) else INF, 0
            for k in range(moves.targets.shape[1]):
                if moves.needs[site, k] > level:
                    break
                target = moves.targets[site, k]
                arrival = level - moves.uses[site, target]
                cost = moves.costs[site, target] + moves.late[arrival, target]
                there = cell(tables, table, arrival, target)
                least = cost + tables.values[there + int(memory.after[site, target, 0])]
                if least < plain:
                    if memory.is_far[site, target]:
                        plain = least
                    else:
                        near[count, 0], near[count, 1], near[count, 2], near[count, 3] = least, cost, target, there
                        count += 1
            fill(row, plain)
            for k in range(len(docks)):
                there = cell(tables, later[k], max(0, level - moves.uses[site, docks[k]]), docks[k])
                cost = moves.costs[site, docks[k]]
                if cost + tables.values[there] < row[tables.memories - 1]:
                    _relax(tables, memory, site, docks[k], there, cost, row)
            for k in range(count):
                if near[k, 0] < row[tables.memories - 1]:
                    _relax(tables, memory, site, int(near[k, 2]), int(near[k, 3]), near[k, 1], row)
            here = cell(tables, table, level, site)
            for state in range(tables.memories):
                tables.values[here + state] = rounded_down(row[state])


@step
def _holds(memory: Memory, site: int, state: int, customer: int) -> bool:
    for bit in range(memory.neighbours.shape[1]):
        if state >> bit & 1 and memory.neighbours[site, bit] == customer:
            return True
    return site == customer


@kernel
def fill_memory(memory: Memory) -> None:
    """Fill `after` and `is_far` from `neighbours`."""
    for site in range(len(memory.after)):
        for target in range(len(memory.after)):
            memory.is_far[site, target] = True
            for state in range(memory.after.shape[2]):
                carried = 0
                for bit in range(memory.neighbours.shape[1]):
                    if memory.neighbours[target, bit] >= 0:
                        carried |= _holds(memory, site, state, memory.neighbours[target, bit]) << bit
                memory.after[site, target, state] = BARRED if _holds(memory, site, state, target) else carried
                if memory.after[site, target, state] != memory.after[site, target, 0] or site == target:
                    memory.is_far[site, target] = False
