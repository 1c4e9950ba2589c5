"""A diving heuristic: fix the column most in use, solve the LP again, and repeat."""

import numpy as np

from bnp.engine.branching import FRACTIONAL
from bnp.engine.protocol import Problem
from bnp.engine.run import Run
from bnp.engine.side_lp import SideLp

_BACKTRACKS = 8


def dive(lp: SideLp, problem: Problem, run: Run) -> None:
    """Offer `run` any solution that the dive reaches. At a dead end, it bars the last column fixed."""
    fixed: list[int] = []
    backtracks = 0
    while backtracks <= _BACKTRACKS and not run.budget.spent:
        if lp.solve() < run.cutoff:
            values = lp.values()
            open_values = np.where(np.abs(values - values.round()) > FRACTIONAL, values, 0.0)
            if open_values.any():
                fixed.append(int(open_values.argmax()))
                lp.set_bounds(np.array(fixed[-1:]), np.ceil(open_values.max()), np.inf)
                continue
            chosen = lp.batch.take(np.repeat(np.arange(len(values)), values.round().astype(np.int64)))
            # The LP's slack columns may stand in for some items.
            if problem.is_solution(chosen):
                run.offer(chosen.columns())
        if not fixed:
            return
        lp.set_bounds(np.array([fixed.pop()]), 0.0, 0.0)
        backtracks += 1
