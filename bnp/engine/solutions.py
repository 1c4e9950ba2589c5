"""Checking a solution against the problem itself, before the run is offered it."""

import numpy as np

from bnp.engine.columns import Batch
from bnp.engine.master import Master
from bnp.engine.node import counts_of
from bnp.engine.problem import Problem
from bnp.engine.run import Run
from bnp.kernels.jit import Flags, Floats

FRACTIONAL = 1e-6


def is_fractional(values: Floats) -> Flags:
    return np.asarray(np.abs(values - values.round()) > FRACTIONAL)


def meets_rows(problem: Problem, batch: Batch, values: Floats) -> bool:
    """Whole values meet a row but for rounding error. The others come from an LP, and have its tolerance."""
    sides, rows = problem.item_sides, (*counts_of(problem), *problem.rows)
    terms = np.vstack([batch.incidence(problem.item_count).T, *(row.coefficients(batch) for row in rows)]) * values
    totals, slack = terms.sum(axis=1), (np.abs(terms) * np.where(values == values.round(), 1e-12, 1e-7)).sum(axis=1)
    lower, upper = np.append(sides.lower, [row.lower for row in rows]), np.append(sides.upper, [r.upper for r in rows])
    return bool(((lower <= totals + slack) & (totals - slack <= upper)).all())


def offer(problem: Problem, run: Run, batch: Batch, values: Floats | None = None, least_cost: float = 0.0) -> None:
    """Offer columns, each used once by default, if they are a solution. `least_cost` is as in `Master`."""
    values = np.ones(len(batch)) if values is None else values
    if meets_rows(problem, batch, values) and problem.accepts(batch):
        record(problem, run, batch, values, least_cost)


def record(problem: Problem, run: Run, batch: Batch, values: Floats, least_cost: float) -> None:
    if problem.sides is None:
        # A column that covers no item may be used several times.
        is_best = run.offer(batch.take(np.repeat(np.arange(len(batch)), values.astype(np.int64))).columns())
    else:
        is_best = run.offer(batch.columns(), values.tolist())
    if is_best and problem.has_negative_costs:
        run.least_magnitude = 1e-3 * float(np.abs(batch.costs) @ np.abs(values)) or 1e-5 * least_cost
    elif is_best and not run.objective:
        run.raise_bound(0.0)


def offer_if_whole(problem: Problem, run: Run, master: Master, values: Floats) -> bool:
    """Say whether the values of the master's columns are whole."""
    is_whole = master.is_whole()
    if is_fractional(values[is_whole]).any():
        return False
    solution = master.solution(np.where(is_whole, values.round(), values))
    offer(problem, run, solution.batch, solution.values, master.least_cost)
    return True
