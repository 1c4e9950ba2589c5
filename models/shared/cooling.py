"""What drives the problems' annealing kernels: the pace of one cooling, threads, and further attempts.

It also prepares the travel times that those kernels read.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.kernels.jit import Floats2, Ints, Ints2
from bnp.kernels.primitives import random_state

_LEGS_PER_SECOND = 10_000_000


def cooling(iterations: int, at_once: int, budget: Budget, seconds: float = math.inf) -> Iterator[float]:
    """The progress from 0 to 1 before each `at_once` iterations. It follows the clock where that is ahead."""
    started, seconds, progress = time.monotonic(), max(min(seconds, 0.97 * budget.remaining), 1e-9), 0.0
    while progress < 1 and not budget.spent:
        yield progress
        progress = max(progress + at_once / iterations, (time.monotonic() - started) / seconds)


def cool_on_threads(
    cool: Callable[[Budget, Ints], Sequence[Column] | None],
    run: Run,
    seconds: float,
    attempt: int,
    threads: int | None = None,
) -> None:
    """Call `cool` on each thread with its own random state, and offer what it finds."""
    started = time.monotonic()
    with run.budget.slice(seconds, threads) as budget:
        states = [random_state(run.seed, attempt, thread) for thread in range(budget.threads)]
        for found in budget.map(partial(cool, budget), states):
            if found:
                run.offer(found)
    run.statistics.heuristic_seconds += time.monotonic() - started


def attempts(run: Run, patience: int = 3) -> Iterator[int]:
    """Numbers from 1, until `patience` attempts in a row find nothing. With no time limit, one such is enough.

    While there is no plan, they go on until the time limit, or for `patience` attempts without one.
    """
    attempt, idle, has_limit = 0, 0, run.budget.remaining < math.inf
    while not (run.proven or run.budget.spent):
        before, attempt = run.objective, attempt + 1
        yield attempt
        idle = 0 if run.objective < before * (1 - 1e-4) else idle + 1
        has_plan = run.best is not None
        if idle >= (patience if has_limit or not has_plan else 1) and (has_plan or not has_limit):
            return


def has_time_for(times: Floats2, budget: Budget) -> bool:
    """Whether there is time for a few passes over the matrix, which do not look at the clock."""
    return times.size < _LEGS_PER_SECOND * max(budget.remaining, 0.1)


def nearest_sites(times: Floats2, count: int) -> Ints2:
    """For each site, itself and then its nearest others."""
    rows = []
    for first in range(0, len(times), 256):
        apart = times[first : first + 256] + times[:, first : first + 256].T
        np.fill_diagonal(apart[:, first:], -1.0)
        near = np.sort(np.argpartition(apart, min(count, len(times)) - 1, axis=1)[:, :count], axis=1)
        order = np.argsort(np.take_along_axis(apart, near, axis=1), axis=1, kind="stable")
        rows.append(np.take_along_axis(near, order, axis=1))
    return np.concatenate(rows)


def with_closed_legs_priced(times: Floats2, other_costs: float) -> Floats2:
    """One closed leg then costs more than any plan without, if all else in a plan is within `other_costs`."""
    is_open = np.isfinite(times)
    if is_open.all():
        return times
    return np.where(is_open, times, 2 * (len(times) * times[is_open].max() + other_costs) + 1)


def typical_leg(times: Floats2) -> float:
    """The mean time to a site's third nearest neighbour, which sets temperatures."""
    legs = np.partition(times[:500], min(3, len(times) - 1), axis=1)[:, :4]
    return float(np.where(np.isfinite(legs), legs, 0.0).max(axis=1).mean())
