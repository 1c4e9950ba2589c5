"""Finding the cuts and branches of `rows` in a fractional solution."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from bnp.engine.branching import most_fractional
from bnp.engine.cuts import overfull_sets, violated_triples
from bnp.engine.protocol import Row, Solution, Split
from bnp.kernels.jit import Floats, Floats2, Ints, kernel
from bnp.kernels.primitives import INF, fill
from bnp.pricing.paths.pricer import Labelling
from bnp.pricing.paths.rows import EntryCut, FlowLimit, MemoryCut

_LEAST_REVISITS = 0.05


def arc_flows(solution: Solution) -> Floats2:
    batch, depot = solution.batch, solution.item_count
    origins, targets = np.insert(batch.items, batch.starts[:-1], depot), np.insert(batch.items, batch.starts[1:], depot)
    flows = np.zeros((depot + 1, depot + 1))
    np.add.at(flows, (origins, targets), np.repeat(solution.values, batch.sizes + 1))
    return flows


@kernel
def grow_by_flow(
    edges: Floats2, visits: Floats, appeal: Floats, attached: Floats, order: Ints, entries: Floats
) -> None:
    """From `order[0]`, add the customer with the most flow to the set plus `appeal`. `attached` is scratch."""
    fill(attached, 0.0)
    total = 0.0
    for size in range(len(order)):
        if size:
            order[size] = order[0]
            for customer in range(len(order)):
                if attached[customer] + appeal[customer] > attached[order[size]] + appeal[order[size]]:
                    order[size] = customer
        total += visits[order[size]] - attached[order[size]]
        entries[size], attached[order[size]] = total, -INF
        for customer in range(len(order)):
            attached[customer] += edges[order[size], customer]


@dataclass(frozen=True)
class EntrySeparator:
    sizes: Floats2

    def separate(self, solution: Solution) -> Sequence[Row]:
        # Every set needs one route, even if it weighs nothing.
        sizes = np.vstack((self.sizes, np.full(solution.item_count, 1 / solution.item_count)))
        flows, shares = arc_flows(solution), sizes.max(axis=0)
        found: dict[tuple[tuple[int, ...], float], None] = {}
        # Ties go to heavy customers, and then to light ones. The last try trades flow for load.
        for weight in (1e-3, -1e-3, 1.0):
            grow = partial(grow_by_flow, flows + flows.T, np.ones(len(shares)), weight * shares, np.empty(len(shares)))
            found |= dict.fromkeys(overfull_sets(sizes, grow))
            if len(found) >= 10:
                break
        return [EntryCut(len(flows), members, needed) for members, needed in found]


class MemorySeparator:
    """Gives each cut the least memory that keeps it violated. It rests while any of the labellings is too dear."""

    def __init__(self, labellings: Sequence[Labelling]) -> None:
        self._labellings = labellings
        self._memories: dict[tuple[int, ...], set[int]] = {}

    def separate(self, solution: Solution) -> Sequence[Row]:
        if not all(labelling.is_affordable() for labelling in self._labellings):
            return []
        routes = [column.items for column in solution.columns]
        revisits = solution.values @ (solution.batch.incidence(solution.item_count) // 2)
        singles = [(customer,) for customer in np.flatnonzero(revisits > _LEAST_REVISITS).tolist()]
        cuts = []
        for members in [*singles, *violated_triples(solution)]:
            # A cut that comes back keeps what it remembered, or the LP would go round between the two.
            memory = self._memories.setdefault(members, set())
            for route in routes:
                memory.update(_between_pairs(route, members))
            cuts.append(MemoryCut(solution.item_count + 1, members, tuple(sorted(memory))))
        return cuts


def _between_pairs(route: Sequence[int], members: tuple[int, ...]) -> Iterator[int]:
    visits = [position for position, customer in enumerate(route) if customer in members]
    if len(visits) == 3 and visits[2] - visits[1] < visits[1] - visits[0]:
        visits = visits[1:]
    for first, second in zip(visits[::2], visits[1::2], strict=False):
        yield from route[first + 1 : second]


@dataclass(frozen=True)
class ArcBrancher:
    """Branches on edges, and on arcs once those are whole. Whole arcs give each customer one successor.

    `places` numbers the sites so that those at one place share a number. The edges between places come first, since a
    branch on one of their sites would only move the flow to the next.
    """

    places: Ints | None = None

    def splits(self, solution: Solution) -> Sequence[Split]:
        flows = arc_flows(solution)
        choices = _edges(flows, self.places) if self.places is not None else []
        choices = choices or _edges(flows, np.arange(len(flows))) or [(arc,) for arc in most_fractional(flows)]
        splits: list[Split] = []
        for arcs in choices:
            below = math.floor(sum(flows[arc] for arc in arcs))
            splits.append((FlowLimit(len(flows), arcs, lower=below + 1), FlowLimit(len(flows), arcs, upper=below)))
        return splits


def _edges(flows: Floats2, places: Ints) -> list[tuple[tuple[int, int], ...]]:
    """For the pairs of places whose flow is most fractional, the arcs between them."""
    between, (tails, heads) = np.zeros(flows.shape), np.nonzero(flows)
    np.add.at(between, (places[tails], places[heads]), flows[tails, heads])
    between = np.triu(between) + np.tril(between, k=-1).T
    pairs = ([np.flatnonzero(places == place).tolist() for place in pair] for pair in most_fractional(between))
    return [tuple({*product(one, other), *product(other, one)}) for one, other in pairs]
