"""The cheapest partitions of all customers, given a cost for every set, by a recursion over the set that is left.

The last customer left is always in the next group, so each partition is met once. Costs come in rows. Row 0 may be
used any number of times, and each other row, which is a kind of truck, up to its limit.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Ints2, kernel, step
from bnp.kernels.primitives import INF, is_raised, lowest_bit

_STEPS_AT_A_TIME = 50_000_000


class Partitions(NamedTuple):
    """A fleet is a number that says how often each limited row has been used. Fleet 0 has used none."""

    costs: Floats2  # [row, set]
    fleets: Ints2  # [fleet, row]: the fleet with one more of the row, or -1
    listed: Ints  # the sets with a finite cost, which rise
    starts: Ints  # in `listed`, by last customer
    rests: Floats2  # [fleet, set left]: the least cost of serving it
    befores: Floats2  # [fleet, set left]: the least cost of serving all others
    others: Floats2  # [row, set]: the least cost of the rest of a partition that has it
    scratch: Ints


def new_partitions(costs: Floats2, limits: Sequence[int]) -> Partitions:
    """`limits` are those of the rows after the first."""
    count, numbers = costs.shape[1].bit_length() - 1, np.arange(math.prod(limit + 1 for limit in limits))
    fleets, stride = [numbers], 1
    for limit in limits:
        fleets.append(np.where(numbers // stride % (limit + 1) < limit, numbers + stride, -1))
        stride *= limit + 1
    listed = np.flatnonzero((costs < np.inf).any(axis=0))
    rests, befores = np.full((2, len(numbers), costs.shape[1]), np.inf)
    rests[:, 0] = befores[0, -1] = 0.0
    starts, others = np.searchsorted(listed, 1 << np.arange(count + 1)), np.full(costs.shape, np.inf)
    scratch = np.empty(costs.shape[1], dtype=np.int64)
    return Partitions(costs, np.column_stack(fleets), listed, starts, rests, befores, others, scratch)


def possible_rests(customers: int) -> Ints:
    """Every set that can be left: all customers, or some without the last."""
    return np.append(np.arange(1, 1 << customers - 1), (1 << customers) - 1)


def fill_rests(partitions: Partitions, lefts: Ints, flag: Ints) -> Iterator[None]:
    """Among the partitions that leave only the sets in `lefts`, which rise. It only pauses once `flag` is up."""
    while len(lefts):
        lefts = lefts[_sweep(partitions, lefts, False, INF, flag) :]
        yield


def fill_others(partitions: Partitions, lefts: Ints, cutoff: float, flag: Ints) -> Iterator[None]:
    """After `fill_rests`, and for the partitions that cost less than `cutoff`."""
    lefts = lefts[::-1].copy()
    while len(lefts):
        lefts = lefts[_sweep(partitions, lefts, True, cutoff, flag) :]
        yield


def best_partition(partitions: Partitions) -> list[tuple[int, int]]:
    """After `fill_rests`, the row and the set of each of its parts. There must be one."""
    parts, fleet, left = [], 0, partitions.costs.shape[1] - 1
    while left:
        sets = partitions.listed[partitions.starts[left.bit_length() - 1] : partitions.starts[left.bit_length()]]
        sets, rows = sets[sets & ~left == 0], np.flatnonzero(partitions.fleets[fleet] >= 0)
        after = partitions.fleets[fleet, rows]
        totals = partitions.costs[np.ix_(rows, sets)] + partitions.rests[np.ix_(after, left ^ sets)]
        row, position = divmod(int(totals.argmin()), len(sets))
        parts.append((int(rows[row]), int(sets[position])))
        fleet, left = int(after[row]), left ^ int(sets[position])
    return parts


@step
def _next_groups(partitions: Partitions, left: int) -> tuple[int, int]:
    """Put in `scratch` the sets that can come next, from the list or from all subsets. Returns them and the steps."""
    last, count, subsets = left, 0, 1
    while last & last - 1:
        last, subsets = last & last - 1, 2 * subsets
    start, end = partitions.starts[lowest_bit(last)], partitions.starts[lowest_bit(last) + 1]
    if end - start < 2 * subsets:
        for position in range(start, end):
            partitions.scratch[count] = partitions.listed[position]
            count += not partitions.listed[position] & ~left
        return count, end - start
    partitions.scratch[0], count, others = last, 1, left ^ last
    while others:
        source, target = partitions.scratch[:count], partitions.scratch[count:]
        for position in range(count):
            target[position] = source[position] | others & -others
        others, count = others & others - 1, 2 * count
    return count, count


@step
def _least(costs: Floats, rests: Floats, left: int, groups: Ints) -> float:
    """Two minima from both ends need not wait for each other, and unsigned positions need no test of their sign."""
    ahead = behind = INF
    for position in range(len(groups) + 1 >> 1):
        one, other = groups[position], groups[np.uint64(len(groups) - 1 - position)]
        total = costs[np.uint64(one)] + rests[np.uint64(left ^ one)]
        ahead = total if total < ahead else ahead
        total = costs[np.uint64(other)] + rests[np.uint64(left ^ other)]
        behind = total if total < behind else behind
    return float(min(ahead, behind))


@kernel
def _sweep(partitions: Partitions, lefts: Ints, is_forward: bool, cutoff: float, flag: Ints) -> int:
    """Do the first few of `lefts`, and return how many."""
    steps = 0
    for done in range(len(lefts)):
        if steps > _STEPS_AT_A_TIME or is_raised(flag):
            return done
        left, count = lefts[done], -1
        for fleet in range(len(partitions.fleets)):
            before = partitions.befores[fleet, left]
            if is_forward and not before + partitions.rests[fleet, left] < cutoff:
                continue
            if count < 0:
                count, tried = _next_groups(partitions, left)
                steps += tried
            groups = partitions.scratch[:count]
            for row in range(len(partitions.costs)):
                after = partitions.fleets[fleet, row]
                if after < 0:
                    continue
                costs, rests, steps = partitions.costs[row], partitions.rests[after], steps + count
                if is_forward:
                    befores, others = partitions.befores[after], partitions.others[row]
                    for group in groups:
                        if before + costs[np.uint64(group)] + rests[np.uint64(left ^ group)] < cutoff:
                            others[group] = min(others[group], before + rests[left ^ group])
                            befores[left ^ group] = min(befores[left ^ group], before + costs[group])
                else:
                    partitions.rests[fleet, left] = min(
                        partitions.rests[fleet, left], _least(costs, rests, left, groups)
                    )
    return len(lefts)
