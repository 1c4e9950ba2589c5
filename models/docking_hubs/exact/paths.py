"""Branch-and-price on PATH-M (Wang and Sheu, section 4), whose columns are truck routes and whole drone paths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bnp.engine.branching import FirstBrancher
from bnp.engine.problem import Problem, Subproblem
from bnp.engine.protocol import Pricer
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.pricing.groups.network import rough_cost
from bnp.pricing.hub_paths.cuts import LoadSeparator
from bnp.pricing.hub_paths.graph import HubGraph
from bnp.pricing.hub_paths.pricer import EXACT, QUICK, HubPricer
from bnp.pricing.hub_paths.rows import FlowBrancher, PrefixBrancher, master_rows

# The master has a row for each leg.
MOST_SITES = 50


def path_master(graph: HubGraph, trucks: tuple[int, int], pricers: Sequence[Pricer], run: Run) -> Problem:
    return Problem(
        item_count=graph.net.customers,
        fewest=0,
        # The Lagrangian bound counts drone paths too, and each serves a customer.
        most=trucks[1] + len(graph.flyable),
        subproblems=[Subproblem(pricers)],
        brancher=FirstBrancher([FlowBrancher(graph), PrefixBrancher(graph)]),
        sizes=np.zeros((0, graph.net.customers)),
        rows=master_rows(graph, *trucks),
        magnitude=rough_cost(graph.net),
        columns=run.best or (),
        splits_count=False,
    )


def prove(graph: HubGraph, trucks: tuple[int, int], users: Sequence[Pricer], run: Run, with_ours: bool = True) -> None:
    if graph.sites > MOST_SITES:
        run.give_up("size limit")
        return
    works = ((QUICK, EXACT) if run.uses("cheap-pricing") else (EXACT,)) if with_ours else ()
    pricers = [*users, *(HubPricer(graph, work, run.uses) for work in works)]
    problem = path_master(graph, trucks, pricers, run)
    solve_problem(replace(problem, separators=[LoadSeparator(graph)] * run.uses("capacity-cuts")), run)
