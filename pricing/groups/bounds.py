"""The prices and bounds for one band at a time, tuned with what earlier rounds of pricing have learnt."""

from collections.abc import Callable

import numpy as np

from bnp.engine.protocol import Duals, Request
from bnp.kernels.jit import Floats, Floats2
from bnp.pricing.groups.advances import first_caps, with_advances
from bnp.pricing.groups.bands import Band
from bnp.pricing.groups.dock_search import DockList, DockSearch
from bnp.pricing.groups.network import Network, times_cost
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.prices import Prices, build_prices
from bnp.pricing.groups.truck_bounds import TruckBounds

# Steps for the advances: in a quick search, in a band's first exact one, and in its later ones.
_QUICK_STEPS, _FIRST_STEPS, _LATER_STEPS = 3, 16, 8


class Bounds:
    """Its tables fill a quarter of `memory`."""

    def __init__(self, prep: Preprocessed, memory: int, uses: Callable[[str], bool]) -> None:
        self._prep, self._uses = prep, uses
        self._values = np.empty(memory // 16, dtype=np.float32)
        self._weights: dict[Band, Floats2] = {}
        self._caps: dict[Band, Floats] = {}
        self._tuned: set[Band] = set()
        self._last: tuple[Duals, Band, TruckBounds] | None = None

    def prices(self, net: Network, request: Request, band: Band, lowest: float, limit: float) -> Prices:
        prep = self._prep
        legs = times_cost(net.drive_cost, prep.shortest_drive)
        idle_trip = (legs[net.depot] + legs[:, net.depot])[net.customers : net.depot].min(initial=np.inf)
        return build_prices(
            net,
            request,
            lowest if self._uses("drop-rules") else -np.inf,
            limit,
            idle_trip + net.wage * band.earliest,
            self._weights.setdefault(band, np.zeros((3, 2))),
            prep.earliest_homes <= net.shift,
        )

    def search(
        self, net: Network, duals: Duals, prices: Prices, band: Band, limit: float, usual: DockList, is_exact: bool
    ) -> DockSearch | None:
        """With bounds that suit groups with the `usual` docks. None if the tables do not fit."""
        prep, dominance = self._prep, self._uses("dominance")
        # The tables depend on the duals and the band alone, so the last ones may still hold.
        if (last := self._last) and last[0] is duals and last[1] == band:
            return DockSearch(prep, net, prices, last[2], limit, dominance)
        self._last, bounds = None, self._new_tables(net, prices, band)
        if bounds.room < 2:
            return None
        search = DockSearch(prep, net, prices, bounds, limit, dominance)
        if not (net.wage and bounds.active and self._uses("advances")):
            bounds.split_wage()
            search.tune_multipliers(usual)
            self._last = (duals, band, bounds)
            return search
        if band not in self._caps:
            self._caps[band] = next(reversed(self._caps.values()), first_caps(prep)).copy()
        steps = (_LATER_STEPS if band in self._tuned else _FIRST_STEPS) if is_exact else _QUICK_STEPS
        if is_exact:
            self._tuned.add(band)
        prices = with_advances(prep, net, prices, bounds, search.flights(usual), self._caps[band], steps)
        bounds = self._new_tables(net, prices, band)
        if bounds.room < 2:
            return None
        bounds.split_wage()
        return DockSearch(prep, net, prices, bounds, limit, dominance)

    def _new_tables(self, net: Network, prices: Prices, band: Band) -> TruckBounds:
        shortest, is_active = self._prep.shortest_drive, self._uses("completion-bounds")
        return TruckBounds(net, shortest, prices, self._values, is_active, band.earliest)
