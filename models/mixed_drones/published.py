"""Logic-based Benders decomposition by branch-and-cut (Kang and Lee, section 4).

The master chooses the tour, guided by fractional trips, and the subproblem finds the least waiting for its stops.
Every cut rests on one fact: with more stops, the old trips less those to the new stops are still legal and take no
longer. So the least waiting never rises as stops are added, whether or not times are metric.
"""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from pyscipopt import quicksum

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.kernels.jit import Floats
from bnp.mip.lazy import Inequality, LazyRows
from bnp.mip.model import Mip, Solution
from bnp.mip.proving import Formulation, prove
from bnp.mip.scip import UnfinishedError
from bnp.models.mixed_drones.compact import Connection, TourModel, TripModel, add_stops
from bnp.pricing.patterns.network import Network, Trip, waiting_time, whole_plan
from bnp.pricing.patterns.ring_star import all_links

# The paper's threshold for cutting off fractional subtours.
_MARGIN = 0.8
_PREPROCESSING_SHARE = 0.15


def solve_by_benders(net: Network, run: Run) -> None:
    decomposition = _Decomposition(net, run)
    if run.uses("preprocessing"):
        decomposition.preprocess()
        run.statistics.heuristic_seconds = run.budget.elapsed
    prove(decomposition.formulate, run)


class _Decomposition:
    def __init__(self, net: Network, run: Run) -> None:
        self._net, self._run, self._sites = net, run, len(net.drive)
        self._allowed = np.isfinite(net.trips)
        self._answers: dict[tuple[bool, ...], tuple[float, list[Trip]]] = {}
        # The range of the number of stops with the depot, and a bound on the waiting for each number.
        self._fewest, self._most, self._least_waiting = 2, self._sites, np.zeros(self._sites + 1)

    def formulate(self, mip: Mip, fixed_stops: tuple[bool, ...] = ()) -> Formulation:
        tour, waiting = self._master(mip)
        for stop, is_stop in zip(tour.stops, fixed_stops, strict=False):
            mip.add(stop == float(is_stop))
        connection = Connection(tour)

        def enforce(values: Floats) -> list[Inequality]:
            return connection.broken(values) or self._benders_cuts(values)

        def read(solution: Solution) -> list[Column]:
            wait, trips = self._subproblem(tuple(solution[stop] > 0.5 for stop in tour.stops))
            return whole_plan(self._net, tour.tour(solution), trips) if wait < math.inf else [Column(math.inf, ())]

        lazy = LazyRows([*connection.variables, waiting], enforce, partial(connection.broken, margin=_MARGIN))
        return Formulation(tour.cost + waiting, tour.choices, read, lazy)

    def _master(self, mip: Mip) -> tuple[TourModel, Any]:
        mip.lighten()
        tour = TourModel(mip, self._net, all_links(self._net, may_merge=False))
        guide = TripModel(mip, self._net, tour.stops, self._allowed, is_whole=False)
        waiting = mip.amount("waiting", min(guide.longest_waits.sum(), mip.ceiling))
        guide.add_single_trip_rows(mip)
        mip.add(waiting >= quicksum(guide.waits))
        mip.add(self._fewest <= (quicksum(tour.stops) <= self._most))
        return tour, waiting

    def _subproblem(self, stops: tuple[bool, ...]) -> tuple[float, list[Trip]]:
        def formulate(mip: Mip) -> Formulation:
            mip.lighten()
            is_stop = np.array(stops)
            allowed = self._allowed & (is_stop[:, None] & ~is_stop)[:, :, None]
            trips = TripModel(mip, self._net, [float(each) for each in stops], allowed)

            def read(solution: Solution) -> list[Column]:
                return [Column(waiting_time(self._net, chosen := trips.trips(solution)), (), chosen)]

            return Formulation(quicksum(trips.waits), list(trips.flown.values()), read)

        if stops not in self._answers:
            self._run.statistics.benders_iterations += 1
            aside, started = Run(self._run.budget), self._run.budget.elapsed
            prove(formulate, aside)
            self._run.statistics.pricing_seconds += self._run.budget.elapsed - started
            if not aside.proven:
                raise UnfinishedError(aside.obstacle)
            # The cuts need the bound, which may be a millionth below these trips' wait.
            self._answers[stops] = aside.bound, aside.best[0].detail if aside.best else []
        return self._answers[stops]

    def _benders_cuts(self, values: Floats) -> list[Inequality]:
        """Their (39), without its terms for dropped stops, which cannot help. Otherwise their (41)."""
        is_stop = values[: self._sites] > 0.5
        (wait, _), count, row = self._subproblem(tuple(is_stop.tolist())), int(is_stop.sum()), np.zeros(len(values))
        if wait <= values[-1] * (1 + 2e-6):
            return []
        self._run.statistics.benders_cuts += 1
        if wait == math.inf:
            row[: self._sites] = -1.0 * ~is_stop
            return [(row, -1.0)]
        # With r new stops there are at most count + r in all, and the cut must then fall to the bound for that many.
        slopes = [(wait - self._least_waiting[more]) / (more - count) for more in range(count + 1, self._most + 1)]
        row[: self._sites], row[-1] = -max(0.0, *slopes, *[wait] * (not slopes)) * ~is_stop, -1.0
        return [(row, -wait)]

    def preprocess(self) -> None:
        """Their section 4.3. Each step may be cut short, and then gives a weaker bound."""
        whole = self._run.budget
        with suppress(UnfinishedError), whole.slice(_PREPROCESSING_SHARE * whole.remaining) as budget:
            self._first_plan(budget)
        with suppress(UnfinishedError), Mip(whole, self._run.objective * (1 + 1e-6)) as mip:
            if self._run.best:
                self._bound_stops(mip)
        with suppress(UnfinishedError), whole.slice(_PREPROCESSING_SHARE * whole.remaining) as budget:
            self._bound_waiting(budget)

    def _medians(self, mip: Mip, is_whole: bool) -> tuple[list[Any], Any]:
        """Their (LW): stops and trips, with no tour."""
        mip.lighten()
        stops = add_stops(mip, self._sites)
        trips = TripModel(mip, self._net, stops, self._allowed, is_whole)
        mip.add(quicksum(stops) >= self._fewest)
        return stops, quicksum(trips.waits)

    def _first_plan(self, budget: Budget) -> None:
        """With the fewest stops, placed for the least waiting."""
        with Mip(budget) as mip:
            stops, waiting = self._medians(mip, is_whole=True)
            self._fewest = math.ceil(min(max(mip.minimise(quicksum(stops)).bound, 2), self._sites) - 1e-4)
            mip.add(quicksum(stops) == self._fewest)
            chosen = [tuple(each[stop] > 0.5 for stop in stops) for each in mip.minimise(waiting).solutions[:1]]
        for fixed_stops in chosen:
            aside = self._run.aside(budget)
            prove(partial(self.formulate, fixed_stops=fixed_stops), aside)
            if aside.best:
                self._run.offer(aside.best)

    def _bound_stops(self, mip: Mip) -> None:
        """The most stops in an LP solution no worse than the best plan, which is what their Algorithm 3 looks for."""
        tour, waiting = self._master(mip)
        mip.add(tour.cost + waiting <= mip.ceiling)
        mip.relax()
        answer = mip.minimise(-quicksum(tour.stops))
        if answer.solutions:
            self._most = math.floor(1e-4 - answer.bound)

    def _bound_waiting(self, budget: Budget) -> None:
        with Mip(budget, self._run.objective * (1 + 1e-6)) as mip:
            stops, waiting = self._medians(mip, is_whole=False)
            allowed = mip.amount("most_stops", self._sites)
            mip.add(quicksum(stops) <= allowed)
            mip.relax()
            for most in range(self._fewest, self._most + 1):
                mip.fix(allowed, most)
                answer = mip.minimise(waiting)
                if not answer.solutions:
                    break
                # A bound for more stops holds for fewer, which is the condition of their Theorem 1.
                self._least_waiting[: most + 1] = self._least_waiting[: most + 1].clip(min=answer.bound)
