"""The paper's algorithm (section 5.4): generate columns, keep the one with the most customers, and repeat."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnp.engine.branching import PairBrancher
from bnp.engine.columns import Column
from bnp.engine.problem import Problem, Subproblem
from bnp.engine.protocol import Pricer, Request, Response
from bnp.engine.run import ACCELERATIONS, Run
from bnp.engine.tree import solve_problem
from bnp.models.pickup_delivery.published.start import first_groups
from bnp.pricing.groups.benders.published import PublishedPricer, dp_subproblem, milp_subproblem
from bnp.pricing.groups.itinerary import group_column, role_of, site_of, token
from bnp.pricing.groups.milp import MilpPricer
from bnp.pricing.groups.network import Network, load_shares, restricted, rough_cost, without_drones
from bnp.pricing.groups.preprocessing import preprocess

MakePricer = Callable[[Network, Run], Pricer | None]


def by_milp(net: Network, run: Run) -> Pricer:
    return MilpPricer(net)


def by_benders_with_milp(net: Network, run: Run) -> Pricer | None:
    prep = preprocess(without_drones(net), run.budget)
    return PublishedPricer(prep, milp_subproblem(net), run.statistics) if prep else None


def by_benders_with_dp(net: Network, run: Run) -> Pricer | None:
    prep = preprocess(net, run.budget)
    return PublishedPricer(prep, dp_subproblem(prep), run.statistics) if prep else None


@dataclass(frozen=True)
class _Recorder:
    """Keeps the best column of each round if it improves, and no bound, so that the engine stops at the root's LP."""

    pricer: Pricer
    columns: list[Column]

    def price(self, request: Request) -> Response:
        best = [column for column in self.pricer.price(request).columns[:1] if request.reduced_cost(column) < -1e-6]
        self.columns.extend(best)
        return Response(best)


def select_columns(make_pricer: MakePricer, net: Network, most_trucks: int, run: Run) -> None:
    """The selection is greedy, and can run out of trucks. So each round's start is offered as a plan too."""
    left, chosen = list(range(net.customers)), list[Column]()
    while left and len(chosen) < most_trucks and not run.budget.spent:
        rest, trucks = restricted(net, left), min(most_trucks - len(chosen), len(left))
        sites = np.array([*left, *range(net.customers, net.depot + 1)])
        columns = first_groups(rest, trucks, run.budget)
        if sum(len(column.items) for column in columns) == len(left):
            run.offer([*chosen, *(_renumbered(net, column, sites) for column in columns)])
        if pricer := make_pricer(rest, run):
            _generate(rest, trucks, _Recorder(pricer, columns), run)
        if not columns:
            return
        chosen.append(_renumbered(net, min(columns, key=lambda column: (-len(column.items), column.cost)), sites))
        left = [customer for customer in left if customer not in chosen[-1].items]
    if not left:
        run.offer(chosen)


def _generate(net: Network, trucks: int, recorder: _Recorder, run: Run) -> None:
    problem = Problem(
        item_count=net.customers,
        fewest=0,
        most=trucks,
        subproblems=[Subproblem([recorder])],
        brancher=PairBrancher(),
        sizes=load_shares(net),
        magnitude=rough_cost(net),
        columns=list(recorder.columns),
    )
    plain = Run(run.budget, disabled=frozenset(ACCELERATIONS), on_round=run.on_round)
    solve_problem(problem, plain, node_limit=1)
    run.statistics.columns += plain.statistics.columns
    run.statistics.pricing_rounds += plain.statistics.pricing_rounds
    run.statistics.pricing_seconds += plain.statistics.pricing_seconds


def _renumbered(net: Network, group: Column, sites: np.ndarray) -> Column:
    return group_column(net, [token(int(sites[site_of(entry)]), role_of(entry)) for entry in group.detail])
