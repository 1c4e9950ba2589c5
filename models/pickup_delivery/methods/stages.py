"""The stages of a method: simple bounds, a plan by the heuristic, and then what is left on the proof."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace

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
from bnp.pricing.groups.itinerary import skip_column
from bnp.pricing.groups.network import Network, build_networks, cost_grain, most_trucks
from bnp.pricing.groups.preprocessing import MOST_SITES

ACCELERATIONS = ("first-plan", "recombination")
_SECONDS_FOR_REASONS = 1.5
_ARCHIVED_GROUPS = 50_000
# The first plan's most share of a time limit: usually, and where the heuristic goes on beside the work on a bound.
_FIRST_PLAN_SHARE, _SHARE_BEFORE_A_BOUND = 0.45, 0.15
# Past this many customers the plan may be all that there is, so the heuristic goes on beside the proof.
_MOST_FOR_A_QUICK_PROOF = 45

# Given a network for each kind of truck, it moves the run.
Search = Callable[[Sequence[Network], Run], None]


def solve_by(search: Search, task: Task, run: Run) -> Outcome:
    """What every method does before and after its own search."""
    instance = task.instance
    if not instance.customers:
        run.offer([])
        run.raise_bound(0.0)
        return Outcome(Plan([]))
    nets = build_networks(instance)
    run.grain = cost_grain(*nets)
    if task.initial and (groups := groups_of(instance, nets, task.initial)):
        run.offer(groups)
    if all(site.skip_cost is not None for site in instance.customers):
        run.offer([skip_column(nets[0], customer) for customer in range(nets[0].customers)])
    search(nets, run)
    if run.best is not None:
        plan = plan_of(instance, run.best)
        return Outcome(plan, unservable=_unservable(instance, nets) if plan.skipped else {})
    return Outcome(None, _explain(instance, nets, run) if run.bound == math.inf else ())


def plan_then_prove(prover: Prover | None, task: Task, run: Run) -> Outcome:
    """With no `prover`, this is the heuristic alone."""

    def search(nets: Sequence[Network], run: Run) -> None:
        net, fewest, most = nets[0], bounds.fewest_trucks(nets), most_trucks(nets)
        heuristic = Heuristic(nets, run, (fewest, most))
        if fewest <= most and run.uses("first-plan"):
            heuristic.construct()
        if (reaches := bounds.reaches_of(nets, run.budget)) is None:
            return
        if any(reasons.hopeless_customers(task.instance, nets, reaches)) or fewest > most:
            run.raise_bound(math.inf)
            return
        variable_cost = bounds.least_variable_cost(nets, reaches)
        fixed_cost = min(net.fixed_cost for net in nets)
        run.raise_bound(fewest * fixed_cost + variable_cost)
        if len(nets) > 1 or net.wage:
            run.raise_bound(bounds.least_day_cost(nets, reaches))
        is_in_reach = prover is not None and all(net.depot < prover.most_sites(net) for net in nets)
        if prover and is_in_reach:
            is_beside = _plans_beside(prover, nets, run)
            share = _SHARE_BEFORE_A_BOUND if is_beside and prover.takes_turns else _FIRST_PLAN_SHARE
            _first_plan(net, heuristic, run, share)
            if run.best and fixed_cost:
                # Safe because a plan with more trucks would cost more than the best.
                in_use = sum(column.subproblem < len(nets) for column in run.best)
                most = int(min(most, max(in_use, (run.objective - variable_cost) / fixed_cost + 1e-6)))
            if not run.proven:
                start = Start(nets, (fewest, most), heuristic.groups(_ARCHIVED_GROUPS), task.pricers, reaches=reaches)
                has_turns = prover.takes_turns and not is_beside and run.uses("first-plan")
                with heuristic.in_background() if is_beside else nullcontext():
                    prover.prove(replace(start, heuristic=heuristic if has_turns else None), run)
        if prover and not run.proven and not run.budget.spent:
            run.give_up("memory limit" if is_in_reach else "size limit")
        _keep_improving(heuristic, run, _first_iterations(net))

    return solve_by(search, task, run)


def with_users_pricers_alone(task: Task, run: Run) -> Outcome:
    """The heuristic gives the first plan. Every other column, and every bound, comes from the user's pricers."""

    def search(nets: Sequence[Network], run: Run) -> None:
        net, most = nets[0], most_trucks(nets)
        counts = (bounds.fewest_trucks(nets), most)
        if counts[0] <= most and any(net.most_served for net in nets):
            _first_plan(net, Heuristic(nets, run, counts), run)
        by_users_pricers(Start(nets, counts, Batch.of([]), task.pricers), run)

    return solve_by(search, task, run)


def _plans_beside(prover: Prover, nets: Sequence[Network], run: Run) -> bool:
    """Whether the heuristic goes on beside the proof. One that takes turns has threads to spare only for a bound."""
    if not prover.takes_turns:
        return nets[0].customers > _MOST_FOR_A_QUICK_PROOF
    is_bound_alone = nets[0].depot >= MOST_SITES and any(net.drones for net in nets)
    return is_bound_alone and run.uses("first-plan") and run.budget.threads > 1 and run.budget.remaining < math.inf


def _first_plan(net: Network, heuristic: Heuristic, run: Run, share: float = _FIRST_PLAN_SHARE) -> None:
    if run.uses("first-plan"):
        seconds = share * run.budget.remaining
        heuristic.improve(_first_iterations(net), seconds, net.customers > _MOST_FOR_A_QUICK_PROOF)


def _first_iterations(net: Network) -> int:
    """Few where a proof is quick, and many where the plan is all that there will be."""
    return min(round(0.5 * net.customers**3), 20_000 * net.customers) + (800 if net.first_dock else 500 * net.customers)


def _keep_improving(heuristic: Heuristic, run: Run, iterations: int) -> None:
    """Ever longer rounds, until several in a row find nothing."""
    for _ in attempts(run, patience=5):
        heuristic.improve(iterations, run.budget.remaining)
        iterations = round(1.5 * iterations)


def _unservable(instance: Instance, nets: Sequence[Network]) -> dict[str, str]:
    """The time limit may be past, so a very large instance goes without the reasons."""
    reaches = bounds.reaches_of(nets, Budget(_SECONDS_FOR_REASONS))
    causes = reasons.unservable(instance, nets, reaches) if reaches else {}
    return {instance.customers[customer].id: cause for customer, cause in causes.items()}


def _explain(instance: Instance, nets: Sequence[Network], run: Run) -> list[str]:
    """Why there is no plan. After a proof by search, a quick try with more trucks tells whether they are the cause."""
    count, customers = most_trucks(nets), nets[0].customers
    reaches = bounds.reaches_of(nets, Budget())
    assert reaches is not None, "a budget without limits never ends"
    causes = list(reasons.hopeless_customers(instance, nets, reaches))
    if causes := causes or list(reasons.small_fleet(count, bounds.fewest_trucks(nets))):
        return causes
    if any(net.most_trucks < customers for net in nets):
        unlimited, plenty = Run(run.budget, run.seed), [net._replace(most_trucks=customers) for net in nets]
        Heuristic(plenty, unlimited, (1, customers)).improve(2000, run.budget.remaining, recombine=False)
        if unlimited.best:
            return [reasons.fleet_that_serves(instance, unlimited.best)]
    return ["no plan meets all the limits together, and the search found no single customer to be the cause"]
