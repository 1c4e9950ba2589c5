"""The labels of the search for one set's best group, their queue, and the rule by which one makes another needless.

Labels are compared only at the same step of the same stop, with the same customers left and with drones away from the
same docks. One dominates another if it remembers no more stations and none of its facts is higher. That is safe
because every way to finish the other is then open to it, no later and with no more load, on any times.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Ints2, Shorts, step, subroutine
from bnp.kernels.primitives import copy_into

# Facts. The cost is without wages, which follow from the clock at the end. From AWAY on, each drone that is away has
# the time of its launch, and the deliveries that it and the drones launched before it must have taken off the truck.
COST, CLOCK, AWAY = range(3)
# Links. STOP is the site and the step there. LAUNCHES has the dock of each drone that is away, the earliest first. A
# label that has just landed a drone has its FLIGHT: the sortie, which of its orders, and its launch.
LEFT, STOP, LAUNCHES, VISITED, PARENT, NEXT_RIVAL, FLIGHT, IS_DOMINATED = range(8)
NO_LABEL = -1
# Sites, docks and steps are packed in fields of this width. A dock is written as its number plus 1.
FIELD, MOST_DRONES, MOST_DOCKS = 8, 7, 63
# Of `counts`.
MADE, QUEUED, BUCKETS = range(3)
_FIRST_BUCKETS = 256


class Labels(NamedTuple):
    """The row after the last label is a draft."""

    counts: Ints
    facts: Floats2
    links: Ints2
    rivals: Shorts  # a hash table of the first label in each bucket
    queue: Shorts  # a binary heap
    estimates: Floats  # by place in the queue: a bound on the cost of the whole group


def label_bytes(drones: int) -> int:
    return 8 * (AWAY + 2 * drones + IS_DOMINATED + 1) + 28


def new_labels(capacity: int, drones: int) -> Labels:
    return Labels(
        counts=np.zeros(3, dtype=np.int64),
        facts=np.empty((capacity + 1, AWAY + 2 * drones)),
        links=np.empty((capacity + 1, IS_DOMINATED + 1), dtype=np.int64),
        rivals=np.empty(4 * capacity + _FIRST_BUCKETS, dtype=np.int32),
        queue=np.empty(capacity + 1, dtype=np.int32),
        estimates=np.empty(capacity + 1),
    )


@step
def field(packed: int, position: int) -> int:
    return packed >> FIELD * position & (1 << FIELD) - 1


@step
def fields(packed: int) -> int:
    count = 0
    while packed:
        packed, count = packed >> FIELD, count + 1
    return count


@step
def draft_from(labels: Labels, parent: int, site: int, stage: int) -> int:
    draft, links = labels.counts[MADE], labels.links
    copy_into(labels.facts[draft], labels.facts[parent], labels.facts.shape[1])
    links[draft, LEFT], links[draft, LAUNCHES] = links[parent, LEFT], links[parent, LAUNCHES]
    links[draft, STOP], links[draft, VISITED] = site | stage << FIELD, links[parent, VISITED]
    links[draft, PARENT], links[draft, FLIGHT] = parent, 0
    return int(draft)


@step
def _bucket(labels: Labels, label: int) -> int:
    links = labels.links[label]
    mixed = (links[LAUNCHES] * 0x1E3779B97F4A7C15 + (links[LEFT] << 2 * FIELD | links[STOP])) * 0x2545F4914F6CDD1D
    return int((mixed ^ mixed >> 29) * 0x2545F4914F6CDD1D >> 32 & labels.counts[BUCKETS] - 1)


@subroutine
def _spread(labels: Labels, buckets: int) -> None:
    """Most searches are tiny, so the hash table starts small, and grows."""
    labels.counts[BUCKETS] = buckets
    for bucket in range(buckets):
        labels.rivals[bucket] = NO_LABEL
    for label in range(labels.counts[MADE]):
        if not labels.links[label, IS_DOMINATED]:
            bucket = _bucket(labels, label)
            labels.links[label, NEXT_RIVAL], labels.rivals[bucket] = labels.rivals[bucket], label


@step
def clear(labels: Labels) -> None:
    labels.counts[MADE] = labels.counts[QUEUED] = 0
    _spread(labels, _FIRST_BUCKETS)


@step
def _dominates(labels: Labels, one: int, other: int) -> bool:
    for fact in range(labels.facts.shape[1]):
        if labels.facts[one, fact] > labels.facts[other, fact]:
            return False
    return not labels.links[one, VISITED] & ~labels.links[other, VISITED]


@step
def keep_unless_dominated(labels: Labels, estimate: float) -> None:
    """Queue the draft. There must be room for it."""
    draft, links = labels.counts[MADE], labels.links
    bucket = _bucket(labels, draft)
    before, rival = NO_LABEL, int(labels.rivals[bucket])
    while rival != NO_LABEL:
        is_rival = links[rival, LEFT] == links[draft, LEFT] and links[rival, STOP] == links[draft, STOP]
        is_rival &= links[rival, LAUNCHES] == links[draft, LAUNCHES]
        if is_rival and _dominates(labels, rival, draft):
            return
        if is_rival and _dominates(labels, draft, rival):
            links[rival, IS_DOMINATED] = True
            if before == NO_LABEL:
                labels.rivals[bucket] = links[rival, NEXT_RIVAL]
            else:
                links[before, NEXT_RIVAL] = links[rival, NEXT_RIVAL]
        else:
            before = rival
        rival = links[rival, NEXT_RIVAL]
    links[draft, NEXT_RIVAL], links[draft, IS_DOMINATED], labels.rivals[bucket] = labels.rivals[bucket], False, draft
    place = labels.counts[QUEUED]
    while place and labels.estimates[place - 1 >> 1] > estimate:
        above = place - 1 >> 1
        labels.queue[place], labels.estimates[place], place = labels.queue[above], labels.estimates[above], above
    labels.queue[place], labels.estimates[place] = draft, estimate
    labels.counts[MADE], labels.counts[QUEUED] = draft + 1, labels.counts[QUEUED] + 1
    if draft >= labels.counts[BUCKETS]:
        _spread(labels, 4 * labels.counts[BUCKETS])


@step
def dequeue(labels: Labels) -> int:
    """The label with the lowest estimate."""
    first, last, place, below = labels.queue[0], labels.counts[QUEUED] - 1, 0, 1
    labels.counts[QUEUED] = last
    while below < last:
        below += below + 1 < last and labels.estimates[below + 1] < labels.estimates[below]
        if labels.estimates[below] >= labels.estimates[last]:
            break
        labels.queue[place], labels.estimates[place] = labels.queue[below], labels.estimates[below]
        place, below = below, 2 * below + 1
    labels.queue[place], labels.estimates[place] = labels.queue[last], labels.estimates[last]
    return int(first)
