"""The rounds of one node, in which cuts, links and patterns are generated."""

import math
import time
from collections.abc import Sequence

import numpy as np

from bnp.engine.protocol import Pricer
from bnp.engine.run import Run
from bnp.kernels.jit import Flags, Flags2, Floats, Halves2, Ints
from bnp.models.mixed_drones.exact.branches import Branch
from bnp.models.mixed_drones.exact.branching import is_whole
from bnp.models.mixed_drones.exact.master import Cuts, Master, Solution, Start
from bnp.models.mixed_drones.exact.prices import LagrangianBound, Prices
from bnp.pricing.patterns.batteries import DRAIN, loads
from bnp.pricing.patterns.network import Network
from bnp.pricing.patterns.ring_star import Links, violated_cuts
from bnp.pricing.patterns.routes import ask_at_every_stop
from bnp.pricing.patterns.search import ENDLESS, Found, Patterns, PatternSearch

_FIRST_NEIGHBOURS = 6
# The weight on the best prices so far, and the steps that one stop's search may take. They are tried in turn.
_SMOOTHED, _QUICK, _THOROUGH = (0.6, 3000), (0.0, 3000), (0.0, 1_000_000)
# At the root, and below it: by how much a cut must be broken, and the share of the gap that the bound may be behind.
_ROOT_MARGIN, _MARGIN, _ROOT_LAG, _LAG = 0.01, 0.1, 0.01, 0.2
# The root prices after so many rounds of cuts in a row. Other nodes have only a few rounds, and a few cuts in each.
_CUT_ROUNDS_AT_ONCE, _CUT_ROUNDS, _MOST_CUTS = 3, 2, 12
_NO_SLACK = 2e-7


class Generation:
    """Users' pricers are asked at the root alone, which then has only rows that they can see, and is solved in full."""

    def __init__(
        self, net: Network, links: Links, ceiling: float, run: Run, users: Sequence[Pricer], *, with_ours: bool
    ) -> None:
        self._net, self._links, self._ceiling, self._run, self._users = net, links, ceiling, run, users
        self._loads = loads(net, with_parts=not users)
        self._search = PatternSearch(net, run.budget.flag, run.uses("completion-bounds")) if with_ours else None
        self.master = Master(net, links, self._loads, ceiling)

    @property
    def cutoff(self) -> float:
        return min(self._run.cutoff, self._ceiling)

    def first_start(self) -> Start:
        """The short links, and the columns of the best plan."""
        net, sites = self._net, len(self._net.drive)
        tour, trips = self._run.best[0].detail if self._run.best else ([], [])
        is_near = np.zeros((sites, sites), dtype=np.bool_)
        is_near[tour[:-1], tour[1:]] = True
        np.put_along_axis(is_near, np.argsort(net.drive, axis=1)[:, :_FIRST_NEIGHBOURS], True, axis=1)
        links = np.flatnonzero((is_near | is_near.T)[self._links.origins, self._links.targets])
        by_stop: dict[int, list[tuple[int, int]]] = {}
        for trip in trips:
            by_stop.setdefault(trip.stop, []).append((trip.customer, net.cell_drone[trip.cell]))
        return Start(links, Patterns.of(sites, list(by_stop.items())), Cuts(is_near[:0], links[:0], links[:0]))

    def solve(self, branch: Branch, start: Start) -> tuple[LagrangianBound | None, Solution | None]:
        """The best bound and the last solution. Below the cutoff it has no slack, and breaks no cut if it is whole."""
        self._branch, self._is_root, self._known = branch, start.basis is None, set[tuple[int, bytes]]()
        self._best: LagrangianBound | None = None
        self.master.load(start, branch)
        cut_rounds, lag = 0, _ROOT_LAG * (not self._users) if self._is_root else _LAG
        while solution := self.master.solve(self._run.budget):
            # A whole solution leaves nothing to branch on, so its rounds go on to the end.
            must_finish = is_whole(solution)
            may_cut = self._is_root or must_finish or cut_rounds < _CUT_ROUNDS
            has_cuts = may_cut and solution.value < self.cutoff and self._add_cuts(solution)
            cut_rounds += has_cuts
            if has_cuts and self._is_root and cut_rounds % _CUT_ROUNDS_AT_ONCE:
                continue
            patterns, links = self._improving_patterns(solution, must_finish), self._improving_links(solution)
            is_near = not must_finish and solution.value - self._bound < lag * (self.cutoff - solution.value)
            has_columns = len(patterns.stops) or len(links)
            is_done = not has_cuts and (is_near or not has_columns)
            if self._bound >= self.cutoff or (is_done and solution.slack <= _NO_SLACK):
                break
            # A little slack can be cheap, and branching would not get rid of it.
            if is_done and not self.master.make_slacks_dearer():
                return self._best, None
            if has_columns:
                self.master.add_columns(links, patterns)
                self._run.statistics.columns += len(patterns.stops)
        return self._best, solution

    @property
    def _bound(self) -> float:
        return self._best.value if self._best else -math.inf

    def _add_cuts(self, solution: Solution) -> bool:
        used, served = np.flatnonzero(solution.uses), solution.flown.sum(axis=2) + np.diag(solution.stops)
        margin = _ROOT_MARGIN if self._is_root else _MARGIN
        sets, customers = violated_cuts(self._links.take(used), solution.uses[used], served, margin)
        # Those of neighbouring numbers are often alike.
        kept = np.arange(0, len(sets), 1 if self._is_root else 1 + len(sets) // _MOST_CUTS)
        kept = kept[self._are_new(-customers[kept], sets[kept])]
        if len(kept):
            self.master.add_cuts(sets[kept], customers[kept])
            self._run.statistics.cuts += len(kept)
        return bool(len(kept))

    def _are_new(self, numbers: Ints, rows: Flags2 | Halves2) -> Flags:
        """What the LP's tolerances let by would otherwise come again for ever."""
        are_new = np.zeros(len(rows), dtype=np.bool_)
        for position, key in enumerate(zip(numbers.tolist(), (row.tobytes() for row in rows), strict=True)):
            are_new[position] = key not in self._known
            self._known.add(key)
        return are_new

    def _improving_links(self, solution: Solution) -> Ints:
        reduced = solution.prices.links
        is_cheap = (reduced < -self.master.tolerance) & (self._branch.most_uses > 0)
        is_cheap[self.master.links] = False
        cheap = np.flatnonzero(is_cheap)
        return cheap[np.argsort(reduced[cheap])[: 2 * len(self._net.drive)]]

    def _improving_patterns(self, solution: Solution, must_finish: bool) -> Patterns:
        started, by_trip = time.monotonic(), solution.prices.of_trips(self._loads)
        is_smoothed = self._is_root and self._best is not None and self._run.uses("smoothing")
        for share, work in [*[_SMOOTHED] * is_smoothed, _QUICK, (0.0, ENDLESS) if must_finish else _THOROUGH]:
            prices = solution.prices.towards(self._best.prices, share) if share and self._best else solution.prices
            found = self._price(prices, work)
            patterns = found.patterns
            reduced: Floats = patterns.waits(self._net) + patterns.totals(by_trip).sum(axis=1)
            patterns = patterns.take(reduced < solution.at_stops[patterns.stops] - self.master.tolerance)
            patterns = patterns.take(self._are_new(*patterns))
            if len(patterns.stops) or self._bound >= self.cutoff or (found.is_complete and not share):
                break
        self._run.statistics.pricing_rounds += 1
        self._run.statistics.pricing_seconds += time.monotonic() - started
        return patterns

    def _price(self, prices: Prices, work: int) -> Found:
        """Also takes the bound that these prices prove. It is our search's where there is one: the tree leans on it."""
        of_batteries = prices.loads[:, DRAIN] * np.nan_to_num(self._loads.most[:, DRAIN], posinf=0.0)
        users = self._users if self._is_root else ()
        found = ask_at_every_stop(users, prices.prizes, of_batteries, self._run.budget, self.master.tolerance)
        if self._search:
            ours = self._search.search(np.where(self._branch.may_fly, prices.of_trips(self._loads), np.inf), work)
            found = ours._replace(patterns=ours.patterns.joined(found.patterns))
        if (bound := LagrangianBound(self._branch, prices, found)).value > self._bound:
            self._best = bound
            if self._is_root:
                self._run.raise_bound(bound.value)
        return found
