"""The root LP, in which links, patterns and ring-star cuts are all generated, and what its duals rule out.

    minimise    driving + the stops' service + the patterns' waiting
    subject to  two links at each stop (one in and one out, if they are arcs)
                each customer is a stop or in one pattern
                at most one pattern at each stop
                each drone's trips drain no more than its batteries hold together

A pattern has the exact waiting time of its stop, which a model with a variable for each trip averages away.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import LP
from pyscipopt.scip import PY_SCIP_LPPARAM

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
        lp: Any = LP()
        self._lp, covers = lp, [0.0] + [1.0] * (sites - 1)
        lower = [0.0] * 2 * sites + covers + [-lp.infinity()] * (sites + len(self._charges))
        lp.addRows([[]] * self._first_cut, lower, [0.0] * 2 * sites + covers + [0.0] * sites + self._charges.tolist())
        stops = [[(i, -2.0), (3 * sites + i, -1.0)] + [(2 * sites + i, 1.0)] * (i > 0) for i in range(sites)]
        lp.addCols(stops, (net.service * self._scale).tolist(), [1.0] + [0.0] * (sites - 1), [1.0] * sites)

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
        while not (self._run.budget.spent or self._run.proven):
            self._lp.setRealParam(PY_SCIP_LPPARAM.LPTILIM, min(self._run.budget.remaining + 0.01, 1e20))
            try:
                self._lp.solve(dual=True)
            except Exception:
                # PySCIPOpt has no class of its own for the LP solver's errors. The best prices so far still hold.
                break
            if not self._lp.isOptimal():
                break
            values, duals = np.array(self._lp.getPrimal()), np.array(self._lp.getDual()) / self._scale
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
        rows = []
        for members, target, by_stop in zip(sets, targets, stop_coefficients(sets, targets), strict=True):
            ones = [
                *link_columns[members[links.origins] & members[links.targets]],
                *columns[members[stops] & (customers == target)],
            ]
            rows.append([(int(k), 1.0) for k in ones] + [(k, -1.0) for k in np.flatnonzero(by_stop).tolist()])
        if rows:
            self._lp.addRows(rows, [-self._lp.infinity()] * len(rows), [0.0] * len(rows))
            self._sets, self._customers = np.vstack((self._sets, sets)), np.append(self._customers, targets)
            self._run.statistics.cuts += len(rows)
        return bool(rows)

    def _cut_entries(self, has_one: Flags) -> list[tuple[int, float]]:
        return [(row, 1.0) for row in (self._first_cut + np.flatnonzero(has_one)).tolist()]

    def _add_links(self, positions: Ints) -> None:
        links, sites = self._links.take(positions), self._sites
        self._link_columns[positions] = self._lp.ncols() + np.arange(len(positions))
        for one, other, most in zip(links.origins.tolist(), links.targets.tolist(), links.most_uses, strict=True):
            entries = [(one, 1.0), (other, 1.0)] + [(sites + one, 1.0), (sites + other, -1.0)] * (not links.are_edges)
            entries += self._cut_entries(self._sets[:, one] & self._sets[:, other])
            self._lp.addCol(entries, self._net.drive[one, other] * self._scale, 0.0, most)

    def _add_patterns(self, patterns: list[Pattern]) -> None:
        for pattern in patterns:
            stop, sites, drawn = pattern.stop, self._sites, np.zeros(len(self._charges))
            is_served = np.zeros(sites, dtype=np.bool_)
            for customer, drone in pattern.trips:
                is_served[customer] = True
                drawn[drone] += self._search.drains[stop, customer, drone]
                self._entries.append((self._lp.ncols(), stop, customer))
            entries = [(3 * sites + stop, 1.0), *((2 * sites + customer, 1.0) for customer, _ in pattern.trips)]
            entries += [(4 * sites + drone, charge) for drone, charge in enumerate(drawn.tolist()) if charge]
            self._lp.addCol(
                entries + self._cut_entries(self._sets[:, stop] & is_served[self._customers]),
                pattern.wait * self._scale,
            )
        self._known.update(patterns)
        self._run.statistics.columns += len(patterns)
