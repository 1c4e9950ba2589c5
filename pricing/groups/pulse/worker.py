"""The pulse on one set of docks: packs are listed in batches, and the routes are searched with each batch."""

from bnp.kernels.jit import kernel
from bnp.pricing.groups.dock_set import DockSet
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.packs import Growth, Knapsack, Packs, continue_growth, new_growth, new_packs
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.prices import Prices
from bnp.pricing.groups.pulse.path import new_path
from bnp.pricing.groups.pulse.routes import search_routes
from bnp.pricing.groups.schedule import new_timetable
from bnp.pricing.groups.store import Store
from bnp.pricing.groups.tables import Tables

# With windows far more packs pass their bound, and a larger batch has more of them on the same customers.
_PACKS_AT_ONCE, _PACKS_IN_WINDOWS = 50_000, 250_000


@kernel
def grow_packs(tables: Tables, prices: Prices, knapsack: Knapsack, growth: Growth, limit: float, packs: Packs) -> int:
    return continue_growth(tables, prices, knapsack, growth, limit, packs)


class PulseWorker:
    """One thread's scratch."""

    store: Store
    can_probe = True

    def __init__(self, prep: Preprocessed) -> None:
        net, words = prep.net, prep.sorties.sets.shape[1]
        self._sorties = prep.sorties
        capacity = _PACKS_IN_WINDOWS if net.ready.any() else _PACKS_AT_ONCE
        self._packs = new_packs(capacity, words, net.most_served + 1)
        self._path = new_path(net, words, capacity)
        self._timetable = new_timetable(net, prep.sorties)

    def search(
        self, net: Network, prices: Prices, knapsack: Knapsack, dock_set: DockSet, work: int, is_exact: bool
    ) -> tuple[int, bool]:
        packs, store, timetable = self._packs, self.store, self._timetable
        growth = new_growth(packs.sets.shape[1], knapsack.most_sorties, work)
        timetable.is_cut_short[0] = 0
        while growth.depth[0] >= 0 and growth.work[0] >= 0 and not prices.flag[0]:
            if count := grow_packs(dock_set.tables, prices, knapsack, growth, store.limit[0], packs):
                allowed = max(growth.work[0], work // 2)
                left = search_routes(
                    net, self._sorties, prices, dock_set, packs, count, self._path, timetable, store, allowed
                )
                growth.work[0] -= allowed - left
        return int(work - growth.work[0]), growth.work[0] >= 0 and not timetable.is_cut_short[0]
