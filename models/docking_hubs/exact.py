"""Branch-and-price on PATH-M (Wang and Sheu, section 4), with a stronger master or with the paper's own."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bnp.engine.columns import Batch
from bnp.engine.cuts import fewest_columns
from bnp.engine.protocol import Duals, Pricer, Problem, Request, Separator, Subproblem
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.instances.errors import shown
from bnp.pricing.groups.network import rough_cost
from bnp.pricing.hub_paths.graph import HubGraph
from bnp.pricing.hub_paths.pricer import EXACT, QUICK, HubPricer
from bnp.pricing.hub_paths.rows import FlowBrancher, LinkSeparator, LoadSeparator, master_rows

ACCELERATIONS = ("fleet-bound", "link-cuts", "cheap-pricing", "first-plan")
# The paper's weight on the LP's duals rises from 0.6 by 0.1. These are the weights on the best duals so far.
_PAPERS_SMOOTHING = (0.4, 0.3, 0.2, 0.1, 0.0)
_SUBGRADIENT_STEPS = 20


def _driven_shares(graph: HubGraph) -> np.ndarray:
    """The share of a truck that each customer takes who cannot be flown."""
    return np.delete(graph.net.delivery[: graph.net.customers], graph.flyable) / graph.net.truck_capacity


def fewest_trucks(graph: HubGraph) -> int:
    shares = _driven_shares(graph)
    return max(1, fewest_columns(shares[None])) if len(shares) else 0


def hopeless(graph: HubGraph, truck_count: int | None) -> Iterator[str]:
    """Reasons that there is no plan, each a proof on its own."""
    net = graph.net
    heavy = [c for c in range(net.customers) if c not in graph.flyable and net.delivery[c] > net.truck_capacity]
    for customer in heavy:
        yield f"customer {shown(graph.ids[customer])} is too heavy for a truck, and no drone can serve it"
    if not heavy and truck_count is not None and truck_count < (fewest := fewest_trucks(graph)):
        yield f"the fleet is too small: the truck count is {truck_count}, and the loads need at least {fewest}"


def most_trucks(graph: HubGraph, truck_count: int | None, run: Run) -> int:
    """Some best plan needs no more. In it, a truck without customers is needed by a drone at a hub or on a leg."""
    most = graph.net.customers + 2 * len(graph.hubs) * len(graph.flyable)
    if graph.net.fixed_cost and run.best:
        most = min(most, int(run.objective / graph.net.fixed_cost + 1e-6))
    return most if truck_count is None else min(most, truck_count)


def _master(graph: HubGraph, trucks: tuple[int, int], pricers: Sequence[Pricer], run: Run) -> Problem:
    return Problem(
        item_count=graph.net.customers,
        fewest=0,
        # The Lagrangian bound counts drone paths too, and each serves a customer.
        most=trucks[1] + len(graph.flyable),
        subproblems=[Subproblem(pricers)],
        brancher=FlowBrancher(graph),
        sizes=np.zeros((0, graph.net.customers)),
        rows=master_rows(graph, *trucks),
        magnitude=rough_cost(graph.net),
        columns=run.best or (),
        splits_count=False,
    )


def prove(graph: HubGraph, most: int, users: Sequence[Pricer], run: Run, with_ours: bool = True) -> None:
    works = ((QUICK, EXACT) if run.uses("cheap-pricing") else (EXACT,)) if with_ours else ()
    pricers = [*users, *(HubPricer(graph, work, run.uses) for work in works)]
    separators: dict[str, Separator] = {"link-cuts": LinkSeparator(graph), "capacity-cuts": LoadSeparator(graph)}
    problem = _master(graph, (fewest_trucks(graph) * run.uses("fleet-bound"), most), pricers, run)
    solve_problem(replace(problem, separators=[each for name, each in separators.items() if run.uses(name)]), run)


def prove_as_published(graph: HubGraph, most: int, users: Sequence[Pricer], run: Run) -> None:
    """The plain master, under the paper's stabilization."""
    pricer = HubPricer(graph, EXACT, run.uses)
    problem = _master(graph, (0, most), [*users, pricer], run)
    centre = _subgradient_search(problem, pricer, run) if run.uses("smoothing") else None
    solve_problem(replace(problem, smoothing=_PAPERS_SMOOTHING, centre=centre), run)


def _subgradient_search(problem: Problem, pricer: Pricer, run: Run) -> Duals:
    """The best duals in a few of Polyak's steps on the Lagrangian dual. The fleet's row is not relaxed."""
    rows, count = problem.rows[1:], problem.item_count
    multipliers, target = np.zeros(count + len(rows)), min(run.objective, 2 * problem.magnitude)
    best, best_value = Duals(multipliers[:count]), -math.inf
    for number in range(_SUBGRADIENT_STEPS):
        duals = Duals(
            multipliers[:count], 0.0, {row: dual for row, dual in zip(rows, multipliers[count:], strict=True) if dual}
        )
        found = Batch.of(pricer.price(Request(duals, run.budget)).columns)
        if run.budget.spent:
            break
        reduced = duals.reduced_costs(found)
        chosen = found.take(np.argsort(reduced)[:1])
        value = duals.constant + problem.most * reduced.min(initial=0.0)
        if value > best_value:
            best, best_value = duals, value
        activity = np.concatenate(
            (chosen.incidence(count).sum(axis=0), [row.coefficients(chosen).sum() for row in rows])
        )
        slope = (np.arange(len(multipliers)) < count) - problem.most * activity
        multipliers = multipliers + 0.9**number * (target - value) / max(slope @ slope, 1.0) * slope
        multipliers[count:] = multipliers[count:].clip(max=0.0)
    return best
