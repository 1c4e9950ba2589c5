"""The labels, and the rule by which one makes another needless.

A label is the beginning of a group. Labels are compared only at the same site and with the same promises. One
dominates another if it remembers no more sites and none of its facts is higher. That is safe because every way to
finish the other is then open to it, with no later clock and no more load aboard, on any times. A label that has served
nobody may not go home, so it dominates none that has.

Where drones hover, a later launch may have to be put off, which changes the past. The rule is then safe only for the
relaxation that labels follow, and for true groups if the better label has no drone aloft and has put off no launch.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats2, Halves2, Ints, Ints2, Shorts, Shorts2, kernel, step
from bnp.kernels.primitives import copy_into, is_subset, reverse
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, token

# Facts. Costs are without wages, which follow from the clock at the end. BUSY is minus the launches still allowed at
# this stop. PEAK is the most load so far on any leg, counting only the deliveries made so far. ESTIMATE bounds the
# whole group's reduced cost. From FLYING on, each promise has its drone's arrival and the pickups that it brings.
# Those of `hovering` come last.
REDUCED, USED, BUSY, IDLE, COST, CLOCK, PEAK, ABOARD, ESTIMATE, FLYING = range(10)
# Links. A label that launches a sortie has its ORDER and its landing, and any other has an ORDER of 0.
SITE, PARENT, ORDER, DROPS, LANDING, NEXT_RIVAL, NEXT_IN_LEVEL, IS_DOMINATED = range(8)
NO_LABEL = -1
# Promises are packed in one word, the lowest dock first, each as its number plus 1.
PROMISE_BITS, MOST_PROMISES = 9, 7


class Labels(NamedTuple):
    """The row after the last label is a draft. A whole group is a label at the depot that has a parent."""

    made: Ints  # one number
    facts: Floats2
    links: Shorts2
    promises: Ints
    memory: Ints2
    rivals: Shorts  # a hash table of the first label with each site and promises
    level_ends: Shorts2  # [levels used, first or last]: the labels to extend
    compared: Ints  # the facts that count in dominance, beside the reduced cost
    same: Ints  # the sites on which the memories of rivals must agree
    margin: float  # by which a reduced cost may be higher and still dominate, so that rounding error makes no rivals


def label_bytes(facts: int, words: int) -> int:
    return 8 * (facts + 1 + words) + 4 * (IS_DOMINATED + 3)


def new_labels(capacity: int, facts: int, levels: int, compared: list[int], same: Ints, margin: float) -> Labels:
    return Labels(
        made=np.zeros(1, dtype=np.int64),
        facts=np.empty((capacity + 1, facts)),
        links=np.empty((capacity + 1, IS_DOMINATED + 1), dtype=np.int32),
        promises=np.empty(capacity + 1, dtype=np.int64),
        memory=np.empty((capacity + 1, len(same)), dtype=np.int64),
        rivals=np.full(1 << min(capacity.bit_length(), 23 if same.any() else 16), NO_LABEL, dtype=np.int32),
        level_ends=np.full((levels, 2), NO_LABEL, dtype=np.int32),
        compared=np.array(compared, dtype=np.int64),
        same=same,
        margin=margin,
    )


@step
def promise_at(promises: int, slot: int) -> int:
    """The dock, or -1 past the last promise."""
    return (promises >> PROMISE_BITS * slot & (1 << PROMISE_BITS) - 1) - 1


@step
def count_of(promises: int) -> int:
    count = 0
    while promises:
        promises, count = promises >> PROMISE_BITS, count + 1
    return count


@step
def draft_from(labels: Labels, parent: int, site: int) -> int:
    draft = labels.made[0]
    copy_into(labels.facts[draft], labels.facts[parent], labels.facts.shape[1])
    copy_into(labels.memory[draft], labels.memory[parent], labels.memory.shape[1])
    labels.links[draft, SITE], labels.links[draft, PARENT], labels.links[draft, ORDER] = site, parent, 0
    labels.promises[draft] = labels.promises[parent]
    return int(draft)


@step
def _is_rival(labels: Labels, one: int, other: int) -> bool:
    if labels.links[one, SITE] != labels.links[other, SITE] or labels.promises[one] != labels.promises[other]:
        return False
    for word in range(len(labels.same)):
        if (labels.memory[one, word] ^ labels.memory[other, word]) & labels.same[word]:
            return False
    return True


@step
def _dominates(labels: Labels, one: int, other: int) -> bool:
    if labels.facts[one, REDUCED] > labels.facts[other, REDUCED] + labels.margin:
        return False
    if labels.facts[other, USED] and not labels.facts[one, USED]:
        return False
    for fact in labels.compared:
        if labels.facts[one, fact] > labels.facts[other, fact]:
            return False
    return is_subset(labels.memory[one], labels.memory[other])


@step
def keep_unless_dominated(labels: Labels, may_dominate: bool) -> int:
    """Keep the draft, and return how many rivals it met. There must be room for it."""
    draft, links = labels.made[0], labels.links
    mixed = (labels.promises[draft] * 0x1E3779B97F4A7C15 + links[draft, SITE]) * 0x2545F4914F6CDD1D
    for word in range(len(labels.same)):
        mixed = (mixed ^ mixed >> 29 ^ labels.memory[draft, word] & labels.same[word]) * 0x2545F4914F6CDD1D
    slot = mixed >> 32 & len(labels.rivals) - 1
    before, rival, met = NO_LABEL, int(labels.rivals[slot]), 1
    while rival != NO_LABEL:
        after, met = int(links[rival, NEXT_RIVAL]), met + 1
        is_rival = _is_rival(labels, rival, draft)
        if is_rival and _dominates(labels, rival, draft):
            return met
        if is_rival and may_dominate and _dominates(labels, draft, rival):
            links[rival, IS_DOMINATED] = True
            if before == NO_LABEL:
                labels.rivals[slot] = after
            else:
                links[before, NEXT_RIVAL] = after
        else:
            before = rival
        rival = after
    if may_dominate:
        links[draft, NEXT_RIVAL], labels.rivals[slot] = labels.rivals[slot], draft
    enqueue(labels)
    return met


@step
def enqueue(labels: Labels) -> None:
    """Keep the draft, whatever its rivals."""
    draft = labels.made[0]
    ends = labels.level_ends[int(labels.facts[draft, USED])]
    if ends[0] == NO_LABEL:
        ends[0] = draft
    else:
        labels.links[ends[1], NEXT_IN_LEVEL] = draft
    ends[1], labels.links[draft, NEXT_IN_LEVEL], labels.links[draft, IS_DOMINATED] = draft, NO_LABEL, False
    labels.made[0] += 1


def itineraries(labels: Labels, customers_by_order: Shorts2, groups: Ints) -> Halves2:
    """The tokens of these whole groups, padded with -1."""
    tokens = np.full((len(groups), 0), -1, dtype=np.int16)
    while (longest := _trace(labels.links, customers_by_order, groups, tokens)) > tokens.shape[1]:
        tokens = np.full((len(groups), longest), -1, dtype=np.int16)
    return tokens


@kernel
def _trace(links: Shorts2, customers_by_order: Shorts2, groups: Ints, tokens: Halves2) -> int:
    """Fill the rows that are wide enough, and return the longest itinerary."""
    longest = 0
    for row in range(len(groups)):
        label, length = groups[row], 0
        while label != NO_LABEL:
            order = links[label, ORDER]
            for drop in range(links[label, DROPS] if order else 0, -1, -1):
                entry = token(links[label, SITE], STOP)
                if order:
                    is_last = drop == links[label, DROPS]
                    entry = (
                        token(links[label, LANDING], LAND) if is_last else token(customers_by_order[order, drop], DROP)
                    )
                if length < tokens.shape[1]:
                    tokens[row, length] = entry
                length += 1
            label = links[label, PARENT]
        reverse(tokens[row], 0, min(length, tokens.shape[1]))
        longest = max(longest, length)
    return longest
