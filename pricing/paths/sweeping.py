"""Making all labels of one direction, level by level."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats2, Ints, kernel, step
from bnp.kernels.primitives import INF, fill, is_raised
from bnp.pricing.paths.labels import (
    Buckets,
    Labels,
    advance,
    copy_label,
    find_join,
    fitting_bucket,
    handicap,
    least_completion,
    memory_on_arrival,
    pass_cuts,
    penalised,
    rung_of,
    rungs_per_unit,
    second_resource,
    start_at_depot,
)
from bnp.pricing.paths.layout import Levels, Limits
from bnp.pricing.paths.prices import Marks, Way


class Sweep(NamedTuple):
    """Which labels to make."""

    tops: Ints  # by vertex, the highest level
    bucket_size: int  # the dearest labels past this are dropped, which loses the proof
    margin: float  # so is one that costs this much more than another with less use, whatever the two remember
    tested_above: int  # above this level, a label must join one of the other direction within `threshold`
    threshold: float
    dominance: bool


@step
def _gauge(marks: Marks, levels: Levels, labels: Labels, label: int) -> int:
    """For each resource but the main one, a run of bits that grows with its total."""
    resources, first, gauge = labels.totals.shape[1], marks.neighbours.shape[1], 0
    for resource in range(1, resources):
        width = (62 - first) // (resources - resource)
        share = labels.totals[label, resource] / (levels.rooms[resource] + 1e-300)
        gauge |= ((1 << int(width * min(max(share, 0.0), 1.0))) - 1) << first
        first += width
    return gauge


@step
def _dominates(marks: Marks, limits: Limits, labels: Labels, one: int, other: int) -> bool:
    """For two labels at a vertex.

    Safe because whatever completes `other` completes `one` too, with no higher totals, and pays at most once more for
    each cut that is odd in `one` alone. It assumes nothing of the arcs.
    """
    if labels.memories[one] & ~labels.memories[other]:
        return False
    cost, ceiling = labels.costs[one], labels.costs[other]
    for word in range(labels.states.shape[1]):
        cost = penalised(marks, cost, word, labels.states[one, word] & ~labels.states[other, word], ceiling)
        if cost > ceiling:
            return False
    return bool(cost + handicap(limits, labels.totals, one, other) <= ceiling)


@step
def _is_dominated(marks: Marks, limits: Limits, buckets: Buckets, bucket: int, draft: int) -> bool:
    labels, cost, forgotten = buckets.labels, buckets.labels.costs[draft], ~buckets.labels.memories[draft]
    while bucket >= 0 and buckets.lowest[bucket] <= cost:
        # Unsigned, since Numba tests a signed index for being negative.
        for label in range(np.uint32(buckets.starts[bucket]), np.uint32(buckets.starts[bucket + 1])):
            if labels.costs[label] > cost:
                break
            if not labels.memories[label] & forgotten and _dominates(marks, limits, labels, label, draft):
                return True
        bucket = buckets.earlier[bucket]
    return False


@step
def _insert(marks: Marks, limits: Limits, buckets: Buckets, sweep: Sweep, bucket: int, draft: int) -> None:
    """Put the draft in the last bucket, and drop those that it dominates."""
    labels, first, end = buckets.labels, buckets.starts[bucket], buckets.starts[bucket + 1]
    place = end
    while place > first and labels.costs[place - 1] >= labels.costs[draft]:
        place -= 1
    kept = place
    for label in range(place, end):
        if not (sweep.dominance and _dominates(marks, limits, labels, draft, label)):
            if kept < label:
                copy_label(labels, label, kept)
            kept += 1
    for label in range(kept, place - 1, -1):
        copy_label(labels, label - 1 if label > place else draft, label)
    buckets.starts[bucket + 1] = min(kept + 1, first + sweep.bucket_size)
    buckets.lowest[bucket] = min(buckets.lowest[bucket], labels.costs[draft])


@step
def _lower_from(costs: Floats2, vertex: int, rung: int, cost: float) -> None:
    while rung < costs.shape[1] and cost < costs[vertex, rung]:
        costs[vertex, rung] = cost
        rung += 1


@step
def _lower_ceilings(marks: Marks, way: Way, buckets: Buckets, sweep: Sweep, label: int, vertex: int) -> None:
    """For a label that has no more of the main resource than any that is yet to come.

    Safe because one that remembers nothing dominates all that have more of the second resource, and that cost more
    than it can still pay. A third resource or a cost of waiting would break that.
    """
    labels, last = buckets.labels, buckets.labels.totals.shape[1] - 1
    if labels.memories[label] & (1 << marks.neighbours.shape[1]) - 2:
        return
    if last > 1 or way.limits.wait_cost > 0 or not sweep.dominance:
        return
    cost, total = labels.costs[label], labels.totals[label, last]
    for word in range(labels.states.shape[1]):
        cost = penalised(marks, cost, word, labels.states[label, word], INF)
    is_least = not last or total <= way.limits.lower[vertex, last]
    rung = 0 if is_least else rung_of(buckets, total, rungs_per_unit(way.levels, buckets)) + 1
    _lower_from(buckets.ceilings, vertex, rung, cost)


@step
def _end_level(marks: Marks, way: Way, buckets: Buckets, sweep: Sweep, level: int, vertex: int) -> None:
    labels, bucket, per_unit = buckets.labels, buckets.latest[level, vertex], rungs_per_unit(way.levels, buckets)
    while bucket >= 0 and buckets.levels[bucket] == level:
        for label in range(buckets.starts[bucket], buckets.starts[bucket + 1]):
            rung = rung_of(buckets, labels.totals[label, second_resource(buckets)], per_unit)
            _lower_from(buckets.floors, vertex, rung, labels.costs[label])
            _lower_ceilings(marks, way, buckets, sweep, label, vertex)
        bucket = buckets.earlier[bucket]


@step
def _fill_bucket(
    marks: Marks, way: Way, buckets: Buckets, sweep: Sweep, other: Buckets, bucket: int, target: int, flag: Ints
) -> bool:
    """Extend every label that lands in this bucket. Says whether room and time held out.

    Over an arc, a label rises by the arc's shift or by one level more, and at least to the target's first level.
    """
    labels, limits, levels, starts = buckets.labels, way.limits, way.levels, buckets.starts
    level, draft, unseen = np.int64(buckets.levels[bucket]), len(labels.costs) - 1, buckets.unseen[target]
    is_first, is_tested = level == int(limits.lower[target, 0] / levels.width), level > sweep.tested_above
    least = max(level * levels.width, limits.lower[target, 0])
    ceiling, second, per_unit = buckets.ceilings[target, 0], second_resource(buckets), rungs_per_unit(levels, buckets)
    for entry in range(way.starts[target], way.starts[target + 1]):
        shift, origin, arc = way.shifts[entry], way.origins[entry], way.arcs[entry]
        if shift > (0 if unseen else level):
            break
        source, lowest_level = buckets.latest[level - shift, origin], 0 if is_first else level - shift - levels.spread
        barred = np.int64(1) << marks.bit_of[origin, marks.neighbours[target, 0]]
        while source >= unseen and buckets.levels[source] >= lowest_level:
            landing, dearest = buckets.levels[source] + shift, INF
            if is_tested:
                rest = fitting_bucket(levels, buckets.levels[source] * levels.width, arc, target, other)
                dearest = sweep.threshold - other.lowest[rest] if rest >= 0 else -INF
            for label in range(starts[source], starts[source + 1]):
                cost = labels.costs[label] + way.costs[entry]
                if cost > min(ceiling, dearest):
                    break
                rung = rung_of(buckets, labels.totals[label, second] + limits.uses[arc, second], per_unit)
                if cost > buckets.ceilings[target, rung] or labels.memories[label] & barred:
                    continue
                if is_tested and cost + least_completion(levels, labels, label, arc, target, other) > sweep.threshold:
                    continue
                if levels.spread:
                    lands = landing + (labels.totals[label, 0] + limits.uses[arc, 0] >= (landing + 1) * levels.width)
                    if lands > level or (lands < level and not is_first):
                        continue
                cost += advance(limits, labels.totals, label, arc, target, draft)
                if cost == INF:
                    continue
                memory = memory_on_arrival(marks, labels.memories[label], origin, target)
                if is_tested:
                    rest = fitting_bucket(levels, labels.totals[label, 0], arc, target, other)
                    limit = sweep.threshold
                    if find_join(marks, levels, labels, label, arc, cost, memory, other, rest, limit, False)[0] < 0:
                        continue
                labels.costs[draft] = cost = pass_cuts(marks, labels, label, target, draft, cost)
                labels.memories[draft] = memory | 1 | _gauge(marks, levels, labels, draft)
                if cost > ceiling or (sweep.dominance and _is_dominated(marks, limits, buckets, bucket, draft)):
                    continue
                if starts[bucket + 1] >= draft or is_raised(flag):
                    return False
                labels.arcs[draft], labels.parents[draft] = arc, label
                _insert(marks, limits, buckets, sweep, bucket, draft)
                if labels.totals[draft, 0] <= least:
                    _lower_ceilings(marks, way, buckets, sweep, draft, target)
                _lower_from(buckets.ceilings, target, rung, cost + sweep.margin)
                ceiling = min(ceiling, buckets.ceilings[target, 0])
                if starts[bucket + 1] - starts[bucket] == sweep.bucket_size:
                    ceiling = min(ceiling, labels.costs[starts[bucket + 1] - 1])
            source = buckets.earlier[source]
    return True


@step
def _open_bucket(buckets: Buckets, bucket: int, level: int, vertex: int) -> None:
    earlier = buckets.latest[level, vertex]
    buckets.starts[bucket + 1], buckets.levels[bucket], buckets.earlier[bucket] = buckets.starts[bucket], level, earlier
    buckets.lowest[bucket] = buckets.lowest[earlier] if earlier >= 0 else INF


@kernel
def make_labels(marks: Marks, way: Way, buckets: Buckets, sweep: Sweep, other: Buckets, flag: Ints) -> int:
    """Fill the buckets. Returns the number of labels, or 0 if room or time ran out.

    `other` is read only for `sweep.tested_above`. Short arcs stay within a level, so it is passed until it settles.
    """
    depot, limits, width = len(sweep.tops) - 1, way.limits, way.levels.width
    start_at_depot(limits, buckets.labels)
    for vertex in range(depot + 1):
        fill(buckets.floors[vertex], INF)
        fill(buckets.ceilings[vertex], INF)
    buckets.starts[0], count = 0, 0
    for level in range(len(buckets.latest)):
        for vertex in range(depot + 1):
            buckets.latest[level, vertex] = buckets.latest[level - 1, vertex] if level else -1
            buckets.unseen[vertex] = 0
        if not count and (level + 1 > limits.start[0] / width or level + 1 == len(buckets.latest)):
            _open_bucket(buckets, 0, level, depot)
            buckets.starts[1], buckets.lowest[0], buckets.latest[level, depot], count = 1, 0.0, 0, 1
        settled = 0
        while settled < count:
            settled = count
            for vertex in range(depot):
                if level > sweep.tops[vertex] or level + 1 <= limits.lower[vertex, 0] / width:
                    continue
                if level * width * (1 - 1e-12) > limits.upper[vertex, 0]:
                    continue
                _open_bucket(buckets, count, level, vertex)
                if is_raised(flag) or not _fill_bucket(marks, way, buckets, sweep, other, count, vertex, flag):
                    return 0
                buckets.unseen[vertex] = count
                if buckets.starts[count + 1] > buckets.starts[count]:
                    buckets.latest[level, vertex] = count
                    count += 1
        for vertex in range(depot + 1):
            _end_level(marks, way, buckets, sweep, level, vertex)
    return int(buckets.starts[count])
