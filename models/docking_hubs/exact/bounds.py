"""Bounds that take no search: on the number of trucks, and on the cost of travel."""

from collections.abc import Iterator

import numpy as np

from bnp.engine.cuts import fewest_columns
from bnp.engine.run import Run
from bnp.instances.errors import shown
from bnp.kernels.shortest_paths import shortest_from
from bnp.pricing.groups.network import times_cost
from bnp.pricing.hub_paths.graph import HubGraph


def _driven_shares(graph: HubGraph) -> np.ndarray:
    """The share of a truck that each customer takes who cannot be flown."""
    return np.delete(graph.net.delivery[: graph.net.customers], graph.flyable) / graph.net.truck_capacity


def fewest_trucks(graph: HubGraph) -> int:
    shares = _driven_shares(graph)
    return max(1, fewest_columns(shares[None])) if len(shares) else 0


def least_travel_cost(graph: HubGraph) -> float:
    """A flown customer costs at least its shortest flight in. For those on trucks, it takes the better of two sums.

    Each costs at least its shortest leg in. And a route is no shorter than the shortest way to any one of its customers
    and back, so they may share that out by their loads.
    """
    net, count = graph.net, graph.net.customers
    is_other = ~np.eye(graph.sites, count, dtype=np.bool_)
    flown = np.full(count, np.inf)
    if graph.flyable:
        flights = net.fly[:, :count].min(axis=0, initial=np.inf, where=is_other)
        flown[graph.flyable] = times_cost(net.fly_cost, flights[graph.flyable])
    legs = net.drive[:, :count].min(axis=0, initial=np.inf, where=is_other)
    trips = shortest_from(net.drive, net.depot) + shortest_from(np.ascontiguousarray(net.drive.T), net.depot)
    shared = np.nan_to_num(trips, posinf=0.0) * net.delivery / net.truck_capacity
    sums = (np.minimum(times_cost(net.drive_cost, driven), flown).sum() for driven in (legs, shared[:count]))
    return float(max(sums)) * (1 - 1e-12)


def hopeless(graph: HubGraph, truck_count: int | None) -> Iterator[str]:
    """Reasons that there is no plan, each a proof on its own."""
    net = graph.net
    heavy = [c for c in range(net.customers) if c not in graph.flyable and net.delivery[c] > net.truck_capacity]
    for customer in heavy:
        yield f"customer {shown(graph.ids[customer])} is too heavy for a truck, and no drone can serve it"
    if not heavy and truck_count is not None and truck_count < (fewest := fewest_trucks(graph)):
        yield f"the fleet is too small: the truck count is {truck_count}, and the loads need at least {fewest}"


def most_trucks(graph: HubGraph, truck_count: int | None, run: Run) -> int:
    """Some best plan needs no more. In it, a truck without customers is needed by a drone at a hub or on a leg."""
    most = graph.net.customers + 2 * len(graph.hubs) * len(graph.flyable)
    if graph.net.fixed_cost and run.best:
        most = int(min(most, run.objective / graph.net.fixed_cost + 1e-6))
    return most if truck_count is None else min(most, truck_count)
