"""The problem that labelling solves: the cheapest path from the depot to the depot, within the resources' windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.protocol import Duals
from bnp.kernels.jit import Flags, Floats, Ints, Shorts


@dataclass(frozen=True)
class Resource:
    """An arc adds its `use`. At the arc's head the total is raised to `lower`, and must be within `upper`.

    A path starts with the depot's `lower`, and must end within its `upper`. Limits include their tolerance.
    """

    use: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Clock:
    """The costs of one resource, which never falls: of each unit past a vertex's `due`, and of each unit waited."""

    resource: int
    due: Floats
    late_cost: float
    wait_cost: float


@dataclass(frozen=True, kw_only=True)
class Graph:
    """The last vertex is the depot: paths start and end there, and never pass it.

    Attributes
    ----------
    items
        By vertex, the item that a visit covers, or `item_count` for none. A solution's path covers no item twice.
        Items past the master's rows have no dual.
    tails, heads, costs
        By arc. A cycle that covers no item must use a resource that never falls and has a limit.
    column
        Makes the column of a path, given its arcs and its cost.
    most_items
        No solution's path covers more.
    exchange
        Two resources, whose use depends only on an arc's head: the loads delivered and picked up. Both must then fit
        together, on every arc.
    rewards
        By arc, what it earns from the duals beside those of `items` and the count.
    remembered
        Items that are in every ng-set, as far as there is room, since no row of the master forbids them twice.
    """

    item_count: int
    items: Ints
    tails: Ints
    heads: Ints
    costs: Floats
    resources: Sequence[Resource]
    column: Callable[[Shorts, float], Column]
    most_items: int
    exchange: tuple[int, int] | None = None
    clock: Clock | None = None
    rewards: Callable[[Duals], Floats] | None = None
    remembered: Sequence[int] = ()

    @property
    def depot(self) -> int:
        return len(self.items) - 1

    @cached_property
    def has_items_throughout(self) -> bool:
        return bool((self.items[:-1] < self.item_count).all())

    @property
    def is_direct(self) -> bool:
        """Whether each arc leads from one of a column's items to the next, and a column has no others."""
        return self.has_items_throughout and self.rewards is None

    @cached_property
    def item_pairs(self) -> tuple[Ints, Ints]:
        """By arc, the items at its two ends."""
        return self.items[self.tails], self.items[self.heads]

    def cycle_among(self, is_taken: Flags) -> list[int]:
        """The vertices of some cycle of these arcs that avoids the depot, if there is one."""
        arcs = np.flatnonzero(is_taken & (self.tails != self.depot) & (self.heads != self.depot))
        sorter: TopologicalSorter[int] = TopologicalSorter()
        for tail, head in zip(self.tails[arcs].tolist(), self.heads[arcs].tolist(), strict=True):
            sorter.add(head, tail)
        try:
            sorter.prepare()
        except CycleError as error:
            return list(error.args[1])
        return []
