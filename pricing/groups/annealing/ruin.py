"""The first half of a move: customers near a seed are taken out, and their groups change stations or kind.

Customers leave in strings along a route or a sortie, after Christiaens and Vanden Berghe.
"""

from bnp.kernels.jit import Flags, Ints, Ints2, Shorts, step
from bnp.kernels.primitives import INF, below, copy_into, uniform
from bnp.pricing.groups.annealing.fleet import COST, STOPS, Fleet, survey
from bnp.pricing.groups.annealing.reshaping import (
    Draft,
    chain_reversals,
    change_station,
    dock_sorties,
    idle_stations,
    put_together,
    reverse_segment,
    stop_count,
    take_apart,
)
from bnp.pricing.groups.annealing.stacked import (
    CAPACITY,
    DELIVERY,
    DRIVE_COST,
    IS_FLYABLE,
    PICKUP,
    READY,
    ROADS,
    Nearby,
    Stacked,
    serves,
)
from bnp.pricing.groups.annealing.state import (
    CHANGED,
    FOCUS,
    GROUPS,
    MISSING,
    ROUTE_CUT,
    UNTOUCHED,
    WAITING,
    Search,
    push,
    release_trucks,
    spare_row,
    touch,
)
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, role_of, site_of, token

STRINGS, NEAREST, SCATTERED, WHOLE_GROUPS, FLYABLE_STOPS, LATE_CUSTOMERS = range(6)
# How often a move takes out each of these. All other moves take out strings.
_WHOLE_GROUPS_ODDS = 0.04
_FLYABLE_STOPS_ODDS = 0.05
_LATE_CUSTOMERS_ODDS = 0.15
_SINGLES_ODDS = 0.15
_FOCUS_ODDS = 0.4
_SECOND_CUT_ODDS = 0.5
# How often a group that is alone in its move is reshaped.
_REVERSAL_ODDS = 0.1
_STATION_ODDS = 0.45
_NEXT_STATION_ODDS = 0.3
_SHORT_SPAN_ODDS = 0.7
_LONGEST_STRING = 15
_LONGEST_CHAIN = 3
_MOST_RECALLED = 12
# How many of the seed's neighbours are drawn from.
_REACH = 48
# A group of up to this many tokens may be dissolved whole.
_SMALL_GROUP = 24


@step
def _mark_stops(
    tokens: Shorts, lists: Ints2, position: int, longest: int, customers: int, is_out: Flags, random: Ints
) -> int:
    """Mark the customers in a string of stops around this position, and count them. At times its middle stays."""
    stops, rank = lists[STOPS, 0] - 2, 0
    while lists[STOPS, rank + 2] != position:
        rank += 1
    size = 1 + below(random, min(longest, stops))
    kept = below(random, stops - size + 1) if size > 1 and uniform(random) < 0.4 else 0
    earliest = max(0, rank - size - kept + 1)
    first = earliest + below(random, min(rank, stops - size - kept) - earliest + 1)
    kept_from, marked = first + 1 + below(random, size - 1), 0
    for stop in range(first, first + size + kept):
        site = site_of(tokens[lists[STOPS, stop + 2]])
        if site < customers and not kept_from <= stop < kept_from + kept:
            is_out[site], marked = True, marked + 1
    return marked


@step
def _mark_drops(tokens: Shorts, position: int, is_out: Flags, random: Ints) -> int:
    """Mark a string of drops around this position, and count them."""
    first, last, reach = position, position, uniform(random) ** 0.5
    while role_of(tokens[first - 1]) == DROP and uniform(random) < reach:
        first -= 1
    while role_of(tokens[last + 1]) == DROP and uniform(random) < reach:
        last += 1
    for drop in range(first, last + 1):
        is_out[site_of(tokens[drop])] = True
    return last + 1 - first


@step
def choose_seed(nets: Stacked, fleet: Fleet, search: Search) -> int:
    """Any customer, but often one who is missing or in the group that needs attention."""
    random, counts = search.random, search.counts
    if counts[MISSING] and uniform(random) < 0.7:
        return int(search.absent[below(random, counts[MISSING])])
    site = nets.depot
    if counts[FOCUS] and uniform(random) < _FOCUS_ODDS:
        site = site_of(fleet.tokens[counts[FOCUS], 1 + below(random, fleet.lengths[counts[FOCUS]] - 2)])
    return site if site < nets.customers else below(random, nets.customers)


@step
def choose_removal(nets: Stacked, search: Search, seed: int) -> int:
    # A wage is paid until the last ready time, so it falls only if all of a group's late customers leave together.
    if nets.has_wages and nets.sites[0, seed, READY] > 0 and uniform(search.random) < _LATE_CUSTOMERS_ODDS:
        return LATE_CUSTOMERS
    draw = uniform(search.random)
    if draw < _WHOLE_GROUPS_ODDS:
        return WHOLE_GROUPS
    if draw < _WHOLE_GROUPS_ODDS + _FLYABLE_STOPS_ODDS and nets.fly.size and nets.depot > nets.customers:
        return FLYABLE_STOPS
    if draw < 1 - _SINGLES_ODDS:
        return STRINGS
    return NEAREST if uniform(search.random) < 0.5 else SCATTERED


@step
def mark_removals(nets: Stacked, near: Shorts, fleet: Fleet, search: Search, removal: int, wanted: int) -> None:
    """Mark about `wanted` of the `near` customers out, and touch their groups."""
    random, is_out = search.random, search.is_out
    may_cut_again = uniform(random) < _SECOND_CUT_ODDS
    for k in range(len(near)):
        is_scattered = k > 0 and removal in (SCATTERED, WHOLE_GROUPS, LATE_CUSTOMERS)
        customer = near[below(random, min(len(near), _REACH)) if is_scattered else k]
        group = search.group_of[customer]
        if group < 0 or is_out[customer]:
            continue
        row, position = search.row_of[group] ^ (search.touched[group] != UNTOUCHED), 1
        tokens, length = fleet.tokens[row], fleet.lengths[row]
        is_cut = search.touched[group] == ROUTE_CUT and not may_cut_again
        if is_cut and fleet.lists[row, STOPS, 0] == length:
            continue
        while site_of(tokens[position]) != customer or role_of(tokens[position]) == LAND:
            position += 1
        is_flown = role_of(tokens[position]) == DROP
        if removal == FLYABLE_STOPS and (is_flown or not nets.sites[fleet.kinds[row], customer, IS_FLYABLE]):
            continue
        touch(fleet, search, group)
        if removal in (WHOLE_GROUPS, LATE_CUSTOMERS) and length <= _SMALL_GROUP:
            earliest = nets.sites[0, near[0], READY] if removal == LATE_CUSTOMERS else 0.0
            for position in range(length):
                site = site_of(tokens[position])
                if serves(nets, tokens[position]) and nets.sites[0, site, READY] >= earliest:
                    is_out[site], wanted = True, wanted - 1
            removal = removal if search.counts[CHANGED] == 1 and uniform(random) < 0.6 else STRINGS
            wanted = max(wanted, int(removal != STRINGS))
        elif removal != STRINGS:
            is_out[customer], wanted = True, wanted - 1
        elif is_flown:
            wanted -= _mark_drops(tokens, position, is_out, random)
        elif not is_cut:
            longest = min(_LONGEST_STRING, wanted + 2)
            wanted -= _mark_stops(tokens, fleet.lists[row], position, longest, nets.customers, is_out, random)
            search.touched[group] = ROUTE_CUT
        if wanted <= 0:
            return


@step
def recall_absent(near: Shorts, search: Search) -> None:
    """Let some absent customers wait: those who must be served, and those `near`."""
    random, counts, is_out = search.random, search.counts, search.is_out
    missing, offset = min(counts[MISSING], _MOST_RECALLED // 2), below(random, counts[MISSING])
    for k in range(missing + min(len(near), _REACH)):
        customer = search.absent[(k + offset) % counts[MISSING]] if k < missing else near[k - missing]
        if search.group_of[customer] >= 0 or is_out[customer] or counts[WAITING] == _MOST_RECALLED:
            continue
        # One who is free to skip may still be of use, as the truck's stop while its drones fly.
        if k <= missing or uniform(random) < (0.8 if search.absence_prices[customer] > 0 else 0.1):
            is_out[customer] = True
            push(search.waiting, counts, WAITING, customer)
    for k in range(counts[WAITING]):
        is_out[search.waiting[k]] = False


@step
def change_kind(nets: Stacked, fleet: Fleet, search: Search) -> None:
    """Give a touched group a truck of another kind, by an exchange if none is spare. What cannot fit is marked out."""
    random, kinds = search.random, len(nets.kinds)
    group = search.changed[below(random, search.counts[CHANGED])]
    old = fleet.kinds[search.row_of[group]]
    new, rival = (old + 1 + below(random, kinds - 1)) % kinds, (old + 1 + below(random, kinds - 1)) % kinds
    capacities = nets.kinds[:, CAPACITY]
    own = min(capacities[old], 1e300)
    if abs(capacities[rival] - own) < abs(capacities[new] - own):
        new = rival
    partner, is_spare, luckiest = -1, search.spare[new] > 0, 0.0
    for other in range(kinds, search.counts[GROUPS] if not is_spare or uniform(random) < 0.2 else 0):
        row = search.row_of[other]
        if fleet.kinds[row] == new and fleet.lengths[row] > 2:
            luck = uniform(random) + 0.5 * search.touched[other]
            if luck > luckiest:
                partner, luckiest = other, luck
    if partner < 0 and not is_spare:
        return
    for changed, kind in ((group, new), (partner, old)):
        if changed < 0:
            continue
        row = touch(fleet, search, changed)
        release_trucks(search.spare, search.counts, fleet.kinds[row], 1)
        release_trucks(search.spare, search.counts, kind, -1)
        fleet.kinds[row], offset, delivered, picked = kind, below(random, fleet.lengths[row]), 0.0, 0.0
        for k in range(fleet.lengths[row]):
            entry = fleet.tokens[row, (k + offset) % fleet.lengths[row]]
            site = site_of(entry)
            if serves(nets, entry) and not search.is_out[site]:
                delivered, picked = delivered + nets.sites[0, site, DELIVERY], picked + nets.sites[0, site, PICKUP]
                search.is_out[site] = max(delivered, picked) > capacities[kind]


@step
def ruin_group(
    nets: Stacked,
    nearby: Nearby,
    fleet: Fleet,
    search: Search,
    draft: Draft,
    backup: Shorts,
    row: int,
    seed: int,
    scale: float,
    chain_odds: float,
    must_open: bool,
) -> float:
    """Reshape a touched row without its marked customers, who then wait. Returns what its idle stations cost."""
    random, is_out, customers = search.random, search.is_out, nets.customers
    kind, tokens, share = fleet.kinds[row], fleet.tokens[row], 1 / search.counts[CHANGED] ** 0.5
    drive = nets.drive[int(nets.kinds[kind, ROADS])]
    length = fleet.lengths[row]
    copy_into(backup, tokens, length)
    served = take_apart(nets, draft, tokens, length, is_out)
    if uniform(random) < _REVERSAL_ODDS * share and stop_count(draft) > 3:
        reverse_segment(draft, drive, random)
    elif chain_odds and stop_count(draft) > 5 and uniform(random) < chain_odds * share:
        chain_reversals(draft, drive, seed, 1 + below(random, _LONGEST_CHAIN), random)
    idle_cost, is_kept = 0.0, served > 0
    if nets.depot > customers:
        odds = 1.0 if stop_count(draft) == 2 or must_open else _STATION_ODDS * share
        for _ in range(3):
            if uniform(random) >= odds:
                break
            # A truck that only carries drones does best to stay near the depot.
            near = nets.depot if stop_count(draft) <= 3 and uniform(random) < 0.6 else seed
            change_station(draft, drive, nearby.stations, customers, near, must_open, random)
            odds, must_open = _NEXT_STATION_ODDS, False
        is_kept = is_kept or uniform(random) < 0.6 or fleet.lengths[row ^ 1] == 2
    if nets.fly.size:
        span_time = scale / max(nets.fly_cost, 1e-9 * scale) if uniform(random) < _SHORT_SPAN_ODDS else 0.0
        dock_sorties(nets, draft, kind, 0.0, span_time, is_out, random)
    if nets.depot > customers and served:
        idle_cost = nets.kinds[kind, DRIVE_COST] * idle_stations(draft, drive, customers, False)
    fleet.lengths[row] = put_together(draft, tokens)
    while True:
        if not is_kept:
            tokens[1], fleet.lengths[row], idle_cost = token(nets.depot, STOP), 2, 0.0
            release_trucks(search.spare, search.counts, kind, 1)
        survey(nets, fleet, row)
        if (fleet.totals[row, COST] < INF and fleet.lengths[row] > 2) or not is_kept:
            break
        if fleet.lengths[row] > _SMALL_GROUP:
            break
        is_kept = False
    for position in range(length):
        site = site_of(backup[position])
        if serves(nets, backup[position]) and (is_out[site] or not is_kept):
            is_out[site], search.group_of[site] = False, -1
            push(search.waiting, search.counts, WAITING, site)
    return idle_cost


@step
def add_truck(nets: Stacked, nearby: Nearby, fleet: Fleet, search: Search, seed: int) -> None:
    """Start a group of any kind at a station, which no single customer would pay for."""
    random = search.random
    row = spare_row(fleet, search, below(random, len(nets.kinds)))
    if row >= 0:
        near = nearby.stations[seed if uniform(random) < 0.5 else nets.depot]
        fleet.tokens[row, 1] = token(near[int(len(near) * uniform(random) ** 2)], STOP)
        fleet.tokens[row, 2], fleet.lengths[row] = token(nets.depot, STOP), 3
