"""The methods by name."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.instances.plan import Plan, Route, Sortie
from bnp.models.shared import cooling
from bnp.models.shared.model import Method, Outcome, Pricing, Solvers, Task
from bnp.models.tandem import compact
from bnp.models.tandem.exact import proof, relaxation, single_drop
from bnp.models.tandem.exact.one_tree import raise_by_one_trees
from bnp.models.tandem.heuristic import rounds
from bnp.pricing.operations.labels import MOST_SITES
from bnp.pricing.operations.network import Network, build_network, chain_of, columns_of, sites_of
from bnp.pricing.operations.routes import read_operation

# Shares of the time that is left.
_ONE_TREE_SHARE, _FIRST_PLAN_SHARE, _RELAXATION_SHARE = 0.1, 0.2, 0.7
# Where no proof can follow, the bound gains far more from the rest of the time than the plan does.
_LONE_RELAXATION_SHARE = 0.92
# Up to here a proof is likely, and the bound of loosened operations would only delay it.
_LIKELY_PROOF_SITES = 32
# Up to here, listing every operation is quicker than finding duals.
_FEW_CUSTOMERS = 8


def _solve(search: Callable[[Network, Run], None], task: Task, run: Run) -> Outcome:
    net, ids = build_network(task.instance), [site.id for site in sites_of(task.instance)]
    if cooling.has_time_for(net.drive, run.budget):
        raise_by_one_trees(net, run, _ONE_TREE_SHARE * run.budget.remaining)
    if task.initial:
        run.offer(_columns_of(net, ids, task.initial.routes[0]))
    if len(ids) == 2:
        run.offer(columns_of(net, [0, 1], [0, 1]))
    elif not run.proven:
        search(net, run)
    if run.best is None:
        return Outcome(None, ["no paths over the open legs reach every customer within the drone's limits"])
    chain = chain_of(run.best)
    stops = [ids[site] for each in chain for site in (each.launch, *each.driven)] + ids[-1:]
    sorties = [Sortie(0, ids[each.launch], [ids[site] for site in each.flown], ids[each.land]) for each in chain]
    return Outcome(Plan([Route(stops, [sortie for sortie in sorties if sortie.customers])]))


def _columns_of(net: Network, ids: list[str], route: Route) -> list[Column]:
    numbers, end = {name: number for number, name in enumerate(ids[:-1])}, len(ids) - 1
    truck, drone = [numbers[stop] for stop in route.stops[:-1]] + [end], [0]
    flights = {numbers[sortie.launch]: sortie for sortie in route.sorties}
    for stop, onward in pairwise(truck):
        if drone[-1] == stop:
            if sortie := flights.get(stop):
                drone += [*(numbers[name] for name in sortie.customers), numbers.get(sortie.land) or end]
            else:
                drone.append(onward)
    return columns_of(net, truck, drone)


def _anneal(net: Network, run: Run) -> None:
    for attempt in cooling.attempts(run):
        rounds.improve(net, run, run.budget.remaining, attempt)


def _first_plan(net: Network, run: Run) -> None:
    if run.uses("first-plan") and len(net.drive) <= relaxation.MOST_SITES:
        rounds.improve(net, run, _FIRST_PLAN_SHARE * run.budget.remaining, 0)


def _exactly(generates_columns: bool, task: Task, run: Run) -> Outcome:
    def search(net: Network, run: Run) -> None:
        _first_plan(net, run)
        if generates_columns and not task.pricers and single_drop.suits(net, run):
            single_drop.prove(net, run)
        elif generates_columns and len(net.drive) > _LIKELY_PROOF_SITES and run.uses("loosened-operations"):
            share = _RELAXATION_SHARE if len(net.drive) <= MOST_SITES else _LONE_RELAXATION_SHARE
            relaxation.raise_by_loosened_operations(net, run, share * run.budget.remaining)
        if not (run.proven or run.budget.spent):
            proof.prove(net, run, generates_columns, task.pricers)
        if run.obstacle:
            _anneal(net, run)

    return _solve(search, task, run)


def _by_users_pricers(task: Task, run: Run) -> Outcome:
    def search(net: Network, run: Run) -> None:
        _first_plan(net, run)
        proof.by_users_pricers(net, task.pricers, run)

    return _solve(search, task, run)


SOLVERS = Solvers(
    methods={
        "labelling": Method(partial(_exactly, True), takes_pricers=True),
        "dp": Method(partial(_exactly, False)),
        "milp": Method(partial(_solve, compact.solve_by_milp)),
        "iterated-greedy": Method(partial(_solve, rounds.search_as_published)),
        "heuristic": Method(partial(_solve, _anneal)),
        "custom": Method(_by_users_pricers, takes_pricers=True),
    },
    defaults=["dp", "labelling"],
    choose=lambda instance: "dp" if len(instance.customers) <= _FEW_CUSTOMERS else "labelling",
    accelerations=sorted([*proof.ACCELERATIONS, "first-plan", "loosened-operations", "operations"]),
    compact_model=compact.standalone_model,
    pricing=Pricing(lambda instance: partial(read_operation, instance), proof.reference_pricer, has_set_rows=False),
)
