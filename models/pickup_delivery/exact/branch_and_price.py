"""The exact methods. Each gives its pricers to the master, which has a row for each customer and one for the fleet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bnp.engine.branching import PairBrancher
from bnp.engine.cuts import SubsetRowSeparator
from bnp.engine.pool import PoolPricer
from bnp.engine.problem import Problem, Subproblem
from bnp.engine.protocol import Pricer, Request, Response
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.instances.errors import InputError
from bnp.instances.instance import Instance
from bnp.models.pickup_delivery.exact.start import Start
from bnp.models.pickup_delivery.exact.trucks_alone import by_paths, is_trucks_alone, most_sites
from bnp.pricing.groups.benders.master import BendersWorker
from bnp.pricing.groups.fleet_cuts import LateFleets
from bnp.pricing.groups.itinerary import skip_variables
from bnp.pricing.groups.labelling.worker import LabellingWorker
from bnp.pricing.groups.local_search import LocalSearchPricer
from bnp.pricing.groups.network import (
    Network,
    build_networks,
    pays_for_waiting,
    required_shares,
    rough_cost,
    without_slack_dues,
)
from bnp.pricing.groups.preprocessing import MOST_SITES, Preprocessed, preprocess
from bnp.pricing.groups.pulse.worker import PulseWorker
from bnp.pricing.groups.search import EXACT, EXHAUSTIVE, QUICK, GroupPricer, GroupSearch, Worker

ACCELERATIONS = ("central-duals", "cheap-pricing")
_MOST_PULSE_WORKERS = 8
# Each kind of truck has a search of its own, with its scratch.
_MOST_KINDS = 40


@dataclass(frozen=True)
class Prover:
    """`most_sites` is the size past which `prove` is not worth trying. One that `takes_turns` runs the heuristic."""

    prove: Callable[[Start, Run], None]
    most_sites: Callable[[Network], int]
    takes_turns: bool = False


NewWorkers = Callable[[Preprocessed, Run, int], Sequence[Worker]]


def _pulse_workers(prep: Preprocessed, run: Run, memory: int) -> Sequence[Worker]:
    return [PulseWorker(prep) for _ in range(min(run.budget.threads, _MOST_PULSE_WORKERS))]


def _benders_workers(prep: Preprocessed, run: Run, memory: int) -> Sequence[Worker]:
    return [BendersWorker(prep, run.statistics, run.uses("benders-cuts"))]


def _labelling_workers(prep: Preprocessed, run: Run, memory: int) -> Sequence[Worker]:
    return [LabellingWorker(prep, memory // 2)]


def _by_groups(new_workers: NewWorkers, start: Start, run: Run) -> None:
    if (preps := preprocess_kinds(start, run)) is not None:
        solve_problem(group_problem(start, preps, run, new_workers), run)


def preprocess_kinds(start: Start, run: Run) -> list[Preprocessed] | None:
    """For the kinds of truck that can be used. None if they, their sites or their sorties are too many."""
    # A dearer group is in no better plan, so due times that only such a group can miss need no clock.
    in_use = [without_slack_dues(net, run.objective) for net in start.nets if net.most_trucks and net.most_served]
    if len(in_use) > _MOST_KINDS or start.net.depot >= MOST_SITES:
        run.give_up("size limit")
        return None
    preps = []
    for net in in_use:
        if (prep := preprocess(net, run.budget)) is None:
            return None
        preps.append(prep)
    return preps


def group_problem(
    start: Start, preps: Sequence[Preprocessed], run: Run, new_workers: NewWorkers = _pulse_workers
) -> Problem:
    """The master over groups, with a subproblem for each kind of truck."""
    subproblems, memory = [Subproblem([], most=0) for _ in start.nets], run.budget.memory // max(1, len(preps))
    homes = np.full(start.net.customers, np.inf)
    for prep in preps:
        net = prep.net
        homes = np.minimum(homes, prep.earliest_homes[: net.customers])
        search = GroupSearch(prep, new_workers(prep, run, memory), memory, run.uses)
        best = [group for group in run.best or () if group.subproblem == net.kind]
        search.note(best)
        cheap: list[Pricer] = [
            PoolPricer(start.groups.only(net.kind), complete=False),
            LocalSearchPricer(net, best, run.seed),
            GroupPricer(search, QUICK),
        ]
        ours = [*(cheap if run.uses("cheap-pricing") else ()), GroupPricer(search, EXACT)]
        pricers = [*start.pricers, *ours]
        subproblems[net.kind] = Subproblem(pricers, most=net.most_trucks, enumerator=search, overhead=net.fixed_cost)
    problem = _set_problem(start, run, subproblems)
    # A user's pricer may not know that these cuts reward a group, and its bound would then be false.
    if any(map(pays_for_waiting, start.nets)) and not start.pricers and run.uses("capacity-cuts"):
        fleets = LateFleets(start.nets, homes)
        problem = replace(problem, cuts=fleets.first, separators=[fleets, *problem.separators])
    return replace(problem, enumerate_early=True, centres_duals=run.uses("central-duals"))


def by_users_pricers(start: Start, run: Run) -> None:
    subproblems = [Subproblem(start.pricers, most=net.most_trucks) for net in start.nets]
    solve_problem(_set_problem(start, run, subproblems), run)


def _set_problem(start: Start, run: Run, subproblems: Sequence[Subproblem]) -> Problem:
    net = start.net
    return Problem(
        item_count=net.customers,
        fewest=start.counts[0],
        most=start.counts[1],
        subproblems=subproblems,
        plain=skip_variables(net),
        brancher=PairBrancher(),
        sizes=required_shares(start.nets),
        # Capacity cuts wait for the pool: their rewards would loosen all of the pricers' bounds.
        separators=[SubsetRowSeparator()] if run.uses("subset-row-cuts") else [],
        magnitude=rough_cost(net),
        columns=run.best or (),
    )


@dataclass(frozen=True)
class _ByKind:
    pricers: Sequence[Pricer]

    def price(self, request: Request) -> Response:
        return self.pricers[request.subproblem].price(request)


def reference_pricer(instance: Instance, run: Run) -> tuple[Pricer, float]:
    nets, pricers = build_networks(instance), []
    for net in nets:
        prep = preprocess(net, run.budget) if net.depot < MOST_SITES and len(nets) <= _MOST_KINDS else None
        if prep is None:
            raise InputError("the instance is too large for our pricer to finish")
        memory = run.budget.memory // len(nets)
        pricers.append(GroupPricer(GroupSearch(prep, _pulse_workers(prep, run, memory), memory, run.uses), EXHAUSTIVE))
    return _ByKind(pricers), rough_cost(nets[0]) / nets[0].customers or 1.0


def _by_labelling(start: Start, run: Run) -> None:
    if all(map(is_trucks_alone, start.nets)):
        by_paths(start, run)
    else:
        _by_groups(_labelling_workers, start, run)


PULSE = Prover(partial(_by_groups, _pulse_workers), lambda _: MOST_SITES)
BENDERS = Prover(partial(_by_groups, _benders_workers), lambda _: MOST_SITES)
LABELLING = Prover(_by_labelling, lambda net: most_sites(net) if is_trucks_alone(net) else MOST_SITES)
