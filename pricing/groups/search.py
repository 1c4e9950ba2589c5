"""A search of groups, set of docks by set of docks, as a pricer and an enumerator."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Duals, Listing, Request, Response
from bnp.pricing.groups.dock_search import DockList, DockSearch
from bnp.pricing.groups.dock_set import DockSet
from bnp.pricing.groups.itinerary import LAND, group_column, groups_batch, longest_itinerary, role_of, site_of
from bnp.pricing.groups.network import Network, times_cost, without_costs
from bnp.pricing.groups.packs import Knapsack
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.prices import Prices, build_prices
from bnp.pricing.groups.store import Store, cheapest_rows, new_store
from bnp.pricing.groups.truck_bounds import TruckBounds

ACCELERATIONS = ("completion-bounds", "drop-rules", "dominance")

_PRICING_CAPACITY = 120
_UNLIMITED = 1 << 62
_MOST_DOCKS = 62
_FIRST_TRY, _RETRY_FACTOR = 3, 10
_MANY_OFFERS = 200
_WORK_TO_PREPARE = 200_000


@dataclass(frozen=True)
class Effort:
    """When a search gives up. `work` counts about a nanosecond's steps.

    Attributes
    ----------
    every_dock_set
        Whether to try all sets of docks, or only those that have had a column before.
    work
        The most for one set of docks.
    patience
        After this much work in all, the search ends as soon as it has `enough` columns, or later with fewer.
    """

    every_dock_set: bool
    work: int
    patience: int
    enough: int


QUICK = Effort(every_dock_set=False, work=2_000_000, patience=2_000_000, enough=10)
EXACT = Effort(every_dock_set=True, work=_UNLIMITED, patience=100_000_000, enough=30)
EXHAUSTIVE = Effort(every_dock_set=True, work=_UNLIMITED, patience=_UNLIMITED, enough=0)


class Worker(Protocol):
    """Searches one set of docks at a time, and puts the groups that it finds in `store`."""

    store: Store

    def search(
        self, net: Network, prices: Prices, knapsack: Knapsack, dock_set: DockSet, work: int, is_exact: bool
    ) -> tuple[int, bool]:
        """Returns the work done, and whether the search is complete. It may cut corners unless `is_exact`."""


class GroupSearch:
    """Keeps the bounds, and the sets of docks that have had columns. Several workers share each set's search."""

    def __init__(
        self, prep: Preprocessed, workers: Sequence[Worker], budget: Budget, uses: Callable[[str], bool]
    ) -> None:
        self._prep, self._uses, self._memory = prep, uses, budget.memory
        self._values = np.empty(budget.memory // 16, dtype=np.float32)
        self._workers = workers
        self._fruitful: dict[DockList, None] = {(): None}
        self._weights = np.zeros((3, 2))
        self._last_bounds: tuple[Duals, TruckBounds] | None = None

    def price(self, request: Request, effort: Effort) -> Response:
        complete = self._search(request, np.inf, -request.tolerance, _PRICING_CAPACITY, effort)
        # The stores' costs are 0 in Farkas pricing.
        columns = [group_column(self._prep.net, group.detail) for group in self._found().columns()]
        self.note(columns)
        stores = (worker.store for worker in self._workers)
        lowest = min(store.reduced[: store.used[0]].min(initial=store.limit[0]) for store in stores)
        return Response(columns, float(lowest) if complete else None)

    def enumerate(self, request: Request, lowest: float, threshold: float, capacity: int) -> Listing | None:
        affordable = self._memory // (8 * longest_itinerary(self._prep.net) + 400) // len(self._workers)
        # Twice the room, since a full store drops half.
        if not self._search(request, lowest, threshold, max(2, min(2 * capacity, affordable)), EXHAUSTIVE):
            return None
        return Listing(self._found(), self._share_limit())

    def note(self, columns: list[Column]) -> None:
        """Have the quick search try these groups' docks."""
        net = self._prep.net
        for column in columns:
            sites = {site_of(entry) for entry in column.detail}
            has_sorties = any(role_of(entry) == LAND for entry in column.detail)
            docks = tuple(sorted(site for site in sites if net.customers <= site < net.depot and has_sorties))
            self._fruitful.pop(docks, None)
            self._fruitful[docks] = None

    def _found(self) -> Batch:
        return groups_batch(self._prep.net, *cheapest_rows([worker.store for worker in self._workers]))

    def _share_limit(self) -> float:
        limit = float(min(worker.store.limit[0] for worker in self._workers))
        for worker in self._workers:
            worker.store.limit[0] = limit
        return limit

    def _search(self, request: Request, lowest: float, limit: float, capacity: int, effort: Effort) -> bool:
        """Fill the workers' stores, and say whether the search is complete."""
        prep = self._prep
        net = without_costs(prep.net) if request.duals.farkas else prep.net
        for worker in self._workers:
            worker.store = new_store(capacity, prep.sorties.sets.shape[1], longest_itinerary(net), limit)
        legs = times_cost(net.drive_cost, prep.shortest_drive)
        idle_trip = (legs[net.depot] + legs[:, net.depot])[net.customers : net.depot].min(initial=np.inf)
        lowest = lowest if self._uses("drop-rules") else -np.inf
        prices = build_prices(net, request, lowest, limit, idle_trip, self._weights)
        search = self._dock_search(net, request.duals, prices, limit)
        if search is None:
            return False
        complete, spent = effort.every_dock_set, 0
        for docks in self._dock_sets(search, effort):
            if len(docks) > _MOST_DOCKS or self._has_enough(effort, spent):
                return False
            parts, work = list(self._parts(*search.prepare(docks))), min(effort.work, _FIRST_TRY * effort.patience)
            while True:
                jobs = [
                    partial(worker.search, net, prices, *part, work, effort.every_dock_set) for worker, part in parts
                ]
                outcomes = request.budget.map(operator.call, jobs)
                spent += sum(done for done, _ in outcomes) + _WORK_TO_PREPARE
                search.limit = self._share_limit()
                # A search that ran out of work starts again with more, unless its columns will do for this round.
                if work >= effort.work or max(done for done, _ in outcomes) <= work or self._has_enough(effort, spent):
                    break
                work = min(effort.work, _RETRY_FACTOR * work)
            complete &= all(is_complete for _, is_complete in outcomes)
        return complete and not prices.flag[0]

    def _has_enough(self, effort: Effort, spent: int) -> bool:
        """The longer a search has gone on, the fewer columns will do."""
        found = sum(int(worker.store.used[0]) for worker in self._workers)
        return spent > effort.patience and found * spent >= effort.enough * effort.patience

    def _dock_search(self, net: Network, duals: Duals, prices: Prices, limit: float) -> DockSearch | None:
        """None if the tables do not fit. They depend on the duals alone, so the last ones may still hold."""
        prep, last = self._prep, self._last_bounds
        if last and last[0] is duals:
            return DockSearch(prep, net, prices, last[1], limit, self._uses("dominance"))
        bounds = TruckBounds(net, prep.shortest_drive, prices, self._values, self._uses("completion-bounds"))
        if bounds.room < 2:
            return None
        search = DockSearch(prep, net, prices, bounds, limit, self._uses("dominance"))
        search.tune_multipliers(next(reversed(self._fruitful)))
        self._last_bounds = (duals, bounds)
        return search

    def _parts(self, knapsack: Knapsack, dock_set: DockSet) -> Iterator[tuple[Worker, tuple[Knapsack, DockSet]]]:
        """Where sorties are many the work is in the packs, and otherwise it is in the routes."""
        for part, worker in enumerate(self._workers):
            if len(knapsack.offers.ranks) > _MANY_OFFERS:
                yield worker, (knapsack._replace(part=part, parts=len(self._workers)), dock_set)
            else:
                yield worker, (knapsack, dock_set._replace(part=part, parts=len(self._workers)))

    def _dock_sets(self, search: DockSearch, effort: Effort) -> Iterator[DockList]:
        """Those with recent columns come first: they lower the limit soonest."""
        recent = list(reversed(self._fruitful))[:20]
        yield from filter(search.is_promising, recent)
        if effort.every_dock_set:
            yield from (docks for docks in search.promising() if tuple(sorted(docks)) not in recent)


@dataclass(frozen=True)
class GroupPricer:
    search: GroupSearch
    effort: Effort

    def price(self, request: Request) -> Response:
        return self.search.price(request, self.effort)
