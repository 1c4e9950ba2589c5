"""The searches of one layout: for the best paths, for the arcs within a threshold, and for all paths within it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.protocol import Duals, Request
from bnp.kernels.jit import Flags, Floats, Ints, Ints2, Shorts
from bnp.kernels.primitives import words_for
from bnp.pricing.paths.joining import ARC, HEAD, Joins, count_arcs, join_labels, trace_paths
from bnp.pricing.paths.labels import Buckets, Labels, label_bytes, new_buckets, new_labels
from bnp.pricing.paths.layout import Layout
from bnp.pricing.paths.listing import list_paths, new_paths
from bnp.pricing.paths.memory import Memory
from bnp.pricing.paths.prices import Marks, Way, arc_costs, marks_for, thinned, usual_prize, way_of
from bnp.pricing.paths.sweeping import Sweep, make_labels

UNLIMITED = 1 << 40
_JOINS = 300
_MOST_LABELS = 2**31 - 2
# The halves are moved when one direction has this many times the other's labels.
_IMBALANCE = 1.3
_NO_MIRROR = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Effort:
    """The most labels in a bucket and arcs at a vertex, and the sweep's margin as a share of an arc's usual prize."""

    bucket_size: int
    degree: int
    margin: float


QUICK, THOROUGH, BROAD = Effort(12, 10, -0.03), Effort(30, 30, 0.25), Effort(200, 30, 0.6)
EXACT = Effort(UNLIMITED, UNLIMITED, math.inf)


@dataclass(frozen=True)
class Found:
    """Path `k` has the `arcs` from `starts[k]` to the next start."""

    starts: Ints
    arcs: Shorts

    def __getitem__(self, path: int) -> Shorts:
        return self.arcs[self.starts[path] : self.starts[path + 1]]


@dataclass(frozen=True)
class Priced:
    """The best paths, the very best first, with a bound on all that were searched and the labels that it took."""

    paths: Found
    least: float
    labels: int


@dataclass(frozen=True)
class Reach:
    """Labels in both directions for every path within `threshold`."""

    duals: Duals
    threshold: float
    costs: Floats
    marks: Marks
    ahead: Way
    back: Way
    forward: Buckets
    backward: Buckets


class Search:
    """Each search overwrites the labels of the one before. It gives None if `room`, in bytes, or the time runs out."""

    def __init__(self, layout: Layout, memory: Memory, room: int, uses: Callable[[str], bool]) -> None:
        self.layout, self._memory, self._room, self._dominance = layout, memory, room, uses("dominance")
        # Where backward labels do not know their cost, the forward ones go all the way under their bounds.
        self._meets = uses("bidirectional") and layout.is_two_way
        self._is_guided = uses("bidirectional") and not layout.is_two_way
        self._half = layout.top // 2 if self._meets else layout.top
        self._storage: list[Buckets] = []
        self._reach: Reach | None = None

    def best_paths(self, request: Request, effort: Effort) -> Priced | None:
        layout, graph, budget = self.layout, self.layout.graph, request.budget
        costs, marks = arc_costs(graph, request), marks_for(graph, self._memory, request)
        prize = 1.0 if effort == EXACT else usual_prize(graph, costs, request.duals.farkas)
        if effort.degree < graph.depot:
            costs = thinned(layout, costs, prize, effort.degree)
        ahead, back = self._ways(costs, request)
        forward, backward = self._buckets(marks)
        mirror = self._mirror(costs) if self._meets else None
        half = self._half if mirror is None else layout.top // 2
        tops, back_tops = self._tops(half)
        caps, flag = (effort.bucket_size, effort.margin * prize), budget.flag
        # Nearer to 0 than the columns need, so that the bound can also prove a solution that costs nothing.
        threshold = -1e-4 * request.tolerance
        if mirror is not None:
            backward = forward
            counts = [
                make_labels(marks, ahead, forward, self._untested(np.maximum(tops, back_tops), *caps), forward, flag)
            ]
        elif effort == EXACT and self._is_guided:
            counts = self._guided(marks, ahead, back, forward, backward, threshold, flag)
        else:
            sweeps = [
                (ahead, forward, self._untested(tops, *caps)),
                (back, backward, self._untested(back_tops, *caps)),
            ]
            counts = budget.map(lambda sweep: make_labels(marks, *sweep, backward, flag), sweeps)
        if not all(counts):
            return None
        if effort == EXACT and self._meets and mirror is None:
            self._balance(*counts)
        # The best few at each vertex make more varied columns than the best overall.
        size = min(max(2, _JOINS // len(graph.items)), 20)
        joins = _new_joins(graph.tails, len(graph.items), size, threshold, cheapest=True)
        edge = (half + 1 - 1e-9) * layout.levels.width if half < layout.top else math.inf
        join_labels(marks, ahead.limits, back, forward, backward, edge, joins, budget.flag)
        if budget.spent:
            return None
        rows = np.flatnonzero(joins.reduced < -request.tolerance)
        rows = rows[np.argsort(joins.reduced[rows], kind="stable")[: max(_JOINS, graph.item_count)]]
        paths = _traced(forward.labels, backward.labels, mirror, joins.parts[rows])
        return Priced(paths, float(joins.reduced.min()), max(counts))

    def closed_arcs(self, reach: Reach, budget: Budget) -> Flags | None:
        """The arcs of no path within the threshold."""
        arcs = len(reach.costs)
        joins = _new_joins(np.arange(arcs), arcs, 1, reach.threshold, cheapest=False)
        limits = reach.ahead.limits
        join_labels(reach.marks, limits, reach.back, reach.forward, reach.backward, -math.inf, joins, budget.flag)
        is_closed, mirror = joins.parts[:, HEAD] < 0, self._mirror(reach.costs)
        # Closing only both ways at once keeps the directions alike.
        return None if budget.spent else is_closed if mirror is None else is_closed & is_closed[mirror]

    def all_paths(self, reach: Reach, threshold: float, most_labels: int, flag: Ints) -> Found | None:
        """The cheapest path on each set of items, among the elementary ones within the threshold."""
        graph, limits = self.layout.graph, reach.ahead.limits
        marks = reach.marks._replace(remembers=np.full_like(reach.marks.remembers, -1))
        shape = len(limits.start), words_for(graph.item_count + 1), marks.members.shape[1]
        affordable = self._room // 2 // (label_bytes(shape[0], shape[1] + shape[2]) + 12)
        paths = new_paths(max(2, min(most_labels, affordable)), *shape)
        count = list_paths(marks, limits, reach.back, graph.costs, reach.backward, threshold, paths, flag)
        if not count:
            return None
        rows = np.flatnonzero(paths.vertices[:count] == graph.depot)[1:]
        parts = np.zeros((len(rows), 3), dtype=np.int64)
        parts[:, HEAD], parts[:, ARC] = paths.labels.parents[rows], paths.labels.arcs[rows]
        return _traced(paths.labels, paths.labels, None, parts)

    def reach(self, request: Request, threshold: float, most_labels: int) -> Reach | None:
        """Backward, then forward under those bounds, then backward again under the forward ones."""
        known = self._reach
        if known and known.duals is request.duals and known.threshold >= threshold:
            return known
        layout, flag = self.layout, request.budget.flag
        costs, marks = arc_costs(layout.graph, request), marks_for(layout.graph, self._memory, request)
        ahead, back = self._ways(costs, request)
        forward, backward = self._buckets(marks, most_labels)
        if all(self._guided(marks, ahead, back, forward, backward, threshold, flag)) and make_labels(
            marks, back, backward, self._tested(-1, threshold), forward, flag
        ):
            self._reach = Reach(request.duals, threshold, costs, marks, ahead, back, forward, backward)
        return self._reach

    def _guided(
        self, marks: Marks, ahead: Way, back: Way, forward: Buckets, backward: Buckets, threshold: float, flag: Ints
    ) -> list[int]:
        """Forward labels all the way, of which those that backward labels meet must be within the threshold."""
        half = -1 if self._is_guided else self._half
        count = make_labels(marks, back, backward, self._untested(self._tops(half)[1]), forward, flag)
        return [count and make_labels(marks, ahead, forward, self._tested(half, threshold), backward, flag), count]

    def _ways(self, costs: Floats, request: Request) -> tuple[Way, Way]:
        layout, farkas = self.layout, request.duals.farkas
        return way_of(layout, layout.forwards, costs, farkas), way_of(layout, layout.backwards, costs, farkas)

    def _mirror(self, costs: Floats) -> Ints | None:
        mirror = self.layout.mirror
        return mirror if mirror is not None and (costs == costs[mirror]).all() else None

    def _tops(self, half: int) -> tuple[Ints, Ints]:
        """By vertex, the highest forward level, and the highest backward one that a path above it can need."""
        layout, levels = self.layout, self.layout.levels
        rest = np.floor((levels.rooms[0] + layout.own) / levels.width - half - 1 + 1e-6).astype(np.int64)
        return np.full(len(rest), half), rest if half < layout.top else np.full(len(rest), -1)

    def _untested(self, tops: Ints, bucket_size: int = UNLIMITED, margin: float = math.inf) -> Sweep:
        return Sweep(tops, bucket_size, margin, UNLIMITED, math.inf, self._dominance)

    def _tested(self, above: int, threshold: float) -> Sweep:
        return Sweep(
            np.full(len(self.layout.own), self.layout.top), UNLIMITED, math.inf, above, threshold, self._dominance
        )

    def _balance(self, forward: int, backward: int) -> None:
        if max(forward, backward) > _IMBALANCE * min(forward, backward):
            stride = max(1, round(0.02 * self.layout.top * min(3, abs(math.log(forward / backward)))))
            self._half = min(max(self._half + (stride if forward < backward else -stride), 0), self.layout.top)

    def _buckets(self, marks: Marks, most_labels: int = UNLIMITED) -> tuple[Buckets, Buckets]:
        """Empty buckets, over the memory of the last ones."""
        layout, words, self._reach = self.layout, marks.members.shape[1], None
        if not self._storage or self._storage[0].labels.states.shape[1] != words:
            self._storage.clear()
            for direction in (layout.forwards, layout.backwards):
                shape = len(direction.limits.start), words
                capacity = min(max(2, self._room // 4 // label_bytes(*shape)), _MOST_LABELS)
                self._storage.append(new_buckets(new_labels(capacity, *shape), layout.top + 1, len(layout.own)))
        one, other = (
            each._replace(labels=Labels._make(part[:most_labels] for part in each.labels)) for each in self._storage
        )
        return one, other


def _new_joins(groups: Ints, count: int, size: int, limit: float, cheapest: bool) -> Joins:
    return Joins(groups, size, np.full(count * size, float(limit)), np.full((count * size, 3), -1), cheapest)


def _traced(forward: Labels, backward: Labels, mirror: Ints | None, parts: Ints2) -> Found:
    starts = np.zeros(len(parts) + 1, dtype=np.int64)
    count_arcs(forward, backward, parts, starts)
    arcs = np.empty(starts[-1], dtype=np.int32)
    trace_paths(forward, backward, _NO_MIRROR if mirror is None else mirror, parts, starts, arcs)
    return Found(starts, arcs)
