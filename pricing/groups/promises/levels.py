"""Levels, which say what a route has left. Each customer uses some, so that no cycle through one is free.

They measure either the heavier kind of load or, where customers are few, the very set that is still unserved. Then a
level is a bit mask, and each customer uses its own bit.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Ints, Shorts, step
from bnp.pricing.groups.preprocessing import Preprocessed


class Bundles(NamedTuple):
    """The sorties that can be flown, in bundles of one launch, landing and use. Docks are numbered from 0."""

    starts: Ints  # by launch
    lands: Ints
    uses: Ints
    firsts: Ints  # by bundle, its first flight
    sorties: Shorts  # by flight, a row of the sortie table


class Levels(NamedTuple):
    are_sets: bool
    is_pickup: bool
    per_unit: float
    spare: int  # levels given on top, for customers who count 1 but use less
    uses: Ints  # by site
    bundles: Bundles
    slots: Ints  # by level: where its bounds are, or -1 if no wanted route has it left
    ends: Floats  # by level: the least cost that follows if the route ends with it left

    def only(self, are_wanted: Flags, ends: Floats) -> "Levels":
        return self._replace(slots=np.where(are_wanted, are_wanted.cumsum() - 1, -1), ends=ends)


def load_levels(prep: Preprocessed, count: int) -> Levels:
    """Safe because each customer's levels are rounded down, and those of the room left are not."""
    net = prep.net
    is_pickup, per_unit = bool(net.pickup.sum() > net.delivery.sum()), count / prep.capacity
    loads = (net.pickup if is_pickup else net.delivery).clip(max=2 * prep.capacity)
    uses = np.floor(loads * per_unit).astype(np.int64)
    spare = min(net.most_served, int((uses[: net.customers] == 0).sum()))
    uses[: net.customers] = uses[: net.customers].clip(min=1)
    slots = np.arange(min(count + spare, int(uses.sum())) + 1)
    return Levels(False, is_pickup, per_unit, spare, uses, _bundles(prep, uses), slots, np.zeros(len(slots)))


def set_levels(prep: Preprocessed) -> Levels:
    count = prep.net.customers
    uses = np.append(1 << np.arange(count), np.zeros(prep.net.depot + 1 - count, dtype=np.int64))
    return Levels(True, False, 0.0, 0, uses, _bundles(prep, uses), np.arange(1 << count), np.zeros(1 << count))


def _bundles(prep: Preprocessed, by_site: Ints) -> Bundles:
    docks, uses = prep.net.depot + 1 - prep.net.first_dock, by_site[prep.sorties.members].sum(axis=1)
    by_use = np.argsort(uses, kind="stable").astype(np.int32)
    pairs, positions = np.nonzero(np.isfinite(prep.sorties.flights[by_use]).T)
    sorties = by_use[positions]
    firsts = np.flatnonzero(np.diff(pairs, prepend=-1) | np.diff(uses[sorties], prepend=-1))
    starts = np.searchsorted(pairs[firsts] // docks, np.arange(docks + 1))
    return Bundles(starts, pairs[firsts] % docks, uses[sorties[firsts]], np.append(firsts, len(sorties)), sorties)


@step
def slot_after(levels: Levels, level: int, use: int) -> int:
    """Where the bounds are for what is then left, or -1 if `use` does not fit."""
    fits = use & level == use if levels.are_sets else use <= level
    return int(levels.slots[level - use]) if fits else -1
