"""Itineraries with what is known before and after each leg, so that a change to one leg is judged in constant time.

Every token ends one leg, driven or flown. `survey` passes over them forwards for times and loads, and backwards for
the room that is left. It follows the clock of `itinerary.group_cost`, but notes every leg and puts a price on faults.
The archive keeps its costs, so a test holds the two equal. The best plan is costed anew by `group_cost`.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats2, Floats3, Ints, Ints2, Ints3, Shorts, Shorts2, step, subroutine
from bnp.kernels.primitives import INF
from bnp.pricing.groups.annealing.stacked import (
    CAPACITY,
    DELIVERY,
    DRIVE_COST,
    DRONE_SERVICE,
    DRONES,
    DUE,
    FIXED_COST,
    MAX_DROPS,
    PICKUP,
    READY,
    ROADS,
    SERVICE,
    SHIFT,
    SKIES,
    WAGE,
    Stacked,
)
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, role_of, site_of, token
from bnp.pricing.groups.network import TOLERANCE

# The facts of a leg. Loads on the truck are counted from what is aboard at the start.
TRAVEL = 0
LEAVES = 1
LATEST = 2  # the latest arrival that makes no customer late, or later
TAIL = 3  # from arrival until the group is home, if it never waits
LOAD_BEFORE = 4  # the most aboard while a delivery on this leg would be
LOAD_AFTER = 5  # the most aboard while a pickup on this leg would be
DELIVERED_BEFORE = 6  # of a leg that is driven: by the truck, and by the drones that have left
# Of a leg that is driven to a dock:
GATHERED = 7  # when the truck and the drones that land are all there
STAY = 8  # recoveries and launches
FLYING = 9  # the drones in the air as the truck leaves
LOAD_ONWARD = 10  # the most aboard from when it leaves
# Of a leg that is driven, only with `hover`:
HOVER_ROOM = 11  # what may be added to it before a drone overhead is away too long, even if the truck never waits
BUSY = 12  # when it would end if the truck had never waited
OTHER_RECOVERIES = 13  # at its dock, all but one
HELD = 14  # the drones leave its dock no earlier
# Of a leg that is flown, in the same places:
DRONE_BEFORE, DRONE_AFTER = 6, 7  # as the two loads above, on the drone
AIR_ROOM = 8  # the endurance that its sortie has left, or -1 if it may have no more drops

# The totals of a group. FAULT is what the search may break at a price: overload, closed roads and perhaps overtime.
COST, FAULT, DRIVEN, HOME, DELIVERED, PICKED, PEAK = range(7)
# Lists of positions, each after its own length. A sortie has its first drop in SORTIES, and its docks' places in DOCKS
# are in LAUNCHES and LANDINGS.
STOPS, DOCKS, SORTIES, LAUNCHES, LANDINGS = range(5)
_ARRIVAL, _DRONES, _PICKUPS, _PLACE = range(4)
# A group whose launches are not settled after this many passes is taken to have no schedule.
_MOST_PASSES = 8


class Fleet(NamedTuple):
    """A row for each itinerary. One that is not in use has two tokens, and costs nothing."""

    tokens: Shorts2
    lengths: Ints
    kinds: Ints
    totals: Floats2  # [row, COST to PEAK]
    legs: Floats3  # [row, position, TRAVEL to HELD]
    lists: Ints3  # [row, STOPS to LANDINGS, k]
    by_dock: Floats2  # scratch: [site, _ARRIVAL to _PLACE]


def new_fleet(nets: Stacked, rows: int, width: int) -> Fleet:
    return Fleet(
        tokens=np.full((rows, width), token(nets.depot, STOP), dtype=np.int32),
        lengths=np.full(rows, 2, dtype=np.int64),
        kinds=np.zeros(rows, dtype=np.int64),
        totals=np.zeros((rows, PEAK + 1)),
        legs=np.zeros((rows, width, (HELD if nets.hover else LOAD_ONWARD) + 1)),
        lists=np.zeros((rows, LANDINGS + 1, width + 1), dtype=np.int64),
        by_dock=np.zeros((nets.depot + 1, _PLACE + 1)),
    )


@step
def overload(peak: float, capacity: float, usual_load: float) -> float:
    """In customers' loads. The step at the limit keeps a slight overload from being nearly free.

    The square makes it pay to share an overload with a full neighbour, and so it spreads until it finds room.
    """
    excess = (peak - capacity) / usual_load
    return 0.1 + excess * (1 + 0.25 * excess) if peak > capacity else 0.0


@subroutine
def survey(nets: Stacked, fleet: Fleet, row: int) -> None:
    """Work out the row's legs, lists and totals. Its cost is infinite if it breaks a rule that has no price."""
    first_held, its_delay = 0, 0.0
    for passes in range(_MOST_PASSES):
        _look_back(nets, fleet, row, _look_ahead(nets, fleet, row, passes > 0))
        if not nets.hover:
            return
        held, delay = _hold_launches(nets, fleet.tokens[row], fleet.legs[row], fleet.lists[row])
        if not held:
            return
        if delay == INF or (held == first_held and delay > its_delay * (1 - 1e-6)):
            break
        first_held, its_delay = held, delay
    fleet.totals[row, COST] = INF


@step
def _look_ahead(nets: Stacked, fleet: Fleet, row: int, is_held: bool) -> float:
    """Fill in the totals, and what depends on the itinerary so far. Returns the load that comes home."""
    tokens, length, legs, lists = fleet.tokens[row], fleet.lengths[row], fleet.legs[row], fleet.lists[row]
    kind, sites, by_dock = nets.kinds[fleet.kinds[row]], nets.sites[fleet.kinds[row]], fleet.by_dock
    drive, fly = nets.drive[int(kind[ROADS])], nets.fly[int(kind[SKIES])]
    at = drone_at = nets.depot
    stops = docks = sorties = drops = 0
    clock = drone_clock = left = busy = driven = flown = late = flying = delivered = picked = load = peak = 0.0
    airtime = sortie_delivered = sortie_picked = sortie_peak = 0.0
    is_broken = False
    for position in range(length):
        site, role, leg = site_of(tokens[position]), role_of(tokens[position]), legs[position]
        if role == STOP:
            travel = drive[at, site] if at != site else 0.0
            peak = max(peak, load)
            leg[TRAVEL], leg[LEAVES], leg[LOAD_BEFORE], leg[LOAD_AFTER] = travel, clock, peak, load
            leg[DELIVERED_BEFORE], driven, stops = delivered, driven + travel, stops + 1
            lists[STOPS, stops] = position
            clock += travel
            if nets.hover:
                busy += travel
                leg[HOVER_ROOM], leg[BUSY], leg[HELD] = INF, busy, leg[HELD] if is_held else 0.0
            if site >= nets.first_dock:
                dock = by_dock[site]
                stay, ahead = nets.recovery_time * dock[_DRONES], position + 1
                while nets.launch_time > 0 and ahead < length and role_of(tokens[ahead]) != STOP:
                    stay += nets.launch_time * (role_of(tokens[ahead]) == LAND)
                    ahead += 1
                gathered = max(clock, dock[_ARRIVAL])
                flying, load = flying - dock[_DRONES], load + dock[_PICKUPS]
                leg[GATHERED], leg[STAY], leg[FLYING] = gathered, stay, flying
                clock, docks = gathered + stay, docks + 1
                if nets.hover:
                    clock, busy = max(clock, leg[HELD]), busy + stay
                    leg[OTHER_RECOVERIES] = nets.recovery_time * (dock[_DRONES] - 1)
                dock[_ARRIVAL] = dock[_DRONES] = dock[_PICKUPS] = 0.0
                lists[DOCKS, docks], dock[_PLACE], left = position, docks, clock
            if site < nets.customers:
                clock, busy = max(clock, sites[site, READY]) + sites[site, SERVICE], busy + sites[site, SERVICE]
                leg[LATEST] = max(clock, sites[site, DUE])
                late += max(0.0, clock - sites[site, DUE])
                delivered, picked = delivered + sites[site, DELIVERY], picked + sites[site, PICKUP]
                load += sites[site, PICKUP] - sites[site, DELIVERY]
            at, drone_at, drone_clock = site, site, left
            continue
        travel = min(fly[drone_at, site], 2 * nets.endurance + 1)  # Finite, and still too far.
        leg[TRAVEL], leg[LEAVES], leg[LOAD_BEFORE], leg[DRONE_BEFORE] = travel, drone_clock, peak, sortie_peak
        flown += travel
        if role == DROP:
            drone_clock = max(drone_clock + travel, sites[site, READY]) + sites[site, DRONE_SERVICE]
            leg[LATEST] = max(drone_clock, sites[site, DUE])
            late += max(0.0, drone_clock - sites[site, DUE])
            airtime += travel + sites[site, DRONE_SERVICE]
            sortie_delivered += sites[site, DELIVERY]
            sortie_picked += sites[site, PICKUP]
            sortie_peak = max(sortie_peak, sortie_picked - sortie_delivered)
            drone_at, drops = site, drops + 1
            continue
        flying, sorties, airtime = flying + 1, sorties + 1, airtime + travel
        is_broken |= flying > kind[DRONES] or drops > kind[MAX_DROPS] or airtime > nets.endurance
        is_broken |= sortie_delivered + sortie_peak > nets.drone_capacity
        lists[SORTIES, sorties], lists[LAUNCHES, sorties] = position - drops, docks
        legs[lists[STOPS, stops], FLYING] = flying
        aboard = most_aboard = sortie_picked
        for flight in range(position, position - drops - 1, -1):
            if flight < position:
                aboard += sites[site_of(tokens[flight]), DELIVERY] - sites[site_of(tokens[flight]), PICKUP]
                most_aboard = max(most_aboard, aboard)
            legs[flight, DRONE_BEFORE] += sortie_delivered
            legs[flight, DRONE_AFTER] = most_aboard
            legs[flight, AIR_ROOM] = nets.endurance - airtime if drops < kind[MAX_DROPS] else -1.0
        by_dock[site, _ARRIVAL] = max(by_dock[site, _ARRIVAL], drone_clock + travel)
        by_dock[site, _DRONES] += 1
        by_dock[site, _PICKUPS] += sortie_picked
        delivered, picked, load = delivered + sortie_delivered, picked + sortie_picked, load - sortie_delivered
        drone_at, drone_clock, drops = at, left, 0
        airtime = sortie_delivered = sortie_picked = sortie_peak = 0.0
    lists[STOPS, 0], lists[DOCKS, 0], lists[SORTIES, 0] = stops, docks, sorties
    totals, peak = fleet.totals[row], delivered + max(peak, load)
    totals[DRIVEN], totals[HOME] = driven, clock
    totals[DELIVERED], totals[PICKED], totals[PEAK] = delivered, picked, peak
    totals[FAULT] = overload(peak, kind[CAPACITY], nets.usual_load) + int(driven / nets.closed_road)
    if nets.usual_stay:
        totals[FAULT] += overload(clock, kind[SHIFT], nets.usual_stay)
    if length == 2:
        totals[COST] = totals[FAULT] = 0.0
    elif is_broken or stops < 3 or (clock > kind[SHIFT] and not nets.usual_stay):
        totals[COST] = INF
    else:
        travel_cost = kind[DRIVE_COST] * driven + nets.fly_cost * flown
        totals[COST] = kind[FIXED_COST] + travel_cost + (nets.late_cost * late if late else 0.0) + kind[WAGE] * clock
    return load


@step
def _look_back(nets: Stacked, fleet: Fleet, row: int, home_load: float) -> None:
    """Fill in what depends on the rest of the itinerary. LATEST and LOAD_AFTER come in as the leg's own."""
    tokens, legs, lists, sites = fleet.tokens[row], fleet.legs[row], fleet.lists[row], nets.sites[fleet.kinds[row]]
    latest, tail, load, sortie = INF, 0.0, home_load, lists[SORTIES, 0]
    drone_latest, drone_tail, landing_load, launch_latest, launch_tail = INF, 0.0, home_load, INF, 0.0
    for position in range(fleet.lengths[row] - 1, -1, -1):
        site, role, leg = site_of(tokens[position]), role_of(tokens[position]), legs[position]
        if role == STOP:
            if site < nets.customers:
                latest, tail = min(latest, leg[LATEST]) - sites[site, SERVICE], tail + sites[site, SERVICE]
            if site >= nets.first_dock:
                latest, tail = min(latest, launch_latest) - leg[STAY], max(tail, launch_tail) + leg[STAY]
                leg[LOAD_ONWARD], launch_latest, launch_tail = load, INF, 0.0
            load = max(load, leg[LOAD_AFTER])
            leg[LATEST], leg[TAIL], leg[LOAD_AFTER] = latest, tail, load
            latest, tail = latest - leg[TRAVEL], tail + leg[TRAVEL]
            continue
        if role == LAND:
            place = int(fleet.by_dock[site, _PLACE])
            lists[LANDINGS, sortie], sortie, dock = place, sortie - 1, legs[lists[DOCKS, place]]
            drone_latest, drone_tail, landing_load = dock[LATEST], dock[TAIL], dock[LOAD_ONWARD]
        else:
            drone_latest = min(drone_latest, leg[LATEST]) - sites[site, DRONE_SERVICE]
            drone_tail += sites[site, DRONE_SERVICE]
        leg[LATEST], leg[TAIL], leg[LOAD_AFTER] = drone_latest, drone_tail, landing_load
        drone_latest, drone_tail = drone_latest - leg[TRAVEL], drone_tail + leg[TRAVEL]
        if role_of(tokens[position - 1]) != DROP:
            launch_latest, launch_tail = min(launch_latest, drone_latest), max(launch_tail, drone_tail)


@step
def last_leg(tokens: Shorts, position: int) -> int:
    """The position of the landing of the sortie that has this position."""
    while role_of(tokens[position]) != LAND:
        position += 1
    return position


@step
def _hold_launches(nets: Stacked, tokens: Shorts, legs: Floats2, lists: Ints2) -> tuple[int, float]:
    """Put off the launch of each drone that is away too long, and fill in HOVER_ROOM.

    Returns the first such sortie, or 0, and its delay. That is infinite if no delay can help.
    """
    first_held, its_delay = 0, 0.0
    tolerance = (nets.endurance + nets.launch_time + nets.recovery_time) * TOLERANCE / (1 + TOLERANCE)
    for sortie in range(1, lists[SORTIES, 0] + 1):
        launch, land = lists[DOCKS, lists[LAUNCHES, sortie]], lists[DOCKS, lists[LANDINGS, sortie]]
        start, end, first = legs[launch], legs[land], lists[SORTIES, sortie]
        if site_of(tokens[land]) == nets.depot:
            flight = legs[last_leg(tokens, first)]
            back = flight[LEAVES] + flight[TRAVEL]
        else:
            back = end[GATHERED] + end[OTHER_RECOVERIES]
            room = nets.endurance - (end[BUSY] + end[OTHER_RECOVERIES] - start[BUSY] - start[STAY])
            if room < 0:
                return sortie, INF
            for position in range(first + 2, land + 1):
                legs[position, HOVER_ROOM] = min(legs[position, HOVER_ROOM], room)
        if back - nets.endurance > legs[first, LEAVES]:
            start[HELD] = max(start[HELD], back - nets.endurance + tolerance)
            if not first_held:
                first_held, its_delay = sortie, back - nets.endurance - legs[first, LEAVES]
    return first_held, its_delay
