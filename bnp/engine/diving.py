"""Diving: round up the column that is nearest to it, solve the LP again, and repeat."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.generation import Generation, Outcome
from bnp.engine.master import Master
from bnp.engine.node import Key, Limit, Node
from bnp.engine.problem import Problem
from bnp.engine.run import Run
from bnp.engine.solutions import FRACTIONAL, is_fractional, offer_if_whole
from bnp.kernels.jit import Floats

_BACKTRACKS = 8
_DISCREPANCIES = 2
# Backtracking cannot mend an early mistake, so a search ends after this many dead ends, and the next after more.
_DEAD_ENDS = 6
# Later searches blur the values by this much when they choose a column.
_BLUR = 0.3


def deepest(problem: Problem) -> int:
    """A search that goes deeper than this may be following a ray, which has no end."""
    return 20 + 2 * (problem.item_count + len(problem.subproblems) + len(problem.plain))


def _nearest_first(master: Master, values: Floats, blur: Floats | float = 0.0) -> list[int]:
    positions = np.flatnonzero(is_fractional(values) & master.is_whole())
    return list(map(int, positions[np.argsort(-(values % 1 + blur)[positions].round(9), kind="stable")]))


def _fitting_first(master: Master, problem: Problem, blur: Floats) -> list[int]:
    """A column that covers more of a row than the fixed ones leave is wasted in part, so it comes last."""
    positions, (lower, upper, _) = _nearest_first(master, master.values, blur), problem.item_sides
    limited, uses = master.lagrangian.limited, master.lagrangian.lower.clip(min=0.0)
    left = np.where(np.isfinite(upper), upper, lower) - (limited.incidence(len(lower)) * uses[:, None]).sum(axis=0)
    more = np.array([math.ceil(master.values[k]) - max(master.range_of(k)[0], 0.0) for k in positions])
    covered = master.batch.take(np.array(positions, dtype=np.int64)).incidence(len(lower)) * more[:, None]
    is_wasteful = ((covered > 0) & (covered > left + FRACTIONAL)).any(axis=1)
    return [positions[k] for k in np.argsort(is_wasteful, kind="stable")]


def dive(master: Master, problem: Problem, run: Run, budget: Budget) -> None:
    """Among the master's own columns. At a dead end, it rounds the last column down."""
    way_back: list[tuple[int, float, float]] = []
    backtracks = 0
    with master.trial(budget):
        values: Floats | None = master.values
        while backtracks <= _BACKTRACKS and len(way_back) < deepest(problem) and not budget.spent:
            is_open = values is not None and master.batch.costs @ values < run.cutoff
            if values is not None and is_open and not offer_if_whole(problem, run, master, values):
                position = _nearest_first(master, values)[0]
                lower, upper = master.range_of(position)
                way_back.append((position, lower, math.floor(values[position])))
                master.impose(position, math.ceil(values[position]), upper)
            elif way_back:
                master.impose(*way_back.pop())
                backtracks += 1
            else:
                break
            values = master.try_solve(budget)


def dives_with_pricing(problem: Problem, run: Run, node: Node, budget: Budget, attempt: int) -> Iterator[bool]:
    """Limited discrepancy search (Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa). Each step says if it was a dead end.

    A column that an elder sibling has rounded up is not chosen again, but stays in the LP. So the pricers never have
    to leave one out.
    """
    waiting: list[tuple[Node, frozenset[Key], int]] = [(node, frozenset(), _DISCREPANCIES)]
    first_depth, last_depth = node.depth, node.depth + deepest(problem)
    chance, dead_ends = np.random.default_rng([run.seed, attempt]), _DEAD_ENDS + 2 * attempt
    while waiting and dead_ends and not budget.spent:
        node, tried, discrepancies = waiting.pop()
        if node.bound >= run.cutoff:
            continue
        generation = Generation(problem, run, node, budget)
        outcome, master = generation.converge(is_lazy=True), generation.master
        limits = []
        is_open = outcome is not Outcome.CLOSED and master.is_solved and master.value < run.cutoff
        if is_open and node.depth < last_depth and not budget.spent:
            blur = chance.uniform(0.0, _BLUR * bool(attempt), len(master.values))
            positions = (k for k in _fitting_first(master, problem, blur) if master.keys[k] not in tried)
            limits = [Limit(master.keys[k], math.ceil(master.values[k])) for k in positions][: discrepancies + 1]
        child = replace(generation.successor(), depth=node.depth + 1) if limits else node
        if limits and attempt % 2 and node.depth == first_depth:
            # Every other search fixes all but one of each column's whole uses, and so keeps the LP's own mix.
            for k in np.flatnonzero((master.values > 2 - FRACTIONAL) & master.is_whole()).tolist():
                child = child.with_choice(Limit(master.keys[k], math.floor(master.values[k] + FRACTIONAL) - 1))
        for rank, limit in reversed(list(enumerate(limits))):
            elders = {each.key for each in limits[:rank]}
            waiting.append((child.with_choice(limit), tried | elders, discrepancies - rank))
        dead_ends -= not limits
        yield not limits
