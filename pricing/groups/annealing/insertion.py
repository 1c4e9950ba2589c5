"""The cheapest place for a customer in one group, with each place judged in constant time.

An estimate is exact, but for two cases in which it is too low: when several customers become later, and when a new
sortie's launch and recovery both delay them. A stop that is a shortcut is credited with its driving, but not with the
time that it saves. With `hover` the estimates count no waits, so a place may turn out to have no schedule.
"""

from typing import NamedTuple

from bnp.kernels.jit import Floats, Ints, Shorts, step
from bnp.kernels.primitives import INF, uniform
from bnp.pricing.groups.annealing.fleet import (
    AIR_ROOM,
    BUSY,
    DELIVERED,
    DOCKS,
    DRONE_AFTER,
    DRONE_BEFORE,
    FLYING,
    GATHERED,
    HOME,
    HOVER_ROOM,
    LANDINGS,
    LATEST,
    LAUNCHES,
    LEAVES,
    LOAD_AFTER,
    LOAD_BEFORE,
    LOAD_ONWARD,
    OTHER_RECOVERIES,
    PEAK,
    PICKED,
    SORTIES,
    STAY,
    STOPS,
    TAIL,
    TRAVEL,
    Fleet,
    last_leg,
    overload,
)
from bnp.pricing.groups.annealing.stacked import (
    CAPACITY,
    DELIVERY,
    DRIVE_COST,
    DRONE_SERVICE,
    DRONES,
    DUE,
    FIXED_COST,
    IS_FLYABLE,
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

# A new sortie may also take a part of another's time in the air: the drone then docks once more on the way.
BY_TRUCK, IN_SORTIE, NEW_SORTIE, AFTER_SORTIE, BEFORE_SORTIE = range(5)
# Where every stop is a dock, a sortie is tried over at most this many legs.
LONGEST_SPAN = 12


class Place(NamedTuple):
    cost: float  # what the customer adds
    position: int  # where the customer goes, or the first drop of the sortie that makes room. 0 if there is no place.
    way: int
    dock: int  # the position of the stop at which a new sortie lands, or at which the drone docks once more


class InsertionOptions(NamedTuple):
    """What makes one move's choices differ from another's."""

    blink: float  # the share of places that is passed over (Christiaens and Vanden Berghe)
    span_price: float  # for each dock that a new sortie passes. None is tried if this is infinite.
    dock_bonus: float  # for a new stop that is a dock, since it makes room for more sorties
    may_open: bool  # whether a new sortie may bring new stations with it


class _Terms(NamedTuple):
    """What every place in one group has in common for one customer."""

    ready: float
    due: float
    late_cost: float
    wage: float
    home: float
    shift: float
    with_delivery: float  # the load at the start, and the customer's delivery
    with_pickup: float
    peak: float
    capacity: float
    usual_load: float
    usual_stay: float
    fault_price: float
    base: float  # what every place adds
    least: float  # what it adds at least, without its travel
    floor: float
    blink: float


@step
def _delay_cost(terms: _Terms, leg: Floats, arrival: float) -> float:
    """What it adds to reach the end of the leg only at `arrival`."""
    home = arrival + leg[TAIL]
    cost = terms.wage * max(0.0, home - terms.home)
    if home > terms.shift:
        if not terms.usual_stay:
            return INF
        overtime = overload(home, terms.shift, terms.usual_stay) - overload(terms.home, terms.shift, terms.usual_stay)
        cost += terms.fault_price * max(0.0, overtime)
    return float(cost + terms.late_cost * (arrival - leg[LATEST]) if arrival > leg[LATEST] else cost)


@step
def _own_cost(terms: _Terms, finish: float, load_before: float, load_after: float) -> float:
    """What the customer adds through its own lateness and loads."""
    peak = max(terms.peak, terms.with_delivery + load_before, terms.with_pickup + load_after)
    cost = terms.base + terms.fault_price * overload(peak, terms.capacity, terms.usual_load)
    return cost + terms.late_cost * (finish - terms.due) if finish > terms.due else cost


@step
def _is_taken(terms: _Terms, cost: float, best: Place, random: Ints) -> bool:
    return terms.floor < cost < best.cost and uniform(random) > terms.blink


@step
def cheapest_place(
    nets: Stacked,
    fleet: Fleet,
    row: int,
    customer: int,
    floor: float,
    ceiling: float,
    fault_price: float,
    options: InsertionOptions,
    random: Ints,
) -> Place:
    """Among those that add more than `floor` and less than `ceiling`."""
    kind, facts, totals = nets.kinds[fleet.kinds[row]], nets.sites[fleet.kinds[row], customer], fleet.totals[row]
    delivery, pickup, capacity = facts[DELIVERY], facts[PICKUP], kind[CAPACITY]
    base = (0.0 if fleet.lengths[row] > 2 else kind[FIXED_COST]) - fault_price * overload(
        totals[PEAK], capacity, nets.usual_load
    )
    least_peak = max(totals[PEAK], totals[DELIVERED] + delivery, totals[PICKED] + pickup)
    least = base + fault_price * overload(least_peak, capacity, nets.usual_load)
    best, bonus = Place(ceiling, 0, BY_TRUCK, 0), options.dock_bonus if kind[DRONES] else 0.0
    if least - bonus >= ceiling:
        return best
    terms = _Terms(
        facts[READY],
        facts[DUE],
        nets.late_cost,
        kind[WAGE],
        totals[HOME],
        kind[SHIFT],
        totals[DELIVERED] + delivery,
        totals[DELIVERED] + pickup,
        totals[PEAK],
        capacity,
        nets.usual_load,
        nets.usual_stay,
        fault_price,
        base,
        least,
        floor,
        options.blink,
    )
    best = _as_stop(nets, fleet, row, customer, terms, bonus, best, random)
    if facts[IS_FLYABLE] and fleet.lengths[row] > 2:
        if kind[MAX_DROPS] > 1:
            best = _in_sortie(nets, fleet, row, customer, terms, best, random)
        if options.span_price < INF:
            best = _as_sortie(nets, fleet, row, customer, terms, options.span_price, best, random)
            if not nets.first_dock:
                best = _beside_sortie(nets, fleet, row, customer, terms, options.span_price, best, random)
    return best


@step
def _as_stop(
    nets: Stacked, fleet: Fleet, row: int, customer: int, terms: _Terms, bonus: float, best: Place, random: Ints
) -> Place:
    tokens, legs, lists, kind = fleet.tokens[row], fleet.legs[row], fleet.lists[row], nets.kinds[fleet.kinds[row]]
    drive, rate = nets.drive[int(kind[ROADS])], kind[DRIVE_COST]
    there, service = drive[nets.depot, customer], nets.sites[fleet.kinds[row], customer, SERVICE]
    for k in range(2, lists[STOPS, 0] + 1):
        position = lists[STOPS, k]
        site, leg = site_of(tokens[position]), legs[position]
        onward = drive[customer, site]
        detour = there + onward - leg[TRAVEL]
        cost = rate * detour - bonus
        if terms.least + cost < best.cost and not (nets.hover and detour + service > leg[HOVER_ROOM]):
            finish = max(leg[LEAVES] + there, terms.ready) + service
            cost += _own_cost(terms, finish, leg[LOAD_BEFORE], leg[LOAD_AFTER])
            cost += _delay_cost(terms, leg, finish + onward)
            if there + onward >= nets.closed_road > leg[TRAVEL]:
                cost += terms.fault_price
            if _is_taken(terms, cost, best, random):
                best = Place(cost, position, BY_TRUCK, 0)
        there = onward if nets.is_symmetric else drive[site, customer]
    return best


@step
def _in_sortie(nets: Stacked, fleet: Fleet, row: int, customer: int, terms: _Terms, best: Place, random: Ints) -> Place:
    tokens, legs, lists, kind = fleet.tokens[row], fleet.legs[row], fleet.lists[row], fleet.kinds[row]
    fly, facts = nets.fly[int(nets.kinds[kind, SKIES])], nets.sites[kind, customer]
    most_before, most_after = nets.drone_capacity - facts[DELIVERY], nets.drone_capacity - facts[PICKUP]
    rate, service = nets.fly_cost, facts[DRONE_SERVICE]
    for k in range(1, lists[SORTIES, 0] + 1):
        position, site = lists[SORTIES, k], site_of(tokens[lists[DOCKS, lists[LAUNCHES, k]]])
        is_open = legs[position, AIR_ROOM] >= service
        while is_open and legs[position, DRONE_BEFORE] <= most_before:
            there = fly[customer, site] if nets.is_symmetric else fly[site, customer]
            site, leg = site_of(tokens[position]), legs[position]
            detour = there + fly[customer, site] - leg[TRAVEL]
            is_cheap = terms.least + rate * detour < best.cost
            if is_cheap and detour + service <= leg[AIR_ROOM] and leg[DRONE_AFTER] <= most_after:
                finish = max(leg[LEAVES] + there, terms.ready) + service
                cost = rate * detour + _own_cost(terms, finish, leg[LOAD_BEFORE], leg[LOAD_AFTER])
                cost += _delay_cost(terms, leg, finish + fly[customer, site])
                if _is_taken(terms, cost, best, random):
                    best = Place(cost, position, IN_SORTIE, 0)
            is_open, position = role_of(tokens[position]) != LAND, position + 1
    return best


@step
def _as_sortie(
    nets: Stacked, fleet: Fleet, row: int, customer: int, terms: _Terms, span_price: float, best: Place, random: Ints
) -> Place:
    tokens, legs, docks, kind = fleet.tokens[row], fleet.legs[row], fleet.lists[row, DOCKS], fleet.kinds[row]
    fly, drones = nets.fly[int(nets.kinds[kind, SKIES])], nets.kinds[kind, DRONES]
    service, span = nets.sites[kind, customer, DRONE_SERVICE], docks[0] if nets.first_dock else LONGEST_SPAN
    for launch in range(1, docks[0]):
        start = legs[docks[launch]]
        if start[FLYING] >= drones:
            continue
        there = fly[site_of(tokens[docks[launch]]), customer]
        if there + service > nets.endurance or terms.least + nets.fly_cost * there >= best.cost:
            continue
        finish = max(start[GATHERED] + start[STAY] + nets.launch_time + there, terms.ready) + service
        for land in range(launch + 1, min(docks[0], launch + span) + 1):
            site, end = site_of(tokens[docks[land]]), legs[docks[land]]
            flight = there + fly[customer, site]
            cost = nets.fly_cost * flight + span_price * (land - launch - 1)
            is_in_range = flight + service <= nets.endurance
            if nets.hover and site != nets.depot:
                others = end[OTHER_RECOVERIES] + nets.recovery_time
                is_in_range = max(flight + service, end[BUSY] - start[BUSY] - start[STAY]) + others <= nets.endurance
            if is_in_range and terms.least + cost < best.cost:
                arrival = max(finish + fly[customer, site], end[GATHERED]) + nets.recovery_time
                cost += _own_cost(terms, finish, start[LOAD_BEFORE], end[LOAD_ONWARD])
                cost += max(
                    _delay_cost(terms, start, start[GATHERED] + nets.launch_time), _delay_cost(terms, end, arrival)
                )
                if _is_taken(terms, cost, best, random):
                    best = Place(cost, docks[launch] + 1, NEW_SORTIE, docks[land])
            if end[FLYING] >= drones:
                break
    return best


@step
def _beside_sortie(
    nets: Stacked, fleet: Fleet, row: int, customer: int, terms: _Terms, span_price: float, best: Place, random: Ints
) -> Place:
    """A sortie that passes a dock lands there or starts there, and the customer's has the rest of the way."""
    tokens, legs, lists, kind = fleet.tokens[row], fleet.legs[row], fleet.lists[row], fleet.kinds[row]
    fly, docks, sites = nets.fly[int(nets.kinds[kind, SKIES])], lists[DOCKS], nets.sites[kind]
    service, handling = sites[customer, DRONE_SERVICE], nets.recovery_time + nets.launch_time
    for k in range(1, lists[SORTIES, 0] + 1):
        launch, land, first = lists[LAUNCHES, k], lists[LANDINGS, k], lists[SORTIES, k]
        if land - launch < 2:
            continue
        last, start, end = last_leg(tokens, first), legs[docks[launch]], legs[docks[land]]
        out, back = fly[site_of(tokens[docks[launch]]), customer], fly[customer, site_of(tokens[last])]
        air_room = nets.endurance - legs[last, TRAVEL]
        for drop in range(first, last):
            air_room -= legs[drop, TRAVEL] + sites[site_of(tokens[drop]), DRONE_SERVICE]
        for middle in range(launch + 1, land):
            site, stop = site_of(tokens[docks[middle]]), legs[docks[middle]]
            for way in range(AFTER_SORTIE, BEFORE_SORTIE + 1):
                if way == AFTER_SORTIE:
                    there, onward, moved = fly[site, customer], back, fly[site_of(tokens[last - 1]), site]
                    longer, passed = moved - legs[last, TRAVEL], land - middle - 1
                else:
                    there, onward, moved = out, fly[customer, site], fly[site, site_of(tokens[first])]
                    longer, passed = moved - legs[first, TRAVEL], middle - launch - 1
                if longer > air_room or there + service + onward > nets.endurance:
                    continue
                cost = nets.fly_cost * (there + onward + longer) + span_price * passed
                if terms.least + cost >= best.cost:
                    continue
                if way == AFTER_SORTIE:
                    docked = max(legs[last, LEAVES] + moved, stop[GATHERED]) + handling
                    finish = max(docked + stop[STAY] + there, terms.ready) + service
                    delay = _delay_cost(terms, end, finish + onward)
                    cost += _own_cost(terms, finish, stop[LOAD_BEFORE], end[LOAD_ONWARD])
                else:
                    finish = max(legs[first, LEAVES] + there, terms.ready) + service
                    docked = max(finish + onward, stop[GATHERED]) + handling
                    delay = _delay_cost(terms, legs[first], docked + stop[STAY] + moved)
                    cost += _own_cost(terms, finish, start[LOAD_BEFORE], stop[LOAD_ONWARD])
                cost += max(delay, _delay_cost(terms, stop, docked))
                if _is_taken(terms, cost, best, random):
                    best = Place(cost, first, way, docks[middle])
    return best


@step
def put_in(tokens: Shorts, length: int, customer: int, place: Place) -> int:
    """Put the customer in a place that `cheapest_place` gave, and return the new length."""
    position, added, landing = place.position, 1 if place.way < NEW_SORTIE else 2, site_of(tokens[place.dock])
    if place.way == AFTER_SORTIE:
        last = last_leg(tokens, position)
        tokens[last], landing, position = token(landing, LAND), site_of(tokens[last]), place.dock + 1
    for k in range(length - 1, position - 1, -1):
        tokens[k + added] = tokens[k]
    tokens[position] = token(customer, STOP if place.way == BY_TRUCK else DROP)
    if added == 2:
        tokens[position + 1] = token(landing, LAND)
    if place.way == BEFORE_SORTIE:
        # The old sortie's tokens go, one by one, to just after its new launch.
        for _ in range(last_leg(tokens, position + 2) - position - 1):
            for k in range(position + 2, place.dock + 2):
                tokens[k], tokens[k + 1] = tokens[k + 1], tokens[k]
    return length + added
