"""The default proof: the root LP over patterns, and then branch-and-cut on what its duals leave."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from pyscipopt import quicksum
from pyscipopt.scip import PY_SCIP_PARAMSETTING

from bnp.engine.protocol import Pricer
from bnp.engine.run import Run
from bnp.mip import proving
from bnp.mip.lazy import LazyRows, as_row
from bnp.mip.model import MOST_VARIABLES, Mip
from bnp.models.mixed_drones.compact import Connection, TourModel, TripModel, formulation
from bnp.models.mixed_drones.exact.root import Root, Survivors
from bnp.pricing.patterns.network import Network, within
from bnp.pricing.patterns.ring_star import all_links
from bnp.pricing.patterns.search import Pattern

ACCELERATIONS = ("completion-bounds", "smoothing", "root-fixing", "enumeration")
_MOST_PATTERNS = 1000
# The LPs are degenerate, which makes SCIP's usual pivots, rounds of cuts, strong branching and probing dear.
_PARAMETERS = {
    "lp/pricing": "q",
    "separating/maxroundsroot": 5,
    "separating/maxrounds": 1,
    "separating/aggregation/freq": -1,
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/inititer": 30,
    "branching/relpscost/initcand": 20,
    "propagating/probing/maxprerounds": 0,
}


def bound_by_users_pricers(net: Network, users: Sequence[Pricer], run: Run) -> None:
    """The root alone, since the search after it would bring in patterns of ours."""
    if run.best is None:
        run.give_up("unfinished pricing")
        return
    net = within(net, 2 * run.objective)
    root = Root(net, all_links(net, may_merge=True), run, users, with_ours=False)
    root.solve()
    run.give_up("unfinished branching" if root.has_bound else "unfinished pricing")


def prove(net: Network, run: Run, users: Sequence[Pricer] = ()) -> None:
    net = within(net, 2 * run.objective)
    links, sites = all_links(net, may_merge=True), len(net.drive)
    left = None
    if run.best and run.uses("root-fixing"):
        root = Root(net, links, run, users)
        root.solve()
        if run.proven or run.budget.spent:
            return
        left = root.survivors(_MOST_PATTERNS * run.uses("enumeration"))
    if left is None:
        no_cuts = np.zeros((0, sites), dtype=np.bool_), np.zeros(0, dtype=np.int64)
        left = Survivors(
            links, np.ones(sites, np.bool_), np.zeros(sites, np.bool_), np.isfinite(net.trips), {}, no_cuts
        )
    if len(left.links.origins) + left.trips[:, :, net.cell_drone].sum() > MOST_VARIABLES // 10:
        run.give_up("size limit")
    else:
        run.statistics.largest_pool = sum(map(len, left.patterns.values()))
        proving.prove(partial(_formulate, net, left), run)


def _formulate(net: Network, left: Survivors, mip: Mip) -> proving.Formulation:
    mip.scip.setHeuristics(PY_SCIP_PARAMSETTING.OFF)
    mip.scip.setParams(_PARAMETERS)
    tour = TourModel(mip, net, left.links)
    trips = TripModel(mip, net, tour.stops, left.trips, own_rows=left.patterns)
    for site, stop in enumerate(tour.stops):
        mip.restrict(stop, float(left.must_stop[site]), float(left.may_stop[site]))
        mip.scip.chgVarBranchPriority(stop, 1)
    # The LP fills batteries with a part of a trip, so branching on the numbers of trips comes first.
    by_drone = [
        [flown for trip, flown in trips.flown.items() if net.cell_drone[trip.cell] == drone]
        for drone in range(len(net.charge))
    ]
    for priority, counted in [(3, trips.flown.values()), *((2, each) for each in by_drone)]:
        count = mip.integer("trips", len(net.drive))
        mip.add(count == quicksum(counted))
        mip.scip.chgVarBranchPriority(count, priority)
        mip.scip.markDoNotMultaggrVar(count)
    for site, patterns in left.patterns.items():
        _add_patterns(mip, patterns, tour.stops[site], trips, site)
    connection = Connection(tour, trips)
    for cut in connection.rows(*left.cuts):
        mip.add(as_row(connection.variables, cut), removable=True)
    lazy = LazyRows(connection.variables, connection.broken, partial(connection.broken, margin=0.05))
    return formulation(net, tour, trips, lazy)


def _add_patterns(mip: Mip, patterns: Sequence[Pattern], stop: Any, trips: TripModel, site: int) -> None:
    """The stop's trips are a mixture of its patterns, which is one pattern once they are whole."""
    shares = [mip.amount("share", 1.0) for _ in patterns]
    mip.add(quicksum(shares) == stop)
    mip.add(quicksum(p.wait * share for p, share in zip(patterns, shares, strict=True)) <= trips.waits[site])
    having = defaultdict(list)
    for pattern, share in zip(patterns, shares, strict=True):
        for trip in pattern.trips:
            having[trip].append(share)
    for (customer, drone), terms in having.items():
        cells = (flown for owner, flown in trips.by_pair.get((site, customer), ()) if owner == drone)
        mip.add(quicksum(cells) == quicksum(terms))
