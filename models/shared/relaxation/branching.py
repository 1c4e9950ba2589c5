"""Branching on how many trucks enter a set of sites: all of them, one, the two ends of a leg, or the set of a cut.

Where the trucks are whole, it is on a leg's direction, if columns have one, and then on whether a customer's sortie
launches or lands at a dock.
"""

import math
from dataclasses import replace

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Flags2, Floats, Floats2
from bnp.models.shared.relaxation.master import Master
from bnp.models.shared.relaxation.setting import Branch
from bnp.pricing.arcs.cuts import Cuts
from bnp.pricing.arcs.ring_star import trucks_entering
from bnp.pricing.arcs.separation import Flow

_FRACTIONAL = 1e-4
_TRIED = 6


class Brancher:
    """Tries a few rows in the LP as it stands. Those that did well before, and those never tried, come first."""

    def __init__(self) -> None:
        self._merits: dict[bytes, float] = {}

    def children(self, branch: Branch, master: Master, gap: float, budget: Budget) -> list[Branch]:
        """There are none if nothing of these kinds is fractional."""
        cuts, flow = master.earnings.cuts, master.flow

        def strongest(rows: Cuts, values: Floats) -> list[Branch]:
            if not (_balance(values) > _FRACTIONAL).any():
                return []
            best = self._strongest(rows, values, master, gap, budget)
            return [with_row(branch, side) for side in sides(rows, values, best)]

        binding = cuts.sets[(cuts.offsets > 0) | (cuts.timed > 0)]
        return strongest(*_on_trucks(flow, binding)) or _on_direction(branch, master) or strongest(*_on_drops(flow))

    def _strongest(self, rows: Cuts, values: Floats, master: Master, gap: float, budget: Budget) -> int:
        balance = _balance(values)
        names = {
            row: rows.sets[row].tobytes() + rows.weights[row].tobytes()
            for row in np.flatnonzero(balance > _FRACTIONAL).tolist()
        }
        # The number of trucks comes before all else.
        if rows.sets[min(names), :-1].all():
            return int(min(names))
        # A set of one site says more than a leg does, so it has the benefit of the doubt.
        guesses, merits = np.where(rows.sets.sum(axis=1) == 2, 0.1, 1.0), {}
        for row in sorted(names, key=lambda row: -balance[row] * self._merits.get(names[row], guesses[row]))[:_TRIED]:
            tried = (master.value_with(side, budget) for side in sides(rows, values, row))
            down, up = (min(1.0, max(1e-4, (value - master.value) / gap)) for value in tried)
            merits[row] = math.sqrt(down * up)
            self._merits[names[row]] = merits[row] / balance[row]
        return int(max(merits, key=merits.__getitem__))


def served_from_docks(flow: Flow) -> Floats2:
    served = np.zeros(flow.links.shape)
    np.add.at(served, (flow.launches, flow.customers), flow.amounts)
    np.add.at(served, (flow.lands, flow.customers), flow.amounts * (flow.launches != flow.lands))
    return served


def _balance(values: Floats) -> Floats:
    return np.asarray(0.5 - abs(values % 1 - 0.5))


def _on_trucks(flow: Flow, binding: Flags2) -> tuple[Cuts, Floats]:
    """Rows, and their values."""
    alone = np.eye(len(flow.stops), dtype=np.bool_)[:-1]
    origins, targets = np.nonzero(np.triu(flow.links[:-1, :-1] > _FRACTIONAL))
    sets = np.concatenate((alone.any(axis=0, keepdims=True), alone, alone[origins] | alone[targets], binding))
    return Cuts.on_entries(sets, 0, 0), trucks_entering(sets, flow.links)


def _on_direction(branch: Branch, master: Master) -> list[Branch]:
    """Safe because no plan drives a leg between two customers both ways."""
    count = len(master.earnings.covers)
    if (driven := master.driven) is None:
        return []
    both_ways = np.minimum(driven, driven.T)[:count, :count]
    one, other = divmod(int(both_ways.argmax()), count)
    legs = [(one, other), (other, one)] if both_ways[one, other] > _FRACTIONAL else []
    return [replace(branch, closed=(*branch.closed, leg)) for leg in legs]


def _on_drops(flow: Flow) -> tuple[Cuts, Floats]:
    sites, served = len(flow.stops), served_from_docks(flow)
    docks, customers = np.nonzero(served[:-1])
    rows = Cuts.on_entries(np.arange(sites) == docks[:, None], 0, 0)
    rows.weights[np.arange(len(docks)), customers], rows.entry[:] = -1.0, 0.0
    return rows, served[docks, customers]


def sides(rows: Cuts, values: Floats, row: int) -> tuple[Cuts, Cuts]:
    one, fewer, no_limit = rows.take(np.array([row])), np.floor(values[[row]]), np.array([np.inf])
    return one._replace(lower=-no_limit, upper=fewer), one._replace(lower=fewer + 1, upper=no_limit)


def with_row(branch: Branch, row: Cuts) -> Branch:
    branch, members = replace(branch, rows=Cuts.joined([branch.rows, row])), row.sets[0]
    if not row.entry[0]:
        return branch
    if members[:-1].all():
        branch = replace(branch, most=int(min(branch.most, row.upper[0])))
    if row.upper[0] == 0:
        return replace(branch, may_stop=branch.may_stop & ~members)
    return replace(branch, may_fly=branch.may_fly & ~members) if row.lower[0] > 0 and members.sum() == 1 else branch
