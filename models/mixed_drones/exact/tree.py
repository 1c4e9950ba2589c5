"""The tree: it dives from the node with the least bound until that dive is pruned."""

import heapq
import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from bnp.engine.protocol import Pricer
from bnp.engine.run import Run
from bnp.engine.solutions import FRACTIONAL
from bnp.models.mixed_drones.exact.branches import Branch
from bnp.models.mixed_drones.exact.branching import Brancher, Step, is_whole
from bnp.models.mixed_drones.exact.generation import Generation
from bnp.models.mixed_drones.exact.master import Solution, Start
from bnp.models.mixed_drones.exact.one_tour import bound_with_tour
from bnp.pricing.patterns.batteries import packed
from bnp.pricing.patterns.network import Network, Trip, drains, whole_plan, within
from bnp.pricing.patterns.ring_star import all_links, tour_of

ACCELERATIONS = ("completion-bounds", "smoothing", "strong-branching", "root-fixing", "enumeration")
# The waiting nodes may take this share of the memory. The search then goes on depth first, which adds few.
_MEMORY_SHARE = 0.1
# A whole tour is searched by itself after so many branches in a row that each raise the LP by less than this share.
_FLAT_BRANCHES, _FLAT = 3, 1e-7


class _Node(NamedTuple):
    bound: float
    order: int  # the newest is the least
    branch: Branch
    start: Start
    step: Step | None = None
    flat_branches: int = 0


def bound_by_users_pricers(net: Network, users: Sequence[Pricer], run: Run) -> None:
    """The root alone, since the tree would bring in patterns of ours."""
    net, ceiling = _in_scale(net, run)
    links = all_links(net, may_merge=True)
    generation = Generation(net, links, ceiling, run, users, with_ours=False)
    bound, _ = generation.solve(Branch.root(net, links), generation.first_start())
    run.statistics.root_bound = max(run.bound, 0.0)
    run.give_up("unfinished branching" if bound else "unfinished pricing")


def prove(net: Network, run: Run, users: Sequence[Pricer] = ()) -> None:
    """The search starts again whenever the best plan is too cheap for the LP's scale."""
    while not (run.proven or run.obstacle or run.budget.spent):
        _Tree(*_in_scale(net, run), run, users).search()


def _in_scale(net: Network, run: Run) -> tuple[Network, float]:
    """The network without the times that dwarf the best plan, and a cost that every better plan is below."""
    if run.best:
        return within(net, 2 * run.objective), run.objective or 1.0
    longest_legs = net.drive.max(axis=0, initial=0.0, where=np.isfinite(net.drive))
    longest_trips = net.trips.max(axis=(0, 2), initial=0.0, where=np.isfinite(net.trips))
    ceiling = float(1.01 * np.maximum(longest_legs + net.service, longest_trips).sum()) or 1.0
    return within(net, ceiling), ceiling


class _Tree:
    def __init__(self, net: Network, ceiling: float, run: Run, users: Sequence[Pricer]) -> None:
        self._net, self._ceiling, self._run, self._links = net, ceiling, run, all_links(net, may_merge=True)
        self._generation = Generation(net, self._links, ceiling, run, users, with_ours=True)
        self._brancher = Brancher(net, self._links, tries_children=run.uses("strong-branching"))
        self._drains, self._serials = drains(net), count()
        self._weakest_leaf = math.inf

    @property
    def _is_over(self) -> bool:
        """That includes a best plan that has become too cheap for this tree's scale."""
        return self._run.proven or self._run.budget.spent or self._run.objective < self._ceiling / 4

    def search(self) -> None:
        run, generation = self._run, self._generation
        waiting: list[_Node] = []
        dive = [_Node(-math.inf, 0, Branch.root(self._net, self._links), generation.first_start())]
        while waiting or dive:
            run.raise_bound(min(self._weakest_leaf, *(node.bound for node in (*waiting[:1], *dive))))
            if self._is_over:
                return
            node = dive.pop() if dive else heapq.heappop(waiting)
            children = self._children(node) if node.bound < generation.cutoff else []
            if len(waiting) * _bytes(node) < _MEMORY_SHARE * run.budget.memory:
                while len(children) > 1:
                    heapq.heappush(waiting, children.pop(0))
            dive += children
        run.raise_bound(self._weakest_leaf)
        if not self._is_over:
            run.give_up("numerical trouble")

    def _children(self, node: _Node) -> list[_Node]:
        """A node that is neither pruned nor split stays as a leaf, whose bound still counts."""
        run, generation = self._run, self._generation
        run.statistics.nodes += 1
        proven, solution = generation.solve(node.branch, node.start)
        bound = max(node.bound, proven.value if proven else -math.inf)
        if node.start.basis is None:
            run.statistics.root_bound = max(run.bound, 0.0)
        if solution and node.step:
            self._brancher.learn(node.step, min(solution.value, 1.002 * generation.cutoff))
        if bound >= generation.cutoff:
            return []
        if proven and solution and not run.budget.spent:
            branch = proven.narrowed(generation.cutoff) if run.uses("root-fixing") else node.branch
            start = generation.master.start_of(branch)
            is_flat = node.step and solution.value - node.step.parents_value < _FLAT * solution.value
            flat = (node.flat_branches + 1) % _FLAT_BRANCHES if is_flat else 0
            children = self._close_tour(branch, solution) if is_flat and not flat else None
            if children is not None or (children := self._split(branch, solution)) is not None:
                kept = (child for child in children if not child[0].is_empty)
                return [_Node(bound, -next(self._serials), child, start, step, flat) for child, step in kept]
        if bound < generation.cutoff:
            self._weakest_leaf = min(self._weakest_leaf, bound)
        return []

    def _close_tour(self, branch: Branch, solution: Solution) -> Sequence[tuple[Branch, Step | None]] | None:
        """Settle the plans with the solution's tour, if it is whole. Each child lacks its own first link of it."""
        uses = solution.uses.round()
        if not self._run.uses("enumeration") or abs(solution.uses - uses).max() > FRACTIONAL or is_whole(solution):
            return None
        tour = tour_of(self._links, uses)
        if len(tour) - 1 < uses.sum() or (bound := bound_with_tour(self._net, tour, branch.may_fly, self._run)) is None:
            return None
        self._weakest_leaf, children = min(self._weakest_leaf, bound), []
        for link in np.flatnonzero(uses > branch.least_uses).tolist():
            without, branch = branch.split_on_link(self._links, link, uses[link] - 0.5)
            children.append((without, None))
        return children

    def _split(self, branch: Branch, solution: Solution) -> Sequence[tuple[Branch, Step | None]] | None:
        """None if the solution is a plan, which is then offered, or if there is no way to split it."""
        net, generation = self._net, self._generation
        if not is_whole(solution):
            return self._brancher.children(branch, solution, generation.master, generation.cutoff)
        if solution.value >= generation.cutoff:
            return None
        trips: list[Trip] = []
        for drone, by_trip in enumerate(np.moveaxis(self._drains, 2, 0)):
            flown = sorted(np.argwhere(solution.flown[:, :, drone] > 0.5).tolist(), key=lambda at: -by_trip[*at])
            first, end = net.first_cell[drone : drone + 2].tolist()
            cells = packed([by_trip[*at] for at in flown], end - first, net.charge[drone], self._run.budget)
            if cells is None:
                return None if self._run.budget.spent else _without_one_of(flown, drone, branch)
            trips += [Trip(stop, customer, first + cell) for (stop, customer), cell in zip(flown, cells, strict=True)]
        self._run.offer(whole_plan(net, tour_of(self._links, solution.uses), trips))
        return None


def _without_one_of(flown: Sequence[Sequence[int]], drone: int, branch: Branch) -> list[tuple[Branch, None]]:
    """No plan has all of these trips, which do not fit the batteries. Each child has its own first one to lack."""
    children = []
    for stop, customer in flown:
        without, branch = branch.split_on_trips(stop, customer, drone)
        children.append((without, None))
    return children


def _bytes(node: _Node) -> int:
    return 2 * node.branch.most_uses.nbytes + node.branch.may_fly.nbytes + 2 * node.start.patterns.drones.nbytes
