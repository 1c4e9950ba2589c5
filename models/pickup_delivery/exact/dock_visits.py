"""A relaxation of groups to truck routes, which gives a bound where exact pricing cannot finish.

A flown customer is replaced by a visit to the farther of its sortie's two docks, which loads the truck like the
customer and costs a share of the flight. The clock, the other dock, the number of drones and the lighter kind of
load are ignored, and the truck drives on shortest times. So every group has a route here that costs no more.
"""

from dataclasses import replace

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.protocol import Subproblem
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.kernels.jit import Floats2, Shorts
from bnp.models.pickup_delivery.exact.routes import route_graph
from bnp.models.pickup_delivery.exact.start import Start
from bnp.models.pickup_delivery.exact.trucks_alone import route_problem
from bnp.pricing.groups.network import times_cost
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.paths.graph import Graph
from bnp.pricing.paths.pricer import Labelling

_MOST_STOPS = 1200
_LOAD_UNITS = 200


def bound_by_dock_visits(start: Start, prep: Preprocessed, run: Run) -> None:
    """Solve the root of the relaxation. Its solutions are not plans, so it has a run of its own."""
    if graph := relax(prep):
        side_run = run.aside(run.budget, on_bound=run.raise_bound)
        pricers = Labelling(graph, run.budget.memory, run.uses).subproblem().pricers
        solve_problem(route_problem(start, [Subproblem(pricers)], run), side_run, node_limit=1)


def relax(prep: Preprocessed) -> Graph | None:
    """Its vertices are the customers, and then the dock visits. None if there would be too many."""
    net, count = prep.net, prep.net.customers
    shares = _flight_shares(prep)
    docks, flown = np.nonzero(np.isfinite(shares))
    if count + len(flown) > _MOST_STOPS:
        return None
    docks += count
    places = np.concatenate((np.arange(count), docks, [net.depot]))
    owners = np.concatenate((np.arange(count), flown, [net.depot]))
    drive = prep.shortest_drive[np.ix_(places, places)]
    # Whole loads make labelling much faster. Rounding down is safe, and room is added for those raised to 1.
    units = np.floor(max(net.delivery, net.pickup, key=np.sum) * _LOAD_UNITS / net.truck_capacity + 1e-9)
    room = _LOAD_UNITS + min(net.most_served, int((units[:count] == 0).sum())) if units.any() else net.most_served
    units[:count] = np.maximum(units[:count], 1)
    relaxed = net._replace(
        customers=len(places) - 1,
        depot=len(places) - 1,
        drones=0,
        drive=drive,
        delivery=units[owners],
        truck_capacity=float(room),
        pickup=np.zeros(len(places)),
        service=np.zeros(len(places)),
        due=np.full(len(places), np.inf),
        ready=np.zeros(len(places)),
        shift=np.inf,
        wage=0.0,
    )
    routes, items = route_graph(relaxed), np.append(owners[:-1], count)
    halves = np.concatenate((np.zeros(count), shares[docks - count, flown], [0.0])) / 2

    def column(arcs: Shorts, cost: float) -> Column:
        return Column(cost, tuple(items[routes.heads[arcs[:-1]]].tolist()))

    costs = routes.costs + (halves[routes.tails] + halves[routes.heads])
    return replace(routes, item_count=count, items=items, costs=costs, column=column)


def _flight_shares(prep: Preprocessed) -> Floats2:
    """By dock and customer, costs that add up to no more than that of any sortie whose farther dock that is."""
    net, sorties = prep.net, prep.sorties
    docks = net.depot - net.customers + 1
    shares = np.full((docks, net.depot + 1), np.inf)
    outward = np.argsort((prep.shortest_drive[net.depot] + prep.shortest_drive[:, net.depot])[net.customers :])
    for rank, dock in enumerate(outward.tolist() if net.drones else ()):
        nearer = outward[: rank + 1]
        flights = sorties.flights[:, np.concatenate((dock * docks + nearer, nearer * docks + dock))].min(axis=1)
        members, flights = sorties.members[np.isfinite(flights)], flights[np.isfinite(flights)].astype(np.float64)
        # Each flight is split by the customers' distances from the dock. The padding gets no part.
        parts = np.where(members < net.customers, prep.shortest_fly[net.customers + dock, members] + 1e-9, 0.0)
        np.minimum.at(shares[dock], members, parts * (flights / parts.sum(axis=1))[:, None])
    return times_cost(net.fly_cost * (1 - 1e-12), shares[:, : net.customers])
