"""Joining forward labels to backward ones: for the best paths, and for the arcs that a good path can have."""

from typing import NamedTuple

from bnp.kernels.jit import Floats, Floats2, Ints, Ints2, Shorts, kernel, step
from bnp.kernels.primitives import INF, is_raised
from bnp.pricing.paths.labels import (
    Buckets,
    Labels,
    advance,
    find_join,
    fitting_bucket,
    least_completion,
    memory_on_arrival,
)
from bnp.pricing.paths.layout import Limits
from bnp.pricing.paths.prices import Marks, Way

# The parts of a joined path.
HEAD, ARC, TAIL = 0, 1, 2


class Joins(NamedTuple):
    """The best paths in each group of arcs, which has `size` rows. `reduced` starts as the most that is wanted."""

    groups: Ints  # by arc
    size: int
    reduced: Floats
    parts: Ints2
    cheapest: bool  # if not, any path will do for a group


@step
def _dearest_row(joins: Joins, group: int) -> int:
    dearest = group * joins.size
    for row in range(dearest + 1, dearest + joins.size):
        if joins.reduced[row] > joins.reduced[dearest]:
            dearest = row
    return dearest


@step
def _join_over_arc(
    marks: Marks, back: Way, forward: Buckets, backward: Buckets, joins: Joins, origin: int, entry: int, least: float
) -> None:
    """Join the labels at `origin` that have at least `least` of the main resource."""
    labels, levels, arc, target = forward.labels, back.levels, back.arcs[entry], back.origins[entry]
    source, last = forward.latest[len(forward.latest) - 1, origin], backward.latest[len(backward.latest) - 1, target]
    row = _dearest_row(joins, joins.groups[arc])
    while last >= 0 and source >= 0 and (forward.levels[source] + 1) * levels.width >= least:
        first = fitting_bucket(levels, forward.levels[source] * levels.width, arc, target, backward)
        for label in range(forward.starts[source], forward.starts[source + 1] if first >= 0 else 0):
            cost, limit = labels.costs[label] + back.costs[entry], joins.reduced[row]
            if cost + backward.lowest[first] > limit:
                break
            if labels.totals[label, 0] < least:
                continue
            if cost + least_completion(levels, labels, label, arc, target, backward) > limit:
                continue
            memory = memory_on_arrival(marks, labels.memories[label], origin, target)
            rest = fitting_bucket(levels, labels.totals[label, 0], arc, target, backward)
            if memory & 1:
                continue
            match, reduced = find_join(
                marks, levels, labels, label, arc, cost, memory, backward, rest, limit, joins.cheapest
            )
            if match >= 0:
                joins.reduced[row] = reduced
                joins.parts[row, HEAD], joins.parts[row, ARC], joins.parts[row, TAIL] = label, arc, match
                if not joins.cheapest:
                    return
                row = _dearest_row(joins, joins.groups[arc])
        source = forward.earlier[source]


@kernel
def join_labels(
    marks: Marks, limits: Limits, back: Way, forward: Buckets, backward: Buckets, edge: float, joins: Joins, flag: Ints
) -> None:
    """Join over each arc that leads home, or takes the main resource to `edge`. It stops if the flag is raised.

    Safe because each part of a path has a label that dominates it, and every path has such an arc. `limits` are the
    forward ones.
    """
    depot = len(back.starts) - 2
    for origin in range(depot + 1):
        for entry in range(back.starts[origin], back.starts[origin + 1]):
            if is_raised(flag):
                return
            target = back.origins[entry]
            takes_all = target == depot or limits.lower[target, 0] >= edge
            least = -INF if takes_all else edge - limits.uses[back.arcs[entry], 0]
            _join_over_arc(marks, back, forward, backward, joins, origin, entry, least)


@step
def _depth(labels: Labels, label: int) -> int:
    depth = 0
    while label:
        depth, label = depth + 1, labels.parents[label]
    return depth


@kernel
def count_arcs(forward: Labels, backward: Labels, parts: Ints2, starts: Ints) -> None:
    for path in range(len(parts)):
        starts[path + 1] = starts[path] + _depth(forward, parts[path, HEAD]) + 1 + _depth(backward, parts[path, TAIL])


@kernel
def trace_paths(forward: Labels, backward: Labels, mirror: Ints, parts: Ints2, starts: Ints, arcs: Shorts) -> None:
    """Write each path's arcs. If there is a `mirror`, the backward labels are forward ones that stand in for them."""
    for path in range(len(parts)):
        head, tail = parts[path, HEAD], parts[path, TAIL]
        middle = starts[path] + _depth(forward, head)
        arcs[middle] = parts[path, ARC]
        for position in range(middle - 1, starts[path] - 1, -1):
            arcs[position], head = forward.arcs[head], forward.parents[head]
        for position in range(middle + 1, starts[path + 1]):
            arcs[position] = mirror[backward.arcs[tail]] if len(mirror) else backward.arcs[tail]
            tail = backward.parents[tail]


@kernel
def cost_paths(
    limits: Limits, heads: Ints, arc_costs: Floats, starts: Ints, arcs: Shorts, totals: Floats2, costs: Floats
) -> None:
    """Each path's cost without duals, or infinity if it breaks a limit. `totals` is one row of scratch."""
    for path in range(len(costs)):
        for resource in range(len(limits.start)):
            totals[0, resource] = limits.start[resource]
        costs[path] = 0.0
        for position in range(starts[path], starts[path + 1]):
            arc = arcs[position]
            costs[path] += arc_costs[arc] + advance(limits, totals, 0, arc, heads[arc], 0)
