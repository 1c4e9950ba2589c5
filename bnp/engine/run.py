"""The state of one solve, which heuristics and trees share: the best solution, the bound and the statistics."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.statistics import Statistics

# A solution is optimal when the bound is this close, relative.
OPTIMAL_GAP = 1e-6
# The search looks only for solutions that are better by this much, relative.
_LEAST_GAIN = 1e-7

# What the engine can do without. Each only saves time.
ACCELERATIONS = (
    "smoothing",
    "enumeration",
    "partition-search",
    "capacity-cuts",
    "subset-row-cuts",
    "strong-branching",
    "diving",
    "restricted-master",
    "restarts",
)


@dataclass
class Run:
    """
    Attributes
    ----------
    gap
        The relative gap at which to stop.
    disabled
        The names of accelerations that are switched off.
    grain
        If not 0, every solution's cost is a multiple of it.
    bound
        A proven lower bound. Infinity says that there is no solution.
    obstacle
        What kept an exact method from its proof, other than the budget's end.
    on_bound
        It is told the bound each time that the run moves.
    """

    budget: Budget
    seed: int = 0
    gap: float = 0.0
    disabled: frozenset[str] = frozenset()
    grain: float = 0.0
    best: Sequence[Column] | None = None
    objective: float = math.inf
    bound: float = -math.inf
    obstacle: str | None = None
    on_bound: Callable[[float], None] | None = None
    statistics: Statistics = field(default_factory=Statistics)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def aside(self, budget: Budget, on_bound: Callable[[float], None] | None = None) -> "Run":
        """A run on a restriction or a relaxation, which starts from the best solution and proves nothing here."""
        return Run(budget, self.seed, 0.0, self.disabled, best=self.best, objective=self.objective, on_bound=on_bound)

    def uses(self, acceleration: str) -> bool:
        return acceleration not in self.disabled

    @property
    def cutoff(self) -> float:
        """A solution worth finding costs less than this."""
        if self.best is None:
            return math.inf
        gain = _LEAST_GAIN * self.objective
        return self.objective - max(gain, 0.999 * self.grain - gain)

    @property
    def proven(self) -> bool:
        return self.bound >= self.objective * (1 - OPTIMAL_GAP)

    def offer(self, columns: Sequence[Column]) -> None:
        """Keep a whole solution if it is the best so far."""
        cost = math.fsum(column.cost for column in columns)
        with self._lock:
            if cost < self.objective * (1 - 1e-12):
                self.best, self.objective = tuple(columns), cost
                self._record()

    def raise_bound(self, bound: float) -> None:
        """Take a bound that holds for every solution better than the best."""
        if self.grain and math.isfinite(bound):
            # The margin keeps rounding error in the bound from being taken for a whole step.
            bound = max(bound, self.grain * math.ceil(bound / self.grain - 1e-4 - 1e-9 * abs(bound / self.grain)))
        with self._lock:
            if min(bound, self.objective) > self.bound:
                self.bound = min(bound, self.objective)
                self._record()

    def _record(self) -> None:
        objective, bound = (value if math.isfinite(value) else None for value in (self.objective, self.bound))
        self.statistics.history.append((self.budget.elapsed, objective, bound))
        if self.on_bound:
            self.on_bound(self.bound)
        if self.gap and self.bound >= self.objective * (1 - self.gap):
            self.budget.stop("gap reached")
