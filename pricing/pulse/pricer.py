"""The pulse as a pricer and an enumerator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.protocol import Listing, Request, Response
from bnp.pricing.itinerary import LAND, group_column, groups_batch, longest_itinerary, role_of, site_of
from bnp.pricing.network import Network, times_cost, without_costs
from bnp.pricing.pulse.docks import DockList, DockSearch
from bnp.pricing.pulse.packs import Knapsack, grow_packs, new_growth, new_packs
from bnp.pricing.pulse.prices import Prices, build_prices
from bnp.pricing.pulse.routes import Course, new_path, search_routes
from bnp.pricing.pulse.schedule import new_timetable
from bnp.pricing.store import Store, new_store
from bnp.pricing.pulse.terrain import Terrain
from bnp.pricing.pulse.truck_bounds import TruckBounds

KERNELS = tuple(f"bnp.pricing.pulse.{name}" for name in ("routes", "packs", "sorties", "tables"))
ACCELERATIONS = ("completion-bounds", "drop-rules")

_PACKS_AT_ONCE = 50_000
_PRICING_CAPACITY = 120
_UNLIMITED = 1 << 62
_MOST_DOCKS = 62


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
        After this much work in all, the search ends as soon as it has `enough` columns.
    """

    every_dock_set: bool
    work: int
    patience: int
    enough: int


QUICK = Effort(every_dock_set=False, work=2_000_000, patience=2_000_000, enough=10)
EXACT = Effort(every_dock_set=True, work=_UNLIMITED, patience=100_000_000, enough=30)
_EXHAUSTIVE = Effort(every_dock_set=True, work=_UNLIMITED, patience=_UNLIMITED, enough=0)


class _Worker:
    """One thread's scratch."""

    def __init__(self, terrain: Terrain) -> None:
        net, words = terrain.net, terrain.sorties.sets.shape[1]
        self.sorties = terrain.sorties
        self.packs = new_packs(_PACKS_AT_ONCE, words, net.most_served + 1)
        self.path = new_path(net, words, _PACKS_AT_ONCE)
        self.timetable = new_timetable(net, terrain.sorties)

    def search(self, net: Network, prices: Prices, knapsack: Knapsack, course: Course, store: Store, work: int) -> int:
        """Search one set of docks. Returns the work left, or -1 if the search is not complete."""
        growth = new_growth(self.packs.sets.shape[1], knapsack.most_sorties)
        self.timetable.is_cut_short[0] = 0
        while growth.depth[0] >= 0 and work >= 0:
            count = grow_packs(course.tables, prices, knapsack, growth, store.limit[0], self.packs)
            if count:
                work = search_routes(
                    net, self.sorties, prices, course, self.packs, count, self.path, self.timetable, store, work
                )
            if prices.flag[0]:
                return -1
        return -1 if self.timetable.is_cut_short[0] else work


class Pulse:
    """What the pulse's pricers share: scratch memory, and the sets of docks that have had columns."""

    def __init__(self, terrain: Terrain, budget: Budget, uses: Callable[[str], bool]) -> None:
        self._terrain, self._uses, self._memory = terrain, uses, budget.memory
        self._values = np.empty(budget.memory // 16, dtype=np.float32)
        self._worker = _Worker(terrain)
        self._fruitful: dict[DockList, None] = {(): None}

    def price(self, request: Request, effort: Effort) -> Response:
        net = self._terrain.net
        store, complete = self._search(request, np.inf, -request.tolerance, _PRICING_CAPACITY, effort)
        count = store.count[0]
        columns = [group_column(net, row[row >= 0].tolist()) for row in store.tokens[:count]]
        self.note(columns)
        return Response(columns, float(store.reduced[:count].min(initial=store.limit[0])) if complete else None)

    def enumerate(self, request: Request, lowest: float, threshold: float, capacity: int) -> Listing | None:
        # Twice the room, since a full store drops half.
        affordable = self._memory // (8 * longest_itinerary(self._terrain.net) + 400)
        store, complete = self._search(request, lowest, threshold, max(2, min(2 * capacity, affordable)), _EXHAUSTIVE)
        pool = groups_batch(self._terrain.net, store.tokens[: store.count[0]], store.costs[: store.count[0]])
        return Listing(pool, float(store.limit[0])) if complete else None

    def note(self, columns: list[Column]) -> None:
        """Have the quick search try these groups' docks."""
        net = self._terrain.net
        for column in columns:
            sites = {site_of(entry) for entry in column.detail}
            has_sorties = any(role_of(entry) == LAND for entry in column.detail)
            docks = tuple(sorted(site for site in sites if net.customers <= site < net.depot and has_sorties))
            self._fruitful.pop(docks, None)
            self._fruitful[docks] = None

    def _search(
        self, request: Request, lowest: float, limit: float, capacity: int, effort: Effort
    ) -> tuple[Store, bool]:
        terrain = self._terrain
        net = without_costs(terrain.net) if request.duals.farkas else terrain.net
        store = new_store(capacity, terrain.sorties.sets.shape[1], longest_itinerary(net), limit)
        legs = times_cost(net.drive_cost, terrain.shortest_drive)
        idle_trip = (legs[net.depot] + legs[:, net.depot])[net.customers : net.depot].min(initial=np.inf)
        prices = build_prices(net, request, lowest if self._uses("drop-rules") else -np.inf, limit, idle_trip)
        bounds = TruckBounds(net, terrain.shortest_drive, prices, self._values, self._uses("completion-bounds"))
        if bounds.room < 2:
            return store, False
        bounds.tune_multipliers()
        search = DockSearch(terrain, net, prices, bounds, limit)
        complete, spent = effort.every_dock_set, 0
        for docks in self._dock_sets(search, effort):
            if len(docks) > _MOST_DOCKS or (spent > effort.patience and store.count[0] >= effort.enough):
                return store, False
            left = self._worker.search(net, prices, *search.prepare(docks), store, effort.work)
            complete &= left >= 0
            spent += effort.work - left + 200_000
            search.limit = store.limit[0]
        return store, complete and not prices.flag[0]

    def _dock_sets(self, search: DockSearch, effort: Effort) -> Iterator[DockList]:
        """Those with recent columns come first: they lower the limit soonest."""
        recent = list(reversed(self._fruitful))[:20]
        yield from filter(search.is_promising, recent)
        if effort.every_dock_set:
            yield from (docks for docks in search.promising() if tuple(sorted(docks)) not in recent)


@dataclass(frozen=True)
class PulsePricer:
    pulse: Pulse
    effort: Effort

    def price(self, request: Request) -> Response:
        return self.pulse.price(request, self.effort)
