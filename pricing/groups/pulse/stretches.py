"""Dominance between two orders of the stops since a route's last dock, which are called a stretch."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats2, Ints, Ints2, step
from bnp.kernels.primitives import copy_into, hash_of, same_set

_FIRST_SLOTS, _SLOTS, _WAYS = 1 << 14, 1 << 22, 4
# What the search knows of a stretch: the route's cost and clock at its end, the most that its pickups are ahead, its
# time without waits for ready times, and the delay that it can bear.
COST, CLOCK, PEAK, BUSY, BEARS = range(5)


class Stretches(NamedTuple):
    """A hash table in which a newer stretch takes an older one's place."""

    started: Ints  # one number: how many routes have reached a dock, each of which starts its own stretches
    oldest: Ints  # one number: lower keys are from earlier searches
    noted: Ints  # one number: the stretches noted in this search
    keys: Ints  # the start's number and the last site
    sets: Ints2
    facts: Floats2


def new_stretches(words: int) -> Stretches:
    keys, sets = np.zeros(_SLOTS, dtype=np.int64), np.zeros((_SLOTS, words), dtype=np.int64)
    started, oldest, noted = np.zeros((3, 1), dtype=np.int64)
    return Stretches(started, oldest, noted, keys, sets, np.zeros((_SLOTS, 5)))


@step
def key_for(start: int, site: int) -> int:
    return start << 10 | site


@step
def forget(seen: Stretches) -> None:
    seen.oldest[0], seen.noted[0] = key_for(seen.started[0] + 1, 0), 0


@step
def is_outdone(
    seen: Stretches,
    key: int,
    visited: Ints,
    cost: float,
    clock: float,
    peak: float,
    busy: float,
    bears: float,
    meets: float,
) -> bool:
    """Whether the same stops were searched in an order that is no dearer, later or heavier. If not, this one is noted.

    `bears` is the longest delay that costs this order nothing, and `meets` is the longest that it can be given.

    Safe on any legs, since all before the stretch is the same, and all after it is no later. Drones at earlier
    docks may delay the stretch itself. So the other order must bear, at no further cost, every delay that this one can
    meet. Waits for ready times absorb a delay, so it must also be no more `busy`.
    """
    # A small search keeps to the first slots, which stay in the processor's cache.
    mask = _SLOTS - 1 if seen.noted[0] > _FIRST_SLOTS else _FIRST_SLOTS - 1
    first = hash_of(visited, key) * _WAYS & mask
    slot = first + seen.noted[0] % _WAYS
    for way in range(first, first + _WAYS):
        facts = seen.facts[way]
        if seen.keys[way] == key and same_set(seen.sets[way], visited):
            is_as_good = facts[COST] <= cost and facts[CLOCK] <= clock and facts[PEAK] <= peak
            if is_as_good and facts[BUSY] <= busy and facts[BEARS] >= meets:
                return True
            slot = way if cost <= facts[COST] and clock <= facts[CLOCK] and peak <= facts[PEAK] else slot
        elif seen.keys[way] < seen.oldest[0]:
            slot = way
    if bears >= meets:
        facts = seen.facts[slot]
        seen.noted[0] += 1
        seen.keys[slot], facts[COST], facts[CLOCK], facts[PEAK] = key, cost, clock, peak
        facts[BUSY], facts[BEARS] = busy, bears
        copy_into(seen.sets[slot], visited, len(visited))
    return False
