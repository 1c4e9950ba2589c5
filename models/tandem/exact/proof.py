"""The proofs. Column generation bounds the makespan, and the dynamic program searches the operations within the gap."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bnp.engine.branching import PairBrancher
from bnp.engine.protocol import Duals, Pricer, Problem, Request, Subproblem
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem, solve_root
from bnp.instances.errors import InputError
from bnp.instances.instance import Instance
from bnp.models.tandem.exact.chaining import best_chain
from bnp.pricing.operations.labels import MOST_SITES
from bnp.pricing.operations.network import Network, build_network, chain_of, column_of
from bnp.pricing.operations.pricer import OperationPricer, OperationSearch
from bnp.pricing.operations.rows import ReachSeparator, flow_rows

ACCELERATIONS = ("completion-bounds", "cheap-pricing", "reach-cuts", "smoothing", "diving", "restarts")
# A part of the gap is much quicker to search. It raises the bound, and may hold a better plan.
_GAP_SHARES = (0.3, 0.55, 0.8, 1.0)


def prove(net: Network, run: Run, generates_columns: bool, users: Sequence[Pricer] = ()) -> None:
    sites = len(net.drive)
    operations = OperationSearch(net, run.objective, run.budget, run.uses) if sites <= MOST_SITES else None
    if operations is None or not operations.list_sorties():
        run.give_up("memory limit" if operations else "size limit")
        return
    request, lowest, bound = Request(Duals(np.zeros(sites - 2)), run.budget), 0.0, 0.0
    if generates_columns and sites > 2:
        ours = [OperationPricer(operations, quick) for quick in (True, False)[not run.uses("cheap-pricing") :]]
        certificate = solve_root(_master(net, [*users, *ours], run), run)
        if certificate is None:
            run.give_up("unfinished pricing")
            return
        request, lowest, bound = certificate.request, certificate.lowest, certificate.bound
    for share in _GAP_SHARES if generates_columns and run.best else (1.0,):
        if run.proven or run.budget.spent:
            return
        gap = share * (run.objective - bound)
        found, is_complete = operations.below(request, lowest + gap, keeps_all=True)
        run.statistics.largest_pool = max(run.statistics.largest_pool, sum(len(each.sets) for each in found))
        chain = best_chain(found, lowest, gap, run.budget) if is_complete else None
        if chain is None:
            run.give_up("memory limit")
            return
        if chain:
            run.offer([column_of(net, operation) for operation in chain])
        run.raise_bound(bound + gap)


def by_users_pricers(net: Network, users: Sequence[Pricer], run: Run) -> None:
    """Our search cannot end their proof, so the tree does."""
    if len(net.drive) > MOST_SITES:
        run.give_up("size limit")
    else:
        solve_problem(replace(_master(net, users, run), brancher=PairBrancher()), run)


def reference_pricer(instance: Instance, run: Run) -> tuple[Pricer, float]:
    net = build_network(instance)
    operations = OperationSearch(net, math.inf, run.budget, run.uses) if len(net.drive) <= MOST_SITES else None
    if operations is None or not operations.list_sorties():
        raise InputError("the instance is too large for our pricer to finish")
    return OperationPricer(operations, is_quick=False), float(net.drive[np.isfinite(net.drive)].mean()) or 1.0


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
