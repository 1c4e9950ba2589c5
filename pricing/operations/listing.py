"""The exact search for operations: the best between each two sites, or all those within a gap."""

import math
import queue
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Bytes2, Flags2, Floats, Floats2, Ints, Shorts
from bnp.kernels.primitives import INF
from bnp.pricing.operations import search
from bnp.pricing.operations.labels import LABEL_BYTES, Labels, first_labels, new_labels
from bnp.pricing.operations.network import Network, Operation, Rewards, possible_legs
from bnp.pricing.operations.sorties import SORTIE_BYTES, Scratch, Sorties, sorties_from

# The neighbours that a completion bound remembers, and the labels to try with it before the next. Where the truck has
# time to spare, short memories let it circle, and the bound prunes nothing.
_STAGES = ((3, 6_000), (6, 30_000), (8, 150_000), (10, math.inf))
# Landings share a search if their prizes differ by less than this share of the longest sortie.
_MOST_GROUPS, _ALIKE = 4, 0.15
# Past this a round of pricing takes minutes.
_MOST_SORTIES = 200_000_000
# It is finite, so that a landing that is not tried stays out.
_UNBOUNDED = 1e300


class Found(NamedTuple):
    """Operations from one launch. `orders` is as in `search.Finds`."""

    launch: int
    sets: Ints
    lands: Shorts
    reduced_costs: Floats
    durations: Floats
    orders: Bytes2

    def operation(self, position: int) -> Operation:
        driven, flown, *_ = self.orders[position].tobytes().split(b"\0")
        return Operation(self.launch, tuple(driven[::-1]), tuple(flown[::-1]), int(self.lands[position]))


class _Workspace(NamedTuple):
    """One thread's scratch."""

    steps: Labels
    landed: Labels
    finds: Labels
    orders: Bytes2


class OperationSearch:
    """It leaves out the sorties longer than `horizon`, which no better plan can have.

    A launch's sorties are listed anew for each search, since those of all launches seldom fit in memory together.
    """

    def __init__(self, net: Network, horizon: float, budget: Budget, uses: Callable[[str], bool]) -> None:
        self.net, self._horizon, self._budget, self._uses = net, min(horizon, 1e300), budget, uses
        self._drive, self._sites = possible_legs(net.drive), len(net.drive)
        self._room = max(1, 2 * budget.memory // 3 // (3 * LABEL_BYTES + SORTIE_BYTES + self._sites))
        self._workspaces: queue.SimpleQueue[_Workspace] = queue.SimpleQueue()

    def prepare(self) -> bool:
        """Says whether the sorties are few enough. It shares the memory among as many threads as they allow."""
        space, largest, total = self._new_workspace(self._room), 1, 0
        for launch in range(self._sites - 1):
            if (sorties := self._sorties(launch, space)) is None:
                return False
            largest, total = max(largest, len(sorties.sets), len(sorties.step_sites)), total + len(sorties.sets)
            if total > _MOST_SORTIES:
                return False
        threads = min(self._budget.threads, self._room // largest)
        for _ in range(threads):
            self._workspaces.put(self._new_workspace(self._room // threads))
        return True

    def below(self, rewards: Rewards, limit: float, *, keeps_all: bool) -> tuple[list[Found], bool]:
        """The operations below `limit`, or the best between each two sites, and whether the search was complete."""
        work = partial(self._search_when_free, rewards, limit, keeps_all)
        found, are_complete = zip(*self._budget.map(work, range(self._sites - 1)), strict=True)
        return list(found), all(are_complete) and not self._budget.spent

    def _new_workspace(self, room: int) -> _Workspace:
        capacity = min(room, self._sites << self._sites - 2)
        steps, landed, finds = (new_labels(capacity) for _ in range(3))
        return _Workspace(steps, landed, finds, np.zeros((capacity, self._sites), dtype=np.uint8))

    def _sorties(self, launch: int, space: _Workspace) -> Sorties | None:
        return sorties_from(self.net, launch, self._horizon, Scratch(*space[:3]), self._budget.flag)

    def _search_when_free(self, rewards: Rewards, limit: float, keeps_all: bool, launch: int) -> tuple[Found, bool]:
        space = self._workspaces.get()
        try:
            return self._search_from(rewards, limit, keeps_all, launch, space)
        finally:
            self._workspaces.put(space)

    def _search_from(
        self, rewards: Rewards, limit: float, keeps_all: bool, launch: int, whole: _Workspace
    ) -> tuple[Found, bool]:
        if (sorties := self._sorties(launch, whole)) is None:
            return Found(launch, *_finds(whole, 0)), False
        longest, by_landing = float(sorties.times.max()), rewards.prizes[launch]
        drive = np.where(np.arange(self._sites) == launch, INF, self._drive)
        tick = longest / search.TICKS * (1 + 1e-9) or 1.0
        prices = search.Prices(
            launch, drive, rewards.weight, tick, by_landing, by_landing[0], rewards.ends[launch], limit
        )
        prizes, flights = np.empty(len(sorties.sets)), search.new_stairs(self._sites)
        search.price_sorties(prices, sorties, prizes, flights)
        finds, is_complete = [], True
        for lands in _alike(by_landing, _ALIKE * longest):
            tried = prices._replace(
                best_prizes=by_landing[lands].max(axis=0), landings=np.where(lands, prices.landings, -INF)
            )
            space, has_all = self._label_truck(tried, flights, whole)
            is_complete &= _join(tried, sorties, prizes, space, keeps_all, self._budget.flag) and has_all
            finds.append(_finds(space, space.finds.size[0]))
        parts: Any = map(np.concatenate, zip(*finds, strict=True))
        return Found(launch, *parts), is_complete

    def _label_truck(self, prices: search.Prices, flights: search.Stairs, whole: _Workspace) -> tuple[_Workspace, bool]:
        """The part of the workspace that has the truck's paths, and whether they are all there."""
        for neighbours, most in _STAGES:
            capacity, relaxed = int(min(most, len(whole.orders))), search.new_ng_paths(prices, neighbours)
            space = whole._replace(
                steps=first_labels(whole.steps, capacity), landed=first_labels(whole.landed, capacity)
            )
            if self._uses("completion-bounds"):
                search.bound_completions(prices, flights, relaxed)
            else:
                for table in (relaxed.to_go, *flights):
                    table.fill(-_UNBOUNDED)
            has_all = search.label_truck(prices, flights, relaxed, space.steps, space.landed, self._budget.flag)
            if has_all or self._budget.spent:
                break
        return space, has_all


def _finds(space: _Workspace, count: int) -> list[Any]:
    return [part[:count].copy() for part in (*space.finds[:4], space.orders)]


def _join(
    prices: search.Prices, sorties: Sorties, prizes: Floats, space: _Workspace, keeps_all: bool, flag: Ints
) -> bool:
    """Fill the workspace's finds, and say whether they are all there."""
    sites, kept = len(prices.drive), np.empty(len(prizes), dtype=np.int64)
    kept = kept[: search.sift_sorties(prices, sorties, prizes, space.landed, search.new_stairs(sites), kept)]
    kept = kept[np.lexsort((-prizes[kept], sorties.lands[kept]))]
    firsts = np.searchsorted(sorties.lands[kept], np.arange(sites + 1))
    finds = search.Finds(space.finds, space.orders, np.empty(sites), keeps_all)
    return search.join(prices, sorties.take(kept), prizes[kept], firsts, space.steps, space.landed, finds, flag)


def _alike(prizes: Floats2, enough: float) -> Flags2:
    """Groups of landings with like prizes. A completion bound takes each customer's best prize in the group.

    With one group it would count a cut's dual twice: for serving its customer, and for landing in its set.
    """
    distances = [abs(prizes - prizes[0]).sum(axis=1)]
    while len(distances) < _MOST_GROUPS and (nearest := np.min(distances, axis=0)).max() > enough:
        distances.append(abs(prizes - prizes[nearest.argmax()]).sum(axis=1))
    return np.asarray(np.argmin(distances, axis=0) == np.arange(len(distances))[:, None])
