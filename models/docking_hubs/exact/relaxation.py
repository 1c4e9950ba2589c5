"""Branch-and-price on truck routes and single sorties, without the rides that bring a drone to its launch and home.

Rides cost nothing, so drone paths that differ only in them make PATH-M's LP degenerate. Here cuts stand for them. Every
plan is a solution at its own cost, so each bound holds. A whole solution counts only once its rides are found, and a
leaf where they are not keeps its bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bnp.engine.branching import count_splits
from bnp.engine.columns import Batch
from bnp.engine.problem import Problem, Subproblem
from bnp.engine.protocol import Row, Separator, Solution
from bnp.engine.run import Run
from bnp.engine.sums import CountRow
from bnp.engine.tree import solve_problem
from bnp.models.docking_hubs.exact.rides import with_rides, without_rides
from bnp.pricing.groups.network import rough_cost
from bnp.pricing.hub_paths.cuts import LoadSeparator, SeatSeparator
from bnp.pricing.hub_paths.graph import DRIVEN, HubGraph
from bnp.pricing.hub_paths.pricer import EXACT
from bnp.pricing.hub_paths.routes import ROUTES, SORTIES, Routes
from bnp.pricing.hub_paths.rows import FeatureRow, FlowBrancher, visits
from bnp.pricing.hub_paths.sorties import SortiePricer, SortieSearch

# Each round of pricing fills several matrices with a cell for each pair of nodes.
MOST_SITES = 400
# The steps that the quick search for sorties may take between two sites.
_QUICK = 300


def prove(graph: HubGraph, trucks: tuple[int, int], run: Run) -> None:
    """If it ends short of a proof, it leaves no obstacle, as the caller has further means."""
    solve_problem(relaxed_master(graph, trucks, run), run)
    run.obstacle = None


def relaxed_master(graph: HubGraph, trucks: tuple[int, int], run: Run) -> Problem:
    routes, search = Routes(graph, run.budget.memory, run.uses), SortieSearch(graph, run.uses("completion-bounds"))
    works = (_QUICK, EXACT) if run.uses("cheap-pricing") else (EXACT,)
    sorties = [SortiePricer(graph, search, work) for work in works]
    separators = [_Together([SeatSeparator(graph), *[LoadSeparator(graph)] * run.uses("capacity-cuts")])]
    separators += [_Together([routes])] * run.uses("subset-row-cuts")
    first_routes, first_sorties = without_rides(graph, run.best or ())
    return Problem(
        item_count=graph.net.customers,
        fewest=0,
        most=trucks[1] + len(graph.flyable),
        subproblems=[Subproblem(routes.pricers, *trucks), Subproblem(sorties, most=len(graph.flyable))],
        brancher=FlowBrancher(graph),
        sizes=np.zeros((0, graph.net.customers)),
        rows=_site_rows(graph),
        reads_details=True,
        separators=separators,
        accepts=partial(_offer_with_rides, graph, run),
        magnitude=rough_cost(graph.net),
        columns=[*first_routes, *(sortie.of_subproblem(SORTIES) for sortie in first_sorties)],
        splits_count=False,
    )


def _site_rows(graph: HubGraph) -> list[Row]:
    """The sorties at a site that trucks need not visit are limited by those that do."""
    docks, rows = range(graph.net.customers, graph.sites), list[Row]()
    for site in (*graph.flyable, *graph.hubs) if graph.flyable else ():
        room = visits(graph, DRIVEN, site, -(graph.per_hub if site in graph.hubs else graph.seats))
        rows.append(FeatureRow.of(graph, room | {graph.hop(site, land): 1.0 for land in docks}, upper=0))
        if site in graph.hubs:
            rows.append(
                FeatureRow.of(graph, room | {graph.hop(each, site): 1.0 for each in range(graph.sites)}, upper=0)
            )
    return rows


def _offer_with_rides(graph: HubGraph, run: Run, batch: Batch) -> bool:
    """The run is offered the plan itself, and never the bare sorties."""
    if plan := with_rides(graph, batch.only(ROUTES).columns(), batch.only(SORTIES).columns()):
        run.offer(plan)
    return False


@dataclass(frozen=True)
class _Together:
    """The cuts of all these in one round. They wait for a whole number of trucks, since that branch gains more."""

    separators: Sequence[Separator]

    def separate(self, solution: Solution) -> Sequence[Row]:
        if count_splits([CountRow(range(ROUTES, SORTIES))], solution):
            return ()
        return [cut for separator in self.separators for cut in separator.separate(solution)]
