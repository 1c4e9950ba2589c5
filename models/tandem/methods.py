"""The methods by name."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

from bnp.engine import KERNELS
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.instances.plan import Plan, Route, Sortie
from bnp.models import cooling
from bnp.models.model import Method, Outcome, Solvers, Task
from bnp.models.tandem import compact, heuristics, proving
from bnp.pricing.operations import pricer
from bnp.pricing.operations.labels import MOST_SITES
from bnp.pricing.operations.mission import Mission, build_mission, chain_of, columns_of, sites_of

_FIRST_PLAN_SHARE = 0.4
# Up to here, listing every operation is quicker than finding duals.
_FEW_CUSTOMERS = 8


def _solve(search: Callable[[Mission, Run], None], task: Task, run: Run) -> Outcome:
    mission, ids = build_mission(task.instance), [site.id for site in sites_of(task.instance)]
    run.raise_bound(proving.spanning_bound(mission))
    if task.initial:
        run.offer(_columns_of(mission, ids, task.initial.routes[0]))
    if len(ids) == 2:
        run.offer(columns_of(mission, [0, 1], [0, 1]))
    elif not run.proven:
        search(mission, run)
    if run.best is None:
        return Outcome(None, ["no paths over the open legs reach every customer within the drone's limits"])
    chain = chain_of(run.best)
    stops = [ids[site] for each in chain for site in (each.launch, *each.driven)] + ids[-1:]
    sorties = [Sortie(0, ids[each.launch], [ids[site] for site in each.flown], ids[each.land]) for each in chain]
    return Outcome(Plan([Route(stops, [sortie for sortie in sorties if sortie.customers])]))


def _columns_of(mission: Mission, ids: list[str], route: Route) -> list[Column]:
    numbers, end = {name: number for number, name in enumerate(ids[:-1])}, len(ids) - 1
    truck, drone = [numbers[stop] for stop in route.stops[:-1]] + [end], [0]
    flights = {numbers[sortie.launch]: sortie for sortie in route.sorties}
    for stop, onward in pairwise(truck):
        if drone[-1] == stop:
            sortie = flights.get(stop)
            drone += (
                [*(numbers[name] for name in sortie.customers), numbers.get(sortie.land) or end] if sortie else [onward]
            )
    return columns_of(mission, truck, drone)


def _anneal(mission: Mission, run: Run) -> None:
    for attempt in cooling.attempts(run):
        heuristics.improve(mission, run, run.budget.remaining, attempt)


def _exactly(generates_columns: bool, mission: Mission, run: Run) -> None:
    if run.uses("first-plan") and len(mission.drive) <= MOST_SITES:
        heuristics.improve(mission, run, _FIRST_PLAN_SHARE * run.budget.remaining, 0)
    proving.prove(mission, run, generates_columns)
    if run.obstacle:
        _anneal(mission, run)


_EXACT = (*heuristics.KERNELS, "bnp.models.tandem.chaining", *pricer.KERNELS, *KERNELS)

SOLVERS = Solvers(
    methods={
        "labelling": Method(partial(_solve, partial(_exactly, True)), _EXACT),
        "dp": Method(partial(_solve, partial(_exactly, False)), _EXACT),
        "milp": Method(partial(_solve, compact.solve_by_milp), ()),
        "iterated-greedy": Method(partial(_solve, heuristics.search_as_published), heuristics.KERNELS[1:]),
        "heuristic": Method(partial(_solve, _anneal), heuristics.KERNELS),
    },
    default_kernels=_EXACT,
    choose=lambda instance: "dp" if len(instance.customers) <= _FEW_CUSTOMERS else "labelling",
    accelerations=sorted([*proving.ACCELERATIONS, "first-plan"]),
    compact_model=compact.standalone_model,
)
