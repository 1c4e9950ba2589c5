"""The proof for trucks without drones. Each kind of truck is a subproblem, whose routes are paths in a graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from bnp.engine.ascent import after_ascent
from bnp.engine.branching import ShareBrancher, count_splits
from bnp.engine.node import counts_of
from bnp.engine.problem import Problem, Subproblem
from bnp.engine.protocol import Pricer, Request, Response, Solution, Split
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.models.pickup_delivery.exact.routes import addresses, route_graph
from bnp.models.pickup_delivery.exact.start import Start
from bnp.pricing.groups.itinerary import skip_variables
from bnp.pricing.groups.network import Network, load_shares, rough_cost, shortcut_stations
from bnp.pricing.paths import pricer as labelling
from bnp.pricing.paths.separation import ArcBrancher, EntrySeparator, MemorySeparator

ACCELERATIONS = (*labelling.ACCELERATIONS, "dual-ascent")
_MOST_SITES = 1200
_FIRST_COLUMNS_PER_CUSTOMER = 10
# The LP converges slowly from this many customers on, or with this many on a route.
_MANY_CUSTOMERS, _LONG_ROUTE = 60, 15
# Past this many customers, central duals take longer than the rounds that they save.
_MOST_FOR_CENTRAL_DUALS = 60
_TIGHT = 0.005


def is_trucks_alone(net: Network) -> bool:
    """Stations matter only to drones, or as shortcuts."""
    return not net.drones and not shortcut_stations(net).any()


def most_sites(net: Network) -> int:
    """Each kind of truck has a graph with all the arcs."""
    return max(_MOST_SITES // 5, int(_MOST_SITES / net.kinds**0.5))


@dataclass(frozen=True)
class _WithoutBound:
    """A user's pricer under cuts on arcs. It may not know that they reward a route, so its bound is not taken."""

    pricer: Pricer

    def price(self, request: Request) -> Response:
        return Response(self.pricer.price(request).columns)


@dataclass(frozen=True)
class _FleetBrancher:
    """Offers the counts and the kinds' customers beside the arcs, once the cuts are done.

    Many mixes of trucks cost nearly the same, so branching on counts first would open a node for each.
    """

    problem: Problem

    def splits(self, solution: Solution) -> Sequence[Split]:
        problem = self.problem
        assert problem.brancher, "routes always have one"
        shares = ShareBrancher(len(problem.subproblems), problem.item_sides.is_item).splits(solution)
        counts = cast(list[Split], count_splits(counts_of(problem), solution))
        return [*counts, *shares[: len(shares) // 2], *problem.brancher.splits(solution)]


def by_paths(start: Start, run: Run) -> None:
    room, kinds, subproblems = run.budget.memory // len(start.nets), [], []
    # A better plan has no dearer route, as its other trucks cost something too.
    most_cost = run.objective - max(0, start.counts[0] - 1) * min(net.fixed_cost for net in start.nets)
    for net in start.nets:
        if run.budget.spent:
            return
        kinds.append(labelling.Labelling(route_graph(net, most_cost), room, run.uses))
        subproblems.append(replace(kinds[-1].subproblem(), most=net.most_trucks, overhead=net.fixed_cost))
    problem = _route_problem(start, subproblems, run)
    if run.uses("subset-row-cuts"):
        problem = replace(problem, separators=[*problem.separators, MemorySeparator(kinds)])
    customers, has_long_route = start.net.customers, any(len(route.items) >= _LONG_ROUTE for route in run.best or ())
    if (customers >= _MANY_CUSTOMERS or has_long_route) and run.uses("dual-ascent"):
        problem = after_ascent(problem, run, run.budget)
    if len(kinds) > 1:
        problem = replace(problem, brancher=_FleetBrancher(problem), splits_count=False)
    elif start.net.fixed_cost or has_long_route:
        # An LP whose optimum is the best plan is the most degenerate, and gains most.
        is_tight = run.bound >= (1 - _TIGHT) * run.objective
        is_small = customers <= _MOST_FOR_CENTRAL_DUALS * (2 if is_tight else 1)
        problem = replace(problem, centres_duals=is_small and run.uses("central-duals"))
    theirs = [_WithoutBound(pricer) for pricer in start.pricers]
    subproblems = [replace(each, pricers=[*theirs, *each.pricers]) for each in subproblems]
    solve_problem(replace(problem, subproblems=subproblems), run)


def _route_problem(start: Start, subproblems: Sequence[Subproblem], run: Run) -> Problem:
    """Cuts and branches see a skipped customer as a route of its own, which no load can overfill."""
    net = max(start.nets, key=lambda net: net.truck_capacity)
    sizes = load_shares(net).clip(max=1.0)
    first = start.groups.take(np.arange(min(len(start.groups), _FIRST_COLUMNS_PER_CUSTOMER * net.customers)))
    return Problem(
        item_count=net.customers,
        fewest=start.counts[0],
        most=start.counts[1],
        subproblems=subproblems,
        plain=skip_variables(net),
        brancher=ArcBrancher(addresses(net)),
        sizes=sizes,
        separators=[EntrySeparator(sizes)] if run.uses("capacity-cuts") else [],
        magnitude=rough_cost(net),
        columns=[*(run.best or ()), *first.columns()],
        pool_sizes=(1_000_000,),
    )
