"""A hash table that keeps the quickest way to each pair of a set of sites and a last site. A set is one word."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Ints, Shorts, step, subroutine

MOST_SITES = 62
LABEL_BYTES = 48
FULL, SLOWER = -2, -1


class Labels(NamedTuple):
    sets: Ints
    sites: Shorts
    times: Floats
    amounts: Floats  # the caller's: a load, a prize or a reduced cost
    parents: Shorts
    slots: Shorts  # a label's number, which counts only if `homes` points back
    homes: Shorts
    size: Ints  # the labels in use, and how many there may be


def new_labels(capacity: int) -> Labels:
    sites, parents, homes = (np.zeros(capacity, dtype=np.int32) for _ in range(3))
    slots = np.zeros(2 << (capacity - 1).bit_length(), dtype=np.int32)
    sets, size = np.zeros(capacity, dtype=np.int64), np.array([0, capacity])
    return Labels(sets, sites, np.zeros(capacity), np.zeros(capacity), parents, slots, homes, size)


def first_labels(labels: Labels, capacity: int) -> Labels:
    """A part of the table is enough for few labels, and stays in the processor's cache."""
    return labels._replace(slots=labels.slots[: 2 << (capacity - 1).bit_length()], size=np.array([0, capacity]))


@subroutine
def find(labels: Labels, members: int, site: int) -> int:
    """The label, which is made at an infinite time and amount if it is new, or FULL."""
    mixed = np.int64(members ^ members >> 29) * 0x2545F4914F6CDD1D + np.int64(site) * 0x1E3779B97F4A7C15
    slot = ((mixed ^ mixed >> 31) * 0x2545F4914F6CDD1D >> 32) & len(labels.slots) - 1
    while labels.slots[slot] < labels.size[0] and labels.homes[labels.slots[slot]] == slot:
        label = labels.slots[slot]
        if labels.sets[label] == members and labels.sites[label] == site:
            return int(label)
        slot = slot + 1 & len(labels.slots) - 1
    label = labels.size[0]
    if label == labels.size[1]:
        return FULL
    labels.sets[label], labels.sites[label], labels.times[label], labels.amounts[label] = members, site, np.inf, np.inf
    labels.slots[slot], labels.homes[label], labels.size[0] = label, slot, label + 1
    return int(label)


@step
def keep(labels: Labels, members: int, site: int, time: float, amount: float, parent: int) -> int:
    """The label if this is its quickest way so far, or else SLOWER or FULL."""
    label = find(labels, members, site)
    if label == FULL:
        return FULL
    if time >= labels.times[label]:
        return SLOWER
    labels.times[label], labels.amounts[label], labels.parents[label] = time, amount, parent
    return label
