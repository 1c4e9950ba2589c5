"""The LP of a node, over the links, patterns and ring-star cuts that have been generated.

    minimise    driving + the stops' service + the patterns' waiting
    subject to  each customer is a stop or in one pattern
                at most one pattern at each stop
                two links at each stop (one in and one out, if they are arcs)
                each drone's loads, and the number of all trips, are within their limits
                half the links across a cut's border are at least its customer's service from inside

A pattern has the exact waiting time of its stop, which a model with a variable for each trip averages away.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.lp import AT_LOWER, BASIC, Lp, Status
from bnp.kernels.jit import Flags2, Floats, Floats2, Floats3, Ints
from bnp.models.mixed_drones.exact.branches import Branch
from bnp.models.mixed_drones.exact.prices import Prices
from bnp.pricing.patterns.batteries import COUNT, Loads
from bnp.pricing.patterns.network import Network
from bnp.pricing.patterns.ring_star import Links
from bnp.pricing.patterns.search import NOT_FLOWN, Patterns

_SCALED_COST = 1e3
_PIVOTS_TO_TRY = 25
_SLACK_RISE, _DEAREST_SLACK = 100, 1e6 * _SCALED_COST
# A child starts with this many links and patterns for each site, and without the cuts that were idle in so many LPs.
_COLUMNS_PER_SITE, _MOST_IDLE = 8, 6


class Solution(NamedTuple):
    value: float
    slack: float
    stops: Floats
    uses: Floats  # [link]
    flown: Floats3  # [stop, customer, drone]
    prices: Prices
    at_stops: Floats  # the duals of the limits on patterns


class Cuts(NamedTuple):
    sets: Flags2
    customers: Ints
    idle: Ints  # the LPs since it last had a dual


class Start(NamedTuple):
    """What a node's LP is built from."""

    links: Ints
    patterns: Patterns
    cuts: Cuts
    basis: tuple[list[int], list[int]] | None = None


class Master:
    """The rows are in the order above. The columns are the stops and the slacks, which last, and then the others.

    A slack costs more than a plan of the given magnitude, and keeps the LP feasible. No bound rests on that cost.
    """

    def __init__(self, net: Network, links: Links, loads: Loads, magnitude: float) -> None:
        self._net, self._all_links, self._loads, self._scale = net, links, loads, _SCALED_COST / magnitude
        self._sites = sites = len(net.drive)
        self._first_load = (3 if links.are_edges else 4) * sites
        self._first_cut = self._first_load + loads.most.size + 1
        by_load = np.arange(self._first_load, self._first_cut - 1).reshape(loads.most.shape)
        self._count_rows = np.append(by_load[:, COUNT], self._first_cut - 1)
        self._lower, self._upper = np.zeros((2, self._first_cut))
        self._lower[1:sites] = self._upper[1:sites] = 1.0
        self._lower[sites : 2 * sites] = self._lower[self._first_load :] = -np.inf
        self._upper[by_load] = loads.most
        unit = np.eye(self._first_cut)
        stops = (
            unit[:sites] * (np.arange(sites) > 0)[:, None] - unit[sites : 2 * sites] - 2 * unit[2 * sites : 3 * sites]
        )
        two_sided = unit[np.r_[2 * sites : self._first_load, self._count_rows]]
        # The last slack is that of all the cuts.
        self._lasting = np.vstack((stops, unit[1:sites], two_sided, -two_sided, np.zeros(self._first_cut)))
        self._lasting_costs = np.append(net.service, np.full(len(self._lasting) - sites, 2 * magnitude))

    @property
    def tolerance(self) -> float:
        return 1e-6 / self._scale

    def load(self, start: Start, branch: Branch) -> None:
        self._lp, self._cuts, self._branch = Lp(), start.cuts, branch
        self._lower[self._count_rows], self._upper[self._count_rows] = branch.fewest_trips, branch.most_trips
        lower, upper = self._sides()
        self._lp.add_rows(np.zeros((len(lower), 0)), lower, upper)
        lasting = np.hstack((self._lasting, self._lasting_in(start.cuts).T))
        self._costs = self._lasting_costs * self._scale
        self._lp.add_columns(lasting, self._costs)
        self.links, self._patterns = start.links[:0], Patterns.of(self._sites, [])
        self._is_link, self._ranges = np.zeros(0, dtype=np.bool_), _unbounded(len(lasting))
        self.add_columns(start.links, start.patterns)
        forced = np.setdiff1d(np.flatnonzero(branch.least_uses), start.links)
        if len(forced):
            self.add_columns(forced, Patterns.of(self._sites, []))
        self._restrict(branch)
        if start.basis:
            self._lp.set_basis(start.basis[0] + [AT_LOWER] * len(forced), start.basis[1])

    def start_of(self, branch: Branch) -> Start:
        """For the branch's children: the last solution's basis, and the best of the other columns that it allows."""
        by_column, by_row = map(np.array, self.basis)
        lasting, is_link = len(self._lasting), self._is_link
        is_allowed = self._ranges_in(branch)[1, lasting:] > 0
        ranks = np.where(is_allowed, self._lp.solver.getRedcost()[lasting:], np.inf).argsort().argsort()
        is_kept = (is_allowed & (ranks < _COLUMNS_PER_SITE * self._sites)) | (by_column[lasting:] != AT_LOWER)
        in_use = (by_row[self._first_cut :] != BASIC) | (self._cuts.idle < _MOST_IDLE)
        others = by_column[lasting:]
        columns = np.concatenate((by_column[:lasting], others[is_kept & is_link], others[is_kept & ~is_link]))
        rows = np.append(by_row[: self._first_cut], by_row[self._first_cut :][in_use])
        links, patterns = self.links[is_kept[is_link]], self._patterns.take(is_kept[~is_link])
        return Start(
            links, patterns, Cuts._make(part[in_use] for part in self._cuts), (columns.tolist(), rows.tolist())
        )

    def add_columns(self, links: Ints, patterns: Patterns) -> None:
        sites, (origins, targets, are_edges) = self._sites, self._all_links.take(links)
        by_link, each = np.zeros((len(links), self._first_cut)), np.arange(len(links))
        by_link[each, 2 * sites + origins] = by_link[each, 2 * sites + targets] = 1.0
        if not are_edges:
            by_link[each, 3 * sites + origins], by_link[each, 3 * sites + targets] = 1.0, -1.0
        by_pattern, each = np.zeros((len(patterns.stops), self._first_cut)), np.arange(len(patterns.stops))
        by_pattern[:, :sites], by_pattern[each, sites + patterns.stops] = patterns.drones != NOT_FLOWN, 1.0
        loads = patterns.totals(self._loads.by_trip)
        by_pattern[:, self._first_load : -1] = loads.reshape(len(each), self._loads.most.size)
        by_pattern[:, -1] = loads[:, :, COUNT].sum(axis=1)
        in_cuts = np.hstack(self._in_cuts(self._cuts, links, patterns)).T
        costs = np.append(self._net.drive[origins, targets], patterns.waits(self._net)) * self._scale
        ranges = _unbounded(len(costs))
        ranges[1, : len(links)] = self._branch.most_uses[links]
        self._lp.add_columns(np.hstack((np.vstack((by_link, by_pattern)), in_cuts)), costs, ranges[1])
        self._costs = np.append(self._costs, costs)
        self.links, self._patterns = np.append(self.links, links), self._patterns.joined(patterns)
        self._is_link = np.append(self._is_link, np.arange(len(costs)) < len(links))
        self._ranges, self._trips = np.hstack((self._ranges, ranges)), self._patterns.trips()

    def add_cuts(self, sets: Flags2, customers: Ints) -> None:
        cuts, others = Cuts(sets, customers, np.zeros_like(customers)), np.zeros((len(sets), len(self._is_link)))
        others[:, self._is_link], others[:, ~self._is_link] = self._in_cuts(cuts, self.links, self._patterns)
        self._lp.add_rows(np.hstack((self._lasting_in(cuts), others)), np.zeros(len(sets)), np.full(len(sets), np.inf))
        self._cuts = Cuts._make(np.concatenate(parts) for parts in zip(self._cuts, cuts, strict=True))

    def make_slacks_dearer(self) -> bool:
        """Until the next `load`. False if they are as dear as the solver can bear."""
        if self._costs[self._sites] > _DEAREST_SLACK:
            return False
        self._costs[self._sites : len(self._lasting)] *= _SLACK_RISE
        self._lp.set_costs(self._costs)
        return True

    def solve(self, budget: Budget) -> Solution | None:
        """None if the budget ends first, or the solver fails."""
        if self._lp.solve(budget) is not Status.OPTIMAL:
            return None
        solver, sites, (owners, trips) = self._lp.solver, self._sites, self._trips
        values, duals = np.array(solver.getPrimal()), np.array(solver.getDual()) / self._scale
        self._cuts = self._cuts._replace(idle=np.where(duals[self._first_cut :] > 0, 0, self._cuts.idle + 1))
        others = values[len(self._lasting) :]
        uses, flown = np.zeros(len(self._all_links.origins)), np.zeros(self._net.trips.shape)
        uses[self.links] = others[self._is_link]
        np.add.at(flown, trips, others[~self._is_link][owners])
        value, slack = solver.getObjVal() / self._scale, values[sites : len(self._lasting)].max()
        return Solution(value, slack, values[:sites], uses, flown, self._prices(duals), duals[sites : 2 * sites])

    def estimates(self, branches: Sequence[Branch], start: tuple[list[int], list[int]]) -> Floats:
        """The LP's value in each branch, a few pivots from that basis and without pricing. It is no bound."""
        values = np.full(len(branches), np.inf)
        for number, branch in enumerate(branches):
            if not branch.is_empty:
                self._restrict(branch)
                self._lp.set_basis(*start)
                values[number] = self._lp.estimate(_PIVOTS_TO_TRY) / self._scale
        return values

    @property
    def basis(self) -> tuple[list[int], list[int]]:
        by_column, by_row = self._lp.solver.getBase()
        return by_column, by_row

    def _restrict(self, branch: Branch) -> None:
        ranges = self._ranges_in(branch)
        changed = np.flatnonzero((ranges != self._ranges).any(axis=0))
        for column, least, most in zip(changed.tolist(), *ranges[:, changed].tolist(), strict=True):
            self._lp.set_range(column, least, most)
        self._ranges = ranges

    def _ranges_in(self, branch: Branch) -> Floats2:
        """The least and the most of each column."""
        ranges = _unbounded(len(self._lasting) + len(self._is_link))
        ranges[:, : self._sites] = branch.must_stop, branch.may_stop
        others, (owners, trips) = ranges[:, len(self._lasting) :], self._trips
        others[:, self._is_link] = branch.least_uses[self.links], branch.most_uses[self.links]
        others[1, np.flatnonzero(~self._is_link)[owners[~branch.may_fly[trips]]]] = 0.0
        return ranges

    def _sides(self) -> tuple[Floats, Floats]:
        zeros = np.zeros(len(self._cuts.customers))
        return np.append(self._lower, zeros), np.append(self._upper, zeros + np.inf)

    def _lasting_in(self, cuts: Cuts) -> Floats2:
        """A customer's own stop serves it from inside."""
        block, each = np.zeros((len(cuts.sets), len(self._lasting))), np.arange(len(cuts.sets))
        block[each, cuts.customers], block[:, -1] = -1.0 * cuts.sets[each, cuts.customers], 1.0
        return block

    def _in_cuts(self, cuts: Cuts, links: Ints, patterns: Patterns) -> tuple[Floats2, Floats2]:
        crosses = cuts.sets[:, self._all_links.origins[links]] != cuts.sets[:, self._all_links.targets[links]]
        serves = cuts.sets[:, patterns.stops] & (patterns.drones[:, cuts.customers].T != NOT_FLOWN)
        return 0.5 * crosses, -1.0 * serves

    def _prices(self, duals: Floats) -> Prices:
        sites, (origins, targets, are_edges) = self._sites, self._all_links
        # A dual on a side that its row lacks is rounding error, and would make the bound false.
        sides = np.where(duals > 0, *self._sides())
        duals, sides = (np.where(np.isfinite(sides), each, 0.0) for each in (duals, sides))
        cover, degree, by_cut = np.append(0.0, duals[1:sites]), duals[2 * sites : 3 * sites], duals[self._first_cut :]
        sets, customers = self._cuts.sets[by_cut > 0], self._cuts.customers[by_cut > 0]
        weighted = sets.T * by_cut[by_cut > 0]
        # A link earns half a cut's dual for each of its ends inside, and nothing if both are.
        at_ends = degree + weighted.sum(axis=1) / 2
        links = (self._net.drive + weighted @ sets)[origins, targets] - at_ends[origins] - at_ends[targets]
        if not are_edges:
            links += duals[3 * sites + targets] - duals[3 * sites + origins]
        prizes = cover - weighted @ (customers[:, None] == np.arange(sites))
        loads = duals[self._first_load : self._first_cut - 1].reshape(self._loads.most.shape).copy()
        loads[:, COUNT] += duals[self._first_cut - 1]
        # The margin covers rounding error in the sums.
        constant = float(duals @ sides - 1e-12 * abs(duals).sum())
        return Prices(constant, links, self._net.service + 2 * degree - prizes.diagonal(), prizes, loads)


def _unbounded(columns: int) -> Floats2:
    return np.tile([[0.0], [np.inf]], columns)
