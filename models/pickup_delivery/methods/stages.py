"""The stages of a method: simple bounds, a plan by the heuristic, and then what is left on the proof."""

import math
from collections.abc import Callable
from contextlib import nullcontext

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch
from bnp.engine.run import Run
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan
from bnp.models.pickup_delivery.exact import bounds, reasons
from bnp.models.pickup_delivery.exact.branch_and_price import Prover, by_users_pricers
from bnp.models.pickup_delivery.exact.start import Start
from bnp.models.pickup_delivery.heuristic.rounds import Heuristic
from bnp.models.pickup_delivery.methods.plans import groups_of, plan_of
from bnp.models.shared.cooling import attempts
from bnp.models.shared.model import Outcome, Task
from bnp.pricing.groups.network import Network, build_network, cost_grain

ACCELERATIONS = ("first-plan", "recombination")
_ARCHIVED_GROUPS = 50_000
# The most of a time limit that the first plan may take.
_FIRST_PLAN_SHARE = 0.6
# Past this many customers the plan may be all that there is, so the heuristic goes on beside the proof.
_MOST_FOR_A_QUICK_PROOF = 45

# Given the network and the most trucks, it moves the run.
Search = Callable[[Network, int, Run], None]


def solve_by(search: Search, task: Task, run: Run) -> Outcome:
    """What every method does before and after its own search."""
    instance = task.instance
    if not instance.customers:
        run.offer([])
        run.raise_bound(0.0)
        return Outcome(Plan([]))
    net = build_network(instance)
    run.grain = cost_grain(net)
    if task.initial and (groups := groups_of(instance, [net], task.initial)):
        run.offer(groups)
    search(net, net.most_trucks, run)
    if run.best is not None:
        return Outcome(plan_of(instance, run.best))
    return Outcome(None, _explain(instance, net, run) if run.bound == math.inf else ())


def plan_then_prove(prover: Prover | None, task: Task, run: Run) -> Outcome:
    """With no `prover`, this is the heuristic alone."""

    def search(net: Network, most: int, run: Run) -> None:
        alone = bounds.reach(net, run.budget)
        if alone is None:
            return
        if any(reasons.hopeless_customers(task.instance, net, alone)) or bounds.fewest_trucks(net) > most:
            run.raise_bound(math.inf)
            return
        fewest, variable_cost = bounds.fewest_trucks(net), bounds.least_variable_cost(net, alone)
        run.raise_bound(fewest * net.fixed_cost + variable_cost)
        heuristic = Heuristic(net, run, (fewest, most))
        is_in_reach = prover is not None and net.depot < prover.most_sites(net)
        if prover and is_in_reach:
            _first_plan(net, heuristic, run)
            if run.best and net.fixed_cost:
                # Safe because a plan with more trucks would cost more than the best.
                most = min(most, max(len(run.best), int((run.objective - variable_cost) / net.fixed_cost + 1e-6)))
            if not run.proven:
                start = Start(net, (fewest, most), heuristic.groups(_ARCHIVED_GROUPS), task.pricers)
                with heuristic.in_background() if net.customers > _MOST_FOR_A_QUICK_PROOF else nullcontext():
                    prover.prove(start, run)
        if prover and not run.proven and not run.budget.spent:
            run.obstacle = "memory limit" if is_in_reach else "size limit"
        _keep_improving(heuristic, run, _first_iterations(net.customers))

    return solve_by(search, task, run)


def with_users_pricers_alone(task: Task, run: Run) -> Outcome:
    """The heuristic gives the first plan. Every other column, and every bound, comes from the user's pricers."""

    def search(net: Network, most: int, run: Run) -> None:
        counts = (bounds.fewest_trucks(net) if net.most_served else 1, most)
        if counts[0] <= most:
            _first_plan(net, Heuristic(net, run, counts), run)
        by_users_pricers(Start(net, counts, Batch.of([]), task.pricers), run)
        run.obstacle = "unfinished pricing"

    return solve_by(search, task, run)


def _first_plan(net: Network, heuristic: Heuristic, run: Run) -> None:
    if run.uses("first-plan"):
        seconds = _FIRST_PLAN_SHARE * run.budget.remaining
        heuristic.improve(_first_iterations(net.customers), seconds, net.customers > _MOST_FOR_A_QUICK_PROOF)


def _first_iterations(customers: int) -> int:
    """Few where a proof is quick, and many where the plan is all that there will be."""
    return min(round(0.5 * customers**3), 20_000 * customers) + 200


def _keep_improving(heuristic: Heuristic, run: Run, iterations: int) -> None:
    """Ever longer rounds, until several in a row find nothing."""
    for _ in attempts(run, patience=5):
        heuristic.improve(iterations, run.budget.remaining)
        iterations = round(1.5 * iterations)


def _explain(instance: Instance, net: Network, run: Run) -> list[str]:
    """Why there is no plan. After a proof by search, a quick try with more trucks tells whether they are the cause."""
    alone = bounds.reach(net, Budget())
    assert alone is not None, "a budget without limits never ends"
    causes = list(reasons.hopeless_customers(instance, net, alone))
    if causes := causes or list(reasons.small_fleet(instance, bounds.fewest_trucks(net))):
        return causes
    if instance.truck.count is not None and instance.truck.count < net.customers:
        unlimited = Run(run.budget, run.seed)
        Heuristic(net, unlimited, (1, net.customers)).improve(2000, run.budget.remaining, recombine=False)
        if unlimited.best:
            count, enough = instance.truck.count, len(unlimited.best)
            return [f"the fleet is too small: the truck count is {count}, and there is a plan with {enough}"]
    return ["no plan meets all the limits together, and the search found no single customer to be the cause"]
