"""The pricer of operations, which also lists all those within a gap."""

import queue
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.protocol import Request, Response
from bnp.kernels.jit import Bytes2, Floats, Ints, Shorts
from bnp.kernels.primitives import INF
from bnp.pricing.operations import search
from bnp.pricing.operations.labels import LABEL_BYTES, Labels, new_labels
from bnp.pricing.operations.network import Network, Operation, column_of, possible_legs
from bnp.pricing.operations.rows import FlowRow, ReachCut
from bnp.pricing.operations.sorties import SORTIE_BYTES, Sorties, sorties_from

_NEIGHBOURS = 3
_COLUMNS_PER_ROUND = 100
_QUICK_LABELS, _FAVOURITES = 1500, 4000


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


class _Desk(NamedTuple):
    """One thread's scratch."""

    steps: Labels
    landed: Labels
    finds: Labels
    orders: Bytes2
    relaxed: search.Relaxation


class OperationSearch:
    """It leaves out the sorties longer than `horizon`, which no better plan can have."""

    def __init__(self, net: Network, horizon: float, budget: Budget, uses: Callable[[str], bool]) -> None:
        self.net, self._horizon, self._budget, self._uses = net, horizon, budget, uses
        self._drive, self._sites = possible_legs(net.drive), len(net.drive)
        room = budget.memory // 3 // budget.threads // (3 * LABEL_BYTES + self._sites)
        self._capacity = max(1, min(room, self._sites << self._sites - 2))
        self._desks: queue.SimpleQueue[_Desk] = queue.SimpleQueue()
        self._sorties: dict[int, Sorties] = {}
        self._favourites: dict[int, Sorties] = {}

    def list_sorties(self) -> bool:
        """Says whether they all fit in memory. It gives up as soon as the launches so far show that they will not."""

        def add(launch: int) -> bool:
            with self._desk(self._capacity) as desk:
                found = sorties_from(
                    self.net, launch, min(self._horizon, 1e300), desk.steps, desk.landed, self._budget.flag
                )
            if found:
                self._sorties[launch] = found
            return bool(found)

        for first in range(0, self._sites - 1, self._budget.threads):
            launches = range(first, min(first + self._budget.threads, self._sites - 1))
            if not all(self._budget.map(add, launches)) or self.sortie_count * SORTIE_BYTES > self._budget.memory // 2:
                return False
        return True

    @property
    def sortie_count(self) -> int:
        return sum(len(each.sets) for each in self._sorties.values())

    def below(
        self, request: Request, limit: float, keeps_all: bool, is_quick: bool = False
    ) -> tuple[list[Found], bool]:
        """The operations below `limit`, or the best between each two sites, and whether the search was complete."""
        work = partial(self._search_from, keeps_all, is_quick)
        found, are_complete = zip(*self._budget.map(work, self._prices(request, limit)), strict=True)
        return list(found), all(are_complete) and not self._budget.spent

    @contextmanager
    def _desk(self, capacity: int) -> Iterator[_Desk]:
        try:
            desk = self._desks.get_nowait()
        except queue.Empty:
            steps, landed, finds = (new_labels(self._capacity) for _ in range(3))
            orders = np.zeros((self._capacity, self._sites), dtype=np.uint8)
            desk = _Desk(steps, landed, finds, orders, search.new_relaxation(self._drive, _NEIGHBOURS))
        # A part of the hash table is enough for few labels, and stays in the processor's cache.
        slots = 2 << (capacity - 1).bit_length()
        steps, landed = (each._replace(slots=each.slots[:slots], size=np.array([0, capacity])) for each in desk[:2])
        yield desk._replace(steps=steps, landed=landed)
        self._desks.put(desk)

    def _prices(self, request: Request, limit: float) -> Iterator[search.Prices]:
        duals, sites = request.duals, self._sites
        potentials, cuts = np.zeros(sites), []
        for row, dual in duals.rows.items():
            if isinstance(row, FlowRow):
                potentials[row.site] = dual
            else:
                assert isinstance(row, ReachCut)
                cuts.append((row, dual))
        inside = np.array([cut.members for cut, _ in cuts], dtype=np.int64)[:, None] >> np.arange(sites) & 1
        rewards = np.array([dual * (np.arange(sites) == cut.customer) for cut, dual in cuts]).reshape(-1, sites)
        for launch in range(sites - 1):
            applies = inside[:, launch] == 0
            prizes = np.pad(duals.items, 1) + (1 - inside[applies].T) @ rewards[applies]
            landings = prizes.diagonal() + rewards[applies].sum(axis=1) @ inside[applies]
            landings += duals.count + potentials[launch] - potentials
            drive = np.where(np.arange(sites) == launch, INF, self._drive)
            tick = float(self._sorties[launch].times.max()) / search.TICKS * (1 + 1e-9) or 1.0
            yield search.Prices(
                launch, drive, float(not duals.farkas), tick, prizes, prizes.max(axis=0), landings, limit
            )

    def _search_from(self, keeps_all: bool, is_quick: bool, prices: search.Prices) -> tuple[Found, bool]:
        everything, flag = self._sorties[prices.launch], self._budget.flag
        sorties = self._favourites.get(prices.launch, everything) if is_quick else everything
        prizes, kept = np.empty(len(sorties.sets)), np.empty(len(sorties.sets), dtype=np.int64)
        flights, drives = (search.Stairs(*np.full((2, self._sites, search.TICKS + 2), INF)) for _ in range(2))
        with self._desk(min(_QUICK_LABELS, self._capacity) if is_quick else self._capacity) as desk:
            desk.relaxed.to_go.fill(INF)
            search.bound_completions(prices, sorties, prizes, flights, desk.relaxed)
            if len(prizes) > _FAVOURITES:
                ticks = (sorties.times / prices.tick).astype(np.int64)
                # Those whose prize is nearest to the best for their landing and time.
                regrets = -prizes - flights.before[sorties.lands, ticks]
                self._favourites[prices.launch] = sorties.take(np.argpartition(regrets, _FAVOURITES)[:_FAVOURITES])
            if not self._uses("completion-bounds"):
                for table in (desk.relaxed.to_go, *flights):
                    table.fill(-INF)
            is_complete = search.label_truck(prices, flights, desk.relaxed, desk.steps, desk.landed, flag)
            kept = kept[: search.sift_sorties(prices, sorties, prizes, desk.landed, drives, kept)]
            kept = kept[np.lexsort((-prizes[kept], sorties.lands[kept]))]
            firsts = np.searchsorted(sorties.lands[kept], np.arange(self._sites + 1))
            finds = search.Finds(desk.finds, desk.orders, np.empty(self._sites), keeps_all)
            is_complete &= search.join(
                prices, sorties.take(kept), prizes[kept], firsts, desk.steps, desk.landed, finds, flag
            )
            parts: Any = [part[: desk.finds.size[0]].copy() for part in (*desk.finds[:4], desk.orders)]
        return Found(prices.launch, *parts), is_complete and sorties is everything


class OperationPricer:
    """If it `is_quick`, it tries only the truck's paths with the fewest customers, and sorties that lately did well."""

    def __init__(self, operations: OperationSearch, is_quick: bool) -> None:
        self._operations, self._is_quick = operations, is_quick

    def price(self, request: Request) -> Response:
        found, is_complete = self._operations.below(request, -request.tolerance, False, self._is_quick)
        ranked = sorted(
            (value, each.launch, k) for each in found for k, value in enumerate(each.reduced_costs.tolist())
        )
        best = (found[launch].operation(position) for _, launch, position in ranked[:_COLUMNS_PER_ROUND])
        lowest = ranked[0][0] if ranked else -request.tolerance
        return Response([column_of(self._operations.net, each) for each in best], lowest if is_complete else None)
