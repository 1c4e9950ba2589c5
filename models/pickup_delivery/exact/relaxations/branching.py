"""Branching on how many trucks enter a set of sites: all of them, one, or the two ends of a leg."""

import math
from dataclasses import replace

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Flags, Flags2
from bnp.models.pickup_delivery.exact.relaxations.master import Branch, Master
from bnp.pricing.arcs.cuts import Cuts
from bnp.pricing.arcs.separation import Flow

_FRACTIONAL = 1e-4
_TRIED = 6


class Brancher:
    """Tries a few sets in the LP as it stands. Those that did well before, and those never tried, come first."""

    def __init__(self) -> None:
        self._merits: dict[bytes, float] = {}

    def children(self, branch: Branch, master: Master, gap: float, budget: Budget) -> list[Branch]:
        """None are left where the LP's trucks are whole."""
        sets = _candidates(master.flow, master.earnings.cuts.sets[master.earnings.cuts.shifts > 0])
        entering = ((sets @ master.flow.links) * ~sets).sum(axis=1)
        balance = 0.5 - abs(entering % 1 - 0.5)
        fractional = np.flatnonzero(balance > _FRACTIONAL).tolist()
        if not fractional:
            return []
        # A set of one site says more than a leg does, so it has the benefit of the doubt.
        guesses = np.where(sets.sum(axis=1) == 2, 0.1, 1.0)
        fractional.sort(key=lambda row: -balance[row] * self._merits.get(sets[row].tobytes(), guesses[row]))
        best, highest = fractional[0], -math.inf
        for row in [0] if 0 in fractional else fractional[:_TRIED]:
            sides = (master.value_with(side, budget) for side in _sides(sets[row], entering[row]))
            down, up = (min(1.0, max(1e-4, (value - master.value) / gap)) for value in sides)
            merit = math.sqrt(down * up)
            self._merits[sets[row].tobytes()] = merit / balance[row]
            if merit > highest:
                best, highest = row, merit
        return [self._with_row(branch, side) for side in _sides(sets[best], entering[best])]

    def _with_row(self, branch: Branch, row: Cuts) -> Branch:
        members, may_stop, may_fly, most = row.sets[0], branch.may_stop, branch.may_fly, branch.most
        if row.upper[0] == 0:
            may_stop = may_stop & ~members
        elif row.lower[0] > 0 and members.sum() == 1:
            may_fly = may_fly & ~members
        if members[:-1].all():
            most = int(min(most, row.upper[0]))
        return replace(branch, rows=Cuts.joined([branch.rows, row]), most=most, may_stop=may_stop, may_fly=may_fly)


def _candidates(flow: Flow, binding: Flags2) -> Flags2:
    """The first is the set of all sites, which counts the trucks."""
    alone = np.eye(len(flow.stops), dtype=np.bool_)[:-1]
    origins, targets = np.nonzero(np.triu(flow.links[:-1, :-1] > _FRACTIONAL))
    return np.concatenate((alone.any(axis=0, keepdims=True), alone, alone[origins] | alone[targets], binding))


def _sides(members: Flags, entering: float) -> tuple[Cuts, Cuts]:
    fewer = math.floor(entering)
    return Cuts.on_entries(members[None], -math.inf, fewer), Cuts.on_entries(members[None], fewer + 1, math.inf)
