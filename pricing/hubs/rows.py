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
from bnp.engine.jit import Floats, Ints
from bnp.engine.protocol import Row, Solution, Split
from bnp.pricing.hubs.space import DRIVEN, FLOWN, RIDDEN, Space

Terms = Mapping[int, float]
_LEAST_VIOLATION = 0.01


@dataclass(frozen=True, eq=False)
class FeatureRow(Row):
    """A weighted sum of features."""

    space: Space = field(repr=False)
    terms: Terms = field(repr=False)
    lower: float = -math.inf
    upper: float = math.inf

    @cached_property
    def arrays(self) -> tuple[Ints, Floats]:
        return np.array(list(self.terms), dtype=np.int64), np.array(list(self.terms.values()), dtype=np.float64)

    def coefficients(self, batch: Batch) -> Floats:
        features, weights = self.arrays
        return np.asarray(weights @ self.space.features(batch)[features])


@dataclass(frozen=True, eq=False)
class PrefixRow(Row):
    """The use of the columns that begin with `nodes`."""

    space: Space = field(repr=False)
    nodes: tuple[int, ...]
    lower: float = -math.inf
    upper: float = math.inf

    def coefficients(self, batch: Batch) -> Floats:
        starts = (self.space.nodes_of(column.detail)[: len(self.nodes)] for column in batch.columns())
        return np.array([start == self.nodes for start in starts], dtype=np.float64)


def visits(space: Space, kind: int, site: int, weight: float = 1.0) -> dict[int, float]:
    origins = range(space.sites) if kind == DRIVEN else range(space.sites, space.size)
    return {space.arc(origin, space.node(kind, site)): weight for origin in origins}


def master_rows(space: Space, fewest_trucks: int, most_trucks: int) -> list[Row]:
    """The fleet (28), the hubs (26) and the seats (27)."""
    rows: list[Row] = [FeatureRow(space, visits(space, DRIVEN, space.net.depot), fewest_trucks, most_trucks)]
    for hub in space.hubs if space.flyable else ():
        rows.append(FeatureRow(space, visits(space, RIDDEN, hub) | visits(space, DRIVEN, hub, -space.per_hub), upper=0))
    for i, j in np.argwhere(np.isfinite(space.net.drive)).tolist() if space.seats else ():
        if i != j:
            ridden = space.arc(space.node(RIDDEN, i), space.node(RIDDEN, j))
            rows.append(FeatureRow(space, {ridden: 1.0, space.arc(i, j): -space.seats}, upper=0))
    return rows


def _flows(space: Space, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """By arc and by link."""
    flows = space.features(solution.batch) @ solution.values
    return flows[: space.size**2].reshape(space.size, -1), flows[space.size**2 :].reshape(space.sites, -1)


class LinkSeparator:
    """A customer's sortie launches or lands only where a truck goes. A sortie has each site at most once."""

    def __init__(self, space: Space) -> None:
        self._space, self._cuts = space, dict[tuple[int, int], Row]()

    def separate(self, solution: Solution) -> Sequence[Row]:
        space = self._space
        arcs, links = _flows(space, solution)
        violated = np.argwhere(links - arcs[:, : space.sites].sum(axis=0) > _LEAST_VIOLATION).tolist()
        cuts = (((c, i), {space.link(c, i): 1.0} | visits(space, DRIVEN, i, -1.0)) for c, i in violated)
        return [self._cuts.setdefault(key, FeatureRow(space, terms, upper=0)) for key, terms in cuts]


class LoadSeparator:
    """Trucks enter a set of sites as often as its load needs, less one for each counted customer who is flown."""

    def __init__(self, space: Space) -> None:
        self._space, self._cuts = space, dict[tuple[object, ...], Row]()

    def separate(self, solution: Solution) -> Sequence[Row]:
        space, net = self._space, self._space.net
        arcs = _flows(space, solution)[0]
        driven, flown = arcs[: space.sites, : space.sites], arcs[:, FLOWN * space.sites :].sum(axis=0)
        cuts = []
        for counted in ((), tuple(space.flyable)):
            is_counted = np.isin(np.arange(net.depot), counted)
            is_loaded = (is_counted | ~np.isin(np.arange(net.depot), space.flyable)) & (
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
                outside = [site for site in range(space.sites) if site not in members]
                terms = {space.arc(origin, member): 1.0 for origin in outside for member in members}
                for customer in set(counted).intersection(members):
                    terms |= visits(space, FLOWN, customer)
                cuts.append(self._cuts.setdefault((counted, members), FeatureRow(space, terms, lower=needed)))
        return cuts


@dataclass(frozen=True)
class FlowBrancher:
    """Branches on the fleet, the hubs' visits, who is flown, and then driven, flown and ridden arcs.

    Whole arcs need not give whole paths, since paths cross at hubs and drones part from a truck. The last resort is
    the use of the paths that begin alike. That is complete, because a whole path is a beginning too.
    """

    space: Space

    def splits(self, solution: Solution) -> Sequence[Split]:
        space, arcs = self.space, _flows(self.space, solution)[0]
        for candidates in self._candidates(arcs):
            totals = [(terms, float(arcs.ravel()[list(terms)].sum())) for terms in candidates]
            if fractional := [(terms, math.floor(total)) for terms, total in totals if _is_fractional(total)]:
                return [
                    (FeatureRow(space, terms, lower=low + 1), FeatureRow(space, terms, upper=low))
                    for terms, low in fractional
                ]
        uses: dict[tuple[int, ...], float] = defaultdict(float)
        for column, value in zip(solution.columns, solution.values.tolist(), strict=True):
            for length in range(2, len(column.detail) + 1):
                uses[column.detail[:length]] += value
        shortest = sorted((nodes for nodes, use in uses.items() if _is_fractional(use)), key=len)[:1]
        lows = [(nodes, math.floor(uses[nodes])) for nodes in shortest]
        return [(PrefixRow(space, nodes, lower=low + 1), PrefixRow(space, nodes, upper=low)) for nodes, low in lows]

    def _candidates(self, arcs: np.ndarray) -> Iterator[Sequence[Terms]]:
        space = self.space
        yield [visits(space, DRIVEN, space.net.depot)]
        yield [visits(space, DRIVEN, hub) for hub in space.hubs] + [visits(space, FLOWN, c) for c in space.flyable]
        # A route and its reverse often cost the same, so edges come before arcs.
        driven = arcs[: space.sites, : space.sites]
        yield [{space.arc(i, j): 1.0, space.arc(j, i): 1.0} for i, j in most_fractional(np.triu(driven + driven.T))]
        kinds = np.arange(space.size) // space.sites
        highest = np.maximum.outer(kinds, kinds)
        for kind in (DRIVEN, FLOWN, RIDDEN):
            yield [{space.arc(i, j): 1.0} for i, j in most_fractional(np.where(highest == kind, arcs, 0.0))]


def _is_fractional(value: float) -> bool:
    return abs(value - round(value)) > FRACTIONAL
