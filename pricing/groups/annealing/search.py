"""The annealing kernel.

Some rules may be broken at a price, which carries the search through tight packings and takes trucks out of the fleet.
A customer who must be served may be absent. A group may have a fault: an overload, a closed road or, where every stop
is a dock, a late return. Each of the two prices rises for as long as that lasts.
"""

import math
from typing import NamedTuple

from bnp.kernels.jit import Ints, Shorts, kernel, step
from bnp.kernels.primitives import INF, below, copy_into, is_raised, uniform
from bnp.pricing.groups.annealing.fleet import COST, FAULT, Fleet, survey
from bnp.pricing.groups.annealing.insertion import InsertionOptions
from bnp.pricing.groups.annealing.recreate import Scratch, cheaper_kind, insert, priced, sort_waiting, tidy
from bnp.pricing.groups.annealing.reshaping import Draft
from bnp.pricing.groups.annealing.ruin import (
    FLYABLE_STOPS,
    WHOLE_GROUPS,
    add_truck,
    change_kind,
    choose_removal,
    choose_seed,
    mark_removals,
    recall_absent,
    ruin_group,
)
from bnp.pricing.groups.annealing.stacked import Nearby, Stacked
from bnp.pricing.groups.annealing.state import (
    ABSENT,
    BEST_COST,
    CHANGED,
    FAULT_PRICE,
    FOCUS,
    GROUPS,
    MISSING,
    PLAN_COST,
    PLAN_FAULT,
    QUEUED,
    ROW_MARGIN,
    SPARE_TRUCKS,
    UNTOUCHED,
    WAITING,
    Record,
    Search,
    push,
    release_trucks,
)
from bnp.pricing.groups.annealing.tails import exchange_tails
from bnp.pricing.groups.itinerary import LAND, STOP, role_of, site_of, token

_KIND_ODDS = 0.25
_NEW_TRUCK_ODDS = 0.02
_OPENING_ODDS = 0.12
_SPLIT_SHARE = 0.1
# Some moves pass over many places, and so reach plans that no order of greedy insertions gives.
_BLINK = 0.01
_WIDE_BLINK = 0.3
_WIDE_BLINK_ODDS = 0.08
# The price of a fault falls more slowly than it rises, so that most plans have none.
_PRICE_FALL = 0.35
# These are shares of `Cooling.scale`.
_REDOCKING_GAIN = 0.3
_SPAN_PRICE = 0.4
_DOCK_BONUS = 0.7


class Cooling(NamedTuple):
    """One stage of a cooling: a number of iterations at one temperature."""

    iterations: int = 0
    temperature: float = 0.0
    scale: float = 1.0  # the cost of travel for one customer
    absence_price: float = 0.0  # what leaving out a customer who must be served costs at first
    least_fault_price: float = 0.0
    archive_margin: float = 0.0  # groups are archived from plans within this of the best
    price_step: float = 0.0  # the share by which the price of an absence rises in one iteration
    mean_removed: int = 1
    most_spare: int = 0  # a plan that leaves more trucks unused cannot carry the load
    fault_step: float = 0.0  # the share by which the price of a fault rises in one iteration,
    allowed_fault: float = 0.0  # if the plan has more than this
    rerouting_odds: float = 0.0  # of an exchange of tails in a move, and of a chain of reversals


@step
def _register(tokens: Shorts, length: int, group: int, group_of: Ints) -> None:
    for position in range(1, length - 1):
        if site_of(tokens[position]) < len(group_of):
            group_of[site_of(tokens[position])] = group


@step
def _write(target: Shorts, kind: int, tokens: Shorts, length: int) -> None:
    target[0], target[length + 1] = kind, -1
    copy_into(target[1:], tokens, length)


@step
def _take_stock(fleet: Fleet, search: Search) -> bool:
    """Total the plan, and list who is absent. Returns whether the fleet is short of rows or of width."""
    counts, absent, cost, fault, idle, longest = search.counts, search.absent, 0.0, 0.0, 0, 0
    faulty = used = 0
    for group in range(len(search.spare), counts[GROUPS]):
        row = search.row_of[group]
        faulty, used = row if fleet.totals[row, FAULT] else faulty, row if fleet.lengths[row] > 2 else used
        cost, fault = cost + fleet.totals[row, COST], fault + fleet.totals[row, FAULT]
        idle, longest = idle + (fleet.lengths[row] == 2), max(longest, fleet.lengths[row])
    before, counts[ABSENT], counts[MISSING] = counts[ABSENT], 0, 0
    for k in range(before + counts[WAITING]):
        customer = absent[k] if k < before else search.waiting[k - before]
        if search.group_of[customer] < 0 and not search.is_out[customer]:
            search.is_out[customer] = True
            push(absent, counts, ABSENT, customer)
            if search.skip_costs[customer] < INF:
                cost += search.skip_costs[customer]
            else:
                absent[counts[ABSENT] - 1], absent[counts[MISSING]] = absent[counts[MISSING]], customer
                counts[MISSING] += 1
    for k in range(counts[ABSENT]):
        search.is_out[absent[k]] = False
    search.costs[PLAN_COST], search.costs[PLAN_FAULT] = cost, fault
    counts[FOCUS] = used if not faulty and 2 * counts[ABSENT] > len(absent) else faulty
    is_full = counts[GROUPS] == len(search.row_of) and not idle and counts[SPARE_TRUCKS] > 0
    return bool(is_full or longest + ROW_MARGIN > fleet.tokens.shape[1])


@step
def _record(fleet: Fleet, search: Search, record: Record, margin: float) -> None:
    counts, costs, cost = search.counts, search.costs, search.costs[PLAN_COST]
    if not (counts[MISSING] or costs[PLAN_FAULT]) and cost < costs[BEST_COST] * (1 - 1e-15):
        costs[BEST_COST] = cost
        for group in range(len(search.row_of)):
            row = search.row_of[group]
            _write(record.best[group], fleet.kinds[row], fleet.tokens[row], fleet.lengths[row])
    cost += counts[MISSING] * margin / 4 + min(costs[FAULT_PRICE] * costs[PLAN_FAULT], margin / 2)
    for k in range(counts[CHANGED] if cost < costs[BEST_COST] + margin else 0):
        row = search.row_of[search.changed[k]]
        tokens, length = fleet.tokens[row], fleet.lengths[row]
        if fleet.totals[row, FAULT] or not 2 < length <= record.groups.shape[1] - 2:
            continue
        key = record.site_keys[len(search.is_out) + fleet.kinds[row]]
        for position in range(length):
            key ^= record.site_keys[site_of(tokens[position])] * (role_of(tokens[position]) != LAND)
        slot = key % len(record.keys)
        if record.keys[slot] != key:
            record.keys[slot], record.costs[slot], record.plan_costs[slot] = key, INF, INF
        record.plan_costs[slot] = min(record.plan_costs[slot], cost)
        if fleet.totals[row, COST] < record.costs[slot]:
            record.costs[slot] = fleet.totals[row, COST]
            _write(record.groups[slot], fleet.kinds[row], tokens, length)


@step
def _undo(fleet: Fleet, search: Search) -> None:
    for k in range(search.counts[WAITING]):
        search.group_of[search.waiting[k]] = -1
    for k in range(search.counts[CHANGED]):
        group = search.changed[k]
        new, old = search.row_of[group], search.row_of[group] ^ 1
        release_trucks(search.spare, search.counts, fleet.kinds[new], int(fleet.lengths[new] > 2))
        release_trucks(search.spare, search.counts, fleet.kinds[old], -int(fleet.lengths[old] > 2))
        search.row_of[group] = old
        _register(fleet.tokens[old], fleet.lengths[old], group, search.group_of)


@step
def _adjust_prices(search: Search, cooling: Cooling) -> None:
    prices, costs = search.absence_prices, search.costs
    for k in range(search.counts[WAITING]):
        customer = search.waiting[k]
        if search.skip_costs[customer] == INF:
            raised = prices[customer] + cooling.price_step * (prices[customer] + cooling.absence_price)
            prices[customer] = min(raised, 1e9 * cooling.absence_price)
    relaxed = below(search.random, len(prices))
    if search.skip_costs[relaxed] == INF:
        prices[relaxed] -= (prices[relaxed] - cooling.absence_price) * (0.001 if search.counts[MISSING] else 0.02)
    factor = 1 + cooling.fault_step * (1.0 if costs[PLAN_FAULT] > cooling.allowed_fault else -_PRICE_FALL)
    costs[FAULT_PRICE] = min(max(costs[FAULT_PRICE] * factor, cooling.least_fault_price), 1e10 * cooling.absence_price)


@kernel
def take_up(nets: Stacked, fleet: Fleet, search: Search) -> None:
    """Survey a plan that has been laid out, and note who serves whom. A group that breaks a rule is dissolved."""
    for group in range(len(search.row_of)):
        row = search.row_of[group]
        for _ in range(2):
            survey(nets, fleet, row)
            if fleet.totals[row, COST] < INF:
                break
            fleet.tokens[row, 1], fleet.lengths[row] = token(nets.depot, STOP), 2
        if fleet.lengths[row] > 2:
            search.counts[GROUPS] = group + 1
            release_trucks(search.spare, search.counts, fleet.kinds[row], -1)
            _register(fleet.tokens[row], fleet.lengths[row], group, search.group_of)


@kernel
def anneal(
    nets: Stacked,
    nearby: Nearby,
    fleet: Fleet,
    search: Search,
    draft: Draft,
    scratch: Scratch,
    record: Record,
    cooling: Cooling,
    flag: Ints,
) -> bool:
    """Insert the queued customers, and then run the iterations. Returns True at once if the fleet needs more room."""
    random, counts, prices, totals = search.random, search.counts, search.absence_prices, fleet.totals
    has_stations, kinds = nets.depot > nets.customers, len(nets.kinds)
    done, is_accepted = 0, True
    counts[WAITING] = counts[CHANGED] = 0
    while True:
        is_cramped = is_accepted and _take_stock(fleet, search)
        if is_accepted and not counts[QUEUED]:
            _record(fleet, search, record, cooling.archive_margin)
        for k in range(counts[CHANGED]):
            search.touched[search.changed[k]] = UNTOUCHED
        counts[WAITING] = counts[CHANGED] = 0
        if is_cramped or is_raised(flag) or (done == cooling.iterations and not counts[QUEUED]):
            return is_cramped

        # The move is accepted if `room` is above 0 in the end. Tidying is expected to win up to `slack` back.
        room, slack, eager, new_kind, is_thorough = INF, 0.0, 0, -1, True
        options = InsertionOptions(0.0, 0.0, 0.0, False)
        most_spare = max(cooling.most_spare, counts[SPARE_TRUCKS])
        if counts[QUEUED]:
            counts[QUEUED] -= 1
            push(search.waiting, counts, WAITING, search.queue[counts[QUEUED]])
        else:
            done += 1
            seed = choose_seed(nets, fleet, search)
            removal = choose_removal(nets, search, seed)
            wanted = 1 + below(random, 2 * cooling.mean_removed)
            mark_removals(nets, nearby.customers[seed], fleet, search, removal, wanted)
            if counts[ABSENT]:
                recall_absent(nearby.customers[seed], search)
            _adjust_prices(search, cooling)
            room, is_thorough = -cooling.temperature * math.log(1 - uniform(random)), counts[MISSING] > 0
            for k in range(counts[WAITING]):
                room += prices[search.waiting[k]]
            if kinds > 1 and counts[CHANGED] and uniform(random) < _KIND_ODDS:
                change_kind(nets, fleet, search)
            is_truck_likely = counts[MISSING] > 0 or counts[CHANGED] == 0 or removal == WHOLE_GROUPS
            if uniform(random) < (0.25 if is_truck_likely else _NEW_TRUCK_ODDS):
                if has_stations and uniform(random) < 0.7:
                    add_truck(nets, nearby, fleet, search, seed)
                else:
                    new_kind = below(random, kinds)
            tails_odds = cooling.rerouting_odds * (1.0 if counts[CHANGED] > 1 else _SPLIT_SHARE * counts[CHANGED])
            if tails_odds and uniform(random) < tails_odds:
                exchange_tails(nets, fleet, search, scratch.backup, seed)
            price = search.costs[FAULT_PRICE]
            for k in range(counts[CHANGED]):
                row = search.row_of[search.changed[k]]
                must_open = removal == FLYABLE_STOPS and k == 0
                slack += ruin_group(
                    nets,
                    nearby,
                    fleet,
                    search,
                    draft,
                    scratch.backup,
                    row,
                    seed,
                    cooling.scale,
                    cooling.rerouting_odds,
                    must_open,
                )
                room += priced(totals, row ^ 1, price) - priced(totals, row, price)
                if kinds > 1 and fleet.lengths[row] > 2:
                    slack += cheaper_kind(nets, totals[row], fleet.kinds[row], search.spare, price)[1]
            sort_waiting(nets, search, scratch.sort_keys)
            blink = _WIDE_BLINK if uniform(random) < _WIDE_BLINK_ODDS else _BLINK
            span_price = dock_bonus = 0.0
            if nets.fly.size:
                slack += _REDOCKING_GAIN * cooling.scale * (nets.first_dock > 0)
                span_price = max(0.0, 2 * uniform(random) - 1) * _SPAN_PRICE * cooling.scale
            if not nets.first_dock:
                dock_bonus = max(0.0, 1.3 * uniform(random) - 0.3) * _DOCK_BONUS * cooling.scale
            may_open = has_stations and nets.fly.size > 0 and uniform(random) < _OPENING_ODDS
            options = InsertionOptions(blink, span_price, dock_bonus, may_open)
            # Customers who may be skipped can pay for a trip together that none pays for alone.
            eager = 1 + below(random, 3) if uniform(random) < 0.3 or new_kind >= 0 else 0

        for k in range(counts[WAITING]):
            if room + slack <= 0:
                break
            customer = search.waiting[k]
            ceiling = room + slack if k < eager else min(prices[customer], room + slack)
            added = insert(nets, nearby, fleet, search, scratch, customer, ceiling, options, is_thorough, new_kind)
            room, new_kind = room - (added if added < INF else prices[customer]), -1
        is_accepted = room + slack > 0
        if is_accepted and room < INF and (nets.first_dock < nets.depot or kinds > 1):
            for k in range(counts[CHANGED]):
                row = search.row_of[search.changed[k]]
                if fleet.lengths[row] > 2:
                    room -= tidy(nets, fleet, search, draft, scratch.backup, row)
        is_accepted = is_accepted and room > 0 and counts[SPARE_TRUCKS] <= most_spare
        if not is_accepted:
            _undo(fleet, search)
