"""The proofs. Column generation bounds the makespan, and the dynamic program searches the operations within the gap."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bnp.engine.branching import PairBrancher
from bnp.engine.problem import Problem, Subproblem
from bnp.engine.protocol import Duals, Pricer
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem, solve_root
from bnp.instances.errors import InputError
from bnp.instances.instance import Instance
from bnp.models.tandem.exact.chaining import best_chain
from bnp.models.tandem.exact.relaxation import certify_by_operations
from bnp.pricing.operations.elementary import Certificate
from bnp.pricing.operations.labels import MOST_SITES
from bnp.pricing.operations.listing import OperationSearch
from bnp.pricing.operations.network import Network, build_network, chain_of, column_of
from bnp.pricing.operations.pricer import OperationPricer, Searches
from bnp.pricing.operations.rows import ReachSeparator, flow_rows, rewards_of

ACCELERATIONS = ("completion-bounds", "cheap-pricing", "reach-cuts", "smoothing", "diving", "restarts")
# The part of the gap that is searched first, as a share of the makespan, and how each next part grows.
_FIRST_GAP, _GAP_GROWTH = 0.012, 1.6


def prove(net: Network, run: Run, generates_columns: bool, users: Sequence[Pricer] = ()) -> None:
    """Unless it `generates_columns`, the dynamic program gets every operation."""
    sites = len(net.drive)
    if (operations := _prepared(net, run.objective, run)) is None:
        run.give_up("memory limit" if sites <= MOST_SITES else "size limit")
        return
    if not generates_columns:
        _close(operations, Certificate(rewards_of(Duals(np.zeros(sites - 2))), np.zeros(sites - 1), 0.0), math.inf, run)
        return
    searches = Searches(operations, run.seed, [column.detail for column in run.best or ()])
    certificate = certify_by_operations(searches, run) if run.best and not users else _certify(searches, users, run)
    if certificate is None:
        run.give_up("unfinished pricing")
    else:
        _close(operations, certificate, _FIRST_GAP * run.objective, run)


def _prepared(net: Network, horizon: float, run: Run) -> OperationSearch | None:
    """None if there are too many sites or sorties."""
    if len(net.drive) > MOST_SITES:
        return None
    operations = OperationSearch(net, horizon, run.budget, run.uses)
    return operations if operations.prepare() else None


def _certify(searches: Searches, users: Sequence[Pricer], run: Run) -> Certificate | None:
    """By the engine. It takes more rounds, but can ask users' pricers, and needs no plan to start from."""
    ours = [OperationPricer(searches, quick) for quick in (True, False)[not run.uses("cheap-pricing") :]]
    if (found := solve_root(_master(searches.net, [*users, *ours], run), run)) is None:
        return None
    return Certificate(rewards_of(found.request.duals), np.full(len(searches.net.drive) - 1, found.lowest), found.bound)


def _close(operations: OperationSearch, certificate: Certificate, widest: float, run: Run) -> None:
    """Search ever more of the gap. A part is much quicker: it raises the bound, and may hold a better plan."""
    rewards, lowests, bound = certificate
    while not (run.proven or run.budget.spent):
        whole = run.objective - bound
        gap, widest = min(widest, whole), _GAP_GROWTH * widest or math.inf
        found, is_complete = operations.below(rewards, lowests.max() + gap, keeps_all=True)
        run.statistics.largest_pool = max(run.statistics.largest_pool, sum(len(each.sets) for each in found))
        chain = best_chain(found, lowests, gap, run.budget) if is_complete else None
        if chain is None:
            run.give_up("memory limit")
            return
        if chain:
            run.offer([column_of(operations.net, operation) for operation in chain])
        run.raise_bound(run.objective if gap == whole else bound + gap)


def by_users_pricers(net: Network, users: Sequence[Pricer], run: Run) -> None:
    """Our search cannot end their proof, so the tree does."""
    if len(net.drive) > MOST_SITES:
        run.give_up("size limit")
    else:
        solve_problem(replace(_master(net, users, run), brancher=PairBrancher()), run)


def reference_pricer(instance: Instance, run: Run) -> tuple[Pricer, float]:
    net = build_network(instance)
    if (operations := _prepared(net, math.inf, run)) is None:
        raise InputError("the instance is too large for our pricer to finish")
    typical = float(net.drive[np.isfinite(net.drive)].mean()) or 1.0
    return OperationPricer(Searches(operations, run.seed, ()), is_quick=False), typical


def _master(net: Network, pricers: Sequence[Pricer], run: Run) -> Problem:
    drive = net.drive
    customers = len(drive) - 2
    return Problem(
        item_count=customers,
        fewest=1,
        most=customers + 1,
        subproblems=[Subproblem(pricers)],
        sizes=np.zeros((0, customers)),
        rows=flow_rows(len(drive)),
        separators=[ReachSeparator()] * run.uses("reach-cuts"),
        accepts=lambda batch: len(chain_of(batch.columns())) == len(batch),
        magnitude=customers * float(drive[np.isfinite(drive)].mean()),
        columns=run.best or (),
        splits_count=False,
    )
