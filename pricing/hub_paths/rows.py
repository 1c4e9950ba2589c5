"""The rows of PATH-M, and the cuts and branches that keep its pricing problem as it is."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bnp.engine.branching import FRACTIONAL, most_fractional
from bnp.engine.columns import Batch
from bnp.engine.cuts import overfull_sets
from bnp.engine.protocol import Row, Solution, Split
from bnp.kernels.jit import Floats, Ints
from bnp.pricing.hub_paths.graph import DRIVEN, FLOWN, RIDDEN, HubGraph

Terms = Mapping[int, float]
_LEAST_VIOLATION = 0.01


@dataclass(frozen=True, eq=False)
class FeatureRow(Row):
    """A weighted sum of features."""

    graph: HubGraph = field(repr=False)
    terms: Terms = field(repr=False)
    lower: float = -math.inf
    upper: float = math.inf

    @cached_property
    def arrays(self) -> tuple[Ints, Floats]:
        return np.array(list(self.terms), dtype=np.int64), np.array(list(self.terms.values()), dtype=np.float64)

    def coefficients(self, batch: Batch) -> Floats:
        features, weights = self.arrays
        return np.asarray(weights @ self.graph.features(batch)[features])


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
    rows: list[Row] = [FeatureRow(graph, visits(graph, DRIVEN, graph.net.depot), fewest_trucks, most_trucks)]
    for hub in graph.hubs if graph.flyable else ():
        rows.append(FeatureRow(graph, visits(graph, RIDDEN, hub) | visits(graph, DRIVEN, hub, -graph.per_hub), upper=0))
    for i, j in np.argwhere(np.isfinite(graph.net.drive)).tolist() if graph.seats else ():
        if i != j:
            ridden = graph.arc(graph.node(RIDDEN, i), graph.node(RIDDEN, j))
            rows.append(FeatureRow(graph, {ridden: 1.0, graph.arc(i, j): -graph.seats}, upper=0))
    return rows


def _flows(graph: HubGraph, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """By arc and by link."""
    flows = graph.features(solution.batch) @ solution.values
    return flows[: graph.size**2].reshape(graph.size, -1), flows[graph.size**2 :].reshape(graph.sites, -1)


class LinkSeparator:
    """A customer's sortie launches or lands only where a truck goes. A sortie has each site at most once."""

    def __init__(self, graph: HubGraph) -> None:
        self._graph, self._cuts = graph, dict[tuple[int, int], Row]()

    def separate(self, solution: Solution) -> Sequence[Row]:
        graph = self._graph
        arcs, links = _flows(graph, solution)
        violated = np.argwhere(links - arcs[:, : graph.sites].sum(axis=0) > _LEAST_VIOLATION).tolist()
        cuts = (((c, i), {graph.link(c, i): 1.0} | visits(graph, DRIVEN, i, -1.0)) for c, i in violated)
        return [self._cuts.setdefault(key, FeatureRow(graph, terms, upper=0)) for key, terms in cuts]


class LoadSeparator:
    """Trucks enter a set of sites as often as its load needs, less one for each counted customer who is flown."""

    def __init__(self, graph: HubGraph) -> None:
        self._graph, self._cuts = graph, dict[tuple[object, ...], Row]()

    def separate(self, solution: Solution) -> Sequence[Row]:
        graph, net = self._graph, self._graph.net
        arcs = _flows(graph, solution)[0]
        driven, flown = arcs[: graph.sites, : graph.sites], arcs[:, FLOWN * graph.sites :].sum(axis=0)
        cuts = []
        for counted in ((), tuple(graph.flyable)):
            is_counted = np.isin(np.arange(net.depot), counted)
            is_loaded = (is_counted | ~np.isin(np.arange(net.depot), graph.flyable)) & (
                np.arange(net.depot) < net.customers
            )
            # A drone may lift more than a truck holds, and flying that parcel still counts as one entry.
            shares = np.minimum(net.delivery[:-1] / net.truck_capacity, 1.0) * is_loaded
            entering = driven.sum(axis=0)[:-1] + flown[:-1] * is_counted

            def grow(order: Ints, served: Floats, entering: Floats = entering) -> None:
                added = entering.copy()
                for size in range(len(order)):
                    order[size] = added.argmin() if size else order[0]
                    served[size] = added[order[size]] + (served[size - 1] if size else 0.0)
                    added -= (driven[order[size]] + driven[:, order[size]])[:-1]
                    added[order[size]] = np.inf

            for members, needed in overfull_sets(shares[None], grow):
                outside = [site for site in range(graph.sites) if site not in members]
                terms = {graph.arc(origin, member): 1.0 for origin in outside for member in members}
                for customer in set(counted).intersection(members):
                    terms |= visits(graph, FLOWN, customer)
                cuts.append(self._cuts.setdefault((counted, members), FeatureRow(graph, terms, lower=needed)))
        return cuts


@dataclass(frozen=True)
class FlowBrancher:
    """Branches on the fleet, the hubs' visits, who is flown, and then driven, flown and ridden arcs.

    Whole arcs need not give whole paths, since paths cross at hubs and drones part from a truck. The last resort is
    the use of the paths that begin alike. That is complete, because a whole path is a beginning too.
    """

    graph: HubGraph

    def splits(self, solution: Solution) -> Sequence[Split]:
        graph, arcs = self.graph, _flows(self.graph, solution)[0]
        for candidates in self._candidates(arcs):
            totals = [(terms, float(arcs.ravel()[list(terms)].sum())) for terms in candidates]
            if fractional := [(terms, math.floor(total)) for terms, total in totals if _is_fractional(total)]:
                return [
                    (FeatureRow(graph, terms, lower=low + 1), FeatureRow(graph, terms, upper=low))
                    for terms, low in fractional
                ]
        uses: dict[tuple[int, ...], float] = defaultdict(float)
        for column, value in zip(solution.columns, solution.values.tolist(), strict=True):
            for length in range(2, len(column.detail) + 1):
                uses[column.detail[:length]] += value
        shortest = sorted((nodes for nodes, use in uses.items() if _is_fractional(use)), key=len)[:1]
        lows = [(nodes, math.floor(uses[nodes])) for nodes in shortest]
        return [(PrefixRow(graph, nodes, lower=low + 1), PrefixRow(graph, nodes, upper=low)) for nodes, low in lows]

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


def _is_fractional(value: float) -> bool:
    return abs(value - round(value)) > FRACTIONAL
