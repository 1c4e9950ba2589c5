"""Dominance between two orders of the stops since a route's last dock, which are called a stretch."""

from typing import NamedTuple

import numpy as np

from bnp.engine.jit import Floats2, Ints, Ints2, step
from bnp.engine.primitives import copy_into, hash_of, same_set

_SLOTS = 1 << 18
# What the search knows of a stretch: the route's cost and clock at its end, and the most that its pickups are ahead.
COST, CLOCK, PEAK = 0, 1, 2


class Stretches(NamedTuple):
    """A hash table in which a newer stretch takes an older one's place."""

    started: Ints  # one number: how many routes have reached a dock, each of which starts its own stretches
    keys: Ints  # the start's number and the last site
    sets: Ints2
    facts: Floats2


def new_stretches(words: int) -> Stretches:
    keys, sets = np.zeros(_SLOTS, dtype=np.int64), np.zeros((_SLOTS, words), dtype=np.int64)
    return Stretches(np.zeros(1, dtype=np.int64), keys, sets, np.zeros((_SLOTS, 3)))


@step
def is_outdone(
    seen: Stretches, key: int, visited: Ints, cost: float, clock: float, peak: float, bears_waiting: bool
) -> bool:
    """Whether the same stops were searched in an order that is no dearer, later or heavier. If not, this one is noted.

    Safe on any legs, since all before the stretch is the same, and all after it is no later. Waiting for drones at
    earlier docks would delay the stretch itself, so one is noted only if it `bears_waiting` at no further cost.
    """
    slot = hash_of(visited, key) & _SLOTS - 1
    facts = seen.facts[slot]
    is_known = seen.keys[slot] == key and same_set(seen.sets[slot], visited)
    if is_known and facts[COST] <= cost and facts[CLOCK] <= clock and facts[PEAK] <= peak:
        return True
    if bears_waiting and not (is_known and facts[COST] < cost):
        seen.keys[slot], facts[COST], facts[CLOCK], facts[PEAK] = key, cost, clock, peak
        copy_into(seen.sets[slot], visited, len(visited))
    return False
