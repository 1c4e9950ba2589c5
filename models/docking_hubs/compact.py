"""ARC-M (Wang and Sheu, section 3.2), repaired to agree with PATH-M.

Row (10) holds at hubs only, no vehicle passes a site twice, and a sortie's load starts again at each launch. A drone
rides an arc on whichever truck has a seat. Trucks that visit only hubs are counted by route, since a plan may need more
of them than it has customers.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from itertools import pairwise, permutations
from typing import Any

import numpy as np
from pyscipopt import quicksum

from bnp.engine import mip
from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.engine.scaling import Scale, solve_to_scale
from bnp.instances.instance import Instance
from bnp.pricing.compact import Arcs
from bnp.pricing.hubs.space import DRIVEN, FLOWN, RIDDEN, Space
from bnp.pricing.network import costed_legs, rough_cost, scaled

_MOST_HUBS = 6


class ArcModel:
    def __init__(self, space: Space, truck_count: int | None, budget: Budget) -> None:
        net, self.model = space.net, mip.new_model()
        self._space, self._costs = space, space.arc_costs(net)
        trucks = net.customers if truck_count is None else min(truck_count, net.customers)
        # Vehicles are alike, so the first customer of each is no earlier than its own number.
        self._trucks = [self._add_path(DRIVEN, k, range(k, net.customers)) for k in range(trucks) if not budget.spent]
        self._drones = [
            self._add_path(RIDDEN, d, space.flyable[d:]) for d in range(len(space.flyable)) if not budget.spent
        ]
        hubs = space.hubs if space.flyable else ()
        orders = ((net.depot, *order, net.depot) for size in range(len(hubs)) for order in permutations(hubs, size + 1))
        shuttles = (
            space.column(nodes) for nodes in orders if all(self._costs[arc] < math.inf for arc in pairwise(nodes))
        )
        self._shuttles = [(column, self.model.addVar(vtype="B")) for column in shuttles for _ in space.flyable]
        for (one, earlier), (other, later) in pairwise(self._shuttles):
            if one is other:
                self.model.addCons(later <= earlier)
        self._add_links(truck_count)
        paths = [*self._trucks, *self._drones]
        self.choices = [*(taken for path in paths for taken in path.values()), *(used for _, used in self._shuttles)]
        self.cost = quicksum(self._costs[arc] * taken for path in paths for arc, taken in path.items())
        self.cost += quicksum(column.cost * used for column, used in self._shuttles)

    def _add_path(self, kind: int, number: int, may_serve: Sequence[int]) -> Arcs:
        space, net, add = self._space, self._space.net, self.model.addCons
        start = space.node(kind, net.depot)
        served = [space.node(DRIVEN if kind == DRIVEN else FLOWN, customer) for customer in may_serve]
        nodes = served + [space.node(kind, site) for site in range(net.customers * (kind == DRIVEN), space.sites)]
        arcs = [(i, j) for i in nodes for j in nodes if self._costs[i, j] < math.inf]
        path = Arcs(self.model, f"{'truck' if kind == DRIVEN else 'drone'}{number}", arcs, "B")
        add(path.out_of(start) <= 1)
        add(path.out_of(start) <= quicksum(map(path.into, served)))
        for node in nodes:
            add(path.surplus(node) == 0)
        for site in range(net.depot):
            add(quicksum(path.into(space.node(each, site)) for each in range(3)) <= path.out_of(start))
        order = [self.model.addVar(ub=space.sites) for _ in range(space.sites)]
        for (i, j), taken in path.items():
            if j != start:
                add(order[j % space.sites] >= order[i % space.sites] + 1 - (space.sites + 1) * (1 - taken))
            if start not in (i, j) and (j, i) in path:
                add(taken + path[j, i] <= path.into(i))
        if kind == DRIVEN and net.truck_capacity < math.inf:
            add(
                quicksum(net.delivery[node] / net.truck_capacity * path.into(node) for node in served)
                <= path.out_of(start)
            )
        if kind == RIDDEN:
            self._limit_sorties(path, np.tile(net.delivery, (space.sites, 1)) / net.drone_capacity)
            self._limit_sorties(path, (net.fly + net.service) / net.endurance if net.endurance < math.inf else None)
            self._limit_sorties(path, np.tile(np.arange(space.sites) < net.customers, (space.sites, 1)) / net.max_drops)
        return path

    def _limit_sorties(self, path: Arcs, shares: np.ndarray | None) -> None:
        """The shares of a sortie's arcs add up to at most 1."""
        if shares is None or not shares.any():
            return
        sites = self._space.sites
        so_far = {node: self.model.addVar(ub=1) for node in range(FLOWN * sites, self._space.size)}
        for (i, j), taken in path.items():
            if i in so_far or j in so_far:
                share = min(shares[i % sites, j % sites], 2.0)
                self.model.addCons(so_far.get(i, 0.0) + share - (1 + share) * (1 - taken) <= so_far.get(j, 1.0))

    def _add_links(self, truck_count: int | None) -> None:
        space, net, add = self._space, self._space.net, self.model.addCons

        def trucks_at(site: int) -> Any:
            shuttling = quicksum(used for column, used in self._shuttles if site in column.detail)
            return quicksum(truck.into(site) for truck in self._trucks) + shuttling

        def drones_at(kind: int, site: int) -> Any:
            return quicksum(drone.into(space.node(kind, site)) for drone in self._drones)

        for customer in range(net.customers):
            add(trucks_at(customer) + drones_at(FLOWN, customer) == 1)
        for hub in space.hubs:
            add(drones_at(RIDDEN, hub) <= space.per_hub * trucks_at(hub))
        if truck_count is not None:
            add(trucks_at(net.depot) <= truck_count)
        for leg in permutations(range(space.sites), 2) if space.seats else ():
            ridden = (space.node(RIDDEN, leg[0]), space.node(RIDDEN, leg[1]))
            driving = [truck.get(leg, 0) for truck in self._trucks]
            driving += [used for column, used in self._shuttles if leg in pairwise(column.detail)]
            add(quicksum(drone.get(ridden, 0) for drone in self._drones) <= space.seats * quicksum(driving))

    def columns(self, solution: Any) -> list[Column]:
        columns = [column for column, used in self._shuttles if solution[used] > 0.5]
        for path in (*self._trucks, *self._drones):
            if onward := dict(path.chosen(solution)):
                nodes = [next(node for node in onward if node % self._space.sites == self._space.net.depot)]
                while len(nodes) <= len(onward):
                    nodes.append(onward[nodes[-1]])
                columns.append(self._space.column(nodes))
        return columns


def _arc_model(space: Space, truck_count: int | None, budget: Budget) -> ArcModel | None:
    """None if it would be too large."""
    variables = (space.net.customers + 3 * len(space.flyable)) * space.sites**2
    if variables > mip.MOST_VARIABLES or (space.flyable and len(space.hubs) > _MOST_HUBS):
        return None
    return ArcModel(space, truck_count, budget)


def solve_by_milp(space: Space, truck_count: int | None, is_valid: Callable[[list[Column]], bool], run: Run) -> None:
    """`is_valid` checks the columns of a solution exactly."""

    def solve(scale: Scale, inner: Run) -> None:
        small = copy(space)
        small.net = scaled(space.net, scale)
        compact = _arc_model(small, truck_count, inner.budget)
        if compact is None:
            inner.obstacle = "size limit"
            return

        def read(solution: Any) -> list[Column]:
            columns = compact.columns(solution)
            return columns if is_valid(columns) else [Column(math.inf, ())]

        mip.solve_compact(compact.model, compact.cost, compact.choices, read, inner, rough_cost(small.net))

    solve_to_scale(solve, costed_legs(space.net), run)


def standalone_model(instance: Instance) -> Any:
    compact = _arc_model(Space(instance), instance.truck.count, Budget())
    if compact:
        compact.model.setObjective(compact.cost)
    return compact and compact.model
