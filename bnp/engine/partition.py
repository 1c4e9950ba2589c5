"""Depth-first search for the cheapest partition in a pool, which beats an LP when columns are long and few."""

from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Batch
from bnp.engine.set_kernels import mark_sets
from bnp.kernels.jit import Floats, Floats2, Ints, Ints2, Shorts, kernel, step
from bnp.kernels.primitives import INF, contains, copy_into, fill, include, is_raised, lowest_bit, words_for


class _Pool(NamedTuple):
    """A row for each column, in the order of `excess`."""

    sets: Ints2
    costs: Floats
    excess: Floats  # reduced cost above the lowest
    shares: Floats  # excess for each of the column's items
    sizes: Floats2  # [column, resource]
    subproblems: Shorts
    ranges: Floats2  # the fewest and most columns of each subproblem, and last of all together


class _Stack(NamedTuple):
    """A row for each depth, which is the number of columns chosen."""

    candidates: Shorts  # each depth's columns that still fit, one depth after another
    ends: Ints  # where they end
    cursors: Ints
    items: Ints  # the item that the next column must cover
    uncovered: Ints2
    sizes: Floats2  # of the uncovered items
    excess: Floats
    costs: Floats
    chosen: Ints
    tally: Ints  # scratch, by item
    least_share: Floats  # scratch, by item
    counts: Ints  # scratch, by row of `ranges`


def best_partition(
    pool: Batch, excess: Floats, bounds: Floats, ranges: Floats2, sizes: Floats2, cutoff: float, work: int, flag: Ints
) -> tuple[Ints, bool]:
    """The positions of the best partition found below `cutoff`, if any, and whether the search was exhaustive.

    A solution of k columns must cost at least `bounds[k]` plus their `excess`, which is not negative.
    """
    order = np.argsort(excess, kind="stable")
    item_count, depths = sizes.shape[1], len(bounds) + 1
    sets = np.zeros((len(pool), words_for(item_count)), dtype=np.int64)
    mark_sets(pool.starts, pool.items, sets)
    held = np.empty((len(pool), len(sizes)))
    for resource, by_item in enumerate(sizes):
        held[:, resource] = pool.totals(by_item)[order]
    shares = (excess / pool.sizes)[order]
    packed = _Pool(sets[order], pool.costs[order], excess[order], shares, held, pool.subproblems[order], ranges)
    stack = _Stack(
        candidates=np.empty(min(depths, 12) * len(pool), dtype=np.int32),
        ends=np.zeros(depths, dtype=np.int64),
        cursors=np.zeros(depths, dtype=np.int64),
        items=np.zeros(depths, dtype=np.int64),
        uncovered=np.zeros((depths, sets.shape[1]), dtype=np.int64),
        sizes=np.tile(sizes.sum(axis=1), (depths, 1)),
        excess=np.zeros(depths),
        costs=np.zeros(depths),
        chosen=np.zeros(depths, dtype=np.int64),
        tally=np.zeros(item_count, dtype=np.int64),
        least_share=np.zeros(item_count),
        counts=np.zeros(len(ranges), dtype=np.int64),
    )
    best = np.full(depths, -1, dtype=np.int64)
    finished = _search(packed, stack, bounds, cutoff, work, flag, best)
    return order[best[best >= 0]], finished


@step
def _reach(bounds: Floats, fewest: int, room: float) -> tuple[int, float]:
    """The most columns, from `fewest` up, whose bound is within `room`, and the room that the best count leaves."""
    most, least_bound = -1, INF
    for count in range(fewest, len(bounds)):
        if bounds[count] <= room and bounds[count] < INF:
            most, least_bound = count, min(least_bound, bounds[count])
    return most, room - least_bound


@step
def _leaves_room(pool: _Pool, column: int, sizes: Floats, later_columns: int) -> bool:
    """Safe because each later column holds at most 1 of a resource."""
    for resource in range(len(sizes)):
        if sizes[resource] - pool.sizes[column, resource] > later_columns + 1e-7:
            return False
    return True


@step
def _narrow(pool: _Pool, stack: _Stack, depth: int, later_columns: int, room: float) -> int:
    """Keep the candidates of the depth before that still fit. Returns the number looked at."""
    first, end = stack.ends[depth - 2] if depth > 1 else 0, stack.ends[depth - 1]
    position = first
    taken = pool.sets[stack.chosen[depth - 1]]
    while position < stack.ends[depth - 1] and pool.excess[stack.candidates[position]] <= room:
        column = stack.candidates[position]
        position += 1
        shared = 0
        for word in range(len(taken)):
            shared |= pool.sets[column, word] & taken[word]
        if not shared and _leaves_room(pool, column, stack.sizes[depth], later_columns):
            stack.candidates[end] = column
            end += 1
    stack.ends[depth] = end
    return int(position - first)


@step
def _choose_item(pool: _Pool, stack: _Stack, depth: int, room: float) -> bool:
    """Pick the uncovered item with the fewest candidates, or say that none can succeed.

    Safe because a column's excess is the sum of its shares, so each item adds at least its least share.
    """
    stack.cursors[depth] = stack.ends[depth - 1] if depth else 0
    if stack.cursors[depth] == stack.ends[depth]:
        return False
    fill(stack.tally, 0)
    fill(stack.least_share, INF)
    for position in range(stack.cursors[depth], stack.ends[depth]):
        column = stack.candidates[position]
        for word in range(pool.sets.shape[1]):
            members = pool.sets[column, word]
            while members:
                item = word * 64 + lowest_bit(members)
                stack.tally[item] += 1
                stack.least_share[item] = min(stack.least_share[item], pool.shares[column])
                members &= members - 1
    rarest, total = -1, 0.0
    for item in range(len(stack.tally)):
        if contains(stack.uncovered[depth], item):
            total += stack.least_share[item]
            if rarest < 0 or stack.tally[item] < stack.tally[rarest]:
                rarest = item
    stack.items[depth] = rarest
    return total <= room and total < INF


@step
def _take(pool: _Pool, stack: _Stack, depth: int, column: int) -> bool:
    """Choose the column, and say whether any item is left."""
    stack.chosen[depth] = column
    stack.excess[depth + 1] = stack.excess[depth] + pool.excess[column]
    stack.costs[depth + 1] = stack.costs[depth] + pool.costs[column]
    for resource in range(stack.sizes.shape[1]):
        stack.sizes[depth + 1, resource] = stack.sizes[depth, resource] - pool.sizes[column, resource]
    left = 0
    for word in range(pool.sets.shape[1]):
        stack.uncovered[depth + 1, word] = stack.uncovered[depth, word] & ~pool.sets[column, word]
        left |= stack.uncovered[depth + 1, word]
    return left != 0


@step
def _meets_ranges(pool: _Pool, stack: _Stack, chosen: int, is_complete: bool) -> bool:
    """Plain columns count nowhere."""
    together = len(pool.ranges) - 1
    fill(stack.counts, 0)
    for depth in range(chosen):
        subproblem = pool.subproblems[stack.chosen[depth]]
        if subproblem < together:
            stack.counts[subproblem] += 1
            stack.counts[together] += 1
    for row in range(together + 1):
        if stack.counts[row] > pool.ranges[row, 1] or (is_complete and stack.counts[row] < pool.ranges[row, 0]):
            return False
    return True


@kernel
def _search(pool: _Pool, stack: _Stack, bounds: Floats, cutoff: float, work: int, flag: Ints, best: Ints) -> bool:
    for item in range(len(stack.tally)):
        include(stack.uncovered[0], item)
    most, room = _reach(bounds, 1, cutoff)
    for column in range(len(pool.costs)):
        if pool.excess[column] <= room and _leaves_room(pool, column, stack.sizes[0], most - 1):
            stack.candidates[stack.ends[0]] = column
            stack.ends[0] += 1
    depth = 0 if _choose_item(pool, stack, 0, room) else -1
    while depth >= 0:
        if stack.cursors[depth] == stack.ends[depth]:
            depth -= 1
            continue
        column = stack.candidates[stack.cursors[depth]]
        stack.cursors[depth] += 1
        if not contains(pool.sets[column], stack.items[depth]):
            continue
        is_complete = not _take(pool, stack, depth, column)
        if not _meets_ranges(pool, stack, depth + 1, is_complete):
            continue
        if is_complete:
            if stack.costs[depth + 1] < cutoff and bounds[depth + 1] < INF:
                cutoff = stack.costs[depth + 1]
                fill(best, -1)
                copy_into(best, stack.chosen, depth + 1)
            continue
        most, room = _reach(bounds, depth + 2, cutoff - stack.excess[depth + 1])
        if most < 0:
            continue
        if work < 0 or is_raised(flag) or stack.ends[depth] + len(pool.costs) > len(stack.candidates):
            return False
        work -= 20 + _narrow(pool, stack, depth + 1, most - depth - 2, room)
        work -= 10 * (stack.ends[depth + 1] - stack.ends[depth])
        if _choose_item(pool, stack, depth + 1, room):
            depth += 1
    return True
