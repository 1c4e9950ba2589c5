"""Moves that hold one truck to a given route, and each flown customer to given stations. They find its best sorties."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bnp.kernels.jit import Floats2, Floats3, Ints
from bnp.kernels.primitives import bit_sets
from bnp.pricing.arcs.separation import Flow
from bnp.pricing.groups.promises.labelling import Labelling
from bnp.pricing.groups.promises.moves import Moves


@dataclass(frozen=True)
class _Allowed:
    """Earnings of nothing, or of minus infinity."""

    legs: Floats2
    drops: Floats3


def only_route(flow: Flow) -> list[int] | None:
    """The stops between the depots, if the solution is one whole truck on one tour."""
    depot, is_link = len(flow.stops) - 1, flow.links > 0.25
    if abs(flow.stops - (flow.stops > 0.5)).max() > 1e-4 or (is_link.sum(axis=1) > 2).any() or not is_link[depot].any():
        return None
    stops = [depot, int(is_link[depot].argmax())]
    while onward := [site for site in np.flatnonzero(is_link[stops[-1]]).tolist() if site not in stops]:
        stops.append(onward[0])
    return stops[1:] if len(stops) == (flow.stops > 0.5).sum() else None


def moves_along(kind: Labelling, stops: Sequence[int], flow: Flow, flag: Ints) -> Moves:
    """In the order of `stops`. A sortie may go either way between the docks that `flow` gives its customers."""
    net = kind.prep.net
    count, sites, route = net.customers, net.depot + 1, [net.depot, *stops, net.depot]
    legs, drops = np.full((sites, sites), -np.inf), np.full((sites - count, sites - count, count), -np.inf)
    legs[route[:-1], route[1:]] = 0.0
    drops[flow.launches - count, flow.lands - count, flow.customers] = 0.0
    drops[flow.lands - count, flow.launches - count, flow.customers] = 0.0
    # By customer, the last stop where it can be served or launched for. A label past that must have served it.
    position = np.zeros(sites, dtype=np.int64)
    position[list(stops)] = np.arange(1, len(stops) + 1)
    ends = np.sort(position[[flow.launches, flow.lands]], axis=0)
    last = np.where(np.arange(sites) < count, position, len(route))
    np.maximum.at(last, flow.customers, np.where(ends[0] > 0, ends[0], ends[1]))
    last[:count][net.skip_cost[:count] < np.inf] = len(route)
    return kind.moves(_Allowed(legs, drops), flag)._replace(needed=bit_sets(last < position[:, None]))
