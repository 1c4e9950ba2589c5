"""The default proof: the root LP over patterns, and then branch-and-cut on what its duals leave."""

import os
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from pyscipopt import quicksum
from pyscipopt.scip import PY_SCIP_PARAMSETTING

from bnp.engine import mip
from bnp.engine.lazy import LazyRows
from bnp.engine.run import Run
from bnp.models.mixed_drones.compact import Connection, TourModel, TripModel, solve_model
from bnp.models.mixed_drones.ring_star import all_links
from bnp.models.mixed_drones.root import Root, Survivors
from bnp.pricing.stops.area import Area
from bnp.pricing.stops.patterns import Pattern

ACCELERATIONS = ("completion-bounds", "smoothing", "root-fixing", "enumeration")
_MOST_PATTERNS = int(os.environ.get("MP", 300))


def prove(area: Area, run: Run) -> None:
    links, sites = all_links(area, may_merge=True), len(area.drive)
    left = None
    if run.best and run.uses("root-fixing"):
        root = Root(area, links, run)
        root.solve()
        if run.proven or run.budget.spent:
            return
        for share in eval(os.environ.get("SH", "(0.3,)")):
            left = root.survivors(
                run.statistics.root_bound + share * (run.objective - run.statistics.root_bound), _MOST_PATTERNS
            )
            with run.budget.slice(0.2 * run.budget.remaining) as budget:
                aside = run.aside(budget)
                _branch_and_cut(area, left, aside, 300)
                print("   aside", run.objective, aside.objective, aside.statistics.nodes, budget.elapsed)
                run.offer(aside.best)
        left = root.survivors(run.objective, _MOST_PATTERNS * run.uses("enumeration"))
    if left is None:
        no_cuts = np.zeros((0, sites), dtype=np.bool_), np.zeros(0, dtype=np.int64)
        left = Survivors(
            links, np.ones(sites, np.bool_), np.zeros(sites, np.bool_), np.isfinite(area.trips), {}, no_cuts
        )
    if len(left.links.origins) + left.trips[:, :, area.cell_drone].sum() > mip.MOST_VARIABLES // 10:
        run.obstacle = "size limit"
    else:
        _branch_and_cut(area, left, run)


def _branch_and_cut(area: Area, left: Survivors, run: Run, nodes: int = -1) -> None:
    model = mip.new_model()
    tour = TourModel(model, area, left.links)
    trips = TripModel(model, area, tour.stops, left.trips, own_rows=left.patterns)
    for site, stop in enumerate(tour.stops):
        model.addConss([stop <= float(left.may_stop[site]), stop >= float(left.must_stop[site])])
        model.chgVarBranchPriority(stop, int(os.environ.get("PR", 1)))
    for drone in range(-1, len(area.charge)) if os.environ.get("CT", "1") == "1" else ():
        count = model.addVar(vtype="I")
        model.addCons(
            count == quicksum(flown for trip, flown in trips.flown.items() if drone in (-1, area.cell_drone[trip.cell]))
        )
        model.chgVarBranchPriority(count, 3 if drone < 0 else 2)
        model.markDoNotMultaggrVar(count)
    for site, patterns in left.patterns.items():
        _add_patterns(model, patterns, tour.stops[site], trips, site)
    run.statistics.largest_pool = sum(map(len, left.patterns.values()))
    if os.environ.get("V"):
        print(run.budget.elapsed, len(left.links.origins), left.trips.sum(), left.may_stop.sum(), len(left.patterns))
        model.hideOutput(False)
    connection = Connection(tour, trips)
    for row, upper in connection.rows(*left.cuts):
        model.addCons(quicksum(row[k] * connection.variables[k] for k in np.flatnonzero(row)) <= upper, removable=True)
    model.setHeuristics(PY_SCIP_PARAMSETTING.OFF)
    model.setParam("propagating/probing/maxprerounds", 0)
    model.setParam("limits/totalnodes", nodes)
    model.setParams(eval(os.environ.get("SP", "{}")))
    lazy = LazyRows(connection.variables, connection.broken, partial(connection.broken, margin=0.05))
    solve_model(model, area, tour, trips, lazy, run)


def _add_patterns(model: Any, patterns: Sequence[Pattern], stop: Any, trips: TripModel, site: int) -> None:
    """The stop's trips are a mixture of its patterns, which is one pattern once they are whole."""
    shares = [model.addVar(ub=1) for _ in patterns]
    model.addCons(quicksum(shares) == stop)
    model.addCons(quicksum(p.wait * share for p, share in zip(patterns, shares, strict=True)) <= trips.waits[site])
    having = defaultdict(list)
    for pattern, share in zip(patterns, shares, strict=True):
        for trip in pattern.trips:
            having[trip].append(share)
    for (customer, drone), terms in having.items():
        cells = (flown for owner, flown in trips.by_pair[site, customer] if owner == drone)
        model.addCons(quicksum(cells) == quicksum(terms))
