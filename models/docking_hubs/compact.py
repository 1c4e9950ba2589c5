"""ARC-M (Wang and Sheu, section 3.2), repaired to agree with PATH-M.

Row (10) holds at hubs only, no vehicle passes a site twice, and a sortie's load starts again at each launch. A drone
rides an arc on whichever truck has a seat. Trucks that visit only hubs, the *shuttles*, are counted by route, since a
plan may need more of them than it has customers.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise, permutations
from typing import Any

import numpy as np
from pyscipopt import quicksum

from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.instances.instance import Instance
from bnp.mip.model import MOST_VARIABLES, Mip, Solution
from bnp.mip.proving import Formulation, prove
from bnp.pricing.groups.compact import Arcs
from bnp.pricing.hub_paths.graph import DRIVEN, FLOWN, RIDDEN, HubGraph

_MOST_HUBS = 6


class ArcModel:
    def __init__(self, mip: Mip, graph: HubGraph, truck_count: int | None) -> None:
        net, self._mip = graph.net, mip
        self._graph, self._costs = graph, graph.arc_costs()
        trucks = net.customers if truck_count is None else min(truck_count, net.customers)
        # Vehicles are alike, so the first customer of each is no earlier than its own number.
        self._trucks = [self._add_path(DRIVEN, k, range(k, net.customers)) for k in range(trucks)]
        self._drones = [self._add_path(RIDDEN, d, graph.flyable[d:]) for d in range(len(graph.flyable))]
        hubs = graph.hubs if graph.flyable else ()
        orders = ((net.depot, *order, net.depot) for size in range(len(hubs)) for order in permutations(hubs, size + 1))
        shuttles = (
            graph.column(nodes) for nodes in orders if all(self._costs[arc] < math.inf for arc in pairwise(nodes))
        )
        self._shuttles = [(column, self._mip.binary()) for column in shuttles for _ in graph.flyable]
        for (one, earlier), (other, later) in pairwise(self._shuttles):
            if one is other:
                self._mip.add(later <= earlier)
        self._tie_paths_together(truck_count)
        paths = [*self._trucks, *self._drones]
        self.choices = [*(taken for path in paths for taken in path.values()), *(used for _, used in self._shuttles)]
        self.cost = quicksum(self._costs[arc] * taken for path in paths for arc, taken in path.items())
        self.cost += quicksum(column.cost * used for column, used in self._shuttles)

    def _add_path(self, kind: int, number: int, may_serve: Sequence[int]) -> Arcs:
        graph, net, add = self._graph, self._graph.net, self._mip.add
        start = graph.node(kind, net.depot)
        served = [graph.node(DRIVEN if kind == DRIVEN else FLOWN, customer) for customer in may_serve]
        nodes = served + [graph.node(kind, site) for site in range(net.customers * (kind == DRIVEN), graph.sites)]
        arcs = [(i, j) for i in nodes for j in nodes if self._costs[i, j] < math.inf]
        path = Arcs(self._mip, f"{'truck' if kind == DRIVEN else 'drone'}{number}", arcs)
        add(path.out_of(start) <= 1)
        add(path.out_of(start) <= quicksum(map(path.into, served)))
        for node in nodes:
            add(path.surplus(node) == 0)
        for site in range(net.depot):
            add(quicksum(path.into(graph.node(each, site)) for each in range(3)) <= path.out_of(start))
        order = [self._mip.amount("", graph.sites) for _ in range(graph.sites)]
        for (i, j), taken in path.items():
            if j != start:
                add(order[j % graph.sites] >= order[i % graph.sites] + 1 - (graph.sites + 1) * (1 - taken))
            if start not in (i, j) and (j, i) in path:
                add(taken + path[j, i] <= path.into(i))
        if kind == DRIVEN and net.truck_capacity < math.inf:
            add(
                quicksum(net.delivery[node] / net.truck_capacity * path.into(node) for node in served)
                <= path.out_of(start)
            )
        if kind == RIDDEN:
            self._limit_sorties(path, np.tile(net.delivery, (graph.sites, 1)) / net.drone_capacity)
            self._limit_sorties(path, (net.fly + net.service) / net.endurance if net.endurance < math.inf else None)
            self._limit_sorties(path, np.tile(np.arange(graph.sites) < net.customers, (graph.sites, 1)) / net.max_drops)
        return path

    def _limit_sorties(self, path: Arcs, shares: np.ndarray | None) -> None:
        """The shares of a sortie's arcs add up to at most 1."""
        if shares is None or not shares.any():
            return
        sites = self._graph.sites
        so_far = {node: self._mip.amount("", 1) for node in range(FLOWN * sites, self._graph.size)}
        for (i, j), taken in path.items():
            if i in so_far or j in so_far:
                share = min(shares[i % sites, j % sites], 2.0)
                self._mip.add(so_far.get(i, 0.0) + share - (1 + share) * (1 - taken) <= so_far.get(j, 1.0))

    def _trucks_at(self, site: int) -> Any:
        shuttling = quicksum(used for column, used in self._shuttles if site in column.detail)
        return quicksum(truck.into(site) for truck in self._trucks) + shuttling

    def _tie_paths_together(self, truck_count: int | None) -> None:
        graph, net, add, trucks_at = self._graph, self._graph.net, self._mip.add, self._trucks_at

        def drones_at(kind: int, site: int) -> Any:
            return quicksum(drone.into(graph.node(kind, site)) for drone in self._drones)

        for customer in range(net.customers):
            add(trucks_at(customer) + drones_at(FLOWN, customer) == 1)
        for hub in graph.hubs:
            add(drones_at(RIDDEN, hub) <= graph.per_hub * trucks_at(hub))
        if truck_count is not None:
            add(trucks_at(net.depot) <= truck_count)
        for leg in permutations(range(graph.sites), 2) if graph.seats else ():
            ridden = (graph.node(RIDDEN, leg[0]), graph.node(RIDDEN, leg[1]))
            driving = [truck.get(leg, 0) for truck in self._trucks]
            driving += [used for column, used in self._shuttles if leg in pairwise(column.detail)]
            add(quicksum(drone.get(ridden, 0) for drone in self._drones) <= graph.seats * quicksum(driving))

    def columns(self, solution: Solution) -> list[Column]:
        columns = [column for column, used in self._shuttles if solution[used] > 0.5]
        for path in (*self._trucks, *self._drones):
            if onward := dict(path.chosen(solution)):
                nodes = [next(node for node in onward if node % self._graph.sites == self._graph.net.depot)]
                while len(nodes) <= len(onward):
                    nodes.append(onward[nodes[-1]])
                columns.append(self._graph.column(nodes))
        return columns


def _is_too_large(graph: HubGraph) -> bool:
    variables = (graph.net.customers + 3 * len(graph.flyable)) * graph.sites**2
    return variables > MOST_VARIABLES or bool(graph.flyable and len(graph.hubs) > _MOST_HUBS)


def solve_by_milp(graph: HubGraph, truck_count: int | None, is_valid: Callable[[list[Column]], bool], run: Run) -> None:
    """`is_valid` checks the columns of a solution exactly."""

    def formulate(mip: Mip) -> Formulation:
        compact = ArcModel(mip, graph, truck_count)

        def read(solution: Solution) -> list[Column]:
            columns = compact.columns(solution)
            return columns if is_valid(columns) else [Column(math.inf, ())]

        return Formulation(compact.cost, compact.choices, read)

    if _is_too_large(graph):
        run.give_up("size limit")
    else:
        prove(formulate, run)


def standalone_model(instance: Instance) -> Any:
    if _is_too_large(graph := HubGraph(instance)):
        return None
    mip = Mip(is_scaled=False)
    return mip.for_file(ArcModel(mip, graph, instance.truck.count).cost)
