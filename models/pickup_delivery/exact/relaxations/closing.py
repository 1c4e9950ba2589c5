"""Closing by enumeration. A plan costs at least the relaxation's bound plus any one of its groups' reduced costs.

So the groups of a better plan are all within the gap, and the engine finds the best partition among those. A listed
group may visit a station twice. If the best partition has one, such stations are remembered and the list is made again.
Likewise, where the best plan is far from late, the due times are left out until the best partition breaks one.
"""

import math
from collections import Counter
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.engine.pool import pool_problem
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.models.pickup_delivery.exact.start import Start
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.arcs.least_costs import least_costs
from bnp.pricing.arcs.separation import Flow
from bnp.pricing.groups.itinerary import STOP, group_column, groups_batch, role_of, site_of, skip_variables
from bnp.pricing.groups.network import Network, required_shares
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.promises.given_routes import is_whole, within
from bnp.pricing.groups.promises.labelling import Labelling
from bnp.pricing.groups.promises.moves import Moves

MOST_WORK = 10_000_000_000
# A plan is far from late if it would be on time with the due times at this share.
_HURRY = 0.6


class Progress(NamedTuple):
    """What a search says whenever it can pause: a bound on all better plans, and the share of time that it merits."""

    bound: float = -math.inf
    claim: float = 1.0


class Prices(NamedTuple):
    """A plan with a group of some kind costs at least `bound` plus that group's reduced cost under the kind's moves."""

    bound: float
    moves: Sequence[tuple[Labelling, Moves]]


class Closer:
    """The costs of `preps` are less by `overhead` for each truck. `labels` counts those of the last list."""

    def __init__(self, start: Start, preps: Sequence[Preprocessed], overhead: float, run: Run) -> None:
        self._start, self._run, self.preps, self.overhead, self.labels = start, run, preps, overhead, 0
        self._once = np.zeros(start.net.depot + 1, dtype=np.bool_)
        hurried = [net._replace(due=net.due * _HURRY) for net in start.nets]
        has_day = any(net.wage or net.ready.any() or net.shift < math.inf for net in start.nets)
        self._has_dues = has_day or not run.best or any(_is_dearer(hurried, group) for group in run.best)
        self.kinds: Sequence[Labelling] = self._new_kinds()

    def _new_kinds(self) -> list[Labelling]:
        nets = [prep.net if self._has_dues else prep.net._replace(due=prep.net.due + math.inf) for prep in self.preps]
        preps = [replace(prep, net=net) for prep, net in zip(self.preps, nets, strict=True)]
        return [Labelling(prep, least_costs(prep.net), self._run.uses("completion-bounds")) for prep in preps]

    def prices(self, bound: float, earnings: Earnings) -> Prices:
        return Prices(bound, [(kind, kind.moves_to_list(earnings, self._run.budget)) for kind in self.kinds])

    def search(
        self, prices: Prices, ceiling: float, work: int, pause: Progress
    ) -> Generator[Progress, None, float | None]:
        """Find or rule out all plans up to `ceiling`, and return the bound. None if `work` is not enough.

        It is None too if `kinds` have changed, and the prices must be made again.
        """
        run = self._run
        while (
            pool := (yield from self._listed(prices, min(ceiling, run.cutoff) - prices.bound, work, pause))
        ) is not None:
            side_run = self._best_partition(pool)
            best = side_run.best or ()
            if twice := [station for group in best for station in self._visited_twice(group)]:
                self._once[twice] = True
                continue
            if not self._has_dues and any(_is_dearer(self._start.nets, group) for group in best):
                self._has_dues = True
                self.kinds = self._new_kinds()
                return None
            if side_run.best is not None:
                run.offer(best)
            # The pool's search ends within the tolerance of its best plan, which is now the run's.
            inside = math.inf if side_run.bound >= side_run.cutoff else side_run.bound
            return min(inside, ceiling if ceiling < run.cutoff else math.inf)
        return None

    def search_routes(
        self, least: float, earnings: Earnings, flow: Flow, work: int
    ) -> Generator[Progress, None, float]:
        """If `flow` is whole, search the plans that have its legs, and its docks for each drop.

        `earnings` prove the bound `least` for them. Returns a bound on those plans alone.
        """
        kinds, bound, count = None, None, len(earnings.covers)
        # A truck that is held to a few legs would go to and fro on them.
        self._once[count:-1] |= is_whole(flow) & (flow.stops[count:-1] > 0.5)
        while is_whole(flow) and least > -math.inf and kinds is not self.kinds:
            kinds = self.kinds
            moves = [
                (kind, each) for kind, priced in self.prices(least, earnings).moves for each in within(priced, flow)
            ]
            bound = yield from self.search(Prices(least, moves), math.inf, work, Progress())
        return -math.inf if bound is None else bound

    def _listed(
        self, prices: Prices, threshold: float, work: int, pause: Progress
    ) -> Generator[Progress, None, Batch | None]:
        batches, labels = [Batch.of([])], 0
        for kind, moves in prices.moves:
            found = yield from kind.list_groups(moves, threshold, self._once, work, self._run.budget, pause)
            if found is None:
                return None
            batches.append(groups_batch(kind.prep.net, found.tokens, found.costs + self.overhead))
            labels += found.labels
        self.labels = labels
        return None if self._run.budget.spent else Batch.joined(batches)

    def _best_partition(self, pool: Batch) -> Run:
        start, run = self._start, self._run
        side_run, is_optional = run.aside(run.budget), start.net.skip_cost[: start.net.customers] < math.inf
        run.statistics.largest_pool = max(run.statistics.largest_pool, len(pool))
        if not (is_optional | (np.bincount(pool.items, minlength=len(is_optional)) > 0)).all():
            side_run.raise_bound(math.inf)
            return side_run
        skips = skip_variables(start.net)
        ranges, sizes = [(0, net.most_trucks) for net in start.nets], required_shares(start.nets)
        solve_problem(pool_problem(pool, sizes, start.counts, side_run, ranges=ranges, plain=skips), side_run)
        return side_run

    def _visited_twice(self, group: Column) -> list[int]:
        stops = Counter(site_of(entry) for entry in (group.detail or ())[1:] if role_of(entry) == STOP)
        return [site for site, visits in stops.items() if visits > 1]


def _is_dearer(nets: Sequence[Network], group: Column) -> bool:
    """Than it says it is."""
    return group.detail is not None and group_column(nets[group.subproblem], group.detail).cost > group.cost * (
        1 + 1e-12
    )
