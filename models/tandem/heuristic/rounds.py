"""Plans without proof: ruin and recreate, and the paper's iterated greedy. Both begin with the paper's start."""

from functools import partial

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.kernels.jit import Ints
from bnp.models.shared import cooling
from bnp.models.tandem import published
from bnp.models.tandem.heuristic import annealing
from bnp.models.tandem.published import DRONE, TRUCK, Coding, GreedySearch, new_coding
from bnp.pricing.operations.network import Network, columns_of

# Temperatures, as shares of a typical leg.
_HOT, _COLD = 0.6, 0.04
_ITERATIONS_AT_ONCE = 500
# The paper stops after this many iterations without a better plan.
_PATIENCE = 50


def _with_all_legs_open(net: Network) -> Network:
    if max(net.drive.max(), net.fly.max()) < np.inf:
        return net
    longest = (float(times.max(initial=0.0, where=np.isfinite(times))) for times in (net.drive, net.fly))
    most = 2 * len(net.drive) * max(longest) + float(net.service.sum())
    drive, fly = (cooling.with_closed_legs_priced(times, most) for times in (net.drive, net.fly))
    return net._replace(drive=drive, fly=fly)


def _start(net: Network, budget: Budget) -> Coding:
    """Section 6.2: 2-opt on the drone's times, here from the nearest-neighbour path, and then the best meetings."""
    sites = len(net.drive)
    coding, is_left = new_coding(sites), np.arange(sites) % (sites - 1) > 0
    for position in range(1, sites - 1):
        site = coding.sites[position] = np.where(is_left, net.fly[coding.sites[position - 1]], np.inf).argmin()
        is_left[site] = False
    with budget.slice(budget.remaining / 2) as half:
        published.two_opt(net.fly, coding.sites, half.flag)
    arrivals = np.where(np.arange(sites) == 0, 0.0, np.inf)
    published.place_meetings(net, coding, arrivals, np.zeros(sites, dtype=np.int64))
    return coding


def _paths(coding: Coding) -> tuple[Ints, Ints]:
    return coding.sites[coding.vehicles != DRONE], coding.sites[coding.vehicles != TRUCK]


def search_as_published(net: Network, run: Run) -> None:
    opened = _with_all_legs_open(net)
    sites, times = len(net.drive), [each[np.isfinite(each)].sum() for each in (net.drive, net.fly)]

    def search(budget: Budget, random: Ints) -> list[Column]:
        speed_ratio = float(times[0] / times[1]) if all(times) else 1.0
        state = GreedySearch(
            _start(opened, budget), new_coding(sites), new_coding(sites), speed_ratio, random, np.arange(1, sites - 1)
        )
        published.iterate(opened, state, float(sum(times)) / sites, _PATIENCE, budget.flag)
        return columns_of(net, *(path.tolist() for path in _paths(state.best)))

    # One replication is one thread's.
    cooling.cool_on_threads(search, run, run.budget.remaining, 0, threads=1)


def improve(net: Network, run: Run, seconds: float, attempt: int) -> None:
    sites, opened = len(net.drive), _with_all_legs_open(net)
    iterations = (min(5 * sites**3, 5000 * sites) + 1000) * 2**attempt
    cooling.cool_on_threads(partial(_cool, net, opened, iterations), run, seconds, attempt)


def _cool(net: Network, opened: Network, iterations: int, budget: Budget, random: Ints) -> list[Column]:
    sites, start = len(net.drive), _paths(_start(opened, budget))
    if not cooling.has_time_for(net.drive, budget):
        return columns_of(net, *(path.tolist() for path in start))
    search = annealing.PathSearch(
        neighbours=cooling.nearest_sites(opened.fly, 64),
        random=random,
        current=annealing.new_paths(sites),
        trial=annealing.new_paths(sites),
        best=annealing.new_paths(sites),
        penalty=np.ones(1),
        absent=np.zeros(sites, dtype=np.int64),
        touched=np.zeros(sites + 1, dtype=np.int64),
        tails=np.zeros((2, sites), dtype=np.int64),
        to_site=np.zeros((2, sites)),
        from_site=np.zeros((2, sites)),
    )
    for paths in (search.current, search.best):
        annealing.lay_out(opened, paths, *start)
    typical = min(cooling.typical_leg(net.drive), cooling.typical_leg(net.fly) + float(net.service.mean()))
    for progress in cooling.cooling(iterations, _ITERATIONS_AT_ONCE, budget):
        annealing.anneal(opened, search, _ITERATIONS_AT_ONCE, typical * _HOT * (_COLD / _HOT) ** progress, budget.flag)
    truck, drone = [0], [0]
    for path, after in zip((truck, drone), search.best.after.tolist(), strict=True):
        while path[-1] != sites - 1:
            path.append(after[path[-1]])
    return columns_of(net, truck, drone)
