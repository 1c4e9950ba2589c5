"""The customers and the depot as a graph, with a request's duals on its arcs. The depot is the last site.

A route's level is the sum of its customers' weights. Those are whole and positive, so labels are made level by level.
"""

from typing import NamedTuple

import numpy as np

from bnp.engine.protocol import Request
from bnp.kernels.jit import Floats, Floats2, Ints, Ints2
from bnp.kernels.primitives import bit_sets
from bnp.pricing.groups.network import Network, times_cost, without_costs
from bnp.pricing.paths.dock_visits import DockVisits
from bnp.pricing.paths.rows import ArcRow, FixedArcs, MemoryCut

NEIGHBOURS = 8
_LEVELS, _MOST_LEVELS = 120, 250


class Graph(NamedTuple):
    weights: Ints
    top: int  # no route is above this level
    capacity: float
    level_is_load: bool  # whether a label's level says all that its loads do
    neighbours: Ints2  # [site, bit]: the customers that a label there remembers. Bit 0 is the site itself.
    bit_of: Ints2  # [site, customer]: the customer's bit there as a mask, or 0
    members: Ints2  # [site]: the bit set of cuts that have it
    remembers: Ints2  # [site]: the cuts that keep their state there
    penalties: Floats  # by cut


class Direction(NamedTuple):
    """Forwards from the depot, or backwards from it with the loads' roles swapped and the clock ignored."""

    costs: Floats2  # [to, from]: with the duals taken off
    arc_starts: Ints  # by site: where its arcs start in `origins`
    origins: Ints  # the sites with an open arc to it
    brought: Floats  # by site: the load that is aboard from the path's start
    taken: Floats  # by site: the load that stays aboard to its end
    is_timed: bool
    times: Floats2  # [to, from]: with service
    due: Floats
    late_cost: float


class Layout:
    """All of the graph that does not depend on duals."""

    def __init__(self, dock_visits: DockVisits, neighbours: int) -> None:
        net = self.net = dock_visits.net
        real = int(dock_visits.customer_of.max()) + 1
        # Each site's number in rows and duals, where the depot follows the real customers.
        self._owners, self._surcharges = (
            np.append(dock_visits.customer_of, real),
            np.append(dock_visits.surcharges, 0.0),
        )
        self.sites = np.array([*range(net.customers), net.depot])
        self._drive = net.drive[np.ix_(self.sites, self.sites)]
        self._delivery, self._pickup = net.delivery[self.sites], net.pickup[self.sites]
        if self._delivery.sum() + self._pickup.sum() <= net.truck_capacity:
            self._delivery = self._pickup = np.zeros(len(self.sites))
        kinds = [load for load in (self._delivery, self._pickup) if load.any()]
        if len(kinds) == 1:
            # The rule is the same if each parcel is both brought and taken, and then both directions are alike.
            self._delivery = self._pickup = kinds[0]
        self._weights, self._top = _weigh(net, kinds)
        ratios = self._delivery[:-1] / self._weights[:-1]
        self._level_is_load = len(kinds) < 2 and bool((ratios == ratios[0]).all())
        apart = (self._drive + self._drive.T)[:, :real]
        apart[np.arange(net.customers), dock_visits.customer_of] = -1.0
        self._neighbours = np.ascontiguousarray(np.argsort(apart, axis=1, kind="stable")[:, : neighbours + 1])
        bit_of = np.zeros((len(self.sites), real + 1), dtype=np.int64)
        np.put_along_axis(bit_of, self._neighbours, 1 << np.arange(self._neighbours.shape[1]), axis=1)
        self._bit_of = np.ascontiguousarray(bit_of[:, self._owners])

    def priced(self, request: Request, degree: int) -> tuple[Graph, Direction, Direction]:
        """The graph, and the ways forwards and backwards, which are one object if they are alike.

        Only the `degree` most promising arcs to and from each customer are open.
        """
        net, duals = without_costs(self.net) if request.duals.farkas else self.net, request.duals
        owners, surcharges = self._owners, self._surcharges * (not duals.farkas)
        halves = (np.append(duals.items, duals.count - net.fixed_cost)[owners] - surcharges) / 2
        costs = times_cost(net.drive_cost, self._drive) - np.add.outer(halves, halves)
        np.fill_diagonal(costs, np.inf)
        cuts: dict[MemoryCut, float] = {}
        earned = np.zeros((owners[-1] + 1, owners[-1] + 1))
        for row, dual in duals.rows.items():
            if isinstance(row, ArcRow):
                earned += dual * row.weights()
            elif isinstance(row, MemoryCut):
                cuts[row] = -dual
            else:
                raise TypeError(f"labelling cannot price the row {row!r}")
        costs -= earned[owners][:, owners]
        for decision in request.decisions:
            if not isinstance(decision, FixedArcs):
                raise TypeError(f"labelling cannot obey the decision {decision!r}")
            costs[decision.is_closed] = np.inf
        if degree < net.customers:
            self._thin(costs, halves, degree)
        # The dearest come first, so that a test of dominance fails soonest.
        by_penalty = sorted(cuts, key=cuts.__getitem__, reverse=True)
        marks = np.array([cut.marks for cut in by_penalty], dtype=np.bool_).reshape(-1, 2, owners[-1] + 1)[:, :, owners]
        graph = Graph(
            weights=self._weights,
            top=self._top,
            capacity=net.truck_capacity,
            level_is_load=self._level_is_load,
            neighbours=self._neighbours,
            bit_of=self._bit_of,
            members=bit_sets(marks[:, 0].T),
            remembers=bit_sets(marks[:, 1].T),
            penalties=np.array([cuts[cut] for cut in by_penalty], dtype=np.float64),
        )
        due, times = net.due[self.sites], np.ascontiguousarray((self._drive + net.service[self.sites]).T)
        is_timed = bool(net.late_cost and np.isfinite(due).any())
        backwards = Direction(costs, *_open_arcs(costs), self._pickup, self._delivery, False, times, due, net.late_cost)
        if not is_timed and self._delivery is self._pickup and (costs == costs.T).all():
            return graph, backwards, backwards
        into = np.ascontiguousarray(costs.T)
        forwards = Direction(into, *_open_arcs(into), self._delivery, self._pickup, is_timed, times, due, net.late_cost)
        return graph, forwards, backwards

    def _thin(self, costs: Floats2, halves: Floats, degree: int) -> None:
        """Arcs are ranked with the room that their customers take priced in, or only heavy ones would be kept."""
        room = self._weights * 0.7 * max(0.0, halves[:-1].sum()) / self._weights.sum()
        regret = (costs + np.add.outer(room, room))[:-1, :-1]
        outward, inward = (np.partition(each, degree, axis=1)[:, degree] for each in (regret, regret.T))
        costs[:-1, :-1][regret > np.maximum.outer(outward, inward)] = np.inf


def _open_arcs(costs: Floats2) -> tuple[Ints, Ints]:
    is_open = costs < np.inf
    return np.concatenate(([0], is_open.sum(axis=1).cumsum())), np.flatnonzero(is_open) % len(costs)


def _weigh(net: Network, kinds: list[Floats]) -> tuple[Ints, int]:
    """Weights in step with the loads, and the most that a legal route can weigh."""
    if not kinds:
        return np.append(np.ones(net.customers, dtype=np.int64), 0), net.most_served
    loads, room = np.sum(kinds, axis=0), len(kinds) * net.truck_capacity
    scale = _LEVELS / room
    if (loads == loads.round()).all() and room / (grain := np.gcd.reduce(loads.astype(np.int64))) <= _MOST_LEVELS:
        scale = 1 / grain
    # Rounding down is safe. Each weight that is then raised to 1 adds one to the top.
    weights = (loads * scale + 1e-9).astype(np.int64)[:-1]
    top = int(room * scale + 1e-5) + min(net.most_served, int((weights == 0).sum()))
    weights = np.maximum(weights, 1)
    return np.append(weights, 0), min(top, int(np.sort(weights)[-net.most_served :].sum()))
