"""What a relaxation is told of its instance, and of the node in hand."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.growing_lp import GrowingLp
from bnp.kernels.jit import Flags, Floats, Floats2
from bnp.pricing.arcs.columns import Parts
from bnp.pricing.arcs.cuts import Cuts, Leg
from bnp.pricing.arcs.separation import Flow

MOST_SITES_FOR_THE_SIMPLEX = 170


@dataclass(frozen=True)
class Setting:
    """What the relaxations of one instance share.

    Attributes
    ----------
    shares, depth
        By site, its loads over the largest capacity, and its distance from the depot.
    overhead
        A cost that every plan has, which the columns leave out.
    magnitude
        About the rest of a plan's cost.
    is_rough
        Whether the LP is too large to solve exactly.
    separate, solver
        In place of the usual search for cuts, and of the usual LP. The solver is given the magnitude.
    """

    skip_costs: Floats
    shares: Floats2
    depth: Floats
    overhead: float
    magnitude: float
    is_rough: bool
    separate: Callable[[Flow], Cuts] | None = None
    solver: Callable[[float], GrowingLp] | None = None


@dataclass(frozen=True)
class Branch:
    """Rows on the trucks that enter some sets, and what follows from them for pricing.

    `most` is the most trucks. `Earnings` explains the rest.
    """

    rows: Cuts
    most: int
    may_stop: Flags
    may_fly: Flags
    closed: tuple[Leg, ...] = ()

    @classmethod
    def root(cls, sites: int, fewest: int, most: int) -> "Branch":
        everywhere, beyond_depot = np.ones(sites, dtype=np.bool_), (np.arange(sites) < sites - 1)[None]
        fleet = [Cuts.on_entries(beyond_depot, fewest, math.inf), Cuts.on_entries(beyond_depot, -math.inf, most)]
        return cls(Cuts.joined(fleet), most, everywhere, everywhere)


class Chains(NamedTuple):
    """For columns that follow one another in time, so that legs have a direction and a whole solution is a plan.

    Attributes
    ----------
    shift_shares
        Gives the share of a shift that each part takes.
    plans
        Given the parts and the columns' values, it finds some plans among them, each at its true cost.
    """

    shift_shares: Callable[[Parts], Floats]
    plans: Callable[[Parts, Floats], Iterable[Sequence[Column]]]
