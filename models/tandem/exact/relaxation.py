"""The LPs over operations: true ones on the way to a proof, and loosened ones for a bound beyond its reach."""

from collections.abc import Callable

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.interior import InteriorLp
from bnp.engine.protocol import Duals
from bnp.engine.run import Run
from bnp.models.shared.relaxation.master import Master, Patience
from bnp.models.shared.relaxation.setting import Branch, Setting
from bnp.pricing.arcs.cuts import Cuts
from bnp.pricing.arcs.separation import Flow
from bnp.pricing.operations.elementary import Certificate, ElementaryPricer
from bnp.pricing.operations.loosened import LoosenedPricer, table_bytes
from bnp.pricing.operations.network import Network, possible_legs
from bnp.pricing.operations.pricer import Searches
from bnp.pricing.operations.separation import elementary_cuts, loosened_cuts

# Pricing grows with the cube of the sites, and a site's number must fit in a byte.
MOST_SITES = 202
# A coarse clock finds the cuts and the duals quickly, and a fine one then loses less to rounding.
_COARSE_TICKS, _FINE_TICKS = 96, 512
_COARSE, _FINE = Patience(rounds=10, share=0.1), Patience(rounds=12, share=0.02)
_ELEMENTARY = Patience(rounds=12, share=0.02)
# The LP counts as solved within this share of the makespan.
_SOLVED = 0.006
_MOST_ROUNDS, _PROVE_EVERY = 300, 7


def raise_by_loosened_operations(net: Network, run: Run, seconds: float) -> None:
    """It needs a plan, whose operations are its first columns."""
    sites = len(net.drive)
    if run.best is None or run.proven or not run.objective or sites > MOST_SITES:
        return
    if table_bytes(sites, _COARSE_TICKS) > run.budget.memory:
        return
    pricer = LoosenedPricer(net, run.objective, _COARSE_TICKS)
    master = _new_master(net, pricer, 2 * sites - 3, loosened_cuts, run)
    with run.budget.slice(seconds) as budget:
        _converge(master, _COARSE, run, budget)
        if not (budget.spent or run.proven) and table_bytes(sites, _FINE_TICKS) <= budget.memory:
            columns = pricer.refine(_FINE_TICKS, master.parts)
            master.drop_columns(np.ones(len(master.parts.owners), dtype=np.bool_))
            master.add(columns)
            _converge(master, _FINE, run, budget)
    run.statistics.root_bound = max(0.0, min(master.bound, run.objective))


def _converge(master: Master, patience: Patience, run: Run, budget: Budget) -> None:
    """Exact rounds come between the quick ones, which learn from them what legs to try."""
    for number in range(1, _MOST_ROUNDS + 1):
        if not master.iterate(budget, patience):
            break
        if number % _PROVE_EVERY == 0:
            master.add(master.prove_centre(1, budget).columns)
        run.raise_bound(master.bound)
    master.prove_centre(1, run.budget)
    run.raise_bound(master.bound)


def certify_by_operations(searches: Searches, run: Run) -> Certificate | None:
    """It stops where the LP is nearly solved, since listing the operations within the rest of the gap is quicker."""
    pricer = ElementaryPricer(searches, len(run.best or ()), run.uses("cheap-pricing"))
    master = _new_master(searches.net, pricer, len(searches.net.drive) - 1, elementary_cuts, run)
    for _ in range(_MOST_ROUNDS):
        cuts, columns, before = run.statistics.cuts, run.statistics.columns, master.value
        goes_on = master.iterate(run.budget, _ELEMENTARY)
        run.raise_bound(master.bound)
        run.end_round(Duals(pricer.covers), master.value, run.statistics.columns - columns, 0)
        if not goes_on:
            master.prove_centre(1, run.budget)
            break
        # The first rounds' values are too rough to trust one alone.
        is_settled = cuts == run.statistics.cuts and abs(master.value - before) <= _SOLVED * run.objective
        highest = min(master.value, run.objective) if is_settled else run.objective
        if highest - master.bound <= _SOLVED * run.objective:
            break
    run.raise_bound(master.bound)
    run.statistics.root_bound = max(0.0, min(master.bound, run.objective))
    return pricer.certificate


def _new_master(
    net: Network, pricer: LoosenedPricer | ElementaryPricer, nodes: int, separate: Callable[[Flow], Cuts], run: Run
) -> Master:
    """It starts from the run's plan."""
    no_cuts, everywhere = Cuts.none(nodes), np.ones(nodes, dtype=np.bool_)
    setting = Setting(
        skip_costs=np.full(len(net.drive) - 2, np.inf),
        shares=np.zeros((2, nodes)),
        depth=np.zeros(nodes),
        overhead=0.0,
        magnitude=run.objective,
        is_rough=True,
        separate=separate if run.uses("reach-cuts") else lambda _: no_cuts,
        solver=InteriorLp,
    )
    master = Master(setting, pricer, Branch(no_cuts, 1, everywhere, everywhere), run)
    master.add(pricer.columns_of([column.detail for column in run.best or ()]))
    # A customer's dual is about its share of the legs near it.
    near = np.sort(np.minimum(possible_legs(net.drive), run.objective), axis=1)[1:-1, :2].sum(axis=1)
    master.guess(near * max(run.bound, 0.0) / (near.sum() or 1.0))
    return master
