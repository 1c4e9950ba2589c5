"""The pulse on one set of docks: packs are listed in batches, and the routes are searched with each batch."""

from bnp.engine.jit import kernel
from bnp.pricing.groups.course import Course
from bnp.pricing.groups.packs import Growth, Knapsack, Packs, continue_growth, new_growth, new_packs
from bnp.pricing.groups.prices import Prices
from bnp.pricing.groups.schedule import new_timetable
from bnp.pricing.groups.tables import Tables
from bnp.pricing.groups.terrain import Terrain
from bnp.pricing.network import Network
from bnp.pricing.pulse.routes import new_path, search_routes
from bnp.pricing.store import Store

KERNELS = ("bnp.pricing.pulse.worker", "bnp.pricing.pulse.routes")
_PACKS_AT_ONCE = 50_000


@kernel
def grow_packs(tables: Tables, prices: Prices, knapsack: Knapsack, growth: Growth, limit: float, packs: Packs) -> int:
    return continue_growth(tables, prices, knapsack, growth, limit, packs)


class PulseWorker:
    """One thread's scratch."""

    store: Store

    def __init__(self, terrain: Terrain) -> None:
        net, words = terrain.net, terrain.sorties.sets.shape[1]
        self._sorties = terrain.sorties
        self._packs = new_packs(_PACKS_AT_ONCE, words, net.most_served + 1)
        self._path = new_path(net, words, _PACKS_AT_ONCE)
        self._timetable = new_timetable(net, terrain.sorties)

    def search(
        self, net: Network, prices: Prices, knapsack: Knapsack, course: Course, work: int, is_exact: bool
    ) -> tuple[int, bool]:
        packs, store, timetable = self._packs, self.store, self._timetable
        growth = new_growth(packs.sets.shape[1], knapsack.most_sorties, work)
        timetable.is_cut_short[0] = 0
        while growth.depth[0] >= 0 and growth.work[0] >= 0 and not prices.flag[0]:
            if count := grow_packs(course.tables, prices, knapsack, growth, store.limit[0], packs):
                allowed = max(growth.work[0], work // 2)
                left = search_routes(
                    net, self._sorties, prices, course, packs, count, self._path, timetable, store, allowed
                )
                growth.work[0] -= allowed - left
        return int(work - growth.work[0]), growth.work[0] >= 0 and not timetable.is_cut_short[0]
