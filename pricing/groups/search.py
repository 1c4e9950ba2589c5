"""A search of groups, set of docks by set of docks, as a pricer and an enumerator."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Duals, Listing, Request, Response
from bnp.pricing.groups.bands import Band, band_of, home_bands
from bnp.pricing.groups.bounds import Bounds
from bnp.pricing.groups.dock_search import DockList, DockSearch
from bnp.pricing.groups.dock_set import DockSet
from bnp.pricing.groups.itinerary import LAND, group_column, groups_batch, longest_itinerary, role_of, site_of
from bnp.pricing.groups.network import Network, without_costs
from bnp.pricing.groups.packs import Knapsack
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.prices import Prices
from bnp.pricing.groups.store import Store, cheapest_rows, new_store

ACCELERATIONS = ("completion-bounds", "drop-rules", "dominance", "home-bands", "advances", "probes")

_PRICING_CAPACITY = 120
_UNLIMITED = 1 << 62
_MOST_DOCKS = 62
# A set of docks first gets this many times the search's patience, and each new start this many times the last one's.
_FIRST_TRY, _RETRY_FACTOR = 3, 10
_MANY_OFFERS = 200
_WORK_TO_PREPARE, _WORK_FOR_A_BAND = 200_000, 20_000_000
# Most sets of docks take less than this, which is too little to share among threads.
_WORK_ALONE = 200_000
# So many of the latest sets of docks with columns are tried first.
_RECENT = 20
# A probe may do twice the work for each open station, up to this many.
_MOST_DOUBLINGS = 7
# A listing may take as much work as this many exact rounds of pricing, or else this least amount.
_PRICINGS_FOR_A_LISTING, _LEAST_LISTING_WORK = 40, 10_000_000_000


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
    can_probe: bool

    def search(
        self, net: Network, prices: Prices, knapsack: Knapsack, dock_set: DockSet, work: int, is_exact: bool
    ) -> tuple[int, bool]:
        """Returns the work done, and whether the search is complete. It may cut corners unless `is_exact`."""


@dataclass
class _Round:
    """One search. Past its `allowance` of work it settles for a limit that is nearer to `lowest`."""

    request: Request
    effort: Effort
    lowest: float
    allowance: int = _UNLIMITED
    spent: int = 0


class GroupSearch:
    """Keeps the bounds, and the sets of docks that have had columns. Several workers share each set's search."""

    def __init__(self, prep: Preprocessed, workers: Sequence[Worker], memory: int, uses: Callable[[str], bool]) -> None:
        self._prep, self._workers, self._memory, self._uses = prep, workers, memory, uses
        self._bands = home_bands(prep) if uses("home-bands") else [Band(0.0, prep.net.shift)]
        self._fruitful: dict[tuple[Band, DockList], None] = {(self._bands[0], ()): None}
        self._bounds = Bounds(prep, memory, uses)
        self._listing_work = _LEAST_LISTING_WORK
        self._cut_short: Duals | None = None

    def price(self, request: Request, effort: Effort) -> Response:
        this = _Round(request, effort, np.inf)
        complete = self._search(this, -request.tolerance, _PRICING_CAPACITY)
        if complete:
            self._listing_work = max(self._listing_work, _PRICINGS_FOR_A_LISTING * this.spent)
        # The stores' costs are 0 in Farkas pricing.
        columns = [group_column(self._prep.net, group.detail) for group in self._found().columns()]
        self.note(columns)
        stores = (worker.store for worker in self._workers)
        lowest = min(store.reduced[: store.used[0]].min(initial=store.limit[0]) for store in stores)
        return Response(columns, float(lowest) if complete else None)

    def enumerate(self, request: Request, lowest: float, threshold: float, capacity: int) -> Listing | None:
        """A listing that takes too long settles for a lower threshold, and leaves the rest to cuts and branching."""
        if request.duals is self._cut_short:
            return None
        affordable = self._memory // (8 * longest_itinerary(self._prep.net) + 400) // len(self._workers)
        this = _Round(request, EXHAUSTIVE, lowest, self._listing_work)
        # Twice the room, since a full store drops half.
        complete = self._search(this, threshold, max(2, min(2 * capacity, affordable)))
        if this.allowance > self._listing_work:
            self._cut_short, self._listing_work = request.duals, 2 * self._listing_work
        return Listing(self._found(), self._share_limit()) if complete else None

    def note(self, columns: Sequence[Column]) -> None:
        """Have the quick search try these groups' docks."""
        net = self._prep.net
        for column in columns:
            sites = {site_of(entry) for entry in column.detail}
            has_sorties = any(role_of(entry) == LAND for entry in column.detail)
            docks = tuple(sorted(site for site in sites if net.customers <= site < net.depot and has_sorties))
            key = (band_of(net, self._bands, column), docks)
            self._fruitful.pop(key, None)
            self._fruitful[key] = None

    def _found(self) -> Batch:
        return groups_batch(self._prep.net, *cheapest_rows([worker.store for worker in self._workers]))

    def _share_limit(self, most: float = np.inf) -> float:
        limit = float(min(most, *(worker.store.limit[0] for worker in self._workers)))
        for worker in self._workers:
            worker.store.limit[0] = limit
        return limit

    def _search(self, this: _Round, limit: float, capacity: int) -> bool:
        """Fill the workers' stores, and say whether the search is complete."""
        prep, request, effort = self._prep, this.request, this.effort
        net = without_costs(prep.net) if request.duals.farkas else prep.net
        for worker in self._workers:
            worker.store = new_store(capacity, prep.sorties.sets.shape[1], longest_itinerary(net), limit)
        complete = effort.every_dock_set
        for band, recent in self._plan(effort, is_banded=net.wage > 0).items():
            if self._has_enough(this) or request.budget.flag[0]:
                return False
            in_band, limit = net._replace(shift=band.latest), self._share_limit()
            prices = self._bounds.prices(in_band, request, band, this.lowest, limit)
            usual = recent[0] if recent else next(reversed(self._fruitful))[1]
            search = self._bounds.search(in_band, request.duals, prices, band, limit, usual, effort.every_dock_set)
            if search is None:
                return False
            this.spent += _WORK_FOR_A_BAND * (len(self._bands) > 1)
            for docks in self._dock_sets(this, in_band, search, recent):
                if len(docks) > _MOST_DOCKS or self._has_enough(this):
                    return False
                complete &= self._search_docks(this, in_band, search, docks)
        return complete and not request.budget.flag[0]

    def _search_docks(self, this: _Round, net: Network, search: DockSearch, docks: DockList) -> bool:
        effort, prices, whole = this.effort, search.prices, search.prepare(docks)
        work, parts = min(effort.work, _FIRST_TRY * effort.patience), list(self._parts(*whole))
        if len(parts) > 1:
            done, is_complete = self._workers[0].search(net, prices, *whole, _WORK_ALONE, effort.every_dock_set)
            this.spent, search.limit = this.spent + done, self._share_limit()
            if done <= _WORK_ALONE and this.spent <= this.allowance:
                this.spent += _WORK_TO_PREPARE
                return is_complete
        while True:
            if this.spent > this.allowance:
                # Safe because all that was searched under the higher limit is complete under this one too.
                search.limit = self._share_limit(this.lowest + (search.limit - this.lowest) / 2)
                this.allowance = this.spent + this.allowance // 4
            allowed = min(work, this.allowance - this.spent)
            jobs = [
                partial(worker.search, net, prices, *part, allowed, effort.every_dock_set) for worker, part in parts
            ]
            outcomes = this.request.budget.map(operator.call, jobs)
            this.spent += sum(done for done, _ in outcomes) + _WORK_TO_PREPARE
            search.limit = self._share_limit()
            # A search that ran out of work starts again, unless its columns will do for this round.
            is_over = allowed >= effort.work or max(done for done, _ in outcomes) <= allowed or prices.flag[0]
            if is_over or self._has_enough(this):
                return all(is_complete for _, is_complete in outcomes)
            work = min(effort.work, _RETRY_FACTOR * work)

    def _has_enough(self, this: _Round) -> bool:
        """The longer a search has gone on, the fewer columns will do."""
        found, effort = sum(int(worker.store.used[0]) for worker in self._workers), this.effort
        return this.spent > effort.patience and found * this.spent >= effort.enough * effort.patience

    def _plan(self, effort: Effort, is_banded: bool) -> dict[Band, list[DockList]]:
        """The bands to search, each with its sets of docks that have had columns. The most recent come first."""
        whole = Band(0.0, self._prep.net.shift)
        plan: dict[Band, list[DockList]] = {}
        for band, docks in list(reversed(self._fruitful))[:_RECENT]:
            if docks not in (known := plan.setdefault(band if is_banded else whole, [])):
                known.append(docks)
        return plan | {band: [] for band in self._bands if effort.every_dock_set and is_banded and band not in plan}

    def _parts(self, knapsack: Knapsack, dock_set: DockSet) -> Iterator[tuple[Worker, tuple[Knapsack, DockSet]]]:
        """Where sorties are many the work is in the packs, and otherwise it is in the routes."""
        for part, worker in enumerate(self._workers):
            if len(knapsack.offers.ranks) > _MANY_OFFERS:
                yield worker, (knapsack._replace(part=part, parts=len(self._workers)), dock_set)
            else:
                yield worker, (knapsack, dock_set._replace(part=part, parts=len(self._workers)))

    def _dock_sets(self, this: _Round, net: Network, search: DockSearch, recent: list[DockList]) -> Iterator[DockList]:
        """Those with recent columns come first: they lower the limit soonest."""
        yield from filter(search.is_promising, recent)
        if this.effort.every_dock_set:
            promising = search.promising(partial(self._probe, this, net, search))
            yield from (docks for docks in promising if tuple(sorted(docks)) not in recent)

    def _probe(self, this: _Round, net: Network, search: DockSearch, docks: DockList, still_open: DockList) -> bool:
        """False if a short search shows that no set below this node has a group within the limit.

        A truck that goes to and fro between windows passes most stations for less than its tables are out by.
        """
        worker = self._workers[0]
        if not (worker.can_probe and net.ready.any() and self._uses("probes")) or len(docks) > _MOST_DOCKS:
            return True
        work = _WORK_TO_PREPARE << min(len(still_open), _MOST_DOUBLINGS)
        done, is_empty = worker.search(net, search.prices, *search.prepare_probe(docks, still_open), work, True)
        this.spent += _WORK_TO_PREPARE + (done if is_empty else 0)
        return not is_empty


@dataclass(frozen=True)
class GroupPricer:
    search: GroupSearch
    effort: Effort

    def price(self, request: Request) -> Response:
        return self.search.price(request, self.effort)
