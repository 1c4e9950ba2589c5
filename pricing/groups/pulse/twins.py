"""Packs that serve the same customers. Bounds cannot tell them apart, so only the cheapest goes along the routes."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Shorts, step
from bnp.kernels.primitives import fill, hash_of, same_set
from bnp.pricing.groups.packs import Packs


class Twins(NamedTuple):
    slots: Shorts  # scratch: a hash table by set, of positions among the leaders plus 1
    following: Shorts  # [pack]: the next pack with its set, or -1


def new_twins(pack_capacity: int) -> Twins:
    return Twins(np.empty(4 * pack_capacity, dtype=np.int32), np.empty(pack_capacity, dtype=np.int32))


@step
def chain_twins(packs: Packs, count: int, twins: Twins, leaders: Shorts) -> int:
    """Write the cheapest pack of each set in `leaders`, with the others chained behind it. Returns how many lead."""
    size, found = 2, 0
    while size < 2 * count:
        size *= 2
    fill(twins.slots[:size], 0)
    for pack in range(count):
        slot = hash_of(packs.sets[pack], 0) & size - 1
        while twins.slots[slot] and not same_set(packs.sets[leaders[twins.slots[slot] - 1]], packs.sets[pack]):
            slot = slot + 1 & size - 1
        if not twins.slots[slot]:
            leaders[found], twins.following[pack] = pack, -1
            found += 1
            twins.slots[slot] = found
            continue
        leader = leaders[twins.slots[slot] - 1]
        if packs.reduced[pack] < packs.reduced[leader]:
            leaders[twins.slots[slot] - 1], twins.following[pack] = pack, leader
        else:
            twins.following[pack], twins.following[leader] = twins.following[leader], pack
    return found
