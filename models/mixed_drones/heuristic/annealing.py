"""Ruin and recreate under simulated annealing, for one tour and its trips.

Batteries may be overdrawn at a price, which rises while they are and falls while they are not. A share of that price,
the *ease*, is paid on all charge and not on the overdraft alone. Plans with a trip more or fewer then cost about the
same, so the search moves freely among them until one fills the batteries well.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Ints2, kernel, step, subroutine
from bnp.kernels.primitives import INF, below, copy_into, fill, is_raised, reverse, uniform
from bnp.pricing.patterns.network import Network

OUT = -1
_MOST_RUINED = 10
_DEARER, _CHEAPER = 1.001, 0.999


class Layout(NamedTuple):
    tour: Ints  # from the depot to the depot
    length: Ints  # [0]: of the tour
    stop_of: Ints  # [site]: itself at a stop, or OUT
    cell_of: Ints  # [site]: the battery of its trip
    cost: Floats  # [0]
    overdrafts: Floats  # [drone]
    priced_charge: Floats  # [drone]: its overdraft and all that it draws, mixed by the ease


class TourSearch(NamedTuple):
    drive: Floats2  # with a high price for closed legs
    neighbours: Ints2
    random: Ints
    current: Layout
    trial: Layout
    best: Layout
    busy: Floats2  # [site, drone], in the trial
    waits: Floats
    drawn: Floats  # [cell]
    charge_prices: Floats  # [drone]
    absent: Ints


def new_layout(sites: int, drones: int) -> Layout:
    stop_of = np.where(np.arange(sites) == 0, 0, OUT)
    return Layout(
        np.zeros(sites + 1, np.int64),
        np.full(1, 2),
        stop_of,
        np.zeros(sites, np.int64),
        np.full(1, INF),
        *np.zeros((2, drones)),
    )


@subroutine
def _copy(target: Layout, source: Layout) -> None:
    copy_into(target.tour, source.tour, source.length[0])
    copy_into(target.stop_of, source.stop_of, len(source.stop_of))
    copy_into(target.cell_of, source.cell_of, len(source.cell_of))
    copy_into(target.overdrafts, source.overdrafts, len(source.overdrafts))
    copy_into(target.priced_charge, source.priced_charge, len(source.priced_charge))
    target.length[0], target.cost[0] = source.length[0], source.cost[0]


@step
def _ruin(search: TourSearch, seed: int, count: int, spares_stops: bool) -> None:
    plan = search.trial
    for site in search.neighbours[seed, :count]:
        if site and not (spares_stops and plan.stop_of[site] == site) and uniform(search.random) < 0.9:
            plan.stop_of[site] = OUT


@step
def _reshape(search: TourSearch) -> None:
    """Make two stops that are near each other neighbours in the tour, by 2-opt or by moving a stretch."""
    plan, last = search.trial, search.trial.length[0] - 1
    one = below(search.random, last)
    near = search.neighbours[plan.tour[one]]
    partner, other = plan.stop_of[near[below(search.random, min(len(near), 16))]], 0
    while plan.tour[other] != partner:
        other += 1
    shift = below(search.random, 2)
    first, end = max(min(one, other) + shift, 1), max(one, other) + shift
    reverse(plan.tour, first, end)
    if end > first and uniform(search.random) < 0.5:
        cut = first + below(search.random, end - first)
        reverse(plan.tour, first if shift else cut, cut if shift else end)


@step
def _book(net: Network, search: TourSearch, customer: int) -> None:
    """Add the customer's trip to its drone's time, its stop's wait and its battery."""
    stop, cell = search.trial.stop_of[customer], search.trial.cell_of[customer]
    drone = net.cell_drone[cell]
    time = net.trips[stop, customer, drone]
    search.busy[stop, drone] += time
    search.waits[stop] = max(search.waits[stop], search.busy[stop, drone])
    search.drawn[cell] += net.drain_rate[drone] * time + net.drain_base[drone]


@step
def _tidy(net: Network, search: TourSearch) -> int:
    """Close up the tour, take out the trips of lost stops, and list who is absent in a random order."""
    plan, length, count = search.trial, 0, 0
    for site in plan.tour[: plan.length[0]]:
        if plan.stop_of[site] == site:
            plan.tour[length], search.waits[site], length = site, 0.0, length + 1
            fill(search.busy[site], 0.0)
    plan.length[0] = length
    fill(search.drawn, 0.0)
    for site in range(1, len(plan.stop_of)):
        stop = plan.stop_of[site]
        if stop == OUT or plan.stop_of[stop] != stop:
            slot, plan.stop_of[site] = below(search.random, count + 1), OUT
            search.absent[count], search.absent[slot], count = search.absent[slot], site, count + 1
        elif stop != site:
            _book(net, search, site)
    return count


@step
def _overdraft(net: Network, search: TourSearch, cell: int, added: float) -> float:
    return float(max(0.0, search.drawn[cell] + added - net.charge[net.cell_drone[cell]]))


@step
def _best_cell(net: Network, search: TourSearch, drone: int, drain: float) -> tuple[int, float]:
    """The drone's battery that a trip overdraws least, the fullest among equals, and by how much."""
    best, least = net.first_cell[drone], INF
    for cell in range(net.first_cell[drone], net.first_cell[drone + 1]):
        rise = _overdraft(net, search, cell, drain) - _overdraft(net, search, cell, 0.0)
        if rise < least or (rise == least and search.drawn[cell] > search.drawn[best]):
            best, least = cell, rise
    return best, least


@step
def _insert(net: Network, search: TourSearch, customer: int, may_fly: bool, ease: float) -> None:
    """Put the customer back where it adds least, as a stop or as a trip. Short trips are favoured a little."""
    plan, drive = search.trial, search.drive
    least, slot, launch, cell = INF, 1, OUT, OUT
    for position in range(1, plan.length[0]):
        before, after = plan.tour[position - 1], plan.tour[position]
        detour = drive[before, customer] + drive[customer, after] - drive[before, after] + net.service[customer]
        if detour < least:
            least, slot = detour, position
    for drone in range(len(net.charge) if may_fly and plan.length[0] > 2 else 0):
        price = search.charge_prices[drone]
        share = min(ease * (0.5 + uniform(search.random)), 1.0) * (net.charge[drone] < INF)
        for stop in plan.tour[1 : plan.length[0]]:
            time = net.trips[stop, customer, drone]
            drain = net.drain_rate[drone] * time + net.drain_base[drone]
            cost = max(0.0, search.busy[stop, drone] + time - search.waits[stop]) + share * price * drain + 0.05 * time
            if time < INF and cost < least:
                found, overdraft = _best_cell(net, search, drone, drain)
                cost += (1 - share) * price * overdraft
                if cost < least:
                    least, launch, cell = cost, stop, found
    if launch != OUT:
        plan.stop_of[customer], plan.cell_of[customer] = launch, cell
        _book(net, search, customer)
        return
    for position in range(plan.length[0], slot, -1):
        plan.tour[position] = plan.tour[position - 1]
    plan.tour[slot], plan.stop_of[customer], search.waits[customer] = customer, customer, 0.0
    plan.length[0] += 1
    fill(search.busy[customer], 0.0)


@kernel
def anneal(net: Network, search: TourSearch, iterations: int, temperature: float, ease: float, flag: Ints) -> None:
    plan, random, sites = search.trial, search.random, len(net.service)
    for _ in range(iterations):
        _copy(plan, search.current)
        if plan.length[0] > 4 and uniform(random) < 0.25:
            _reshape(search)
        else:
            for _ in range(1 + below(random, 3)):
                count = 1 + below(random, 1 + below(random, _MOST_RUINED))
                _ruin(search, below(random, sites), count, uniform(random) < 0.3)
        absent = _tidy(net, search)
        insertion_ease = ease + (1 - ease) * uniform(random)
        # The first few to go back must be stops. In the first plan all must, so that it overdraws nothing.
        new_stops = below(random, 3) - (uniform(random) < 0.5)
        new_stops = new_stops if search.current.cost[0] < INF else absent
        for rank in range(absent):
            _insert(net, search, search.absent[rank], rank >= new_stops, insertion_ease)
        plan.cost[0], rise, is_legal = 0.0, 0.0, True
        for position in range(1, plan.length[0]):
            stop = plan.tour[position]
            plan.cost[0] += search.drive[plan.tour[position - 1], stop] + net.service[stop] + search.waits[stop]
        fill(plan.overdrafts, 0.0)
        fill(plan.priced_charge, 0.0)
        for cell in range(len(search.drawn)):
            drone, overdraft = net.cell_drone[cell], _overdraft(net, search, cell, 0.0)
            plan.overdrafts[drone] += overdraft
            plan.priced_charge[drone] += (1 - ease) * overdraft + ease * search.drawn[cell] * (net.charge[drone] < INF)
            is_legal &= not overdraft
        for drone in range(len(net.charge)):
            price = search.charge_prices[drone]
            rise += price * (plan.priced_charge[drone] - search.current.priced_charge[drone])
            price *= _DEARER if search.current.overdrafts[drone] else _CHEAPER
            search.charge_prices[drone] = min(max(price, 1e-9), 1e12)
        if is_legal and plan.cost[0] < search.best.cost[0]:
            _copy(search.best, plan)
        if plan.cost[0] + rise < search.current.cost[0] - temperature * np.log(1 - uniform(random)):
            _copy(search.current, plan)
        if is_raised(flag):
            return
