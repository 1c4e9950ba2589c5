"""The methods. Each finds a plan by the heuristic first, and an exact one then spends what is left on the proof."""

import math
from contextlib import nullcontext
from functools import partial

from bnp.engine.run import ACCELERATIONS, Run
from bnp.instances.errors import InputError
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan
from bnp.models.model import Method, Outcome, Solvers
from bnp.models.pickup_delivery import provers, reasons, relaxation
from bnp.models.pickup_delivery.groups import groups_of, plan_of
from bnp.models.pickup_delivery.heuristic import Heuristic
from bnp.models.pickup_delivery.provers import Prover, Start
from bnp.pricing.labelling import pricer as labelling
from bnp.pricing.network import Network, build_network, cost_grain, shortcut_stations
from bnp.pricing.pulse import pricer as pulse

_ARCHIVED_GROUPS = 50_000
# The most of a time limit that the first plan may take.
_FIRST_PLAN_SHARE = 0.6
# Past this many customers the plan may be all that there is, so the heuristic goes on beside the proof.
_MOST_FOR_A_QUICK_PROOF = 45


def _solve(prover: Prover | None, instance: Instance, run: Run, initial: Plan | None) -> Outcome:
    if not instance.customers:
        run.offer([])
        run.raise_bound(0.0)
        return Outcome(Plan([]))
    net = build_network(instance)
    run.grain = cost_grain(net)
    if initial and (groups := groups_of(instance, net, initial)):
        run.offer(groups)
    alone = relaxation.reach(net, run.budget)
    if alone is None:
        return Outcome(initial)
    causes = list(reasons.hopeless_customers(instance, net, alone))
    fewest = 0 if causes else relaxation.fewest_trucks(net)
    if causes := causes or list(reasons.small_fleet(instance, fewest)):
        run.raise_bound(math.inf)
        return Outcome(None, causes)
    variable_cost = relaxation.least_variable_cost(net, alone)
    run.raise_bound(fewest * net.fixed_cost + variable_cost)
    most = min(net.customers, instance.truck.count or net.customers)
    heuristic = Heuristic(net, run, (fewest, most))
    iterations = _first_iterations(net.customers)
    if prover and net.depot < prover.most_sites:
        is_large = net.customers > _MOST_FOR_A_QUICK_PROOF
        heuristic.improve(iterations, _FIRST_PLAN_SHARE * run.budget.remaining, recombine=is_large)
        if run.best and net.fixed_cost:
            # Safe because a plan with more trucks would cost more than the best.
            most = min(most, max(len(run.best), int((run.objective - variable_cost) / net.fixed_cost + 1e-6)))
        if not run.proven:
            start = Start(net, (fewest, most), heuristic.groups(_ARCHIVED_GROUPS))
            with heuristic.in_background() if is_large else nullcontext():
                prover.prove(start, run)
    if prover and not run.proven and not run.budget.spent:
        run.obstacle = "memory limit" if net.depot < prover.most_sites else "size limit"
    _keep_improving(heuristic, run, iterations)
    if run.best is not None:
        return Outcome(plan_of(instance, run.best))
    return Outcome(None, _searched_in_vain(instance, net, run) if run.bound == math.inf else ())


def _first_iterations(customers: int) -> int:
    """Few where a proof is quick, and many where the plan is all that there will be."""
    return min(round(0.5 * customers**3), 20_000 * customers) + 200


def _keep_improving(heuristic: Heuristic, run: Run, iterations: int) -> None:
    """Ever longer rounds, until several in a row find nothing."""
    patience = 5 if run.budget.remaining < math.inf else 1
    idle_rounds = 0
    while idle_rounds < patience and not run.proven and not run.budget.spent:
        before = run.objective
        heuristic.improve(iterations, run.budget.remaining)
        idle_rounds = 0 if run.objective < before * (1 - 1e-4) else idle_rounds + 1
        iterations = round(1.5 * iterations)


def _searched_in_vain(instance: Instance, net: Network, run: Run) -> list[str]:
    """The reason that goes with a proof by search. A quick try with more trucks tells whether they are the cause."""
    if instance.truck.count is not None and instance.truck.count < net.customers:
        unlimited = Run(run.budget, run.seed)
        Heuristic(net, unlimited, (1, net.customers)).improve(2000, run.budget.remaining, recombine=False)
        if unlimited.best:
            count, enough = instance.truck.count, len(unlimited.best)
            return [f"the fleet is too small: the truck count is {count}, and there is a plan with {enough}"]
    return ["no plan meets all the limits together, and the search found no single customer to be the cause"]


def _choose(instance: Instance) -> str:
    """Labelling knows nothing of stations, which matter only to drones or as shortcuts."""
    if not (instance.drone and instance.drone.per_truck) and not instance.stations:
        return "labelling"
    net = build_network(instance)
    return "pulse" if net.drones or shortcut_stations(net).any() else "labelling"


def _by_labelling(instance: Instance, run: Run, initial: Plan | None) -> Outcome:
    if _choose(instance) != "labelling":
        raise InputError("the method 'labelling' is for trucks alone, with no station that is a shortcut; use 'pulse'")
    return _solve(provers.LABELLING, instance, run, initial)


_HEURISTIC_KERNELS = (
    "bnp.models.pickup_delivery.ruin_recreate",
    "bnp.engine.partition",
    "bnp.engine.set_kernels",
    "bnp.pricing.itinerary",
    "bnp.pricing.paths",
)

_PULSE_KERNELS = ("bnp.pricing.local_search", *labelling.KERNELS, *pulse.KERNELS)

SOLVERS = Solvers(
    methods={
        "pulse": Method(partial(_solve, provers.PULSE), (*_HEURISTIC_KERNELS, *_PULSE_KERNELS)),
        "labelling": Method(_by_labelling, (*_HEURISTIC_KERNELS, *labelling.KERNELS)),
        "heuristic": Method(partial(_solve, None), _HEURISTIC_KERNELS),
    },
    defaults=("pulse", "labelling"),
    choose=_choose,
    accelerations=sorted(
        {*ACCELERATIONS, *provers.ACCELERATIONS, *pulse.ACCELERATIONS, *labelling.ACCELERATIONS, "recombination"}
    ),
)
