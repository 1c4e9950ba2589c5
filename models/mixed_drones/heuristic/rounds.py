"""First plans, and coolings until the time is up."""

import math
from functools import partial

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.kernels.jit import Ints
from bnp.models.mixed_drones.heuristic.annealing import TourSearch, anneal, new_layout
from bnp.models.shared import cooling
from bnp.pricing.patterns.network import Network, Trip, whole_plan

# Temperatures, as shares of a typical leg.
_HOT, _COLD = 0.15, 0.01
# The ease at the start of a cooling and at its end. The first suits most, and the others pack batteries in other ways.
EASES = ((0.9, 0.5), (0.3, 0.0), (0.6, 0.4))
_ITERATIONS_AT_ONCE = 500
# The first plan is the best of several coolings, each with at most this share of the time.
_FIRST_PLAN_SHARE, _SITES_PER_COOLING = 0.1, 12
# Up to this many sites the packing of the batteries is the hard part, so each of those is split into short ones.
_FEW_SITES, _SPLIT = 60, 4


def nearest_first(net: Network) -> list[Column]:
    """The truck alone, always to the nearest customer who is left."""
    tour, is_left = [0], np.arange(len(net.drive)) > 0
    while len(left := np.flatnonzero(is_left)):
        tour.append(int(left[net.drive[tour[-1], left].argmin()]))
        is_left[tour[-1]] = False
    return whole_plan(net, [*tour, 0], [])


def first_plan(net: Network, run: Run) -> None:
    split = _SPLIT if len(net.drive) <= _FEW_SITES else 1
    for attempt in range(split * min(1 + len(net.drive) // _SITES_PER_COOLING, 5)):
        once = partial(cool, net, _iterations(net) // split, EASES[attempt % min(split, len(EASES))])
        cooling.cool_on_threads(once, run, _FIRST_PLAN_SHARE / split * run.budget.remaining, attempt)


def improve(net: Network, run: Run) -> None:
    for attempt in cooling.attempts(run):
        if run.best is None or cooling.has_time_for(net.drive, run.budget):
            once = partial(cool, net, _iterations(net) * 2**attempt, EASES[0])
            cooling.cool_on_threads(once, run, run.budget.remaining, attempt)


def _iterations(net: Network) -> int:
    return min(4 * len(net.drive) ** 3, 10_000 * len(net.drive)) + 2000


def cool(
    net: Network, iterations: int, eases: tuple[float, float], budget: Budget, random: Ints
) -> list[Column] | None:
    sites, drones = len(net.drive), len(net.charge)
    longest_trip = float(net.trips.max(initial=0.0, where=np.isfinite(net.trips)))
    search = TourSearch(
        drive=cooling.with_closed_legs_priced(net.drive, net.service.sum() + sites * longest_trip),
        neighbours=cooling.nearest_sites(net.drive, 16),
        random=random,
        current=new_layout(sites, drones),
        trial=new_layout(sites, drones),
        best=new_layout(sites, drones),
        busy=np.zeros((sites, drones)),
        waits=np.zeros(sites),
        drawn=np.zeros(len(net.cell_drone)),
        charge_prices=np.ones(drones),
        absent=np.zeros(sites, dtype=np.int64),
    )
    typical = cooling.typical_leg(net.drive) + float(net.service.mean())
    for progress in cooling.cooling(iterations, _ITERATIONS_AT_ONCE, budget):
        temperature, ease = typical * _HOT * (_COLD / _HOT) ** progress, eases[0] + (eases[1] - eases[0]) * progress
        anneal(net, search, _ITERATIONS_AT_ONCE, temperature, ease, budget.flag)
    best = search.best
    flown = (site for site in range(sites) if best.stop_of[site] != site)
    trips = [Trip(int(best.stop_of[site]), site, int(best.cell_of[site])) for site in flown]
    return whole_plan(net, best.tour[: best.length[0]].tolist(), trips) if best.cost[0] < math.inf else None
