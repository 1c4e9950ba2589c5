"""The rows of PATH-M, and the branches that keep its pricing problem as it is."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bnp.engine.branching import most_fractional
from bnp.engine.columns import Batch
from bnp.engine.protocol import Row, Solution, Split
from bnp.engine.solutions import FRACTIONAL
from bnp.kernels.jit import Floats, Floats2, Ints
from bnp.pricing.hub_paths.graph import DRIVEN, FLOWN, RIDDEN, ByFeature, HubGraph

Terms = Mapping[int, float]
_NO_HOPS = np.zeros((0, 0))


@dataclass(frozen=True)
class FeatureRow(Row):
    """A weighted sum of features. Its arrays are kept as bytes, so that a cut that is found again is the same row."""

    graph: HubGraph = field(repr=False, compare=False)
    features: bytes = field(repr=False)
    weights: bytes = field(repr=False)
    lower: float = -math.inf
    upper: float = math.inf

    @classmethod
    def of(cls, graph: HubGraph, terms: Terms, lower: float = -math.inf, upper: float = math.inf) -> "FeatureRow":
        features = sorted(terms)
        weights = np.array([terms[feature] for feature in features], dtype=np.float64)
        return cls(graph, np.array(features, dtype=np.int64).tobytes(), weights.tobytes(), lower, upper)

    @classmethod
    def at_least(cls, graph: HubGraph, lower: float, by_arc: Floats2, by_hop: Floats2 = _NO_HOPS) -> "FeatureRow":
        """`by_arc` may end after the driven arcs."""
        arcs, hops = np.nonzero(by_arc), np.nonzero(by_hop)
        features = np.concatenate((arcs[0] * graph.size + arcs[1], graph.hop(0, 0) + hops[0] * graph.sites + hops[1]))
        return cls(graph, features.tobytes(), np.concatenate((by_arc[arcs], by_hop[hops])).tobytes(), lower)

    @cached_property
    def arrays(self) -> tuple[Ints, Floats]:
        """The features in order, and their weights."""
        return np.frombuffer(self.features, np.int64), np.frombuffer(self.weights, np.float64)

    def coefficients(self, batch: Batch) -> Floats:
        (features, weights), (known, positions, owners) = self.arrays, self.graph.features(batch)
        places = np.minimum(features.searchsorted(known), len(features) - 1)
        by_known = weights[places] * (features[places] == known)
        return np.bincount(owners, by_known[positions], len(batch)).astype(np.float64, copy=False)


@dataclass(frozen=True, eq=False)
class PrefixRow(Row):
    """The use of the columns that begin with `nodes`."""

    graph: HubGraph = field(repr=False)
    nodes: tuple[int, ...]
    lower: float = -math.inf
    upper: float = math.inf

    def coefficients(self, batch: Batch) -> Floats:
        starts = (self.graph.nodes_of(column.detail)[: len(self.nodes)] for column in batch.columns())
        return np.array([start == self.nodes for start in starts], dtype=np.float64)


def visits(graph: HubGraph, kind: int, site: int, weight: float = 1.0) -> dict[int, float]:
    origins = range(graph.sites) if kind == DRIVEN else range(graph.sites, graph.size)
    return {graph.arc(origin, graph.node(kind, site)): weight for origin in origins}


def master_rows(graph: HubGraph, fewest_trucks: int, most_trucks: int) -> list[Row]:
    """The fleet (28), the hubs (26) and the seats (27)."""
    rows: list[Row] = [FeatureRow.of(graph, visits(graph, DRIVEN, graph.net.depot), fewest_trucks, most_trucks)]
    for hub in graph.hubs if graph.flyable else ():
        rows.append(
            FeatureRow.of(graph, visits(graph, RIDDEN, hub) | visits(graph, DRIVEN, hub, -graph.per_hub), upper=0)
        )
    for i, j in np.argwhere(np.isfinite(graph.net.drive)).tolist() if graph.seats else ():
        if i != j:
            ridden = graph.arc(graph.node(RIDDEN, i), graph.node(RIDDEN, j))
            rows.append(FeatureRow.of(graph, {ridden: 1.0, graph.arc(i, j): -graph.seats}, upper=0))
    return rows


def flows_of(graph: HubGraph, solution: Solution) -> ByFeature:
    known, positions, owners = graph.features(solution.batch)
    return graph.by_feature(known[positions], solution.values[owners])


def earnings_of(graph: HubGraph, duals: Mapping[Row, float]) -> ByFeature:
    """What each feature earns from the rows that count features."""
    rows = [(*row.arrays, dual) for row, dual in duals.items() if isinstance(row, FeatureRow)]
    features = np.concatenate([np.zeros(0, dtype=np.int64), *(each for each, _, _ in rows)])
    return graph.by_feature(features, np.concatenate([np.zeros(0), *(dual * weights for _, weights, dual in rows)]))


@dataclass(frozen=True)
class FlowBrancher:
    """Branches on the fleet, the hubs' visits, who is flown, and then driven, flown and ridden arcs."""

    graph: HubGraph

    def splits(self, solution: Solution) -> Sequence[Split]:
        graph, arcs = self.graph, flows_of(self.graph, solution).arcs
        for candidates in self._candidates(arcs):
            totals = [(terms, float(arcs.ravel()[list(terms)].sum())) for terms in candidates]
            if fractional := [(terms, math.floor(total)) for terms, total in totals if _is_fractional(total)]:
                return [
                    (FeatureRow.of(graph, terms, lower=low + 1), FeatureRow.of(graph, terms, upper=low))
                    for terms, low in fractional
                ]
        return ()

    def _candidates(self, arcs: np.ndarray) -> Iterator[Sequence[Terms]]:
        graph = self.graph
        yield [visits(graph, DRIVEN, graph.net.depot)]
        yield [visits(graph, DRIVEN, hub) for hub in graph.hubs] + [visits(graph, FLOWN, c) for c in graph.flyable]
        # A route and its reverse often cost the same, so edges come before arcs.
        driven = arcs[: graph.sites, : graph.sites]
        yield [{graph.arc(i, j): 1.0, graph.arc(j, i): 1.0} for i, j in most_fractional(np.triu(driven + driven.T))]
        kinds = np.arange(graph.size) // graph.sites
        highest = np.maximum.outer(kinds, kinds)
        for kind in (DRIVEN, FLOWN, RIDDEN):
            yield [{graph.arc(i, j): 1.0} for i, j in most_fractional(np.where(highest == kind, arcs, 0.0))]


@dataclass(frozen=True)
class PrefixBrancher:
    """The last resort, on the use of the paths that begin alike.

    Whole arcs need not give whole paths, since paths cross at hubs and drones part from a truck. This is complete,
    because a whole path is a beginning too.
    """

    graph: HubGraph

    def splits(self, solution: Solution) -> Sequence[Split]:
        graph = self.graph
        uses: dict[tuple[int, ...], float] = defaultdict(float)
        for column, value in zip(solution.columns, solution.values.tolist(), strict=True):
            for length in range(2, len(column.detail) + 1):
                uses[column.detail[:length]] += value
        shortest = sorted((nodes for nodes, use in uses.items() if _is_fractional(use)), key=len)[:1]
        lows = [(nodes, math.floor(uses[nodes])) for nodes in shortest]
        return [(PrefixRow(graph, nodes, lower=low + 1), PrefixRow(graph, nodes, upper=low)) for nodes, low in lows]


def _is_fractional(value: float) -> bool:
    return abs(value - round(value)) > FRACTIONAL
