"""The state of one solve, which heuristics and trees share: the best solution, the bound and the statistics."""

import math
import operator
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.protocol import Duals
from bnp.engine.statistics import Statistics

# A solution is optimal when the bound is this close, relative.
OPTIMAL_GAP = 1e-6
# The search looks only for solutions that are better by this much, relative.
_LEAST_GAIN = 1e-7

# What the engine can do without. Each only saves time.
ACCELERATIONS = (
    "smoothing",
    "strong-branching",
    "diving",
    "restricted-master",
    "restarts",
    "enumeration",
    "partition-search",
    "capacity-cuts",
    "subset-row-cuts",
)


@dataclass(frozen=True, kw_only=True)
class Round:
    """One round of pricing, as a callback sees it.

    Attributes
    ----------
    number, seconds, depth
        Its number from 1, the time so far, and the depth of its node.
    duals, value
        The master's duals and LP value. The value is no bound, and is None in Farkas pricing and in the dual ascent.
    new_columns
        How many columns the round found.
    objective, bound
        The best solution's cost and the proven bound so far, or None.
    """

    number: int
    seconds: float
    depth: int
    duals: Duals = field(repr=False)
    value: float | None
    new_columns: int
    objective: float | None
    bound: float | None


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
    best, values
        The best solution's columns. Each is used once, unless `values` says how much.
    bound
        A proven lower bound. Infinity says that there is no solution.
    least_magnitude
        Where costs may cancel, gaps are measured against this if the objective is nearer to 0.
    is_unbounded
        Whether solutions are proven to have no least cost.
    obstacle
        What kept an exact method from its proof, other than the budget's end.
    on_round
        It sees each round of pricing, and stops the run by returning True.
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
    on_round: Callable[[Round], object] | None = None
    statistics: Statistics = field(default_factory=Statistics)
    values: Sequence[float] = ()
    least_magnitude: float = 0.0
    is_unbounded: bool = False
    _rounds: int = 0
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def aside(self, budget: Budget) -> "Run":
        """A run on a restriction or a relaxation, which starts from the best solution and proves nothing here."""
        return Run(budget, self.seed, 0.0, self.disabled, best=self.best, objective=self.objective)

    def uses(self, acceleration: str) -> bool:
        return acceleration not in self.disabled

    @property
    def cutoff(self) -> float:
        """A solution worth finding costs less than this."""
        if self.best is None:
            return math.inf
        gain = _LEAST_GAIN * max(abs(self.objective), self.least_magnitude)
        return self.objective - max(gain, 0.999 * self.grain - gain)

    @property
    def proven(self) -> bool:
        return self._is_within(OPTIMAL_GAP)

    def _is_within(self, gap: float) -> bool:
        if not math.isfinite(self.objective):
            return self.bound == math.inf
        return self.bound >= self.objective - gap * max(abs(self.objective), self.least_magnitude)

    def offer(self, columns: Sequence[Column], values: Sequence[float] = ()) -> bool:
        """Keep a whole solution if it is the best so far, and say whether it is."""
        costs = [column.cost for column in columns]
        cost = math.fsum(map(operator.mul, costs, values) if values else costs)
        with self._lock:
            if is_best := cost < self.objective * (1 - math.copysign(1e-15, self.objective)):
                self.best, self.values, self.objective = tuple(columns), tuple(values), cost
                self._record()
        return is_best

    def rounded(self, bound: float) -> float:
        """The bound, raised to a multiple of the grain."""
        if not self.grain or not math.isfinite(bound):
            return bound
        # The margin keeps rounding error in the bound from being taken for a whole step.
        return max(bound, self.grain * math.ceil(bound / self.grain - 1e-4 - 1e-9 * abs(bound / self.grain)))

    def raise_bound(self, bound: float) -> None:
        """Take a bound that holds for every solution better than the best."""
        bound = self.rounded(bound)
        with self._lock:
            if min(bound, self.objective) > self.bound:
                self.bound = min(bound, self.objective)
                self._record()

    def give_up(self, obstacle: str) -> None:
        """Say what kept the proof from ending. The first reason stands."""
        self.obstacle = self.obstacle or obstacle

    @property
    def stopped_by(self) -> str:
        """Why a run without a proof has none. With no other reason, its method is not one that proves."""
        return self.budget.reason or self.obstacle or "heuristic method"

    @property
    def standing(self) -> tuple[float | None, float | None]:
        """The objective and the bound, or None where there is none."""
        objective, bound = (value if math.isfinite(value) else None for value in (self.objective, self.bound))
        return objective, bound

    def end_round(self, duals: Duals, value: float | None, new_columns: int, depth: int) -> None:
        if self.on_round is None:
            return
        self._rounds += 1
        objective, bound = self.standing
        seen = Round(
            number=self._rounds,
            seconds=self.budget.elapsed,
            depth=depth,
            duals=duals,
            value=value,
            new_columns=new_columns,
            objective=objective,
            bound=bound,
        )
        if self.on_round(seen):
            self.budget.stop("callback")

    def _record(self) -> None:
        self.statistics.history.append((self.budget.elapsed, *self.standing))
        if self.gap and self._is_within(self.gap):
            self.budget.stop("gap reached")
