"""A place for a customer that needs new stops: a sortie from or to a station that its group does not yet visit.

The estimate takes no account of the clock.
"""

from typing import NamedTuple

from bnp.kernels.jit import Floats2, Shorts, step
from bnp.kernels.primitives import INF
from bnp.pricing.groups.annealing.fleet import DELIVERED, DOCKS, FLYING, PEAK, STOPS, TRAVEL, Fleet, overload
from bnp.pricing.groups.annealing.stacked import (
    CAPACITY,
    DELIVERY,
    DRIVE_COST,
    DRONE_SERVICE,
    DRONES,
    ROADS,
    SKIES,
    Stacked,
)
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, site_of, token

# A dock on offer: its site, the driving that it adds, and twice the position of its stop, less one if it is new and
# goes before that stop.
_SITE, _DETOUR, _ORDER = range(3)
OFFER_FACTS = 3


class Opening(NamedTuple):
    cost: float
    launch: int
    launch_order: int
    land: int
    land_order: int  # 0 if there is no such place


@step
def _offer_docks(nets: Stacked, fleet: Fleet, row: int, stations: Shorts, offers: Floats2) -> None:
    """Each of the stations where it is or where it adds least, and then the depot at both ends."""
    tokens, stops = fleet.tokens[row], fleet.lists[row, STOPS]
    drive = nets.drive[int(nets.kinds[fleet.kinds[row], ROADS])]
    for k in range(len(stations)):
        station, before, least, order = stations[k], nets.depot, INF, 1
        for stop in range(2, stops[0] + 1):
            position = stops[stop]
            site = site_of(tokens[position])
            if site == station:
                least, order = 0.0, 2 * position
                break
            detour = drive[before, station] + drive[station, site] - fleet.legs[row, position, TRAVEL]
            if detour < least:
                least, order = detour, 2 * position - 1
            before = site
        offers[k, _SITE], offers[k, _DETOUR], offers[k, _ORDER] = station, least, order
    for end in range(2):
        offer = offers[len(stations) + end]
        offer[_SITE], offer[_DETOUR], offer[_ORDER] = nets.depot, 0.0, 2 * end * (fleet.lengths[row] - 1)


@step
def _has_free_drone(nets: Stacked, fleet: Fleet, row: int, launch_order: int, land_order: int) -> bool:
    docks = fleet.lists[row, DOCKS]
    for k in range(1, docks[0]):
        is_on_the_way = 2 * docks[k] < land_order and 2 * docks[k + 1] > launch_order
        if is_on_the_way and fleet.legs[row, docks[k], FLYING] >= nets.kinds[fleet.kinds[row], DRONES]:
            return False
    return True


@step
def cheapest_opening(
    nets: Stacked,
    fleet: Fleet,
    row: int,
    customer: int,
    stations: Shorts,
    fault_price: float,
    offers: Floats2,
    best: Opening,
) -> Opening:
    """With one or two of the `stations` as new stops, if that beats `best`. `offers` is scratch."""
    kind, facts, totals = nets.kinds[fleet.kinds[row]], nets.sites[fleet.kinds[row], customer], fleet.totals[row]
    drive, fly = nets.drive[int(kind[ROADS])], nets.fly[int(kind[SKIES])]
    peak = max(totals[PEAK], totals[DELIVERED] + facts[DELIVERY])
    fault = overload(peak, kind[CAPACITY], nets.usual_load) - overload(totals[PEAK], kind[CAPACITY], nets.usual_load)
    if fault_price * fault >= best.cost:
        return best
    _offer_docks(nets, fleet, row, stations, offers)
    for one in range(len(offers)):
        launch, launch_order = int(offers[one, _SITE]), int(offers[one, _ORDER])
        is_hopeful = fault_price * fault + kind[DRIVE_COST] * offers[one, _DETOUR] < best.cost
        for other in range(len(offers) if is_hopeful and fly[launch, customer] < nets.endurance else 0):
            land, land_order = int(offers[other, _SITE]), int(offers[other, _ORDER])
            flight, detour = fly[launch, customer] + fly[customer, land], offers[one, _DETOUR] + offers[other, _DETOUR]
            is_new = (launch_order | land_order) & 1
            if (
                launch == land
                or not is_new
                or land_order < launch_order
                or flight + facts[DRONE_SERVICE] > nets.endurance
            ):
                continue
            if land_order == launch_order:
                after = site_of(fleet.tokens[row, (land_order + 1) // 2])
                detour = offers[one, _DETOUR] + drive[launch, land] + drive[land, after] - drive[launch, after]
            cost = fault_price * fault + kind[DRIVE_COST] * detour + nets.fly_cost * flight
            if cost < best.cost and _has_free_drone(nets, fleet, row, launch_order, land_order):
                best = Opening(cost, launch, launch_order, land, land_order)
    return best


@step
def open_for(source: Shorts, length: int, customer: int, opening: Opening, target: Shorts) -> int:
    """Copy the itinerary with the new stops and the new sortie, and return its length."""
    count = 0
    for order in range(2 * length - 1):
        if order % 2 == 0 or order == opening.launch_order:
            target[count], count = token(opening.launch, STOP) if order % 2 else source[order // 2], count + 1
        if order == opening.launch_order:
            target[count], target[count + 1], count = token(customer, DROP), token(opening.land, LAND), count + 2
        if order % 2 and order == opening.land_order:
            target[count], count = token(opening.land, STOP), count + 1
    return count
