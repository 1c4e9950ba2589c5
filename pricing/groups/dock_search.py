"""The search over sets of docks under one set of prices, and the bounds that rule most of them out.

The sets form a tree. A node has its `docks` and some stations that are still `open`. Everything below it is bounded by
the truck's tables for the docks, with the sorties of the docks and the open stations together.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Floats3, Ints
from bnp.pricing.groups.advances import Flights
from bnp.pricing.groups.dock_set import DockSet
from bnp.pricing.groups.network import Network, times_cost
from bnp.pricing.groups.packs import Knapsack, Offers, fill_tails, price_docks
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.prices import Prices
from bnp.pricing.groups.tables import CLOCK, DELIVERIES, PICKUPS
from bnp.pricing.groups.truck_bounds import TruckBounds

# The tables heed only this many of a set's docks, which were chosen as the farthest apart.
_MOST_TABLED = 4
# The knapsack counts a group's sorties only where it can fly at most this many.
_MOST_COUNTED, _MOST_COUNTED_IN_WINDOWS = 4, 6

DockList = tuple[int, ...]


class DockSearch:
    """
    Attributes
    ----------
    limit
        Groups above this reduced cost are not wanted. The caller lowers it as the search goes.
    """

    def __init__(
        self, prep: Preprocessed, net: Network, prices: Prices, bounds: TruckBounds, limit: float, dominance: bool
    ) -> None:
        self.limit, self._dominance = limit, dominance
        self._prep, self._net, self.prices, self._bounds = prep, net, prices, bounds
        self._tabled = min(_MOST_TABLED, (bounds.room // 2).bit_length() - 1)
        self._no_truck = np.zeros((3, bounds.tables.levels[:CLOCK].max()))
        self._last_launch = self._last_launches()
        self._offers, self._costs = self._rank_offers()
        self._flown = np.unique(prep.sorties.members[self._offers.sorties]).astype(np.int64)
        self._flown = self._flown[self._flown < net.customers]

    def tune_multipliers(self, docks: DockList) -> None:
        """For groups like those with these docks."""
        offers = self._price(docks)[0]
        paying = offers.reduced < 0
        reduced, loads = offers.reduced[paying], offers.loads[paying]
        firsts = np.unique(offers.ranks[paying], return_index=True)[1]

        def flown() -> float:
            return float(np.minimum.reduceat(reduced + loads @ self.prices.weights[CLOCK], firsts).clip(max=0.0).sum())

        self._bounds.tune_multipliers(flown)

    def flights(self, docks: DockList) -> Flights:
        """The sorties that pay with these docks."""
        offers = self._price(docks)[0]
        paying = np.flatnonzero(offers.reduced < 0)
        costs, members = (offers.reduced + offers.prizes)[paying], self._prep.sorties.members[offers.sorties[paying]]
        return Flights(costs, members, offers.ranks[paying], self._net.drones * (len(docks) + 1))

    def promising(self, probe: Callable[[DockList, DockList], bool]) -> Iterator[DockList]:
        """Every set of docks that may have a group within the limit. `probe` may rule out a node of the tree."""
        stations = list(range(self._net.customers, self._net.depot))
        stack: list[tuple[DockList, list[int], Floats2]] = [((), stations, np.full_like(self._no_truck, -np.inf))]
        while stack and not self.prices.flag[0]:
            docks, still_open, inherited = stack.pop()
            truck = inherited.copy()
            offers, useful = self._price((*docks, *still_open))
            # Safe because every dock of a wanted group is used by a sortie that the drop rule keeps.
            if not useful[: len(docks)].all():
                continue
            still_open = [
                station for station, is_useful in zip(still_open, useful[len(docks) :], strict=False) if is_useful
            ]
            if still_open and not (self._may_pay(offers, 1, docks, truck) and probe(docks, tuple(still_open))):
                continue
            if self.is_promising(docks, truck):
                yield docks
            still_open = self._farthest_first(docks, still_open)
            stack += [((*docks, station), still_open[k + 1 :], truck) for k, station in enumerate(still_open)]

    def is_promising(self, docks: DockList, truck: Floats2 | None = None) -> bool:
        offers, useful = self._price(docks)
        truck = np.full_like(self._no_truck, -np.inf) if truck is None else truck
        return bool(useful[:-1].all()) and self._may_pay(offers, self._layers(docks), docks, truck)

    def prepare_probe(self, docks: DockList, still_open: DockList) -> tuple[Knapsack, DockSet]:
        """A relaxation of all sets below a node: real routes through `docks`, with sorties from any of the stations.

        Safe because a route is no dearer or later without a station that is no shortcut, and those may be passed.
        """
        knapsack, dock_set = self.prepare(docks, still_open)
        knapsack = knapsack._replace(stations=0, most_sorties=self._net.most_served)
        return knapsack, dock_set._replace(flown=self._flown[:0], is_probe=True)

    def prepare(self, docks: DockList, still_open: DockList = ()) -> tuple[Knapsack, DockSet]:
        """All that the kernels need for these docks. It holds until the next call to this object."""
        net, prep, bounds = self._net, self._prep, self._bounds
        bounds.make_room()
        offers, layers = self._price((*docks, *still_open))[0], 1 if still_open else self._layers(docks)
        kept = np.flatnonzero(offers.usable)
        kept = kept[np.lexsort((offers.reduced[kept], offers.ranks[kept]))]
        offers = Offers._make(part[kept] for part in offers)
        truck = np.full_like(self._no_truck, -np.inf)
        for resource in (CLOCK, DELIVERIES, PICKUPS):
            self._tighten(truck, resource, docks)
        knapsack = Knapsack(
            offers=offers,
            rank_starts=np.searchsorted(offers.ranks, np.arange(net.customers + 1)),
            tails=self._tails(offers, layers, truck),
            layers=layers,
            stations=len(docks),
            most_sorties=min(net.drones * (len(docks) + 1), net.most_served),
            drones=net.drones,
            capacity=prep.capacity,
        )
        subsets = [frozenset[int]()]
        for dock in docks[: self._tabled]:
            subsets += [subset | {dock} for subset in subsets]
        dock_bits = np.zeros(net.depot + 1, dtype=np.int64)
        dock_bits[list(docks)] = 1 << np.arange(len(docks))
        dock_set = DockSet(
            docks=np.array(docks, dtype=np.int64),
            dock_bits=dock_bits,
            starts=np.array([[bounds.table(resource, subset) for subset in subsets] for resource in range(3)]),
            tables=bounds.tables,
            memory=bounds.memory,
            shortest=prep.shortest_drive,
            approaches=self._approaches(),
            capacity=prep.capacity,
            last_launch=self._last_launch,
            flown=self._flown,
            is_shortcut=prep.is_shortcut,
            idle_stop=-1 if docks else prep.idle_stop,
            advanced=np.flatnonzero(self.prices.advances),
            last_arrivals=bounds.last_arrivals,
            dominance=self._dominance,
            last_ready=float(net.ready[self._flown].max(initial=0.0)),
        )
        return knapsack, dock_set

    def _rank_offers(self) -> tuple[Offers, np.ndarray]:
        """The sorties that the drop rule keeps, and their costs by pair. The most rewarding customers rank first."""
        net, sorties, prices = self._net, self._prep.sorties, self.prices
        least = times_cost(net.fly_cost, self._prep.least_flights)
        keep = prices.keep[sorties.members].sum(axis=1)
        active = np.flatnonzero((least <= keep + prices.excess) & (self._prep.sortie_homes <= net.shift))
        members = sorties.members[active]
        prizes = prices.duals[members].sum(axis=1)
        loads = np.column_stack([load[members].sum(axis=1) for load in (net.delivery, net.pickup)])
        merit = np.zeros(net.depot + 1)
        np.minimum.at(merit, members, ((least[active] - prizes) / (loads.sum(axis=1) + 1e-9))[:, None])
        rank = np.full(net.depot + 1, net.customers)
        rank[np.lexsort((-prices.duals[: net.customers], merit[: net.customers]))] = np.arange(net.customers)
        ranks = rank[members].min(axis=1)
        order = np.argsort(ranks, kind="stable")
        active, count = active[order], len(order)
        offers = Offers(
            active,
            ranks[order],
            sorties.sets[active],
            loads[order],
            prizes[order],
            keep[active],
            self._times_away(sorties.members[active]),
            np.zeros(count),
            np.zeros(count, dtype=np.int64),
        )
        costs = np.ascontiguousarray(self._prep.charged_flights[active].T)
        # The factor keeps the product of two float32 numbers below the true cost.
        np.multiply(costs, np.float32(net.fly_cost * (1 - 3e-7)), out=costs, where=costs < np.inf)
        return offers, costs

    def _times_away(self, members: np.ndarray) -> Floats2:
        """By sortie, its latest launch and its earliest landing."""
        net, away = self._net, np.zeros((len(members), 2))
        if len(members) and net.ready.any():
            launches = np.full(net.depot + 1, np.inf)
            launches[: net.customers] = self._last_launch[net.customers :].max(axis=0)
            away[:, 0] = launches[members].min(axis=1)
            away[:, 1] = (net.ready + net.drone_service)[members].max(axis=1) * (1 - 1e-12)
        return away

    def _last_launches(self) -> Floats2:
        """A drop rule: on metric flights, leaving a customer out of a sortie makes nobody later and costs no more."""
        net, prep, count = self._net, self._prep, self._net.customers
        if not net.drones:
            return np.zeros((0, 0))
        due = net.due[:count]
        if net.late_cost < np.inf:
            is_bounded = net.late_cost > 0 and prep.flies_metric
            worth = np.maximum(0.0, self.prices.keep[:count] + self.prices.excess)
            due = due + worth / net.late_cost if is_bounded else np.full(count, np.inf)
        due = np.minimum(due, net.shift)
        reach = prep.shortest_fly[:, :count] + net.drone_service[:count]
        in_range = np.isfinite(reach) & (
            reach + prep.shortest_fly[:count, count:].min(axis=1) <= net.endurance * (1 + 1e-12)
        )
        return np.where(in_range, due * (1 + 1e-12) - np.where(in_range, reach, 0.0), -np.inf)

    def _approaches(self) -> Floats:
        net, prices = self._net, self.prices
        priced = prices.weights[CLOCK] @ (net.delivery, net.pickup) - prices.duals
        approaches = times_cost(net.drive_cost, self._prep.shortest_approaches) + priced
        return approaches if self._bounds.active else np.full(len(priced), -1e100)

    def _layers(self, docks: DockList) -> int:
        """Each drone flies at most once from each dock. That is worth counting without stations, or with windows.

        Windows make a truck go to and fro, so that nearly every sortie pays.
        """
        most = self._net.drones * (len(docks) + 1)
        is_counted = most <= _MOST_COUNTED_IN_WINDOWS if self._net.ready.any() else not docks and most <= _MOST_COUNTED
        return most + 1 if is_counted else 1

    def _price(self, stations: Sequence[int]) -> tuple[Offers, np.ndarray]:
        net = self._net
        docks: Ints = np.array([*stations, net.depot]) - net.customers
        useful = np.zeros(len(docks), dtype=np.bool_)
        price_docks(self._costs, net.depot - net.customers + 1, docks, self.prices.excess, self._offers, useful)
        return self._offers, useful

    def _tails(self, offers: Offers, layers: int, truck: Floats2) -> Floats3:
        tails = np.empty(((self._net.customers + 1) * layers, *truck.shape))
        fill_tails(self._bounds.tables, self.prices.weights, offers, truck, layers, tails)
        return tails

    def _tighten(self, truck: Floats2, resource: int, docks: DockList) -> None:
        bound = self._bounds.from_depot(resource, frozenset(docks[: self._tabled]))
        if resource == CLOCK:
            truck[CLOCK, 0] = bound[-1]
        else:
            truck[resource, : len(bound)] = bound

    def _may_pay(self, offers: Offers, layers: int, docks: DockList, truck: Floats2) -> bool:
        """Whether sorties and truck together can be within the limit. New tables are made only while they can."""
        prices, levels = self.prices, self._bounds.tables.levels
        self._bounds.make_room()
        gains = self._tails(offers, layers, self._no_truck)[layers - 1]
        room = self.limit + prices.margin - prices.base

        def passes(resource: int) -> bool:
            count = 1 if resource == CLOCK else levels[resource]
            least = (gains[resource, :count] + truck[resource, count - 1 :: -1]).min()
            return bool(least - prices.weights[resource].sum() * self._prep.capacity <= room)

        if not all(map(passes, (CLOCK, DELIVERIES, PICKUPS))):
            return False
        for resource in (CLOCK, DELIVERIES, PICKUPS):
            self._tighten(truck, resource, docks)
            if not passes(resource):
                return False
        return True

    def _farthest_first(self, docks: DockList, stations: list[int]) -> list[int]:
        """A far station's subtree has the most sets and the dearest truck. The near ones' have few stations open."""
        if len(stations) < 2:
            return stations
        anchors, times = [*docks, self._net.depot], self._prep.shortest_drive
        distance = (times[anchors][:, stations] + times[stations][:, anchors].T).min(axis=0)
        return [stations[k] for k in np.argsort(-distance, kind="stable")]
