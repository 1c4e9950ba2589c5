"""The heuristic: rounds of annealing on each thread, a fleet that is squeezed, and recombination in the master.

A round's length is counted in iterations, so a seed repeats a run. The clock takes over only if it is ahead.
"""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from bnp.engine.columns import Batch, Column
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.kernels.jit import Floats2
from bnp.kernels.primitives import random_state
from bnp.models.pickup_delivery.heuristic.guide import FlownShare, Guide
from bnp.models.pickup_delivery.heuristic.searcher import Searcher
from bnp.pricing.groups.annealing.stacked import nearby, stacked
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.pools import partition_problem

_RECOMBINE_SHARE = 0.15
_RECOMBINED_GROUPS = 30_000
_RECOMBINE_NODES = 30
_LONGEST_RECOMBINED = 35
_MOST_RECOMBINED = 400
_ATTEMPTS_AT_A_PLAN = 4
_ENDLESS = 10**12


class Heuristic:
    """Improves the run's best plan, with `counts` as the least and most trucks of all kinds together."""

    def __init__(self, nets: Sequence[Network], run: Run, counts: tuple[int, int]) -> None:
        self._nets, self._run, self._counts = nets, run, counts
        arrays = stacked(nets)
        near = nearby(arrays, run.budget.flag)
        states = [random_state(run.seed, thread) for thread in range(run.budget.threads)]
        self._searchers = [Searcher(nets, arrays, near, counts, state) for state in states]

    def construct(self) -> None:
        """Give the run a plan at once, unless the fleet is tight."""
        with self._timed():
            self._searchers[0].begin(self._run.budget.remaining / 2, self._run.budget)
            self._offer()

    def improve(self, iterations: int, seconds: float, recombine: bool = True) -> None:
        """One round, of `iterations` on each thread if `seconds` allow. It is longer while there is no plan."""
        run, seconds = self._run, min(seconds, self._run.budget.remaining)
        end, recombine = time.monotonic() + seconds, recombine and self._is_worth_recombining()
        if run.best:
            self._searchers[0].adopt(run.best)
        with self._timed():
            for attempt in range(_ATTEMPTS_AT_A_PLAN):
                share = (end - time.monotonic()) * (1 - _RECOMBINE_SHARE * recombine)
                search = partial(Searcher.run, iterations=iterations * 3**attempt, seconds=share, budget=run.budget)
                run.budget.map(search, self._searchers)
                self._offer()
                if run.best or run.budget.spent or time.monotonic() >= end:
                    break
            if recombine and run.best and not run.budget.spent:
                self._recombine(run.best, min(end - time.monotonic(), 2 * _RECOMBINE_SHARE * seconds))

    def guide(self, driven: Floats2, flown: Sequence[FlownShare]) -> None:
        """Let the next round start from a relaxation's solution: the trucks on each leg, and the sorties."""
        for searcher in self._searchers:
            searcher.guide = Guide(driven, flown)

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """Anneal on all threads but one for the rest of a time limit, or until the block ends.

        Plans are offered only at the end of a run without a proof, so that the clock cannot change a proven plan.
        """
        run, searchers = self._run, self._searchers[1:]
        if not searchers or run.budget.remaining == math.inf:
            yield
            return
        for searcher in searchers if run.best else ():
            searcher.adopt(run.best or ())
        with run.budget.slice(math.inf) as budget, ThreadPoolExecutor(len(searchers)) as threads:
            jobs = [threads.submit(searcher.run, _ENDLESS, budget.remaining, budget) for searcher in searchers]
            try:
                yield
            finally:
                budget.stop("done")
        for job in jobs:
            job.result()
        if not run.proven:
            self._offer()

    def groups(self, count: int) -> Batch:
        """Up to `count` groups, of all kinds, from the best plans that the search has passed through."""
        first, *others = (searcher.annealer for searcher in self._searchers)
        return first.archived(others, count)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        started = time.monotonic()
        yield
        self._run.statistics.heuristic_seconds += time.monotonic() - started

    def _offer(self) -> None:
        for searcher in self._searchers:
            if columns := searcher.best:
                self._run.offer(columns)

    def _is_worth_recombining(self) -> bool:
        """Long groups from different plans hardly ever fit together, and a large partition takes too long."""
        customers, groups = self._nets[0].customers, max(len(self._run.best or ()), self._counts[0])
        is_short = self._run.best is None or customers <= _LONGEST_RECOMBINED * groups
        return is_short and customers <= _MOST_RECOMBINED and self._run.uses("recombination")

    def _recombine(self, best: Sequence[Column], seconds: float) -> None:
        """Search the groups seen for a better partition. Its bounds hold for those alone, so it has its own run."""
        nets = self._nets
        groups = [column for column in best if column.subproblem < len(nets)]
        pool = Batch.joined([Batch.of(groups), self.groups(_RECOMBINED_GROUPS)])
        with self._run.budget.slice(seconds) as budget:
            side_run = self._run.aside(budget)
            solve_problem(partition_problem(nets, self._counts, pool, side_run, groups), side_run, _RECOMBINE_NODES)
        self._run.offer(side_run.best or best)
