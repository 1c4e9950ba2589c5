"""Every sortie from one launch: the quickest order for each set of customers and each landing. No duals enter."""

from typing import Any, NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Ints, Shorts, kernel, subroutine
from bnp.kernels.primitives import INF, is_raised
from bnp.pricing.operations.labels import FULL, Labels, find
from bnp.pricing.operations.network import Network

# With what a search keeps beside it.
SORTIE_BYTES = 48


class Sorties(NamedTuple):
    """The empty set, at no time, stands for riding."""

    sets: Ints
    lands: Shorts
    times: Floats
    last_steps: Shorts
    step_sites: Shorts  # a tree of flights, whose root is step 0
    step_parents: Shorts

    def take(self, positions: Ints) -> "Sorties":
        return Sorties(
            self.sets[positions], self.lands[positions], self.times[positions], self.last_steps[positions], *self[4:]
        )


class Scratch(NamedTuple):
    """Only `sets` is used as a hash table. A set's parent is its latest step, and a step's home the one before."""

    steps: Labels
    landed: Labels
    sets: Labels


def sorties_from(net: Network, launch: int, longest: float, scratch: Scratch, flag: Ints) -> Sorties | None:
    """None if there are too many."""
    if not _fly(net, launch, min(longest, net.endurance), scratch, flag):
        return None
    steps, landed, _ = scratch
    sorties: Any = (
        np.array(part[: landed.size[0]]) for part in (landed.sets, landed.sites, landed.times, landed.parents)
    )
    return Sorties(*sorties, *(np.array(part[: steps.size[0]]) for part in (steps.sites, steps.parents)))


@subroutine
def _append(labels: Labels, members: int, site: int, time: float, parent: int) -> bool:
    label = labels.size[0]
    if label == labels.size[1]:
        return False
    labels.sets[label], labels.sites[label], labels.times[label], labels.parents[label] = members, site, time, parent
    labels.size[0] += 1
    return True


@subroutine
def _add_step(scratch: Scratch, members: int, site: int, time: float, load: float, parent: int) -> bool:
    sets, known = scratch.sets, scratch.sets.size[0]
    found = find(sets, members, 0)
    if found == FULL or not _append(scratch.steps, members, site, time, parent):
        return False
    step = scratch.steps.size[0] - 1
    scratch.steps.homes[step] = sets.parents[found] if found < known else -1
    sets.parents[found], sets.amounts[found] = step, load
    return True


@kernel
def _fly(net: Network, launch: int, longest: float, scratch: Scratch, flag: Ints) -> bool:
    """Held and Karp's recursion, breadth first, so that a set has all its steps when its turn comes."""
    steps, sets = scratch.steps, scratch.sets
    steps.size[0] = scratch.landed.size[0] = sets.size[0] = turn = drops = 0
    _add_step(scratch, 0, launch, 0.0, 0.0, 0)
    layer_end = 1
    while turn < sets.size[0]:
        if turn == layer_end:
            drops, layer_end = drops + 1, sets.size[0]
        members = sets.sets[turn]
        for site in range(1, len(net.fly)):
            if site == launch or members >> site & 1:
                continue
            arrival, last, step = INF, 0, sets.parents[turn]
            while step >= 0:
                time = steps.times[step] + net.fly[steps.sites[step], site]
                arrival, last, step = min(arrival, time), step if time < arrival else last, steps.homes[step]
            if (not turn or arrival <= longest) and not _append(
                scratch.landed, members, site, arrival if turn else 0.0, last
            ):
                return False
            finish, load = arrival + net.service[site], sets.amounts[turn] + net.delivery[site]
            fits = net.flyable[site] and drops < net.max_drops and load <= net.capacity and finish <= longest
            if fits and not _add_step(scratch, members | 1 << site, site, finish, load, last):
                return False
        if is_raised(flag):
            return False
        turn += 1
    return True
