"""The truck's completion bounds under one set of duals: three tables for each set of docks, made on demand.

Two are by a load left and one is by the clock. Each prices the loads that it does not count by multipliers.
All drive on shortest times, so a table for some docks also bounds every route that visits more, and skipping a
customer never makes a route dearer or later. That makes it safe to leave out the customers who do not pay, whatever
the real legs are.
"""

import math
from collections.abc import Callable

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints2
from bnp.pricing.groups.network import Network, late_charges, times_cost
from bnp.pricing.groups.prices import Prices
from bnp.pricing.groups.tables import (
    CLOCK,
    DELIVERIES,
    MEMORIES,
    NEIGHBOURS,
    PICKUPS,
    Memory,
    Moves,
    Tables,
    fill_memory,
    fill_table,
)

_LOAD_LEVELS = 100
_CLOCK_LEVELS = (128, 256)
_NEVER = 1 << 40
_MULTIPLIER_MOVES = ((1, 0), (0, 1), (-1, 0), (0, -1), (1, -1), (-1, 1))

Docks = frozenset[int]


class TruckBounds:
    """`values` is the memory that the tables may fill. `prices.weights` are tuned in place."""

    def __init__(self, net: Network, shortest: Floats2, prices: Prices, values: np.ndarray, active: bool) -> None:
        self._net, self._prices, self.active = net, prices, active
        self._legs = times_cost(net.drive_cost, shortest)
        self._arrivals = shortest + net.service
        self._first_late = late_charges(net, self._arrivals[net.depot])
        self._starts: dict[tuple[int, Docks], int] = {}
        self._filled = 0
        per_unit, spare = np.zeros(3), np.zeros(3, dtype=np.int64)
        self._uses = [self._load_uses(resource, per_unit, spare) for resource in (DELIVERIES, PICKUPS)]
        levels = np.array([_LOAD_LEVELS + spare[load] + 1 if per_unit[load] else 1 for load in (0, 1)] + [0])
        self._uses.append(self._clock_uses(per_unit, spare, levels))
        self.tables = Tables(values, net.depot + 1, per_unit, spare, levels)
        self.memory = self._choose_memory()
        self._row = np.zeros(MEMORIES)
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
        return self.tables.values[first::layer][: self.tables.levels[resource]].astype(np.float64)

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
        # A table by one load prices only the other.
        self._prices.weights[:CLOCK] = best * (1 - np.eye(2))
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
        """The time after which serving each customer costs more than its prize."""
        net = self._net
        return net.due + np.maximum(prizes, 0.0) / net.late_cost if net.late_cost else np.full(len(prizes), np.inf)

    def _clock_uses(self, per_unit: Floats, spare: np.ndarray, levels: np.ndarray) -> Ints2:
        """Ticks of the clock. If some customer pays at any hour, the resource is the number of customers instead."""
        net, count = self._net, self._net.customers
        paying = np.flatnonzero(self._prices.duals > self._first_late)
        horizon = self._last_paying(self._prices.duals)[paying].max(initial=0.0)
        if not 0 < horizon < math.inf:
            levels[CLOCK] = net.most_served + 1
            return np.tile((np.arange(net.depot + 1) < count).astype(np.int64), (net.depot + 1, 1))
        quickest = (self._arrivals + np.diag(np.full(net.depot + 1, np.inf)))[:, paying].min(axis=0)
        tick = max(horizon / _CLOCK_LEVELS[1], min(horizon / _CLOCK_LEVELS[0], 0.999 * quickest.min()))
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
        nearest = np.argsort(regret, axis=1, kind="stable")[:, :NEIGHBOURS]
        neighbours = np.full((sites, NEIGHBOURS), -1, dtype=np.int64)
        neighbours[:, : nearest.shape[1]] = np.where(nearest == np.arange(sites)[:, None], -1, nearest)
        after = np.zeros((sites, sites, MEMORIES), dtype=np.uint8)
        memory = Memory(
            neighbours, after, np.zeros((sites, sites), dtype=np.int64), np.zeros((sites, sites), dtype=np.bool_)
        )
        fill_memory(memory)
        return memory

    def _list_moves(self, resource: int) -> Moves:
        net, tables, count = self._net, self.tables, self._net.customers
        prizes, levels = self._prices.duals, int(tables.levels[resource])
        prizes = prizes - self._prices.weights[resource] @ (net.delivery, net.pickup)
        pays = (prizes > self._first_late) & (np.arange(net.depot + 1) < count)
        late = np.tile(self._first_late, (levels, 1))
        floors = np.zeros(net.depot + 1, dtype=np.int64)
        if resource == CLOCK and tables.per_unit[CLOCK]:
            times = (levels - 1 - np.arange(levels) - tables.spare[CLOCK])[:, None] / tables.per_unit[CLOCK]
            overdue = times * (1 - 1e-12) - net.due
            late = np.maximum(late, np.multiply(net.late_cost, overdue, out=np.zeros_like(late), where=overdue > 0))
            floors = (late >= prizes).sum(axis=0)
        needs = np.where(pays & np.isfinite(self._legs), self._uses[resource] + floors, _NEVER)
        np.fill_diagonal(needs, _NEVER)
        is_far = self.memory.is_far & (needs < _NEVER)
        targets = np.argsort(needs - _NEVER * is_far, axis=1, kind="stable")[:, : int(pays.sum())].copy()
        chosen = (np.arange(net.depot + 1)[:, None], targets)
        arrivals = targets - self._uses[resource][chosen] * self.tables.sites
        # A truck must visit something. If that is no paying customer, it is a station or a customer at a loss.
        home = self._legs[:, net.depot].copy()
        round_trips = self._legs[net.depot] + home + self._first_late - prizes
        home[net.depot] = round_trips[:-1][~pays[:-1]].min(initial=np.inf)
        return Moves(
            levels=levels,
            legs=self._legs,
            uses=self._uses[resource],
            targets=targets,
            far_counts=is_far.sum(axis=1),
            needs=needs[chosen],
            costs=self._legs[chosen] - prizes[targets],
            offsets=(arrivals * MEMORIES + self.memory.after[:, :, 0][chosen]).astype(np.int64),
            late=late.ravel(),
            home=home,
        )
