"""Enumeration: every set of items with an elementary path within a threshold, under backward labels' bounds."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Ints, Ints2, Shorts, kernel, step
from bnp.kernels.primitives import INF, contains, copy_into, fill, hash_of, include, is_raised, same_set
from bnp.pricing.paths.labels import (
    Buckets,
    Labels,
    advance,
    copy_label,
    find_join,
    fitting_bucket,
    handicap,
    least_completion,
    new_labels,
    pass_cuts,
    start_at_depot,
)
from bnp.pricing.paths.layout import Limits
from bnp.pricing.paths.prices import Marks, Way


class Paths(NamedTuple):
    """Labels that know all their items, in the order of their number of arcs. Those back at the depot are whole."""

    labels: Labels
    vertices: Shorts
    sets: Ints2
    spent: Floats  # the cost without duals
    slots: Shorts  # a hash table of rows by set and vertex. Row 0 stands for an empty slot.


def new_paths(capacity: int, resources: int, set_words: int, cut_words: int) -> Paths:
    return Paths(
        labels=new_labels(capacity, resources, cut_words),
        vertices=np.empty(capacity, dtype=np.int32),
        sets=np.empty((capacity, set_words), dtype=np.int64),
        spent=np.empty(capacity),
        slots=np.zeros(2 << capacity.bit_length(), dtype=np.int32),
    )


@step
def _is_as_good(limits: Limits, paths: Paths, one: int, other: int) -> bool:
    """For paths on one set that end at one vertex. Safe because their cuts' states are then the same."""
    costs, extra = paths.labels.costs, handicap(limits, paths.labels.totals, one, other)
    return bool(paths.spent[one] + extra <= paths.spent[other] and costs[one] + extra <= costs[other])


@step
def _keep(limits: Limits, paths: Paths, draft: int, extended: int, is_whole: bool) -> bool:
    """Whether the draft needs a row of its own. It may take the place of a worse path that is whole or not extended."""
    mask = len(paths.slots) - 1
    slot = hash_of(paths.sets[draft], paths.vertices[draft]) & mask
    while paths.slots[slot]:
        rival = paths.slots[slot]
        if paths.vertices[rival] == paths.vertices[draft] and same_set(paths.sets[rival], paths.sets[draft]):
            if paths.spent[rival] <= paths.spent[draft] if is_whole else _is_as_good(limits, paths, rival, draft):
                return False
            if is_whole or (rival > extended and _is_as_good(limits, paths, draft, rival)):
                copy_label(paths.labels, draft, rival)
                paths.spent[rival] = paths.spent[draft]
                return False
        slot = slot + 1 & mask
    paths.slots[slot] = draft
    return True


@kernel
def list_paths(
    marks: Marks,
    limits: Limits,
    back: Way,
    arc_costs: Floats,
    backward: Buckets,
    threshold: float,
    paths: Paths,
    flag: Ints,
) -> int:
    """Returns the number of rows in `paths`, or 0 if room or time ran out. `limits` are the forward ones.

    Every vertex must remember every cut in `marks`. `backward` may be from less memory, which only lowers its bounds.
    """
    labels, levels, depot = paths.labels, back.levels, len(back.starts) - 2
    no_item = marks.neighbours[depot, 0]
    start_at_depot(limits, labels)
    fill(paths.sets[0], 0)
    paths.spent[0], paths.vertices[0] = 0.0, depot
    path, count = 0, 1
    while path < count:
        origin = paths.vertices[path]
        for entry in range(back.starts[origin], back.starts[origin + 1] if origin < depot or not path else 0):
            arc, target, cost = back.arcs[entry], back.origins[entry], labels.costs[path] + back.costs[entry]
            item = marks.neighbours[target, 0]
            rest = fitting_bucket(levels, labels.totals[path, 0], arc, target, backward)
            if rest < 0 or cost + backward.lowest[rest] > threshold or contains(paths.sets[path], item):
                continue
            if cost + least_completion(levels, labels, path, arc, target, backward) > threshold:
                continue
            if count == len(paths.spent) or is_raised(flag):
                return 0
            charge, memory = advance(limits, labels.totals, path, arc, target, count), 0
            for bit in range(marks.neighbours.shape[1]):
                memory |= contains(paths.sets[path], marks.neighbours[target, bit]) << bit
            cost += charge
            if charge == INF:
                continue
            if find_join(marks, levels, labels, path, arc, cost, memory, backward, rest, threshold, False)[0] < 0:
                continue
            labels.costs[count] = pass_cuts(marks, labels, path, target, count, cost)
            labels.arcs[count], labels.parents[count], paths.vertices[count] = arc, path, target
            paths.spent[count] = paths.spent[path] + arc_costs[arc] + charge
            copy_into(paths.sets[count], paths.sets[path], paths.sets.shape[1])
            if item != no_item:
                include(paths.sets[count], item)
            count += _keep(limits, paths, count, path, target == depot)
        path += 1
    return count
