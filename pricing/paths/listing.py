"""Enumeration: every set of customers with an elementary route within a threshold, under backward labels' bounds."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Ints2, Shorts, kernel, step
from bnp.kernels.primitives import INF, contains, copy_into, fill, hash_of, include, is_raised, same_set
from bnp.pricing.groups.network import Network, late_charge
from bnp.pricing.groups.store import Store, remember, slot_for
from bnp.pricing.paths.graph import Direction, Graph
from bnp.pricing.paths.joining import Trace, trace_route
from bnp.pricing.paths.labels import (
    CLOCK,
    Buckets,
    Labels,
    copy_label,
    extend,
    find_join,
    new_labels,
    start_at_depot,
    uses_no_more,
)


class Paths(NamedTuple):
    """Labels that know all their customers, in the order of their number."""

    labels: Labels
    sets: Ints2
    spent: Floats  # the cost without duals
    levels: Shorts
    slots: Shorts  # a hash table of rows by set and site. Row 0 stands for an empty slot.


def new_paths(capacity: int, set_words: int, cut_words: int) -> Paths:
    return Paths(
        labels=new_labels(capacity, cut_words),
        sets=np.empty((capacity, set_words), dtype=np.int64),
        spent=np.empty(capacity),
        levels=np.empty(capacity, dtype=np.int32),
        slots=np.zeros(2 << capacity.bit_length(), dtype=np.int32),
    )


@step
def _is_as_good(paths: Paths, one: int, other: int) -> bool:
    """For paths on one set that end at one site. Safe because their cuts' states are then the same."""
    costs = paths.labels.costs
    is_cheaper = paths.spent[one] <= paths.spent[other] and costs[one] <= costs[other]
    return bool(is_cheaper and uses_no_more(paths.labels, one, other))


@step
def _keep(paths: Paths, draft: int) -> bool:
    """Whether the draft needs a row of its own. It may take the place of a worse path, which is not yet extended."""
    labels, mask = paths.labels, len(paths.slots) - 1
    slot = hash_of(paths.sets[draft], labels.sites[draft]) & mask
    while paths.slots[slot]:
        rival = paths.slots[slot]
        if labels.sites[rival] == labels.sites[draft] and same_set(paths.sets[rival], paths.sets[draft]):
            if _is_as_good(paths, rival, draft):
                return False
            if _is_as_good(paths, draft, rival):
                copy_label(labels, draft, rival)
                paths.spent[rival] = paths.spent[draft]
                return False
        slot = slot + 1 & mask
    paths.slots[slot] = draft
    return True


@step
def _store_route(net: Network, paths: Paths, path: int, reduced: float, trace: Trace, store: Store) -> None:
    """The set keeps its least cost and its least reduced cost, which may be of different routes."""
    length, cost = trace_route(net, paths.labels, path, paths.labels, 0, trace)
    known = store.slots[slot_for(store, trace.members)] - 1
    if known >= 0:
        reduced = store.reduced[known] = min(reduced, store.reduced[known])
    if cost < (store.costs[known] if known >= 0 else INF):
        remember(store, trace.members, cost, reduced, trace.tokens, length)


@kernel
def list_routes(
    net: Network,
    graph: Graph,
    way: Direction,
    legs: Floats2,
    backward: Buckets,
    paths: Paths,
    trace: Trace,
    store: Store,
    flag: Ints,
) -> bool:
    """Fill the store, and say whether room and time held out. `legs` are the arcs' costs without duals.

    Every site must remember every cut in `graph`. `backward` may be from less memory, which only lowers its bounds.
    """
    labels, depot = paths.labels, len(graph.weights) - 1
    start_at_depot(labels, depot)
    fill(paths.sets[0], 0)
    paths.spent[0], paths.levels[0] = 0.0, 0
    path, count = 0, 1
    while path < count:
        if count + depot >= len(paths.spent) or is_raised(flag):
            return False
        site, limit = labels.sites[path], store.limit[0]
        if way.costs[depot, site] < INF and labels.costs[path] + way.costs[depot, site] <= limit:
            _store_route(net, paths, path, labels.costs[path] + way.costs[depot, site], trace, store)
        for target in range(depot):
            cost, bucket = labels.costs[path] + way.costs[target, site], (graph.top - paths.levels[path]) * (depot + 1)
            least = cost + backward.lowest[bucket + target]
            if least > limit or least == INF or contains(paths.sets[path], target):
                continue
            memory = 0
            for bit in range(graph.neighbours.shape[1]):
                memory |= contains(paths.sets[path], graph.neighbours[target, bit]) << bit
            if find_join(graph, labels, path, cost, memory, backward, bucket + target, limit, False)[0] < 0:
                continue
            if extend(graph, way, labels, path, target, count):
                copy_into(paths.sets[count], paths.sets[path], paths.sets.shape[1])
                include(paths.sets[count], target)
                lateness = late_charge(net, target, labels.resources[count, CLOCK])
                paths.spent[count] = paths.spent[path] + legs[site, target] + lateness
                paths.levels[count] = paths.levels[path] + graph.weights[target]
                count += _keep(paths, count)
        path += 1
    return True
