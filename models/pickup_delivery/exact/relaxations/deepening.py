"""Enumeration without branching, under the best bounds on a group that are to be had, over ever more of the gap."""

import math
from collections.abc import Iterator

from bnp.engine.run import Run
from bnp.models.pickup_delivery.exact.relaxations.closing import MOST_WORK, Closer, Prices
from bnp.models.shared.relaxation.master import Master, Patience
from bnp.models.shared.relaxation.tree import Progress
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.groups.promises.subsets import plan_bounds

_PATIENCE = Patience(rounds=4, share=0.04)
# The loosened groups are given up once they cannot close this share of the gap.
_LEAST_GAIN = 0.15
# The first list reaches over this share of the gap.
_FIRST_SHARE = 1 / 32
# Lists of fewer labels foretell nothing, and more than the second number will not fit.
_FEW_LABELS, _MOST_LABELS = 20_000, 20_000_000
# The priority of a search that will raise the bound but not end the proof, and of one that is still behind.
_WITHOUT_END, _BEHIND = 0.2, 0.7


def by_subsets(closer: Closer, most: int, run: Run) -> Iterator[Progress]:
    """Under bounds from DPs over sets of customers, with at most `most` trucks."""
    overhead = most * closer.overhead
    moves = yield from plan_bounds(closer.kinds, most, run.objective - overhead, run.budget, Progress())
    if not run.budget.spent:
        floor = min([run.objective, *(overhead + kind.least_of_all(each) for kind, each in moves)])
        yield from _deepen(closer, Prices(overhead, moves), floor, run)


def tighten(groups: Master, run: Run) -> Iterator[Progress]:
    """Solve the master of the loosened groups, for as long as it may do better than the run's bound."""
    while groups.iterate(run.budget, _PATIENCE):
        yield Progress(groups.bound, 1.0 if groups.bound >= run.bound else _BEHIND)
        # The LP's value falls towards all that the groups can prove.
        if groups.value - run.bound < _LEAST_GAIN * (run.objective - run.bound) < math.inf and groups.bound < run.bound:
            break
    yield Progress(groups.bound)


def by_duals(closer: Closer, bound: float, earnings: Earnings, run: Run) -> Iterator[Progress]:
    yield from _deepen(closer, closer.prices(bound, earnings), bound, run)


def _deepen(closer: Closer, prices: Prices, floor: float, run: Run) -> Iterator[Progress]:
    """Each list reaches twice as far above `floor`. It may hold a better plan, and its size foretells the next."""
    width, labels, priority = _FIRST_SHARE * (run.objective - floor) if run.best else math.inf, math.inf, 1.0
    while True:
        ceiling = floor + width if floor + width < run.cutoff and width > 0 else math.inf
        bound = yield from closer.search(prices, ceiling, MOST_WORK, Progress(priority=priority))
        if bound is None:
            return
        yield Progress(bound)
        growth, labels = max(1.0, closer.labels / max(labels, _FEW_LABELS)), closer.labels
        if ceiling == math.inf or bound >= run.cutoff:
            return
        doublings = math.log2((run.objective - floor) / width)
        priority = 1.0 if labels * growth**doublings < _MOST_LABELS else _WITHOUT_END
        width *= 2 if labels * growth < _MOST_LABELS / 4 or growth**doublings < 4 else math.sqrt(2)
