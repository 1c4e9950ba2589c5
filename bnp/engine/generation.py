"""Column generation at one node, with Wentges smoothing and the Lagrangian bound."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import islice

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.central import central_duals
from bnp.engine.columns import Batch
from bnp.engine.inquiry import Found, Inquiry
from bnp.engine.lp import Status
from bnp.engine.master import Master
from bnp.engine.node import Node
from bnp.engine.pool import lowest_few
from bnp.engine.prices import Certificate, Prices
from bnp.engine.problem import Problem
from bnp.engine.protocol import Row
from bnp.engine.run import Run
from bnp.engine.solutions import offer_if_whole

# A master passes on this many columns, and so many more for each item.
_KEPT, _KEPT_PER_ITEM = 500, 5
# It starts again from those when it holds this many times as much.
_BLOAT = 3
# So it does when it holds this many more cuts than are near to binding.
_SLACK_CUTS = 60
# Central duals are sought among this many columns, and may fall this share short of the LP's value.
_CENTRAL_COLUMNS, _CENTRAL_SLACK = 3000, 2e-8
# After a stop, the LP gets this long to take in the last columns.
_LAST_SECONDS = 0.05
# The archive holds so many columns. A round recalls so many of them, and strong branching so many.
_ARCHIVED, _RECALLED, _FALLBACKS = 3000, 30, 400


class Outcome(Enum):
    CONVERGED = auto()  # no column can raise the bound
    CLOSED = auto()  # the node holds nothing better than the best solution
    STUCK = auto()  # the pricers' bounds leave room for a column, but they give none
    UNPROVEN = auto()  # some subproblem has no bound
    UNBOUNDED = auto()
    FAILED = auto()  # the LP solver did
    STOPPED = auto()  # the budget ended


_OUTCOMES = {Status.UNBOUNDED: Outcome.UNBOUNDED, Status.FAILED: Outcome.FAILED, Status.STOPPED: Outcome.STOPPED}


class Generation:
    """
    Attributes
    ----------
    bound
        It holds for the node's solutions that would improve the run's.
    best, latest
        The certificate with the highest bound, and that of the last call to the pricers, if they gave one.
    lacks_claim
        Whether the last round has no certificate because of a user's pricer.
    """

    def __init__(self, problem: Problem, run: Run, node: Node, budget: Budget, *, takes_solutions: bool = True) -> None:
        self._problem, self._run, self._takes_solutions = problem, run, takes_solutions
        self._budget = self._whole_budget = budget
        self.node, self.bound, self.master = node, node.bound, Master(problem, node)
        self.best: Certificate | None = None
        self.latest: Certificate | None = None
        self.lacks_claim = False
        self._centre, self._centre_value, self._weight = node.centre, -math.inf, 0.8
        self._trimmed_at = math.inf
        self._elsewhere = self._archived()
        if self.master.is_empty:
            self.bound = math.inf

    @property
    def is_closed(self) -> bool:
        return max(self.bound, self._run.bound) >= self._run.cutoff

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, self._run.rounded(bound))

    def successor(self) -> Node:
        """The node as it stands, for a child or a later visit to start from."""
        start = self.master.warm_start(self.node, self._kept)
        return replace(self.node, bound=self.bound, centre=self._centre, start=start)

    def converge(
        self,
        watch: Callable[[Certificate], None] = lambda _: None,
        part: Budget | None = None,
        *,
        is_lazy: bool = False,
    ) -> Outcome:
        """`watch` sees each certificate. If `is_lazy`, it ends as soon as the rounded bound reaches the LP's value.

        `part` is a slice of the budget, for this call alone.
        """
        self._budget = part or self._whole_budget
        run, is_afresh, added = self._run, False, 0
        while not self.is_closed:
            master = self.master
            # The last columns before a stop may complete a solution.
            budget = Budget(_LAST_SECONDS) if added and self._budget.spent else self._budget
            if outcome := _OUTCOMES.get(master.solve(budget, is_afresh)):
                return outcome
            if master.is_solved:
                if self._takes_solutions and master.value < run.cutoff:
                    offer_if_whole(self._problem, run, master, master.values)
                if self.is_closed:
                    break
                if self._budget.spent:
                    return Outcome.STOPPED
                if self.node.is_costless or (is_lazy and master.value <= self.bound + master.tolerance):
                    return Outcome.CONVERGED
                if len(master.columns) > _BLOAT * self._kept and master.value < self._trimmed_at and self._trim():
                    # The value must fall between two trims, or a degenerate LP could go round for ever.
                    self._trimmed_at = master.value - 100 * master.tolerance
                    continue
            prices = self._prices()
            if self._recall(prices, _RECALLED, -10 * master.tolerance):
                continue
            run.statistics.pricing_rounds += 1
            found = self._price(prices, watch)
            added = found.add_to(master) if found and not self.is_closed else 0
            run.statistics.columns += added
            if added and self.node.archive is not None:
                self.node.archive.update(zip(master.keys[-added:], master.columns[-added:], strict=True))
            run.end_round(prices.by_subproblem[0], None if prices.farkas else master.value, added, self.node.depth)
            if added or self.is_closed:
                is_afresh = False
            elif self._budget.spent or self.latest is None:
                return Outcome.STOPPED if self._budget.spent else Outcome.UNPROVEN
            elif master.is_solved:
                return Outcome.STUCK if self.latest.leaves_room(master.tolerance) else Outcome.CONVERGED
            elif is_afresh:
                return Outcome.STUCK
            else:
                # The ray proved nothing, and may have been a poor one.
                is_afresh = True
        return Outcome.CLOSED

    def add_cuts(self, cuts: Sequence[Row]) -> list[Row]:
        """Add to the solved LP those that are new, and return them."""
        known = set(self.master.rows)
        new = [cut for cut in dict.fromkeys(cuts) if cut not in known]
        if new:
            if self.master.cut_count > _SLACK_CUTS + 1.5 * len(self.master.prices().binding):
                self._trim()
            self.master.add_cuts(new)
            self._trimmed_at = math.inf
        return new

    def widen(self) -> bool:
        """Give the solved LP more columns to fall back on, for strong branching. Says whether it is still solved."""
        if self._recall(self.master.prices(), _FALLBACKS, math.inf):
            self.master.solve(self._whole_budget)
        return self.master.is_solved

    def drop_cuts(self, cuts: Sequence[Row]) -> None:
        node = self.successor()
        start = replace(node.start, cuts=[cut for cut in node.start.cuts if cut not in cuts], basis=None)
        self.master = Master(self._problem, replace(node, start=start))

    @property
    def _kept(self) -> int:
        return self._problem.kept_columns or _KEPT + _KEPT_PER_ITEM * self._problem.item_count

    def _trim(self) -> bool:
        if self._run.uses("restarts"):
            self.master = Master(self._problem, self.successor())
        return self._run.uses("restarts")

    def _archived(self) -> Batch:
        """The latest columns of other nodes that this one allows. The archive forgets the older ones."""
        if not (archive := self.node.archive):
            return Batch.of([])
        for key in list(islice(archive, max(0, len(archive) - _ARCHIVED))):
            del archive[key]
        batch = Batch.of([column for key, column in archive.items() if key not in self.master])
        return batch.take(np.flatnonzero(self.node.allowed(batch)))

    def _recall(self, prices: Prices, count: int, ceiling: float) -> bool:
        """Add the other nodes' best columns with a reduced cost up to `ceiling`, and say whether there were any."""
        if not len(self._elsewhere):
            return False
        best = lowest_few(prices.reduced_costs(self._elsewhere), count, ceiling)
        found = Found(self._elsewhere.take(best).columns(), self._problem, self.node, self.master)
        return bool(found.new and found.add_to(self.master))

    def _price(self, prices: Prices, watch: Callable[[Certificate], None]) -> Found | None:
        """Columns of which at least one improves the LP."""
        master, problem = self.master, self._problem
        plain = Inquiry(problem, self.node, master, prices, self._budget)
        for level in range(max((len(each.pricers) for each in problem.subproblems), default=0) or 1):
            # Only the first pricer is cheap enough to call again when the smoothed duals miss.
            is_smoothed = not level and not prices.farkas and self._run.uses("smoothing")
            for tries, weight in enumerate(self._weights() if is_smoothed and self._centre else (0.0,)):
                inquiry = plain
                if weight and self._centre:
                    self._centre = self._centre.on(prices.rows)
                    inquiry = Inquiry(problem, self.node, master, prices.towards(self._centre, weight), self._budget)
                found = inquiry.ask(level, self._run.statistics)
                self._conclude(inquiry)
                if weight and not tries and problem.smoothing is None:
                    self._adapt(inquiry, found, prices)
                if self.latest:
                    watch(self.latest)
                if self.is_closed or self._budget.spent:
                    return None
                if found.improves(prices, master.tolerance):
                    return found
            if plain.is_converged:
                break
        return None

    def _weights(self) -> Sequence[float]:
        """Each miss doubles the step from the centre."""
        if self._problem.smoothing is not None:
            return self._problem.smoothing
        steps = [(1 - self._weight) * 2**miss for miss in range(8)]
        return [*(1 - step for step in steps if step < 0.9), 0.0]

    def _adapt(self, inquiry: Inquiry, found: Found, prices: Prices) -> None:
        """Smooth less if the Lagrangian rises towards the LP's duals, and else more (Pessoa et al.)."""
        here, there = (each.reduced_costs(found.batch, found.coefficients) for each in (inquiry.prices, prices))
        lowests = np.zeros((2, len(inquiry.least)))
        best = np.argsort(-here)
        lowests[:, found.batch.subproblems[best]] = here[best], there[best]
        before, after = (
            self.master.lagrangian.value(each, least.tolist(), math.inf, self.master.count)
            for each, least in zip((inquiry.prices, prices), lowests, strict=True)
        )
        self._weight = (
            max(self._weight - 0.1, 0.1) if after > before else min(self._weight + 0.1 * (1 - self._weight), 0.99)
        )

    def _conclude(self, inquiry: Inquiry) -> None:
        master, prices = self.master, inquiry.prices
        self.latest, self.lacks_claim = None, inquiry.lacks_claim
        if inquiry.is_complete:
            value = master.lagrangian.value(prices, inquiry.lowests, 2 * master.tolerance, 10 * (1 + master.count))
            self.latest = Certificate(prices, inquiry.requests, tuple(inquiry.lowests), value)
            self.raise_bound(value)
            if not prices.farkas and (self.best is None or value > self.best.bound):
                self.best = self.latest
        if not prices.farkas:
            # This is only a guess, which is good enough to choose the centre.
            value = master.lagrangian.value(prices, inquiry.least, math.inf, master.count)
            if value > self._centre_value:
                self._centre, self._centre_value = prices, value

    def _prices(self) -> Prices:
        master, problem, counts = self.master, self._problem, self.node.counts
        prices = master.prices()
        is_free = (limit.lower == 0 and limit.upper >= 1 for limit in self.node.limits.values())
        if prices.farkas or not problem.centres_duals or not problem.is_partition or not all(is_free):
            return prices
        target = min(master.value * (1 - _CENTRAL_SLACK), self._run.objective)
        rows = [*(counts[:-1] if len(counts) > 2 else ()), *(row for row, _ in prices.binding)]
        overhead = min(each.overhead for each in problem.subproblems)
        allowed = master.batch.take(np.flatnonzero(self.node.allowed(master.batch)))
        duals = central_duals(_best_of(allowed, prices), problem.item_count, counts[-1], rows, target, overhead)
        central = Prices.of(duals, len(problem.subproblems)).on(master.rows) if duals else prices
        # A column that the master holds must not seem to improve it, or pricing would end on a weak bound.
        return central if central.reduced_costs(allowed).min(initial=0.0) >= -master.tolerance else prices


def _best_of(batch: Batch, prices: Prices) -> Batch:
    if len(batch) <= _CENTRAL_COLUMNS:
        return batch
    return batch.take(lowest_few(prices.reduced_costs(batch), _CENTRAL_COLUMNS, math.inf))
