"""The cheapest place for a customer in one group, with each place judged in constant time.

An estimate is exact, but for two cases in which it is too low: when several customers become later, and when a new
sortie's launch and recovery both delay them. A stop that is a shortcut is credited with its driving, but not with the
time that it saves.
"""

from typing import NamedTuple

from bnp.kernels.jit import Floats, Ints, Shorts, step
from bnp.kernels.primitives import INF, uniform
from bnp.pricing.groups.annealing.fleet import (
    AIR_ROOM,
    DELIVERED,
    DOCKS,
    DRONE_AFTER,
    DRONE_BEFORE,
    FLYING,
    GATHERED,
    HOME,
    LATEST,
    LAUNCHES,
    LEAVES,
    LOAD_AFTER,
    LOAD_BEFORE,
    LOAD_ONWARD,
    PEAK,
    PICKED,
    SORTIES,
    STOPS,
    TAIL,
    TRAVEL,
    Fleet,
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

# A place has one of these, or the dock at which a new sortie lands.
BY_TRUCK, IN_SORTIE = -1, -2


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
    fault_price: float


@step
def _delay_cost(terms: _Terms, leg: Floats, arrival: float) -> float:
    """What it adds to reach the end of the leg only at `arrival`."""
    home = arrival + leg[TAIL]
    if home > terms.shift:
        return INF
    wages = terms.wage * max(0.0, home - terms.home)
    return float(wages + terms.late_cost * (arrival - leg[LATEST]) if arrival > leg[LATEST] else wages)


@step
def _own_cost(terms: _Terms, finish: float, load_before: float, load_after: float) -> float:
    """The customer's lateness, and the price of all the group's overload."""
    peak = max(terms.peak, terms.with_delivery + load_before, terms.with_pickup + load_after)
    cost = terms.fault_price * overload(peak, terms.capacity, terms.usual_load)
    return cost + terms.late_cost * (finish - terms.due) if finish > terms.due else cost


@step
def cheapest_place(
    nets: Stacked,
    fleet: Fleet,
    row: int,
    customer: int,
    ceiling: float,
    fault_price: float,
    span_price: float,
    blink: float,
    random: Ints,
) -> tuple[float, int, int]:
    """What the customer adds, its position, and how it is served. The position is 0 if none is under `ceiling`.

    A new sortie pays `span_price` for each dock that it passes, and none is tried if that is infinite. A share
    `blink` of the places is passed over, so that choices vary (Christiaens and Vanden Berghe).
    """
    kind, facts, totals = nets.kinds[fleet.kinds[row]], nets.sites[fleet.kinds[row], customer], fleet.totals[row]
    delivery, pickup, capacity = facts[DELIVERY], facts[PICKUP], kind[CAPACITY]
    base = (0.0 if fleet.lengths[row] > 2 else kind[FIXED_COST]) - fault_price * overload(
        totals[PEAK], capacity, nets.usual_load
    )
    least_peak = max(totals[PEAK], totals[DELIVERED] + delivery, totals[PICKED] + pickup)
    least = base + fault_price * overload(least_peak, capacity, nets.usual_load)
    best_position, best_way = 0, BY_TRUCK
    if least >= ceiling:
        return ceiling, best_position, best_way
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
        fault_price,
    )
    tokens, legs, lists = fleet.tokens[row], fleet.legs[row], fleet.lists[row]

    drive, rate = nets.drive[int(kind[ROADS])], kind[DRIVE_COST]
    there = drive[nets.depot, customer]
    for k in range(2, lists[STOPS, 0] + 1):
        position = lists[STOPS, k]
        site, leg = site_of(tokens[position]), legs[position]
        onward = drive[customer, site]
        cost = rate * (there + onward - leg[TRAVEL])
        if least + cost < ceiling:
            finish = max(leg[LEAVES] + there, terms.ready) + facts[SERVICE]
            cost += base + _own_cost(terms, finish, leg[LOAD_BEFORE], leg[LOAD_AFTER])
            cost += _delay_cost(terms, leg, finish + onward)
            if there + onward >= nets.closed_road > leg[TRAVEL]:
                cost += fault_price
            if cost < ceiling and uniform(random) > blink:
                ceiling, best_position = cost, position
        there = onward if nets.is_symmetric else drive[site, customer]
    if not facts[IS_FLYABLE] or fleet.lengths[row] == 2:
        return ceiling, best_position, best_way

    fly, rate, service = nets.fly[int(kind[SKIES])], nets.fly_cost, facts[DRONE_SERVICE]
    most_before, most_after = nets.drone_capacity - delivery, nets.drone_capacity - pickup
    for k in range(1, lists[SORTIES, 0] + 1):
        position, site = lists[SORTIES, k], site_of(tokens[lists[LAUNCHES, k]])
        is_open = legs[position, AIR_ROOM] >= service
        while is_open and legs[position, DRONE_BEFORE] <= most_before:
            there = fly[customer, site] if nets.is_symmetric else fly[site, customer]
            site, leg = site_of(tokens[position]), legs[position]
            detour = there + fly[customer, site] - leg[TRAVEL]
            if least + rate * detour < ceiling and detour + service <= leg[AIR_ROOM] and leg[DRONE_AFTER] <= most_after:
                finish = max(leg[LEAVES] + there, terms.ready) + service
                cost = base + rate * detour + _own_cost(terms, finish, leg[LOAD_BEFORE], leg[LOAD_AFTER])
                cost += _delay_cost(terms, leg, finish + fly[customer, site])
                if cost < ceiling and uniform(random) > blink:
                    ceiling, best_position, best_way = cost, position, IN_SORTIE
            is_open, position = role_of(tokens[position]) != LAND, position + 1

    for launch in range(1, lists[DOCKS, 0] if span_price < INF else 0):
        position = lists[DOCKS, launch]
        start = legs[position]
        if start[FLYING] >= kind[DRONES]:
            continue
        there = fly[site_of(tokens[position]), customer]
        finish = max(legs[position + 1, LEAVES] + nets.launch_time + there, terms.ready) + service
        for land in range(launch + 1, lists[DOCKS, 0] + 1):
            site, end = site_of(tokens[lists[DOCKS, land]]), legs[lists[DOCKS, land]]
            flight = there + fly[customer, site]
            cost = rate * flight + span_price * (land - launch - 1)
            if flight + service <= nets.endurance and least + cost < ceiling:
                arrival = max(finish + fly[customer, site], end[GATHERED]) + nets.recovery_time
                cost += base + _own_cost(terms, finish, start[LOAD_BEFORE], end[LOAD_ONWARD])
                cost += max(
                    _delay_cost(terms, start, start[GATHERED] + nets.launch_time), _delay_cost(terms, end, arrival)
                )
                if cost < ceiling and uniform(random) > blink:
                    ceiling, best_position, best_way = cost, position + 1, site
            if end[FLYING] >= kind[DRONES]:
                break
    return ceiling, best_position, best_way


@step
def put_in(tokens: Shorts, length: int, customer: int, position: int, way: int) -> int:
    """Put the customer in a place that `cheapest_place` gave, and return the new length."""
    added = 1 if way < 0 else 2
    for k in range(length - 1, position - 1, -1):
        tokens[k + added] = tokens[k]
    tokens[position] = token(customer, STOP if way == BY_TRUCK else DROP)
    if way >= 0:
        tokens[position + 1] = token(way, LAND)
    return length + added
