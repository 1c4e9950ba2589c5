"""The ng-sets of Baldacci, Mingozzi and Roberti. A label forgets an item at a vertex that does not have it."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from bnp.kernels.jit import Ints2
from bnp.pricing.paths.layout import Layout

# Long paths have long cycles, and windows make a larger memory cheap.
_NEIGHBOURS, _NEIGHBOURS_IN_WINDOWS = 8, 14
# A label's memory is one word, and this bit of it is never set.
NO_BIT = 63
# Past this many vertices times items, the sets start empty.
_MOST_CELLS = 10_000_000


class Memory:
    """
    Attributes
    ----------
    neighbours
        [vertex, bit]: the items that a label there can remember, padded with `item_count`. Bit 0 is the vertex's own.
    bit_of
        [vertex, item]: the item's bit there, or `NO_BIT`.
    """

    def __init__(self, layout: Layout, starts_empty: bool) -> None:
        graph, size = layout.graph, _NEIGHBOURS_IN_WINDOWS if layout.is_long_in_windows else _NEIGHBOURS
        self._none = graph.item_count
        self.neighbours = graph.items[:, None].copy()
        if not starts_empty and graph.has_items_throughout and len(graph.items) * graph.item_count <= _MOST_CELLS:
            self.neighbours = np.hstack((self.neighbours, _nearest(layout, size)))
        self.bit_of = np.full((len(graph.items), graph.item_count + 1), NO_BIT, dtype=np.uint8)
        np.put_along_axis(self.bit_of, self.neighbours, np.arange(self.neighbours.shape[1], dtype=np.uint8), axis=1)
        self.bit_of[:, self._none] = NO_BIT
        for vertex, item in product(range(graph.depot), graph.remembered):
            self._remember(vertex, item)

    def forbid_cycles(self, vertices: Sequence[int]) -> bool:
        """Remember each item that this path covers twice, all the way between. Says whether anything changed."""
        has_grown, last_seen = False, dict[int, int]()
        for position, item in enumerate(self.neighbours[vertices, 0].tolist()):
            if item in last_seen and item != self._none:
                for vertex in vertices[last_seen[item] + 1 : position]:
                    has_grown |= self._remember(vertex, item)
            last_seen[item] = position
        return has_grown

    def _remember(self, vertex: int, item: int) -> bool:
        bit = 1 + int((self.neighbours[vertex, 1:] != self._none).sum())
        if self.bit_of[vertex, item] != NO_BIT or bit == NO_BIT - 1:
            return False
        if bit == self.neighbours.shape[1]:
            self.neighbours = np.pad(self.neighbours, ((0, 0), (0, 1)), constant_values=self._none)
        self.neighbours[vertex, bit], self.bit_of[vertex, item] = item, bit
        return True


def _nearest(layout: Layout, size: int) -> Ints2:
    """By vertex, the items with the cheapest round trip through it. One that the windows rule out needs no memory."""
    graph, limits, arcs = layout.graph, layout.forwards.limits, layout.forwards.arcs
    tails, heads = graph.tails[arcs], graph.heads[arcs]
    # The main resource breaks ties, and stands in where arcs cost nothing.
    lengths = graph.costs[arcs] + 1e-9 * limits.uses[arcs, 0]
    out, back = np.full((2, len(graph.items), graph.item_count + 1), np.inf)
    np.minimum.at(out, (tails, graph.items[heads]), lengths)
    np.minimum.at(back, (heads, graph.items[tails]), lengths)
    # With an arc only one way, a cycle needs a third vertex. Those come after all the others.
    apart = np.where(np.isfinite(out + back), out + back, np.minimum(out, back) + 4 * np.abs(lengths).max(initial=0.0))
    apart[np.arange(len(apart)), graph.items] = apart[:, -1] = apart[-1] = np.inf
    nearest = np.argsort(apart, axis=1, kind="stable")[:, :size]
    return np.where(np.isfinite(np.take_along_axis(apart, nearest, axis=1)), nearest, graph.item_count)
