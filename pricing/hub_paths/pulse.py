"""The pulse kernel: a depth-first search of elementary paths, pruned by infeasibility, bounds and dominance."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Floats3, Ints, Ints2, kernel, step
from bnp.kernels.primitives import INF, copy_into, fill, hash_of, is_raised
from bnp.pricing.hub_paths.graph import FLOWN, RIDDEN

# This bit of `visited` is set until the path may end: a drone must have flown, and a truck have left the depot.
_IDLE_BIT = 62
_SLOTS, _LABELS = 1 << 20, 48


class PricedGraph(NamedTuple):
    """Nodes are numbered as in `HubGraph`. A set of sites is a mask, so there are at most 62."""

    sites: int
    start: int
    costs: Floats2  # [node, next node]: with the duals taken off
    uses: Floats3  # [node, next node, resource]: load, airtime and drops, which start again where a drone lands
    limits: Floats
    least_into: Floats  # [site]: at most 0, and no way to reach the site costs less
    weights: Ints  # [node]: for a truck, in step with its load and at least 1; for a drone, 1 at a hub
    to_go: Floats2  # [weight left, node]: a bound on the way home, by paths that need not be elementary
    prefixes: Ints2  # branching rows on how a path begins, padded with -1
    prefix_duals: Floats
    bounds: bool
    dominance: bool
    is_rough: bool  # whether a drone's dominance ignores the sites that it only passed, which may lose the best path


class Walk(NamedTuple):
    """The stack, with a row for each depth, and the labels seen."""

    nodes: Ints
    costs: Floats
    used: Floats2
    left: Ints  # weight
    visited: Ints
    served: Ints  # by a drone
    children: Ints2  # the best last
    counts: Ints
    seen_keys: Ints2  # a hash table of node and visited sites
    seen_costs: Floats
    label_sets: Ints2  # [node, k]: a few small sets
    label_costs: Floats2
    key: Ints  # scratch


def new_walk(sites: int) -> Walk:
    nodes, left, visited, served, counts = np.zeros((5, sites + 2), dtype=np.int64)
    slots = min(_SLOTS, 16 << sites)
    return Walk(
        nodes=nodes,
        costs=np.zeros(sites + 2),
        used=np.zeros((sites + 2, 3)),
        left=left,
        visited=visited,
        served=served,
        children=np.zeros((sites + 2, 3 * sites), dtype=np.int64),
        counts=counts,
        seen_keys=np.zeros((slots, 2), dtype=np.int64),
        seen_costs=np.zeros(slots),
        label_sets=np.zeros((3 * sites, _LABELS), dtype=np.int64),
        label_costs=np.zeros((3 * sites, _LABELS)),
        key=np.zeros(1, dtype=np.int64),
    )


@step
def _extend(graph: PricedGraph, walk: Walk, depth: int, node: int) -> bool:
    """Fill the row after `depth`, and say whether the step is legal."""
    here, site, kind = walk.nodes[depth], node % graph.sites, node // graph.sites
    cost = walk.costs[depth] + graph.costs[here, node]
    if cost == INF or walk.visited[depth] >> site & 1:
        return False
    for resource in range(3):
        used = walk.used[depth, resource] + graph.uses[here, node, resource]
        if used > graph.limits[resource]:
            return False
        walk.used[depth + 1, resource] = 0.0 if kind == RIDDEN else used
    walk.nodes[depth + 1], walk.left[depth + 1] = node, walk.left[depth] - graph.weights[node]
    walk.visited[depth + 1] = (walk.visited[depth] | 1 << site) & ~((kind != RIDDEN) << _IDLE_BIT)
    walk.served[depth + 1] = walk.served[depth] | (kind == FLOWN) << site
    for row in range(len(graph.prefixes)):
        if graph.prefixes[row, depth + 2] < 0 and _begins_alike(graph, walk, depth + 1, row):
            cost -= graph.prefix_duals[row]
    walk.costs[depth + 1] = cost
    return True


@step
def _begins_alike(graph: PricedGraph, walk: Walk, depth: int, row: int) -> bool:
    for position in range(depth + 1):
        if graph.prefixes[row, position] != walk.nodes[position]:
            return False
    return True


@step
def _is_dominated(walk: Walk, depth: int, is_ridden: bool, is_rough: bool) -> bool:
    """Whether a path to this node, which is or will be searched, costs no more and has visited no other sites.

    Safe because a truck's load depends only on its sites, and a drone on the ground has used nothing. It is not asked
    in the air, where the load and the time that are left differ too.
    """
    node, cost, spare = walk.nodes[depth], walk.costs[depth], -1
    visited = walk.served[depth] if is_ridden and is_rough else walk.visited[depth]
    # A truck's cost falls as it visits more, so only a drone is compared with smaller sets.
    for label in range(walk.label_costs.shape[1] if is_ridden else 0):
        known, known_cost = walk.label_sets[node, label], walk.label_costs[node, label]
        if known_cost <= cost and not known & ~visited:
            return True
        spare = label if known_cost == INF or (cost <= known_cost and not visited & ~known) else spare
    if spare >= 0:
        walk.label_sets[node, spare], walk.label_costs[node, spare] = visited, cost
    walk.key[0] = visited
    slot = hash_of(walk.key, node) & len(walk.seen_costs) - 1
    if walk.seen_costs[slot] <= cost and walk.seen_keys[slot, 0] == node and walk.seen_keys[slot, 1] == visited:
        return True
    walk.seen_keys[slot, 0], walk.seen_keys[slot, 1], walk.seen_costs[slot] = node, visited, cost
    return False


@step
def _is_pruned(graph: PricedGraph, walk: Walk, depth: int, limit: float, unvisited: float) -> bool:
    """`unvisited` bounds the cost of reaching the sites left. Links only add, so it may leave them out."""
    node = walk.nodes[depth]
    for row in range(len(graph.prefixes)):
        # Its duals still to come are in no bound, and not those of other paths.
        if graph.prefixes[row, depth + 1] >= 0 and _begins_alike(graph, walk, depth, row):
            return False
    if graph.bounds and walk.costs[depth] + max(unvisited, graph.to_go[max(walk.left[depth], 0), node]) > limit:
        return True
    kind = node // graph.sites
    return graph.dominance and kind != FLOWN and _is_dominated(walk, depth, kind == RIDDEN, graph.is_rough)


@step
def _list_children(graph: PricedGraph, walk: Walk, depth: int, limit: float) -> None:
    """In the greedy order: the cheapest arc is tried first."""
    costs, count, unvisited = graph.costs[walk.nodes[depth]], 0, 0.0
    for site in range(graph.sites):
        unvisited += 0.0 if walk.visited[depth] >> site & 1 else graph.least_into[site]
    for node in range(len(costs)):
        if node == graph.start or not _extend(graph, walk, depth, node):
            continue
        if not _is_pruned(graph, walk, depth + 1, limit, unvisited - graph.least_into[node % graph.sites]):
            slot = count
            while slot and costs[walk.children[depth, slot - 1]] < costs[node]:
                walk.children[depth, slot] = walk.children[depth, slot - 1]
                slot -= 1
            walk.children[depth, slot] = node
            count += 1
    walk.counts[depth] = count


@kernel
def search_paths(graph: PricedGraph, walk: Walk, paths: Ints2, values: Floats, work: int, flag: Ints) -> bool:
    """Keep the cheapest paths in `paths`, padded with -1, and say whether the search is complete.

    `values` are their reduced costs, and start at the most that is wanted.
    """
    fill(walk.seen_costs, INF)
    for node in range(len(walk.label_costs)):
        fill(walk.label_costs[node], INF)
    walk.nodes[0], walk.left[0], walk.visited[0] = graph.start, len(graph.to_go) - 1, 1 << _IDLE_BIT
    depth, worst, is_new = 0, 0, True
    while depth >= 0:
        if is_new:
            may_end = not walk.visited[depth] >> _IDLE_BIT and _extend(graph, walk, depth, graph.start)
            if may_end and walk.costs[depth + 1] < values[worst]:
                values[worst] = walk.costs[depth + 1]
                fill(paths[worst], -1)
                copy_into(paths[worst], walk.nodes, depth + 2)
                for row in range(len(values)):
                    worst = row if values[row] > values[worst] else worst
            _list_children(graph, walk, depth, values[worst])
            work -= 1
            if work < 0 or is_raised(flag):
                return False
        is_new = walk.counts[depth] > 0
        if is_new:
            walk.counts[depth] -= 1
            _extend(graph, walk, depth, walk.children[depth, walk.counts[depth]])
        depth += 1 if is_new else -1
    return True
