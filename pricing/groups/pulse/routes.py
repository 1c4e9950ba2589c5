"""The pulse: a depth-first search of truck routes through given docks, each prefix with the packs that still fit it."""

from bnp.kernels.jit import Ints, kernel, step
from bnp.kernels.primitives import INF, contains, copy_into, exclude, fill, include, is_raised, overlap
from bnp.pricing.groups.dock_set import DockSet, is_home_in_time, is_worth_a_stop, least_wages, memory_at, table_for
from bnp.pricing.groups.network import Network, late_charge
from bnp.pricing.groups.packs import Packs
from bnp.pricing.groups.prices import Prices, load_worth, worth_of
from bnp.pricing.groups.pulse.path import Path, advances_of, ban_late_flights, is_dominated, note_lost, start_stretch
from bnp.pricing.groups.pulse.stretches import forget
from bnp.pricing.groups.pulse.twins import chain_twins
from bnp.pricing.groups.route_stack import (
    Stack,
    add_child,
    drive_to,
    lay_route,
    loads_left,
    makes_needless,
    next_child,
    room_after,
    start_at_depot,
)
from bnp.pricing.groups.schedule import Route, Timetable, schedule
from bnp.pricing.groups.store import Store
from bnp.pricing.groups.tables import CLOCK, DELIVERIES, PICKUPS, cell, clock_level, load_level, wages_so_far
from bnp.pricing.sorties.table import Sorties

# In `Path.pack_memory`, above the bits of any memory.
_HAS_SITE = 128
# A probe that finds a group uses up all work, and so ends incomplete.
_ALL_WORK = 1 << 61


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
def _room_by_clock(prices: Prices, dock_set: DockSet, stack: Stack, depth: int, limit: float) -> float:
    """What the rest of the route and the sorties may cost, with their loads priced as in the clock table."""
    deliveries, pickups = loads_left(dock_set, stack, depth)
    return room_after(prices, stack, depth, limit) + load_worth(prices.weights, CLOCK, deliveries, pickups)


@step
def _list_children(
    net: Network, prices: Prices, dock_set: DockSet, packs: Packs, stops: Ints, path: Path, depth: int, store: Store
) -> None:
    """List the next stops that the clock table lets through with the best pack, in the order of that bound."""
    stack = path.stack
    weights, tables = prices.weights, dock_set.tables
    best_pack, lost = INF, note_lost(prices, dock_set, path, depth, stops[depth])
    for position in range(path.pack_ends[depth - 1] if depth else 0, path.pack_ends[depth]):
        pack = path.fitting[position]
        worth = load_worth(weights, CLOCK, packs.loads[pack, 0], packs.loads[pack, 1])
        worth += lost - advances_of(prices, packs.sets[pack], path.lost[depth]) if lost else 0.0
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
        by_clock = table_for(dock_set, CLOCK, stack.to_visit[depth + 1])
        here = cell(tables, by_clock, clock_level(tables, stack.clock[depth + 1]), site)
        bound = best_pack - _room_by_clock(prices, dock_set, stack, depth + 1, store.limit[0])
        bound += tables.values[here + memory_at(dock_set.memory, site, stack.visited)]
        bound += wages_so_far(tables, CLOCK, stack.clock[depth + 1])
        if lost and site < net.customers and contains(path.lost[depth], site):
            bound -= prices.advances[site]
        if bound > 0 or makes_needless(net, prices, dock_set, stops, stack, depth, site):
            continue
        add_child(stack, depth, site, bound)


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
    any_banned, lost = ban_late_flights(dock_set, path, depth, site), note_lost(prices, dock_set, path, depth, site)
    served = memory_at(dock_set.memory, site, stack.visited)
    by_clock = cell(tables, table_for(dock_set, CLOCK, to_visit), clock_level(tables, stack.clock[depth]), site)
    by_delivery, by_pickup = table_for(dock_set, DELIVERIES, to_visit), table_for(dock_set, PICKUPS, to_visit)
    deliveries_left, pickups_left = loads_left(dock_set, stack, depth)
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
        left -= lost - advances_of(prices, packs.sets[pack], path.lost[depth]) if lost else 0.0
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
    if makes_needless(net, prices, dock_set, table.stops, stack, depth, net.depot):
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
    stack, stops = path.stack, table.stops
    start_at_depot(net, dock_set, stops, stack)
    fill(path.has_memory, False)
    path.pack_ends[0] = chain_twins(packs, pack_count, path.twins, path.fitting)
    ban_late_flights(dock_set, path, 0, net.depot)
    forget(path.seen)
    start_stretch(path, 0, net.drones * net.launch_time)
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
        site = next_child(stops, stack, depth)
        if site < 0:
            depth -= 1
            continue
        if depth == 1 and (stops[1] + site) % dock_set.parts != dock_set.part:
            continue
        drive_to(net, prices, dock_set, stops, stack, depth, site)
        include(stack.visited, site)
        if not is_dominated(net, dock_set, path, depth + 1, stops[depth], site):
            room = room_after(prices, stack, depth + 1, store.limit[0])
            _filter_packs(net, prices, dock_set, packs, path, depth + 1, site, room)
            work -= 20 + path.pack_ends[depth] - (path.pack_ends[depth - 1] if depth else 0)
            is_new = path.pack_ends[depth + 1] > path.pack_ends[depth]
        if is_new:
            depth += 1
        else:
            exclude(stack.visited, site)
    return max(work, 0)
