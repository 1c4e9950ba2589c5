"""Joining forward labels to backward ones: for the best routes, and for the arcs that a good route can have."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags2, Floats2, Ints, Shorts, kernel, step, subroutine
from bnp.kernels.primitives import INF, fill, include, is_raised, words_for
from bnp.pricing.groups.itinerary import STOP, group_cost, new_aloft, token
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.store import Store, remember, slot_for
from bnp.pricing.paths.graph import Direction, Graph
from bnp.pricing.paths.labels import Buckets, Labels, find_join, memory_on_arrival


class Trace(NamedTuple):
    """Scratch for one route."""

    tokens: Shorts
    members: Ints
    aloft: Floats2


def new_trace(net: Network, width: int) -> Trace:
    return Trace(np.zeros(width, dtype=np.int32), np.zeros(words_for(net.customers), dtype=np.int64), new_aloft(net))


@subroutine
def trace_route(
    net: Network, forward: Labels, head: int, backward: Labels, tail: int, trace: Trace
) -> tuple[int, float]:
    """Write the route of two labels, and return its length and cost."""
    fill(trace.members, 0)
    length, label = 1, head
    while label:
        length, label = length + 1, forward.parents[label]
    for position in range(length - 1, 0, -1):
        trace.tokens[position] = token(forward.sites[head], STOP)
        include(trace.members, forward.sites[head])
        head = forward.parents[head]
    while tail:
        trace.tokens[length] = token(backward.sites[tail], STOP)
        include(trace.members, backward.sites[tail])
        length, tail = length + 1, backward.parents[tail]
    trace.tokens[0] = trace.tokens[length] = token(net.depot, STOP)
    return length + 1, group_cost(net, trace.tokens, length + 1, trace.aloft)


@step
def _join_over_arc(
    graph: Graph, arc: float, forward: Buckets, label: int, other: Buckets, bucket: int, ceiling: float, cheapest: bool
) -> tuple[int, float]:
    memory = memory_on_arrival(graph, forward.labels, label, bucket % len(graph.weights))
    cost = forward.labels.costs[label] + arc
    return find_join(graph, forward.labels, label, cost, memory, other, bucket, ceiling, cheapest)


@kernel
def join_halves(
    net: Network,
    graph: Graph,
    backwards: Direction,
    forward: Buckets,
    backward: Buckets,
    half: int,
    trace: Trace,
    store: Store,
    flag: Ints,
) -> float:
    """Store the best routes, and return a bound on all reduced costs, unless the flag is raised.

    Each route is joined over the arc where it goes home or first rises above level `half`.
    """
    sites, least = len(graph.weights), store.limit[0]
    for source in range((half + 1) * sites - 1, -1, -1):
        level, site = source // sites, source % sites
        if forward.starts[source] == forward.starts[source + 1] or is_raised(flag):
            continue
        for target in backwards.origins[backwards.arc_starts[site] : backwards.arc_starts[site + 1]]:
            is_home, arc = target == sites - 1, backwards.costs[site, target]
            if not (is_home or level + graph.weights[target] > half):
                continue
            bucket = target if is_home else (graph.top - level) * sites + target
            for label in range(forward.starts[source], forward.starts[source + 1]):
                if forward.labels.costs[label] + arc + backward.lowest[bucket] > store.limit[0] or is_raised(flag):
                    break
                match, reduced = _join_over_arc(graph, arc, forward, label, backward, bucket, store.limit[0], True)
                if match < 0:
                    continue
                least = min(least, reduced)
                length, cost = trace_route(net, forward.labels, label, backward.labels, match, trace)
                known = store.slots[slot_for(store, trace.members)]
                if cost < INF and not (known and store.reduced[known - 1] <= reduced):
                    remember(store, trace.members, cost, reduced, trace.tokens, length)
    return float(least)


@kernel
def close_arcs(
    graph: Graph, way: Direction, forward: Buckets, backward: Buckets, threshold: float, is_closed: Flags2, flag: Ints
) -> None:
    """Open each arc over which two labels join within `threshold`. It is of no use if the flag is raised.

    Safe because each part of a route within the threshold has a label that dominates it.
    """
    sites = len(graph.weights)
    for source in range(len(forward.lowest)):
        level, site = source // sites, source % sites
        for target in range(sites if forward.starts[source] < forward.starts[source + 1] else 0):
            arc, bucket = way.costs[target, site], (graph.top - level) * sites + target
            for label in range(forward.starts[source], forward.starts[source + 1] if arc < INF else 0):
                if not is_closed[site, target] or is_raised(flag):
                    break
                match = _join_over_arc(graph, arc, forward, label, backward, bucket, threshold, False)[0]
                is_closed[site, target] = match < 0
