"""Keeping a compact model's numbers where SCIP's bound can be believed.

SCIP's tolerances are absolute. With times in huge units, or with 999999 for "no road", it proves false optima. So a
model is built in a unit of its own, and without legs that dwarf the usual ones. Those come in only if they must.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.kernels.jit import Floats2

# How many times longer than the usual leg a model's longest may be.
SPAN = 4096
# Usual legs in this range need no other unit.
_SHORT, _LONG = 1 / 128, 512


@dataclass(frozen=True)
class Scale:
    """`unit` is a power of two, so dividing by it is exact. Legs that take more than `longest` are closed."""

    unit: float
    longest: float

    def times(self, given: np.ndarray) -> np.ndarray:
        return np.where(given > self.longest, np.inf, given / self.unit)


@dataclass
class _ScaledRun(Run):
    """It passes on what it finds. Its bounds ignore the closed legs, so they hold only up to `cap`."""

    outer: Run = field(kw_only=True)
    unit: float = field(kw_only=True)
    cap: float = field(kw_only=True)

    def _record(self) -> None:
        if self.best is not None:
            self.outer.offer(_costs_times(self.best, self.unit))
        self.outer.raise_bound(min(self.bound * self.unit, self.cap))


def _costs_times(columns: Sequence[Column], factor: float) -> list[Column]:
    return [replace(column, cost=column.cost * factor) for column in columns]


def usual_leg(times: Floats2) -> float:
    """The median of the sites' shortest legs that take any time."""
    shortest = times.min(axis=1, initial=np.inf, where=times > 0)
    known = np.sort(shortest[np.isfinite(shortest)])
    return float(known[(len(known) - 1) // 2]) if len(known) else 1.0


def solve_to_scale(solve: Callable[[Scale, Run], None], legs: Sequence[tuple[np.ndarray, float]], run: Run) -> None:
    """Call `solve`, which divides all times and costs by the unit. `legs` has times and their cost, the truck's first.

    A plan with a closed leg costs at least as much as that leg. Once the bound is there, the next longer legs open.
    """
    usual, dearest = usual_leg(legs[0][0]), max(rate for _, rate in legs)
    while True:
        # A plan that is known to be of the optimum's size keeps its legs open, which saves a round.
        known = run.objective / dearest if run.best and dearest and run.objective <= SPAN * run.bound else 0.0
        scale = Scale(1.0 if _SHORT <= usual <= _LONG else 2.0 ** round(math.log2(usual)), max(SPAN * usual, known))
        closed = [(float(times.min(initial=np.inf, where=times > scale.longest)), rate) for times, rate in legs]
        cap = min((time * rate for time, rate in closed if time < math.inf), default=math.inf)
        inner = _ScaledRun(
            run.budget, run.seed, 0.0, run.disabled, run.grain / scale.unit, outer=run, unit=scale.unit, cap=cap
        )
        inner.statistics = run.statistics
        if run.best is not None and run.objective < cap:
            inner.best, inner.objective = _costs_times(run.best, 1 / scale.unit), run.objective / scale.unit
        inner.bound = run.bound / scale.unit
        solve(scale, inner)
        run.obstacle = inner.obstacle
        if run.statistics.root_bound is not None:
            run.statistics.root_bound = min(run.statistics.root_bound * scale.unit, run.bound)
        if run.proven or run.budget.spent or run.obstacle or run.bound < cap:
            return
        if not cap:
            # The long legs cost nothing, so they would stand in one model with an optimum that they dwarf.
            run.obstacle = "numerical trouble"
            return
        usual = min(time for time, _ in closed)
