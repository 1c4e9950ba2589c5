"""The heuristic: rounds of annealing on each thread, a fleet that is squeezed, and recombination in the master.

A round's length is counted in iterations, so a seed repeats a run. The clock takes over only if it is ahead.
"""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.pool import lowest_few, pool_problem
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.kernels.primitives import random_state
from bnp.models.pickup_delivery.heuristic.ruin_recreate import Cooling, Fleet, anneal, new_search
from bnp.pricing.groups.editing import new_editor
from bnp.pricing.groups.itinerary import STOP, group_column, groups_batch, token
from bnp.pricing.groups.network import Network, load_shares

# Temperatures, as shares of the cost of travel for one customer.
_HOT, _COLD = 0.5, 0.015
_ITERATIONS_AT_ONCE = 1000
_SQUEEZE_SHARE = 0.25
_RECOMBINE_SHARE = 0.15
_RECOMBINED_GROUPS = 30_000
_RECOMBINE_NODES = 30
_ENDLESS = 10**12


class _Annealer:
    """One thread's search. Its best plan is its own, and it offers that to the run only when it is asked to."""

    def __init__(self, net: Network, counts: tuple[int, int], random: np.ndarray) -> None:
        self._net, (self._fewest, self._most) = net, counts
        self._editor = new_editor(net, random)
        self.search = new_search(net, self._most + 1, random)

    @property
    def best(self) -> list[Column] | None:
        fleet = self.search.best
        if self.search.best_cost[0] == math.inf:
            return None
        used = np.flatnonzero(fleet.lengths > 2)
        return [group_column(self._net, fleet.tokens[row, : fleet.lengths[row]].tolist()) for row in used]

    def adopt(self, groups: Sequence[Column]) -> None:
        _lay_out(self._net, groups, self.search.best)
        self.search.best_cost[0] = sum(group.cost for group in groups)

    def run(self, iterations: int, budget: Budget) -> None:
        trial, seconds = round(_SQUEEZE_SHARE * iterations), _SQUEEZE_SHARE * budget.remaining
        if self.best is None:
            self._anneal([], self._most, 1, math.inf, budget)
            self._anneal(self.best, self._most, trial // 4, seconds / 4, budget)
        # Moving a few customers rarely empties a truck, so its fixed cost is gone after directly.
        while self._net.fixed_cost and (groups := self.best) and len(groups) > self._fewest and not budget.spent:
            kept = sorted(groups, key=lambda group: len(group.items))[1:]
            self._anneal(kept, len(kept), trial // 4, seconds / 4, budget, until_better=True)
            if len(self.best or ()) > len(kept):
                self._anneal(None, len(kept), trial, seconds, budget, until_better=True)
            if len(self.best or ()) > len(kept):
                break
        self._anneal(self.best, self._most, iterations, 0.98 * budget.remaining, budget)

    def _anneal(
        self,
        start: Sequence[Column] | None,
        trucks: int,
        iterations: int,
        seconds: float,
        budget: Budget,
        until_better: bool = False,
    ) -> None:
        """Cool once, from `start` or else from where the search is."""
        if start is not None:
            _lay_out(self._net, start, self.search.plan)
        scale, before = self._travel_per_customer(), self.search.best_cost[0]
        # Until there is a plan, any truck or lateness is better than a customer left out.
        self.search.absence_prices[:] = absence_price = (
            4 * scale if before < math.inf else 1e6 * (scale + self._net.fixed_cost)
        )
        started, progress, stride = time.monotonic(), 0.0, min(iterations, _ITERATIONS_AT_ONCE)
        while stride and progress < 1 and not budget.spent:
            first = scale * _HOT * (_COLD / _HOT) ** progress
            last = first * (_COLD / _HOT) ** (stride / iterations)
            margin = scale * (2 + 0.02 * self._net.customers)
            anneal(
                self._net,
                self._editor,
                self.search,
                Cooling(stride, first, last, trucks, absence_price, margin),
                budget.flag,
            )
            progress = max(progress + stride / iterations, (time.monotonic() - started) / max(seconds, 1e-9))
            if until_better and self.search.best_cost[0] < before:
                return

    def _travel_per_customer(self) -> float:
        net, best = self._net, self.search.best
        legs = net.drive[net.depot][np.isfinite(net.drive[net.depot])]
        typical = net.drive_cost * float(legs.mean())
        if self.search.best_cost[0] < math.inf:
            variable = (self.search.best_cost[0] - net.fixed_cost * (best.lengths > 2).sum()) / net.customers
            # A poor plan's lateness is no measure of the moves that matter.
            typical = min(typical or math.inf, variable)
        return float(typical) if typical > 1e-9 * net.fixed_cost else 0.01 * net.fixed_cost or 1.0


def _lay_out(net: Network, groups: Sequence[Column], fleet: Fleet) -> None:
    fleet.tokens[:, :2], fleet.lengths[:], fleet.costs[:] = token(net.depot, STOP), 2, 0.0
    for row, group in enumerate(groups):
        fleet.tokens[row, : len(group.detail)] = group.detail
        fleet.lengths[row], fleet.costs[row] = len(group.detail), group.cost


class Heuristic:
    """Improves the run's best plan, with `counts` as the least and most trucks."""

    def __init__(self, net: Network, run: Run, counts: tuple[int, int]) -> None:
        self._net, self._run, self._counts = net, run, counts
        self._annealers = [_Annealer(net, counts, random_state(run.seed, k)) for k in range(run.budget.threads)]

    def improve(self, iterations: int, seconds: float, recombine: bool = True) -> None:
        """One round, of `iterations` on each thread if `seconds` allow."""
        run, started = self._run, time.monotonic()
        if run.best:
            self._annealers[0].adopt(run.best)
        with run.budget.slice(seconds * (1 - _RECOMBINE_SHARE * recombine)) as budget:
            budget.map(lambda annealer: annealer.run(iterations, budget), self._annealers)
        for annealer in self._annealers:
            if groups := annealer.best:
                run.offer(groups)
        if recombine and run.best and run.uses("recombination") and not run.budget.spent:
            self._recombine(run.best, seconds - (time.monotonic() - started))
        run.statistics.heuristic_seconds += time.monotonic() - started

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """Anneal on all threads but one for the rest of a time limit, or until the block ends.

        Plans are offered only at the end of a run without a proof, so that the clock cannot change a proven plan.
        """
        run, annealers = self._run, self._annealers[1:]
        if not annealers or run.budget.remaining == math.inf:
            yield
            return
        for annealer in annealers if run.best else ():
            annealer.adopt(run.best or ())
        with run.budget.slice(math.inf) as budget, ThreadPoolExecutor(len(annealers)) as threads:
            jobs = [threads.submit(annealer.run, _ENDLESS, budget) for annealer in annealers]
            try:
                yield
            finally:
                budget.stop("done")
        for job, annealer in zip(jobs, annealers, strict=True):
            job.result()
            if not run.proven and (groups := annealer.best):
                run.offer(groups)

    def groups(self, count: int) -> Batch:
        """Up to `count` groups from the best plans that the search has passed through."""
        archives = [annealer.search.archive for annealer in self._annealers]
        keys, costs, plan_costs, tokens = (
            np.concatenate([getattr(archive, part)[archive.costs < np.inf] for archive in archives])
            for part in ("keys", "costs", "plan_costs", "tokens")
        )
        cheapest = np.argsort(costs, kind="stable")
        rows = cheapest[np.unique(keys[cheapest], return_index=True)[1]]
        rows = rows[lowest_few(plan_costs[rows], count, np.inf)]
        return groups_batch(self._net, tokens[rows], costs[rows])

    def _recombine(self, best: Sequence[Column], seconds: float) -> None:
        """Search the groups seen for a better partition. Its bounds hold for those alone, so it has its own run."""
        pool = Batch.joined([Batch.of(best), self.groups(_RECOMBINED_GROUPS)])
        with self._run.budget.slice(seconds) as budget:
            side_run = self._run.aside(budget)
            problem = pool_problem(pool, load_shares(self._net), self._counts, side_run, best)
            solve_problem(problem, side_run, _RECOMBINE_NODES)
        self._run.offer(side_run.best or best)
