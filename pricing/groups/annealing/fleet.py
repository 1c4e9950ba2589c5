"""Itineraries with what is known before and after each leg, so that a change to one leg is judged in constant time.

Every token ends one leg, driven or flown. `survey` passes over them forwards for times and loads, and backwards for
the room that is left. Its costs only rank moves: a group that leaves the search is costed by `group_cost`.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats2, Floats3, Ints, Ints3, Shorts, Shorts2, step, subroutine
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

# The facts of a leg. Loads on the truck are counted from what is aboard at the start.
TRAVEL = 0
LEAVES = 1
LATEST = 2  # the latest arrival that makes no customer late, or later
TAIL = 3  # from arrival until the group is home, if it never waits
LOAD_BEFORE = 4  # the most aboard while a delivery on this leg would be
LOAD_AFTER = 5  # the most aboard while a pickup on this leg would be
# Of a leg that is driven to a dock:
GATHERED = 6  # when the truck and the drones that land are all there
STAY = 7  # recoveries and launches
FLYING = 8  # the drones in the air as the truck leaves
LOAD_ONWARD = 9  # the most aboard from when it leaves
# Of a leg that is flown, in the same places:
DRONE_BEFORE, DRONE_AFTER = 6, 7  # as the two loads above, on the drone
AIR_ROOM = 8  # the endurance that its sortie has left, or -1 if it may have no more drops

# The totals of a group. FAULT is what the search may break at a price: load above capacity, and closed roads.
COST, FAULT, DRIVEN, HOME, DELIVERED, PICKED, PEAK = range(7)
# Lists of positions, each after its own length. A sortie has its first drop in SORTIES, and its stop in LAUNCHES.
STOPS, DOCKS, SORTIES, LAUNCHES = range(4)
_ARRIVAL, _LANDINGS, _PICKUPS, _POSITION = range(4)


class Fleet(NamedTuple):
    """A row for each itinerary. One that is not in use has two tokens, and costs nothing."""

    tokens: Shorts2
    lengths: Ints
    kinds: Ints
    totals: Floats2  # [row, COST to PEAK]
    legs: Floats3  # [row, position, TRAVEL to LOAD_ONWARD]
    lists: Ints3  # [row, STOPS to LAUNCHES, k]
    by_dock: Floats2  # scratch: [site, _ARRIVAL to _POSITION]


def new_fleet(nets: Stacked, rows: int, width: int) -> Fleet:
    return Fleet(
        tokens=np.full((rows, width), token(nets.depot, STOP), dtype=np.int32),
        lengths=np.full(rows, 2, dtype=np.int64),
        kinds=np.zeros(rows, dtype=np.int64),
        totals=np.zeros((rows, PEAK + 1)),
        legs=np.zeros((rows, width, LOAD_ONWARD + 1)),
        lists=np.zeros((rows, LAUNCHES + 1, width + 1), dtype=np.int64),
        by_dock=np.zeros((nets.depot + 1, _POSITION + 1)),
    )


@step
def overload(peak: float, capacity: float, usual_load: float) -> float:
    """In customers' loads. The step at the limit keeps a slight overload from being nearly free."""
    return (peak - capacity) / usual_load + 0.1 if peak > capacity else 0.0


@subroutine
def survey(nets: Stacked, fleet: Fleet, row: int) -> None:
    """Work out the row's legs, lists and totals. Its cost is infinite if it breaks a rule that has no price."""
    tokens, length, legs, lists = fleet.tokens[row], fleet.lengths[row], fleet.legs[row], fleet.lists[row]
    kind, sites, by_dock = nets.kinds[fleet.kinds[row]], nets.sites[fleet.kinds[row]], fleet.by_dock
    drive, fly = nets.drive[int(kind[ROADS])], nets.fly[int(kind[SKIES])]
    at = drone_at = nets.depot
    stops = docks = sorties = drops = 0
    clock = drone_clock = driven = flown = late = flying = delivered = picked = load = peak = 0.0
    airtime = sortie_delivered = sortie_picked = sortie_peak = 0.0
    is_broken = False
    for position in range(length):
        site, role, leg = site_of(tokens[position]), role_of(tokens[position]), legs[position]
        if role == STOP:
            travel = drive[at, site] if at != site else 0.0
            peak = max(peak, load)
            leg[TRAVEL], leg[LEAVES], leg[LOAD_BEFORE], leg[LOAD_AFTER] = travel, clock, peak, load
            driven, stops = driven + travel, stops + 1
            lists[STOPS, stops] = position
            if site < nets.customers:
                clock = max(clock + travel, sites[site, READY]) + sites[site, SERVICE]
                leg[LATEST] = max(clock, sites[site, DUE])
                late += max(0.0, clock - sites[site, DUE])
                delivered, picked = delivered + sites[site, DELIVERY], picked + sites[site, PICKUP]
                load += sites[site, PICKUP] - sites[site, DELIVERY]
            else:
                stay, ahead = nets.recovery_time * by_dock[site, _LANDINGS], position + 1
                while nets.launch_time > 0 and ahead < length and role_of(tokens[ahead]) != STOP:
                    stay += nets.launch_time * (role_of(tokens[ahead]) == LAND)
                    ahead += 1
                gathered = max(clock + travel, by_dock[site, _ARRIVAL])
                flying, load = flying - by_dock[site, _LANDINGS], load + by_dock[site, _PICKUPS]
                by_dock[site, _ARRIVAL] = by_dock[site, _LANDINGS] = by_dock[site, _PICKUPS] = 0.0
                leg[GATHERED], leg[STAY], leg[FLYING] = gathered, stay, flying
                clock, docks = gathered + stay, docks + 1
                lists[DOCKS, docks] = position
            at, drone_at, drone_clock = site, site, clock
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
        lists[SORTIES, sorties], lists[LAUNCHES, sorties] = position - drops, lists[STOPS, stops]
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
        by_dock[site, _LANDINGS] += 1
        by_dock[site, _PICKUPS] += sortie_picked
        delivered, picked, load = delivered + sortie_delivered, picked + sortie_picked, load - sortie_delivered
        drone_at, drone_clock, drops = at, clock, 0
        airtime = sortie_delivered = sortie_picked = sortie_peak = 0.0
    lists[STOPS, 0], lists[DOCKS, 0], lists[SORTIES, 0] = stops, docks, sorties
    totals, peak = fleet.totals[row], delivered + max(peak, load)
    totals[DRIVEN], totals[HOME], totals[DELIVERED], totals[PICKED], totals[PEAK] = (
        driven,
        clock,
        delivered,
        picked,
        peak,
    )
    totals[FAULT] = overload(peak, kind[CAPACITY], nets.usual_load) + int(driven / nets.closed_road)
    if length == 2:
        totals[COST] = 0.0
    elif is_broken or stops < 3 or clock > kind[SHIFT]:
        totals[COST] = INF
    else:
        travel_cost = kind[DRIVE_COST] * driven + nets.fly_cost * flown
        totals[COST] = kind[FIXED_COST] + travel_cost + (nets.late_cost * late if late else 0.0) + kind[WAGE] * clock
    _look_back(tokens, length, legs, sites, by_dock, nets.customers, load)


@step
def _look_back(
    tokens: Shorts, length: int, legs: Floats2, sites: Floats2, by_dock: Floats2, customers: int, home_load: float
) -> None:
    """Fill in what depends on the rest of the itinerary. LATEST and LOAD_AFTER come in as the leg's own."""
    latest, tail, load = INF, 0.0, home_load
    drone_latest, drone_tail, landing_load = INF, 0.0, home_load
    for position in range(length - 1, -1, -1):
        site, role, leg = site_of(tokens[position]), role_of(tokens[position]), legs[position]
        if role == STOP:
            if site < customers:
                latest, tail = min(latest, leg[LATEST]) - sites[site, SERVICE], tail + sites[site, SERVICE]
            else:
                latest, tail = latest - leg[STAY], tail + leg[STAY]
                leg[LOAD_ONWARD], by_dock[site, _POSITION] = load, position
            load = max(load, leg[LOAD_AFTER])
            leg[LATEST], leg[TAIL], leg[LOAD_AFTER] = latest, tail, load
            latest, tail = latest - leg[TRAVEL], tail + leg[TRAVEL]
            continue
        if role == LAND:
            dock = legs[int(by_dock[site, _POSITION])]
            drone_latest, drone_tail, landing_load = dock[LATEST], dock[TAIL], dock[LOAD_ONWARD]
        else:
            drone_latest = min(drone_latest, leg[LATEST]) - sites[site, DRONE_SERVICE]
            drone_tail += sites[site, DRONE_SERVICE]
        leg[LATEST], leg[TAIL], leg[LOAD_AFTER] = drone_latest, drone_tail, landing_load
        drone_latest, drone_tail = drone_latest - leg[TRAVEL], drone_tail + leg[TRAVEL]
        if role_of(tokens[position - 1]) != DROP:
            latest, tail = min(latest, drone_latest), max(tail, drone_tail)
