"""A graph as labelling reads it, apart from the duals: its resources in order, their levels, and the two directions.

Resource 0 is the main one. It never falls, and its range is cut into levels, in whose order labels are made.

A backward label holds `room - latest + own`, where `latest` is the most with which the rest of the path can be done,
and `own` is the least use of any arc into its vertex. So both directions follow one rule, and are the very same where
the graph is symmetric. Two labels fit over an arc if their totals and the arc's bridge are within the room.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Floats2, Ints
from bnp.pricing.paths.graph import Graph, Resource

_FEWEST_LEVELS, _USUAL_LEVELS, _MOST_LEVELS = 32, 120, 250
_MANY_STOPS = 30
_MOST_BUCKETS = 4_000_000
# Covers the rounding error of counting backwards.
_MARGIN = 1e-14


class Limits(NamedTuple):
    """The resources in one direction."""

    uses: Floats2  # [arc, resource]
    start: Floats
    lower: Floats2  # [vertex, resource]
    upper: Floats2
    raised: int  # after each arc, this resource is raised to the total of `floor`. Without an exchange both are 0.
    floor: int
    clock: int  # the resource that lateness and waiting are measured in
    due: Floats
    late_cost: float
    wait_cost: float
    last_wait: float  # no label waits from this time on


class Levels(NamedTuple):
    """What both directions share."""

    width: float  # of a level
    spread: int  # 0 if all totals of a level are equal, and otherwise 1
    rooms: Floats  # by resource
    bridges: Floats2  # [arc, resource]: its use beyond its head's `own`, which a backward label there holds already


@dataclass(frozen=True)
class Direction:
    """`arcs` are those that a path can have, by their target and then by their shift, which is in whole levels."""

    limits: Limits
    arcs: Ints
    origins: Ints
    targets: Ints
    shifts: Ints


@dataclass(frozen=True)
class _Tidy:
    """A resource that starts from 0 or more, with windows as narrow as is cheap to tell."""

    use: Floats
    lower: Floats
    upper: Floats
    own: Floats
    origin: float
    grain: float  # all totals are multiples of this, unless it is 0

    @cached_property
    def room(self) -> float:
        return float(np.where(self.upper < np.inf, self.upper, self.lower).max(initial=0.0))

    @cached_property
    def is_limiting(self) -> bool:
        return bool((self.use >= 0).all() and np.isfinite(self.upper).all())

    @property
    def has_waits(self) -> bool:
        return bool((self.lower[:-1] > self.lower[-1] + self.own[:-1]).any())

    @property
    def stops(self) -> float:
        """Roughly how many stops it allows. Windows that open late keep paths apart, and so count as tighter."""
        if not self.is_limiting or not self.own.any():
            return np.inf
        stops = float(np.maximum(self.upper - self.lower + self.own, 0).sum() / self.own.sum())
        return stops / 2 if self.has_waits else stops


def _tidy(graph: Graph, resource: Resource, is_exchanged: bool = False) -> _Tidy:
    origin = float(resource.lower.min())
    use, lower, upper = resource.use, resource.lower - origin, resource.upper - origin
    own = np.zeros(len(lower))
    if (use >= 0).all():
        own[:-1] = np.inf
        np.minimum.at(own, graph.heads, use)
        own[own == np.inf] = 0.0
        lower = np.maximum(lower, lower[-1] + own)
        is_home = graph.heads == graph.depot
        latest = np.append(upper[:-1], lower[-1])[graph.tails[is_home]] + use[is_home]
        upper = np.minimum(upper, min(upper[-1], latest.max(initial=0.0)))
    amounts, grain = np.concatenate((np.abs(use), lower)), 0.0
    if not is_exchanged and amounts.max() < 2**40 and (amounts == amounts.round()).all():
        grain = float(np.gcd.reduce(amounts.astype(np.int64))) or 1.0
        upper = np.floor(upper / grain) * grain
    return _Tidy(use, lower, upper, own, origin, grain)


def _counter(graph: Graph, is_counted: Flags) -> _Tidy:
    """A resource that counts arcs into items, which keeps cycles from going round for ever."""
    use = (is_counted & (graph.items[graph.heads] < graph.item_count)).astype(np.float64)
    vertices = len(graph.items)
    return _tidy(graph, Resource(use, np.zeros(vertices), np.full(vertices, float(graph.most_items))))


def _is_short(graph: Graph, resources: Sequence[_Tidy]) -> Flags:
    """The arcs that use so little of these resources that a cycle of them could go round very many times."""
    shares = [each.use * 4 * len(graph.items) <= each.room for each in resources if each.is_limiting]
    return np.asarray(np.logical_and.reduce(shares))


def _ordered(graph: Graph) -> tuple[list[_Tidy], list[int], int]:
    """The resources with the main one first, the position of each of the graph's, and how many lead.

    The leading ones are the main one and a counter, if one is needed. Under a clock they end every path on their own.
    """
    resources = [_tidy(graph, resource, k in (graph.exchange or ())) for k, resource in enumerate(graph.resources)]
    # The loads of an exchange can jump, which a level cannot.
    choices = [k for k, each in enumerate(resources) if each.is_limiting and k not in (graph.exchange or ())]
    main, counter = min(choices, key=lambda k: resources[k].stops, default=None), len(resources)
    if main is None or (graph.has_items_throughout and resources[main].stops > 2 * graph.most_items):
        every = np.ones(len(graph.tails), dtype=np.bool_)
        has_cycle = len(every) > len(graph.items) * (len(graph.items) + 3) / 2 or graph.cycle_among(every)
        leading, resources = [counter], [*resources, _counter(graph, every if has_cycle else ~every)]
    else:
        leading, is_short = [main], _is_short(graph, [resources[main]] if graph.clock else resources)
        if graph.most_items and graph.cycle_among(is_short):
            resources.append(_counter(graph, is_short))
            leading += [counter] if graph.clock else []
    order = [*leading, *(k for k in range(len(resources)) if k not in leading)]
    return [resources[k] for k in order], np.argsort(order)[:counter].tolist(), len(leading)


def _level_width(main: _Tidy, vertices: int) -> float:
    most = max(1, _MOST_BUCKETS // vertices)
    if main.grain and main.room / main.grain <= min(most, _MOST_LEVELS):
        return main.grain
    shortest = float(main.own[:-1].min(initial=np.inf))
    return max(min(shortest, main.room / _FEWEST_LEVELS), main.room / min(most, _USUAL_LEVELS)) or 1.0


class Layout:
    """
    Attributes
    ----------
    top
        The highest level.
    own
        By vertex, the least use of the main resource on any arc into it.
    is_long_in_windows
        Whether paths can have many stops, and windows that open late keep their labels few.
    is_two_way
        Whether backward labels know all of their cost. Otherwise they only bound it.
    mirror
        By arc, the one that runs the other way, if the two directions have the same resources and arcs.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        resources, positions, leading = _ordered(graph)
        uses, lower, upper, own = (
            np.column_stack([getattr(each, part) for each in resources]) for part in ("use", "lower", "upper", "own")
        )
        main, rooms = resources[0], np.array([each.room for each in resources])
        width = _level_width(main, len(graph.items))
        bridges = uses - own[graph.heads]
        self.levels = Levels(width, int(width != main.grain), rooms * (1 + _MARGIN), bridges)
        self.top, self.own = int(self.levels.rooms[0] / width), main.own

        is_open = np.append((lower <= upper)[:-1].all(axis=1), True)
        is_usable = (lower[graph.tails] + uses <= upper[graph.heads]).all(axis=1)
        is_usable &= is_open[graph.tails] & is_open[graph.heads]
        arcs = np.flatnonzero(is_usable)

        brought, taken = (positions[k] for k in graph.exchange) if graph.exchange else (0, 0)
        start, never = lower[-1].copy(), np.full(len(lower), np.inf)
        back_lower, back_upper = rooms - upper + own, self.levels.rooms - lower + own
        lower[-1] = 0.0
        ahead = Limits(uses, start, lower, upper, brought, taken, 0, never, 0.0, 0.0, 0.0)
        back = Limits(
            bridges + own[graph.tails], back_lower[-1], back_lower, back_upper, taken, brought, 0, never, 0.0, 0.0, 0.0
        )
        if clock := graph.clock:
            time = resources[positions[clock.resource]]
            ahead = ahead._replace(
                clock=positions[clock.resource],
                due=clock.due - time.origin,
                late_cost=clock.late_cost,
                wait_cost=clock.wait_cost,
                last_wait=float(time.lower.max()),
            )
            # Backward labels then only give bounds, which the leading resources alone make cheap.
            parts = {name: getattr(back, name)[..., :leading].copy() for name in ("uses", "start", "lower", "upper")}
            back = back._replace(raised=0, floor=0, **parts)
        is_long = all(each.room > _MANY_STOPS * each.own.mean() for each in resources if each.is_limiting)
        self.is_long_in_windows = is_long and main.has_waits
        self.is_two_way = graph.clock is None
        self.forwards = self._direction(ahead, arcs, graph.tails, graph.heads)
        self.backwards = self._direction(back, arcs, graph.heads, graph.tails)
        self.mirror = self._mirror(arcs) if self.is_two_way and not graph.exchange else None

    def _direction(self, limits: Limits, arcs: Ints, origins: Ints, targets: Ints) -> Direction:
        shifts = np.minimum(limits.uses[arcs, 0] / self.levels.width, self.top + 1).astype(np.int64)
        order = np.argsort(targets[arcs] * (self.top + 2) + shifts, kind="stable")
        return Direction(limits, arcs[order], origins[arcs[order]], targets[arcs[order]], shifts[order])

    def _mirror(self, arcs: Ints) -> Ints | None:
        graph, ahead, back = self.graph, self.forwards.limits, self.backwards.limits

        def are_alike(one: Floats2, other: Floats2) -> bool:
            return bool(np.isclose(one, other, rtol=0, atol=4 * _MARGIN * self.levels.rooms).all())

        windows = [(ahead.start, back.start), (ahead.lower[:-1], back.lower[:-1]), (ahead.upper[:-1], back.upper[:-1])]
        if not all(are_alike(*pair) for pair in windows):
            return None
        tails, heads = graph.tails[arcs], graph.heads[arcs]
        one, other = arcs[np.lexsort((heads, tails))], arcs[np.lexsort((tails, heads))]
        if (graph.tails[one] != graph.heads[other]).any() or (graph.heads[one] != graph.tails[other]).any():
            return None
        mirror = np.arange(len(graph.tails))
        mirror[one] = other
        return mirror if are_alike(ahead.uses[one], back.uses[other]) else None
