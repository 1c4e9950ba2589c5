"""Labels of groups: the truck's path so far, with the sorties launched and the drones still in the air."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Floats2, Floats3, Ints, Ints2, Shorts, step
from bnp.kernels.primitives import copy_into, fill, hash_of, same_set

# What a label knows of the drones that are bound for each dock. The depot is the last dock.
DRONES, ARRIVAL, PICKUPS_ALOFT = 0, 1, 2


class GroupLabels(NamedTuple):
    """A row for each label. Row 0 stands for none, and row `used[0]` is a draft."""

    used: Ints  # one number
    sites: Shorts
    previous: Shorts  # the truck's stop before
    sets: Ints2  # the sites visited and the customers flown to
    to_visit: Ints
    next_ranks: Shorts  # sorties from one dock are launched in the order of their ranks
    launches: Shorts  # how many more may start here. The clock has their launch time already.
    is_idle: Flags  # whether no drone has landed or launched here
    costs: Floats  # without wages
    prizes: Floats
    clocks: Floats
    loads: Floats2  # the deliveries and pickups of all its customers
    aboard: Floats  # the truck's load, less what it had at the start
    peaks: Floats  # the most of `aboard` on a leg
    aloft: Floats3  # [label, dock, fact]
    parents: Shorts
    orders: Shorts  # the order of the sortie that made the label, or 0 if a drive did
    landings: Shorts
    sizes: Shorts  # of its set
    is_dominated: Flags
    links: Shorts  # the next label of its size
    heads: Ints  # by size: the first label
    own_slots: Shorts  # its place in `slots`
    slots: Shorts  # a hash table by set and site


def label_bytes(words: int, docks: int) -> int:
    return 122 + 8 * words + 24 * docks


def new_group_labels(capacity: int, words: int, docks: int, sites: int) -> GroupLabels:
    shorts = {
        name: np.empty(capacity, dtype=np.int32)
        for name in (
            *("sites", "previous", "next_ranks", "launches", "parents"),
            *("orders", "landings", "sizes", "links", "own_slots"),
        )
    }
    floats = {name: np.empty(capacity) for name in ("costs", "prizes", "clocks", "aboard", "peaks")}
    arrays: dict[str, np.ndarray] = shorts | floats
    return GroupLabels(
        used=np.ones(1, dtype=np.int64),
        sets=np.empty((capacity, words), dtype=np.int64),
        to_visit=np.empty(capacity, dtype=np.int64),
        is_idle=np.empty(capacity, dtype=np.bool_),
        loads=np.empty((capacity, 2)),
        aloft=np.empty((capacity, docks, 3)),
        is_dominated=np.empty(capacity, dtype=np.bool_),
        heads=np.zeros(sites + 1, dtype=np.int64),
        slots=np.zeros(2 << capacity.bit_length(), dtype=np.int32),
        **arrays,
    )


@step
def start_over(labels: GroupLabels, depot: int, to_visit: int) -> None:
    """Forget all labels, and draft the one at the depot."""
    for label in range(1, labels.used[0]):
        labels.slots[labels.own_slots[label]] = 0
    fill(labels.heads, 0)
    fill(labels.sets[1], 0)
    fill(labels.loads[1], 0.0)
    for dock in range(labels.aloft.shape[1]):
        fill(labels.aloft[1, dock], 0.0)
    labels.used[0], labels.to_visit[1], labels.is_idle[1] = 1, to_visit, True
    labels.sites[1] = labels.previous[1] = depot
    labels.next_ranks[1] = labels.launches[1] = labels.parents[1] = labels.orders[1] = labels.sizes[1] = 0
    labels.costs[1] = labels.prizes[1] = labels.clocks[1] = labels.aboard[1] = labels.peaks[1] = 0.0


@step
def draft_from(labels: GroupLabels, label: int) -> int:
    draft = labels.used[0]
    labels.sites[draft], labels.previous[draft] = labels.sites[label], labels.previous[label]
    labels.to_visit[draft], labels.sizes[draft] = labels.to_visit[label], labels.sizes[label]
    labels.parents[draft] = label
    labels.costs[draft], labels.prizes[draft] = labels.costs[label], labels.prizes[label]
    labels.clocks[draft], labels.aboard[draft] = labels.clocks[label], labels.aboard[label]
    labels.peaks[draft], labels.launches[draft] = labels.peaks[label], labels.launches[label]
    copy_into(labels.sets[draft], labels.sets[label], labels.sets.shape[1])
    copy_into(labels.loads[draft], labels.loads[label], 2)
    for dock in range(labels.aloft.shape[1]):
        copy_into(labels.aloft[draft, dock], labels.aloft[label, dock], 3)
    return int(draft)


@step
def _dominates(labels: GroupLabels, one: int, other: int) -> bool:
    """For labels with one set and site, which therefore have the same duals, cuts and decisions.

    Safe because `one` is no dearer or later, and at every dock to come it waits no longer, has no fewer drones, and
    has taken no more pickups aboard. It assumes nothing of the legs.
    """
    if labels.costs[one] > labels.costs[other] or labels.clocks[one] > labels.clocks[other]:
        return False
    if labels.peaks[one] > labels.peaks[other] or labels.next_ranks[one] > labels.next_ranks[other]:
        return False
    if labels.launches[one] < labels.launches[other]:
        return False
    for dock in range(labels.aloft.shape[1]):
        ours, theirs = labels.aloft[one, dock], labels.aloft[other, dock]
        if ours[DRONES] > theirs[DRONES] or ours[ARRIVAL] > max(theirs[ARRIVAL], labels.clocks[other]):
            return False
        if ours[PICKUPS_ALOFT] < theirs[PICKUPS_ALOFT]:
            return False
    return True


@step
def keep_draft(labels: GroupLabels, dominance: bool) -> None:
    """Queue the draft, unless it is dominated. A dominated label's slot is free for the taking."""
    draft, mask, free = labels.used[0], len(labels.slots) - 1, -1
    slot = hash_of(labels.sets[draft], labels.sites[draft]) & mask
    while dominance and labels.slots[slot]:
        rival = labels.slots[slot]
        is_alike = labels.sites[rival] == labels.sites[draft] and same_set(labels.sets[rival], labels.sets[draft])
        if is_alike and not labels.is_dominated[rival]:
            if _dominates(labels, rival, draft):
                return
            labels.is_dominated[rival] = _dominates(labels, draft, rival)
        free = slot if free < 0 and labels.is_dominated[rival] else free
        slot = slot + 1 & mask
    labels.own_slots[draft], labels.is_dominated[draft] = slot if free < 0 else free, False
    labels.slots[labels.own_slots[draft]] = draft
    labels.links[draft], labels.heads[labels.sizes[draft]] = labels.heads[labels.sizes[draft]], draft
    labels.used[0] += 1
