"""The methods by name."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.protocol import Pricer
from bnp.engine.run import Run
from bnp.instances.errors import shown
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan, Route, Sortie
from bnp.kernels.jit import Floats
from bnp.models.mixed_drones import compact
from bnp.models.mixed_drones.exact import tree
from bnp.models.mixed_drones.exact.one_tree import raise_by_one_trees
from bnp.models.mixed_drones.heuristic import rounds
from bnp.models.mixed_drones.published import solve_by_benders
from bnp.models.shared import cooling
from bnp.models.shared.model import Method, Outcome, Pricing, Solvers, Task
from bnp.pricing.patterns.network import Network, Trip, build_network, whole_plan
from bnp.pricing.patterns.routes import PatternPricer, read_pattern

# The root holds several arrays with an entry for each trip and weighting.
_MOST_TRIPS = 400_000
# Past this many sites the root may be long in coming to a bound, so the 1-trees go first, with this share of the time.
_SITES_FOR_TREES, _TREE_SHARE = 60, 0.15


def _solve(search: Callable[[Network, Run], None], task: Task, run: Run) -> Outcome:
    instance = task.instance
    ids, net = [site.id for site in (instance.depot, *instance.customers)], build_network(instance)
    least = _least_times(net)
    run.raise_bound(float(least.sum()))
    if len(ids) == 1:
        return Outcome(None, ["the truck must visit a customer, and there is none"])
    if run.bound == math.inf:
        return Outcome(None, [f"no vehicle can reach {shown(ids[site])}" for site in np.flatnonzero(least == math.inf)])
    if task.initial:
        run.offer(_columns_of(net, ids, task.initial.routes[0]))
    search(net, run)
    if run.best is None:
        return Outcome(None, ["no tour over the open legs lets the drones serve the other customers"])
    tour, trips = run.best[0].detail
    order, sorties = {stop: position for position, stop in enumerate(tour[:-1])}, []
    for stop, customer, cell in sorted(trips, key=lambda trip: (order[trip.stop], trip.cell)):
        drone = int(net.cell_drone[cell])
        sorties.append(Sortie(drone, ids[stop], [ids[customer]], ids[stop], cell - int(net.first_cell[drone])))
    return Outcome(Plan([Route([ids[stop] for stop in tour], sorties)]))


def _least_times(net: Network) -> Floats:
    """A bound for each site: the truck enters it and serves it, or its trip is shared out among all the drones."""
    entries = net.drive.min(axis=0, initial=math.inf, where=~np.eye(len(net.drive), dtype=np.bool_)) + net.service
    trips = net.trips.min(axis=0).min(axis=1, initial=math.inf) / max(len(net.charge), 1)
    least: Floats = np.minimum(entries, trips)
    return least


def _columns_of(net: Network, ids: list[str], route: Route) -> list[Column]:
    numbers, trips = {name: number for number, name in enumerate(ids)}, []
    batteries: dict[int, dict[int, int]] = {}
    for sortie in route.sorties:
        # Batteries are numbered anew, since the network leaves out those that cannot be needed.
        seen, (first, end) = batteries.setdefault(sortie.drone, {}), net.first_cell[sortie.drone :][:2].tolist()
        cell = min(first + seen.setdefault(sortie.battery or 0, len(seen)), end - 1)
        trips.append(Trip(numbers[sortie.launch], numbers[sortie.customers[0]], cell))
    return whole_plan(net, [numbers[stop] for stop in route.stops], trips)


def _start(net: Network, run: Run) -> None:
    """A plan and a bound that are quick at any size."""
    run.offer(rounds.nearest_first(net))
    if cooling.has_time_for(net.drive, run.budget):
        raise_by_one_trees(net, run, _TREE_SHARE * run.budget.remaining)


def _by_heuristic(net: Network, run: Run) -> None:
    _start(net, run)
    rounds.improve(net, run)


def _by_patterns(task: Task, run: Run) -> Outcome:
    def search(net: Network, run: Run) -> None:
        if len(net.drive) > _SITES_FOR_TREES:
            _start(net, run)
        if _is_in_reach(net, run):
            if run.uses("first-plan"):
                rounds.first_plan(net, run)
            tree.prove(net, run, task.pricers)
        if run.obstacle:
            run.offer(rounds.nearest_first(net))
            rounds.improve(net, run)

    return _solve(search, task, run)


def _by_users_pricers(task: Task, run: Run) -> Outcome:
    def search(net: Network, run: Run) -> None:
        if _is_in_reach(net, run):
            if run.uses("first-plan"):
                rounds.first_plan(net, run)
            # This plan has no pattern of ours.
            run.offer(rounds.nearest_first(net))
            tree.bound_by_users_pricers(net, task.pricers, run)

    return _solve(search, task, run)


def _is_in_reach(net: Network, run: Run) -> bool:
    if is_too_large := max(net.trips.size, net.drive.size) > _MOST_TRIPS:
        run.give_up("size limit")
    return not is_too_large


def _reference(instance: Instance, run: Run) -> tuple[Pricer, float]:
    return PatternPricer(instance, run.budget), cooling.typical_leg(build_network(instance).drive)


def _if_small(search: Callable[[Network, Run], None], net: Network, run: Run) -> None:
    if compact.is_too_large(net):
        run.give_up("size limit")
    else:
        search(net, run)


SOLVERS = Solvers(
    methods={
        "ring-star": Method(_by_patterns, takes_pricers=True),
        "lbbd": Method(partial(_solve, partial(_if_small, solve_by_benders))),
        "milp": Method(partial(_solve, partial(_if_small, compact.solve_by_milp))),
        "heuristic": Method(partial(_solve, _by_heuristic)),
        "custom": Method(_by_users_pricers, takes_pricers=True),
    },
    defaults=["ring-star"],
    choose=lambda _: "ring-star",
    accelerations=sorted([*tree.ACCELERATIONS, "first-plan", "preprocessing"]),
    compact_model=compact.standalone_model,
    pricing=Pricing(
        lambda instance: partial(read_pattern, instance),
        _reference,
        has_set_rows=False,
        has_farkas=False,
        subproblems=lambda instance: [site.id for site in (instance.depot, *instance.customers)],
    ),
)
