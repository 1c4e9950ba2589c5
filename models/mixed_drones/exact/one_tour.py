"""The best trips for one tour, by SCIP's search of the compact model.

Where the LP's value stays the same from node to node, what is left is to fill a battery or to balance two drones to the
last digit. No bound helps with that, and SCIP's nodes are a hundred times as cheap as ours.
"""

from collections.abc import Sequence

import numpy as np
from pyscipopt import quicksum

from bnp.engine.run import Run
from bnp.kernels.jit import Flags3
from bnp.mip import proving
from bnp.mip.model import Mip
from bnp.models.mixed_drones.compact import TripModel
from bnp.pricing.patterns.network import Network, whole_plan

_MOST_NODES = 30_000


def bound_with_tour(net: Network, tour: Sequence[int], may_fly: Flags3, run: Run) -> float | None:
    """It offers the best plan with this tour, and gives a bound on any better one. None if the search does not end."""
    is_stop = np.isin(np.arange(len(net.drive)), tour)

    def formulate(mip: Mip) -> proving.Formulation:
        mip.lighten()
        mip.scip.setParam("limits/nodes", _MOST_NODES)
        trips = TripModel(mip, net, (1.0 * is_stop).tolist(), may_fly & (is_stop[:, None] & ~is_stop)[:, :, None])
        return proving.Formulation(
            whole_plan(net, tour, [])[0].cost + quicksum(trips.waits),
            list(trips.flown.values()),
            lambda solution: whole_plan(net, tour, trips.trips(solution)),
        )

    proving.prove(formulate, side := run.aside(run.budget))
    if side.best:
        run.offer(side.best)
    return side.bound if side.proven else None
