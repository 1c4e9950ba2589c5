"""Pricing for the relaxation over truck arcs and sorties.

Its own rows say that at each dock the launches, and the landings, are at most the drones of the trucks that stop there.
On one-way times they also say that as many trucks leave a site as enter it. Otherwise a column stands for a leg in
either direction. It forgets that a sortie lands later on the same truck, and all of the clock but its earliest.

Until `list_sorties` is called, a flown customer is a column of its own, which has its `shares` of a drone and of a
flight. That is weaker, but quick at any size, and its duals are a good start. While only some customers are listed, the
others share the room and the airtime that their sorties leave.
"""

from collections.abc import Sequence

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.growing_lp import Entries
from bnp.kernels.jit import Flags, Floats, Floats2, Ints, Ints2
from bnp.kernels.shortest_paths import shortest_times
from bnp.pricing.arcs.columns import Columns, Parts
from bnp.pricing.arcs.least_costs import LeastCosts, best_of_kinds
from bnp.pricing.arcs.legs import Legs, is_two_way, lowest_in_each_line
from bnp.pricing.arcs.protocol import Asked, Priced
from bnp.pricing.arcs.shares import Shares, drone_shares
from bnp.pricing.groups.network import Network, usual_leg
from bnp.pricing.sorties.inspection import MOST_FLIGHTS, SortieTable
from bnp.pricing.sorties.orienteering import SortieSearch
from bnp.pricing.sorties.ranges import dock_pairs, longest_airtime
from bnp.pricing.sorties.table import Sorties

# Sorties are searched only up to so many launches times landings times customers.
_MOST_PRIZES = 1_500_000
# A first stage lists the customers who fill about a tenth of a drone or more, unless they are only a few.
_LEAST_SHARE, _FEW_CUSTOMERS = 0.099, 50
# The blocks of rows. If some stage lists only a part of the customers, those of the room and the airtime follow.
_LAUNCHES, _LANDINGS = 0, 1
# Under rough duals, a leg between stations is cheaper by this share of a usual leg.
_DISCOUNT = 0.1
# The steps for each pair of docks, by effort.
_SORTIE_WORK = (20_000, 500_000, 20_000_000)


class ArcPricer:
    """The rows of balance come first. Then each dock has one in every block: see `_LAUNCHES`.

    `stages` has the customers to give to `list_sorties`, one stage after another.
    """

    smoothing = 0.6

    def __init__(self, nets: Sequence[Network], least: LeastCosts, is_rough: bool, flag: Ints) -> None:
        """If the duals will be `is_rough`, legs between stations seem a little cheaper: errors there cost dearly."""
        net = self._net = best_of_kinds(nets)
        # Half of each stop moves to the leg that leaves it, which makes the two directions alike.
        self._legs = Legs(least.legs + (least.stops[:, None] - least.stops) / 2, is_two_way(nets))
        self._lateness, self._discount = least.lateness, _DISCOUNT * usual_leg(self._legs.costs) * is_rough
        self._docks, self._first_launch = len(least.lateness), len(self._legs.uppers)
        self._search: SortieSearch | SortieTable | None = None
        self._listed, shares = np.zeros(net.customers, dtype=np.bool_), drone_shares(net, least)
        self._are_paired = np.any([dock_pairs(own, flag) for own in nets if own.first_dock == net.first_dock], axis=0)
        self._shares = Shares(net, least, self._are_paired, shares)
        self.stages = _stages(net, shares) if net.drones and self._docks**2 * net.customers <= _MOST_PRIZES else []
        # By block, what a customer takes of a drone, and what a unit of flying does.
        self._uses, self._flight_uses = np.zeros((min(len(self.stages) + 1, 2), net.customers)), np.zeros(2)
        self._uses[_LAUNCHES] = shares
        if len(self.stages) > 1:
            per_time = 1 / longest_airtime(net) if longest_airtime(net) > 0 and net.fly_cost else 0.0
            self._uses = np.array([0 * shares, 0 * shares, shares, per_time * net.drone_service[: net.customers]])
            self._flight_uses = np.array([0.0, 0.0, 0.0, per_time])
        self.uppers = np.append(self._legs.uppers, np.full(len(self._uses) * self._docks, np.inf))

    def list_sorties(self, listed: Flags, table: Sorties | None, has_bounds: bool, budget: Budget) -> None:
        """From now on. Other customers then fly for nothing, since the listed ones pay for the whole sortie."""
        net, self._listed = self._net, listed
        is_everyone = (listed == net.flyable[: net.customers]).all()
        if table is not None and 0 < table.flights.size <= MOST_FLIGHTS and is_everyone:
            self._search = SortieTable(table, net.customers, net.fly_cost)
        else:
            fly, flyable = shortest_times(net.fly, budget.flag) * (1 - 1e-12), net.flyable.copy()
            flyable[: net.customers] = listed
            loose = net._replace(fly=fly, flyable=flyable, endurance=longest_airtime(net))
            self._search = SortieSearch(loose, has_bounds)
        self._uses[_LAUNCHES] = 0.0
        self._shares.leave_to_sorties(listed)

    def first_columns(self) -> Columns:
        return self._leg_columns(*self._legs.first())

    def price(self, asked: Asked) -> Priced:
        net, count, duals = self._net, self._net.customers, asked.duals[self._first_launch :].reshape(-1, self._docks)
        seats = np.append(np.zeros(net.first_dock), net.drones * duals.sum(axis=0) / 2)
        reduced = self._legs.reduced_costs(
            asked.earnings.legs + seats[:, None] + seats, asked.duals[: self._first_launch]
        )
        legs = self._leg_columns(*self._legs.cheapest(reduced, 1, -asked.tolerance))
        loss = _loss_on_legs(np.minimum(reduced, reduced.T), count, asked.most)
        parts = [Priced(legs, loss, loss, True), self._drops(asked, duals)]
        parts += [self._sorties(self._search, asked, duals)] if self._search else []
        columns, losses, likely_losses, are_final = zip(*parts, strict=True)
        return Priced(Columns.joined(columns), sum(losses), sum(likely_losses), all(are_final))

    def _at_docks(self, docks: Ints, owners: Ints, amounts: Floats2) -> Entries:
        """`amounts` are by block and owner."""
        blocks, positions = np.nonzero(amounts)
        rows = self._first_launch + blocks * self._docks + docks[positions]
        return Entries(rows, owners[positions], amounts[blocks, positions])

    def _at_ends(self, starts: Ints, ends: Ints, launching: Floats2, landing: Floats2) -> Entries:
        """What each column takes from the blocks of its two docks."""
        owners, is_round = np.arange(len(starts)), starts == ends
        at_starts, at_ends = launching + landing * is_round, landing * ~is_round
        return Entries.joined([self._at_docks(starts, owners, -at_starts), self._at_docks(ends, owners, -at_ends)])

    def _leg_columns(self, origins: Ints, targets: Ints) -> Columns:
        columns, ends = self._legs.columns(origins, targets), np.append(origins, targets) - self._net.first_dock
        at_docks = np.flatnonzero(ends >= 0)
        drones = np.full((len(self._uses), len(at_docks)), self._net.drones / 2)
        seats = self._at_docks(ends[at_docks], at_docks % max(1, len(origins)), drones)
        costs = columns.costs - self._discount * (np.minimum(origins, targets) >= self._net.customers)
        return Columns(costs.clip(min=0.0), columns.parts, Entries.joined([columns.entries, seats]))

    def _drops(self, asked: Asked, duals: Floats2) -> Priced:
        if not self._shares.are_open.any():
            return Priced(Columns.none(), 0.0, 0.0, True)
        best = self._shares.best(asked.earnings, self._uses.T @ duals / 2, asked.budget.flag)
        customers = np.flatnonzero((best.values < -asked.tolerance) & (best.values > -np.inf))
        starts, ends = best.launches[customers], best.lands[customers]
        halves = self._uses[:, customers] / 2
        owners, first = np.arange(len(customers)), self._net.first_dock
        parts = Parts(owners, starts + first, ends + first, customers)
        costs, loss = self._shares.costs(starts, ends, customers), float(best.values.sum())
        return Priced(Columns(costs, parts, self._at_ends(starts, ends, halves, halves)), loss, loss, True)

    def _sorties(self, search: SortieSearch | SortieTable, asked: Asked, duals: Floats2) -> Priced:
        net, by_use, by_flight = self._net, duals.T @ self._uses / 2, self._flight_uses @ duals / 2
        prizes = asked.earnings.drops(net.first_dock) - np.where(self._listed, self._lateness, np.inf)[:, None]
        prizes -= by_use[:, None] + by_use
        prizes[~self._are_paired] = -np.inf
        # The search knows one cost of flying, so where airtime has a price, all else counts for that much less.
        scales, tolls = 1 + (by_flight[:, None] + by_flight) / (net.fly_cost or 1.0), duals[_LAUNCHES, :, None]
        tolls = (tolls + duals[_LANDINGS]) / scales
        work, is_last = _SORTIE_WORK[asked.effort], asked.effort + 1 == len(_SORTIE_WORK)
        best = search.best(prizes / scales[:, :, None], tolls, work, is_last, asked.budget.flag)
        values, bounds = best.values * scales, best.bounds * scales
        starts, ends = np.nonzero(lowest_in_each_line(values, 3) & (values < -asked.tolerance))
        columns = self._sortie_columns(starts, ends, best.customers[starts, ends], best.flights[starts, ends])
        is_final = is_last or bool((bounds == values).all())
        return Priced(columns, self._loss(bounds, asked.most), self._loss(values, asked.most), is_final)

    def _sortie_columns(self, starts: Ints, ends: Ints, members: Ints2, flights: Floats) -> Columns:
        """Half of what a sortie takes of its drone counts at each end."""
        net = self._net
        owners, customers = np.nonzero(members >= 0)[0], members[members >= 0]
        lateness = np.bincount(owners, self._lateness[starts[owners], customers], len(starts))
        parts = Parts(owners, starts[owners] + net.first_dock, ends[owners] + net.first_dock, customers)
        halves = ((self._uses[:, members] * (members >= 0)).sum(axis=2) + self._flight_uses[:, None] * flights) / 2
        launching, landing = halves.copy(), halves
        launching[_LAUNCHES] = landing[_LANDINGS] = 1.0
        return Columns(net.fly_cost * flights + lateness, parts, self._at_ends(starts, ends, launching, landing))

    def _loss(self, by_pair: Floats2, most: int) -> float:
        """Safe because a dock launches, or lands, each drone at most once, and each sortie has a customer to itself."""
        net = self._net
        seats = net.drones * np.where(np.arange(net.first_dock, net.depot + 1) < net.customers, 1, most)
        by_dock = (np.sort(np.repeat(by_pair.min(axis=axis), seats)) for axis in range(2))
        return max(float(losses[: self._listed.sum()].sum()) for losses in by_dock)


def _loss_on_legs(reduced: Floats2, customers: int, most: int) -> float:
    """Safe because a customer is the end of at most two legs, and another site of two for each truck.

    A leg between a customer and another site is charged to the customer, and any other half to each end.
    """
    from_customers = reduced[:customers]
    at_customers = np.minimum(from_customers[:, :customers].min(axis=1), 2 * from_customers[:, customers:].min(axis=1))
    at_others = reduced[customers:, customers:].min(axis=1)
    return float(at_customers.clip(max=0.0).sum() + most * at_others.clip(max=0.0).sum())


def _stages(net: Network, shares: Floats) -> list[Flags]:
    """Ever more customers whose sorties are listed. The light ones, who make sorties long, come last."""
    everyone = net.flyable[: net.customers]
    heavy = everyone & (shares >= _LEAST_SHARE)
    return [heavy, everyone] if _FEW_CUSTOMERS <= heavy.sum() < 0.9 * everyone.sum() else [everyone]
