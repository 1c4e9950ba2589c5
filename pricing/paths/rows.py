"""Rows and decisions on routes. A route is its column's items in order, and the depot is site `item_count`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bnp.engine.columns import Batch
from bnp.engine.cuts import CapacityCut, SubsetRowCut
from bnp.engine.protocol import Decision, Row
from bnp.kernels.jit import Flags, Flags2, Floats, Floats2, Ints, Shorts, kernel


@kernel
def _count_entries(starts: Ints, items: Shorts, is_inside: Flags, counts: Floats) -> None:
    for route in range(len(counts)):
        count, was_inside = 0, False
        for position in range(starts[route], starts[route + 1]):
            count += is_inside[items[position]] > was_inside
            was_inside = is_inside[items[position]]
        counts[route] = count


@kernel
def _count_arcs(starts: Ints, items: Shorts, is_counted: Flags2, counts: Floats) -> None:
    depot = len(is_counted) - 1
    for route in range(len(counts)):
        count, site = 0, depot
        for position in range(starts[route], starts[route + 1]):
            count += is_counted[site, items[position]]
            site = items[position]
        counts[route] = count + is_counted[site, depot]


@kernel
def _count_pairs(starts: Ints, items: Shorts, is_member: Flags, is_remembered: Flags, counts: Floats) -> None:
    for route in range(len(counts)):
        count, is_odd = 0, False
        for position in range(starts[route], starts[route + 1]):
            is_odd &= is_remembered[items[position]]
            count += is_odd & is_member[items[position]]
            is_odd ^= is_member[items[position]]
        counts[route] = count


def _marked(sites: int, members: tuple[int, ...]) -> Flags:
    marks = np.zeros(sites, dtype=np.bool_)
    marks[list(members)] = True
    return marks


def arcs_in(batch: Batch, is_counted: Flags2) -> Floats:
    """How often each route drives a counted arc."""
    counts = np.empty(len(batch))
    _count_arcs(batch.starts, batch.items, is_counted, counts)
    return counts


@dataclass(frozen=True)
class EntryCut(Row):
    """The rounded capacity cut: routes enter `members` at least `lower` times."""

    sites: int
    members: tuple[int, ...]
    lower: float

    @cached_property
    def is_inside(self) -> Flags:
        return _marked(self.sites, self.members)

    def coefficients(self, batch: Batch) -> Floats:
        counts = np.empty(len(batch))
        _count_entries(batch.starts, batch.items, self.is_inside, counts)
        return counts

    def on_sets(self) -> Row:
        return CapacityCut(self.members, self.lower)


@dataclass(frozen=True, eq=False)
class FlowLimit(Row):
    """A branch on the use of some arcs. Each is a row of its own, even where another node has its like."""

    sites: int
    arcs: tuple[tuple[int, int], ...]
    lower: float = -math.inf
    upper: float = math.inf

    def coefficients(self, batch: Batch) -> Floats:
        is_counted = np.zeros((self.sites, self.sites), dtype=np.bool_)
        is_counted[tuple(zip(*self.arcs, strict=True))] = True
        return arcs_in(batch, is_counted)


def earned_between(duals: Mapping[Row, float], sites: int) -> Floats2:
    """What a route earns from these rows by going from one site straight to another."""
    cuts = {row: dual for row, dual in duals.items() if isinstance(row, EntryCut)}
    inside = np.array([cut.is_inside for cut in cuts], dtype=np.float64).reshape(-1, sites)
    shared = inside.T @ (inside * np.array(list(cuts.values()))[:, None])
    # Half for entering and half for leaving, which keeps symmetric costs symmetric.
    earned: Floats2 = (np.add.outer(shared.diagonal(), shared.diagonal()) - (shared + shared.T)) / 2
    for row, dual in duals.items():
        if isinstance(row, FlowLimit):
            earned[tuple(zip(*row.arcs, strict=True))] += dual
        elif row not in cuts:
            raise TypeError(f"labelling cannot price the row {row!r}")
    return earned


@dataclass(frozen=True)
class MemoryCut(Row):
    """A subset-row cut with limited memory: two visits to `members` count only if all between them is in `memory`.

    With one member, it says that no route comes back to that customer.
    """

    sites: int
    members: tuple[int, ...]
    memory: tuple[int, ...]
    upper: float = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "upper", float(len(self.members) // 2))

    @cached_property
    def marks(self) -> tuple[Flags, Flags]:
        """By site, whether it is a member, and whether it is remembered."""
        return _marked(self.sites, self.members), _marked(self.sites, self.members + self.memory)

    def coefficients(self, batch: Batch) -> Floats:
        counts = np.empty(len(batch))
        _count_pairs(batch.starts, batch.items, *self.marks, counts)
        return counts

    def on_sets(self) -> Row | None:
        return SubsetRowCut(self.members) if len(self.members) == 3 else None


@dataclass(frozen=True, eq=False)
class FixedArcs(Decision):
    """The arcs of a graph that no better solution has, and the pairs of sites that then cannot follow each other.

    Without the pairs, the columns that the master already has stay. That only leaves its LP a little weaker.
    """

    is_closed: Flags
    is_apart: Flags2 | None = None

    def allowed(self, batch: Batch) -> Flags:
        if self.is_apart is None:
            return np.ones(len(batch), dtype=np.bool_)
        return np.asarray(arcs_in(batch, self.is_apart) == 0)
