"""The networks of all kinds of truck in one tuple, since a kernel cannot take a list of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats2, Floats3, Ints, Shorts2, kernel, step
from bnp.kernels.primitives import INF, is_raised
from bnp.pricing.groups.itinerary import LAND, role_of, site_of
from bnp.pricing.groups.network import Network, usual_leg

DELIVERY, PICKUP, SERVICE, DRONE_SERVICE, READY, DUE, IS_FLYABLE = range(7)
CAPACITY, FIXED_COST, DRIVE_COST, WAGE, SHIFT, DRONES, MAX_DROPS, ROADS, SKIES = range(9)
_NEIGHBOURS, _NEAR_STATIONS = 80, 8
_SYMMETRY_SAMPLE = 300


class Stacked(NamedTuple):
    """What `Network` holds. A kind's ROADS and SKIES say which layers of `drive` and `fly` are its own."""

    customers: int
    depot: int
    first_dock: int
    drive: Floats3
    fly: Floats3
    sites: Floats3  # [kind, site, DELIVERY to IS_FLYABLE]
    kinds: Floats2  # [kind, CAPACITY to SKIES]
    drone_capacity: float
    endurance: float  # between launch and recovery. It is finite, so that no closed leg is within it.
    hover: bool
    fly_cost: float
    late_cost: float
    launch_time: float
    recovery_time: float
    closed_road: float  # the time that stands for a closed leg in `drive`: longer than any open route
    usual_load: float
    usual_stay: float  # the unit of overtime, or 0 if the search keeps to the shift
    has_wages: bool
    is_symmetric: bool  # as far as a sample shows. It only lets estimates read along a row.


class Nearby(NamedTuple):
    """By site, the nearest first."""

    customers: Shorts2
    stations: Shorts2


@step
def serves(nets: Stacked, entry: int) -> bool:
    return site_of(entry) < nets.customers and role_of(entry) != LAND


def stacked(nets: Sequence[Network]) -> Stacked:
    flyer = max(nets, key=lambda net: net.drones)
    drive, roads = _layers([net.drive for net in nets])
    fly, skies = _layers([net.fly if net.drones else flyer.fly for net in nets])
    closed_road = INF
    if drive.max() == INF:
        closed_road = 2 * (flyer.depot + 1) * float(drive.max(initial=0.0, where=drive < INF)) or 1.0
        drive = np.minimum(drive, closed_road)
    by_site = [(n.delivery, n.pickup, n.service, n.drone_service, n.ready, n.due, n.flyable) for n in nets]
    by_kind = [(n.truck_capacity, n.fixed_cost, n.drive_cost, n.wage, n.shift, n.drones, n.max_drops) for n in nets]
    sample = slice(None, None, 1 + flyer.depot // _SYMMETRY_SAMPLE)
    handling = flyer.launch_time + flyer.recovery_time if flyer.hover else 0.0
    return Stacked(
        customers=flyer.customers,
        depot=flyer.depot,
        first_dock=flyer.first_dock,
        drive=drive,
        fly=fly,
        sites=np.ascontiguousarray(np.array(by_site, dtype=np.float64).transpose(0, 2, 1)),
        kinds=np.column_stack((np.array(by_kind, dtype=np.float64), roads, skies)),
        drone_capacity=float(flyer.drone_capacity),
        endurance=min(max(float(flyer.endurance - handling), -0.25), 1e300),
        hover=flyer.hover and flyer.endurance < INF,
        fly_cost=float(flyer.fly_cost),
        late_cost=float(flyer.late_cost),
        launch_time=float(flyer.launch_time),
        recovery_time=float(flyer.recovery_time),
        closed_road=closed_road,
        usual_load=float(np.maximum(flyer.delivery, flyer.pickup).sum()) / flyer.customers or 1.0,
        usual_stay=0.0 if flyer.first_dock else 2 * usual_leg(flyer.drive[sample]) + float(flyer.service.mean()),
        has_wages=any(net.wage > 0 for net in nets),
        is_symmetric=all(np.array_equal(times[::-1][sample], times.T[::-1][sample]) for times in (*drive, *fly)),
    )


def _layers(matrices: Sequence[Floats2]) -> tuple[Floats3, list[int]]:
    """The distinct matrices, and the layer of each. A lone one is not copied."""
    distinct = {id(matrix): matrix for matrix in matrices}
    layers = np.stack(list(distinct.values())) if len(distinct) > 1 else np.ascontiguousarray(matrices[0])[None]
    return layers, [list(distinct).index(id(matrix)) for matrix in matrices]


def nearby(nets: Stacked, flag: Ints) -> Nearby:
    """If the flag is raised, the lists are valid but not of the nearest."""

    def nearest(times: Floats2, first: int, end: int, count: int) -> Shorts2:
        lists = np.full((nets.depot + 1, min(count, end - first)), first, dtype=np.int32)
        if lists.size:
            _list_nearest(times, first, end, lists, flag)
        return lists

    return Nearby(
        nearest(nets.drive[0], 0, nets.customers, _NEIGHBOURS),
        nearest(nets.fly[0] if nets.fly.size else nets.drive[0], nets.customers, nets.depot, _NEAR_STATIONS),
    )


@kernel
def _list_nearest(times: Floats2, first: int, end: int, lists: Shorts2, flag: Ints) -> None:
    last = lists.shape[1] - 1
    for site in range(len(lists)):
        if is_raised(flag):
            return
        apart, listed, farthest = times[site], lists[site], INF
        # Starting from the site itself puts it first, and gives sites at one address different lists.
        other = site if first <= site < end else first
        for seen in range(end - first):
            if seen <= last or apart[other] < farthest:
                place = min(seen, last)
                while place and listed[place - 1] != site and apart[listed[place - 1]] > apart[other]:
                    listed[place] = listed[place - 1]
                    place -= 1
                listed[place] = other
                farthest = apart[listed[last]]
            other = other + 1 if other + 1 < end else first
