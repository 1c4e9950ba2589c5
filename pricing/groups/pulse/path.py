"""What the pulse keeps for each stop of the route in hand: its stretch, its packs, and whom it has missed."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Bytes2, Flags, Floats, Ints, Ints2, Shorts, step
from bnp.kernels.primitives import INF, contains, fill, include, lowest_bit
from bnp.pricing.groups.dock_set import DockSet
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.prices import Prices
from bnp.pricing.groups.pulse.stretches import Stretches, is_outdone, key_for, new_stretches
from bnp.pricing.groups.pulse.twins import Twins, new_twins
from bnp.pricing.groups.route_stack import Stack, new_stack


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
    pack_ends: Ints  # where each stop's packs end in `fitting`
    fitting: Shorts  # each stop's packs, one stop after another
    banned: Ints  # scratch
    lost: Ints2  # the customers with an advance that the truck has missed
    pack_memory: Bytes2  # [site, pack]: the site's neighbours in the pack, and whether it has the site itself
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
def start_stretch(path: Path, depth: int, waited: float) -> None:
    path.seen.started[0] += 1
    path.stretch_starts[depth], path.stretch_numbers[depth] = depth, path.seen.started[0]
    path.stretch_peaks[depth], path.waited[depth], path.slack[depth] = -INF, waited, INF
    path.busy[depth] = 0.0


@step
def is_dominated(net: Network, dock_set: DockSet, path: Path, depth: int, before: int, site: int) -> bool:
    """Follow the stretch to the stop at `depth`, which is among the visited."""
    stack = path.stack
    start, waited = path.stretch_starts[depth - 1], path.waited[depth - 1]
    if dock_set.dock_bits[site]:
        # A drone that lands here left no later than the truck left the last dock, and waits no longer than for all.
        landed = max(stack.clock[start] + waited, dock_set.last_ready) + net.endurance
        handling = net.drones * (net.recovery_time + net.launch_time)
        start_stretch(path, depth, max(waited, landed - stack.clock[depth]) + handling)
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
def note_lost(prices: Prices, dock_set: DockSet, path: Path, depth: int, site: int) -> float:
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
def advances_of(prices: Prices, members: Ints, among: Ints) -> float:
    total = 0.0
    for word in range(len(members)):
        bits = members[word] & among[word]
        while bits:
            total += prices.advances[word * 64 + lowest_bit(bits)]
            bits &= bits - 1
    return total


@step
def ban_late_flights(dock_set: DockSet, path: Path, depth: int, site: int) -> bool:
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
