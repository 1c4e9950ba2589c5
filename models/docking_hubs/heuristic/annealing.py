"""The heuristic's kernel: ruin and recreate under annealing, on plans in which a drone keeps to one truck.

A plan is rows of itinerary tokens. Row 0 has no truck, and holds the sorties from the depot to the depot.
"""

import math
from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Ints, Ints2, Shorts, Shorts2, kernel, step, subroutine
from bnp.kernels.primitives import INF, below, copy_into, fill, is_raised, uniform
from bnp.pricing.groups.editing import add_station, splice, take_out
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, role_of, site_of, token
from bnp.pricing.groups.network import Network

_MOST_REMOVED = 12
# The chance that an insertion overlooks a place.
_BLINK = 0.02
# The rows of `drafts`: one try, the row that it is tried in, and the best so far.
_TRIAL, _BASE, _CHOSEN = range(3)


class Rows(NamedTuple):
    tokens: Shorts2
    lengths: Ints
    costs: Floats


class HubSearch(NamedTuple):
    seats: int
    per_hub: int
    random: Ints
    neighbours: Ints2  # [customer, k]: itself first
    plan: Rows
    saved: Rows  # the plan before the move in hand
    best: Rows
    best_cost: Floats  # one number
    drafts: Rows  # for the insertion in hand
    landings: Ints  # scratch, by site
    is_out: Flags
    is_near: Flags
    waiting: Ints


def new_rows(net: Network, count: int) -> Rows:
    tokens = np.full((count, 2 * net.customers + net.depot + 8), token(net.depot, STOP), dtype=np.int32)
    return Rows(tokens, np.full(count, 2, dtype=np.int64), np.zeros(count))


@subroutine
def _cost(net: Network, search: HubSearch, tokens: Shorts, length: int, has_truck: bool) -> float:
    """Infinite if a rule is broken. Riders count from those at the start, who are as few as the launches allow."""
    at = drone_at = net.depot
    driven = flown = load = airtime = carried = 0.0
    drops = aloft = riders = fewest = most_on_a_leg = 0
    most_at_a_hub, is_legal = -net.customers, True
    for position in range(1, length):
        site, role = site_of(tokens[position]), role_of(tokens[position])
        if role == STOP:
            driven, load = driven + net.drive[at, site], load + net.delivery[site]
            most_on_a_leg = max(most_on_a_leg, riders)
            riders, aloft = riders + search.landings[site], aloft - search.landings[site]
            most_at_a_hub = max(most_at_a_hub, riders) if net.customers <= site < net.depot else most_at_a_hub
            search.landings[site], at, drone_at = 0, site, site
            continue
        flown, airtime = flown + net.fly[drone_at, site], airtime + net.fly[drone_at, site] + net.service[site]
        carried, drops, drone_at = carried + net.delivery[site], drops + (role == DROP), site
        if role == LAND:
            is_legal &= airtime <= net.endurance and carried <= net.drone_capacity and drops <= net.max_drops
            riders -= at != net.depot
            search.landings[site], aloft, fewest = search.landings[site] + 1, aloft + 1, min(fewest, riders)
            airtime, carried, drops, drone_at = 0.0, 0.0, 0, at
    if aloft:
        fill(search.landings, 0)
    is_legal &= most_on_a_leg - fewest <= search.seats and most_at_a_hub - fewest <= search.per_hub
    if not is_legal or aloft or load > net.truck_capacity or driven + flown == INF:
        return INF
    return net.fixed_cost * has_truck + net.drive_cost * driven + net.fly_cost * flown


@step
def _copy_row(source: Rows, row: int, target: Rows, into: int) -> None:
    copy_into(target.tokens[into], source.tokens[row], source.lengths[row])
    target.lengths[into], target.costs[into] = source.lengths[row], source.costs[row]


@subroutine
def _try_row(net: Network, search: HubSearch, customer: int, has_truck: bool, has_room: bool, ceiling: float) -> float:
    """Try the customer everywhere in the base. The best below `ceiling` is chosen, and its cost is returned."""
    drafts = search.drafts
    tokens, length, cost, trial = (
        drafts.tokens[_BASE],
        drafts.lengths[_BASE],
        drafts.costs[_BASE],
        drafts.tokens[_TRIAL],
    )
    at = net.depot
    for position in range(1, length):
        site, role = site_of(tokens[position]), role_of(tokens[position])
        before = site_of(tokens[position - 1]) if role_of(tokens[position - 1]) == DROP else at
        # Choice -1 joins the route or a sortie. The others are new sorties, which land at the stop in that position.
        for choice in range(-1, length if role == STOP and net.flyable[customer] else 0):
            land = site_of(tokens[max(choice, 0)])
            if choice >= 0:
                is_dock = choice >= position and land >= net.customers and role_of(tokens[choice]) == STOP
                can_fly = is_dock and (length > 2 or not has_truck)
                added = net.fly_cost * (net.fly[at, customer] + net.fly[customer, land]) if can_fly else INF
            elif role == STOP:
                detour = net.drive[at, customer] + net.drive[customer, site] - net.drive[at, site]
                added = net.drive_cost * detour if has_room else INF
            else:
                detour = net.fly[before, customer] + net.fly[customer, site] - net.fly[before, site]
                added = net.fly_cost * detour if net.flyable[customer] else INF
            if cost + added < ceiling and uniform(search.random) > _BLINK:
                drafts.lengths[_TRIAL] = splice(tokens, length, position, 1 + (choice >= 0), trial)
                trial[position] = token(customer, STOP if role == STOP and choice < 0 else DROP)
                if choice >= 0:
                    trial[position + 1] = token(land, LAND)
                drafts.costs[_TRIAL] = _cost(net, search, trial, drafts.lengths[_TRIAL], has_truck)
                if drafts.costs[_TRIAL] < ceiling:
                    ceiling = drafts.costs[_TRIAL]
                    _copy_row(drafts, _TRIAL, drafts, _CHOSEN)
        at = site if role == STOP else at
    return ceiling


@step
def _insert(net: Network, search: HubSearch, customer: int, dearest: float) -> bool:
    plan, drafts, chosen, has_tried_new = search.plan, search.drafts, -1, False
    for near in search.neighbours[customer]:
        search.is_near[near] = True
    for row in range(len(plan.lengths)):
        load, is_new = net.delivery[customer], row > 0 and plan.lengths[row] == 2
        is_near = is_new or not row
        for entry in plan.tokens[row, : plan.lengths[row] if row else 0]:
            load += net.delivery[site_of(entry)] * (role_of(entry) == STOP)
            is_near |= search.is_near[site_of(entry)]
        has_room = row > 0 and load <= net.truck_capacity
        # Room on a far truck may save a new one, but a drone is better launched nearby.
        if (is_new and has_tried_new) or not (has_room or (is_near and net.flyable[customer])):
            continue
        has_tried_new |= is_new
        _copy_row(plan, row, drafts, _BASE)
        drafts.costs[_BASE] += net.fixed_cost * is_new
        may_add_hub = row > 0 and net.depot > net.customers and ((net.flyable[customer] and is_near) or is_new)
        for with_hub in range(2 if may_add_hub else 1):
            if with_hub:
                hub, tokens = net.customers + below(search.random, net.depot - net.customers), drafts.tokens[_BASE]
                detour = add_station(net, search.random, tokens, drafts.lengths[_BASE], hub, tokens)
                drafts.costs[_BASE] += net.drive_cost * detour
                drafts.lengths[_BASE] += 1
            ceiling = plan.costs[row] + dearest
            if drafts.costs[_BASE] < ceiling and _try_row(net, search, customer, row > 0, has_room, ceiling) < ceiling:
                chosen, dearest = row, drafts.costs[_CHOSEN] - plan.costs[row]
    for near in search.neighbours[customer]:
        search.is_near[near] = False
    if chosen >= 0:
        _copy_row(drafts, _CHOSEN, plan, chosen)
    return chosen >= 0


@step
def _ruin(net: Network, search: HubSearch) -> int:
    """Take out customers near a seed, or at times a whole truck. Returns how many are then waiting."""
    plan, is_out, random = search.plan, search.is_out, search.random
    near, emptied = search.neighbours[below(random, net.customers)], below(random, 8 * len(plan.lengths))
    fill(is_out, False)
    for k in range(min(len(near), 1 + below(random, _MOST_REMOVED))):
        is_out[near[k if uniform(random) < 0.7 else below(random, len(near))]] = True
    for row in range(len(plan.lengths)):
        for hub in range(net.customers, net.depot):
            is_out[hub] = uniform(random) * len(plan.lengths) < 0.5
        length = take_out(net, plan.tokens[row], plan.lengths[row], is_out)
        cost = _cost(net, search, plan.tokens[row], length, row > 0) if length < plan.lengths[row] else plan.costs[row]
        stops = served = 0
        for entry in plan.tokens[row, :length]:
            stops, served = stops + (role_of(entry) == STOP), served + (site_of(entry) < net.customers)
        if cost == INF or not served or row == emptied or (row and stops == 2):
            length, cost, plan.tokens[row, 1] = 2, 0.0, token(net.depot, STOP)
        plan.lengths[row], plan.costs[row] = length, cost
    fill(is_out, True)
    for row in range(len(plan.lengths)):
        for entry in plan.tokens[row, : plan.lengths[row]]:
            is_out[site_of(entry)] = False
    count = 0
    by_weight = uniform(random) < 0.6
    for customer in range(net.customers):
        if is_out[customer]:
            slot = count if by_weight else below(random, count + 1)
            search.waiting[count] = search.waiting[slot]
            while (
                by_weight
                and slot
                and net.delivery[search.waiting[slot - 1]] < net.delivery[customer] * (0.7 + 0.6 * uniform(random))
            ):
                search.waiting[slot] = search.waiting[slot - 1]
                slot -= 1
            search.waiting[slot] = customer
            count += 1
    return count


@kernel
def anneal(
    net: Network, search: HubSearch, iterations: int, temperature: float, absence_price: float, flag: Ints
) -> None:
    """A customer may be left out at a price. The best whole plan is kept in `search.best`."""
    plan, saved, current = search.plan, search.saved, absence_price * net.customers
    for row in range(len(plan.lengths)):
        plan.costs[row] = _cost(net, search, plan.tokens[row], plan.lengths[row], row > 0 and plan.lengths[row] > 2)
        current += plan.costs[row]
        for entry in plan.tokens[row, : plan.lengths[row]]:
            current -= absence_price * (site_of(entry) < net.customers)
    for _ in range(iterations):
        for row in range(len(plan.lengths)):
            _copy_row(plan, row, saved, row)
        absent, allowed = 0, current - temperature * math.log(1 - uniform(search.random))
        for k in range(_ruin(net, search)):
            absent += is_raised(flag) or not _insert(net, search, search.waiting[k], absence_price)
        cost = absent * absence_price
        for row in range(len(plan.lengths)):
            cost += plan.costs[row]
        is_best = not absent and cost < search.best_cost[0]
        for row in range(len(plan.lengths)):
            if is_best:
                _copy_row(plan, row, search.best, row)
            elif cost >= allowed:
                _copy_row(saved, row, plan, row)
        current = cost if is_best or cost < allowed else current
        search.best_cost[0] = cost if is_best else search.best_cost[0]
        if is_raised(flag):
            return
