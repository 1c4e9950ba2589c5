"""The second half of a move: waiting customers go where they add least, and the changed groups are tidied."""

from typing import NamedTuple

from bnp.kernels.jit import Floats, Floats2, Ints, Shorts, step
from bnp.kernels.primitives import INF, copy_into, uniform
from bnp.pricing.groups.annealing.fleet import COST, DRIVEN, FAULT, HOME, PEAK, SORTIES, Fleet, overload, survey
from bnp.pricing.groups.annealing.insertion import BY_TRUCK, NEW_SORTIE, InsertionOptions, Place, cheapest_place, put_in
from bnp.pricing.groups.annealing.opening import Opening, cheapest_opening, open_for
from bnp.pricing.groups.annealing.reshaping import (
    Draft,
    dock_sorties,
    idle_stations,
    put_together,
    take_apart,
)
from bnp.pricing.groups.annealing.stacked import (
    CAPACITY,
    DELIVERY,
    DRIVE_COST,
    DUE,
    FIXED_COST,
    IS_FLYABLE,
    PICKUP,
    READY,
    ROADS,
    WAGE,
    Nearby,
    Stacked,
)
from bnp.pricing.groups.annealing.state import (
    CHANGED,
    FAULT_PRICE,
    GROUPS,
    SPARE_TRUCKS,
    UNTOUCHED,
    WAITING,
    Search,
    idle_group,
    release_trucks,
    touch,
)
from bnp.pricing.groups.itinerary import STOP, token

# With more customers than this, only the groups of a customer's neighbours are tried, and at most this many.
_MOST_FOR_ALL_GROUPS, _NEAR_GROUPS = 120, 6
_STOPS_FIRST_ODDS = 0.5
_LATEST_FIRST_ODDS = 0.3
# Where estimates often fail, this many places are tried before new sorties are given up.
_MOST_TRIES = 3
# Where every stop is a dock, about this many sorties look for nearer docks.
_REVIEWED_SORTIES = 6.0


class Scratch(NamedTuple):
    sort_keys: Floats
    tried: Ints  # groups
    backup: Shorts  # an itinerary
    offers: Floats2  # of docks


@step
def priced(totals: Floats2, row: int, fault_price: float) -> float:
    return float(totals[row, COST] + fault_price * totals[row, FAULT])


@step
def sort_waiting(nets: Stacked, search: Search, keys: Floats) -> None:
    """At random, or first the heaviest, farthest, nearest, soonest, latest, most pressed or dearest to leave out.

    Often those whom no drone can serve come before all others, since they decide where the trucks go.
    """
    style, waiting = uniform(search.random), search.waiting
    are_stops_first = nets.fly.size > 0 and uniform(search.random) < _STOPS_FIRST_ODDS
    is_latest_first = nets.has_wages and uniform(search.random) < _LATEST_FIRST_ODDS
    for k in range(search.counts[WAITING]):
        customer, key = waiting[k], uniform(search.random)
        facts, away = nets.sites[0, customer], nets.drive[0, nets.depot, customer]
        load = facts[DELIVERY] + facts[PICKUP]
        if is_latest_first:
            key = -facts[READY] * (1 + 0.1 * key) if facts[READY] else key
        elif style < 0.3:
            key = -load * (1 + 0.3 * key)
        elif style < 0.45:
            key = -away
        elif style < 0.55:
            key = away if facts[DUE] == INF else facts[DUE]
        elif style < 0.62 and facts[DUE] < INF:
            key = facts[DUE] - facts[READY]
        elif style < 0.7 or (style < 0.85 and search.skip_costs[customer] < INF):
            key = -search.absence_prices[customer] * (1 + 0.3 * key) / (1.0 if style < 0.7 else load + 1e-300)
        rank = facts[IS_FLYABLE] * are_stops_first
        while k and (nets.sites[0, waiting[k - 1], IS_FLYABLE] * are_stops_first, keys[k - 1]) > (rank, key):
            waiting[k], keys[k] = waiting[k - 1], keys[k - 1]
            k -= 1
        waiting[k], keys[k] = customer, key


@step
def _groups_to_try(nets: Stacked, near: Shorts, search: Search, is_thorough: bool, tried: Ints) -> int:
    """List the touched groups, those near the customer or all, and the trucks not in use. Returns how many."""
    count = touched = search.counts[CHANGED]
    copy_into(tried, search.changed, touched)
    if is_thorough or nets.customers <= _MOST_FOR_ALL_GROUPS:
        for group in range(len(nets.kinds), search.counts[GROUPS]):
            tried[count] = group
            count += search.touched[group] == UNTOUCHED
    else:
        for k in range(len(near) // 2):
            group = search.group_of[near[k]]
            is_new = group >= 0 and search.touched[group] == UNTOUCHED
            for earlier in range(touched, count if is_new else 0):
                is_new &= tried[earlier] != group
            if is_new:
                tried[count], count = group, count + 1
                if count == touched + _NEAR_GROUPS:
                    break
    for kind in range(len(nets.kinds) if search.counts[SPARE_TRUCKS] > 0 else 0):
        tried[count] = kind
        count += search.spare[kind] > 0
    return int(count)


@step
def insert(
    nets: Stacked,
    nearby: Nearby,
    fleet: Fleet,
    search: Search,
    scratch: Scratch,
    customer: int,
    ceiling: float,
    options: InsertionOptions,
    is_thorough: bool,
    new_kind: int,
) -> float:
    """Put the customer where it adds least, if that is below `ceiling`. Returns what it adds, or infinity.

    Unless `new_kind` is -1, it is to start a group of that kind.
    """
    kinds, price, tried = len(nets.kinds), search.costs[FAULT_PRICE], scratch.tried
    count = _groups_to_try(nets, nearby.customers[customer], search, is_thorough, tried)
    if new_kind >= 0 and search.spare[new_kind] > 0 and search.counts[SPARE_TRUCKS] > 0:
        tried[0], count = new_kind, 1
    floor, tries = -INF, _MOST_TRIES if nets.hover or not nets.first_dock else 0
    while True:
        best, group = Place(ceiling, 0, BY_TRUCK, 0), -1
        for k in range(count):
            row = search.row_of[tried[k]]
            if tried[k] < kinds or 2 < fleet.lengths[row] < fleet.tokens.shape[1] - 1:
                place = cheapest_place(nets, fleet, row, customer, floor, best.cost, price, options, search.random)
                if place.position:
                    best, group = place, tried[k]
        opening, stations = Opening(best.cost, 0, 0, 0, 0), nearby.stations[customer]
        for k in range(min(count, search.counts[CHANGED]) if options.may_open else 0):
            row = search.row_of[tried[k]]
            if (
                2 < fleet.lengths[row] < fleet.tokens.shape[1] - 3
                and nets.sites[fleet.kinds[row], customer, IS_FLYABLE]
            ):
                rival = cheapest_opening(nets, fleet, row, customer, stations, price, scratch.offers, opening)
                if rival.cost < opening.cost:
                    opening, group = rival, tried[k]
        if group < 0:
            return INF
        kind, before = fleet.kinds[search.row_of[group]], priced(fleet.totals, search.row_of[group], price)
        if group < kinds:
            group = idle_group(fleet.lengths, search.row_of, search.counts, kinds)
            if group < 0:
                return INF
        row = touch(fleet, search, group)
        length, tokens, fleet.kinds[row] = fleet.lengths[row], fleet.tokens[row], kind
        copy_into(scratch.backup, tokens, length)
        if opening.land_order:
            fleet.lengths[row] = open_for(scratch.backup, length, customer, opening, tokens)
        else:
            fleet.lengths[row] = put_in(tokens, length, customer, best)
        survey(nets, fleet, row)
        if fleet.totals[row, COST] < INF:
            search.group_of[customer] = group
            release_trucks(search.spare, search.counts, kind, -1 if length == 2 else 0)
            return priced(fleet.totals, row, price) - before
        copy_into(tokens, scratch.backup, length)
        fleet.lengths[row] = length
        survey(nets, fleet, row)
        if opening.land_order:
            options = InsertionOptions(options.blink, options.span_price, options.dock_bonus, False)
        elif tries:
            floor, tries = best.cost, tries - 1
        elif best.way < NEW_SORTIE:
            return INF
        else:
            options = InsertionOptions(options.blink, INF, options.dock_bonus, False)


@step
def cheaper_kind(nets: Stacked, totals: Floats, kind: int, spare: Ints, fault_price: float) -> tuple[int, float]:
    """The spare kind on the same roads that seems best for a group with these totals, and what it would save."""
    best, least, own = kind, INF, 0.0
    for other in range(len(spare)):
        facts = nets.kinds[other]
        if other == kind or (spare[other] > 0 and facts[ROADS] == nets.kinds[kind, ROADS]):
            cost = facts[FIXED_COST] + facts[DRIVE_COST] * totals[DRIVEN] + facts[WAGE] * totals[HOME]
            cost += fault_price * overload(totals[PEAK], facts[CAPACITY], nets.usual_load)
            own = cost if other == kind else own
            if cost < least:
                best, least = other, cost
    return (best, own - least) if least < own else (kind, 0.0)


@step
def tidy(nets: Stacked, fleet: Fleet, search: Search, draft: Draft, backup: Shorts, row: int) -> float:
    """Try nearer docks, no idle stations and a cheaper kind. Returns what that adds, which is at most 0."""
    tokens, price, customers = fleet.tokens[row], search.costs[FAULT_PRICE], nets.customers
    drive = nets.drive[int(nets.kinds[fleet.kinds[row], ROADS])]
    first = cost = priced(fleet.totals, row, price)
    attempt = 0 if nets.fly.size else 1 if nets.depot > customers else 2
    while attempt < 3:
        length, kind, attempt = fleet.lengths[row], fleet.kinds[row], attempt + 1
        if attempt == 3:
            fleet.kinds[row] = cheaper_kind(nets, fleet.totals[row], kind, search.spare, price)[0]
            if fleet.kinds[row] == kind:
                break
            copy_into(backup, tokens, length)
        elif not take_apart(nets, draft, tokens, length, search.is_out):
            tokens[1], fleet.lengths[row] = token(nets.depot, STOP), 2
            release_trucks(search.spare, search.counts, kind, 1)
            survey(nets, fleet, row)
            return -first
        else:
            share = 0.8 if nets.first_dock else min(0.8, _REVIEWED_SORTIES / (1 + fleet.lists[row, SORTIES, 0]))
            has_moved = attempt == 1 and dock_sorties(nets, draft, kind, share, 0.0, search.is_out, search.random)
            if not (idle_stations(draft, drive, customers, True) or has_moved):
                attempt = 2
                continue
            copy_into(backup, tokens, length)
            fleet.lengths[row] = put_together(draft, tokens)
        survey(nets, fleet, row)
        if priced(fleet.totals, row, price) <= cost:
            cost, attempt = priced(fleet.totals, row, price), max(attempt, 2)
            release_trucks(search.spare, search.counts, kind, 1)
            release_trucks(search.spare, search.counts, fleet.kinds[row], -1)
        else:
            copy_into(tokens, backup, length)
            fleet.lengths[row], fleet.kinds[row] = length, kind
            survey(nets, fleet, row)
    return cost - first
