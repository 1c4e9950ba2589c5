"""All kinds of truck together: what their bounds on sets say of a whole plan, and which sets are still wanted."""

import math
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence

import numpy as np

from bnp.engine.run import Run
from bnp.kernels.jit import Floats, Ints
from bnp.pricing.groups.sets import partitions
from bnp.pricing.groups.sets.costs import SetCosts
from bnp.pricing.groups.sets.masks import MARGIN, by_set
from bnp.pricing.groups.sets.partitions import Partitions

# The sets of a partition, each with its kind of truck, or with None if its customers are skipped.
Parts = list[tuple[SetCosts | None, int]]


class TooLargeError(Exception):
    """A table does not fit in memory, or its numbers in single precision."""


class Fleet:
    """Its generators pause at times, and never end once the run's budget has.

    A kind's count is left out until a best partition breaks it, since each count multiplies the work.
    """

    def __init__(self, kinds: Sequence[SetCosts], run: Run) -> None:
        net, self.kinds, self._run, self.bound = kinds[0].net, kinds, run, -math.inf
        self._skips, self._lefts = by_set(net.skip_cost[: net.customers]), partitions.possible_rests(net.customers)
        self._counted: list[SetCosts] = []
        # By set, the least cost of the rest of a plan in which the kind serves it.
        self._others = dict.fromkeys(kinds, np.zeros(len(self._skips)))

    def plans_with(self, kind: SetCosts, sets: Ints) -> Floats:
        """For each set, a bound on the plans in which this kind serves it."""
        return np.asarray(kind.bounds[sets] + self._others[kind][sets])

    def ceilings(self, kind: SetCosts, sets: Ints) -> Floats:
        """How far to search. A partition's groups share its gap by size, and one that is still wanted takes more."""
        count = kind.net.customers
        sizes = (sets[:, None] >> np.arange(count) & 1).sum(axis=1)
        shares = np.minimum(1.0, (1.05 + kind.searches[sets]) * sizes / count)
        gaps = self._run.cutoff * (1 + MARGIN) - self.plans_with(kind, sets)
        return np.asarray(kind.bounds[sets] + shares * gaps.clip(min=0.0))

    def fill_table(self, kind: SetCosts) -> Iterator[None]:
        run, others = self._run, self._others[kind]
        wanted_up_to = np.where(others < np.inf, min(run.cutoff, 1e300) - others, -1.0)
        if not (yield from kind.fill_table(wanted_up_to, run.objective, self.kinds)):
            raise TooLargeError

    def narrow(self) -> Iterator[None]:
        """Raise the bound, and rule out the sets that are in no partition under the cutoff."""
        cutoff = self._run.cutoff
        table, _ = yield from self._best(lambda kind: kind.bounds, cutoff)
        least = float(table.rests[0, -1])
        self.bound = max(self.bound, least * (1 - MARGIN) if least < cutoff else math.inf)
        yield from partitions.fill_others(table, self._lefts, cutoff, self._run.budget.flag)
        self._lefts = self._lefts[(table.befores[:, self._lefts] + table.rests[:, self._lefts] < cutoff).any(axis=0)]
        for kind in self.kinds:
            self._others[kind] = table.others[self._counted.index(kind) + 1 if kind in self._counted else 0]
            kind.bounds[kind.bounds + self._others[kind] >= cutoff] = np.inf

    def best_known(self) -> Generator[None, None, Parts]:
        """A better plan among the sets whose cost is known, if there is one."""
        return (yield from self._best(lambda kind: np.where(kind.is_exact, kind.bounds, np.inf), self._run.cutoff))[1]

    def _best(
        self, costs: Callable[[SetCosts], Floats], cutoff: float
    ) -> Generator[None, None, tuple[Partitions, Parts]]:
        while True:
            free, limits = {kind: costs(kind) for kind in self.kinds}, [kind.net.most_trucks for kind in self._counted]
            if 16 * len(self._skips) * math.prod(limit + 1 for limit in limits) > self._run.budget.memory // 4:
                raise TooLargeError
            rows = [free.pop(kind) for kind in self._counted]
            table = partitions.new_partitions(np.array([np.min([self._skips, *free.values()], axis=0), *rows]), limits)
            yield from partitions.fill_rests(table, self._lefts, self._run.budget.flag)
            parts: Parts = []
            for row, part in partitions.best_partition(table) if table.rests[0, -1] < cutoff else ():
                cheapest = (kind for kind in free if free[kind][part] == table.costs[0, part] < self._skips[part])
                parts.append((self._counted[row - 1] if row else next(cheapest, None), part))
            used = Counter(kind for kind, _ in parts)
            if not (broken := [kind for kind in free if used[kind] > kind.net.most_trucks]):
                return table, parts
            self._counted += broken
