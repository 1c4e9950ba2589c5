"""A user's graph, from arrays or from networkx, as checked arrays."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bnp.instances import values
from bnp.instances.errors import InputError, located, shown, unknown
from bnp.kernels.jit import Floats, Ints

# Rounding error must not rule out a path that just meets a limit.
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Resource:
    """Something that a path uses up, such as load or time.

    A path starts with the source's `lower`. Each arc adds its `use`, and at the arc's head the total is raised to
    `lower`, as by waiting, and must be within `upper`.

    Parameters
    ----------
    use
        A number, an array by arc, a dict by vertex (used on arriving there), or the name of a networkx attribute.
    lower, upper
        A number, an array or a dict by vertex, or the name of a node attribute. Where there is none, the window is
        from 0 and has no end.
    """

    use: Any
    lower: Any = 0.0
    upper: Any = math.inf


@dataclass(frozen=True)
class Covers:
    """Entry k says that arc `arcs[k]` adds `amounts[k]` to row `rows[k]`. They are in the order of the arcs."""

    arcs: Ints
    rows: Ints
    amounts: Floats


@dataclass(frozen=True)
class Given:
    """Vertices are numbered by their position in `nodes`. Each resource holds arrays."""

    nodes: Sequence[Hashable]
    names: Sequence[Hashable]  # of the arcs
    tails: Ints
    heads: Ints
    source: int
    sink: int
    costs: Floats
    covers: Covers
    resources: Sequence[Resource]


def read_graph(graph: Any, source: Any, sink: Any, cost: Any, covers: Any, resources: Any) -> Given:
    reader = _Reader(graph)
    checked = []
    for position, resource in enumerate(values.listed("resources", resources)):
        with located(f"resources[{position}]"):
            checked.append(reader.resource(resource))
    ends = reader.vertex("source", source), reader.vertex("sink", sink)
    costs, covered = reader.by_arc("cost", cost), reader.covers(covers)
    return Given(reader.nodes, reader.names, reader.tails, reader.heads, *ends, costs, covered, checked)


class _Reader:
    def __init__(self, graph: Any) -> None:
        self.nodes: list[Hashable]
        self.names: list[Hashable]
        self._of_nodes: list[Mapping[str, Any]] | None = None
        if hasattr(graph, "is_directed"):
            if not graph.is_directed():
                raise InputError("the graph must be directed; graph.to_directed() gives each edge both ways")
            edges = list(graph.edges(data=True, **({"keys": True} if graph.is_multigraph() else {})))
            self.nodes, self.names = list(graph), [edge[:-1] for edge in edges]
            self._of_nodes, self._of_arcs = [graph.nodes[node] for node in graph], [edge[-1] for edge in edges]
            self._numbers = {node: number for number, node in enumerate(self.nodes)}
            ends = np.array([[self._numbers[node] for node in edge[:2]] for edge in edges], dtype=np.int64)
        else:
            ends = _pairs(graph)
            self.nodes, self.names = list(range(ends.max(initial=-1) + 1)), list(map(tuple, ends.tolist()))
            self._numbers = {node: number for number, node in enumerate(self.nodes)}
            if len(set(self.names)) < len(self.names):
                self.names = [(tail, head, position) for position, (tail, head) in enumerate(ends.tolist())]
        if not len(ends):
            raise InputError("the graph has no arcs")
        self.tails, self.heads = np.ascontiguousarray(ends.T)

    def vertex(self, name: str, node: Any) -> int:
        if not isinstance(node, Hashable) or node not in self._numbers:
            raise InputError(f"{name}: {shown(node)} is no vertex of the graph")
        return self._numbers[node]

    def resource(self, resource: Any) -> Resource:
        if not isinstance(resource, Resource):
            raise InputError(f"expected a bnp.Resource, not {shown(resource)}")
        lower = self._by_vertex("lower", resource.lower, 0.0)
        upper = self._by_vertex("upper", resource.upper, math.inf)
        for vertex in np.flatnonzero(lower > upper)[:1].tolist():
            window = f"from {lower[vertex]:g} to {upper[vertex]:g}"
            raise InputError(f"the window of vertex {shown(self.nodes[vertex])} is empty: {window}")
        return Resource(self.by_arc("use", resource.use), lower, upper + _TOLERANCE * np.abs(upper))

    def by_arc(self, name: str, given: Any) -> Floats:
        if isinstance(given, Mapping):
            return np.asarray(self._by_vertex(name, given, 0.0)[self.heads])
        if not isinstance(given, str):
            return _numbers(name, given, self.names, "arc", 0.0)
        of_nodes, of_arcs = self._attribute(name, given, on_arcs=True)
        if any(value is not None for value in of_arcs) and None in of_arcs:
            raise InputError(f"arc {shown(self.names[of_arcs.index(None)])} has no attribute {given!r}, as others do")
        at_heads = _numbers(given, [0.0 if each is None else each for each in of_nodes], self.nodes, "vertex", 0.0)
        on_arcs = _numbers(given, [0.0 if each is None else each for each in of_arcs], self.names, "arc", 0.0)
        return np.asarray(on_arcs + at_heads[self.heads])

    def covers(self, given: Any) -> Covers:
        of_nodes: Sequence[Any] = [None] * len(self.nodes)
        of_arcs: Sequence[Any] = [None] * len(self.names)
        if isinstance(given, str):
            of_nodes, of_arcs = self._attribute("covers", given, on_arcs=True)
        elif isinstance(given, Mapping):
            of_nodes = self._in_order("covers", given, None)
        elif len(of_arcs := values.listed("covers", given)) != len(self.names):
            raise InputError(f"covers has {len(of_arcs)} entries, but needs one for each of the {len(self.names)} arcs")
        at_heads = [_rows("vertex", node, each) for node, each in zip(self.nodes, of_nodes, strict=True)]
        arcs, entries = [], []
        for arc, (head, name, own) in enumerate(zip(self.heads.tolist(), self.names, of_arcs, strict=True)):
            covered = at_heads[head] if own is None else at_heads[head] + _rows("arc", name, own)
            arcs += [arc] * len(covered)
            entries += covered
        rows, amounts = np.array(entries, dtype=np.float64).reshape(-1, 2).T
        return Covers(np.array(arcs, dtype=np.int64), rows.astype(np.int64), amounts)

    def _by_vertex(self, name: str, given: Any, default: float) -> Floats:
        if isinstance(given, str):
            found, name = self._attribute(name, given, on_arcs=False)[0], given
            given = [default if value is None else value for value in found]
        elif isinstance(given, Mapping):
            given = self._in_order(name, given, default)
        return _numbers(name, given, self.nodes, "vertex", default)

    def _in_order(self, name: str, by_node: Mapping[Any, Any], default: Any) -> list[Any]:
        for node in by_node:
            self.vertex(name, node)
        return [by_node.get(node, default) for node in self.nodes]

    def _attribute(self, name: str, key: str, on_arcs: bool) -> tuple[list[Any], list[Any]]:
        if self._of_nodes is None:
            raise InputError(f"{name} must be given as numbers: only a networkx graph has an attribute {key!r}")
        holders = [*self._of_nodes, *(self._of_arcs if on_arcs else ())]
        if not any(key in each for each in holders):
            with located(name):
                raise unknown("attribute", key, sorted({str(known) for each in holders for known in each}))
        return [each.get(key) for each in self._of_nodes], [each.get(key) for each in self._of_arcs]


def _pairs(graph: Any) -> Ints:
    try:
        ends = np.array(graph)
    except ValueError:
        ends = np.array(None)
    if ends.shape == (0,):
        return np.zeros((0, 2), dtype=np.int64)
    if ends.ndim != 2 or ends.shape[1] != 2 or ends.dtype.kind not in "iu" or (ends < 0).any():
        raise InputError(f"the graph must be a networkx DiGraph, or pairs of vertex numbers from 0, not {shown(graph)}")
    return ends.astype(np.int64)


def _numbers(name: str, given: Any, owners: Sequence[Hashable], kind: str, default: float) -> Floats:
    """One for each owner. Each is finite, or else the default."""
    if isinstance(given, Real):
        return np.full(len(owners), default if given == default else values.number(name, given, -values.LARGEST))
    if not isinstance(given, Iterable) or isinstance(given, set | frozenset) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"{name} must be a number, or a list with one for each {kind}, not {shown(given)}")
    listed = given.tolist() if isinstance(given, np.ndarray) else list(given)
    if len(listed) != len(owners):
        raise InputError(f"{name} has {len(listed)} numbers, but needs one for each {kind}, which is {len(owners)}")
    is_plain = set(map(type, listed)) <= {int, float, np.float64, np.int64}
    suspects = np.flatnonzero(~(np.abs(np.array(listed, dtype=np.float64)) <= values.LARGEST)) if is_plain else None
    for position in range(len(listed)) if suspects is None else suspects.tolist():
        if not (isinstance(listed[position], Real) and listed[position] == default):
            values.number(f"{name} of {kind} {shown(owners[position])}", listed[position], -values.LARGEST)
    return np.array(listed, dtype=np.float64)


def _rows(kind: str, owner: Hashable, given: Any) -> list[tuple[int, float]]:
    if given is None:
        return []
    if type(given) is int and 0 <= given <= values.LARGEST:
        return [(given, 1.0)]
    with located(f"covers of {kind} {shown(owner)}"):
        if isinstance(given, Mapping):
            pairs = list(given.items())
        else:
            is_many = isinstance(given, Iterable) and not isinstance(given, str)
            pairs = [(row, 1.0) for row in (given if is_many else [given])]
        return [(values.whole("a row", row), values.number("an amount", each, -values.LARGEST)) for row, each in pairs]
