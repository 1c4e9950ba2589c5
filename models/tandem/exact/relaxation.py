"""The bound of the LP over loosened operations, for instances beyond a proof."""

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.interior import InteriorLp
from bnp.engine.run import Run
from bnp.models.shared.relaxation.master import Branch, Master, Patience, Setting
from bnp.pricing.arcs.cuts import Cuts
from bnp.pricing.operations.loosened import LoosenedPricer, table_bytes
from bnp.pricing.operations.network import Network, possible_legs
from bnp.pricing.operations.separation import violated_cuts

# Past this, minutes of the LP do not reach the bound of the 1-trees. A site's number must also fit in a byte.
MOST_SITES = 202
# A coarse clock finds the cuts and the duals quickly, and a fine one then loses less to rounding.
_COARSE_TICKS, _FINE_TICKS = 96, 512
_COARSE, _FINE = Patience(rounds=10, share=0.1), Patience(rounds=12, share=0.02)
_MOST_ROUNDS = 300


def raise_by_loosened_operations(net: Network, run: Run, seconds: float) -> None:
    """It needs a plan, whose operations are its first columns."""
    sites, customers = len(net.drive), len(net.drive) - 2
    if run.best is None or run.proven or not run.objective or sites > MOST_SITES:
        return
    if table_bytes(sites, _COARSE_TICKS) > run.budget.memory:
        return
    pricer, everywhere = LoosenedPricer(net, run.objective, _COARSE_TICKS), np.ones(2 * customers + 1, dtype=np.bool_)
    setting = Setting(
        skip_costs=np.full(customers, np.inf),
        shares=np.zeros((2, len(everywhere))),
        depth=np.zeros(len(everywhere)),
        overhead=0.0,
        magnitude=run.objective,
        is_rough=True,
        separate=violated_cuts,
        solver=InteriorLp,
    )
    no_rows = Cuts.on_entries(np.zeros((0, len(everywhere)), dtype=np.bool_), 0, 0)
    master = Master(setting, pricer, Branch(no_rows, 1, everywhere, everywhere), run)
    master.add(pricer.columns_of([column.detail for column in run.best]))
    # A customer's dual is about its share of the legs near it.
    near = np.sort(np.minimum(possible_legs(net.drive), run.objective), axis=1)[1:-1, :2].sum(axis=1)
    master.guess(near * max(run.bound, 0.0) / (near.sum() or 1.0))
    with run.budget.slice(seconds) as budget:
        _converge(master, _COARSE, run, budget)
        if not (budget.spent or run.proven) and table_bytes(sites, _FINE_TICKS) <= budget.memory:
            columns = pricer.refine(_FINE_TICKS, master.parts)
            master.drop_columns(np.ones(len(master.parts.owners), dtype=np.bool_))
            master.add(columns)
            _converge(master, _FINE, run, budget)
    run.statistics.root_bound = max(0.0, min(master.bound, run.objective))


def _converge(master: Master, patience: Patience, run: Run, budget: Budget) -> None:
    for _ in range(_MOST_ROUNDS):
        if not master.iterate(budget, patience):
            break
        run.raise_bound(master.bound)
    master.prove_centre(1, run.budget)
    run.raise_bound(master.bound)
