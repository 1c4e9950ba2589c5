"""A user's graph as labelling wants it: with one depot, and with the items on vertices.

An item of the master belongs to the vertex at which it is covered, or to a new vertex on its arc.
Where paths must be elementary, each other vertex on a cycle gets an item of its own, which is no row.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from bnp.api.paths.reading import Covers, Given
from bnp.engine.columns import Column
from bnp.engine.protocol import Duals
from bnp.instances.errors import InputError, first_few, shown
from bnp.kernels.jit import Flags, Floats, Ints, Shorts
from bnp.pricing.paths.graph import Graph, Resource

_NONE = -1


class Statement:
    """
    Attributes
    ----------
    covers_only_items
        Whether a column's rows are just its path's items, in order.
    is_strict
        Whether the master's rows cannot be trusted to keep a path elementary.
    """

    def __init__(self, given: Given, is_item: Flags, is_elementary: bool) -> None:
        self._given, self._row_count = given, len(is_item)
        for entry in np.flatnonzero(given.covers.rows >= len(is_item))[:1].tolist():
            name, row = shown(given.names[given.covers.arcs[entry]]), given.covers.rows[entry]
            raise InputError(f"arc {name} covers row {row}, but the master has only {len(is_item)} rows")
        for entry in np.flatnonzero(is_item[given.covers.rows] & (given.covers.amounts != 1))[:1].tolist():
            name, row = shown(given.names[given.covers.arcs[entry]]), given.covers.rows[entry]
            raise InputError(f"arc {name} must cover the item {row} once; for other amounts, use master.row(1, 1)")
        # The sink stands for the source too. No path enters the one or leaves the other half way.
        is_apart = given.source != given.sink
        self._arcs = np.flatnonzero(~(is_apart & ((given.heads == given.source) | (given.tails == given.sink))))
        self._tails = np.where(given.tails == given.source, given.sink, given.tails)[self._arcs]
        self._heads = given.heads[self._arcs]
        self._items, self._nodes = np.full(len(given.nodes), _NONE), np.arange(len(given.nodes))
        self._is_last = np.ones(len(self._arcs), dtype=np.bool_)

        rest = _taken(given.covers, np.isin(given.covers.arcs, self._arcs))
        for ends in (given.heads, given.tails):
            rest = self._give_to_vertices(rest, ends, is_item)
        is_split = is_item[rest.rows]
        self._rest = _taken(rest, ~is_split)
        self._entry_starts = np.searchsorted(self._rest.arcs, np.arange(len(given.names) + 1)).tolist()
        self._positions: dict[object, int] = {}
        order, is_on_cycle = self._components()
        is_unmarked = is_on_cycle & (self._items == _NONE) & is_elementary
        self._items[is_unmarked] = self._row_count + np.arange(is_unmarked.sum())
        self.is_strict = bool(is_unmarked.any())
        self.covers_only_items = not self.is_strict and not len(self._rest.arcs)
        self._split(_taken(rest, is_split))
        self.graph = self._graph(np.concatenate((order, np.arange(len(given.nodes), len(self._items)))))
        self._check_cycles()

    def _give_to_vertices(self, covers: Covers, ends: Ints, is_item: Flags) -> Covers:
        """An item that every arc with this end covers belongs to the vertex. Returns the other entries."""
        given, entries = self._given, np.flatnonzero(is_item[covers.rows])
        # Once for each arc, even if it lists a row twice.
        entries = entries[
            np.unique(covers.arcs[entries] * self._row_count + covers.rows[entries], return_index=True)[1]
        ]
        vertices, rows = ends[covers.arcs[entries]], covers.rows[entries]
        _, pairs, counts = np.unique(vertices * self._row_count + rows, return_inverse=True, return_counts=True)
        is_shared = counts[pairs] == np.bincount(ends[self._arcs], minlength=len(self._items))[vertices]
        is_shared &= (self._items[vertices] == _NONE) & (vertices != given.source) & (vertices != given.sink)
        np.maximum.at(self._items, vertices[is_shared], rows[is_shared])
        is_left = np.ones(len(covers.arcs), dtype=np.bool_)
        is_left[entries[is_shared & (self._items[vertices] == rows)]] = False
        return _taken(covers, is_left)

    def _components(self) -> tuple[Ints, Flags]:
        """The vertices but for the ends, in the order of the arcs as far as there is one, and those on a cycle."""
        given, is_on_cycle = self._given, np.zeros(len(self._items), dtype=np.bool_)
        inner = np.setdiff1d(self._nodes, [given.source, given.sink])
        if (self._items[inner] != _NONE).all():
            return inner, is_on_cycle
        # It is slow to import, and few solves need it.
        import networkx

        is_inner = (self._tails != given.sink) & (self._heads != given.sink)
        tails, heads = self._tails[is_inner], self._heads[is_inner]
        graph: networkx.DiGraph[int] = networkx.DiGraph(zip(tails.tolist(), heads.tolist(), strict=True))
        graph.add_nodes_from(inner.tolist())
        components = [sorted(each) for each in networkx.strongly_connected_components(graph)][::-1]
        is_on_cycle[[vertex for each in components if len(each) > 1 for vertex in each]] = True
        is_on_cycle[tails[tails == heads]] = True
        return np.array([vertex for each in components for vertex in each], dtype=np.int64), is_on_cycle

    def _split(self, covers: Covers) -> None:
        """Put a new vertex for each entry at the start of its arc. The arc's last piece keeps its cost and its uses."""
        pieces, tails = np.searchsorted(self._arcs, covers.arcs), []
        for vertex, piece in enumerate(pieces.tolist(), len(self._items)):
            tails.append(self._tails[piece])
            self._tails[piece] = vertex
        self._tails = np.append(self._tails, np.array(tails, dtype=np.int64))
        self._heads = np.append(self._heads, len(self._items) + np.arange(len(pieces)))
        self._arcs = np.append(self._arcs, covers.arcs)
        self._is_last = np.append(self._is_last, np.zeros(len(pieces), dtype=np.bool_))
        self._items = np.append(self._items, covers.rows)
        self._nodes = np.append(self._nodes, self._given.tails[covers.arcs])

    def _graph(self, inner: Ints) -> Graph:
        given, order = self._given, np.append(inner, self._given.sink)
        numbers = np.zeros(len(self._items), dtype=np.int64)
        numbers[order] = np.arange(len(order))
        self._nodes, items = self._nodes[order], self._items[order]
        item_count = max(self._row_count, int(items.max()) + 1)
        resources = []
        for resource in given.resources:
            lower, upper = resource.lower[self._nodes], resource.upper[self._nodes]
            lower[-1] = resource.lower[given.source]
            resources.append(Resource(resource.use[self._arcs] * self._is_last, lower, upper))
        return Graph(
            item_count=item_count,
            items=np.where(items == _NONE, item_count, items),
            tails=numbers[self._tails],
            heads=numbers[self._heads],
            costs=given.costs[self._arcs] * self._is_last,
            resources=resources,
            column=self._column,
            most_items=len(set(items.tolist()) - {_NONE}),
            rewards=self._rewards,
        )

    def as_items_alone(self) -> Graph:
        """For a master that branches on which item follows which, and so needs no names of arcs."""
        return replace(self.graph, rewards=None, column=partial(self._column, names_arcs=False))

    def _check_cycles(self) -> None:
        graph = self.graph
        is_free = graph.items[graph.heads] == graph.item_count
        for resource in graph.resources:
            if (resource.use >= 0).all() and (resource.upper[-1] < np.inf or np.isfinite(resource.upper[:-1]).all()):
                is_free &= resource.use == 0
        if cycle := graph.cycle_among(is_free):
            names = first_few([shown(self._given.nodes[node]) for node in self._nodes[cycle].tolist()])
            raise InputError(
                f"a path could go round {names} for ever; make paths elementary, or give the cycle a use of a resource"
                " that never falls and has an upper limit at the sink"
            )

    def _rewards(self, duals: Duals) -> Floats:
        given, rest = self._given, self._rest
        earned = np.bincount(rest.arcs, duals.items[rest.rows] * rest.amounts, len(given.names)).astype(np.float64)
        if duals.variables and not self._positions:
            self._positions = {name: arc for arc, name in enumerate(given.names)}
        for name, dual in duals.variables.items():
            if name in self._positions:
                earned[self._positions[name]] += dual
        return np.asarray(earned[self._arcs] * self._is_last)

    def _column(self, path: Shorts, cost: float, names_arcs: bool = True) -> Column:
        given, rest, starts = self._given, self._rest, self._entry_starts
        arcs = self._arcs[path[self._is_last[path]]].tolist()
        rows = [item for item in self.graph.items[self.graph.heads[path]].tolist() if item < self._row_count]
        entries = [entry for arc in arcs for entry in range(starts[arc], starts[arc + 1])]
        amounts = rest.amounts[entries].tolist()
        return Column(
            cost,
            (*rows, *rest.rows[entries].tolist()),
            tuple(given.nodes[node] for node in (given.source, *given.heads[arcs].tolist())),
            amounts=(*[1.0] * len(rows), *amounts) if set(amounts) - {1.0} else (),
            variables=[given.names[arc] for arc in arcs] if names_arcs else None,
        )


def _taken(covers: Covers, is_taken: Flags) -> Covers:
    return Covers(covers.arcs[is_taken], covers.rows[is_taken], covers.amounts[is_taken])
