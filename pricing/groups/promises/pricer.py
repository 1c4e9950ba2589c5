"""Groups as the columns of a relaxation.

They are ng-routes: one may come back to a customer that it has forgotten, or to a station. Cuts that reward entering
a set could make a cycle of stations pay, so the legs between stations are columns too, and the LP's duals then leave
no such cycle.
"""

from collections.abc import Sequence

import numpy as np

from bnp.engine.growing_lp import Entries
from bnp.pricing.arcs.cuts import DRIVEN, Columns, Parts
from bnp.pricing.arcs.pricer import Asked, Legs, Priced, is_two_way
from bnp.pricing.groups.itinerary import DROP, LAND, STOP
from bnp.pricing.groups.network import times_cost
from bnp.pricing.groups.promises.labelling import Found, Labelling

# By effort: the width of the beam, or 0 for an exact search, and the steps allowed.
_EFFORTS = ((12, 3_000_000), (100, 10_000_000), (0, 100_000_000))


def columns_of(found: Found) -> Columns:
    owners, positions = np.nonzero(found.tokens >= 0)
    tokens = found.tokens[owners, positions].astype(np.int64)
    sites, roles, order = tokens >> 2, tokens & 3, np.arange(len(tokens))
    last_stop = np.maximum.accumulate(np.where(roles == STOP, order, 0))
    next_landing = np.minimum.accumulate(np.where(roles == LAND, order, len(order) - 1)[::-1])[::-1]
    ends, drops = np.flatnonzero((roles == STOP) & (positions > 0)), np.flatnonzero(roles == DROP)
    parts = Parts(
        owners[np.append(ends, drops)],
        sites[last_stop[np.append(ends - 1, drops)]],
        sites[np.append(ends, next_landing[drops])],
        np.append(np.full(len(ends), DRIVEN), sites[drops]),
    )
    return Columns.of(found.costs, parts)


class GroupPricer:
    """Its own rows are the stations' balance, and then the count of each kind of truck."""

    def __init__(self, kinds: Sequence[Labelling]) -> None:
        nets = [kind.prep.net for kind in kinds]
        stations = slice(nets[0].customers, nets[0].depot)
        costs = np.min([times_cost(net.drive_cost, net.drive[stations, stations]) for net in nets], axis=0)
        np.fill_diagonal(costs, np.inf)
        self._kinds, self._stations, self._legs = kinds, stations, Legs(costs, is_two_way(nets))
        self.uppers = np.append(self._legs.uppers, [net.most_trucks for net in nets])

    def first_columns(self) -> Columns:
        origins, targets = np.nonzero(
            np.isfinite(np.triu(self._legs.costs) if self._legs.is_two_way else self._legs.costs)
        )
        is_leg = origins < targets if self._legs.is_two_way else origins != targets
        return self._legs.columns(origins[is_leg], targets[is_leg], self._stations.start)

    def columns(self, kind: int, found: Found) -> Columns:
        owners = np.arange(len(found.costs))
        counted = Entries(np.full(len(owners), len(self._legs.uppers) + kind), owners, np.ones(len(owners)))
        return columns_of(found)._replace(entries=counted)

    def price(self, asked: Asked) -> Priced:
        batches, loss, is_final = [], 0.0, True
        for number, kind in enumerate(self._kinds):
            toll = -asked.duals[len(self._legs.uppers) + number]
            moves = kind.moves_to_price(asked.earnings, asked.budget)
            found, lowest, is_exact = kind.price(moves, -toll - asked.tolerance, *_EFFORTS[asked.effort], asked.budget)
            batches.append(self.columns(number, found))
            loss, is_final = min(loss, (lowest + toll) * asked.most), is_final and is_exact
        return Priced(Columns.joined(batches), loss, is_final or asked.effort + 1 == len(_EFFORTS))
