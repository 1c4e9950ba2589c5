"""Operations as the columns of the relaxation over arcs, for a truck whose one drone docks at its stops.

A column is a leg on which the drone rides, or a sortie to one customer together with the legs that the truck drives
meanwhile. So sorties follow the route, no two overlap, and each has its true wait and its true time away.

The pricer's own rows say that as many operations leave a site as end there.
"""

from collections.abc import Sequence

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.growing_lp import Entries
from bnp.kernels.jit import Floats, Floats2, Ints, Ints2
from bnp.kernels.shortest_paths import shortest_times
from bnp.pricing.arcs.columns import DRIVEN, Columns, Parts
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.arcs.legs import Legs
from bnp.pricing.arcs.protocol import Asked, Priced
from bnp.pricing.groups.network import Network, times_cost
from bnp.pricing.operations.chains import operations_of
from bnp.pricing.operations.single_drop import NOBODY, Limits, Prices, find_operations, new_finds, new_scratch

# At the least effort, a customer is found from so many launches. One with too high a dual would be found from all.
_QUOTA = 6
# The truck's paths from one launch, by effort.
_WORK = (100, 5000, 300_000)
# Keeps rounding error from ruling out a sortie that just fits.
_SLACK = 1 + 1e-12


def has_operations(net: Network) -> bool:
    return net.drones == 1 and net.max_drops == 1 and net.first_dock == 0


class SingleDropPricer:
    """`legs` are their least costs, with the wages for driving and service."""

    smoothing = 0.6

    def __init__(self, net: Network, legs: Floats2, flag: Ints) -> None:
        count, handling = net.customers, net.launch_time + net.recovery_time
        self._net, self._legs, self._scratch = net, Legs(legs, is_two_way=False), new_scratch(net.depot + 1)
        self.uppers = self._legs.uppers
        is_flight = net.flyable[:count] & (np.arange(net.depot + 1)[:, None] != np.arange(count))
        outward, homeward = (np.where(is_flight, fly[:, :count], np.inf) for fly in (net.fly, net.fly.T))
        self._outward_costs, self._homeward_costs = (
            times_cost(net.fly_cost, outward),
            times_cost(net.fly_cost, homeward),
        )
        driving, away = net.drive + net.service[:, None], net.endurance * _SLACK - handling * net.hover
        self._limits = Limits(
            driving=driving,
            quickest=shortest_times(driving, flag) / _SLACK,
            outward=outward + net.drone_service[:count],
            homeward=np.ascontiguousarray(homeward),
            handling=handling,
            longest_flight=away,
            longest_drive=away if net.hover else np.inf,
        )
        self._per_shift = 1 / (net.shift * _SLACK) if 0 < net.shift < np.inf else 0.0

    def first_columns(self) -> Columns:
        return self._rides(*self._legs.first())

    def price(self, asked: Asked) -> Priced:
        net, sites, per_time = self._net, self._net.depot + 1, self._per_shift * asked.earnings.shift_prices
        legs = self._legs.reduced_costs(asked.earnings.legs, asked.duals)
        legs += per_time * np.where(legs < np.inf, self._limits.driving, 0.0)
        finds = new_finds(sites, net.customers, _QUOTA if not asked.effort else 2 * sites)
        prices = self._prices(legs, net.wage + per_time, asked.earnings, asked.budget.flag)
        if not find_operations(self._limits, prices, _WORK[asked.effort], self._scratch, finds, asked.budget.flag):
            return Priced(Columns.none(), -np.inf, -np.inf, False)
        is_found = finds.reduced_costs < -asked.tolerance
        rides = self._rides(*self._legs.cheapest(legs, 1, -asked.tolerance))
        sorties = self.columns(finds.stops[is_found], finds.flown[is_found])
        # Safe because one operation or leg leaves a customer, and one for each truck leaves any other site.
        departures, best = np.where(np.arange(sites) < net.customers, 1, asked.most), finds.reduced_costs.min(axis=1)
        loss, likely = (float(departures @ np.minimum(each, legs.min(axis=1))) for each in (finds.bounds, best))
        # Or else each customer is flown at most once. The first leg may then count twice.
        by_customer = float(departures @ legs.min(axis=1).clip(max=0.0) + finds.by_customer.sum())
        loss, likely = max(loss, by_customer), max(likely, by_customer)
        is_final = asked.effort + 1 == len(_WORK) or bool((finds.bounds == best).all())
        return Priced(Columns.joined([rides, sorties]), loss, likely, is_final)

    def _prices(self, legs: Floats2, per_time: Floats2, earnings: Earnings, flag: Ints) -> Prices:
        count, sets = self._net.customers, np.ascontiguousarray(earnings.cuts.sets.T)
        charges = earnings.charges[:, :count]
        prizes = np.where(earnings.may_fly[:count], earnings.prizes[:count], -np.inf)
        customers, cuts = np.nonzero(charges.T)
        outward = self._outward_costs - prizes
        least_charges = sets @ charges.clip(min=0.0) + charges.clip(max=0.0).sum(axis=0)
        # No flight makes up for a dearer path.
        dearest = -min(0.0, (outward + least_charges).min()) - min(0.0, legs.min())
        paths = shortest_times(legs.clip(min=0.0), flag, dearest)
        np.fill_diagonal(paths, (legs.clip(min=0.0) + paths.T).min(axis=1))
        return Prices(
            legs=legs,
            paths=paths,
            outward=outward,
            homeward=self._homeward_costs,
            per_time=per_time,
            least_charges=least_charges,
            sets=sets,
            firsts=np.searchsorted(customers, np.arange(count + 1)),
            cuts=np.array(cuts),
            charges=charges[cuts, customers],
        )

    def _rides(self, origins: Ints, targets: Ints) -> Columns:
        return self.columns(np.column_stack((targets, origins)), np.full(len(origins), NOBODY))

    def columns(self, stops: Ints2, flown: Ints) -> Columns:
        """Each row of `stops` runs from the landing back to the launch, and is padded with -1."""
        everyone, flying = np.arange(len(flown)), np.flatnonzero(flown != NOBODY)
        owners, positions = np.nonzero(stops[:, 1:] >= 0)
        launches, lands = stops[everyone, np.bincount(owners, minlength=len(flown))], stops[:, 0]
        parts = Parts(
            np.append(owners, flying),
            np.append(stops[owners, positions + 1], launches[flying]),
            np.append(stops[owners, positions], lands[flying]),
            np.append(np.full(len(owners), DRIVEN), flown[flying]),
        )
        _, origins, targets, customers = parts
        flights = self._outward_costs[origins, customers] + self._homeward_costs[targets, customers]
        costs = np.where(
            customers == DRIVEN,
            self._legs.costs[origins, targets],
            flights + times_cost(self._net.wage, self._times(parts)),
        )
        moves = everyone[launches != lands]
        balances = Entries(
            np.append(launches[moves], lands[moves]), np.tile(moves, 2), np.repeat([-1.0, 1.0], len(moves))
        )
        return Columns(np.bincount(parts.owners, costs, len(flown)).astype(np.float64), parts, balances)

    def known(self, groups: Sequence[Column]) -> Columns:
        """The operations of these groups."""
        operations = [each for group in groups if group.detail for each in operations_of(group.detail)]
        stops = np.full((len(operations), max((len(path) for path, _ in operations), default=2)), -1)
        for row, (path, _) in zip(stops, operations, strict=True):
            row[: len(path)] = path[::-1]
        return self.columns(stops, np.array([flown for _, flown in operations], dtype=np.int64))

    def shift_shares(self, parts: Parts) -> Floats:
        return self._per_shift * self._times(parts)

    def _times(self, parts: Parts) -> Floats:
        """By part. A sortie takes what the truck loses by it, and a skipped customer nothing."""
        limits, is_leg = self._limits, parts.customers == DRIVEN
        times = np.where(is_leg, limits.driving[parts.origins, parts.targets], 0.0)
        driving, legs = (np.bincount(parts.owners, each)[parts.owners] for each in (times, is_leg))
        flights = limits.outward[parts.origins, parts.customers] + limits.homeward[parts.targets, parts.customers]
        return np.where(is_leg | (legs == 0), times, limits.handling + (flights - driving).clip(min=0.0))
