"""Loosened groups as the columns of a relaxation. Unlike arcs, they keep each route's load and each landing.

One may come back to a customer or a station, and only the cuts hold that in check. Cuts that reward entering a set
could make a cycle of stations pay, so the legs between stations are columns too, and the LP's duals leave none.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.growing_lp import Entries
from bnp.kernels.jit import Floats, Halves2, Ints
from bnp.pricing.arcs.columns import DRIVEN, Columns, Parts
from bnp.pricing.arcs.least_costs import least_costs
from bnp.pricing.arcs.legs import Legs, is_two_way
from bnp.pricing.arcs.protocol import Asked, Priced
from bnp.pricing.groups.itinerary import DROP, LAND, STOP
from bnp.pricing.groups.network import times_cost
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.promises.labelling import Labelling
from bnp.pricing.groups.promises.levels import load_levels

_LEVELS = 100
# By effort: the width of the beam, or 0 for an exact search, and the steps allowed.
_EFFORTS = ((12, 3_000_000), (100, 10_000_000), (0, 30_000_000))


def parts_of(itineraries: Halves2) -> Parts:
    owners, positions = np.nonzero(itineraries >= 0)
    tokens = itineraries[owners, positions].astype(np.int64)
    sites, roles, order = tokens >> 2, tokens & 3, np.arange(len(tokens))
    last_stop = np.maximum.accumulate(np.where(roles == STOP, order, 0))
    next_landing = np.minimum.accumulate(np.where(roles == LAND, order, len(order) - 1)[::-1])[::-1]
    ends, drops = np.flatnonzero((roles == STOP) & (positions > 0)), np.flatnonzero(roles == DROP)
    return Parts(
        owners[np.append(ends, drops)],
        sites[last_stop[np.append(ends - 1, drops)]],
        sites[np.append(ends, next_landing[drops])],
        np.append(np.full(len(ends), DRIVEN), sites[drops]),
    )


def _loosened(prep: Preprocessed, flag: Ints) -> Labelling:
    """With no clock, and one load in whole levels. The labels then know little more than their completion bounds."""
    levels, net = load_levels(prep, _LEVELS), prep.net
    loose = net._replace(
        delivery=levels.uses.astype(np.float64),
        pickup=np.zeros(net.depot + 1),
        truck_capacity=len(levels.slots) - 1.0,
        drone_capacity=np.inf,
        due=np.full(net.depot + 1, np.inf),
        ready=np.zeros(net.depot + 1),
        shift=np.inf,
        wage=0.0,
        hover=False,
        drive_cost=net.drive_cost + net.wage,
    )
    return Labelling(
        replace(prep, net=loose),
        least_costs(loose, flag),
        True,
        levels._replace(is_pickup=False, per_unit=1.0, spare=0),
    )


class LoosenedGroupPricer:
    """Its own rows are the stations' balance, and then the count of each kind of truck."""

    smoothing = 0.9

    def __init__(self, preps: Sequence[Preprocessed], flag: Ints) -> None:
        self._kinds = [_loosened(prep, flag) for prep in preps]
        nets = [kind.prep.net for kind in self._kinds]
        stations = slice(nets[0].customers, nets[0].depot)
        costs = np.min([times_cost(net.drive_cost, net.drive[stations, stations]) for net in nets], axis=0)
        np.fill_diagonal(costs, np.inf)
        self._stations, self._legs = stations, Legs(costs, is_two_way(nets))
        self.uppers = np.append(self._legs.uppers, [net.most_trucks for net in nets])

    def station_legs(self) -> Columns:
        is_leg = np.isfinite(self._legs.costs)
        origins, targets = np.nonzero(np.triu(is_leg) if self._legs.is_two_way else is_leg)
        return self._legs.columns(origins, targets, self._stations.start)

    def known(self, groups: Sequence[Column], overhead: float) -> Columns:
        """True groups, whose costs are higher by `overhead`."""
        batches = [Columns.none()]
        for number, kind in enumerate(self._kinds):
            ours = [group for group in groups if group.subproblem == kind.prep.net.kind]
            tokens = np.full((len(ours), max((len(group.detail) for group in ours), default=0)), -1, dtype=np.int16)
            for row, group in zip(tokens, ours, strict=True):
                row[: len(group.detail)] = group.detail
            batches.append(self._columns(number, tokens, np.array([group.cost - overhead for group in ours])))
        return Columns.joined(batches)

    def price(self, asked: Asked) -> Priced:
        batches, least, likely, is_final = [], 0.0, 0.0, True
        for number, kind in enumerate(self._kinds):
            dual, moves = asked.duals[len(self._legs.uppers) + number], kind.moves(asked.earnings, asked.budget.flag)
            found, lowest, is_exact = kind.price(moves, dual - asked.tolerance, *_EFFORTS[asked.effort], asked.budget)
            batches.append(self._columns(number, found.tokens, found.costs))
            least, likely = min(least, lowest - dual), min(likely, found.reduced.min(initial=np.inf) - dual)
            is_final &= is_exact or asked.effort + 1 == len(_EFFORTS)
        return Priced(Columns.joined(batches), least * asked.most, likely * asked.most, is_final)

    def _columns(self, kind: int, tokens: Halves2, costs: Floats) -> Columns:
        owners = np.arange(len(costs))
        counted = Entries(np.full(len(owners), len(self._legs.uppers) + kind), owners, np.ones(len(owners)))
        return Columns(costs, parts_of(tokens), counted)
