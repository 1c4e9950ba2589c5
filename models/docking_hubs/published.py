"""The method of Wang and Sheu (section 4): the plain master, under their stabilization."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bnp.engine.columns import Batch
from bnp.engine.problem import Problem
from bnp.engine.protocol import Duals, Pricer, Request
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.models.docking_hubs.exact.paths import path_master
from bnp.pricing.hub_paths.graph import HubGraph
from bnp.pricing.hub_paths.pricer import EXACT, HubPricer

# The paper's weight on the LP's duals rises from 0.6 by 0.1. These are the weights on the best duals so far.
_PAPERS_SMOOTHING = (0.4, 0.3, 0.2, 0.1, 0.0)
_SUBGRADIENT_STEPS = 20


def prove_as_published(graph: HubGraph, most: int, users: Sequence[Pricer], run: Run) -> None:
    pricer = HubPricer(graph, EXACT, run.uses)
    problem = path_master(graph, (0, most), [*users, pricer], run)
    centre = _subgradient_search(problem, pricer, run) if run.uses("smoothing") else None
    solve_problem(replace(problem, smoothing=_PAPERS_SMOOTHING, centre=centre), run)


def _subgradient_search(problem: Problem, pricer: Pricer, run: Run) -> Duals:
    """The best duals in a few of Polyak's steps on the Lagrangian dual. The fleet's row is not relaxed."""
    rows, count = problem.rows[1:], problem.item_count
    multipliers, target = np.zeros(count + len(rows)), min(run.objective, 2 * problem.magnitude)
    best, best_value = Duals(multipliers[:count]), -math.inf
    for number in range(_SUBGRADIENT_STEPS):
        duals = Duals(
            multipliers[:count], 0.0, {row: dual for row, dual in zip(rows, multipliers[count:], strict=True) if dual}
        )
        found = Batch.of(pricer.price(Request(duals, run.budget)).columns)
        if run.budget.spent:
            break
        reduced = duals.reduced_costs(found)
        chosen = found.take(np.argsort(reduced)[:1])
        value = duals.constant + problem.most * reduced.min(initial=0.0)
        if value > best_value:
            best, best_value = duals, value
        activity = np.concatenate(
            (chosen.incidence(count).sum(axis=0), [row.coefficients(chosen).sum() for row in rows])
        )
        slope = (np.arange(len(multipliers)) < count) - problem.most * activity
        multipliers = multipliers + 0.9**number * (target - value) / max(slope @ slope, 1.0) * slope
        multipliers[count:] = multipliers[count:].clip(max=0.0)
    return best
