"""Pricing for the relaxation over truck arcs and sorties.

Its own rows say that at each dock the launches, and the landings, are at most the drones of the trucks that stop there.
On one-way times they also say that as many trucks leave a site as enter it. Otherwise a column stands for a leg in
either direction. It forgets that a sortie lands later on the same truck, and all of the clock but its earliest.

Until `list_sorties` is called, a flown customer is a column of its own. It takes a share of a drone at its launch and
the same share of a flight, and lands nowhere. That is weaker, but quick at any size, and its duals are a good start.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.growing_lp import Entries
from bnp.kernels.jit import Flags, Flags2, Floats, Floats2, Ints
from bnp.kernels.shortest_paths import shortest_times
from bnp.pricing.arcs.cuts import DRIVEN, Columns, Earnings, Parts
from bnp.pricing.arcs.least_costs import LeastCosts, best_of_kinds
from bnp.pricing.groups.network import Network, times_cost, usual_leg
from bnp.pricing.sorties.inspection import MOST_FLIGHTS, SortieTable
from bnp.pricing.sorties.orienteering import SortieSearch
from bnp.pricing.sorties.ranges import dock_pairs, longest_airtime
from bnp.pricing.sorties.table import Sorties

_MOST_PRIZES = 1_500_000
# A stage lists the customers who fill at least such a share of a drone, unless they are only a few.
_LEAST_SHARES, _FEW_CUSTOMERS = (0.1, 0.2), 50
_NEIGHBOURS = 5
_DISCOUNT = 0.1
# The steps for each pair of docks, by effort.
_SORTIE_WORK = (20_000, 500_000, 20_000_000)


class Asked(NamedTuple):
    """`duals` are those of the pricer's own rows. `effort` counts from 0, and `most` is the most trucks."""

    earnings: Earnings
    duals: Floats
    most: int
    tolerance: float
    effort: int
    budget: Budget


class Priced(NamedTuple):
    """No solution's columns have reduced costs that add up to less than `loss`.

    That would be `likely_loss` if the search had missed nothing. More effort is of no use if `is_final`.
    """

    columns: Columns
    loss: float
    likely_loss: float
    is_final: bool


class RelaxedPricer(Protocol):
    """Its own rows are at least 0 and at most `uppers`. `smoothing` is the weight on the best duals so far."""

    uppers: Floats
    smoothing: float

    def price(self, asked: Asked) -> Priced: ...


class Legs:
    """The legs among the first or all sites as columns, with a row of balance for each site if they are one-way."""

    def __init__(self, costs: Floats2, is_two_way: bool) -> None:
        self.costs, self.is_two_way = np.minimum(costs, costs.T) if is_two_way else costs, is_two_way
        self.uppers = np.zeros(0 if is_two_way else len(costs))

    def reduced_costs(self, earned: Floats2, balances: Floats) -> Floats2:
        return np.asarray(self.costs - earned + (0.0 if self.is_two_way else balances[:, None] - balances))

    def cheapest(self, values: Floats2, each: int, ceiling: float) -> tuple[Ints, Ints]:
        is_chosen = _lowest_in_each_line(values, each) & (values < ceiling)
        origins, targets = np.nonzero(np.triu(is_chosen | is_chosen.T) if self.is_two_way else is_chosen)
        return origins, targets

    def columns(self, origins: Ints, targets: Ints, first_site: int = 0) -> Columns:
        owners = np.arange(len(origins))
        parts = Parts(owners, origins + first_site, targets + first_site, np.full(len(owners), DRIVEN))
        columns = Columns.of(self.costs[origins, targets], parts)
        if self.is_two_way:
            return columns
        signs = np.repeat([-1.0, 1.0], len(owners))
        return columns._replace(entries=Entries(np.append(origins, targets), np.tile(owners, 2), signs))


def is_two_way(nets: Sequence[Network]) -> bool:
    return all((net.drive == net.drive.T).all() for net in nets)


class ArcPricer:
    """The rows of balance come first, then those of the launches, then those of the landings."""

    smoothing = 0.6

    def __init__(self, nets: Sequence[Network], least: LeastCosts, is_rough: bool) -> None:
        """If the duals will be `is_rough`, legs between stations seem a little cheaper: errors there cost dearly."""
        net = self._net = best_of_kinds(nets)
        self._kinds = nets
        # Half of each stop moves to the leg that leaves it, which makes the two directions alike.
        self._legs = Legs(least.legs + (least.stops[:, None] - least.stops) / 2, is_two_way(nets))
        self._lateness, self._discount = least.lateness, _DISCOUNT * usual_leg(self._legs.costs) * is_rough
        self._docks, self._first_launch = len(least.lateness), len(self._legs.uppers)
        self.uppers = np.append(self._legs.uppers, np.full(2 * self._docks, np.inf))
        self._search: SortieSearch | SortieTable | None = None
        self._shares = _drone_shares(net, least)
        self._share_costs = self._in_range = _share_costs(net, least, self._shares)
        self._listed = np.zeros(net.customers, dtype=np.bool_)

    @property
    def stages(self) -> list[Flags]:
        """Ever more customers whose sorties are worth listing. The light ones, who make sorties long, come last."""
        net, count = self._net, self._net.customers
        if not net.drones or self._docks**2 * count > _MOST_PRIZES:
            return []
        loads = np.maximum(net.delivery, net.pickup)[:count]
        stages = [net.flyable[:count]]
        for share in _LEAST_SHARES:
            heavy = stages[-1] & (loads >= share * net.drone_capacity)
            if heavy.sum() >= _FEW_CUSTOMERS and heavy.sum() < 0.9 * stages[0].sum():
                stages.insert(0, heavy)
        return stages

    def list_sorties(self, listed: Flags, table: Sorties | None, has_bounds: bool, budget: Budget) -> None:
        """From now on. Other customers then fly for nothing, since the listed ones pay for the whole sortie."""
        net, self._listed = self._net, listed
        if (
            table is not None
            and 0 < table.flights.size <= MOST_FLIGHTS
            and (listed == net.flyable[: net.customers]).all()
        ):
            self._search = SortieTable(table, net.customers, net.fly_cost)
        else:
            fly, flyable = (
                shortest_times(net.fly, budget.flag) * (1 - 1e-12),
                np.pad(listed, (0, net.depot + 1 - len(listed))),
            )
            self._search = SortieSearch(
                net._replace(fly=fly, flyable=flyable, endurance=longest_airtime(net)), has_bounds
            )
        self._are_paired = np.any([dock_pairs(kind, budget.flag) for kind in self._kinds if kind.drones], axis=0)
        self._shares = np.zeros(net.customers)
        self._share_costs = np.where(np.isfinite(self._in_range) & ~listed, self._lateness, np.inf)

    def first_columns(self) -> Columns:
        """Each site's shortest legs, and those of the depot."""
        costs = self._legs.costs.copy()
        near = self._legs.cheapest(costs, _NEIGHBOURS, np.inf)
        costs[:-1, :-1] = costs[near] = costs[near[::-1] if self._legs.is_two_way else near] = np.inf
        return Columns.joined([self._leg_columns(*near), self._leg_columns(*self._legs.cheapest(costs, 1, np.inf))])

    def price(self, asked: Asked) -> Priced:
        net, count = self._net, self._net.customers
        launches, landings = asked.duals[self._first_launch :].reshape(2, self._docks)
        seats = np.append(np.zeros(net.first_dock), net.drones * (launches + landings) / 2)
        reduced = self._legs.reduced_costs(
            asked.earnings.legs + seats[:, None] + seats, asked.duals[: self._first_launch]
        )
        legs = self._leg_columns(*self._legs.cheapest(reduced, 1, -asked.tolerance))
        loss = _loss_on_legs(np.minimum(reduced, reduced.T), count, asked.most)
        parts = [Priced(legs, loss, loss, True), self._drops(asked, launches)]
        parts += [self._sorties(self._search, asked, launches, landings)] if self._search else []
        columns, losses, likely_losses, are_final = zip(*parts, strict=True)
        return Priced(Columns.joined(columns), sum(losses), sum(likely_losses), all(are_final))

    def _leg_columns(self, origins: Ints, targets: Ints) -> Columns:
        columns, ends = self._legs.columns(origins, targets), np.append(origins, targets) - self._net.first_dock
        at_docks = np.flatnonzero((ends >= 0) & bool(self._net.drones))
        seats = Entries(ends[at_docks], at_docks % max(1, len(origins)), np.full(len(at_docks), self._net.drones / 2))
        rows = [seats.moved(self._first_launch + block * self._docks) for block in range(2)]
        costs = columns.costs - self._discount * (np.minimum(origins, targets) >= self._net.customers)
        return Columns(costs.clip(min=0.0), columns.parts, Entries.joined([columns.entries, *rows]))

    def _drops(self, asked: Asked, launches: Floats) -> Priced:
        reduced = self._share_costs + launches[:, None] * self._shares - asked.earnings.launches(self._net.first_dock)
        least = reduced.min(axis=0)
        customers = np.flatnonzero(least < -asked.tolerance)
        docks, owners = reduced.argmin(axis=0)[customers], np.arange(len(customers))
        sites = docks + self._net.first_dock
        entries = Entries(docks + self._first_launch, owners, -self._shares[customers])
        columns = Columns(self._share_costs[docks, customers], Parts(owners, sites, sites, customers), entries)
        loss = float(least.clip(max=0.0).sum())
        return Priced(columns, loss, loss, True)

    def _sorties(self, search: SortieSearch | SortieTable, asked: Asked, launches: Floats, landings: Floats) -> Priced:
        net = self._net
        prizes = asked.earnings.drops(net.first_dock) - np.where(self._listed, self._lateness, np.inf)[:, None]
        prizes[~self._are_paired] = -np.inf
        best = search.best(prizes, launches[:, None] + landings, _SORTIE_WORK[asked.effort], asked.budget.flag)
        starts, ends = np.nonzero(_lowest_in_each_line(best.values, 3) & (best.values < -asked.tolerance))
        members = best.customers[starts, ends]
        owners, customers = np.nonzero(members >= 0)[0], members[members >= 0]
        lateness = np.bincount(owners, self._lateness[starts[owners], customers], len(starts))
        parts = Parts(owners, starts[owners] + net.first_dock, ends[owners] + net.first_dock, customers)
        rows = np.append(starts, ends + self._docks) + self._first_launch
        entries = Entries(rows, np.tile(np.arange(len(starts)), 2), np.full(len(rows), -1.0))
        is_final = asked.effort + 1 == len(_SORTIE_WORK) or bool((best.bounds == best.values).all())
        columns = Columns(net.fly_cost * best.flights[starts, ends] + lateness, parts, entries)
        return Priced(columns, self._loss(best.bounds, asked.most), self._loss(best.values, asked.most), is_final)

    def _loss(self, by_pair: Floats2, most: int) -> float:
        """Safe because a dock launches, or lands, each drone at most once, and each sortie has a customer to itself."""
        net = self._net
        seats = net.drones * np.where(np.arange(net.first_dock, net.depot + 1) < net.customers, 1, most)
        by_dock = (np.sort(np.repeat(by_pair.min(axis=axis), seats)) for axis in range(2))
        return max(float(losses[: self._listed.sum()].sum()) for losses in by_dock)


def _lowest_in_each_line(values: Floats2, each: int) -> Flags2:
    is_chosen, each = np.zeros(values.shape, dtype=np.bool_), min(each, len(values))
    for axis in range(2):
        np.put_along_axis(is_chosen, np.argpartition(values, each - 1, axis).take(range(each), axis), True, axis)
    return is_chosen


def _loss_on_legs(reduced: Floats2, customers: int, most: int) -> float:
    """Safe because a customer is the end of at most two legs, and another site of two for each truck.

    A leg between a customer and another site is charged to the customer, and any other half to each end.
    """
    at_customers = np.minimum(
        reduced[:customers, :customers].min(axis=1), 2 * reduced[:customers, customers:].min(axis=1)
    )
    return float(
        at_customers.clip(max=0.0).sum() + most * reduced[customers:, customers:].min(axis=1).clip(max=0.0).sum()
    )


def _drone_shares(net: Network, least: LeastCosts) -> Floats:
    """By customer, its part of the limit that fills drones the most. Those of a sortie add up to at most 1."""
    count, can_fly = net.customers, np.isfinite(least.lateness).any(axis=0)
    uses = [
        net.delivery[:count] / (net.drone_capacity or 1.0),
        net.pickup[:count] / (net.drone_capacity or 1.0),
        net.drone_service[:count] / (net.endurance or 1.0),
        np.full(count, 1 / max(1, net.max_drops)),
    ]
    return np.where(can_fly, max(uses, key=lambda use: use[can_fly].sum()), 0.0)


def _share_costs(net: Network, least: LeastCosts, shares: Floats) -> Floats2:
    """`[launch, customer]`. A sortie flies at least as far as it would for any one of its customers."""
    flights = least.outward + least.homeward.min(axis=0)
    is_in_range = np.isfinite(flights) & (flights + net.drone_service[: net.customers] <= longest_airtime(net))
    costs = times_cost(net.fly_cost, np.where(is_in_range, flights, 0.0)) * shares + least.lateness
    return np.where(is_in_range, costs, np.inf)
