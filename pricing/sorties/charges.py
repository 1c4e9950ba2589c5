"""What windows add to a sortie's least flight. They can force its customers into a longer order, or make some late."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Shorts, Singles2, kernel, step
from bnp.kernels.primitives import INF, fill, is_raised, lowest_bit
from bnp.pricing.groups.network import Network
from bnp.pricing.sorties.table import Sorties, rounded_down


class _Paths(NamedTuple):
    """Scratch for one set. A subset is a mask of positions among its members."""

    done: Floats  # [subset]: its services cannot all be finished sooner
    least: Floats2  # [subset, last]: the least charged flight from the first customer
    outward: Floats2  # [launch, last]: the same from the launch, through all


@step
def _overdue(net: Network, penalty: float, customer: int, arrival: float) -> float:
    finish = (max(arrival, net.ready[customer]) + net.drone_service[customer]) * (1 - 1e-12)
    return float(penalty * (finish - net.due[customer])) if finish > net.due[customer] else 0.0


@step
def _fill_paths(net: Network, penalty: float, members: Shorts, first: int, paths: _Paths) -> None:
    for subset in range(1, 1 << len(members)):
        for last in range(len(members)):
            least, before = 0.0 if subset == 1 << first and last == first else INF, subset ^ 1 << last
            untried = before if subset >> last & 1 and before >> first & 1 else 0
            while untried:
                previous = lowest_bit(untried)
                untried &= untried - 1
                leg = net.fly[members[previous], members[last]]
                if paths.least[before, previous] + leg < least:
                    late = _overdue(net, penalty, members[last], paths.done[before] + leg)
                    least = min(least, paths.least[before, previous] + leg + late)
            paths.least[subset, last] = least


@kernel
def _charge(
    net: Network,
    sorties: Sorties,
    penalty: float,
    launches: Floats,
    finishes: Floats,
    paths: _Paths,
    charged: Singles2,
    flag: Ints,
) -> None:
    """Raise `charged` by Held and Karp's recursion. Each customer follows the earliest finish of those before."""
    docks = len(launches)
    for sortie in range(len(sorties.sizes)):
        if is_raised(flag):
            return
        size, longest = sorties.sizes[sortie], net.endurance * (1 + 1e-12)
        members, everyone = sorties.members[sortie, :size], (1 << size) - 1
        for subset in range(1, everyone + 1):
            paths.done[subset] = max(paths.done[subset & subset - 1], finishes[members[lowest_bit(subset)]])
        for launch in range(docks):
            fill(paths.outward[launch], INF)
        for first in range(size):
            longest -= net.drone_service[members[first]]
            _fill_paths(net, penalty, members, first, paths)
            for launch in range(docks):
                leg = net.fly[net.first_dock + launch, members[first]]
                leg += _overdue(net, penalty, members[first], launches[launch] + leg) if launches[launch] < INF else INF
                for last in range(size):
                    paths.outward[launch, last] = min(paths.outward[launch, last], leg + paths.least[everyone, last])
        for pair in range(docks * docks):
            least, land = INF, net.first_dock + pair % docks
            for last in range(size if charged[sortie, pair] < INF else 0):
                least = min(least, paths.outward[pair // docks, last] + net.fly[members[last], land])
            # Under hard due times the charged flight is a real one, which must be within the endurance.
            least = INF if penalty == INF and least > longest else least
            charged[sortie, pair] = max(charged[sortie, pair], rounded_down(least))


def charged_flights(net: Network, sorties: Sorties, launches: Floats, finishes: Floats, flag: Ints) -> Singles2:
    """Like `sorties.flights`, with the lateness that no launch avoids counted as the flying that costs as much.

    `launches` are the earliest by dock, and `finishes` the earliest by customer. It stays a bound if `flag` stops it.
    """
    is_priced = net.late_cost == np.inf or (net.fly_cost > 0 and net.late_cost < 1e20 * net.fly_cost)
    if not (is_priced and net.late_cost and net.ready.any() and np.isfinite(net.due).any() and len(sorties.sizes)):
        return sorties.flights
    drops, charged = sorties.members.shape[1], sorties.flights.copy()
    paths = _Paths(np.zeros(1 << drops), np.zeros((1 << drops, drops)), np.zeros((len(launches), drops)))
    penalty = np.inf if net.late_cost == np.inf else net.late_cost / net.fly_cost
    _charge(net, sorties, penalty, launches, finishes, paths, charged, flag)
    return charged
