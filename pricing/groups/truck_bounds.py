"""The truck's completion bounds under one set of duals: three tables for each set of docks, made on demand.

Two are by a load left and one is by the clock. Each prices the loads that it does not count by multipliers.
All drive on shortest times, so a table for some docks also bounds every route that visits more, and skipping a
customer never makes a route dearer or later. That makes it safe to leave out the customers who do not pay, whatever
the real legs are.

A group is home no sooner than its band's floor, nor sooner than its truck has driven and served. A table that does not
count ticks of the clock charges a part of the wage by each of the two.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Ints2
from bnp.pricing.groups.network import Network, late_charges, pays_for_waiting, times_cost
from bnp.pricing.groups.prices import Prices, set_multipliers
from bnp.pricing.groups.tables import (
    CLOCK,
    DELIVERIES,
    MEMORIES,
    NEIGHBOURS,
    PICKUPS,
    Memory,
    Moves,
    Tables,
    count_visits,
    fill_memory,
    fill_table,
    wages_so_far,
)

_LOAD_LEVELS = 100
_CLOCK_LEVELS = (128, 256)
_RUNNING_SHARES = (1.0, 0.5, 0.0)
_NEVER = 1 << 40
_MULTIPLIER_MOVES = ((1, 0), (0, 1), (-1, 0), (0, -1), (1, -1), (-1, 1))

Docks = frozenset[int]


class _Timing(NamedTuple):
    """What the time of day does to one table, whatever the multipliers."""

    late: Floats2  # [level, site]: infinite where the truck could not be home in its shift
    wages: Floats2  # [level, site]: on going home from there, and infinite likewise
    tops: Ints


class TruckBounds:
    """`values` is the memory that the tables may fill. `prices.weights` are tuned in place.

    Wages are paid at least until `floor`.
    """

    def __init__(
        self, net: Network, shortest: Floats2, prices: Prices, values: np.ndarray, active: bool, floor: float = 0.0
    ) -> None:
        self._net, self._prices, self.active, self._shortest = net, prices, active, shortest
        self._legs = times_cost(net.drive_cost, shortest)
        self._arrivals = shortest + net.service
        self._first_finish = np.maximum(shortest[net.depot], net.ready) + net.service
        self._first_late = late_charges(net, self._first_finish)
        self._first_late[(self._first_finish + shortest[:, net.depot]) * (1 - 1e-12) > net.shift] = np.inf
        self._starts: dict[tuple[int, Docks], int] = {}
        self._filled = 0
        per_unit, spare = np.zeros(3), np.zeros(3, dtype=np.int64)
        self._uses = [self._load_uses(resource, per_unit, spare) for resource in (DELIVERIES, PICKUPS)]
        levels = np.array([_LOAD_LEVELS + spare[load] + 1 if per_unit[load] else 1 for load in (0, 1)] + [0])
        self._uses.append(self._clock_uses(per_unit, spare, levels))
        running = np.array([net.wage, net.wage, 0.0 if per_unit[CLOCK] else net.wage])
        self.tables = Tables(values, net.depot + 1, per_unit, spare, levels, floor, running, np.zeros(3))
        self.memory = self._choose_memory()
        self._row = np.zeros(MEMORIES)
        self._timings = [self._timing(resource) for resource in (DELIVERIES, PICKUPS, CLOCK)]
        self._moves = [self._list_moves(resource) for resource in (DELIVERIES, PICKUPS, CLOCK)]

    @property
    def room(self) -> int:
        """For how many sets of docks there is memory."""
        return len(self.tables.values) // int(self.tables.levels.sum() * self.tables.sites * MEMORIES)

    def make_room(self) -> None:
        """Have at least half the memory free."""
        if 2 * self._filled > len(self.tables.values):
            self._forget()

    def _forget(self) -> None:
        self._starts.clear()
        self._filled = 0

    def table(self, resource: int, docks: Docks) -> int:
        """Where the table starts in `tables.values`."""
        is_void = not self.active or (resource != CLOCK and not self.tables.per_unit[resource])
        key = (resource, frozenset() if is_void else docks)
        if key not in self._starts:
            later = np.array([self.table(resource, docks - {dock}) for dock in key[1]], dtype=np.int64)
            start = self._filled
            self._filled += int(self.tables.levels[resource]) * self.tables.sites * MEMORIES
            if is_void:
                self.tables.values[start : self._filled] = -np.inf
            else:
                sites = np.array(list(docks), dtype=np.int64)
                fill_table(self.tables, self.memory, self._moves[resource], start, sites, later, self._row)
            self._starts[key] = start
        return self._starts[key]

    def from_depot(self, resource: int, docks: Docks) -> Floats:
        """The bound on a whole route, by level."""
        layer = self.tables.sites * MEMORIES
        first = self.table(resource, docks) + self._net.depot * MEMORIES
        values = self.tables.values[first::layer][: self.tables.levels[resource]].astype(np.float64)
        return values + wages_so_far(self.tables, resource, 0.0)

    def best_route(self, prizes: Floats) -> tuple[float, Floats]:
        """The clock's bound on a route with no docks under other prizes, and that route's stops at each site."""
        own, self._moves[CLOCK] = self._moves[CLOCK], self._list_moves(CLOCK, prizes)
        self._forget()
        bound, visits = float(self.from_depot(CLOCK, frozenset())[-1]), np.zeros(len(prizes))
        count_visits(self.tables, self.memory, self._moves[CLOCK], self.table(CLOCK, frozenset()), visits)
        self._forget()
        self._moves[CLOCK] = own
        return bound, visits

    @cached_property
    def last_arrivals(self) -> Floats:
        """By site: a truck that comes later than this gains nothing by the stop, even with the customer's advance."""
        net = self._net
        last = self._last_paying(self._prices.duals + self._prices.advances) * (1 + 1e-12) - net.service
        return np.where(last < net.ready, -np.inf, last)

    def split_wage(self) -> None:
        """Give each table that counts no ticks the parts of the wage with which it bounds a whole route best."""
        net, tables = self._net, self.tables
        if not (self.active and pays_for_waiting(net)):
            return

        def root_bound(resource: int, share: float) -> float:
            tables.running[resource], tables.flat[resource] = share * net.wage, (1 - share) * net.wage
            self._moves[resource] = self._list_moves(resource)
            self._forget()
            return float(self.from_depot(resource, frozenset())[-1])

        for resource in (DELIVERIES, PICKUPS, CLOCK):
            if bool(tables.per_unit[resource]) != (resource == CLOCK):
                root_bound(resource, max(_RUNNING_SHARES, key=partial(root_bound, resource)))

    def tune_multipliers(self, flown: Callable[[], float]) -> None:
        """Any multipliers that are not negative give a bound, so a short pattern search will do.

        `flown` bounds what sorties can gain under the multipliers of the moment.
        """
        net, weights = self._net, self._prices.weights[CLOCK]
        is_limited = self.tables.per_unit[:CLOCK] > 0
        if not self.active or not is_limited.any():
            return

        def root_bound(trial: Floats) -> float:
            weights[:] = trial
            self._forget()
            self._moves[CLOCK] = self._list_moves(CLOCK)
            return float(self.from_depot(CLOCK, frozenset())[-1] + flown() - weights.sum() * net.truck_capacity)

        best = weights * is_limited
        bound = root_bound(best)
        stride = np.abs(self._prices.duals).sum() / max(net.delivery.sum(), net.pickup.sum()) / 4
        for _ in range(5):
            for move in _MULTIPLIER_MOVES:
                trial = np.maximum(0.0, best + stride * np.array(move)) * is_limited
                if (trial != best).any() and not self._prices.flag[0] and (value := root_bound(trial)) > bound:
                    best, bound = trial, value
            stride /= 2
        root_bound(best)
        set_multipliers(self._prices, best)
        self._moves = [self._list_moves(resource) for resource in (DELIVERIES, PICKUPS, CLOCK)]

    def _load_uses(self, resource: int, per_unit: Floats, spare: np.ndarray) -> Ints2:
        net = self._net
        load = net.delivery if resource == DELIVERIES else net.pickup
        if load.sum() > net.truck_capacity:
            per_unit[resource] = _LOAD_LEVELS / net.truck_capacity
        # The factor undoes the capacity's tolerance, so that whole loads on a round capacity lose no level.
        uses = np.minimum(load * per_unit[resource] * (1 + 2e-9), _NEVER).astype(np.int64)
        if per_unit[resource]:
            spare[resource] = min(net.most_served, int((uses[: net.customers] == 0).sum()))
        uses[: net.customers] = np.maximum(uses[: net.customers], 1)
        return np.tile(uses, (net.depot + 1, 1))

    def _last_paying(self, prizes: Floats) -> Floats:
        """The time after which serving each customer costs more than its prize, or ends too late to be home."""
        net, back = self._net, self._shortest[:, self._net.depot]
        by_due = net.due + np.maximum(prizes, 0.0) / net.late_cost if net.late_cost else np.full(len(prizes), np.inf)
        return np.asarray(np.minimum(by_due, net.shift * (1 + 1e-12) - np.where(back < np.inf, back, 0.0)))

    def _clock_uses(self, per_unit: Floats, spare: np.ndarray, levels: np.ndarray) -> Ints2:
        """Ticks of the clock. If some customer pays at any hour, the resource is the number of customers instead."""
        net, count = self._net, self._net.customers
        paying = np.flatnonzero(self._prices.duals > self._first_late)
        horizon = self._last_paying(self._prices.duals)[paying].max(initial=0.0)
        if not 0 < horizon < math.inf:
            levels[CLOCK] = net.most_served + 1
            return np.tile((np.arange(net.depot + 1) < count).astype(np.int64), (net.depot + 1, 1))
        quickest = (self._arrivals + np.diag(np.full(net.depot + 1, np.inf)))[:, paying].min(axis=0)
        # A wage is lost on each part of a tick that is rounded away.
        fewest = _CLOCK_LEVELS[net.wage > 0]
        tick = max(horizon / _CLOCK_LEVELS[1], min(horizon / fewest, 0.999 * quickest.min()))
        per_unit[CLOCK] = 1 / tick
        uses: Ints2 = np.minimum(self._arrivals / tick, _NEVER).astype(np.int64)
        # A leg shorter than a tick counts as one, to rule out cycles. The spare ticks make up for that.
        spare[CLOCK] = min(net.most_served, int((quickest < tick).sum()))
        levels[CLOCK] = int(horizon / tick) + spare[CLOCK] + 2
        uses[:, :count] = np.maximum(uses[:, :count], 1)
        return uses

    def _choose_memory(self) -> Memory:
        """Each site remembers the customers that it would pay most to go back to."""
        net, sites = self._net, self._net.depot + 1
        regret = (self._legs + self._legs.T - self._prices.duals)[:, : net.customers]
        np.fill_diagonal(regret, np.inf)
        if net.ready.any():
            # No memory is spent on a customer whose window leaves no time to go to the site and back.
            there = np.maximum(self._first_finish + self._shortest.T, net.ready[:, None]) + net.service[:, None]
            last = self._last_paying(self._prices.duals)
            is_too_late = (there + self._arrivals > last) | (there > last[:, None])
            regret[is_too_late[:, : net.customers]] = np.inf
        nearest = np.argsort(regret, axis=1, kind="stable")[:, :NEIGHBOURS]
        neighbours = np.full((sites, NEIGHBOURS), -1, dtype=np.int64)
        neighbours[:, : nearest.shape[1]] = np.where(nearest == np.arange(sites)[:, None], -1, nearest)
        after = np.zeros((sites, sites, MEMORIES), dtype=np.uint8)
        memory = Memory(
            neighbours, after, np.zeros((sites, sites), dtype=np.int64), np.zeros((sites, sites), dtype=np.bool_)
        )
        fill_memory(memory)
        return memory

    def _timing(self, resource: int) -> _Timing:
        net, tables, levels = self._net, self.tables, int(self.tables.levels[resource])
        late, tops = np.tile(self._first_late, (levels, 1)), np.full(net.depot + 1, levels)
        if resource != CLOCK or not tables.per_unit[CLOCK]:
            return _Timing(late, np.zeros_like(late), tops)
        times = (levels - 1 - np.arange(levels) - tables.spare[CLOCK])[:, None] / tables.per_unit[CLOCK]
        times = np.maximum(times, np.where(self._first_finish < np.inf, self._first_finish, 0.0)) * (1 - 1e-12)
        is_late, homes = times > net.due, times + self._shortest[:, net.depot] * (1 - 1e-12)
        overdue = np.subtract(times, net.due, out=np.zeros_like(late), where=is_late)
        late = np.maximum(late, np.multiply(net.late_cost, overdue, out=np.zeros_like(late), where=is_late))
        wages = times_cost(net.wage, np.maximum(homes, tables.floor))
        late[homes > net.shift] = wages[homes > net.shift] = np.inf
        first_ticks = np.minimum((net.ready + net.service) * tables.per_unit[CLOCK], levels - 1).astype(np.int64)
        return _Timing(late, wages, np.where(net.ready > 0, levels - 1 - first_ticks, tops))

    def _list_moves(self, resource: int, prizes: Floats | None = None) -> Moves:
        net, tables, count = self._net, self.tables, self._net.customers
        (late, wages, tops), running = self._timings[resource], tables.running[resource]
        legs = times_cost(net.drive_cost + running, self._shortest) if running else self._legs
        if prizes is None:
            prizes = self._prices.duals - self._prices.weights[resource] @ (net.delivery, net.pickup)
        prizes = prizes - running * net.service
        pays = (prizes > self._first_late) & (np.arange(net.depot + 1) < count)
        floors = (late >= prizes).sum(axis=0) if resource == CLOCK and tables.per_unit[CLOCK] else 0
        needs = np.where(pays & np.isfinite(legs), self._uses[resource] + floors, _NEVER)
        np.fill_diagonal(needs, _NEVER)
        is_far = self.memory.is_far & (needs < _NEVER)
        targets = np.argsort(needs - _NEVER * is_far, axis=1, kind="stable")[:, : int(pays.sum())].copy()
        chosen = (np.arange(net.depot + 1)[:, None], targets)
        arrivals = targets - self._uses[resource][chosen] * self.tables.sites
        # A truck must visit something. If that is no paying customer, it is a station or a customer at a loss.
        home = legs[:, net.depot].copy()
        round_trips = legs[net.depot] + home + self._first_late - prizes
        home[net.depot] = round_trips[:-1][~pays[:-1]].min(initial=np.inf)
        return Moves(
            levels=int(tables.levels[resource]),
            legs=legs,
            uses=self._uses[resource],
            targets=targets,
            far_counts=is_far.sum(axis=1),
            needs=needs[chosen],
            costs=legs[chosen] - prizes[targets],
            offsets=(arrivals * MEMORIES + self.memory.after[:, :, 0][chosen]).astype(np.int64),
            late=late.ravel(),
            home=home + wages,
            tops=tops,
        )
