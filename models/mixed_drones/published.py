"""Logic-based Benders decomposition by branch-and-cut (Kang and Lee, section 4).

The master chooses the tour, guided by fractional trips, and the subproblem finds the least waiting for its stops.
Every cut rests on one fact: with more stops, the old trips less those to the new stops are still legal and take no
longer. So the least waiting never rises as stops are added, whether or not times are metric.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from pyscipopt import quicksum

from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.kernels.jit import Floats
from bnp.mip import scip
from bnp.mip.lazy import Inequality, LazyRows, UnfinishedError
from bnp.models.mixed_drones.compact import Connection, TourModel, TripModel, add_stops, rough_time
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
    decomposition.solve()


class _Decomposition:
    def __init__(self, net: Network, run: Run) -> None:
        self._net, self._run, self._sites = net, run, len(net.drive)
        self._allowed = np.isfinite(net.trips)
        self._answers: dict[tuple[bool, ...], tuple[float, list[Trip]]] = {}
        # The range of the number of stops with the depot, and a bound on the waiting for each number.
        self._fewest, self._most, self._least_waiting = 2, self._sites, np.zeros(self._sites + 1)

    def solve(self, fixed_stops: tuple[bool, ...] | None = None, run: Run | None = None) -> None:
        model, tour, waiting = self._master()
        for stop, is_stop in zip(tour.stops, fixed_stops or (), strict=False):
            model.addCons(stop == float(is_stop))
        connection = Connection(tour)

        def enforce(values: Floats) -> list[Inequality]:
            return connection.broken(values) or self._benders_cuts(values)

        def read(solution: Any) -> list[Column]:
            wait, trips = self._subproblem(tuple(solution[stop] > 0.5 for stop in tour.stops))
            return whole_plan(self._net, tour.tour(solution), trips) if wait < math.inf else [Column(math.inf, ())]

        lazy = LazyRows([*connection.variables, waiting], enforce, partial(connection.broken, margin=_MARGIN))
        scip.solve_compact(
            model, tour.cost + waiting, tour.choices, read, run or self._run, rough_time(self._net), lazy
        )

    def _master(self) -> tuple[Any, TourModel, Any]:
        model = scip.light_model()
        tour = TourModel(model, self._net, all_links(self._net, may_merge=False))
        guide, waiting = TripModel(model, self._net, tour.stops, self._allowed, "C"), model.addVar("waiting")
        guide.add_single_trip_rows(model)
        model.addCons(waiting >= quicksum(guide.waits))
        model.addCons(self._fewest <= (quicksum(tour.stops) <= self._most))
        return model, tour, waiting

    def _subproblem(self, stops: tuple[bool, ...]) -> tuple[float, list[Trip]]:
        if stops not in self._answers:
            model, is_stop = scip.light_model(), np.array(stops)
            allowed = self._allowed & (is_stop[:, None] & ~is_stop)[:, :, None]
            trips = TripModel(model, self._net, [float(each) for each in stops], allowed)
            self._run.statistics.benders_iterations += 1

            def read(solution: Any) -> list[Column]:
                return [Column(waiting_time(self._net, chosen := trips.trips(solution)), (), chosen)]

            aside, started = Run(self._run.budget), self._run.budget.elapsed
            scip.solve_compact(
                model, quicksum(trips.waits), list(trips.flown.values()), read, aside, rough_time(self._net)
            )
            self._run.statistics.pricing_seconds += self._run.budget.elapsed - started
            if not aside.proven:
                raise UnfinishedError
            # The cuts need the bound, which may be a millionth below these trips' wait.
            self._answers[stops] = aside.bound, aside.best[0].detail if aside.best else []
        return self._answers[stops]

    def _benders_cuts(self, values: Floats) -> list[Inequality]:
        """Their (39), without its terms for dropped stops, which cannot help. Otherwise their (41)."""
        is_stop = values[: self._sites] > 0.5
        (wait, _), count, row = self._subproblem(tuple(is_stop.tolist())), int(is_stop.sum()), np.zeros(len(values))
        if wait <= values[-1] + 2e-6 * max(1.0, values[-1]):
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
        with self._run.budget.slice(_PREPROCESSING_SHARE * self._run.budget.remaining) as budget:
            model, stops, waiting = self._medians("B")
            model.setObjective(quicksum(stops))
            scip.optimize(model, budget)
            self._fewest = math.ceil(min(max(scip.dual_bound(model), 2), self._sites) - 1e-4)
            model.freeTransform()
            model.addCons(quicksum(stops) == self._fewest)
            model.setObjective(waiting)
            scip.optimize(model, budget)
            if model.getNSols():
                aside = self._run.aside(budget)
                self.solve(tuple(model.getVal(stop) > 0.5 for stop in stops), aside)
                if aside.best:
                    self._run.offer(aside.best)
        if self._run.best:
            self._bound_stops()
        self._bound_waiting()

    def _medians(self, kind: str) -> tuple[Any, list[Any], Any]:
        """Their (LW): stops and trips, with no tour."""
        model = scip.light_model()
        stops = add_stops(model, self._sites)
        trips = TripModel(model, self._net, stops, self._allowed, kind)
        model.addCons(quicksum(stops) >= self._fewest)
        return model, stops, quicksum(trips.waits)

    def _bound_stops(self) -> None:
        """The most stops in an LP solution no worse than the best plan, which is what their Algorithm 3 looks for."""
        model, tour, waiting = self._master()
        model.addCons(tour.cost + waiting <= self._run.objective * (1 + 1e-6) + 1e-6)
        model.setObjective(-quicksum(tour.stops))
        model.relax()
        if scip.optimize(model, self._run.budget) and model.getNSols():
            self._most = math.floor(1e-4 - scip.dual_bound(model))

    def _bound_waiting(self) -> None:
        model, stops, waiting = self._medians("C")
        count = model.addCons(quicksum(stops) <= self._sites)
        model.setObjective(waiting)
        model.relax()
        with self._run.budget.slice(_PREPROCESSING_SHARE * self._run.budget.remaining) as budget:
            for most in range(self._fewest, self._most + 1):
                model.chgRhs(count, most)
                if not scip.optimize(model, budget) or not model.getNSols():
                    break
                # A bound for more stops holds for fewer, which is the condition of their Theorem 1.
                self._least_waiting[: most + 1] = self._least_waiting[: most + 1].clip(min=scip.dual_bound(model))
                model.freeTransform()
