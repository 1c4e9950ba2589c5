"""The cheapest group found for each set of customers. When it is full, it keeps the better half and asks for less."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Halves2, Ints, Ints2, Shorts, step, subroutine
from bnp.kernels.primitives import copy_into, fill, hash_of, same_set


class Store(NamedTuple):
    used: Ints  # one number: the rows in use
    limit: Floats  # one number: every set with a group up to this reduced cost is wanted
    slots: Shorts  # a hash table of rows plus 1
    sets: Ints2
    costs: Floats
    reduced: Floats
    tokens: Halves2  # padded with -1


def new_store(capacity: int, words: int, width: int, limit: float) -> Store:
    return Store(
        used=np.zeros(1, dtype=np.int64),
        limit=np.array([limit], dtype=np.float64),
        slots=np.zeros(2 << capacity.bit_length(), dtype=np.int32),
        sets=np.empty((capacity, words), dtype=np.int64),
        costs=np.empty(capacity),
        reduced=np.empty(capacity),
        tokens=np.empty((capacity, width), dtype=np.int16),
    )


def cheapest_rows(stores: Sequence[Store]) -> tuple[np.ndarray, Floats]:
    """The tokens and cost of the cheapest group for each set in any of the stores."""
    sets, costs, tokens = (
        np.concatenate([getattr(store, part)[: store.used[0]] for store in stores])
        for part in ("sets", "costs", "tokens")
    )
    order = np.lexsort((costs, *sets.T))
    is_first = np.ones(len(order), dtype=np.bool_)
    is_first[1:] = (sets[order[1:]] != sets[order[:-1]]).any(axis=1)
    return tokens[order[is_first]], costs[order[is_first]]


@step
def slot_for(store: Store, members: Ints) -> int:
    """The slot that holds this set, or the empty one where it belongs."""
    slot = hash_of(members, 0) & len(store.slots) - 1
    while store.slots[slot] and not same_set(store.sets[store.slots[slot] - 1], members):
        slot = slot + 1 & len(store.slots) - 1
    return int(slot)


@subroutine
def remember(store: Store, members: Ints, cost: float, reduced: float, tokens: Shorts, length: int) -> None:
    slot = slot_for(store, members)
    if not store.slots[slot]:
        store.used[0] += 1
        store.slots[slot] = store.used[0]
    row = store.slots[slot] - 1
    store.costs[row], store.reduced[row] = cost, reduced
    copy_into(store.sets[row], members, len(members))
    fill(store.tokens[row], -1)
    copy_into(store.tokens[row], tokens, length)
    if store.used[0] == len(store.costs):
        _halve(store)


@step
def _halve(store: Store) -> None:
    """Lower the limit until half the rows are within it, and drop the others."""
    half, least = len(store.costs) // 2, store.reduced[0]
    for row in range(len(store.costs)):
        least = min(least, store.reduced[row])
    low, high = min(least, store.limit[0]), store.limit[0]
    for _ in range(30):
        middle, within = (low + high) / 2, 0
        for row in range(len(store.costs)):
            within += store.reduced[row] <= middle
        low, high = (middle, high) if within <= half else (low, middle)
    # Ties may have to be dropped, so the limit goes below them, and clear of the searches' margins.
    store.limit[0] = low - 1e-8 * abs(low) - 1e-300
    fill(store.slots, 0)
    kept = 0
    for row in range(len(store.costs)):
        if store.reduced[row] <= max(low, least) and kept < half:
            store.costs[kept], store.reduced[kept] = store.costs[row], store.reduced[row]
            copy_into(store.sets[kept], store.sets[row], store.sets.shape[1])
            copy_into(store.tokens[kept], store.tokens[row], store.tokens.shape[1])
            kept += 1
            store.slots[slot_for(store, store.sets[kept - 1])] = kept
    store.used[0] = kept
