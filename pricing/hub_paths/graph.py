"""The graph of both kinds of column. A site has three nodes: driven to, ridden to or landed at, and flown to.

A column's detail is its nodes. Rows count its features, which are its arcs and its hops. A hop is a sortie's
launch with its landing.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.instances.instance import Instance, Truck
from bnp.instances.plan import DronePath, Plan, Route
from bnp.kernels.jit import Floats, Floats2, Ints
from bnp.pricing.groups.network import Network, build_network, ordered_sites, times_cost, widened, without_costs

DRIVEN, RIDDEN, FLOWN = 0, 1, 2
_REMEMBERED_COLUMNS = 50_000


class ByFeature(NamedTuple):
    arcs: Floats2  # [node, next node]
    hops: Floats2  # [launch, landing]

    @property
    def legs(self) -> Floats2:
        """The arcs that are driven."""
        return self.arcs[: len(self.hops), : len(self.hops)]


class Features(NamedTuple):
    """Of a batch. Each entry is one use of a feature by a column."""

    known: Ints  # those that occur, in order
    positions: Ints  # by entry, in `known`
    owners: Ints


def hub_network(instance: Instance) -> Network:
    """Flown parcels take no room on a truck, and drones need no seat to fly from the depot."""
    sites = [replace(site, pickup=0.0, due=None) for site in instance.sites]
    truck: Truck = replace(instance.truck, capacity=None)
    net = build_network(
        replace(instance, sites=sites, truck=truck, drone=instance.drone and replace(instance.drone, per_truck=1))
    )
    return net._replace(truck_capacity=widened(instance.truck.capacity))


class HubGraph:
    """
    Attributes
    ----------
    seats, per_hub
        The drones on a truck's leg, and through a hub for each truck's visit. Neither is above the most drone paths.
    """

    def __init__(self, instance: Instance) -> None:
        net = self.net = hub_network(instance)
        self.ids = [site.id for site in ordered_sites(instance)]
        self.sites, self.size = len(self.ids), 3 * len(self.ids)
        self.hubs = range(net.customers, net.depot)
        self.flyable = [c for c in np.flatnonzero(net.flyable).tolist() if net.service[c] <= net.endurance]
        drone, most = instance.drone, len(self.flyable)
        self.seats = min(drone.per_truck, most) if drone else 0
        self.per_hub = most if drone is None or drone.per_hub is None else min(drone.per_hub, most)
        self._features: WeakKeyDictionary[Batch, Features] = WeakKeyDictionary()
        self._listed = lru_cache(_REMEMBERED_COLUMNS)(lambda nodes: np.fromiter(self._features_of(nodes), np.int64))

    def node(self, kind: int, site: int) -> int:
        return kind * self.sites + site

    def arc(self, origin: int, target: int) -> int:
        return origin * self.size + target

    def hop(self, launch: int, land: int) -> int:
        return self.size**2 + launch * self.sites + land

    def by_feature(self, features: Ints, amounts: Floats) -> ByFeature:
        """The sums of the amounts."""
        sums = np.bincount(features, amounts, self.hop(self.sites, 0)).astype(np.float64, copy=False)
        return ByFeature(sums[: self.size**2].reshape(self.size, -1), sums[self.size**2 :].reshape(self.sites, -1))

    def arc_costs(self, *, farkas: bool = False) -> Floats2:
        """By arc, and infinite where there is none. The fixed cost is on a truck's first arc."""
        net = without_costs(self.net) if farkas else self.net
        costs = np.full((3, self.sites, 3, self.sites), np.inf)
        costs[DRIVEN, :, DRIVEN] = times_cost(net.drive_cost, net.drive)
        costs[DRIVEN, net.depot, DRIVEN] += net.fixed_cost
        if self.flyable:
            flights, can_fly = times_cost(net.fly_cost, net.fly), np.isin(np.arange(self.sites), self.flyable)
            costs[RIDDEN, :, RIDDEN] = np.where(np.isfinite(net.drive) & bool(self.seats), 0.0, np.inf)
            costs[RIDDEN, :, FLOWN] = costs[FLOWN, :, FLOWN] = np.where(can_fly, flights, np.inf)
            costs[FLOWN, :, RIDDEN, net.customers :] = flights[:, net.customers :]
        sites = np.arange(self.sites)
        costs[:, sites, :, sites] = np.inf
        return costs.reshape(self.size, self.size)

    def column(self, nodes: Sequence[int]) -> Column:
        net, cost = self.net, self.net.fixed_cost * (nodes[0] < self.sites)
        for (kind, site), (next_kind, target) in pairwise(divmod(node, self.sites) for node in nodes):
            if kind == DRIVEN:
                cost += net.drive_cost * net.drive[site, target]
            elif FLOWN in (kind, next_kind):
                cost += net.fly_cost * net.fly[site, target]
        served = (divmod(node, self.sites) for node in nodes)
        return Column(
            float(cost), tuple(site for kind, site in served if kind != RIDDEN and site < net.customers), tuple(nodes)
        )

    def nodes_of(self, detail: tuple[int, ...] | Route | DronePath) -> tuple[int, ...]:
        if isinstance(detail, tuple):
            return detail
        sites = map(self.ids.index, detail.stops)
        if isinstance(detail, Route):
            return tuple(sites)
        return tuple(self.node(FLOWN if self.ids[site] in detail.serves else RIDDEN, site) for site in sites)

    def columns_of(self, plan: Plan) -> list[Column]:
        paths = [path for path in plan.drone_paths or () if path.serves]
        vehicles: list[Route | DronePath] = [*plan.routes, *paths]
        return [self.column(self.nodes_of(each)) for each in vehicles]

    def plan_of(self, columns: Sequence[Column]) -> Plan:
        routes, paths = [], []
        for column in sorted(columns, key=lambda column: min(column.items, default=math.inf)):
            stops = [self.ids[node % self.sites] for node in column.detail]
            if column.detail[0] < self.sites:
                routes.append(Route(stops))
            else:
                paths.append(DronePath(stops, [self.ids[customer] for customer in column.items]))
        return Plan(routes, paths)

    def features(self, batch: Batch) -> Features:
        """Every row asks for the same batch in turn, so they are kept."""
        if batch not in self._features:
            listed = [self._listed(self.nodes_of(column.detail)) for column in batch.columns()]
            owners = np.repeat(np.arange(len(batch)), [len(each) for each in listed])
            known, positions = np.unique(np.concatenate([owners[:0], *listed]), return_inverse=True)
            self._features[batch] = Features(known, positions, owners)
        return self._features[batch]

    def _features_of(self, nodes: Sequence[int]) -> Iterator[int]:
        launch = nodes[0] % self.sites
        for origin, target in pairwise(nodes):
            yield self.arc(origin, target)
            kind, site = divmod(target, self.sites)
            if kind != FLOWN:
                if origin // self.sites == FLOWN:
                    yield self.hop(launch, site)
                launch = site
