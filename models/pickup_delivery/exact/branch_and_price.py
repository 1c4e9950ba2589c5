"""The exact methods. Each gives its pricers to the master, which has a row for each customer and one for the fleet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from bnp.engine.branching import PairBrancher
from bnp.engine.cuts import SubsetRowSeparator
from bnp.engine.pool import PoolPricer
from bnp.engine.protocol import Pricer, Problem, Subproblem
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.instances.errors import InputError
from bnp.instances.instance import Instance
from bnp.models.pickup_delivery.exact.start import Start
from bnp.models.pickup_delivery.exact.trucks_alone import bound_by_dock_visits, by_paths, is_trucks_alone
from bnp.pricing.groups.benders.master import BendersWorker
from bnp.pricing.groups.labelling.worker import LabellingWorker
from bnp.pricing.groups.local_search import LocalSearchPricer
from bnp.pricing.groups.network import Network, build_network, load_shares, rough_cost
from bnp.pricing.groups.preprocessing import MOST_SITES, Preprocessed, preprocess
from bnp.pricing.groups.pulse.worker import PulseWorker
from bnp.pricing.groups.search import EXACT, EXHAUSTIVE, QUICK, GroupPricer, GroupSearch, Worker

ACCELERATIONS = ("central-duals", "cheap-pricing", "stand-in-bound")
_MOST_PULSE_WORKERS = 8
_MOST_SITES_FOR_ROUTES = 600
# Up to this many customers and stations the pulse gives its own bound about as soon as the relaxation would.
_FEW_CUSTOMERS, _FEW_STATIONS = 35, 12
# Below this gap the relaxation adds little.
_GAP_FOR_DOCK_VISITS = 0.05


@dataclass(frozen=True)
class Prover:
    """`most_sites` is the size past which `prove` is not worth trying."""

    prove: Callable[[Start, Run], None]
    most_sites: Callable[[Network], int]


def _pulse_workers(prep: Preprocessed, run: Run) -> Sequence[Worker]:
    return [PulseWorker(prep) for _ in range(min(run.budget.threads, _MOST_PULSE_WORKERS))]


def _benders_workers(prep: Preprocessed, run: Run) -> Sequence[Worker]:
    return [BendersWorker(prep, run.statistics, run.uses("benders-cuts"))]


def _labelling_workers(prep: Preprocessed, run: Run) -> Sequence[Worker]:
    return [LabellingWorker(prep, run.budget.memory // 2)]


def _by_groups(new_workers: Callable[[Preprocessed, Run], Sequence[Worker]], start: Start, run: Run) -> None:
    net, prep = start.net, preprocess(start.net, run.budget)
    if prep is None:
        return
    is_wide_open = run.bound < (1 - _GAP_FOR_DOCK_VISITS) * run.objective
    is_large = net.customers > _FEW_CUSTOMERS or net.depot - net.customers > _FEW_STATIONS
    if is_large and is_wide_open and run.uses("stand-in-bound"):
        bound_by_dock_visits(start, prep, run)
    search, best = GroupSearch(prep, new_workers(prep, run), run.budget.memory, run.uses), list(run.best or ())
    search.note(best)
    cheap: list[Pricer] = [
        PoolPricer(start.groups, complete=False),
        LocalSearchPricer(net, best, run.seed),
        GroupPricer(search, QUICK),
    ]
    ours = [*(cheap if run.uses("cheap-pricing") else ()), GroupPricer(search, EXACT)]
    problem = replace(
        _set_problem(start, run, Subproblem([*start.pricers, *ours], enumerator=search, overhead=net.fixed_cost)),
        enumerate_early=True,
        centres_duals=run.uses("central-duals"),
    )
    solve_problem(problem, run)


def by_users_pricers(start: Start, run: Run) -> None:
    solve_problem(_set_problem(start, run, Subproblem(start.pricers)), run)


def _set_problem(start: Start, run: Run, trucks: Subproblem) -> Problem:
    return Problem(
        item_count=start.net.customers,
        fewest=start.counts[0],
        most=start.counts[1],
        subproblems=[trucks],
        brancher=PairBrancher(),
        sizes=load_shares(start.net),
        # Capacity cuts wait for the pool: their rewards would loosen all of the pricers' bounds.
        separators=[SubsetRowSeparator()] if run.uses("subset-row-cuts") else [],
        magnitude=rough_cost(start.net),
        columns=run.best or (),
    )


def reference_pricer(instance: Instance, run: Run) -> tuple[Pricer, float]:
    net = build_network(instance)
    prep = preprocess(net, run.budget) if net.depot < MOST_SITES else None
    if prep is None:
        raise InputError("the instance is too large for our pricer to finish")
    search = GroupSearch(prep, _pulse_workers(prep, run), run.budget.memory, run.uses)
    return GroupPricer(search, EXHAUSTIVE), rough_cost(net) / net.customers or 1.0


def _by_labelling(start: Start, run: Run) -> None:
    if is_trucks_alone(start.net):
        by_paths(start, run)
    else:
        _by_groups(_labelling_workers, start, run)


PULSE = Prover(partial(_by_groups, _pulse_workers), lambda _: MOST_SITES)
BENDERS = Prover(partial(_by_groups, _benders_workers), lambda _: MOST_SITES)
LABELLING = Prover(_by_labelling, lambda net: _MOST_SITES_FOR_ROUTES if is_trucks_alone(net) else MOST_SITES)
