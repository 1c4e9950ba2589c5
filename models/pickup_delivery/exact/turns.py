"""The default proof, in which branch-and-price over groups, the search on arcs and the heuristic take turns.

The first is the quicker where routes are short and use few stations, and the second where they are long or use many.
No count of sites tells which it will be, so the turns grow, and each one's length follows what the last one gained.
With about 20 customers or fewer, the search on sets ends each round.
"""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial

import numpy as np

from bnp.engine.run import Run
from bnp.engine.tree import Tree
from bnp.models.pickup_delivery.exact.branch_and_price import group_problem, preprocess_kinds
from bnp.models.pickup_delivery.exact.by_sets import SetSearch
from bnp.models.pickup_delivery.exact.relaxations.search import ArcSearch
from bnp.models.pickup_delivery.exact.start import Start
from bnp.models.pickup_delivery.exact.trucks_alone import by_paths, is_trucks_alone, most_sites
from bnp.models.pickup_delivery.heuristic.rounds import Heuristic
from bnp.pricing.arcs.separation import Flow
from bnp.pricing.groups.network import has_clock, pays_for_waiting, without_slack_dues
from bnp.pricing.groups.preprocessing import Preprocessed

# "stand-in-bound" is a released name. It switched off the bound that the arc relaxation has replaced.
ACCELERATIONS = ("group-master", "arc-relaxation", "set-search", "stand-in-bound")
MOST_SITES = 1500
# Trucks alone: the most customers and stops on a route for the pulse, and the most stops for labels without a clock.
_MOST_FOR_THE_PULSE, _SHORT_ROUTE, _LONG_ROUTE = 40, 12, 40
# An instance is small up to this many customers. The groups then go first, since they often end the proof at once.
# With few stations their first turn is long.
_MOST_IF_SMALL, _FEW_STATIONS = 35, 12
# Turns are multiples of a unit of time, which grows by this factor each round.
_GROWTH = 1.5
# The length of a turn: for a search that leads, one that is slow with the best bound, and one that is behind.
_LEADING, _SLOW, _BEHIND = 3.0, 1.0, 0.5
# The same for the heuristic, if its last turn found a better plan and if not.
_FRUITFUL, _FRUITLESS = 0.5, 0.15
# The arcs are gaining if a turn closes the first share of their gap. Before they have a bound, their gap counts as the
# second share of the run's, so that their first turn must close most of what the simple bounds leave.
_GOOD_GAIN, _FIRST_GAP = 0.2, 0.17
# The sets' turn over the rest of its round: while they lead, and otherwise with few customers and with more. With few
# they end the proof at once or seldom, and with more their tables take long and their bound rises late.
_SETS_LEADING, _SETS_FEW, _SETS_MANY, _FEW_FOR_SETS = 8.0, 0.6, 4.0, 16


class _Groups:
    """The engine's tree, which is built at its first turn."""

    def __init__(self, start: Start, preprocessed: Callable[[], list[Preprocessed] | None], run: Run) -> None:
        self._start, self._preprocessed, self._run = start, preprocessed, run
        self._tree: Tree | None = None
        self.bound, self.is_finished = -math.inf, False

    def solve(self, seconds: float) -> None:
        """A pricing round that is cut short is lost, so a tree that has the best bound may run over."""
        run = self._run
        if self._tree is None and (preps := self._preprocessed()) is not None:
            self._tree = Tree(group_problem(self._start, preps, run), run)
        if (tree := self._tree) is not None:
            with run.budget.slice(seconds, overtime=seconds, earns_overtime=lambda: tree.bound >= run.bound) as budget:
                tree.solve(budget)
            self.bound = max(self.bound, tree.bound)
        self.is_finished = tree is None or tree.is_finished


class _Turns:
    """In each round the groups and the arcs go first, then the heuristic, and then the sets."""

    def __init__(self, start: Start, run: Run) -> None:
        net, preprocessed = start.net, cache(partial(preprocess_kinds, start, run))
        self._start, self._run, self._unit = start, run, min(0.2 + net.customers**2 / 400, 3.0)
        self._groups, self._arcs = _Groups(start, preprocessed, run), ArcSearch(start, preprocessed, run)
        self._sets = SetSearch(start, preprocessed, run) if SetSearch.suits(start, run) else None
        self._is_small = net.customers <= _MOST_IF_SMALL
        self._has_few_stations = net.depot - net.customers <= _FEW_STATIONS
        self._has_few_for_sets = net.customers <= _FEW_FOR_SETS
        # Only the sets' bounds see what waiting costs.
        self._sets_lead = any(map(pays_for_waiting, start.nets))
        self._lengths: dict[_Groups | ArcSearch, float] = {}
        # The groups' pricers know neither docks at customers nor hovering.
        if run.uses("group-master") and not any(each.hover or not each.first_dock for each in start.nets):
            self._lengths[self._groups] = _LEADING if self._has_few_stations else _SLOW
        if run.uses("arc-relaxation"):
            self._lengths[self._arcs] = _SLOW
        self._arcs_are_gaining, self._heuristic_length = False, _FRUITFUL
        self._guide: Flow | None = None

    @property
    def _is_over(self) -> bool:
        return self._run.proven or self._run.budget.spent

    def take_all(self) -> None:
        has_arcs_alone = list(self._lengths) == [self._arcs] and not self._sets
        while (self._lengths or self._sets) and not self._is_over:
            started = time.monotonic()
            for search in list(self._lengths)[:: 1 if self._is_small else -1]:
                self._search(search)
                if self._is_over:
                    return
            self._set_lengths()
            self._plan()
            self._search_sets(max(self._unit, time.monotonic() - started))
            self._unit *= _GROWTH
        if has_arcs_alone and self._arcs.is_out_of_reach and not self._is_over:
            self._run.give_up("size limit")

    def _search(self, search: _Groups | ArcSearch) -> None:
        run, arcs = self._run, self._arcs
        # Listing the sorties of a large instance takes long, and must not hold up its first bound.
        if search is not arcs and arcs in self._lengths and arcs.root is None and not self._is_small:
            return
        gap = run.objective - search.bound if search.bound > -math.inf else _FIRST_GAP * (run.objective - run.bound)
        gives_way = self._sets and (self._sets_lead or (self._has_few_for_sets and self._sets.bound == -math.inf))
        search.solve(self._unit * (_BEHIND if gives_way else self._lengths[search]))
        if search is arcs:
            self._arcs_are_gaining = run.objective - arcs.bound < (1 - _GOOD_GAIN) * gap < math.inf

    def _arcs_lead(self) -> bool:
        """Among many stations the groups' pricing ends at once or seldom, so there the best bound is enough."""
        if self._arcs.has_subsets or not (self._is_small or self._arcs.has_root):
            return True
        return self._arcs.bound >= self._run.bound and (self._arcs_are_gaining or not self._has_few_stations)

    def _set_lengths(self) -> None:
        lengths, groups, arcs, bound = self._lengths, self._groups, self._arcs, self._run.bound
        arcs_lead = arcs in lengths and self._arcs_lead()
        if arcs in lengths:
            lengths[arcs] = _LEADING if arcs_lead else _SLOW if arcs.bound >= bound else _BEHIND
        if groups in lengths and arcs_lead:
            lengths[groups] = _LEADING if groups.bound >= bound else _BEHIND
        elif groups in lengths:
            # What a turn leaves unfinished is lost, so these grow faster.
            lengths[groups] = max(_LEADING, 2 * lengths[groups])
        self._lengths = {search: length for search, length in lengths.items() if not search.is_finished}

    def _plan(self) -> None:
        heuristic, root, before = self._start.heuristic, self._arcs.root, self._run.objective
        if heuristic and self._lengths and (self._is_small or root):
            if root is not None and root is not self._guide:
                _guide(heuristic, root)
            heuristic.improve(1000 * self._start.net.customers**2, self._unit * self._heuristic_length)
            self._guide = root
            self._heuristic_length = _FRUITFUL if self._run.objective < before else _FRUITLESS

    def _search_sets(self, seconds_so_far: float) -> None:
        """With few customers, sets that are behind have met loads or launches that their bounds forget, and wait."""
        sets, is_brief = self._sets, self._has_few_for_sets and not self._sets_lead
        if sets and not (is_brief and self._arcs in self._lengths and -math.inf < sets.bound < self._run.bound):
            sets.solve(seconds_so_far * (_SETS_LEADING if self._sets_lead else _SETS_FEW if is_brief else _SETS_MANY))
            self._sets_lead |= sets.bound >= self._run.bound and not self._has_few_for_sets
            self._sets = None if sets.is_finished else sets


def by_turns(start: Start, run: Run) -> None:
    if _suits_paths(start, run):
        is_large = start.net.customers > _MOST_FOR_THE_PULSE
        with start.heuristic.in_background() if start.heuristic and is_large else nullcontext():
            by_paths(start, run)
    else:
        _Turns(start, run).take_all()


def _suits_paths(start: Start, run: Run) -> bool:
    """For trucks alone, but where the pulse or the arcs are the faster.

    That is on a few short routes under priced due times and both kinds of load, and on very long ones with no clock.
    """
    net = without_slack_dues(start.net, run.objective)
    if net.depot >= most_sites(net) or not all(map(is_trucks_alone, start.nets)):
        return False
    stops = max((len(route.items) for route in run.best or ()), default=0)
    if not any(has_clock(without_slack_dues(each, run.objective)) for each in start.nets):
        return stops <= _LONG_ROUTE
    is_priced = net.late_cost < np.inf and np.isfinite(net.due).any() and not net.ready.any()
    has_both_loads = (net.pickup > net.delivery).any() and (net.delivery > net.pickup).any()
    return not (is_priced and has_both_loads and net.customers <= _MOST_FOR_THE_PULSE and stops <= _SHORT_ROUTE)


def _guide(heuristic: Heuristic, flow: Flow) -> None:
    drops = zip(*(part.tolist() for part in (flow.amounts, flow.launches, flow.customers, flow.lands)), strict=True)
    heuristic.guide(flow.links, [(amount, launch, [customer], land) for amount, launch, customer, land in drops])
