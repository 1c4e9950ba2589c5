"""Operations as the columns of the relaxation over arcs, for a truck whose one drone docks at its stops.

A column is a leg on which the drone rides, or a sortie to one customer together with the legs that the truck drives
meanwhile. So sorties follow the route, no two overlap, and each has its true wait and its true time away.

The pricer's own rows say that as many operations leave a site as end there, and that all of them together last no
longer than the shifts of the trucks in use.
"""

import numpy as np

from bnp.engine.growing_lp import Entries
from bnp.kernels.jit import Floats, Floats2, Ints, Ints2
from bnp.kernels.shortest_paths import shortest_times
from bnp.pricing.arcs.cuts import DRIVEN, Columns, Earnings, Parts
from bnp.pricing.arcs.pricer import Asked, Legs, Priced
from bnp.pricing.groups.network import Network, times_cost
from bnp.pricing.operations.single_drop import Finds, Limits, Prices, find_operations, new_scratch

_NEIGHBOURS = 5
_FINDS_PER_LAUNCH = 2
# The truck's paths from one launch, by effort.
_WORK = (100, 5000, 300_000)
# Keeps rounding error from ruling out a sortie that just fits.
_SLACK = 1 + 1e-12
NOBODY = -1


def has_operations(net: Network) -> bool:
    return net.drones == 1 and net.max_drops == 1 and net.first_dock == 0


class SingleDropPricer:
    """`legs` are their least costs, with the wages for driving and service."""

    smoothing = 0.6

    def __init__(self, net: Network, legs: Floats2, flag: Ints) -> None:
        count, self._handling = net.customers, net.launch_time + net.recovery_time
        self._net, self._legs, self._scratch = net, Legs(legs, is_two_way=False), new_scratch(net.depot + 1)
        self.uppers = np.append(self._legs.uppers, np.inf)
        is_flight = net.flyable[:count] & (np.arange(net.depot + 1)[:, None] != np.arange(count))
        outward, homeward = (np.where(is_flight, fly[:, :count], np.inf) for fly in (net.fly, net.fly.T))
        self._flight_costs = times_cost(net.fly_cost, outward), times_cost(net.fly_cost, homeward)
        driving, away = net.drive + net.service[:, None], net.endurance * _SLACK - self._handling * net.hover
        self._limits = Limits(
            driving=driving,
            quickest=shortest_times(driving, flag) / _SLACK,
            outward=outward + net.drone_service[:count],
            homeward=np.ascontiguousarray(homeward),
            longest_flight=away,
            longest_drive=away if net.hover else np.inf,
        )
        self._per_shift = 1 / (net.shift * _SLACK) if 0 < net.shift < np.inf else 0.0

    def first_columns(self) -> Columns:
        costs = self._legs.costs.copy()
        near = self._legs.cheapest(costs, _NEIGHBOURS, np.inf)
        costs[:-1, :-1] = costs[near] = np.inf
        return Columns.joined([self._rides(*near), self._rides(*self._legs.cheapest(costs, 1, np.inf))])

    def price(self, asked: Asked) -> Priced:
        net, sites, on_shift = self._net, self._net.depot + 1, asked.duals[-1]
        per_time = on_shift * self._per_shift
        legs = self._legs.reduced_costs(asked.earnings.legs, asked.duals[:-1])
        legs += times_cost(per_time, self._limits.driving)
        legs[:, net.depot] -= on_shift
        shape = (sites, _FINDS_PER_LAUNCH)
        finds = Finds(np.zeros(shape), np.full(shape, NOBODY), np.empty((*shape, sites + 1), np.int64), np.full(sites, -np.inf))
        prices = self._prices(legs, net.wage + per_time, asked.earnings, asked.budget.flag)
        find_operations(self._limits, prices, _WORK[asked.effort], self._scratch, finds, asked.budget.flag)
        is_found = finds.reduced_costs < -asked.tolerance
        rides = self._rides(*self._legs.cheapest(legs, 1, -asked.tolerance))
        sorties = self.columns(finds.stops[is_found], finds.flown[is_found])
        # Safe because one operation or leg leaves a customer, and one for each truck leaves any other site.
        departures, best = np.where(np.arange(sites) < net.customers, 1, asked.most), finds.reduced_costs.min(axis=1)
        loss, likely = (float(departures @ np.minimum(each, legs.min(axis=1))) for each in (finds.bounds, best))
        is_final = asked.effort + 1 == len(_WORK) or bool((finds.bounds == best).all())
        return Priced(Columns.joined([rides, sorties]), loss, likely, is_final)

    def _prices(self, legs: Floats2, per_wait: float, earnings: Earnings, flag: Ints) -> Prices:
        count, sets = self._net.customers, np.ascontiguousarray(earnings.cuts.sets.T)
        charges = earnings.charges[:, :count]
        prizes = np.where(earnings.may_fly[:count], earnings.prizes[:count], -np.inf)
        customers, cuts = np.nonzero(charges.T)
        paths = shortest_times(legs.clip(min=0.0), flag)
        np.fill_diagonal(paths, (legs.clip(min=0.0) + paths.T).min(axis=1))
        return Prices(
            legs=legs,
            paths=paths,
            outward=self._flight_costs[0] + per_wait * self._handling - prizes,
            homeward=np.ascontiguousarray(self._flight_costs[1]),
            per_wait=per_wait,
            least_charges=sets @ charges.clip(min=0.0) + charges.clip(max=0.0).sum(axis=0),
            sets=sets,
            firsts=np.searchsorted(customers, np.arange(count + 1)),
            cuts=np.array(cuts),
            charges=charges[cuts, customers],
        )

    def _rides(self, origins: Ints, targets: Ints) -> Columns:
        return self.columns(np.column_stack((targets, origins)), np.full(len(origins), NOBODY))

    def columns(self, stops: Ints2, flown: Ints) -> Columns:
        """Each row of `stops` runs from the landing back to the launch, and is padded with -1."""
        net, limits, size = self._net, self._limits, len(flown)
        owners, positions = np.nonzero(stops[:, 1:] >= 0)
        origins, targets = stops[owners, positions + 1], stops[owners, positions]
        launches, lands = stops[np.arange(size), np.bincount(owners, minlength=size)], stops[:, 0]
        costs, durations = (
            np.bincount(owners, by_leg[origins, targets], size).astype(np.float64)
            for by_leg in (self._legs.costs, limits.driving)
        )
        flying = np.flatnonzero(flown != NOBODY)
        there, back = (launches[flying], flown[flying]), (lands[flying], flown[flying])
        lost = self._handling + (limits.outward[there] + limits.homeward[back] - durations[flying]).clip(min=0.0)
        costs[flying] += self._flight_costs[0][there] + self._flight_costs[1][back] + net.wage * lost
        durations[flying] += lost
        rows = np.zeros((len(self.uppers), size))
        rows[lands, np.arange(size)] += 1
        rows[launches, np.arange(size)] -= 1
        rows[-1] = (lands == net.depot) - durations * self._per_shift
        parts = Parts(
            np.append(owners, flying),
            np.append(origins, launches[flying]),
            np.append(targets, lands[flying]),
            np.append(np.full(len(owners), DRIVEN), flown[flying]),
        )
        return Columns(costs, parts, Entries.of(rows))
