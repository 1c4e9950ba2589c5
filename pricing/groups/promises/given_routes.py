"""Moves that hold trucks to given legs, and each flown customer to given docks. They find the best sorties."""

from collections.abc import Sequence

import numpy as np

from bnp.kernels.jit import Flags2
from bnp.kernels.primitives import bit_sets
from bnp.pricing.arcs.separation import Flow
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.promises.moves import Moves


def is_whole(flow: Flow) -> bool:
    """Whether there are trucks, and a whole number of them on each leg."""
    return bool(flow.stops[-1] > 0.5 and abs(2 * flow.links - (2 * flow.links).round()).max() <= 1e-4)


def within(net: Network, moves: Moves, flow: Flow) -> list[Moves]:
    """For a whole solution. A sortie may go either way between the docks that it has there."""
    is_flown = np.zeros(moves.drops.shape, dtype=np.bool_)
    if is_flown.size:
        is_flown[flow.launches - net.first_dock, flow.lands - net.first_dock, flow.customers] = True
    moves = moves._replace(drops=np.where(is_flown | is_flown.transpose(1, 0, 2), moves.drops, -np.inf))
    ways = [way for stops in _separate_routes(flow) for way in (stops, stops[::-1])]
    return [_along(moves, way, flow, net.customers) for way in ways] or [_on_legs(moves, flow.links > 0.25)]


def _on_legs(moves: Moves, is_open: Flags2) -> Moves:
    return moves._replace(
        legs=np.where(is_open, moves.legs, np.inf), least_legs=np.where(is_open, moves.least_legs, np.inf)
    )


def _separate_routes(flow: Flow) -> list[list[int]]:
    """Each truck's stops between the depots. There are none if trucks share a station."""
    depot, is_link, is_stop = len(flow.stops) - 1, flow.links > 0.25, flow.stops > 0.5
    if flow.stops[:-1].max() > 1.5:
        return []
    routes, seen = list[list[int]](), {depot}
    for first in np.flatnonzero(is_link[depot]).tolist():
        stops, onward = [], [first]
        while onward := [site for site in onward if site not in seen]:
            stops.append(onward[0])
            seen.add(onward[0])
            onward = np.flatnonzero(is_link[onward[0]]).tolist()
        routes += [stops] if stops else []
    return routes if len(seen) == is_stop.sum() and len(routes) == round(flow.stops[-1]) else []


def _along(moves: Moves, stops: Sequence[int], flow: Flow, count: int) -> Moves:
    sites = len(flow.stops)
    route, is_open = [sites - 1, *stops, sites - 1], np.zeros((sites, sites), dtype=np.bool_)
    is_open[route[:-1], route[1:]] = True
    # By customer, the last stop where it can be served or launched for. A label past that must have served it.
    position = np.zeros(sites, dtype=np.int64)
    position[list(stops)] = np.arange(1, len(stops) + 1)
    ends = np.sort(position[[flow.launches, flow.lands]], axis=0)
    last = np.where(np.arange(sites) < count, position, 0)
    np.maximum.at(last, flow.customers, np.where(ends[0] > 0, ends[0], ends[1]))
    # Who is tied to no stop of this route may be served by another, or skipped.
    last[(last == 0) | (np.arange(sites) >= count)] = len(route)
    return _on_legs(moves, is_open)._replace(needed=bit_sets(last < position[:, None]))
