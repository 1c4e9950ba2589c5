"""The methods by name."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.jit import Floats, Ints
from bnp.engine.run import Run
from bnp.engine.scaling import solve_to_scale
from bnp.instances.errors import shown
from bnp.instances.plan import Plan, Route, Sortie
from bnp.models import cooling
from bnp.models.mixed_drones import compact, proving, ring_star
from bnp.models.mixed_drones.annealing import TourSearch, anneal, new_layout
from bnp.models.mixed_drones.benders import solve_by_benders
from bnp.models.model import Method, Outcome, Solvers, Task
from bnp.pricing.stops.area import Area, Trip, build_area, scaled, whole_plan

# Temperatures, as shares of a typical leg.
_HOT, _COLD = 0.15, 0.01
_FIRST_EASE, _LAST_EASE = 0.9, 0.5
_ITERATIONS_AT_ONCE = 500
# The first plan is the best of several coolings, each with at most this share of the time.
_FIRST_PLAN_SHARE, _SITES_PER_COOLING = 0.1, 12
# The root holds several arrays with an entry for each trip and weighting.
_MOST_TRIPS = 400_000


def _solve(search: Callable[[Area, Run], None], task: Task, run: Run) -> Outcome:
    instance = task.instance
    ids, area = [site.id for site in (instance.depot, *instance.customers)], build_area(instance)
    least = _least_times(area)
    run.raise_bound(float(least.sum()))
    if len(ids) == 1:
        return Outcome(None, ["the truck must visit a customer, and there is none"])
    if run.bound == math.inf:
        return Outcome(None, [f"no vehicle can reach {shown(ids[site])}" for site in np.flatnonzero(least == math.inf)])
    if task.initial:
        run.offer(_columns_of(area, ids, task.initial.routes[0]))
    search(area, run)
    if run.best is None:
        return Outcome(None, ["no tour over the open legs lets the drones serve the other customers"])
    tour, trips = run.best[0].detail
    order, sorties = {stop: position for position, stop in enumerate(tour[:-1])}, []
    for stop, customer, cell in sorted(trips, key=lambda trip: (order[trip.stop], trip.cell)):
        drone = int(area.cell_drone[cell])
        sorties.append(Sortie(drone, ids[stop], [ids[customer]], ids[stop], cell - int(area.first_cell[drone])))
    return Outcome(Plan([Route([ids[stop] for stop in tour], sorties)]))


def _least_times(area: Area) -> Floats:
    """A bound for each site: the truck enters it and serves it, or its trip is shared out among all the drones."""
    entries = np.where(np.eye(len(area.drive), dtype=np.bool_), math.inf, area.drive).min(axis=0) + area.service
    trips = area.trips.min(axis=(0, 2), initial=math.inf) / max(len(area.charge), 1)
    least: Floats = np.minimum(entries, trips)
    return least


def _columns_of(area: Area, ids: list[str], route: Route) -> list[Column]:
    numbers, trips = {name: number for number, name in enumerate(ids)}, []
    batteries: dict[int, dict[int, int]] = {}
    for sortie in route.sorties:
        # Batteries are numbered anew, since the area leaves out those that cannot be needed.
        seen, (first, end) = batteries.setdefault(sortie.drone, {}), area.first_cell[sortie.drone :][:2].tolist()
        cell = min(first + seen.setdefault(sortie.battery or 0, len(seen)), end - 1)
        trips.append(Trip(numbers[sortie.launch], numbers[sortie.customers[0]], cell))
    return whole_plan(area, [numbers[stop] for stop in route.stops], trips)


def _cool(area: Area, iterations: int, budget: Budget, random: Ints) -> list[Column] | None:
    sites, drones = len(area.drive), len(area.charge)
    longest_trip = float(area.trips.max(initial=0.0, where=np.isfinite(area.trips)))
    search = TourSearch(
        drive=cooling.with_closed_legs_priced(area.drive, area.service.sum() + sites * longest_trip),
        neighbours=cooling.nearest_sites(area.drive, 16),
        random=random,
        current=new_layout(sites, drones),
        trial=new_layout(sites, drones),
        best=new_layout(sites, drones),
        busy=np.zeros((sites, drones)),
        waits=np.zeros(sites),
        drawn=np.zeros(len(area.cell_drone)),
        charge_prices=np.ones(drones),
        absent=np.zeros(sites, dtype=np.int64),
    )
    typical = cooling.typical_leg(area.drive) + float(area.service.mean())
    for progress in cooling.cooling(iterations, _ITERATIONS_AT_ONCE, budget):
        anneal(
            area,
            search,
            _ITERATIONS_AT_ONCE,
            typical * _HOT * (_COLD / _HOT) ** progress,
            _FIRST_EASE + (_LAST_EASE - _FIRST_EASE) * progress,
            budget.flag,
        )
    best = search.best
    flown = (site for site in range(sites) if best.stop_of[site] != site)
    trips = [Trip(int(best.stop_of[site]), site, int(best.cell_of[site])) for site in flown]
    return whole_plan(area, best.tour[: best.length[0]].tolist(), trips) if best.cost[0] < math.inf else None


def _improve(area: Area, run: Run, seconds: float, attempt: int, effort: int = 1) -> None:
    sites = len(area.drive)
    iterations = (min(4 * sites**3, 10_000 * sites) + 1000) * effort
    cooling.cool_on_threads(partial(_cool, area, iterations), run, seconds, attempt)


def _anneal(area: Area, run: Run) -> None:
    for attempt in cooling.attempts(run):
        _improve(area, run, run.budget.remaining, attempt, 2**attempt)


def _by_patterns(area: Area, run: Run) -> None:
    if max(area.trips.size, area.drive.size) <= _MOST_TRIPS:
        for attempt in range(min(1 + len(area.drive) // _SITES_PER_COOLING, 5)) if run.uses("first-plan") else ():
            _improve(area, run, _FIRST_PLAN_SHARE * run.budget.remaining, attempt)
        _to_scale(proving.prove, area, run)
    else:
        run.obstacle = "size limit"
    if run.obstacle:
        _anneal(area, run)


def _if_small(search: Callable[[Area, Run], None], area: Area, run: Run) -> None:
    if compact.is_too_large(area):
        run.obstacle = "size limit"
    else:
        _to_scale(search, area, run)


def _to_scale(search: Callable[[Area, Run], None], area: Area, run: Run) -> None:
    solve_to_scale(lambda scale, inner: search(scaled(area, scale), inner), [(area.drive, 1.0), (area.trips, 1.0)], run)


_ANNEALING = ("bnp.models.mixed_drones.annealing",)
_EXACT = (*_ANNEALING, "bnp.pricing.stops.patterns", *ring_star.KERNELS)

SOLVERS = Solvers(
    methods={
        "ring-star": Method(partial(_solve, _by_patterns), _EXACT),
        "lbbd": Method(partial(_solve, partial(_if_small, solve_by_benders)), ring_star.KERNELS),
        "milp": Method(partial(_solve, partial(_if_small, compact.solve_by_milp)), ring_star.KERNELS),
        "heuristic": Method(partial(_solve, _anneal), _ANNEALING),
    },
    default_kernels=_EXACT,
    choose=lambda _: "ring-star",
    accelerations=sorted([*proving.ACCELERATIONS, "first-plan", "preprocessing"]),
    compact_model=compact.standalone_model,
)
