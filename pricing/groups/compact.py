"""One group as variables and rows of a MILP: the model of Gao, Zhen and Wang (section 4), repaired.

The paper's loads can sit at zero, so here they are flows of deliveries and pickups on the arcs. Its flights need not be
tracked, so here each flown customer has its own airtime. Its clock also binds a riding drone, so here only a flown arc
takes flying time. Drones are alike, so they are counted on the truck's arcs and not told apart.

The depot is node `net.depot` at the start, and node `net.depot + 1` at the end. A customer may be a dock for some
sorties if the truck serves it, so it has a second node, after the end, for being a drone's drop.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import quicksum

from bnp.engine.columns import Column
from bnp.kernels.jit import Floats2
from bnp.mip.model import Mip, Solution
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, group_column, token
from bnp.pricing.groups.network import Network, has_clock, horizon

Arc = tuple[int, int]


class Arcs(dict[Arc, Any]):
    """A variable for each arc, which can be summed at a node. It is an amount up to `most`, or else binary."""

    def __init__(self, mip: Mip, name: str, arcs: list[Arc], most: float | None = None) -> None:
        new = mip.binary if most is None else partial(mip.amount, most=most)
        super().__init__({(i, j): new(f"{name}_{i}_{j}") for i, j in arcs})
        self._into: dict[int, list[Any]] = defaultdict(list)
        self._out_of: dict[int, list[Any]] = defaultdict(list)
        for (i, j), variable in self.items():
            self._out_of[i].append(variable)
            self._into[j].append(variable)

    def into(self, node: int) -> Any:
        return quicksum(self._into[node])

    def out_of(self, node: int) -> Any:
        return quicksum(self._out_of[node])

    def surplus(self, node: int) -> Any:
        return self.into(node) - self.out_of(node)

    def chosen(self, solution: Solution) -> list[Arc]:
        return [arc for arc, variable in self.items() if solution[variable] > 0.5]


def open_arcs(net: Network, times: Floats2) -> dict[Arc, float]:
    """The time of each arc between nodes."""
    origins, targets = np.nonzero(np.isfinite(times) & ~np.eye(len(times), dtype=np.bool_))
    pairs = zip(origins.tolist(), targets.tolist(), strict=True)
    return {(i, j + (j == net.depot)): float(times[i, j]) for i, j in pairs}


def variable_count(net: Network) -> int:
    """Roughly, for one group: with no drones, with docks at stations, or with docks at customers too."""
    return (3 if not net.drones else 8 if net.first_dock == net.customers else 14) * (net.depot + 1) ** 2


class _Clock(NamedTuple):
    """By node: when all that come there have come, when its drones leave, and when its service is over."""

    arrives: dict[int, Any]
    launches: dict[int, Any]
    leaves: dict[int, Any]


class GroupModel:
    """
    Attributes
    ----------
    used, serves, cost
        Whether the truck is in use, whether the group serves each customer, and its cost.
    drives, flies
        Binary, by arc.
    """

    def __init__(self, mip: Mip, net: Network, name: str = "") -> None:
        self._mip, self._net, self._name, self._end = mip, net, name, net.depot + 1
        self._driving = open_arcs(net, net.drive)
        self._drops = {self._drop(customer): customer for customer in np.flatnonzero(net.flyable).tolist()}
        self._flying = dict(self._flights())
        self.used = mip.binary(f"used{name}")
        self.drives = Arcs(mip, f"drives{name}", list(self._driving))
        self.flies = Arcs(mip, f"flies{name}", list(self._flying))
        self.serves = [self._visits(customer) + self._visits(self._drop(customer)) for customer in range(net.customers)]
        self._add_paths()
        self._add_loads()
        self._add_sortie_limits()
        self.cost = (
            net.fixed_cost * self.used
            + quicksum(net.drive_cost * time * self.drives[arc] for arc, time in self._driving.items())
            + quicksum(net.fly_cost * time * self.flies[arc] for arc, time in self._flying.items())
            + self._add_clock()
        )

    @property
    def choices(self) -> list[Any]:
        return [*self.drives.values(), *self.flies.values()]

    def column(self, solution: Solution) -> Column:
        """The group in a solution that uses its truck, costed exactly."""
        net, onward, flown = self._net, dict(self.drives.chosen(solution)), self.flies.chosen(solution)
        tokens, stop = [], net.depot
        while stop != self._end:
            tokens.append(token(stop, STOP))
            for drop in [j for i, j in flown if i == stop]:
                while drop in self._drops:
                    tokens.append(token(self._drops[drop], DROP))
                    drop = dict(flown)[drop]
                tokens.append(token(min(drop, net.depot), LAND))
            stop = onward[stop]
        return group_column(net, [*tokens, token(net.depot, STOP)])

    def _drop(self, customer: int) -> int:
        return self._end + 1 + customer

    def _site(self, node: int) -> int:
        return self._drops.get(node, min(node, self._net.depot))

    def _service(self, node: int) -> float:
        return float((self._net.drone_service if node in self._drops else self._net.service)[self._site(node)])

    def _visits(self, node: int) -> Any:
        return self.flies.into(node) if node > self._end else self.drives.into(node)

    def _flights(self) -> Iterator[tuple[Arc, float]]:
        """Each arc that a sortie could fly, with its time."""
        net = self._net
        handling = net.launch_time + net.recovery_time if net.hover else 0.0
        for (origin, target), time in open_arcs(net, net.fly).items():
            for i, j in product(self._flown_nodes(origin), self._flown_nodes(target)):
                services = [self._service(node) for node in (i, j) if node in self._drops]
                if 0 < len(services) <= net.max_drops and time + sum(services) + handling <= net.endurance:
                    yield (i, j), time

    def _flown_nodes(self, node: int) -> list[int]:
        """The dock and the drop that are at the truck's node."""
        return [node] * (node >= self._net.first_dock) + [self._drop(node)] * (self._drop(node) in self._drops)

    def _legs(self) -> Iterator[tuple[int, int, Any, float]]:
        """Each arc of either vehicle, with its variable and its time."""
        for arcs, times in ((self.drives, self._driving), (self.flies, self._flying)):
            for (i, j), time in times.items():
                yield i, j, arcs[i, j], time

    def _by_node(self, name: str, most: float, nodes: Iterable[int] | None = None) -> dict[int, Any]:
        nodes = [*range(self._end + 1), *self._drops] if nodes is None else nodes
        return {node: self._mip.amount(f"{name}{self._name}_{node}", most) for node in nodes}

    def _add_paths(self) -> None:
        net, add, drives, flies = self._net, self._mip.add, self.drives, self.flies
        add(drives.out_of(net.depot) == self.used)
        for site in range(net.depot):
            add(drives.surplus(site) == 0)
            add((self.serves[site] if site < net.customers else drives.into(site)) <= self.used)
        # One order over both vehicles' arcs rules out subtours, and puts each landing after its launch.
        order = self._by_node("order", self._end)
        for i, j, taken, _ in self._legs():
            add(order[j] >= order[i] + 1 - (self._end + 1) * (1 - taken))
        # Not needed, but it cuts off the shortest subtours, which the order lets through in the LP.
        for (i, j), taken in drives.items():
            if (j, i) in drives:
                add(taken + drives[j, i] <= drives.into(i))
        if not flies:
            return
        riders = Arcs(self._mip, f"riders{self._name}", list(drives), net.drones)
        add(riders.out_of(net.depot) + flies.out_of(net.depot) == net.drones * self.used)
        for arc, riding in riders.items():
            add(riding <= net.drones * drives[arc])
        for site in range(net.depot):
            add(riders.surplus(site) + flies.surplus(site) == 0)
        for drop in self._drops:
            add(flies.surplus(drop) == 0)
        for (i, j), taken in flies.items():
            for dock in (node for node in (i, j) if node < net.depot):
                add(taken <= drives.into(dock))

    def _add_loads(self) -> None:
        net, add, count = self._net, self._mip.add, self._net.customers
        total = float(net.delivery.sum() + net.pickup.sum())
        if total <= min(net.truck_capacity, net.drone_capacity):
            return
        # Loads are shares of a truck.
        unit = min(net.truck_capacity, total)
        aboard: dict[Any, Any] = defaultdict(float)
        # A drone lands with no deliveries left, and launches with no pickups.
        for name, loads, end, sign in (("deliveries", net.delivery, 1, 1), ("pickups", net.pickup, 0, -1)):
            if not loads.any():
                continue
            driven = Arcs(self._mip, f"{name}_driven{self._name}", list(self.drives), 1.0)
            loaded = [arc for arc in self.flies if arc[end] in self._drops]
            flown = Arcs(self._mip, f"{name}_flown{self._name}", loaded, 1.0)
            for node in (*range(net.depot), *self._drops):
                left_here = sign * loads[self._site(node)] / unit * self._visits(node)
                add(driven.surplus(node) + flown.surplus(node) == left_here)
            add(quicksum(loads[site] / unit * self.serves[site] for site in range(count)) <= self.used)
            for is_flown, flows in enumerate((driven, flown)):
                for arc, flow in flows.items():
                    aboard[is_flown, arc] += flow
        for (is_flown, arc), load in aboard.items():
            add(load <= (min(net.drone_capacity / unit, 1.0) * self.flies[arc] if is_flown else self.drives[arc]))

    def _add_sortie_limits(self) -> None:
        net = self._net
        airtimes = {(i, j): time + self._service(j) * (j in self._drops) for (i, j), time in self._flying.items()}
        if airtimes and net.endurance < np.inf:
            self._limit_sorties("airtime", {arc: time / net.endurance for arc, time in airtimes.items()})
        if airtimes and 1 < net.max_drops < net.most_served:
            self._limit_sorties("drops", {(i, j): (j in self._drops) / net.max_drops for i, j in airtimes})

    def _limit_sorties(self, name: str, shares: dict[Arc, float]) -> None:
        """The shares of a sortie's arcs add up to at most 1."""
        so_far = self._by_node(name, 1.0, self._drops)
        for (i, j), share in shares.items():
            self._mip.add(so_far.get(i, 0.0) + share - (1 + share) * (1 - self.flies[i, j]) <= so_far.get(j, 1.0))

    def _add_clock(self) -> Any:
        """Returns the cost of lateness and wages."""
        net, mip = self._net, self._mip
        if not has_clock(net):
            return 0.0
        is_home_timed, longest = net.wage or net.shift < np.inf, _longest_leg_of_interest(net, mip.ceiling)
        legs = [(i, j, on, min(time, longest)) for i, j, on, time in self._legs() if is_home_timed or j != self._end]
        services = {node: min(self._service(node), longest) for node in (*range(self._end + 1), *self._drops)}
        longest_into: dict[int, float] = defaultdict(float)
        for _, j, _, time in legs:
            longest_into[self._site(j)] = max(longest_into[self._site(j)], time)
        latest = sum(longest_into.values()) + np.maximum(net.service, net.drone_service).clip(max=longest).sum()
        latest += net.ready.max() + net.most_served * (net.launch_time + net.recovery_time)
        latest = max(0.0, min(latest, horizon(net, mip.ceiling), net.shift))
        timed = np.flatnonzero(net.due < latest).tolist() if net.late_cost else []
        if not timed and not is_home_timed and not net.hover:
            return 0.0
        clock = self._add_times(legs, services, latest)
        home = clock.leaves[self._end]
        if net.hover:
            self._add_hover(clock, latest)
        if is_home_timed:
            # Not needed, but the big Ms let the LP be home at once.
            for customer in np.flatnonzero(net.ready).tolist():
                nodes = self._nodes_of(customer)
                mip.add(home >= quicksum((net.ready[customer] + services[at]) * self._visits(at) for at in nodes))
            mip.add(home >= quicksum((time + services[j]) * on for i, j, on, time in legs if (i, j) in self.drives))
        if net.shift < 0:
            mip.restrict(self.used, upper=0)
        return (net.wage * home if net.wage else 0.0) + self._add_due_times(clock.leaves, timed, latest)

    def _nodes_of(self, customer: int) -> list[int]:
        return [customer, self._drop(customer)] if self._net.flyable[customer] else [customer]

    def _add_times(self, legs: list[tuple[int, int, Any, float]], services: dict[int, float], latest: float) -> _Clock:
        net, add = self._net, self._mip.add
        arrives, leaves = self._by_node("arrives", latest), self._by_node("leaves", latest)
        launches = leaves | self._by_node("launches", latest, range(net.first_dock, net.customers))
        for i, j, taken, time in legs:
            start = leaves[i] if (i, j) in self.drives else launches[i]
            add(arrives[j] >= start + time - (latest + time) * (1 - taken))
        for node, service in services.items():
            site, begins = self._site(node), arrives[node]
            if net.first_dock <= node <= self._end:
                handling = net.recovery_time * self.flies.into(node) + net.launch_time * self.flies.out_of(node)
                add(launches[node] >= arrives[node] + handling)
                begins = launches[node]
            if site < net.customers:
                add(leaves[node] >= begins + service * self._visits(node))
            if net.ready[site]:
                add(leaves[node] >= (net.ready[site] + service) * self._visits(node))
        return _Clock(arrives, launches, leaves)

    def _add_hover(self, clock: _Clock, latest: float) -> None:
        """A sortie's drops hand on the time at which it left. The model's times may be later than the earliest."""
        net, add = self._net, self._mip.add
        left = self._by_node("left", latest, self._drops)
        for (i, j), time in self._flying.items():
            unflown = 1 - self.flies[i, j]
            if j in self._drops:
                add(left[j] <= left.get(i, clock.launches[i]) + latest * unflown)
                continue
            if j == self._end:
                recovered, most = clock.leaves[i] + time + net.recovery_time, latest + time + net.recovery_time
            else:
                recovered, most = clock.arrives[j] + net.recovery_time * self.flies.into(j), latest
            allowed = net.endurance - net.launch_time
            add(recovered - left[i] <= allowed + max(0.0, most - allowed) * unflown)

    def _add_due_times(self, leaves: dict[int, Any], timed: list[int], latest: float) -> Any:
        """Returns the cost of lateness. A due time before the truck's start binds only if the group serves it."""
        net, mip = self._net, self._mip
        if net.late_cost == np.inf:
            for customer in timed:
                for node in self._nodes_of(customer):
                    mip.restrict(leaves[node], upper=max(0.0, net.due[customer]))
                if net.due[customer] < 0:
                    mip.add(self.serves[customer] <= 0)
            return 0.0
        lateness = []
        for customer in timed:
            due = net.due[customer]
            lateness.append(
                mip.amount(f"lateness{self._name}_{customer}", min(latest - due, mip.ceiling / net.late_cost))
            )
            for node in self._nodes_of(customer):
                mip.add(lateness[-1] >= leaves[node] - (due if due >= 0 else due * self._visits(node)))
        return net.late_cost * quicksum(lateness)


def _longest_leg_of_interest(net: Network, ceiling: float) -> float:
    """After a longer leg, a group is too late or too dear, or no drone may hover so long. It would dwarf the rest."""
    last_due = net.due[np.isfinite(net.due)].max(initial=0.0)
    last_due += (
        ceiling / net.late_cost if net.late_cost < np.inf and net.late_cost and np.isfinite(net.due).any() else 0.0
    )
    last_home = min(net.shift, ceiling / net.wage) if net.wage else net.shift
    last = last_home if net.wage or net.shift < np.inf else last_due
    return float(2 * max(0.0, last, net.endurance if net.hover else 0.0)) or np.inf
