"""Labels in buckets, and how they are extended and joined. A label is a path from the depot in one direction."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Ints2, Shorts, Shorts2, step
from bnp.kernels.primitives import INF, lowest_bit
from bnp.pricing.paths.layout import Levels, Limits
from bnp.pricing.paths.prices import Marks

_RUNGS = 64


class Labels(NamedTuple):
    """A row for each label. Row 0 is the empty path."""

    costs: Floats
    # The low bits are the neighbours that the path may not go back to. The rest are a gauge of the other resources
    # than the main one, so that a single test refutes most dominance.
    memories: Ints
    totals: Floats2  # [label, resource]
    states: Ints2  # the cuts with an odd number of visits
    arcs: Shorts
    parents: Shorts


class Buckets(NamedTuple):
    """A bucket has labels of one vertex and level, the cheapest first. The last label is a draft."""

    labels: Labels
    starts: Shorts  # a bucket's labels end where the next one's start
    earlier: Shorts  # the vertex's bucket before this one, or -1
    levels: Shorts
    lowest: Floats  # the cheapest label in this bucket or an earlier one
    latest: Shorts2  # [level, vertex]: its last bucket up to that level, or -1
    floors: Floats2  # [vertex, rung of the second resource]: the cheapest label up to that rung
    ceilings: Floats2  # [vertex, rung], scratch: a new label from that rung on is dominated if it costs more
    unseen: Ints  # by vertex, scratch: the first bucket that has not been extended to it at this level


def label_bytes(resources: int, words: int) -> int:
    """With a bucket of its own."""
    return 44 + 8 * (resources + words)


def new_labels(capacity: int, resources: int, words: int) -> Labels:
    arcs, parents = np.empty((2, capacity), dtype=np.int32)
    memories, states = np.empty(capacity, dtype=np.int64), np.empty((capacity, words), dtype=np.int64)
    return Labels(np.empty(capacity), memories, np.empty((capacity, resources)), states, arcs, parents)


def new_buckets(labels: Labels, levels: int, vertices: int) -> Buckets:
    count = len(labels.costs) + 1
    starts, earlier, of_level = np.empty((3, count), dtype=np.int32)
    latest, unseen = np.empty((levels, vertices), dtype=np.int32), np.empty(vertices, dtype=np.int64)
    floors, ceilings = np.empty((2, vertices, _RUNGS if labels.totals.shape[1] > 1 else 1))
    return Buckets(labels, starts, earlier, of_level, np.empty(count), latest, floors, ceilings, unseen)


@step
def start_at_depot(limits: Limits, labels: Labels) -> None:
    labels.costs[0], labels.memories[0] = 0.0, 0
    for resource in range(len(limits.start)):
        labels.totals[0, resource] = limits.start[resource]
    for word in range(labels.states.shape[1]):
        labels.states[0, word] = 0


@step
def copy_label(labels: Labels, source: int, target: int) -> None:
    labels.costs[target], labels.memories[target] = labels.costs[source], labels.memories[source]
    labels.arcs[target], labels.parents[target] = labels.arcs[source], labels.parents[source]
    # Loops with `while` are not vectorised, which would cost more than it gains on so few numbers.
    column = labels.totals.shape[1]
    while column:
        column -= 1
        labels.totals[target, column] = labels.totals[source, column]
    column = labels.states.shape[1]
    while column:
        column -= 1
        labels.states[target, column] = labels.states[source, column]


@step
def memory_on_arrival(marks: Marks, memory: int, origin: int, target: int) -> int:
    """What a label at `origin` still remembers at `target`, in that vertex's bits. Bit 0 bars it from there."""
    memory &= (1 << marks.neighbours.shape[1]) - 1
    carried = 0
    while memory:
        carried |= int(np.int64(1) << marks.bit_of[target, marks.neighbours[origin, lowest_bit(memory)]])
        memory &= memory - 1
    return carried & 0x7FFFFFFFFFFFFFFF


@step
def penalised(marks: Marks, cost: float, word: int, cuts: int, ceiling: float) -> float:
    """`cost` with the cuts' penalties, or with enough of them to pass `ceiling`."""
    while cuts and cost <= ceiling:
        cost += marks.penalties[word * 64 + lowest_bit(cuts)]
        cuts &= cuts - 1
    return cost


@step
def advance(limits: Limits, totals: Floats2, before: int, arc: int, target: int, after: int) -> float:
    """Take a row of `totals` over the arc. Returns the cost of lateness and waiting, or infinity past a limit."""
    arrival = totals[before, limits.clock] + limits.uses[arc, limits.clock]
    for resource in range(totals.shape[1]):
        total = max(totals[before, resource] + limits.uses[arc, resource], limits.lower[target, resource])
        if total > limits.upper[target, resource]:
            return INF
        totals[after, resource] = total
    totals[after, limits.raised] = max(totals[after, limits.raised], totals[after, limits.floor])
    if limits.late_cost == 0 and limits.wait_cost == 0:
        return 0.0
    time = totals[after, limits.clock]
    return float(limits.wait_cost * (time - arrival) + limits.late_cost * max(0.0, time - limits.due[target]))


@step
def pass_cuts(marks: Marks, labels: Labels, label: int, target: int, row: int, cost: float) -> float:
    """Write in `row` the label's states at `target`. Returns `cost` with the penalties that fall due there."""
    for word in range(labels.states.shape[1]):
        state = labels.states[label, word] & marks.remembers[target, word]
        cost = penalised(marks, cost, word, state & marks.members[target, word], INF)
        labels.states[row, word] = state ^ marks.members[target, word]
    return cost


@step
def handicap(limits: Limits, totals: Floats2, one: int, other: int) -> float:
    """The most that `one` can yet pay beyond `other`, as it may wait longer. Infinite if it has used more."""
    for resource in range(totals.shape[1]):
        if totals[one, resource] > totals[other, resource]:
            return INF
    if limits.wait_cost == 0:
        return 0.0
    lead = min(totals[other, limits.clock], limits.last_wait) - min(totals[one, limits.clock], limits.last_wait)
    return float(limits.wait_cost * lead)


@step
def second_resource(buckets: Buckets) -> int:
    """If there is none, the main one stands in for it, on a single rung."""
    return int(buckets.floors.shape[1] > 1)


@step
def rungs_per_unit(levels: Levels, buckets: Buckets) -> float:
    return float((buckets.floors.shape[1] - 1) / (levels.rooms[second_resource(buckets)] + 1e-300))


@step
def rung_of(buckets: Buckets, total: float, per_unit: float) -> int:
    """It never falls as the total rises."""
    return int(np.uint32(min(max(0.0, total * per_unit), buckets.floors.shape[1] - 1.0)))


@step
def least_completion(levels: Levels, labels: Labels, label: int, arc: int, target: int, other: Buckets) -> float:
    """A bound on the labels in `other` that leave room for this one's second resource."""
    second = second_resource(other) if labels.totals.shape[1] > 1 else 0
    room = levels.rooms[second] - labels.totals[label, second] - levels.bridges[arc, second]
    rung = rung_of(other, room, rungs_per_unit(levels, other)) if second else other.floors.shape[1] - 1
    return float(other.floors[target, rung])


@step
def fitting_bucket(levels: Levels, total: float, arc: int, target: int, other: Buckets) -> int:
    """The last bucket of `other` at `target` that can complete a label with this much of the main resource, or -1."""
    level = (levels.rooms[0] - total - levels.bridges[arc, 0]) / levels.width + 1e-9
    return int(other.latest[min(int(level), len(other.latest) - 1), target]) if level >= 0 else -1


@step
def find_join(
    marks: Marks,
    levels: Levels,
    labels: Labels,
    label: int,
    arc: int,
    cost: float,
    memory: int,
    other: Buckets,
    bucket: int,
    ceiling: float,
    cheapest: bool,
) -> tuple[int, float]:
    """A label in `other`, from `bucket` down, that completes `label` within `ceiling`, or -1. Also the path's cost.

    `cost` and `memory` are the label's on arrival over the arc. What the clock costs from there on is not counted.
    """
    found, theirs = -1, other.labels
    while bucket >= 0 and cost + other.lowest[bucket] <= ceiling:
        for match in range(np.uint32(other.starts[bucket]), np.uint32(other.starts[bucket + 1])):
            total = cost + theirs.costs[match]
            if total > ceiling:
                break
            if memory & theirs.memories[match]:
                continue
            for word in range(labels.states.shape[1]):
                total = penalised(marks, total, word, labels.states[label, word] & theirs.states[match, word], ceiling)
            if total > ceiling:
                continue
            for resource in range(min(labels.totals.shape[1], theirs.totals.shape[1])):
                used = labels.totals[label, resource] + levels.bridges[arc, resource] + theirs.totals[match, resource]
                if used > levels.rooms[resource]:
                    break
            else:
                found, ceiling = match, total
                if not cheapest:
                    return found, total
        bucket = other.earlier[bucket]
    return found, ceiling
