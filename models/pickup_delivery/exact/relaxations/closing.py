"""Closing by enumeration. A plan costs at least the relaxation's bound plus any one of its groups' reduced costs.

So the groups of a better plan are all within the gap, and the engine finds the best partition among those. A listed
group may visit a station twice. If the best partition has one, such stations are remembered and the list is made again.
Likewise, where the best plan is far from late, due times and shifts are left out until the best partition breaks one.
So is the cost of putting off launches, where drones hover.
"""

import math
from collections import Counter
from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.models.pickup_delivery.exact.start import Start
from bnp.models.shared.relaxation.tree import Progress
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.arcs.separation import Flow
from bnp.pricing.groups.itinerary import STOP, group_column, groups_batch, role_of, site_of
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.pools import partition_problem
from bnp.pricing.groups.promises.given_routes import is_whole, within
from bnp.pricing.groups.promises.labelling import Labelling
from bnp.pricing.groups.promises.moves import Moves

MOST_WORK = 10_000_000_000
# A plan is far from late if it would be on time with its deadlines at this share.
_HURRY = 0.6


class Prices(NamedTuple):
    """A plan with a group of some kind costs at least `bound` plus that group's reduced cost under the kind's moves."""

    bound: float
    moves: Sequence[tuple[Labelling, Moves]]


class Closer:
    """Lists groups, and searches the list for plans.

    The costs of `kinds` are less by `overhead` for each truck. Closers that share them can run at once.

    Attributes
    ----------
    net
        That of the kind with the most docks.
    labels
        How many the last list made.
    """

    def __init__(self, start: Start, kinds: Sequence[Labelling], overhead: float, run: Run) -> None:
        self._start, self._run, self.kinds, self.overhead, self.labels = start, run, kinds, overhead, 0
        self.net = min((kind.prep.net for kind in kinds), key=lambda net: net.first_dock)
        self._visit_once, self._is_strict = np.zeros(start.net.depot + 1, dtype=np.bool_), False
        hurried = [net._replace(due=net.due * _HURRY, shift=net.shift * _HURRY) for net in start.nets]
        has_waits = any(net.wage or net.ready.any() for net in start.nets)
        self._list_with(has_deadlines=has_waits or not run.best or any(_is_dearer(hurried, each) for each in run.best))

    def _list_with(self, *, has_deadlines: bool) -> None:
        self._has_deadlines = has_deadlines
        self._listers = {kind: kind.twin(has_deadlines=has_deadlines) for kind in self.kinds}

    def prices(self, bound: float, earnings: Earnings) -> Prices:
        return Prices(bound, [(kind, kind.moves_to_list(earnings, self._run.budget)) for kind in self.kinds])

    def search(
        self, prices: Prices, ceiling: float, work: int, pause: Progress
    ) -> Generator[Progress, None, float | None]:
        """Find or rule out all plans up to `ceiling`, and return the bound. None if `work` is not enough."""
        run = self._run
        while True:
            pool = yield from self._listed(prices, min(ceiling, run.cutoff) - prices.bound, work, pause)
            if pool is None:
                return None
            side_run = self._best_partition(pool)
            if self._tightens(side_run.best or ()):
                continue
            if side_run.best is not None:
                run.offer(side_run.best)
            # The pool's search ends within the tolerance of its best plan, which is now the run's.
            inside = math.inf if side_run.bound >= side_run.cutoff else side_run.bound
            return min(inside, ceiling if ceiling < run.cutoff else math.inf)

    def _tightens(self, partition: Sequence[Column]) -> bool:
        """Whether the partition breaks a rule that the lists left out. They keep it from now on."""
        if twice := [station for group in partition for station in _visited_twice(group)]:
            self._visit_once[twice] = True
            return True
        may_put_off = not self._is_strict and any(net.hover for net in self._start.nets)
        if (self._has_deadlines and not may_put_off) or not any(_is_dearer(self._start.nets, g) for g in partition):
            return False
        self._is_strict = self._has_deadlines
        self._list_with(has_deadlines=True)
        return True

    def search_routes(
        self, least: float, earnings: Earnings, flow: Flow, work: int
    ) -> Generator[Progress, None, float]:
        """If `flow` is whole, search the plans that have its legs, and its docks for each drop.

        `earnings` prove the bound `least` for them. Returns a bound on those plans alone.
        """
        if not is_whole(flow) or least == -math.inf:
            return -math.inf
        # A truck that is held to a few legs would go to and fro on them.
        self._visit_once[self.net.customers : -1] |= flow.stops[self.net.customers : -1] > 0.5
        priced = self.prices(least, earnings).moves
        moves = [(kind, each) for kind, free in priced for each in within(kind.prep.net, free, flow)]
        bound = yield from self.search(Prices(least, moves), math.inf, work, Progress())
        return -math.inf if bound is None else bound

    def _listed(
        self, prices: Prices, threshold: float, work: int, pause: Progress
    ) -> Generator[Progress, None, Batch | None]:
        batches, labels, budget = [Batch.of([])], 0, self._run.budget
        for kind, moves in prices.moves:
            lister, once = self._listers[kind], self._visit_once
            found = yield from lister.list_groups(moves, threshold, once, self._is_strict, work, budget, pause)
            if found is None:
                return None
            batches.append(groups_batch(kind.prep.net, found.tokens, found.costs + self.overhead))
            labels += found.labels
        self.labels = labels
        return None if budget.spent else Batch.joined(batches)

    def _best_partition(self, pool: Batch) -> Run:
        start, run = self._start, self._run
        side_run, is_optional = run.aside(run.budget), start.net.skip_cost[: start.net.customers] < math.inf
        run.statistics.largest_pool = max(run.statistics.largest_pool, len(pool))
        if (is_optional | (np.bincount(pool.items, minlength=len(is_optional)) > 0)).all():
            solve_problem(partition_problem(start.nets, start.counts, pool, side_run), side_run)
        else:
            side_run.raise_bound(math.inf)
        return side_run


def _visited_twice(group: Column) -> list[int]:
    stops = Counter(site_of(entry) for entry in (group.detail or ())[1:] if role_of(entry) == STOP)
    return [site for site, visits in stops.items() if visits > 1]


def _is_dearer(nets: Sequence[Network], group: Column) -> bool:
    """Whether it costs more in these networks than it says. A skipped customer never does."""
    if group.detail is None:
        return False
    return group_column(nets[group.subproblem], group.detail).cost > group.cost * (1 + 1e-12)
