"""The pulse: a depth-first search of truck routes through given docks, each prefix with the packs that still fit it."""

from typing import NamedTuple

import numpy as np

from bnp.engine.jit import Bytes2, Flags, Floats, Floats2, Ints, Ints2, Shorts, kernel, step
from bnp.engine.primitives import INF, contains, copy_into, exclude, fill, include, is_raised, overlap
from bnp.pricing.network import Network, late_charge
from bnp.pricing.pulse.packs import Packs
from bnp.pricing.pulse.prices import Prices
from bnp.pricing.pulse.schedule import Route, Timetable, schedule
from bnp.pricing.pulse.sorties import Sorties
from bnp.pricing.pulse.stretches import Stretches, is_outdone, new_stretches
from bnp.pricing.pulse.tables import CLOCK, DELIVERIES, PICKUPS, Memory, Tables, cell, clock_level, load_level
from bnp.pricing.store import Store

_HAS_SITE = 128


class Course(NamedTuple):
    """The docks that the routes must visit, and the bounds that go with them."""

    docks: Ints  # stations
    dock_bits: Ints  # [site]: its bit in a mask of docks, or 0
    starts: Ints2  # [resource, mask of docks to visit]: their table. Higher bits of the mask are ignored.
    tables: Tables
    memory: Memory
    shortest: Floats2  # driving times
    capacity: float  # the truck's, but finite
    last_launch: Floats2  # [site, customer]: the latest launch there that can pay to serve the customer
    flown: Ints  # the customers that some sortie serves
    is_shortcut: Flags  # [site]: whether passing this station ever beats the direct leg
    idle_stop: int  # the best station for a truck that has nowhere else to go, or -1
    dominance: bool
    part: int = 0  # this search takes the routes whose first two stops add up to `part` modulo `parts`
    parts: int = 1


class Path(NamedTuple):
    """The search's stack, with a row for each stop. The stops themselves are in the timetable."""

    clock: Floats  # if the truck never waits
    cost: Floats
    prize: Floats
    loads: Floats2  # deliveries and pickups so far
    peak: Floats  # the most that pickups have been ahead of deliveries
    to_visit: Ints
    stretch_starts: Ints  # the last dock's row
    stretch_numbers: Ints
    stretch_peaks: Floats  # `peak`, since the last dock
    waited: Floats  # the most that the truck may have waited for drones
    slack: Floats  # the longest wait that would make nobody late since the last dock
    seen: Stretches
    launchable: Ints2  # the customers that a sortie from some dock so far can pay to serve
    pack_ends: Ints
    fitting: Shorts  # each stop's packs, one stop after another
    children: Ints2  # the best last
    child_bounds: Floats2
    child_counts: Ints
    visited: Ints  # a bit set of sites
    banned: Ints  # scratch
    pack_memory: Bytes2  # [site, pack]: the site's neighbours in the pack, and _HAS_SITE
    has_memory: Flags  # [site]


def new_path(net: Network, words: int, pack_capacity: int) -> Path:
    sites = net.depot + 1
    rows = net.most_served + sites - net.customers + 2
    return Path(
        clock=np.zeros(rows),
        cost=np.zeros(rows),
        prize=np.zeros(rows),
        loads=np.zeros((rows, 2)),
        peak=np.zeros(rows),
        to_visit=np.zeros(rows, dtype=np.int64),
        stretch_starts=np.zeros(rows, dtype=np.int64),
        stretch_numbers=np.zeros(rows, dtype=np.int64),
        stretch_peaks=np.zeros(rows),
        waited=np.zeros(rows),
        slack=np.zeros(rows),
        seen=new_stretches(sites // 64 + 1),
        launchable=np.zeros((rows, words), dtype=np.int64),
        pack_ends=np.zeros(rows, dtype=np.int64),
        fitting=np.empty(rows * pack_capacity, dtype=np.int32),
        children=np.zeros((rows, sites), dtype=np.int64),
        child_bounds=np.zeros((rows, sites)),
        child_counts=np.zeros(rows, dtype=np.int64),
        visited=np.zeros(sites // 64 + 1, dtype=np.int64),
        banned=np.zeros(words, dtype=np.int64),
        pack_memory=np.empty((sites, pack_capacity), dtype=np.uint8),
        has_memory=np.zeros(sites, dtype=np.bool_),
    )


@step
def _memory_at(memory: Memory, site: int, served: Ints) -> int:
    state = 0
    for bit in range(memory.neighbours.shape[1]):
        if memory.neighbours[site, bit] >= 0:
            state |= contains(served, memory.neighbours[site, bit]) << bit
    return state


@step
def _table(course: Course, resource: int, to_visit: int) -> int:
    return int(course.starts[resource, to_visit & course.starts.shape[1] - 1])


@step
def _is_needless(
    net: Network, prices: Prices, course: Course, stops: Ints, path: Path, depth: int, target: int
) -> bool:
    """Whether the stop at `depth` is better left out on the way to `target`.

    Safe on any legs, since it checks that the direct leg makes nobody later. For a customer it is a drop rule. An
    idle station changes nothing else about the group.
    """
    if depth == 0 or course.dock_bits[stops[depth]] or (depth == 1 and target == net.depot):
        return False
    before, site = stops[depth - 1], stops[depth]
    detour = net.drive[before, site] + net.drive[site, target] - net.drive[before, target]
    if site >= net.customers:
        return bool(detour >= 0)
    if detour + net.service[site] < 0:
        return False
    return bool(net.drive_cost * detour + late_charge(net, site, path.clock[depth]) - prices.keep[site] > prices.excess)


@step
def _extend(net: Network, prices: Prices, course: Course, stops: Ints, path: Path, depth: int, site: int) -> bool:
    """Fill the row after `depth` with a stop at `site`, and say whether the truck alone could make it."""
    leg = net.drive[stops[depth], site]
    deliveries, pickups = path.loads[depth, 0] + net.delivery[site], path.loads[depth, 1] + net.pickup[site]
    stops[depth + 1] = site
    path.clock[depth + 1] = path.clock[depth] + leg + net.service[site]
    path.cost[depth + 1] = path.cost[depth] + net.drive_cost * leg + late_charge(net, site, path.clock[depth + 1])
    path.prize[depth + 1] = path.prize[depth] + prices.duals[site]
    path.loads[depth + 1, 0], path.loads[depth + 1, 1] = deliveries, pickups
    path.peak[depth + 1] = max(path.peak[depth], pickups - deliveries)
    path.to_visit[depth + 1] = path.to_visit[depth] & ~course.dock_bits[site]
    # Safe with sorties too: their parcels only add to the truck's own.
    return bool(leg < INF and path.cost[depth + 1] < INF and deliveries + path.peak[depth + 1] <= course.capacity)


@step
def _start_stretch(path: Path, depth: int, waited: float) -> None:
    path.seen.started[0] += 1
    path.stretch_starts[depth], path.stretch_numbers[depth] = depth, path.seen.started[0]
    path.stretch_peaks[depth], path.waited[depth], path.slack[depth] = -INF, waited, INF


@step
def _is_dominated(net: Network, course: Course, path: Path, depth: int, site: int) -> bool:
    """Follow the stretch to the stop at `depth`, which is among the visited."""
    start, waited = path.stretch_starts[depth - 1], path.waited[depth - 1]
    if course.dock_bits[site]:
        # A drone that lands here left no later than the truck left the last dock.
        _start_stretch(path, depth, waited + max(0.0, net.endurance - (path.clock[depth] - path.clock[start])))
        return False
    path.stretch_starts[depth], path.waited[depth] = start, waited
    path.slack[depth] = min(path.slack[depth - 1], net.due[site] - path.clock[depth])
    peak = path.stretch_peaks[depth] = max(path.stretch_peaks[depth - 1], path.loads[depth, 1] - path.loads[depth, 0])
    if depth < start + 3 or not course.dominance:
        return False
    key, bears_waiting = path.stretch_numbers[start] << 10 | site, not waited or waited <= path.slack[depth]
    peak = max(peak, path.loads[start, 1] - path.loads[start, 0])
    return is_outdone(path.seen, key, path.visited, path.cost[depth], path.clock[depth], peak, bears_waiting)


@step
def _room(prices: Prices, path: Path, depth: int, store: Store) -> float:
    """What the rest of the route and the pack may cost."""
    return float(store.limit[0] + prices.margin - prices.base - path.cost[depth] + path.prize[depth])


@step
def _list_children(
    net: Network, prices: Prices, course: Course, packs: Packs, stops: Ints, path: Path, depth: int, store: Store
) -> None:
    """List the next stops that the clock table lets through with the best pack, in the order of that bound."""
    weights, tables = prices.weights, course.tables
    best_pack = INF
    for position in range(path.pack_ends[depth - 1] if depth else 0, path.pack_ends[depth]):
        pack = path.fitting[position]
        best_pack = min(
            best_pack, packs.reduced[pack] + weights[0] * packs.loads[pack, 0] + weights[1] * packs.loads[pack, 1]
        )
    count = 0
    for site in range(net.depot):
        is_idle = site >= net.customers and not course.dock_bits[site]
        if is_idle and not course.is_shortcut[site] and (depth > 0 or site != course.idle_stop):
            continue
        if contains(path.visited, site) or not _extend(net, prices, course, stops, path, depth, site):
            continue
        here = cell(
            tables, _table(course, CLOCK, path.to_visit[depth + 1]), clock_level(tables, path.clock[depth + 1]), site
        )
        bound = best_pack - _room(prices, path, depth + 1, store)
        bound -= weights[0] * (course.capacity - path.loads[depth + 1, 0]) + weights[1] * (
            course.capacity - path.loads[depth + 1, 1]
        )
        bound += tables.values[here + _memory_at(course.memory, site, path.visited)]
        if bound > 0 or _is_needless(net, prices, course, stops, path, depth, site):
            continue
        slot = count
        while slot and path.child_bounds[depth, slot - 1] < bound:
            path.children[depth, slot] = path.children[depth, slot - 1]
            path.child_bounds[depth, slot] = path.child_bounds[depth, slot - 1]
            slot -= 1
        path.children[depth, slot], path.child_bounds[depth, slot] = site, bound
        count += 1
    path.child_counts[depth] = count


@step
def _ban_late_flights(course: Course, path: Path, depth: int, site: int) -> bool:
    """Fill `banned` with the customers that no dock, passed or to come, can launch for in time. Says if any are."""
    for word in range(len(path.banned)):
        path.launchable[depth, word], path.banned[word] = path.launchable[depth - 1, word] if depth else 0, 0
    any_banned = False
    for customer in course.flown:
        if path.clock[depth] <= course.last_launch[site, customer] and (course.dock_bits[site] or not depth):
            include(path.launchable[depth], customer)
        is_possible = contains(path.launchable[depth], customer)
        for dock in range(0 if is_possible else len(course.docks)):
            station = course.docks[dock]
            if path.to_visit[depth] >> dock & 1:
                is_possible |= (
                    path.clock[depth] + course.shortest[site, station] <= course.last_launch[station, customer]
                )
        if not is_possible:
            include(path.banned, customer)
            any_banned = True
    return any_banned


@step
def _filter_packs(
    net: Network, prices: Prices, course: Course, packs: Packs, path: Path, depth: int, site: int, room: float
) -> None:
    """Keep the packs of the stop before that all three tables let through."""
    tables, weights, to_visit = course.tables, prices.weights, path.to_visit[depth]
    memories = path.pack_memory[site]
    if not path.has_memory[site]:
        path.has_memory[site] = True
        for pack in range(path.pack_ends[0]):
            has_site = site < net.customers and contains(packs.sets[pack], site)
            memories[pack] = _HAS_SITE if has_site else _memory_at(course.memory, site, packs.sets[pack])
    any_banned = _ban_late_flights(course, path, depth, site)
    served = _memory_at(course.memory, site, path.visited)
    by_clock = cell(tables, _table(course, CLOCK, to_visit), clock_level(tables, path.clock[depth]), site)
    by_delivery, by_pickup = _table(course, DELIVERIES, to_visit), _table(course, PICKUPS, to_visit)
    deliveries_left, pickups_left = course.capacity - path.loads[depth, 0], course.capacity - path.loads[depth, 1]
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
        deliveries_worth, pickups_worth = weights[0] * deliveries, weights[1] * pickups
        if tables.values[by_clock + state] > left + deliveries_worth + pickups_worth:
            continue
        here = cell(tables, by_delivery, load_level(tables, DELIVERIES, deliveries), site)
        if tables.values[here + state] > left + pickups_worth:
            continue
        here = cell(tables, by_pickup, load_level(tables, PICKUPS, pickups), site)
        if tables.values[here + state] > left + deliveries_worth:
            continue
        path.fitting[end] = pack
        end += 1
    path.pack_ends[depth] = end


@step
def _lay_route(net: Network, course: Course, path: Path, depth: int, table: Timetable) -> Route:
    """Describe the route that ends at the depot at `depth`."""
    docks = 0
    for stop in range(depth + 1):
        if table.stops[stop] == net.depot or course.dock_bits[table.stops[stop]]:
            table.dock_stops[docks], table.dock_times[docks] = stop, path.clock[stop]
            docks += 1
    return Route(depth + 1, docks, net.fixed_cost + path.cost[depth])


@step
def _go_home(
    net: Network,
    sorties: Sorties,
    prices: Prices,
    course: Course,
    packs: Packs,
    path: Path,
    depth: int,
    table: Timetable,
    store: Store,
) -> None:
    """End the route after the stop at `depth`, and schedule each pack that is within the limit."""
    if path.to_visit[depth] or not _extend(net, prices, course, table.stops, path, depth, net.depot):
        return
    if _is_needless(net, prices, course, table.stops, path, depth, net.depot):
        return
    route = Route(0, 0, 0.0)
    for position in range(path.pack_ends[depth - 1], path.pack_ends[depth]):
        pack = path.fitting[position]
        if packs.reduced[pack] > _room(prices, path, depth + 1, store):
            continue
        if not route.stop_count:
            route = _lay_route(net, course, path, depth + 1, table)
        copy_into(table.members, packs.sets[pack], len(table.members))
        served = packs.sizes[pack]
        for stop in range(1, depth + 1):
            if table.stops[stop] < net.customers:
                include(table.members, table.stops[stop])
                served += 1
        if served:
            schedule(
                net, sorties, prices, table, route, packs.sorties[pack, : packs.sizes[pack]], packs.flights[pack], store
            )


@kernel
def search_routes(
    net: Network,
    sorties: Sorties,
    prices: Prices,
    course: Course,
    packs: Packs,
    pack_count: int,
    path: Path,
    table: Timetable,
    store: Store,
    work: int,
) -> int:
    """Store every wanted group with one of the first `pack_count` packs. Returns the `work` left, or -1 if none is."""
    stops = table.stops
    fill(path.visited, 0)
    fill(path.has_memory, False)
    for pack in range(pack_count):
        path.fitting[pack] = pack
    stops[0], path.pack_ends[0], path.to_visit[0] = net.depot, pack_count, (1 << len(course.docks)) - 1
    _ban_late_flights(course, path, 0, net.depot)
    _start_stretch(path, 0, 0.0)
    depth, is_new = 0, True
    while depth >= 0:
        if is_new:
            if depth:
                _go_home(net, sorties, prices, course, packs, path, depth, table, store)
            _list_children(net, prices, course, packs, stops, path, depth, store)
            work -= 10 * net.depot
        if work < 0 or is_raised(prices.flag):
            return -1
        is_new = False
        if not path.child_counts[depth]:
            exclude(path.visited, stops[depth])
            depth -= 1
            continue
        path.child_counts[depth] -= 1
        site = path.children[depth, path.child_counts[depth]]
        if depth == 1 and (stops[1] + site) % course.parts != course.part:
            continue
        _extend(net, prices, course, stops, path, depth, site)
        include(path.visited, site)
        if not _is_dominated(net, course, path, depth + 1, site):
            _filter_packs(net, prices, course, packs, path, depth + 1, site, _room(prices, path, depth + 1, store))
            work -= 20 + path.pack_ends[depth] - (path.pack_ends[depth - 1] if depth else 0)
            is_new = path.pack_ends[depth + 1] > path.pack_ends[depth]
        if is_new:
            depth += 1
        else:
            exclude(path.visited, site)
    return max(work, 0)
