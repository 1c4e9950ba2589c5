"""From a relaxation's fractional legs and sorties to groups that the search can start from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bnp.kernels.jit import Flags, Floats2
from bnp.pricing.groups.annealing.annealer import Layout
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, group_column, token
from bnp.pricing.groups.network import Network

# Its value, launch, customers and landing.
FlownShare = tuple[float, int, Sequence[int], int]
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Guide:
    """`driven` is by leg, over all trucks."""

    driven: Floats2
    flown: Sequence[FlownShare]

    def rounded(self, nets: Sequence[Network], trucks: int, random: np.random.Generator) -> list[Layout]:
        """Valid groups that follow the guide at random. They need not serve everybody."""
        left, is_free = self.driven.copy(), np.ones(len(self.driven), dtype=np.bool_)
        largest_first = sorted(range(len(nets)), key=lambda kind: -nets[kind].truck_capacity)
        kinds = [kind for kind in largest_first for _ in range(nets[kind].most_trucks)]
        groups: list[tuple[int, list[int]]] = []
        for kind in kinds[: min(trucks, math.ceil(left[-1].sum() - _LEAST_SHARE))]:
            stops = _walk(nets[kind], left, is_free, random)
            while stops and not _is_valid(nets[kind], _route(nets[kind], stops)):
                stops.pop()
            if stops:
                groups.append((kind, _route(nets[kind], stops)))
                is_free[[site for site in stops if site < nets[kind].customers]] = False
        for _, launch, drops, land in sorted(self.flown, key=lambda share: -share[0] * random.uniform(0.5, 1.0)):
            if is_free[list(drops)].all() and len(set(drops)) == len(drops):
                is_free[list(drops)] = not any(
                    _add_sortie(nets[kind], tokens, *flight)
                    for flight in ((launch, drops, land), (land, drops[::-1], launch))
                    for kind, tokens in groups
                )
        return list(groups)


def _walk(net: Network, left: Floats2, is_free: Flags, random: np.random.Generator) -> list[int]:
    """One truck's stops, whose legs are taken off what is `left`. At a dead end it goes to the nearest wanted site."""
    is_open, at, stops = is_free.copy(), net.depot, list[int]()
    while True:
        is_open[at], is_open[net.depot] = False, bool(stops)
        odds = np.where(is_open & (left[at] > _LEAST_SHARE), left[at] ** 3, 0.0)
        if odds.any():
            site = int(random.choice(len(odds), p=odds / odds.sum()))
        else:
            wanted = np.append(np.flatnonzero(is_open & (left.sum(axis=1) > 0.5)), net.depot)
            site = int(wanted[net.drive[at, wanted[: -1 if len(wanted) > 1 else 1]].argmin()])
        left[at, site] = max(0.0, left[at, site] - 1)
        if site == net.depot:
            return stops
        stops.append(at := site)


def _route(net: Network, stops: Sequence[int]) -> list[int]:
    return [token(site, STOP) for site in (net.depot, *stops, net.depot)]


def _is_valid(net: Network, tokens: Sequence[int]) -> bool:
    return group_column(net, tokens).cost < math.inf


def _add_sortie(net: Network, tokens: list[int], launch: int, drops: Sequence[int], land: int) -> bool:
    """In place, if the group can fly it."""
    if not (net.flyable[list(drops)].all() and token(launch, STOP) in tokens):
        return False
    position = tokens.index(token(launch, STOP)) + 1
    sortie = [*(token(customer, DROP) for customer in drops), token(land, LAND)]
    is_added = token(land, STOP) in tokens[position:] and _is_valid(net, tokens[:position] + sortie + tokens[position:])
    if is_added:
        tokens[position:position] = sortie
    return is_added
