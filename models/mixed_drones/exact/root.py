"""The root LP, in which links, patterns and ring-star cuts are all generated, and what its duals rule out.

    minimise    driving + the stops' service + the patterns' waiting
    subject to  two links at each stop (one in and one out, if they are arcs)
                each customer is a stop or in one pattern
                at most one pattern at each stop
                each drone's trips drain no more than its batteries hold together

A pattern has the exact waiting time of its stop, which a model with a variable for each trip averages away.

It is not a `shared.relaxation.Master`, whose rows count the trucks that enter a set. Here stops are variables with
bounds, and `survivors` needs the reduced cost of each stop, link and trip.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bnp.engine.lp import Lp, Status
from bnp.engine.protocol import Pricer
from bnp.engine.run import Run
from bnp.kernels.jit import Flags, Flags2, Flags3, Floats, Floats2, Floats3, Ints
from bnp.pricing.patterns.network import Network
from bnp.pricing.patterns.ring_star import Links, stop_coefficients, violated_cuts
from bnp.pricing.patterns.routes import ask_at_every_stop
from bnp.pricing.patterns.search import Pattern, PatternSearch

_PATTERNS_PER_STOP = 3
_SCALED_COST = 1e3
_TOLERANCE = 1e-6
# The weight on the best prices so far, and the steps that one stop's search may take. They are tried in turn.
_ROUNDS = ((0.6, 3000), (0.0, 3000), (0.0, 1_000_000))


@dataclass(frozen=True)
class _Prices:
    """Reduced costs, in which the limit of one pattern at each stop is not priced but kept."""

    constant: float
    links: Floats
    stops: Floats
    trips: Floats3
    # What `trips` is made of, for users' pricers.
    prizes: Floats2  # [stop, customer]
    batteries: Floats  # [drone]: the dual of draining them all

    def towards(self, other: "_Prices", share: float) -> "_Prices":
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Prices(*(ours + share * (theirs - ours) for ours, theirs in parts))


@dataclass(frozen=True)
class Survivors:
    """All that a better plan than the best can use. `patterns` has only the stops at which all could be listed."""

    links: Links
    may_stop: Flags
    must_stop: Flags
    trips: Flags3
    patterns: dict[int, list[Pattern]]
    cuts: tuple[Flags2, Ints]  # the sets and customers of those that had a dual in the last round


class Root:
    """Rows are in blocks with one for each site: degree, balance, cover and pattern. Drones and cuts follow."""

    def __init__(
        self, net: Network, links: Links, run: Run, users: Sequence[Pricer] = (), with_ours: bool = True
    ) -> None:
        self._users, self._with_ours = users, with_ours
        self._net, self._links, self._run = net, links, run
        sites = self._sites = len(net.drive)
        self._scale = _SCALED_COST / (run.objective or 1.0)
        self._search = PatternSearch(net, run.budget.flag, run.uses("completion-bounds"))
        self._charges = np.nan_to_num(self._search.charges, posinf=0.0)
        self._first_cut = 4 * sites + len(self._charges)
        self._sets, self._customers = np.zeros((0, sites), dtype=np.bool_), np.zeros(0, dtype=np.int64)
        self._binding = self._sets, self._customers
        self._link_columns = np.full(len(links.origins), -1)
        self._known: set[Pattern] = set()
        self._entries: list[tuple[int, int, int]] = []  # the column, stop and customer of each trip in a pattern
        self._bound = -math.inf
        self._best: tuple[_Prices, Floats] | None = None
        self._lp, covers = Lp(), np.append(0.0, np.ones(sites - 1))
        upper = np.concatenate((np.zeros(2 * sites), covers, np.zeros(sites), self._charges))
        lower = np.where(np.arange(self._first_cut) < 3 * sites, upper, -np.inf)
        self._lp.add_rows(np.zeros((self._first_cut, 0)), lower, upper)
        stops = np.hstack((-2 * np.eye(sites), np.zeros((sites, sites)), np.diag(covers), -np.eye(sites)))
        self._lp.add_columns(stops, net.service * self._scale)
        for site in range(sites):
            self._lp.set_range(site, float(site == 0), 1.0)

    def solve(self) -> None:
        """Raise the run's bound. The run must have a plan, whose columns start the LP."""
        assert self._run.best
        tour, trips = self._run.best[0].detail
        is_driven = np.zeros((self._sites, self._sites), dtype=np.bool_)
        is_driven[tour[:-1], tour[1:]] = is_driven[tour[1:], tour[:-1]] = True
        np.put_along_axis(is_driven, np.argsort(self._net.drive, axis=1)[:, :6], True, axis=1)
        self._add_links(np.flatnonzero((is_driven | is_driven.T)[self._links.origins, self._links.targets]))
        for stop in {trip.stop for trip in trips}:
            flown = sorted((trip.customer, int(self._net.cell_drone[trip.cell])) for trip in trips if trip.stop == stop)
            self._add_patterns([Pattern.of(self._net, stop, flown)])
        while not self._run.proven and self._lp.solve(self._run.budget) is Status.OPTIMAL:
            values, duals = np.array(self._lp.solver.getPrimal()), np.array(self._lp.solver.getDual()) / self._scale
            if not self._separate(values) and not self._price(duals):
                break
        self._run.statistics.root_bound = max(self._run.bound, 0.0)

    @property
    def has_bound(self) -> bool:
        return self._best is not None

    def survivors(self, most_patterns: int) -> Survivors | None:
        """A plan costs the bound plus what each of its links and stops is worse than the best choice there.

        So no better plan has a choice that is worse by more than the gap.
        """
        if self._best is None:
            return None
        (prices, least), gap = self._best, self._run.objective - self._bound
        self._search.set_prices(prices.trips)
        best_choice = self._best_choices(prices, least)
        limits = best_choice + gap - prices.stops
        may_stop, trips, patterns = least < limits, np.zeros(prices.trips.shape, dtype=np.bool_), {}
        for stop in np.flatnonzero(may_stop).tolist():
            listed, bound = self._search.search(
                stop, limits[stop], most_patterns + 1, _ROUNDS[-1][1], must_list_all=True
            )
            if bound is None:
                trips[stop] = self._search.least_with_each_trip(stop) < limits[stop]
            else:
                patterns[stop] = listed
                for customer, drone in {trip for pattern in listed for trip in pattern.trips}:
                    trips[stop, customer, drone] = True
        links = self._links.take(np.flatnonzero(prices.links < gap))
        return Survivors(links, may_stop, -best_choice > gap, trips, patterns, self._binding)

    def _best_choices(self, prices: _Prices, least: Floats) -> Floats:
        """At each site, to stop with the best pattern, or to pass by. The depot is always a stop."""
        return np.where(np.arange(self._sites) == 0, prices.stops + least, np.minimum(prices.stops + least, 0.0))

    def _prices(self, duals: Floats) -> _Prices:
        sites, (origins, targets, are_edges) = self._sites, self._links
        degree, balance, cover, _ = duals[: 4 * sites].reshape(4, sites)
        # A dual of the wrong sign is rounding error, and would make the bound false.
        charge, cuts = np.split(duals[4 * sites :].clip(max=0.0), [len(self._charges)])
        sets, customers = self._binding = self._sets[cuts < 0], self._customers[cuts < 0]
        weighted = sets.T * cuts[cuts < 0]
        links = (self._net.drive - weighted @ sets)[origins, targets] - degree[origins] - degree[targets]
        cover = np.append(0.0, cover[1:])
        prizes = cover + weighted @ (customers[:, None] == np.arange(sites))
        return _Prices(
            constant=cover.sum() + charge @ self._charges,
            links=links if are_edges else links - balance[origins] + balance[targets],
            stops=self._net.service + 2 * degree - prizes.diagonal() + weighted.sum(axis=1),
            trips=-prizes[:, :, None] - charge * self._search.drains,
            prizes=prizes,
            batteries=charge * self._charges,
        )

    def _price(self, duals: Floats) -> bool:
        started, prices, tolerance = time.monotonic(), self._prices(duals), _TOLERANCE / self._scale
        limits = duals[3 * self._sites : 4 * self._sites] - tolerance
        self._run.statistics.pricing_rounds += 1
        improving: list[Pattern] = []
        for share, work in _ROUNDS[not (self._best and self._run.uses("smoothing")) :]:
            found = self._best_patterns(prices.towards(self._best[0], share) if self._best else prices, work)
            values = ((p, p.wait + sum(prices.trips[p.stop, *trip] for trip in p.trips)) for p in found)
            if improving := [p for p, value in values if value < limits[p.stop] and p not in self._known]:
                break
        self._add_patterns(improving)
        cheap = np.flatnonzero((prices.links < -tolerance) & (self._link_columns < 0))
        self._add_links(cheap[np.argsort(prices.links[cheap])[: 2 * self._sites]])
        self._run.statistics.pricing_seconds += time.monotonic() - started
        return bool(improving or len(cheap))

    def _best_patterns(self, prices: _Prices, work: int) -> list[Pattern]:
        """Also takes the Lagrangian bound, which holds for any prices."""
        found: list[Pattern] = []
        if self._users:
            tolerance = _TOLERANCE / self._scale
            found, least = ask_at_every_stop(self._users, prices.prizes, prices.batteries, self._run.budget, tolerance)
        if self._with_ours:
            # The bound is then ours alone, since what follows the root leans on it.
            self._search.set_prices(prices.trips)
            least = self._search.bounds.copy()
            for stop in np.flatnonzero(least < 0).tolist():
                patterns, bound = self._search.search(stop, 0.0, _PATTERNS_PER_STOP, work, must_list_all=False)
                least[stop] = least[stop] if bound is None else bound
                found += patterns
        bound = prices.constant + prices.links.clip(max=0.0) @ self._links.most_uses
        bound += self._best_choices(prices, least).sum()
        if bound > self._bound:
            self._bound, self._best = bound, (prices, least)
            self._run.raise_bound(bound)
        return list(dict.fromkeys(found))

    def _separate(self, values: Floats) -> bool:
        served = np.diag(values[: self._sites])
        columns, stops, customers = np.array(self._entries, dtype=np.int64).reshape(-1, 3).T
        np.add.at(served, (stops, customers), values[columns])
        present = np.flatnonzero(self._link_columns >= 0)
        links, link_columns = self._links.take(present), self._link_columns[present]
        sets, targets = violated_cuts(links, values[link_columns], served, 0.01)
        rows = np.zeros((len(sets), len(values)))
        rows[:, : self._sites] = stop_coefficients(sets, targets)
        rows[:, link_columns] = sets[:, links.origins] & sets[:, links.targets]
        cuts, trips = np.nonzero(sets[:, stops] & (customers == targets[:, None]))
        rows[cuts, columns[trips]] = 1.0
        self._lp.add_rows(rows, np.full(len(rows), -np.inf), np.zeros(len(rows)))
        self._sets, self._customers = np.vstack((self._sets, sets)), np.append(self._customers, targets)
        self._run.statistics.cuts += len(rows)
        return bool(len(rows))

    def _add_links(self, positions: Ints) -> None:
        links, sites, each = self._links.take(positions), self._sites, np.arange(len(positions))
        self._link_columns[positions] = self._lp.solver.ncols() + each
        block = np.zeros((len(positions), self._first_cut))
        block[each, links.origins] = block[each, links.targets] = 1.0
        if not links.are_edges:
            block[each, sites + links.origins], block[each, sites + links.targets] = 1.0, -1.0
        in_cuts = self._sets[:, links.origins] & self._sets[:, links.targets]
        self._lp.add_columns(np.hstack((block, in_cuts.T)), self._net.drive[links.origins, links.targets] * self._scale)
        for column, most in zip(self._link_columns[positions].tolist(), links.most_uses, strict=True):
            self._lp.set_range(column, 0.0, most)

    def _add_patterns(self, patterns: list[Pattern]) -> None:
        sites, first = self._sites, self._lp.solver.ncols()
        block = np.zeros((len(patterns), self._first_cut + len(self._sets)))
        for column, (entries, (stop, trips, _)) in enumerate(zip(block, patterns, strict=True), first):
            entries[3 * sites + stop] = 1.0
            for customer, drone in trips:
                entries[2 * sites + customer] = 1.0
                entries[4 * sites + drone] += self._search.drains[stop, customer, drone]
                self._entries.append((column, stop, customer))
            entries[self._first_cut :] = self._sets[:, stop] * entries[2 * sites + self._customers]
        self._lp.add_columns(block, np.array([pattern.wait for pattern in patterns]) * self._scale)
        self._known.update(patterns)
        self._run.statistics.columns += len(patterns)
