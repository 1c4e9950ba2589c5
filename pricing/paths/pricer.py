"""Labelling as a pricer, an arc fixer and an enumerator."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.protocol import Decision, Listing, Request, Response
from bnp.kernels.primitives import words_for
from bnp.pricing.groups.itinerary import groups_batch
from bnp.pricing.groups.network import times_cost
from bnp.pricing.groups.store import new_store
from bnp.pricing.paths.dock_visits import DockVisits
from bnp.pricing.paths.graph import NEIGHBOURS, Direction, Graph, Layout
from bnp.pricing.paths.joining import close_arcs, join_halves, new_trace
from bnp.pricing.paths.labels import LABEL_BYTES, Buckets, Labels, Sweep, make_labels, new_buckets, new_labels
from bnp.pricing.paths.listing import list_routes, new_paths
from bnp.pricing.paths.rows import FixedArcs

ACCELERATIONS = ("dominance", "ng-memory", "bidirectional", "arc-fixing")

UNLIMITED = 1 << 40
_PRICING_CAPACITY = 150
# Past this many labels in a round, more cuts with memory cost more than branching does.
_AFFORDABLE_LABELS = 150_000
_FEWEST_LABELS, _REACH_FACTOR = 100_000, 5
_FEWEST_PATHS = 200_000


@dataclass(frozen=True)
class Effort:
    """The most labels in a bucket, and arcs at a customer."""

    bucket_size: int
    degree: int


QUICK, THOROUGH, EXACT = Effort(1, 10), Effort(6, 30), Effort(UNLIMITED, UNLIMITED)


@dataclass(frozen=True)
class _Reach:
    """Labels in both directions for every route within `threshold`."""

    request: Request
    threshold: float
    graph: Graph
    way: Direction
    forward: Buckets
    backward: Buckets


class Labelling:
    """What the labelling pricers share. Fixing and enumeration are for graphs without dock visits."""

    def __init__(self, dock_visits: DockVisits, budget: Budget, uses: Callable[[str], bool]) -> None:
        self._dock_visits, self._net, self._uses, self._memory = dock_visits, dock_visits.net, uses, budget.memory
        self._layout = Layout(dock_visits, NEIGHBOURS if uses("ng-memory") else 0)
        self._labels: list[Labels] = []
        self._reach: _Reach | None = None
        self._last_count = self._total_count = 0

    def is_affordable(self) -> bool:
        return self._last_count < _AFFORDABLE_LABELS

    def price(self, request: Request, effort: Effort) -> Response:
        net, budget, bucket_size = self._net, request.budget, effort.bucket_size
        graph, forwards, backwards = self._layout.priced(request, effort.degree)
        forward, backward = self._buckets(graph)
        half = self._half(graph, forwards)
        sweeps = [(backwards, backward, Sweep(graph.top, graph.top - half - 1, *self._untested(bucket_size)))]
        if forwards is backwards and half < graph.top:
            forward = backward
        else:
            sweeps.append((forwards, forward, Sweep(half, half, *self._untested(bucket_size))))
        if not all(budget.map(lambda job: make_labels(graph, *job, backward, budget.flag), sweeps)):
            return Response()
        width = graph.top + 2
        store = new_store(_PRICING_CAPACITY, words_for(net.customers), width, -request.tolerance)
        least = join_halves(net, graph, backwards, forward, backward, half, new_trace(net, width), store, budget.flag)
        count = int(max(forward.starts[-1], backward.starts[-1]))
        self._total_count += count
        if effort == EXACT:
            self._last_count = count
        routes = groups_batch(net, store.tokens[: store.used[0]], store.costs[: store.used[0]]).columns()
        columns = list(map(self._dock_visits.column, routes))
        return Response(columns, least if effort == EXACT and not budget.spent else None)

    def fix(self, request: Request, threshold: float) -> Decision | None:
        reach = self._reach_within(request, threshold)
        if reach is None:
            return None
        is_closed = np.ones(reach.way.costs.shape, dtype=np.bool_)
        close_arcs(reach.graph, reach.way, reach.forward, reach.backward, threshold, is_closed, request.budget.flag)
        # Closing only both ways at once keeps the directions alike.
        is_symmetric = (reach.way.costs == reach.way.costs.T).all()
        return None if request.budget.spent else FixedArcs(is_closed & is_closed.T if is_symmetric else is_closed)

    def enumerate(self, request: Request, lowest: float, threshold: float, capacity: int) -> Listing | None:
        net, reach = self._net, self._reach_within(request, threshold)
        if reach is None:
            return None
        graph = reach.graph._replace(remembers=np.full_like(reach.graph.remembers, -1))
        words, cut_words, width = words_for(net.customers), graph.members.shape[1], net.most_served + 2
        # A try may take about as long as pricing has so far.
        affordable = self._memory // 2 // (LABEL_BYTES + 8 * (words + cut_words) + 28)
        paths = new_paths(max(2, min(_FEWEST_PATHS + self._total_count // 2, affordable)), words, cut_words)
        store = new_store(max(2, min(2 * capacity, len(paths.spent))), words, width, threshold)
        legs = times_cost(net.drive_cost, net.drive[np.ix_(self._layout.sites, self._layout.sites)])
        trace, flag = new_trace(net, width), request.budget.flag
        if not list_routes(net, graph, reach.way, legs, reach.backward, paths, trace, store, flag):
            return None
        pool = groups_batch(net, store.tokens[: store.used[0]], store.costs[: store.used[0]])
        return Listing(pool, float(store.limit[0]))

    def _half(self, graph: Graph, forwards: Direction) -> int:
        """Backward labels know nothing of lateness, so with due times the forward ones go all the way."""
        return graph.top // 2 if self._uses("bidirectional") and not forwards.is_timed else graph.top

    def _untested(self, bucket_size: int) -> tuple[int, int, float, bool]:
        return bucket_size, UNLIMITED, math.inf, self._uses("dominance")

    def _buckets(self, graph: Graph, most_labels: int = UNLIMITED) -> tuple[Buckets, Buckets]:
        """Empty buckets, over the memory of the last ones."""
        words, self._reach = graph.members.shape[1], None
        if not self._labels or self._labels[0].states.shape[1] != words:
            self._labels = [new_labels(max(2, self._memory // 4 // (LABEL_BYTES + 8 * words)), words) for _ in range(2)]
        one, other = (new_buckets(graph, Labels._make(part[:most_labels] for part in each)) for each in self._labels)
        return one, other

    def _reach_within(self, request: Request, threshold: float) -> _Reach | None:
        """Backward to the half, then forward under those bounds, then backward under the forward ones."""
        if self._reach and self._reach.request is request and self._reach.threshold >= threshold:
            return self._reach
        graph, forwards, backwards = self._layout.priced(request, UNLIMITED)
        # Where the clock is what limits a route, the backward labels may be far more than pricing's.
        forward, backward = self._buckets(graph, _FEWEST_LABELS + _REACH_FACTOR * self._last_count)
        half, top, flag = self._half(graph, forwards), graph.top, request.budget.flag
        whole = Sweep(top, top, UNLIMITED, half, threshold, self._uses("dominance"))
        if (
            make_labels(
                graph, backwards, backward, Sweep(top, top - half - 1, *self._untested(UNLIMITED)), forward, flag
            )
            and make_labels(graph, forwards, forward, whole, backward, flag)
            and make_labels(graph, backwards, backward, whole._replace(tested_above=0), forward, flag)
        ):
            self._reach = _Reach(request, threshold, graph, forwards, forward, backward)
        return self._reach


@dataclass(frozen=True)
class LabellingPricer:
    labelling: Labelling
    effort: Effort

    def price(self, request: Request) -> Response:
        return self.labelling.price(request, self.effort)
