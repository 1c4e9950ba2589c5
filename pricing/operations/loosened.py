"""Pricing for the relaxation over loosened operations, whose two walks may repeat a site or share one.

The graph of meetings gets a second copy of each customer. The legs of both walks join those, where ring-star cuts rule
out subtours. Further rows of the pricer's own say that sorties keep to the drone's drops and load on average.

Legs take whole ticks. They are rounded down, but up to one tick, and then the excess is paid back and added to the
endurance. So every true operation is a loosened one that costs no more, whatever the times are.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bnp.engine.growing_lp import Entries
from bnp.kernels.jit import Flags2, Floats, Floats2, Ints2, Shorts2
from bnp.pricing.arcs.columns import DRIVEN, Columns, Parts
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.arcs.protocol import Asked, Priced
from bnp.pricing.operations import walks
from bnp.pricing.operations.meetings import MeetingGraph
from bnp.pricing.operations.network import Network, Operation, duration, possible_legs

_LAUNCHES_AT_ONCE = 8
_NEIGHBOURS = 8
# Quick pricing tries one leg past the horizon for so many ticks before it.
_TICKS_PER_LATE_LEG = 5
_COLUMNS_PER_ROUND = 200
# A share of the ceiling. It keeps the ticks of any leg few enough to count.
_SHORTEST_HORIZON = 1e-4
_TIME_PRICES = np.append(0.0, np.geomspace(1e-4, 1.0, 20))


class _Rewards(NamedTuple):
    """What the duals pay an operation, by the network's sites."""

    ends: Floats2  # [launch, landing]
    prizes: Floats2  # [launch, customer], for one that either vehicle passes
    legs: Floats2  # for each vehicle's leg, and so twice for a ride
    sortie: float
    drops: Floats  # beside the prize


class _Rounded(NamedTuple):
    """Legs, in ticks."""

    ticks: Ints2
    refunds: Floats2  # minus infinity for a closed leg

    @classmethod
    def of(cls, times: Floats2, least: int) -> "_Rounded":
        is_open = np.isfinite(times)
        ticks = np.where(is_open, times, 0.0).clip(least, 1e9).astype(np.int64)
        return cls(ticks, np.where(is_open, (ticks - times).clip(min=0.0), -np.inf))

    @property
    def total_refund(self) -> float:
        """No plan has more, since a vehicle leaves each site once at most."""
        return float(self.refunds.max(axis=1, initial=0.0).sum())


class _Vehicle:
    """`first` and `later` are the times of its legs in ticks."""

    def __init__(self, first: Floats2, later: Floats2) -> None:
        self.first, self.later = _Rounded.of(first, 0), _Rounded.of(later, 1)
        self.is_open = np.isfinite(later)
        nearest = [later.argsort(axis=axis).argsort(axis=axis) < _NEIGHBOURS for axis in (0, 1)]
        self.is_likely: Flags2 = (nearest[0] | nearest[1]) & self.is_open

    def timed(self, launch: int, *path: int) -> tuple[int, float]:
        """The ticks and the refunds."""
        legs = path[:-1], path[1:]
        if len(path) == 1:
            return int(self.first.ticks[launch, path[0]]), 0.0
        return int(self.first.ticks[launch, path[0]] + self.later.ticks[legs].sum()), self.later.refunds[legs].sum()


def table_bytes(sites: int, ticks: int) -> int:
    return 12 * (2 * ticks + 3 * sites) * sites * (sites + _LAUNCHES_AT_ONCE)


class LoosenedPricer:
    """It bounds the plans that take at most `ceiling`. The longest sortie takes about so many `ticks`."""

    smoothing = 0.65

    def __init__(self, net: Network, ceiling: float, ticks: int) -> None:
        self._net, self._ceiling, sites = net, ceiling, len(net.drive)
        self._customers, self._launches = sites - 2, -(-(sites - 1) // _LAUNCHES_AT_ONCE) * _LAUNCHES_AT_ONCE
        self._drive = possible_legs(np.where(net.drive > ceiling, np.inf, net.drive))
        self._operations: dict[int, Operation] = {}
        self._set_clock(ticks)
        shares = [net.flyable / max(net.max_drops, 1)] * (net.max_drops > 1)
        shares += [net.flyable * net.delivery / net.capacity] if net.capacity else []
        self._shares = np.array([each for each in shares if each.sum() > 1]).reshape(-1, sites)
        self._graph = MeetingGraph(self._customers, 2 * self._customers)
        self._copies = np.minimum(self._graph.nodes + self._customers, 2 * self._customers)
        self.uppers: Floats = np.append(self._graph.uppers, np.full(len(self._shares), np.inf))

    def _set_clock(self, ticks: int) -> None:
        net, sites = self._net, self._customers + 2
        fly, longest = possible_legs(net.fly), min(net.endurance, self._ceiling)
        out = np.where(net.flyable & (fly <= longest), fly, np.inf)
        fly += net.service[:, None]
        onward = np.where(net.flyable[:, None] & (fly <= longest), fly, np.inf)
        first, later = (times.max(axis=1, initial=0.0, where=np.isfinite(times)) for times in (out, onward))
        longest = min(longest, first.max() + np.sort(later)[::-1][: net.max_drops].sum())
        self._tick = max(longest, _SHORTEST_HORIZON * self._ceiling) / (ticks + 0.99)
        self._truck = _Vehicle(self._drive / self._tick, self._drive / self._tick)
        self._drone = _Vehicle(out / self._tick, onward / self._tick)
        self._horizon = int(longest / self._tick + self._drone.later.total_refund + 1e-6)
        self._truck_walks, self._drone_walks = (
            walks.Walks(*np.empty((3, (self._horizon + late) * sites, self._launches), dtype=np.int32))
            for late in (sites, 1)
        )

    def refine(self, ticks: int, known: Parts) -> Columns:
        """Go on with a finer clock. Returns those of the `known` columns that it allows, at their new costs."""
        likely = self._truck.is_likely, self._drone.is_likely
        self._set_clock(ticks)
        self._truck.is_likely, self._drone.is_likely = likely
        keys = known.keys(known.owners.max(initial=0) + 1).tolist()
        found = (self._operations[key] for key in keys if key in self._operations)
        return self.columns_of([each for each in found if self._cost(each) < math.inf])

    def _rewards(self, earnings: Earnings, duals: Floats) -> _Rewards:
        """`duals` are those of the pricer's own rows."""
        nodes, limits = self._graph.nodes, duals[len(self._graph.uppers) :]
        return _Rewards(
            ends=self._graph.end_rewards(earnings, duals),
            prizes=earnings.prizes[nodes] - earnings.cuts.sets[:, nodes].T @ earnings.charges[:, nodes],
            legs=earnings.legs[np.ix_(self._copies, self._copies)],
            sortie=float(limits.sum()),
            drops=-limits @ self._shares,
        )

    def price(self, asked: Asked) -> Priced:
        """At no effort it tries only the likely legs, and gives no bound."""
        rewards, is_exact, sites = self._rewards(asked.earnings, asked.duals), asked.effort > 0, self._customers + 2
        unit, flag = self._unit(rewards), asked.budget.flag
        truck, drone = (self._moves(rewards, unit, is_drone, is_exact) for is_drone in (False, True))
        if not (walks.walk(truck, self._truck_walks, flag) and walks.walk(drone, self._drone_walks, flag)):
            return Priced(Columns.none(), -math.inf, -math.inf, True)
        ends = np.where(np.eye(sites, dtype=np.bool_), np.inf, -rewards.ends - rewards.sortie)
        meetings = walks.new_meetings(self._by_launch(_whole(ends / unit), walks.BARRED), self._horizon)
        walks.meet(truck, self._truck_walks, self._drone_walks, meetings)
        rides: Floats2 = (self._drive - rewards.ends - 2 * rewards.legs)[:-1]
        sorties, timed = (np.asarray(unit * each[:, : sites - 1].T) for each in (meetings.by_landing, meetings.by_tick))
        found = [self._traced(truck, drone, *pair) for pair in _lowest(sorties, asked.tolerance)]
        found += [Operation(launch, (), (), land) for launch, land in _lowest(rides, asked.tolerance)]
        loss = self._loss(timed, rides)
        return Priced(self.columns_of(found), loss if is_exact else -math.inf, loss, is_exact)

    def _unit(self, rewards: _Rewards) -> float:
        """Of the walks' whole costs. An operation has each site's prize once at most, and two legs into it."""
        legs = rewards.legs.max(axis=0).clip(min=0.0) + self._tick
        gains = rewards.prizes.max(axis=0).clip(min=0.0) + rewards.drops.clip(min=0.0) + 2 * legs
        most = gains.sum() + max(0.0, rewards.ends.max() + rewards.sortie) + self._tick * self._horizon
        return float(most / (walks.RANGE - 4 * len(gains)))

    def _moves(self, rewards: _Rewards, unit: float, is_drone: bool, is_exact: bool) -> walks.Moves:
        vehicle, sites, horizon = self._drone if is_drone else self._truck, self._customers + 2, self._horizon
        is_tried = (vehicle.is_open if is_exact else vehicle.is_likely).T
        tolls = -rewards.prizes - is_drone * rewards.drops
        tolls[:, [0, -1]] = np.inf
        np.fill_diagonal(tolls, np.inf)
        first = self._tick * ((vehicle.first.ticks - horizon).clip(min=0) - vehicle.first.refunds) - rewards.legs
        first_layers = np.where(np.isfinite(first), vehicle.first.ticks.clip(max=horizon + 1), -1)
        return walks.Moves(
            horizon=horizon,
            # A true truck has fewer legs than there are sites.
            layers=horizon + (1 if is_drone else sites if is_exact else min(sites, 2 + horizon // _TICKS_PER_LATE_LEG)),
            tick_cost=self._tick / unit,
            origins=np.ascontiguousarray(-np.sort(-np.where(is_tried, np.arange(sites), -1), axis=1)),
            ticks=np.ascontiguousarray(vehicle.later.ticks.T),
            costs=np.ascontiguousarray(_whole((-self._tick * vehicle.later.refunds - rewards.legs) / unit).T),
            first_layers=self._by_launch(first_layers, -1),
            first_labels=self._by_launch(_whole(first / unit) << walks.SITE_BITS | np.arange(sites)[:, None], 0),
            prizes=self._by_launch(-_whole(tolls / unit) << walks.SITE_BITS, 0),
            is_drone=is_drone,
            is_single_drop=is_drone and self._net.max_drops == 1,
        )

    def _by_launch(self, matrix: Ints2, padding: int) -> Shorts2:
        """From `[launch, site]`, as the kernels have it."""
        turned = np.full((len(matrix), self._launches), padding, dtype=np.int32)
        turned[:, : len(matrix) - 1] = matrix[:-1].T
        return turned

    def _loss(self, timed: Floats2, rides: Floats2) -> float:
        """Each site launches once at most, and all of a plan's time is within the ceiling. That limit has a price."""
        values = np.hstack((timed, rides))
        times = np.hstack((np.broadcast_to(self._tick * np.arange(timed.shape[1]), timed.shape), self._drive[:-1]))
        launches, places = np.nonzero(values < 0)
        if not len(launches):
            return 0.0
        priced = values[launches, places] + _TIME_PRICES[:, None] * times[launches, places]
        least = np.minimum.reduceat(priced, np.unique(launches, return_index=True)[1], axis=1).clip(max=0.0)
        total = self._ceiling + self._tick * (self._truck.later.total_refund + self._drone.later.total_refund)
        return float((least.sum(axis=1) - _TIME_PRICES * total).max())

    def _traced(self, truck: walks.Moves, drone: walks.Moves, launch: int, land: int) -> Operation:
        passed = np.zeros((2, truck.layers + 1), dtype=np.int64)
        walks.trace(truck, drone, self._truck_walks, self._drone_walks, launch, land, passed)
        driven, flown = (tuple(row[row > 0][::-1].tolist()) for row in passed)
        for vehicle, path in ((self._truck, driven), (self._drone, flown)):
            for leg in pairwise((*path, land)):
                vehicle.is_likely[leg] = True
        return Operation(launch, driven, flown, land)

    def _cost(self, operation: Operation) -> float:
        launch, driven, flown, land = operation
        if not flown:
            return duration(self._net, operation)
        ticks, refunds = zip(
            self._truck.timed(launch, *driven, land), self._drone.timed(launch, *flown, land), strict=True
        )
        return self._tick * (max(ticks) - sum(refunds)) if ticks[1] <= self._horizon else math.inf

    def columns_of(self, found: Sequence[Operation]) -> Columns:
        copies, parts = self._copies.tolist(), self._graph.parts(found, serves_from_landing=False)
        room = np.zeros((len(self._shares), len(found)))
        for owner, (launch, driven, flown, land) in enumerate(found):
            for path in (driven, flown):
                parts += [(owner, copies[one], copies[other], DRIVEN) for one, other in pairwise((launch, *path, land))]
            if flown and len(room):
                room[:, owner] = 1 - self._shares[:, flown].sum(axis=1)
        entries = Entries.of(np.vstack((self._graph.entries(found), room)))
        table = Parts(*np.array(parts, dtype=np.int64).reshape(-1, 4).T.copy())
        self._operations.update(zip(table.keys(len(found)).tolist(), found, strict=True))
        return Columns(np.array([self._cost(each) for each in found]), table, entries)


def _lowest(reduced: Floats2, tolerance: float) -> list[tuple[int, int]]:
    """The lowest pairs of a launch and a landing that improve the LP, and are the best for one of the two."""
    is_best = (reduced == reduced.min(axis=0)) | (reduced == reduced.min(axis=1, keepdims=True))
    launches, lands = np.nonzero(is_best & (reduced < -tolerance))
    order = np.argsort(reduced[launches, lands], kind="stable")[:_COLUMNS_PER_ROUND]
    return list(zip(launches[order].tolist(), lands[order].tolist(), strict=True))


def _whole(costs: Floats2) -> Ints2:
    """Rounded down, so that bounds stay true."""
    return np.floor(np.minimum(costs, walks.BARRED)).astype(np.int64)
