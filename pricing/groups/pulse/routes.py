"""The pulse: a depth-first search of truck routes through given docks, each prefix with the packs that still fit it."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Bytes2, Flags, Floats, Ints, Ints2, Shorts, kernel, step
from bnp.kernels.primitives import INF, contains, copy_into, exclude, fill, include, is_raised, lowest_bit, overlap
from bnp.pricing.groups.dock_set import (
    DockSet,
    Stack,
    add_child,
    drive_to,
    is_home_in_time,
    is_needless,
    is_worth_a_stop,
    lay_route,
    least_wages,
    memory_at,
    new_stack,
    room_after,
    table_for,
)
from bnp.pricing.groups.network import Network, late_charge
from bnp.pricing.groups.packs import Packs
from bnp.pricing.groups.prices import Prices, load_worth, worth_of
from bnp.pricing.groups.pulse.stretches import Stretches, forget, is_outdone, key_for, new_stretches
from bnp.pricing.groups.pulse.twins import Twins, chain_twins, new_twins
from bnp.pricing.groups.schedule import Route, Timetable, schedule
from bnp.pricing.groups.store import Store
from bnp.pricing.groups.tables import CLOCK, DELIVERIES, PICKUPS, cell, clock_level, load_level, wages_so_far
from bnp.pricing.sorties.table import Sorties

_HAS_SITE = 128
_ALL_WORK = 1 << 61


class Path(NamedTuple):
    """The truck's stack, and beside it each stop's stretch and packs."""

    stack: Stack
    stretch_starts: Ints  # the last dock's row
    stretch_numbers: Ints
    stretch_peaks: Floats  # `peak`, since the last dock
    waited: Floats  # the most that drones may have delayed the truck
    busy: Floats  # the time since the last dock, without waits
    slack: Floats  # the longest wait that would make nobody later than due since the last dock
    seen: Stretches
    launchable: Ints2  # the customers that a sortie from some dock so far can pay to serve
    twins: Twins
    pack_ends: Ints
    fitting: Shorts  # each stop's packs, one stop after another
    banned: Ints  # scratch
    lost: Ints2  # the customers with an advance that the truck has missed
    pack_memory: Bytes2  # [site, pack]: the site's neighbours in the pack, and _HAS_SITE
    has_memory: Flags  # [site]


def new_path(net: Network, words: int, pack_capacity: int) -> Path:
    stack = new_stack(net)
    rows, sites = stack.children.shape
    return Path(
        stack=stack,
        stretch_starts=np.zeros(rows, dtype=np.int64),
        stretch_numbers=np.zeros(rows, dtype=np.int64),
        stretch_peaks=np.zeros(rows),
        waited=np.zeros(rows),
        busy=np.zeros(rows),
        slack=np.zeros(rows),
        seen=new_stretches(sites // 64 + 1),
        launchable=np.zeros((rows, words), dtype=np.int64),
        twins=new_twins(pack_capacity),
        pack_ends=np.zeros(rows, dtype=np.int64),
        fitting=np.empty(rows * pack_capacity, dtype=np.int32),
        lost=np.zeros((rows, words), dtype=np.int64),
        banned=np.zeros(words, dtype=np.int64),
        pack_memory=np.empty((sites, pack_capacity), dtype=np.uint8),
        has_memory=np.zeros(sites, dtype=np.bool_),
    )


@step
def _start_stretch(path: Path, depth: int, waited: float) -> None:
    path.seen.started[0] += 1
    path.stretch_starts[depth], path.stretch_numbers[depth] = depth, path.seen.started[0]
    path.stretch_peaks[depth], path.waited[depth], path.slack[depth] = -INF, waited, INF
    path.busy[depth] = 0.0


@step
def _is_dominated(net: Network, dock_set: DockSet, path: Path, depth: int, before: int, site: int) -> bool:
    """Follow the stretch to the stop at `depth`, which is among the visited."""
    stack = path.stack
    start, waited = path.stretch_starts[depth - 1], path.waited[depth - 1]
    if dock_set.dock_bits[site]:
        # A drone that lands here left no later than the truck left the last dock, and waits no longer than for all.
        landed = max(stack.clock[start] + waited, dock_set.last_ready) + net.endurance
        handling = net.drones * (net.recovery_time + net.launch_time)
        _start_stretch(path, depth, max(waited, landed - stack.clock[depth]) + handling)
        return False
    path.stretch_starts[depth], path.waited[depth] = start, waited
    path.busy[depth] = path.busy[depth - 1] + net.drive[before, site] + net.service[site]
    slack = max(net.due[site], stack.clock[depth]) - (stack.clock[start] + path.busy[depth])
    path.slack[depth] = min(path.slack[depth - 1], max(0.0, slack))
    peak = path.stretch_peaks[depth] = max(path.stretch_peaks[depth - 1], stack.loads[depth, 1] - stack.loads[depth, 0])
    if depth < start + 3 or not dock_set.dominance:
        return False
    key = key_for(path.stretch_numbers[start], site)
    peak = max(peak, stack.loads[start, 1] - stack.loads[start, 0])
    busy = path.busy[depth] if waited else 0.0
    # Under hard due times, a longer delay than the stretch can bear rules it out.
    meets = min(waited, path.slack[depth]) if net.late_cost == INF else waited
    cost, clock = stack.cost[depth], stack.clock[depth]
    return is_outdone(path.seen, key, stack.visited, cost, clock, peak, busy, path.slack[depth], meets)


@step
def _best_prizes(net: Network, dock_set: DockSet, site: int, stack: Stack, depth: int) -> float:
    """A bound on all wages and the rest of the route that, unlike the tables', serves nobody twice.

    Safe because each customer costs at least its approach, and the lateness of driving straight there.
    """
    total = 0.0
    for customer in range(net.customers):
        if not contains(stack.visited, customer):
            soonest = max(stack.clock[depth] + dock_set.shortest[site, customer], net.ready[customer])
            soonest += net.service[customer]
            if net.shift == INF or is_home_in_time(net, dock_set, customer, soonest):
                total += min(0.0, dock_set.approaches[customer] + late_charge(net, customer, soonest * (1 - 1e-12)))
    return float(total + dock_set.approaches[net.depot] + least_wages(net, dock_set, stack.clock[depth]))


@step
def _note_lost(prices: Prices, dock_set: DockSet, path: Path, depth: int, site: int) -> float:
    """Fill `lost`, and return those customers' advances. The group gives back each that no sortie earns.

    Safe because serving one of them from now on costs more than its whole dual.
    """
    stack, total = path.stack, 0.0
    fill(path.lost[depth], 0)
    for customer in dock_set.advanced:
        arrival = (stack.clock[depth] + dock_set.shortest[site, customer]) * (1 - 1e-12)
        if arrival > dock_set.last_arrivals[customer] and not contains(stack.visited, customer):
            include(path.lost[depth], customer)
            total += prices.advances[customer]
    return total


@step
def _advances_of(prices: Prices, members: Ints, among: Ints) -> float:
    total = 0.0
    for word in range(len(members)):
        bits = members[word] & among[word]
        while bits:
            total += prices.advances[word * 64 + lowest_bit(bits)]
            bits &= bits - 1
    return total


@step
def _room_by_clock(prices: Prices, dock_set: DockSet, stack: Stack, depth: int, limit: float) -> float:
    """What the rest of the route and the sorties may cost, with their loads priced as in the clock table."""
    deliveries, pickups = dock_set.capacity - stack.loads[depth, 0], dock_set.capacity - stack.loads[depth, 1]
    return room_after(prices, stack, depth, limit) + load_worth(prices.weights, CLOCK, deliveries, pickups)


@step
def _list_children(
    net: Network, prices: Prices, dock_set: DockSet, packs: Packs, stops: Ints, path: Path, depth: int, store: Store
) -> None:
    """List the next stops that the clock table lets through with the best pack, in the order of that bound."""
    stack = path.stack
    weights, tables = prices.weights, dock_set.tables
    best_pack, lost = INF, _note_lost(prices, dock_set, path, depth, stops[depth])
    for position in range(path.pack_ends[depth - 1] if depth else 0, path.pack_ends[depth]):
        pack = path.fitting[position]
        worth = load_worth(weights, CLOCK, packs.loads[pack, 0], packs.loads[pack, 1])
        worth += lost - _advances_of(prices, packs.sets[pack], path.lost[depth]) if lost else 0.0
        best_pack = min(best_pack, packs.reduced[pack] + worth)
    stack.child_counts[depth] = 0
    room = _room_by_clock(prices, dock_set, stack, depth, store.limit[0])
    if best_pack + _best_prizes(net, dock_set, stops[depth], stack, depth) > room:
        return
    for site in range(net.depot):
        if contains(stack.visited, site) or not is_worth_a_stop(net, dock_set, site, not depth):
            continue
        if not drive_to(net, prices, dock_set, stops, stack, depth, site):
            continue
        here = cell(
            tables,
            table_for(dock_set, CLOCK, stack.to_visit[depth + 1]),
            clock_level(tables, stack.clock[depth + 1]),
            site,
        )
        bound = best_pack - _room_by_clock(prices, dock_set, stack, depth + 1, store.limit[0])
        bound += tables.values[here + memory_at(dock_set.memory, site, stack.visited)]
        bound += wages_so_far(tables, CLOCK, stack.clock[depth + 1])
        if lost and site < net.customers and contains(path.lost[depth], site):
            bound -= prices.advances[site]
        if bound > 0 or is_needless(
            net, prices, dock_set, stops[max(depth - 1, 0)], stops[depth], site, stack.clock[depth]
        ):
            continue
        add_child(stack, depth, site, bound)


@step
def _ban_late_flights(dock_set: DockSet, path: Path, depth: int, site: int) -> bool:
    """Fill `banned` with the customers that no dock, passed or to come, can launch for in time. Says if any are."""
    stack = path.stack
    for word in range(len(path.banned)):
        path.launchable[depth, word], path.banned[word] = path.launchable[depth - 1, word] if depth else 0, 0
    any_banned = False
    for customer in dock_set.flown:
        if stack.clock[depth] <= dock_set.last_launch[site, customer] and (dock_set.dock_bits[site] or not depth):
            include(path.launchable[depth], customer)
        is_possible = contains(path.launchable[depth], customer)
        for dock in range(0 if is_possible else len(dock_set.docks)):
            station = dock_set.docks[dock]
            if stack.to_visit[depth] >> dock & 1:
                is_possible |= (
                    stack.clock[depth] + dock_set.shortest[site, station] <= dock_set.last_launch[station, customer]
                )
        if not is_possible:
            include(path.banned, customer)
            any_banned = True
    return any_banned


@step
def _filter_packs(
    net: Network, prices: Prices, dock_set: DockSet, packs: Packs, path: Path, depth: int, site: int, room: float
) -> None:
    """Keep the packs of the stop before that all three tables let through."""
    stack = path.stack
    tables, weights, to_visit = dock_set.tables, prices.weights, stack.to_visit[depth]
    memories = path.pack_memory[site]
    if not path.has_memory[site]:
        path.has_memory[site] = True
        for pack in path.fitting[: path.pack_ends[0]]:
            has_site = site < net.customers and contains(packs.sets[pack], site)
            memories[pack] = _HAS_SITE if has_site else memory_at(dock_set.memory, site, packs.sets[pack])
    any_banned, lost = _ban_late_flights(dock_set, path, depth, site), _note_lost(prices, dock_set, path, depth, site)
    served = memory_at(dock_set.memory, site, stack.visited)
    by_clock = cell(tables, table_for(dock_set, CLOCK, to_visit), clock_level(tables, stack.clock[depth]), site)
    by_delivery, by_pickup = table_for(dock_set, DELIVERIES, to_visit), table_for(dock_set, PICKUPS, to_visit)
    deliveries_left, pickups_left = dock_set.capacity - stack.loads[depth, 0], dock_set.capacity - stack.loads[depth, 1]
    # Safe because what the truck itself has yet to deliver was aboard at its fullest stop so far.
    room_at_peak = max(0.0, deliveries_left - stack.peak[depth])
    clock_wages = wages_so_far(tables, CLOCK, stack.clock[depth])
    delivery_wages = wages_so_far(tables, DELIVERIES, stack.clock[depth])
    pickup_wages = wages_so_far(tables, PICKUPS, stack.clock[depth])
    end = path.pack_ends[depth - 1]
    for position in range(path.pack_ends[depth - 2] if depth > 1 else 0, path.pack_ends[depth - 1]):
        pack = path.fitting[position]
        deliveries, pickups = deliveries_left - packs.loads[pack, 0], pickups_left - packs.loads[pack, 1]
        state, left = served | int(memories[pack]), room - packs.reduced[pack]
        if (
            state >= _HAS_SITE
            or deliveries < 0
            or pickups < 0
            or (any_banned and overlap(packs.sets[pack], path.banned))
        ):
            continue
        deliveries = min(deliveries, room_at_peak)
        left -= lost - _advances_of(prices, packs.sets[pack], path.lost[depth]) if lost else 0.0
        if tables.values[by_clock + state] + clock_wages > left + load_worth(weights, CLOCK, deliveries, pickups):
            continue
        here = cell(tables, by_delivery, load_level(tables, DELIVERIES, deliveries), site)
        if tables.values[here + state] + delivery_wages > left + load_worth(weights, DELIVERIES, deliveries, pickups):
            continue
        here = cell(tables, by_pickup, load_level(tables, PICKUPS, pickups), site)
        if tables.values[here + state] + pickup_wages > left + load_worth(weights, PICKUPS, deliveries, pickups):
            continue
        path.fitting[end] = pack
        end += 1
    path.pack_ends[depth] = end


@step
def _go_home(
    net: Network,
    sorties: Sorties,
    prices: Prices,
    dock_set: DockSet,
    packs: Packs,
    path: Path,
    depth: int,
    table: Timetable,
    store: Store,
) -> int:
    """End the route after the stop at `depth`, and schedule each pack that is within the limit. Returns the work."""
    stack = path.stack
    if stack.to_visit[depth] or not drive_to(net, prices, dock_set, table.stops, stack, depth, net.depot):
        return 0
    if is_needless(
        net, prices, dock_set, table.stops[max(depth - 1, 0)], table.stops[depth], net.depot, stack.clock[depth]
    ):
        return 0
    work, route, wages = 0, Route(0, 0, 0.0), least_wages(net, dock_set, stack.clock[depth + 1])
    for position in range(path.pack_ends[depth - 1], path.pack_ends[depth]):
        pack = path.fitting[position]
        if packs.reduced[pack] + wages > room_after(prices, stack, depth + 1, store.limit[0]):
            continue
        if not route.stop_count:
            route = lay_route(net, dock_set, stack, depth + 1, table)
        copy_into(table.members, packs.sets[pack], len(table.members))
        for stop in range(1, depth + 1):
            if table.stops[stop] < net.customers:
                include(table.members, table.stops[stop])
        work += 20
        if route.cost + packs.flights[pack] > store.limit[0] + worth_of(prices, table.members) + prices.margin:
            continue
        if dock_set.is_probe:
            return _ALL_WORK
        while pack >= 0:
            chosen = packs.sorties[pack, : packs.sizes[pack]]
            schedule(net, sorties, prices, table, route, chosen, packs.flights[pack], store)
            pack, work = path.twins.following[pack], work + 20
    return work


@kernel
def search_routes(
    net: Network,
    sorties: Sorties,
    prices: Prices,
    dock_set: DockSet,
    packs: Packs,
    pack_count: int,
    path: Path,
    table: Timetable,
    store: Store,
    work: int,
) -> int:
    """Store every wanted group with one of the first `pack_count` packs. Returns the `work` left, or -1 if none is."""
    stack = path.stack
    stops = table.stops
    fill(stack.visited, 0)
    fill(path.has_memory, False)
    leaders = chain_twins(packs, pack_count, path.twins, path.fitting)
    stops[0], path.pack_ends[0], stack.to_visit[0] = net.depot, leaders, (1 << len(dock_set.docks)) - 1
    _ban_late_flights(dock_set, path, 0, net.depot)
    forget(path.seen)
    _start_stretch(path, 0, net.drones * net.launch_time)
    depth, is_new = 0, True
    while depth >= 0:
        if is_new:
            if depth:
                work -= _go_home(net, sorties, prices, dock_set, packs, path, depth, table, store)
            _list_children(net, prices, dock_set, packs, stops, path, depth, store)
            work -= 10 * net.depot
        if work < 0 or is_raised(prices.flag):
            return -1
        is_new = False
        if not stack.child_counts[depth]:
            exclude(stack.visited, stops[depth])
            depth -= 1
            continue
        stack.child_counts[depth] -= 1
        site = stack.children[depth, stack.child_counts[depth]]
        if depth == 1 and (stops[1] + site) % dock_set.parts != dock_set.part:
            continue
        drive_to(net, prices, dock_set, stops, stack, depth, site)
        include(stack.visited, site)
        if not _is_dominated(net, dock_set, path, depth + 1, stops[depth], site):
            _filter_packs(
                net,
                prices,
                dock_set,
                packs,
                path,
                depth + 1,
                site,
                room_after(prices, stack, depth + 1, store.limit[0]),
            )
            work -= 20 + path.pack_ends[depth] - (path.pack_ends[depth - 1] if depth else 0)
            is_new = path.pack_ends[depth + 1] > path.pack_ends[depth]
        if is_new:
            depth += 1
        else:
            exclude(stack.visited, site)
    return max(work, 0)
