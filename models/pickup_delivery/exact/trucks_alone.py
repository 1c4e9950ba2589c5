"""The proof for trucks without drones, whose routes are paths in a graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.protocol import Pricer, Problem, Request, Response, Separator, Subproblem
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.models.pickup_delivery.exact.start import Start
from bnp.pricing.groups.network import Network, load_shares, rough_cost, shortcut_stations
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.paths import pricer as labelling
from bnp.pricing.paths.dock_visits import DockVisits, relax
from bnp.pricing.paths.separation import ArcBrancher, EntrySeparator, MemorySeparator

_FIRST_COLUMNS = 300


def is_trucks_alone(net: Network) -> bool:
    """Stations matter only to drones, or as shortcuts."""
    return not net.drones and not shortcut_stations(net).any()


@dataclass(frozen=True)
class _WithoutBound:
    """A user's pricer under cuts on arcs. It may not know that they reward a route, so its bound is not taken."""

    pricer: Pricer

    def price(self, request: Request) -> Response:
        return Response(self.pricer.price(request).columns)


def by_paths(start: Start, run: Run) -> None:
    routes = labelling.Labelling(DockVisits.none(start.net), run.budget, run.uses)
    separators: dict[str, Separator] = {
        "capacity-cuts": EntrySeparator(load_shares(start.net)),
        "subset-row-cuts": MemorySeparator(routes.is_affordable),
    }
    problem = _route_problem(start, routes, run, [each for name, each in separators.items() if run.uses(name)])
    pricers = [*map(_WithoutBound, start.pricers), *problem.subproblems[0].pricers]
    fixer = routes if run.uses("arc-fixing") else None
    trucks = Subproblem(pricers, enumerator=routes, fixer=fixer)
    solve_problem(replace(problem, subproblems=[trucks], pool_sizes=(1_000_000,)), run)


def _route_problem(start: Start, routes: labelling.Labelling, run: Run, separators: Sequence[Separator]) -> Problem:
    efforts = (labelling.QUICK, labelling.THOROUGH) if run.uses("cheap-pricing") else ()
    first: list[Column] = start.groups.take(np.arange(min(len(start.groups), _FIRST_COLUMNS))).columns()
    return Problem(
        item_count=start.net.customers,
        fewest=start.counts[0],
        most=start.counts[1],
        subproblems=[Subproblem([labelling.LabellingPricer(routes, effort) for effort in (*efforts, labelling.EXACT)])],
        brancher=ArcBrancher(),
        sizes=load_shares(start.net),
        separators=separators,
        magnitude=rough_cost(start.net),
        columns=[*(run.best or ()), *first],
    )


def bound_by_dock_visits(start: Start, prep: Preprocessed, run: Run) -> None:
    """Solve the root of the relaxation. Its solutions are not plans, so it has a run of its own."""
    dock_visits = relax(prep)
    if dock_visits is None:
        return
    side_run = run.aside(run.budget, on_bound=run.raise_bound)
    routes = labelling.Labelling(dock_visits, run.budget, run.uses)
    separators: list[Separator] = [EntrySeparator(load_shares(start.net))] if run.uses("capacity-cuts") else []
    solve_problem(_route_problem(start, routes, run, separators), side_run, node_limit=1)
