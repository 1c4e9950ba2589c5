"""The search: the root of the relaxation, and then a tree whose nodes are closed by their bound or by enumeration.

Which of the two is quicker differs from one instance to the next, so each has its share of the time.
"""

import heapq
import math
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.run import Run
from bnp.kernels.shortest_paths import shortest_from
from bnp.models.pickup_delivery.exact.relaxations.branching import Brancher
from bnp.models.pickup_delivery.exact.relaxations.closing import Closer, Prices
from bnp.models.pickup_delivery.exact.relaxations.master import Branch, Master, Setting
from bnp.models.pickup_delivery.exact.start import Start
from bnp.pricing.arcs.cuts import DRIVEN, Cuts, Earnings
from bnp.pricing.arcs.least_costs import best_of_kinds, least_costs, least_of
from bnp.pricing.arcs.pricer import ArcPricer
from bnp.pricing.arcs.separation import Flow
from bnp.pricing.groups.network import Network, rough_cost
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.promises.labelling import Labelling, can_label
from bnp.pricing.groups.promises.pricer import GroupPricer
from bnp.pricing.groups.promises.subsets import fits_subsets, plan_bounds

ACCELERATIONS = ("arc-branching", "group-relaxation", "subset-bounds")
# Cutting stops when a few rounds close less than this share of the gap: before sorties are listed, at the root, and
# in the tree.
_ROUGH_STALL, _ROOT_STALL, _NODE_STALL = 0.1, 0.01, 0.15
_MOST_SITES_FOR_THE_SIMPLEX = 170
# With more customers, listing all sorties may take long, and waits until the root has its bound.
_MOST_FOR_A_TABLE = 35
# The loosened groups start from so many true ones, and are given up if they cannot close this share of the gap.
_KNOWN_GROUPS, _LEAST_GAIN, _GROUP_STALL = 1500, 0.1, 0.04
_NODE_WORK, _MOST_WORK = 6_000_000, 10_000_000_000
_LEADERS_FACTOR = 3.0
_SHARES = (0.125, 0.25, 0.5, 1.0)
# A deeper list is not begun if its labels, growing as the last one's did, would pass the second number.
_FEW_LABELS, _MOST_LABELS = 20_000, 30_000_000
# After a failure at a node, enumeration waits until the gap is this share of what it was. That limit
# then grows by a factor at each node.
_RETRY_SHARE, _PATIENCE = 0.8, 1.01


class Search:
    """`solve` may be called again and again, and goes on where it stopped.

    `preprocessed` gives the sorties of each kind of truck in use, or None if they are too many.

    Attributes
    ----------
    bound
        Its own, which the run's may exceed.
    root
        The root's solution, once it is there.
    """

    def __init__(self, start: Start, preprocessed: Callable[[], Sequence[Preprocessed] | None], run: Run) -> None:
        self._start, self._preprocessed, self._run = start, preprocessed, run
        fewest, most = start.counts
        # Where the number of trucks is settled, their fixed cost would only blur the rest.
        self._overhead = min(net.fixed_cost for net in start.nets) if fewest == most else 0.0
        self._steps = self._search()
        self._kinds: list[Labelling] = []
        self._closer = Closer(start, self._overhead, run)
        self._serials = count()
        self._waiting: list[tuple[float, int, Branch]] = []
        self._weakest_leaf = self._widest = math.inf
        self.bound, self.is_finished = -math.inf, False
        self.root: Flow | None = None

    def solve(self, budget: Budget) -> None:
        """The step in hand is finished even if `budget` ends, though not if the run's does."""
        while not (budget.spent or self.is_finished or self._run.proven):
            self.is_finished = not next(self._steps, False)

    def _raise_bound(self, bound: float) -> bool:
        self.bound = max(self.bound, bound)
        self._run.raise_bound(bound)
        return True

    def _search(self) -> Iterator[bool]:
        run, (fewest, most) = self._run, self._start.counts
        nets = [self._without_overhead(net) for net in self._start.nets if net.most_trucks and net.most_served]
        if not nets:
            return
        net, least, overhead = best_of_kinds(nets), {net.kind: least_costs(net) for net in nets}, most * self._overhead
        setting = Setting(
            skip_costs=net.skip_cost[: net.customers],
            shares=np.minimum(np.array([net.delivery, net.pickup]) / net.truck_capacity, 1.0),
            depth=shortest_from(net.drive, net.depot),
            overhead=overhead,
            magnitude=(run.objective - overhead if run.best else 10 * most * max(map(rough_cost, nets))) or 1.0,
            is_rough=net.depot > _MOST_SITES_FOR_THE_SIMPLEX,
        )
        everywhere = np.ones(net.depot + 1, dtype=np.bool_)
        beyond_depot = (np.arange(net.depot + 1) < net.depot)[None]
        fleet = [Cuts.on_entries(beyond_depot, fewest, math.inf), Cuts.on_entries(beyond_depot, -math.inf, most)]
        root = Branch(Cuts.joined(fleet), most, everywhere, everywhere)
        pricer = ArcPricer(nets, least_of(list(least.values())), setting.is_rough)
        master = Master(setting, pricer, root, run)
        master.add(pricer.first_columns())
        for listed in pricer.stages:
            yield from self._converge(master, _ROUGH_STALL, math.inf)
            self.root = master.flow
            preps = self._preprocessed() if len(nets) == 1 and net.customers <= _MOST_FOR_A_TABLE else None
            pricer.list_sorties(listed, preps[0].sorties if preps else None, run.uses("completion-bounds"), run.budget)
            master.drop_columns(master.parts.customers != DRIVEN)
        yield from self._converge(master, _ROOT_STALL, math.inf)
        self.root = master.flow
        run.statistics.root_bound = max(run.statistics.root_bound or 0.0, min(self.bound, run.objective))
        preps = self._preprocessed() if run.uses("enumeration") else None
        if preps and all(map(can_label, preps)):
            lessened = (replace(prep, net=self._without_overhead(prep.net)) for prep in preps)
            self._kinds = [Labelling(prep, least[prep.net.kind], run.uses("completion-bounds")) for prep in lessened]
        ways = [self._branch(master, root)] if run.uses("arc-branching") and not setting.is_rough else []
        if self._kinds and run.uses("subset-bounds") and fits_subsets(self._kinds, run.budget.memory // 2):
            ways.append(self._enumerate_by_subsets())
        elif self._kinds and master.bound > -math.inf:
            ways.append(self._enumerate_at_root(setting, root, master))
        yield from self._share_time(ways)

    def _without_overhead(self, net: Network) -> Network:
        return net._replace(fixed_cost=net.fixed_cost - self._overhead)

    def _converge(self, master: Master, stall_share: float, elsewhere: float) -> Iterator[bool]:
        """`elsewhere` bounds the plans outside the master's branch."""
        while master.iterate(self._run.budget, stall_share):
            yield self._raise_bound(min(master.bound, elsewhere))
        yield self._raise_bound(min(master.bound, elsewhere))

    def _share_time(self, ways: Sequence[Iterator[bool]]) -> Iterator[bool]:
        """The way that last raised the bound has the larger share."""
        seconds, leader = dict.fromkeys(ways, 0.0), None
        while seconds:
            way, started, before = min(seconds, key=seconds.__getitem__), time.monotonic(), self.bound
            if next(way, False):
                seconds[way] += (time.monotonic() - started) / (_LEADERS_FACTOR if way is leader else 1.0)
                leader = way if self.bound - before > 0.002 * (self._run.objective - before) else leader
            else:
                del seconds[way]
            yield True

    def _prices(self, bound: float, earnings: Earnings) -> Prices:
        return Prices(bound, [(kind, kind.moves_to_list(earnings, self._run.budget)) for kind in self._kinds])

    def _enumerate_at_root(self, setting: Setting, root: Branch, arcs: Master) -> Iterator[bool]:
        """Under the better duals of the arcs and of the loosened groups. It must begin before the arcs branch."""
        best, run = arcs, self._run
        if run.uses("group-relaxation") and not setting.is_rough and root.most > 1:
            pricer, known = GroupPricer([kind.prep for kind in self._kinds]), self._start.groups
            best = Master(setting, pricer, root, run)
            best.add(pricer.station_legs(), for_good=True)
            best.follow(arcs)
            groups = [*(run.best or ()), *map(known.column, range(min(len(known), _KNOWN_GROUPS)))]
            best.add(pricer.known(groups, self._overhead))
        return self._improve_and_deepen(arcs.bound, arcs.earnings, None if best is arcs else best)

    def _improve_and_deepen(self, bound: float, earnings: Earnings, groups: Master | None) -> Iterator[bool]:
        run = self._run
        # The LP's value falls towards all that the groups can prove.
        while groups and groups.iterate(run.budget, _GROUP_STALL):
            yield self._raise_bound(groups.bound)
            if groups.value - bound < _LEAST_GAIN * (run.objective - bound) < math.inf:
                break
        if groups and groups.bound > bound:
            bound, earnings = groups.bound, groups.earnings
        yield self._raise_bound(bound)
        yield from self._deepen(self._prices(bound, earnings), bound)

    def _enumerate_by_subsets(self) -> Iterator[bool]:
        run, overhead = self._run, self._start.counts[1] * self._overhead
        moves = yield from plan_bounds(self._kinds, self._start.counts[1], run.objective - overhead, run.budget)
        if not run.budget.spent:
            least = min([run.objective, *(overhead + kind.least_of_all(each) for kind, each in moves)])
            yield from self._deepen(Prices(overhead, moves), least)

    def _deepen(self, prices: Prices, floor: float) -> Iterator[bool]:
        """List ever more of the gap above `floor`. A part of it may hold a better plan, and foretells the rest."""
        run, labels = self._run, math.inf
        for share in _SHARES if run.best else (1.0,):
            ceiling = floor + share * (run.objective - floor) if share < 1 else math.inf
            bound = yield from self._closer.search(prices, ceiling, _MOST_WORK)
            if bound is None:
                return
            yield self._raise_bound(bound)
            if self._closer.labels**2 / max(labels, _FEW_LABELS) > _MOST_LABELS:
                return
            labels = self._closer.labels

    def _branch(self, master: Master, root: Branch) -> Iterator[bool]:
        run, brancher = self._run, Brancher(self._start.net.customers)
        branch, bound = root, master.bound
        while True:
            bound = yield from self._close(master, max(bound, master.bound), insists=False)
            children = brancher.children(branch, master, run.cutoff - bound, run.budget) if bound < run.cutoff else []
            for child in children:
                heapq.heappush(self._waiting, (bound, -next(self._serials), child))
            if not children:
                self._weakest_leaf = min(self._weakest_leaf, (yield from self._close(master, bound, insists=True)))
            yield self._raise_bound(self._least_open())
            if not self._waiting or self._weakest_leaf <= self._waiting[0][0]:
                return
            bound, _, branch = heapq.heappop(self._waiting)
            run.statistics.nodes += 1
            master.focus(branch)
            yield from self._converge(master, _NODE_STALL, self._least_open())

    def _least_open(self) -> float:
        return min(self._weakest_leaf, self._waiting[0][0] if self._waiting else math.inf)

    def _close(self, master: Master, bound: float, insists: bool) -> Generator[bool, None, float]:
        """Enumerate at a node, unless that has failed at as small a gap."""
        gap = self._run.cutoff - master.bound
        if not self._kinds or bound >= self._run.cutoff or master.bound == -math.inf:
            return bound
        if gap >= self._widest and not insists:
            self._widest *= _PATIENCE
            return bound
        prices = self._prices(master.bound, master.earnings)
        raised = yield from self._closer.search(prices, math.inf, _MOST_WORK if insists else _NODE_WORK)
        if raised is None and not insists:
            self._widest = _RETRY_SHARE * gap
        return bound if raised is None else max(bound, raised)
