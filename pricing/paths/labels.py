"""Labels in buckets, and the kernel that makes them. A label is a path from the depot in one direction."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Ints2, Shorts, kernel, step
from bnp.kernels.primitives import INF, copy_into, fill, is_raised, lowest_bit
from bnp.pricing.paths.graph import Direction, Graph

# The most load aboard on the path, the load taken on, and the time at its end.
PEAK, TAKEN, CLOCK = 0, 1, 2
LABEL_BYTES = 48


class Labels(NamedTuple):
    """A row for each label. The last row is a draft."""

    costs: Floats
    memories: Ints  # the site's neighbours that the path may not go back to
    resources: Floats2
    states: Ints2  # the cuts with an odd number of visits
    sites: Shorts
    parents: Shorts


class Buckets(NamedTuple):
    """Bucket `level * sites + site` has the labels from its start to the next one's, the cheapest first."""

    labels: Labels
    starts: Ints
    lowest: Floats  # the cheapest label at the bucket's site, at its level or below
    ceilings: Floats  # by site, scratch: a new label that costs more is dominated


class Sweep(NamedTuple):
    """Which labels to make."""

    top: int
    last_parent: int  # labels above this level are not extended
    bucket_size: int  # the dearest labels past this are dropped, which loses the proof
    tested_above: int  # above this level, a label must join one of the other direction within `threshold`
    threshold: float
    dominance: bool


def new_labels(capacity: int, words: int) -> Labels:
    sites, parents = np.empty((2, capacity), dtype=np.int32)
    memories, states = np.empty(capacity, dtype=np.int64), np.empty((capacity, words), dtype=np.int64)
    return Labels(np.empty(capacity), memories, np.empty((capacity, 3)), states, sites, parents)


def new_buckets(graph: Graph, labels: Labels) -> Buckets:
    count = (graph.top + 1) * len(graph.weights)
    return Buckets(labels, np.zeros(count + 1, dtype=np.int64), np.empty(count), np.empty(len(graph.weights)))


@step
def start_at_depot(labels: Labels, depot: int) -> None:
    labels.costs[0], labels.memories[0], labels.sites[0], labels.parents[0] = 0.0, 0, depot, -1
    fill(labels.resources[0], 0.0)
    fill(labels.states[0], 0)


@step
def copy_label(labels: Labels, source: int, target: int) -> None:
    labels.costs[target], labels.memories[target] = labels.costs[source], labels.memories[source]
    labels.sites[target], labels.parents[target] = labels.sites[source], labels.parents[source]
    copy_into(labels.resources[target], labels.resources[source], 3)
    copy_into(labels.states[target], labels.states[source], labels.states.shape[1])


@step
def memory_on_arrival(graph: Graph, labels: Labels, label: int, target: int) -> int:
    """What the label still remembers at `target`, in that site's bits. Bit 0 says that it may not go there."""
    memory, neighbours, carried = labels.memories[label], graph.neighbours[labels.sites[label]], 0
    while memory:
        carried |= graph.bit_of[target, neighbours[lowest_bit(memory)]]
        memory &= memory - 1
    return carried


@step
def _penalised(graph: Graph, cost: float, word: int, cuts: int, ceiling: float) -> float:
    """`cost` with the cuts' penalties, or with enough of them to pass `ceiling`."""
    while cuts and cost <= ceiling:
        cost += graph.penalties[word * 64 + lowest_bit(cuts)]
        cuts &= cuts - 1
    return cost


@step
def extend(graph: Graph, way: Direction, labels: Labels, label: int, target: int, row: int) -> bool:
    """Write in `row` the label taken on to `target`, but for its memory. Says whether that is legal."""
    site, before, after = labels.sites[label], labels.resources[label], labels.resources[row]
    cost = labels.costs[label] + way.costs[target, site]
    after[TAKEN] = before[TAKEN] + way.taken[target]
    after[PEAK] = max(before[PEAK] + way.brought[target], after[TAKEN])
    after[CLOCK] = before[CLOCK] + way.times[target, site] if way.is_timed else 0.0
    if after[CLOCK] > way.due[target]:
        cost += way.late_cost * (after[CLOCK] - way.due[target])
    for word in range(labels.states.shape[1]):
        state = labels.states[label, word] & graph.remembers[target, word]
        cost = _penalised(graph, cost, word, state & graph.members[target, word], INF)
        labels.states[row, word] = state ^ graph.members[target, word]
    labels.costs[row], labels.sites[row], labels.parents[row] = cost, target, label
    return bool(cost < INF and after[PEAK] <= graph.capacity)


@step
def uses_no_more(labels: Labels, one: int, other: int) -> bool:
    ours, theirs = labels.resources[one], labels.resources[other]
    return bool((ours[PEAK] <= theirs[PEAK]) & (ours[TAKEN] <= theirs[TAKEN]) & (ours[CLOCK] <= theirs[CLOCK]))


@step
def _dominates(graph: Graph, labels: Labels, one: int, other: int) -> bool:
    """For two labels at a site, with `one` at no higher level.

    Safe because whatever completes `other` completes `one` too, no later, and pays at most once more for each cut
    that is odd in `one` alone. It assumes nothing of the legs.
    """
    if labels.memories[one] & ~labels.memories[other]:
        return False
    cost, ceiling = labels.costs[one], labels.costs[other]
    for word in range(labels.states.shape[1]):
        cost = _penalised(graph, cost, word, labels.states[one, word] & ~labels.states[other, word], ceiling)
    return cost <= ceiling and uses_no_more(labels, one, other)


@step
def _is_dominated(graph: Graph, buckets: Buckets, bucket: int, draft: int) -> bool:
    labels, cost = buckets.labels, buckets.labels.costs[draft]
    while bucket >= 0 and buckets.lowest[bucket] <= cost:
        for label in range(buckets.starts[bucket], buckets.starts[bucket + 1]):
            if labels.costs[label] > cost:
                break
            if _dominates(graph, labels, label, draft):
                return True
        bucket -= len(graph.weights)
    return False


@step
def find_join(
    graph: Graph,
    labels: Labels,
    label: int,
    cost: float,
    memory: int,
    other: Buckets,
    bucket: int,
    ceiling: float,
    cheapest: bool,
) -> tuple[int, float]:
    """A label in `other`, from `bucket` down, that completes `label` within `ceiling`, or -1. Also the route's cost.

    `cost` and `memory` are the label's on arrival at the bucket's site. The other label's lateness is not counted.
    """
    found, theirs, ours = -1, other.labels, labels.resources[label]
    while bucket >= 0 and cost + other.lowest[bucket] <= ceiling:
        for match in range(other.starts[bucket], other.starts[bucket + 1]):
            total = cost + theirs.costs[match]
            if total > ceiling:
                break
            if memory & theirs.memories[match]:
                continue
            for word in range(labels.states.shape[1]):
                total = _penalised(graph, total, word, labels.states[label, word] & theirs.states[match, word], ceiling)
            peak = max(ours[PEAK] + theirs.resources[match, TAKEN], ours[TAKEN] + theirs.resources[match, PEAK])
            if total <= ceiling and peak <= graph.capacity * (1 + 1e-14):
                found, ceiling = match, total
                if not cheapest:
                    return found, total
        bucket -= len(graph.weights)
    return found, ceiling


@step
def _insert(graph: Graph, buckets: Buckets, sweep: Sweep, bucket: int, draft: int) -> None:
    """Put the draft in the last bucket, and drop those that it dominates."""
    labels, first, end = buckets.labels, buckets.starts[bucket], buckets.starts[bucket + 1]
    place = end
    while place > first and labels.costs[place - 1] >= labels.costs[draft]:
        place -= 1
    kept = place
    for label in range(place, end):
        if not (sweep.dominance and _dominates(graph, labels, draft, label)):
            if kept < label:
                copy_label(labels, label, kept)
            kept += 1
    for label in range(kept, place, -1):
        copy_label(labels, label - 1, label)
    copy_label(labels, draft, place)
    buckets.starts[bucket + 1] = min(kept + 1, first + sweep.bucket_size)


@step
def _fill_bucket(
    graph: Graph, way: Direction, buckets: Buckets, sweep: Sweep, other: Buckets, level: int, target: int, flag: Ints
) -> bool:
    """Extend every label that lands in this bucket. Says whether room and time held out."""
    labels, starts, sites = buckets.labels, buckets.starts, len(graph.weights)
    bucket, draft, parent_level = level * sites + target, len(labels.costs) - 1, level - graph.weights[target]
    is_tested, opposite = level > sweep.tested_above, (graph.top - parent_level) * sites + target
    ceiling = min(buckets.ceilings[target], sweep.threshold - other.lowest[opposite] if is_tested else INF)
    for site in way.origins[way.arc_starts[target] : way.arc_starts[target + 1]]:
        arc, source = way.costs[target, site], parent_level * sites + site
        for label in range(starts[source], starts[source + 1]):
            cost = labels.costs[label] + arc
            if cost > ceiling:
                break
            if labels.memories[label] & graph.bit_of[site, target]:
                continue
            if not extend(graph, way, labels, label, target, draft):
                continue
            memory = memory_on_arrival(graph, labels, label, target)
            labels.memories[draft] = memory | 1
            if (
                is_tested
                and find_join(graph, labels, label, cost, memory, other, opposite, sweep.threshold, False)[0] < 0
            ):
                continue
            if sweep.dominance and _is_dominated(graph, buckets, bucket, draft):
                continue
            if starts[bucket + 1] >= draft or is_raised(flag):
                return False
            _insert(graph, buckets, sweep, bucket, draft)
            if not memory and graph.level_is_load and sweep.dominance and not way.is_timed:
                # Safe because a label that remembers nothing dominates all that cost more than it can still pay.
                cost = labels.costs[draft]
                for word in range(labels.states.shape[1]):
                    cost = _penalised(graph, cost, word, labels.states[draft, word], ceiling)
                if cost < ceiling:
                    ceiling = buckets.ceilings[target] = cost
            if starts[bucket + 1] - starts[bucket] == sweep.bucket_size:
                ceiling = min(ceiling, labels.costs[starts[bucket + 1] - 1])
    return True


@kernel
def make_labels(graph: Graph, way: Direction, buckets: Buckets, sweep: Sweep, other: Buckets, flag: Ints) -> bool:
    """Fill the buckets, and say whether room and time held out. `other` is read only for `sweep.tested_above`."""
    sites, starts, lowest = len(graph.weights), buckets.starts, buckets.lowest
    start_at_depot(buckets.labels, sites - 1)
    fill(buckets.ceilings, INF)
    for level in range(graph.top + 1):
        for site in range(sites):
            bucket = level * sites + site
            starts[bucket + 1], lowest[bucket] = starts[bucket] + (bucket == sites - 1), -INF
            is_wanted = (
                site < sites - 1 and level <= sweep.top and 0 <= level - graph.weights[site] <= sweep.last_parent
            )
            if is_wanted and (
                is_raised(flag) or not _fill_bucket(graph, way, buckets, sweep, other, level, site, flag)
            ):
                return False
            lowest[bucket] = lowest[bucket - sites] if level else INF
            if starts[bucket + 1] > starts[bucket]:
                lowest[bucket] = min(lowest[bucket], buckets.labels.costs[starts[bucket]])
    return True
