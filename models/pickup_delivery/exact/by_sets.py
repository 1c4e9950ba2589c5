"""The search on sets, for a few customers. It needs no duals, so wages, tight loads and kinds of truck cost it nothing.

Each kind of truck has a bound on its cost for every set of customers. The cheapest partition under those bounds the
plan, and a set is wanted while some partition with it is cheaper than the best plan. The wanted sets are searched, the
most promising first, until none is left.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence

import numpy as np

from bnp.engine.run import Run
from bnp.kernels.jit import Ints
from bnp.models.pickup_delivery.exact.start import Start
from bnp.pricing.groups.itinerary import group_column, skip_column
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.sets.costs import SetCosts, can_cost_sets
from bnp.pricing.groups.sets.fleet import Fleet, TooLargeError

# Sets are searched this many times as long as it then takes to find which are still wanted.
_SEARCH_SHARE = 3.0
_SETS_AT_A_TIME = 2000
# Bounds from wages alone rule out sets if they explain the best plan but for this share of a day's wage.
_WAGE_SHARE = 0.7


class SetSearch:
    """`solve` may be called again and again, and goes on where it stopped. `bound` is its own."""

    def __init__(self, start: Start, preprocessed: Callable[[], Sequence[Preprocessed] | None], run: Run) -> None:
        self._start, self._preprocessed, self._run = start, preprocessed, run
        self._fleet: Fleet | None = None
        self._steps: Iterator[None] = iter(())
        self.bound, self.is_finished = -math.inf, False

    @staticmethod
    def suits(start: Start, run: Run) -> bool:
        return run.uses("set-search") and can_cost_sets(start.nets, run.budget.memory)

    def solve(self, seconds: float) -> None:
        """The step in hand is finished even if the seconds are up, though not if the run's budget ends."""
        run, end = self._run, time.monotonic() + seconds
        if self._fleet is None and (preps := self._preprocessed()):
            self._fleet = Fleet([SetCosts(prep, run.budget) for prep in preps], run)
            self._steps = _prove(self._start, self._fleet, run)
        while not (self.is_finished or run.proven or run.budget.spent) and time.monotonic() < end:
            try:
                next(self._steps)
            except (StopIteration, TooLargeError):
                self.is_finished = True
            if self._fleet is not None:
                self.bound = self._fleet.bound
                run.raise_bound(self.bound)
        if self.is_finished:
            self._fleet = None


def _prove(start: Start, fleet: Fleet, run: Run) -> Iterator[None]:
    if _wages_dominate(start, fleet, run):
        yield from fleet.narrow()
    for kind in fleet.kinds:
        yield from fleet.fill_table(kind)
    seconds_by_effort, known = defaultdict[int, float](float), 0
    while True:
        started = time.monotonic()
        known_before, known = known, sum(len(kind.itineraries) for kind in fleet.kinds)
        if known > known_before:
            yield from _offer_best_known(start, fleet, run)
        yield from fleet.narrow()
        if not (yield from _search_sets(fleet, _SEARCH_SHARE * (time.monotonic() - started), seconds_by_effort)):
            return


def _wages_dominate(start: Start, fleet: Fleet, run: Run) -> bool:
    by_kind = {kind.net.kind: kind.bounds for kind in fleet.kinds}
    groups = [group for group in run.best or () if group.subproblem in by_kind]
    explained = sum(by_kind[group.subproblem][sum(1 << item for item in group.items)] for group in groups)
    return bool(run.objective - explained < _WAGE_SHARE * max(net.wage * net.ready.max() for net in start.nets))


def _offer_best_known(start: Start, fleet: Fleet, run: Run) -> Iterator[None]:
    plan = []
    for kind, customers in (yield from fleet.best_known()):
        if kind is None:
            plan += [skip_column(start.net, each) for each in range(customers.bit_length()) if customers >> each & 1]
        else:
            plan.append(group_column(start.nets[kind.net.kind], kind.itineraries[customers]))
    if plan:
        run.offer(plan)


def _search_sets(fleet: Fleet, seconds: float, seconds_by_effort: dict[int, float]) -> Generator[None, None, bool]:
    """Returns whether there were any. Each effort gets the same time, so that hard sets hold up no easy ones."""
    queues: dict[tuple[SetCosts, int], Ints] = {}
    for kind in fleet.kinds:
        sets = kind.open_sets()
        sets = sets[np.argsort(fleet.plans_with(kind, sets), kind="stable")]
        queues |= {(kind, effort): sets[kind.efforts[sets] == effort] for effort in set(kind.efforts[sets].tolist())}
    had_any, spent = bool(queues), 0.0
    while queues and spent <= seconds:
        kind, effort = min(queues, key=lambda at: (seconds_by_effort[at[1]], *fleet.plans_with(at[0], queues[at][:1])))
        if not kind.has_table:
            yield from fleet.fill_table(kind)
        started, sets = time.monotonic(), queues.pop((kind, effort))
        first = sets[:_SETS_AT_A_TIME]
        are_done = kind.search(first, fleet.ceilings(kind, first), effort)
        if len(rest := np.append(first[~are_done], sets[len(first) :])):
            queues[kind, effort] = rest
        taken = time.monotonic() - started
        seconds_by_effort[effort], spent = seconds_by_effort[effort] + taken, spent + taken
        yield
    return had_any
