"""The search on arcs and sorties: the relaxation's root, and then branching and enumeration side by side.

Which is the quicker differs from one instance to the next. Each has a thread, or else a share of the time.
"""

import math
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.run import Run
from bnp.kernels.shortest_paths import shortest_from
from bnp.models.pickup_delivery.exact import bounds
from bnp.models.pickup_delivery.exact.relaxations.closing import Closer
from bnp.models.pickup_delivery.exact.relaxations.deepening import by_duals, by_subsets, tighten
from bnp.models.pickup_delivery.exact.relaxations.nodes import NodeCloser
from bnp.models.pickup_delivery.exact.start import Start
from bnp.models.shared.relaxation.master import ROOT_PATIENCE, Master, Patience
from bnp.models.shared.relaxation.setting import MOST_SITES_FOR_THE_SIMPLEX, Branch, Chains, Setting
from bnp.models.shared.relaxation.tree import ArcTree, Progress
from bnp.pricing.arcs.columns import DRIVEN, Columns
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.arcs.least_costs import LeastCosts, best_of_kinds, least_costs, least_of
from bnp.pricing.arcs.pricer import ArcPricer
from bnp.pricing.arcs.separation import Flow
from bnp.pricing.groups.network import Network, pays_for_waiting, rough_cost
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.promises.labelling import Labelling, can_label
from bnp.pricing.groups.promises.pricer import LoosenedGroupPricer
from bnp.pricing.groups.promises.subsets import MOST_CUSTOMERS, fits_subsets
from bnp.pricing.operations.chains import plans_within
from bnp.pricing.operations.relaxed import SingleDropPricer, has_operations

ACCELERATIONS = ("arc-branching", "group-relaxation", "subset-bounds", "operations", "shift-cuts")
# For the root's first stage, and for a later one that a tighter follows.
_FIRST, _LATER = Patience(rounds=3, share=0.1), Patience(rounds=10, share=0.02)
# Where the LP is solved roughly, any stage may be the last to end in time.
_ROUGH = Patience(rounds=12, share=0.01)
# With more customers, listing all sorties may take long, and waits until the root has its bound.
_MOST_FOR_A_TABLE = 35
_KNOWN_GROUPS = 1500
_SHORT_ROUTE = 15
# The tree moves to the loosened groups, whose nodes are slower, if their root closes this share of the gap.
_GAIN_FOR_A_NEW_TREE = 0.25

# A way to raise the bound, which pauses after each short step: the root, the tree, or an enumeration.
Way = Iterator[Progress]


class ArcSearch:
    """`solve` may be called again and again, and goes on where it stopped.

    `preprocessed` gives the sorties of each kind of truck in use, or None if they are too many.

    Attributes
    ----------
    bound
        Its own, which the run's may exceed.
    root
        The root's solution, once one of its stages has ended.
    has_root
        Whether the last of those stages has ended.
    has_subsets
        Whether customers are so few that it bounds by subsets, which seldom fails.
    is_out_of_reach
        Whether the instance is too large for it to give more than a bound, with any memory.
    """

    def __init__(self, start: Start, preprocessed: Callable[[], Sequence[Preprocessed] | None], run: Run) -> None:
        self._start, self._preprocessed, self._run = start, preprocessed, run
        fewest, most = start.counts
        # Where the number of trucks is settled, their fixed cost would only blur the rest.
        self._overhead = min(net.fixed_cost for net in start.nets) if fewest == most else 0.0
        # Arcs know nothing of waiting. Where that is paid, wages and fixed costs have a bound of their own.
        self._has_waits = any(map(pays_for_waiting, start.nets))
        # The ways that are still open, each with the time that it has had over its priority.
        self._seconds: dict[Way, float] = {self._solve_root(): 0.0}
        self.bound, self.has_root, self.has_subsets = -math.inf, False, False
        self.root: Flow | None = None
        self.is_out_of_reach = self._has_waits and start.net.customers > MOST_CUSTOMERS

    @property
    def is_finished(self) -> bool:
        return not self._seconds

    def solve(self, seconds: float) -> None:
        """The step in hand is finished even if the seconds are up, though not if the run's budget ends."""
        with self._run.budget.slice(seconds) as budget:
            while self._seconds and not (budget.spent or self._run.proven):
                if 1 < len(self._seconds) <= budget.threads:
                    budget.map(partial(self._follow, budget), self._seconds)
                else:
                    self._step(min(self._seconds, key=self._seconds.__getitem__))

    def _follow(self, budget: Budget, way: Way) -> None:
        while way in self._seconds and not (budget.spent or self._run.proven):
            self._step(way)

    def _step(self, way: Way) -> None:
        started, progress = time.monotonic(), next(way, None)
        if progress is None:
            del self._seconds[way]
            return
        self._seconds[way] += (time.monotonic() - started) / progress.priority
        self.bound = max(self.bound, progress.bound)
        self._run.raise_bound(progress.bound)

    def _solve_root(self) -> Way:
        run = self._run
        nets = [self._without_overhead(net) for net in self._start.nets if net.most_trucks and net.most_served]
        if not nets:
            # No truck can serve anybody, so all are skipped.
            yield Progress(math.fsum(self._start.net.skip_cost[: self._start.net.customers]))
            return
        overhead = self._start.counts[1] * self._overhead
        if self._has_waits:
            overhead = bounds.least_fixed_costs_and_wages(self._start.nets, self._start.reaches)
            nets = [net._replace(fixed_cost=0.0, wage=0.0) for net in nets]
        setting, root = self._setting(nets, overhead), Branch.root(nets[0].depot + 1, *self._start.counts)
        leasts = [least_costs(net, run.budget.flag) for net in nets]
        if is_chained := len(nets) == 1 and has_operations(nets[0]) and run.uses("operations"):
            master, has_sorties = (yield from self._on_operations(nets[0], leasts[0], setting, root)), True
        else:
            master, has_sorties = yield from self._on_arcs(nets, leasts, setting, root)
        self.has_root = True
        run.statistics.root_bound = max(run.statistics.root_bound or 0.0, min(self.bound, run.objective))
        # Branches on drops and their enumeration need whole sorties.
        if has_sorties and not setting.is_rough:
            needs_lists = not is_chained or _lists_help_operations(nets[0], run)
            self._start_ways(setting, master, cache(partial(self._kinds, leasts)), needs_lists)
        else:
            self.is_out_of_reach = True

    def _converge(self, master: Master, patience: Patience) -> Way:
        while master.iterate(self._run.budget, patience):
            yield Progress(master.bound)
        self.root = master.flow
        yield Progress(master.bound)

    def _on_operations(
        self, net: Network, least: LeastCosts, setting: Setting, root: Branch
    ) -> Generator[Progress, None, Master]:
        pricer = SingleDropPricer(net, least.legs, self._run.budget.flag)
        chains = Chains(pricer.shift_shares, partial(plans_within, self._start.nets[net.kind]))
        master = Master(setting, pricer, root, self._run, chains)
        master.add(Columns.joined([pricer.first_columns(), pricer.known(self._run.best or ())]))
        if setting.is_rough:
            # Arcs give a first bound far sooner, and their cuts are a good start.
            arcs = self._arcs_master(ArcPricer([net], least, setting.is_rough, self._run.budget.flag), setting, root)
            yield from self._converge(arcs, _FIRST)
            master.follow(arcs)
        yield from self._converge(master, _ROUGH if setting.is_rough else ROOT_PATIENCE)
        return master

    def _arcs_master(self, pricer: ArcPricer, setting: Setting, root: Branch) -> Master:
        master = Master(setting, pricer, root, self._run)
        master.add(pricer.first_columns())
        return master

    def _on_arcs(
        self, nets: Sequence[Network], leasts: Sequence[LeastCosts], setting: Setting, root: Branch
    ) -> Generator[Progress, None, tuple[Master, bool]]:
        """Also says whether its last stage had whole sorties, or needed none."""
        run, pricer = self._run, ArcPricer(nets, least_of(leasts), setting.is_rough, self._run.budget.flag)
        master, stages = self._arcs_master(pricer, setting, root), pricer.stages
        patiences = [_LATER if stage else _FIRST for stage in range(len(stages))] + [ROOT_PATIENCE]
        for listed, patience in zip([*stages, None], patiences, strict=True):
            yield from self._converge(master, _ROUGH if setting.is_rough else patience)
            if listed is not None:
                preps = self._preprocessed() if len(nets) == 1 and nets[0].customers <= _MOST_FOR_A_TABLE else None
                table = preps[0].sorties if preps else None
                pricer.list_sorties(listed, table, run.uses("completion-bounds"), run.budget)
                master.drop_columns(master.parts.customers != DRIVEN)
        return master, bool(stages) or not any(net.drones for net in nets)

    def _start_ways(
        self, setting: Setting, arcs: Master, kinds: Callable[[], Sequence[Labelling] | None], needs_lists: bool
    ) -> None:
        """Each has a closer of its own, so that they can run at once."""
        run, root = self._run, arcs.branch
        closer = self._closer(kinds) if needs_lists or not run.uses("arc-branching") else None
        # Prices that leave out the wages cannot list groups, which pay them.
        in_nodes = None if self._has_waits else NodeCloser(partial(self._closer, kinds), needs_lists, run)
        tree = ArcTree(arcs, in_nodes, run)

        def enumerate_at_root(closer: Closer, bound: float, earnings: Earnings, groups: Master | None) -> Way:
            if groups:
                yield from tighten(groups, run)
            if groups and groups.bound > bound:
                is_far_better = groups.bound - bound > _GAIN_FOR_A_NEW_TREE * (run.objective - bound)
                bound, earnings = groups.bound, groups.earnings
                if is_far_better and bound > tree.bound:
                    tree.start_again(groups)
            yield from by_duals(closer, bound, earnings, run)

        if closer and run.uses("subset-bounds") and fits_subsets(closer.kinds, run.budget.memory // 2):
            self._seconds[by_subsets(closer, self._start.counts[1], run)], self.has_subsets = 0.0, not self._has_waits
        elif closer and arcs.bound > -math.inf and not self._has_waits:
            groups = self._groups(setting, root, arcs, closer) if run.uses("group-relaxation") else None
            self._seconds[enumerate_at_root(closer, arcs.bound, arcs.earnings, groups)] = 0.0
        if run.uses("arc-branching"):
            self._seconds[tree.steps()] = 0.0

    def _kinds(self, leasts: Sequence[LeastCosts]) -> list[Labelling] | None:
        """None if groups cannot be listed. `leasts` are those of the root."""
        run = self._run
        preps = self._preprocessed() if run.uses("enumeration") else None
        if not preps or not all(map(can_label, preps)):
            return None
        preps = [replace(prep, net=self._without_overhead(prep.net)) for prep in preps]
        if self._has_waits:
            leasts = [least_costs(prep.net, run.budget.flag) for prep in preps]
        return [Labelling(*kind, run.uses("completion-bounds")) for kind in zip(preps, leasts, strict=True)]

    def _closer(self, kinds: Callable[[], Sequence[Labelling] | None]) -> Closer | None:
        return Closer(self._start, listed, self._overhead, self._run) if (listed := kinds()) else None

    def _groups(self, setting: Setting, root: Branch, arcs: Master, closer: Closer) -> Master:
        """The master of the loosened groups, which starts from the arcs' cuts and the heuristic's groups."""
        pricer = LoosenedGroupPricer([kind.prep for kind in closer.kinds], self._run.budget.flag)
        known = self._start.groups
        master = Master(setting, pricer, root, self._run)
        master.add(pricer.station_legs(), for_good=True)
        master.follow(arcs)
        groups = [*(self._run.best or ()), *map(known.column, range(min(len(known), _KNOWN_GROUPS)))]
        master.add(pricer.known(groups, self._overhead))
        return master

    def _without_overhead(self, net: Network) -> Network:
        return net._replace(fixed_cost=net.fixed_cost - self._overhead)

    def _setting(self, nets: Sequence[Network], overhead: float) -> Setting:
        run, net, most = self._run, best_of_kinds(nets), self._start.counts[1]
        magnitude = run.objective - overhead if run.best else 10 * most * max(map(rough_cost, nets))
        return Setting(
            skip_costs=net.skip_cost[: net.customers],
            # The rounding of capacity cuts needs each load to fit, and an optional order's need not.
            shares=np.minimum(np.array([net.delivery, net.pickup]) / net.truck_capacity, 1.0),
            depth=shortest_from(net.drive, net.depot),
            overhead=overhead,
            magnitude=magnitude if magnitude > 0 else 1.0,
            is_rough=net.depot > MOST_SITES_FOR_THE_SIMPLEX,
        )


def _lists_help_operations(net: Network, run: Run) -> bool:
    """Operations know no time of day and no pickups, and like arcs they are weak on short routes."""
    is_short = max((len(group.items) for group in run.best or ()), default=0) <= _SHORT_ROUTE
    return bool(is_short or net.ready.any() or np.isfinite(net.due).any() or net.pickup.any())
