"""Extends labels in the order of the levels that they use: by a leg, by a sortie, or home.

What a label remembers decides which sites it may meet again, so the same search prices loosened groups and lists true
groups.
"""

from typing import NamedTuple

from bnp.kernels.jit import Flags, Flags2, Floats, Floats2, Ints, Ints2, kernel, step, subroutine
from bnp.kernels.primitives import INF, contains, fill, is_raised, is_subset, lowest_bit, overlap, unite
from bnp.pricing.groups.network import Network, late_charge
from bnp.pricing.groups.promises.drafting import (
    add_promise,
    all_pickups,
    drive_to,
    finish_service,
    is_promised,
    is_served_on_leaving,
    land_drones,
    leaving_time,
)
from bnp.pricing.groups.promises.hovering import can_keep_promises, pass_time, put_off, take_off
from bnp.pricing.groups.promises.labels import (
    ABOARD,
    BUSY,
    CLOCK,
    COST,
    DROPS,
    ESTIMATE,
    FLYING,
    IDLE,
    IS_DOMINATED,
    LANDING,
    NEXT_IN_LEVEL,
    NO_LABEL,
    ORDER,
    PARENT,
    PEAK,
    PROMISE_BITS,
    REDUCED,
    SITE,
    USED,
    Labels,
    count_of,
    draft_from,
    enqueue,
    keep_unless_dominated,
    promise_at,
)
from bnp.pricing.groups.promises.levels import slot_after
from bnp.pricing.groups.promises.moves import Moves, row_of
from bnp.pricing.sorties.orders import Orders, known_orders, landing_time, order_cost
from bnp.pricing.sorties.table import Sorties

# What IDLE can be at a station where no drone has landed or left. A group that drives on from there does as well
# without the stop, unless the station is a shortcut. It may go home if the station is its only stop.
_MAY_GO_HOME, _MUST_LAUNCH = 1.0, 2.0
# Pricing wants only groups that gain at least this share of what the best one gains.
_WORTH_KEEPING = 0.6


class Search(NamedTuple):
    """It pauses when `work` is below 0, and can go on from there."""

    limit: Floats  # the reduced cost above which groups are not wanted, now and at first
    work: Ints  # one number: the steps left
    cursor: Ints  # the levels used by the labels in hand, and the last of them that was extended
    has_failed: Flags  # one flag: room ran out
    lists_all: bool  # otherwise the limit follows the best group
    is_strict: bool  # whether only labels whose past can no longer change may dominate
    beam: Floats2  # by level, the lowest estimates. If it has any columns, only those labels are extended.
    remembered: Ints2  # by site, the sites that a label there can remember
    shortest: Floats2  # driving times
    is_shortcut: Flags2  # [site, station]: whether some leg from the site is quicker through the station
    capacity: float  # the truck's, but finite
    flag: Ints


@step
def _levels_left(net: Network, moves: Moves, search: Search, facts: Floats) -> int:
    levels = moves.levels
    left, room = (
        len(levels.slots) - 1 - int(facts[USED]),
        search.capacity - (all_pickups(net, facts) if levels.is_pickup else facts[PEAK]),
    )
    return left if levels.are_sets else min(left, int(room * levels.per_unit + 1e-6) + levels.spare)


@step
def _rest(bounds: Floats, promises: int) -> float:
    rest = bounds[len(bounds) - 1]
    while promises:
        rest, promises = max(rest, bounds[promise_at(promises, 0)]), promises >> PROMISE_BITS
    return float(rest)


@step
def _so_far(net: Network, moves: Moves, labels: Labels, label: int) -> float:
    """What the completion bounds are added to."""
    lift, promises = -INF if len(moves.lifts) else 0.0, labels.promises[label]
    for slot in range(max(1, count_of(promises)) if len(moves.lifts) else 0):
        by_site = moves.lifts[labels.links[label, SITE], promise_at(promises, slot)]
        total = by_site[net.depot]
        for word in range(labels.memory.shape[1]):
            sites = labels.memory[label, word]
            while sites:
                total, sites = total + by_site[64 * word + lowest_bit(sites)], sites & sites - 1
        lift = max(lift, total)
    site = labels.links[label, SITE]
    leaves = leaving_time(net, site, labels.facts[label, CLOCK])
    late = late_charge(net, site, leaves) if is_served_on_leaving(net, site) else 0.0
    return float(labels.facts[label, REDUCED] + late + net.wage * leaves + lift)


@step
def _ceiling(search: Search, used: int) -> float:
    """The highest estimate that is wanted of a label which has used so many levels."""
    return float(min(search.limit[0], search.beam[used, -1]) if search.beam.shape[1] else search.limit[0])


@subroutine
def _offer(net: Network, moves: Moves, search: Search, labels: Labels) -> None:
    """Keep the draft if it can still become a wanted group."""
    draft = labels.made[0]
    facts, site, promises = labels.facts[draft], labels.links[draft, SITE], labels.promises[draft]
    if max(facts[PEAK], all_pickups(net, facts)) > search.capacity or facts[COST] == INF:
        return
    for word in range(labels.memory.shape[1]):
        labels.memory[draft, word] &= search.remembered[site, word]
    if len(moves.needed) and not is_subset(moves.needed[site], labels.memory[draft]):
        return
    bounds = moves.bounds[
        moves.levels.slots[_levels_left(net, moves, search, facts)], row_of(net, site, -int(facts[BUSY]))
    ]
    estimate = facts[ESTIMATE] = _so_far(net, moves, labels, draft) + _rest(bounds, promises)
    if estimate > _ceiling(search, int(facts[USED])):
        return
    leaves, stay = leaving_time(net, site, facts[CLOCK]), net.service[site] * is_served_on_leaving(net, site)
    if (leaves + search.shortest[site, net.depot]) * (1 - 1e-12) > net.shift:
        return
    if net.hover and not can_keep_promises(net, facts, promises, site, stay, search.shortest):
        return
    for slot in range(count_of(promises)):
        # A drone that cannot keep the truck waiting is as good as any other.
        soonest = leaves + search.shortest[site, net.first_dock + promise_at(promises, slot)]
        facts[FLYING + 2 * slot] *= facts[FLYING + 2 * slot] > soonest * (1 - 1e-12)
    search.has_failed[0] |= draft + 1 == len(labels.promises)
    may_dominate = not (search.is_strict and (promises > 0 or facts[put_off(net)] > 0))
    search.work[0] -= 0 if search.has_failed[0] else 8 + keep_unless_dominated(labels, may_dominate)
    beam = search.beam[int(facts[USED])]
    for rank in range(len(beam) if labels.made[0] > draft else 0):
        beam[rank], estimate = min(beam[rank], estimate), max(beam[rank], estimate)


@step
def _stop(net: Network, moves: Moves, search: Search, labels: Labels, label: int, site: int) -> None:
    """Drones leave together after all launches, so where launches take time, their number is chosen on arrival."""
    is_dock, last = site >= net.first_dock, labels.links[label, SITE]
    for unused in range(net.drones + 1 if net.launch_time and is_dock else 1):
        draft, seats = drive_to(net, moves, labels, label, site), 0
        facts = labels.facts[draft]
        if is_dock:
            landed = land_drones(net, labels, draft, site - net.first_dock)
            if not (landed or site < net.customers or search.is_shortcut[last, site]):
                facts[IDLE] = _MAY_GO_HOME if last == net.depot else _MUST_LAUNCH
            seats = net.drones - count_of(labels.promises[draft]) - unused
            facts[BUSY], facts[CLOCK] = -seats, facts[CLOCK] + seats * net.launch_time
            if net.hover:
                pass_time(net, facts, labels.promises[draft], seats * net.launch_time)
        else:
            finish_service(net, facts, labels.promises[draft], site)
        if site < net.customers:
            facts[USED], facts[ABOARD] = facts[USED] + moves.levels.uses[site], facts[ABOARD] + net.pickup[site]
            # The leg from a dock counts only once the launches have taken their loads off.
            facts[PEAK] = max(facts[PEAK] + net.delivery[site], 0.0 if is_dock else facts[ABOARD])
        if seats > 0 or facts[IDLE] < _MUST_LAUNCH:
            _offer(net, moves, search, labels)
        if not seats:
            return


@step
def _go_home(net: Network, moves: Moves, search: Search, labels: Labels, label: int) -> None:
    draft = drive_to(net, moves, labels, label, net.depot)
    land_drones(net, labels, draft, net.depot - net.first_dock)
    facts = labels.facts[draft]
    reduced, cost = facts[REDUCED] + net.wage * facts[CLOCK], facts[COST] + net.wage * facts[CLOCK]
    reduced += moves.levels.ends[len(moves.levels.ends) - 1 - int(facts[USED])]
    if labels.promises[draft] or facts[CLOCK] > net.shift or reduced > search.limit[0]:
        return
    # Whole groups are rivals only of each other, and only by their cost.
    may_dominate = not (search.is_strict and facts[put_off(net)] > 0)
    fill(facts, 0.0)
    facts[COST], labels.promises[draft] = cost, -1
    for word in range(labels.memory.shape[1]):
        labels.memory[draft, word] &= labels.same[word]
    facts[USED] = len(moves.levels.ends) - 1
    if draft + 1 == len(labels.promises):
        search.has_failed[0] = True
    elif search.lists_all:
        keep_unless_dominated(labels, may_dominate)
    else:
        facts[REDUCED] = reduced
        search.limit[0] = min(search.limit[0], search.limit[1] + _WORTH_KEEPING * (reduced - search.limit[1]))
        enqueue(labels)


@step
def _launch(
    net: Network,
    sorties: Sorties,
    orders: Orders,
    moves: Moves,
    search: Search,
    labels: Labels,
    label: int,
    sortie: int,
    dock: int,
) -> None:
    """Offer the sortie to this dock in each of its useful orders."""
    site, size = labels.links[label, SITE], sorties.sizes[sortie]
    earned = delivered = picked = service = used = 0.0
    for customer in sorties.members[sortie, :size]:
        if not net.first_dock and is_promised(labels.promises[label], customer):
            return
        earned += moves.drops[site - net.first_dock, dock, customer]
        delivered, picked = delivered + net.delivery[customer], picked + net.pickup[customer]
        service, used = service + net.drone_service[customer], used + moves.levels.uses[customer]
    if max(labels.facts[label, PEAK] + delivered, all_pickups(net, labels.facts[label]) + picked) > search.capacity:
        return
    first = known_orders(net, sorties, orders, sortie, site, net.first_dock + dock, search.flag)
    search.work[0], search.has_failed[0] = search.work[0] - 5, search.has_failed[0] or not first
    for order in range(first, orders.ends[first] if first else 0):
        draft = draft_from(labels, label, site)
        facts, links = labels.facts[draft], labels.links[draft]
        links[ORDER], links[DROPS], links[LANDING] = order, size, net.first_dock + dock
        cost = order_cost(net, orders, order, size, facts[CLOCK])
        facts[REDUCED], facts[COST] = facts[REDUCED] + cost - earned, facts[COST] + cost
        facts[USED], facts[PEAK], facts[BUSY], facts[IDLE] = (
            facts[USED] + used,
            facts[PEAK] + delivered,
            facts[BUSY] + 1,
            0.0,
        )
        arrival = landing_time(orders, order, facts[CLOCK], service)
        if net.hover:
            take_off(net, facts, labels.promises[draft], dock, orders.flights[order] + service, arrival)
        add_promise(labels, draft, dock, arrival, picked)
        unite(labels.memory[draft], sorties.sets[sortie])
        for word in range(labels.memory.shape[1] if search.lists_all else 0):
            labels.memory[draft, word] &= search.remembered[net.depot, word]
        _offer(net, moves, search, labels)


@step
def _extend(
    net: Network, sorties: Sorties, orders: Orders, moves: Moves, search: Search, labels: Labels, label: int
) -> None:
    facts, site, promises = labels.facts[label], labels.links[label, SITE], labels.promises[label]
    memory, bundles, left = labels.memory[label], moves.levels.bundles, _levels_left(net, moves, search, facts)
    levels, used, so_far = moves.levels, int(facts[USED]), _so_far(net, moves, labels, label)
    search.work[0] -= net.depot // 4
    if facts[USED] and facts[IDLE] <= _MAY_GO_HOME and moves.legs[site, net.depot] < INF:
        _go_home(net, moves, search, labels, label)
    for target in range(0 if facts[IDLE] else net.depot):
        slot, leg = slot_after(levels, left, levels.uses[target]), moves.least_legs[site, target]
        if slot < 0 or leg == INF or contains(memory, target):
            continue
        bounds = moves.bounds[slot, row_of(net, target, net.drones if target >= net.first_dock else 0)]
        rest = _rest(bounds, promises if target < net.customers else 0)
        if so_far + leg + rest <= _ceiling(search, used + levels.uses[target]):
            _stop(net, moves, search, labels, label, target)
    if not facts[BUSY]:
        return
    row = row_of(net, site, -1 - int(facts[BUSY]))
    for bundle in range(bundles.starts[site - net.first_dock], bundles.starts[site - net.first_dock + 1]):
        slot, dock = slot_after(levels, left, bundles.uses[bundle]), bundles.lands[bundle]
        search.work[0] -= not bundle & 3
        if slot < 0 or moves.least_bundles[bundle] == INF or contains(memory, net.first_dock + dock):
            continue
        bounds = moves.bounds[slot, row]
        room = _ceiling(search, used + bundles.uses[bundle]) - so_far - max(bounds[dock], _rest(bounds, promises))
        if not moves.least_bundles[bundle] <= room:
            continue
        # A beam has no room for a bundle's lesser flights.
        room = moves.least_bundles[bundle] if search.beam.shape[1] else room
        search.work[0] -= (bundles.firsts[bundle + 1] - bundles.firsts[bundle]) // 4
        for flight in range(bundles.firsts[bundle], bundles.firsts[bundle + 1]):
            sortie = bundles.sorties[flight]
            if moves.least_flights[flight] <= room and not overlap(sorties.sets[sortie], memory):
                _launch(net, sorties, orders, moves, search, labels, label, sortie, dock)


@kernel
def label_groups(net: Network, sorties: Sorties, orders: Orders, moves: Moves, search: Search, labels: Labels) -> bool:
    """Returns whether the search is complete."""
    for unused in range(0 if labels.made[0] else net.drones + 1 if net.launch_time else 1):
        draft, seats = labels.made[0], net.drones - unused
        facts, links = labels.facts[draft], labels.links[draft]
        fill(facts, 0.0)
        fill(labels.memory[draft], 0)
        links[SITE], links[PARENT], links[ORDER], labels.promises[draft] = net.depot, NO_LABEL, 0, 0
        facts[COST], facts[BUSY], facts[CLOCK] = net.fixed_cost, -seats, seats * net.launch_time
        _offer(net, moves, search, labels)
    used, label = search.cursor[0], search.cursor[1]
    while (
        used < len(labels.level_ends) and search.work[0] >= 0 and not (search.has_failed[0] or is_raised(search.flag))
    ):
        label = labels.level_ends[used, 0] if label == NO_LABEL else labels.links[label, NEXT_IN_LEVEL]
        if label == NO_LABEL:
            used += 1
            continue
        is_open = not labels.links[label, IS_DOMINATED] and labels.promises[label] >= 0
        if is_open and labels.facts[label, ESTIMATE] <= _ceiling(search, used):
            _extend(net, sorties, orders, moves, search, labels, label)
    search.cursor[0], search.cursor[1] = used, label
    return bool(used == len(labels.level_ends))
