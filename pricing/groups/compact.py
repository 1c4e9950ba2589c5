"""One group as variables and rows of a MILP: the model of Gao, Zhen and Wang (section 4), repaired.

The paper's loads can sit at zero, so here they are flows of deliveries and pickups on the arcs. Its flights need not be
tracked, so here each flown customer has its own airtime. Its clock also binds a riding drone, so here only a flown arc
takes flying time. Drones are alike, so they are counted on the truck's arcs and not told apart.

The depot is node `net.depot` at the start, and node `net.depot + 1` at the end.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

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
    return (8 if net.drones else 3) * (net.depot + 1) ** 2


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
        self._flying = {arc: time for arc, time in open_arcs(net, net.fly).items() if self._can_fly(arc, time)}
        self.used = mip.binary(f"used{name}")
        self.drives = Arcs(mip, f"drives{name}", list(self._driving))
        self.flies = Arcs(mip, f"flies{name}", list(self._flying))
        self.serves = [self.drives.into(customer) + self.flies.into(customer) for customer in range(net.customers)]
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
                while drop < net.customers:
                    tokens.append(token(drop, DROP))
                    drop = dict(flown)[drop]
                tokens.append(token(min(drop, net.depot), LAND))
            stop = onward[stop]
        return group_column(net, [*tokens, token(net.depot, STOP)])

    def _can_fly(self, arc: Arc, time: float) -> bool:
        customers = [node for node in arc if node < self._net.customers]
        airtime = time + self._net.drone_service[customers].sum()
        return bool(customers and self._net.flyable[customers].all() and airtime <= self._net.endurance)

    def _legs(self) -> Iterator[tuple[int, int, Any, float]]:
        """Each arc of either vehicle, with its variable and its time to the end of service."""
        net = self._net
        for arcs, times, service in (
            (self.drives, self._driving, net.service),
            (self.flies, self._flying, net.drone_service),
        ):
            for (i, j), time in times.items():
                yield i, j, arcs[i, j], time + service[min(j, net.depot)]

    def _by_node(self, name: str, most: float) -> list[Any]:
        return [self._mip.amount(f"{name}{self._name}_{node}", most) for node in range(self._end + 1)]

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
            if site < net.customers:
                add(flies.surplus(site) == 0)
        for (i, j), taken in flies.items():
            for station in (node for node in (i, j) if net.customers <= node < net.depot):
                add(taken <= drives.into(station))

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
            flown = Arcs(self._mip, f"{name}_flown{self._name}", [arc for arc in self.flies if arc[end] < count], 1.0)
            for site in range(net.depot):
                left_here = sign * loads[site] / unit * self.serves[site] if site < count else 0
                add(driven.surplus(site) + flown.surplus(site) == left_here)
            add(quicksum(loads[site] / unit * self.serves[site] for site in range(count)) <= self.used)
            for is_flown, flows in enumerate((driven, flown)):
                for arc, flow in flows.items():
                    aboard[is_flown, arc] += flow
        for (is_flown, arc), load in aboard.items():
            add(load <= (min(net.drone_capacity / unit, 1.0) * self.flies[arc] if is_flown else self.drives[arc]))

    def _add_sortie_limits(self) -> None:
        net = self._net
        airtimes = {(i, j): time + net.drone_service[min(j, net.depot)] for (i, j), time in self._flying.items()}
        if airtimes and net.endurance < np.inf:
            self._limit_sorties("airtime", {arc: time / net.endurance for arc, time in airtimes.items()})
        if airtimes and net.max_drops < net.most_served:
            self._limit_sorties("drops", {(i, j): (j < net.customers) / net.max_drops for i, j in airtimes})

    def _limit_sorties(self, name: str, shares: dict[Arc, float]) -> None:
        """The shares of a sortie's arcs add up to at most 1."""
        so_far, count = self._by_node(name, 1.0), self._net.customers
        for (i, j), share in shares.items():
            before, after = so_far[i] if i < count else 0.0, so_far[j] if j < count else 1.0
            self._mip.add(before + share - (1 + share) * (1 - self.flies[i, j]) <= after)

    def _add_clock(self) -> Any:
        """Returns the cost of lateness and wages."""
        net, mip = self._net, self._mip
        if not has_clock(net):
            return 0.0
        is_home_timed, longest = net.wage or net.shift < np.inf, _longest_leg_of_interest(net, mip.ceiling)
        legs = [(i, j, on, min(time, longest)) for i, j, on, time in self._legs() if is_home_timed or j != self._end]
        longest_into: dict[int, float] = defaultdict(float)
        for _, j, _, time in legs:
            longest_into[j] = max(longest_into[j], time)
        each = net.launch_time + net.recovery_time
        latest = sum(longest_into.values()) + net.ready.max() + net.most_served * each
        latest = max(0.0, min(latest, horizon(net, mip.ceiling), net.shift))
        timed = np.flatnonzero(net.due < latest).tolist() if net.late_cost else []
        if not timed and not is_home_timed:
            return 0.0
        leaves = self._by_node("leaves", latest)
        for i, j, taken, time in legs:
            most_handling = net.drones * each * (j >= net.customers)
            mip.add(leaves[j] >= leaves[i] + time + self._handling(j) - (latest + time + most_handling) * (1 - taken))
        if net.launch_time:
            mip.add(leaves[net.depot] >= self._handling(net.depot))
        for customer in np.flatnonzero(net.ready).tolist():
            by_truck, by_drone = net.ready[customer] + np.array([net.service[customer], net.drone_service[customer]])
            finish = by_truck * self.drives.into(customer) + by_drone * self.flies.into(customer)
            mip.add(leaves[customer] >= finish)
            if is_home_timed:
                mip.add(leaves[self._end] >= finish)
        if is_home_timed:
            # Not needed, but the big Ms let the LP be home at once.
            driving = (
                time * taken for i, j, taken, time in legs if (i, j) in self.drives and taken is self.drives[i, j]
            )
            mip.add(leaves[self._end] >= quicksum(driving))
        if net.shift < 0:
            mip.restrict(self.used, upper=0)
        wages = net.wage * leaves[self._end] if net.wage else 0.0
        return wages + self._add_due_times(leaves, timed, latest)

    def _handling(self, node: int) -> Any:
        """The time that a dock spends on recoveries and launches."""
        net = self._net
        if node < net.customers or not net.recovery_time + net.launch_time:
            return 0.0
        return net.recovery_time * self.flies.into(node) + net.launch_time * self.flies.out_of(node)

    def _add_due_times(self, leaves: list[Any], timed: list[int], latest: float) -> Any:
        """Returns the cost of lateness. A due time before the truck's start binds only if the group serves it."""
        net, mip = self._net, self._mip
        if net.late_cost == np.inf:
            for customer in timed:
                mip.restrict(leaves[customer], upper=max(0.0, net.due[customer]))
                if net.due[customer] < 0:
                    mip.add(self.serves[customer] <= 0)
            return 0.0
        lateness = []
        for customer in timed:
            due = net.due[customer]
            lateness.append(
                mip.amount(f"lateness{self._name}_{customer}", min(latest - due, mip.ceiling / net.late_cost))
            )
            mip.add(lateness[-1] >= leaves[customer] - (due if due >= 0 else due * self.serves[customer]))
        return net.late_cost * quicksum(lateness)


def _longest_leg_of_interest(net: Network, ceiling: float) -> float:
    """After a longer leg, a group that heeds the clock is too late or too dear. That leg would dwarf the others."""
    last_due = net.due[np.isfinite(net.due)].max(initial=0.0)
    last_due += (
        ceiling / net.late_cost if net.late_cost < np.inf and net.late_cost and np.isfinite(net.due).any() else 0.0
    )
    last_home = min(net.shift, ceiling / net.wage) if net.wage else net.shift
    return float(2 * max(0.0, last_home if net.wage or net.shift < np.inf else last_due)) or np.inf
