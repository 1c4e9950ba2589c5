"""A request's duals and decisions on a graph: arc costs, open arcs and the cuts' penalties."""

from typing import NamedTuple

import numpy as np

from bnp.engine.protocol import Request
from bnp.kernels.jit import Bytes2, Floats, Ints, Ints2, kernel
from bnp.kernels.primitives import INF, bit_sets, fill
from bnp.pricing.paths.graph import Graph
from bnp.pricing.paths.layout import Direction, Layout, Levels, Limits
from bnp.pricing.paths.memory import Memory
from bnp.pricing.paths.rows import FixedArcs, MemoryCut, earned_between


class Marks(NamedTuple):
    """What a label keeps of the items on its path."""

    neighbours: Ints2
    bit_of: Bytes2
    members: Ints2  # [vertex]: the bit set of cuts that have its item
    remembers: Ints2  # [vertex]: the cuts that keep their state there
    penalties: Floats  # by cut


class Way(NamedTuple):
    """The open arcs of one direction. Those into a vertex are the entries from its start to the next one's."""

    starts: Ints
    arcs: Ints
    origins: Ints
    shifts: Ints
    costs: Floats
    limits: Limits
    levels: Levels


def arc_costs(graph: Graph, request: Request) -> Floats:
    """Reduced costs but for the cuts with memory. A closed arc's is infinite."""
    duals = request.duals
    # Half of a dual for arriving and half for leaving, which keeps symmetric costs symmetric.
    halves = np.append(duals.items, 0.0)[np.minimum(graph.items, len(duals.items))] / 2
    halves[-1] = duals.count / 2
    costs: Floats = (0.0 if duals.farkas else graph.costs) - (halves[graph.tails] + halves[graph.heads])
    if graph.rewards:
        costs -= graph.rewards(duals)
    if on_arcs := {row: dual for row, dual in duals.rows.items() if not isinstance(row, MemoryCut)}:
        costs -= earned_between(on_arcs, graph.item_count + 1)[graph.item_pairs]
    for decision in request.decisions:
        # Labels cannot obey any other decision. They then search too many paths, which leaves their bound true.
        if isinstance(decision, FixedArcs):
            costs[decision.is_closed] = np.inf
    return costs


def marks_for(graph: Graph, memory: Memory, request: Request) -> Marks:
    penalties = {row: -dual for row, dual in request.duals.rows.items() if isinstance(row, MemoryCut)}
    # The dearest come first, so that a test of dominance fails soonest.
    cuts = sorted(penalties, key=penalties.__getitem__, reverse=True)
    marked = np.array([cut.marks for cut in cuts], dtype=np.bool_).reshape(-1, 2, graph.item_count + 1)
    marked[:, 1, -1] = True
    members, remembers = (bit_sets(marked[:, part, graph.items].T) for part in range(2))
    by_cut = np.array([penalties[cut] for cut in cuts], dtype=np.float64)
    return Marks(memory.neighbours, memory.bit_of, members, remembers, by_cut)


def way_of(layout: Layout, direction: Direction, costs: Floats, farkas: bool) -> Way:
    kept = np.flatnonzero(costs[direction.arcs] < np.inf)
    arcs, limits = direction.arcs[kept], direction.limits
    return Way(
        starts=_starts(layout, direction.targets[kept]),
        arcs=arcs,
        origins=direction.origins[kept],
        shifts=direction.shifts[kept],
        costs=costs[arcs],
        limits=limits._replace(late_cost=0.0, wait_cost=0.0) if farkas else limits,
        levels=layout.levels,
    )


def _starts(layout: Layout, targets: Ints) -> Ints:
    return np.searchsorted(targets, np.arange(len(layout.graph.items) + 1))


def usual_prize(graph: Graph, costs: Floats, farkas: bool) -> float:
    """What an open arc earns on average."""
    earned = ((0.0 if farkas else graph.costs) - costs)[costs < np.inf]
    return max(0.0, float(earned.sum())) / max(1, len(earned))


def thinned(layout: Layout, costs: Floats, prize: float, degree: int) -> Floats:
    """With only the `degree` most promising arcs to and from each vertex, and those of the depot.

    Arcs are ranked with the main resource priced in, or only those that use much of it would be kept.
    """
    graph, limits = layout.graph, layout.forwards.limits
    taken = np.maximum(limits.uses[:, 0], limits.lower[graph.heads, 0] - limits.upper[graph.tails, 0])
    regrets = costs + (taken + layout.own[graph.tails]) * (0.35 * prize / (layout.own.mean() or np.inf))
    inward, outward = np.empty((2, len(graph.items)))
    for direction, worst in ((layout.forwards, inward), (layout.backwards, outward)):
        _nth_lowest(_starts(layout, direction.targets), regrets[direction.arcs], np.empty(degree + 1), worst)
        worst[-1] = np.inf
    return np.where(regrets > np.maximum(outward[graph.tails], inward[graph.heads]), np.inf, costs)


@kernel
def _nth_lowest(starts: Ints, values: Floats, lowest: Floats, found: Floats) -> None:
    """For each run of `values`, the last of its `len(lowest)` lowest, or infinity. `lowest` is scratch."""
    last = len(lowest) - 1
    for run in range(len(found)):
        fill(lowest, INF)
        for position in range(starts[run], starts[run + 1]):
            if values[position] < lowest[last]:
                place = last
                while place and lowest[place - 1] > values[position]:
                    lowest[place] = lowest[place - 1]
                    place -= 1
                lowest[place] = values[position]
        found[run] = lowest[last]
