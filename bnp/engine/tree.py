"""The search. At each node: price, close by enumeration if the gap allows, cut, and branch.

A node's bound comes from its certificates alone, and the tree's is the least over its leaves. So a leaf that is given
up for any reason loses the proof, and cannot make a false one.
"""

import heapq
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from bnp.engine.branching import ShareBrancher, count_splits, limit_splits, strongest
from bnp.engine.budget import Budget
from bnp.engine.closing import Closer, Report, search_known_columns
from bnp.engine.cutting import Cutting
from bnp.engine.diving import deepest, dive, dives_with_pricing
from bnp.engine.generation import Generation, Outcome
from bnp.engine.node import Choice, Node
from bnp.engine.prices import Certificate
from bnp.engine.problem import Problem
from bnp.engine.protocol import Solution
from bnp.engine.run import Run
from bnp.engine.solutions import offer

# The master's columns are searched for a solution at one node in so many.
_IMPROVE_EVERY = 25
# A count that has no limit is branched on only down to this depth.
_COUNT_DEPTH = 3
# Dives with pricing get this share of the tree's rounds. While a solution at the bound is all that is missing they get
# a larger one, up to so many rounds for each row. Where the tree can do no more, they get so many more.
_DIVING_SHARE, _URGENT_SHARE, _URGENT_PER_ROW, _LAST_DIVING = 0.15, 2.0, 25, 3000
# Strong branching at a node takes about as long as this many rounds.
_ROUNDS_PER_NODE = 30
# One turn of diving starts at most this many searches.
_SEARCHES_AT_ONCE = 10
# Columns are fixed again when the gap is this share of what it was.
_REFIX_SHARE = 0.85


def solve_problem(problem: Problem, run: Run, node_limit: float = math.inf) -> None:
    """Search for better solutions than the run's, and raise its bound, until the two meet or the budget ends."""
    Tree(problem, run).solve(run.budget, node_limit)


def solve_root(problem: Problem, run: Run) -> Certificate | None:
    """For a problem with no brancher, which ends its own proof: the duals with the best bound."""
    tree = Tree(problem, run)
    tree.solve(run.budget)
    return tree.certificate


class Tree:
    """One branch-and-price search, best bound first.

    `report` is told each bound on the solutions that would improve the run's. By default the run itself is.
    """

    def __init__(self, problem: Problem, run: Run, report: Report | None = None, pool_size: int | None = None) -> None:
        self._problem, self._run, self._report, self._is_main = problem, run, report or run.raise_bound, not report
        self._root = Node.root(problem)
        self._serials, self._attempts = count(), count()
        self._waiting: list[tuple[float, int, int, Node]] = []
        self._push(self._root)
        self._node_count = 0
        # By the id of a waiting node, the search of its pool that a budget has cut short.
        self._paused: dict[int, Callable[[Budget], bool]] = {}
        self._cutting = Cutting(problem.separators, run, may_withdraw=problem.brancher is not None)
        # The least bound of a leaf that is done with, and why it is not closed.
        self._weakest: tuple[float, str | None] = (math.inf, None)
        self._closer = Closer(problem, run, pool_size, Tree)
        self._dives: Iterator[bool] | None = None
        self._dive_rounds, self._first_round = 0, run.statistics.pricing_rounds
        self._budget, self._started = run.budget, time.monotonic()
        self._generation: Generation
        self.certificate: Certificate | None = None
        self.bound = -math.inf

    @property
    def is_finished(self) -> bool:
        return not self._waiting

    def solve(self, budget: Budget, node_limit: float = math.inf) -> None:
        """Search until the budget ends, or so many nodes have been seen. A later call goes on from there."""
        run, self._budget, self._dives = self._run, budget, None
        if run.objective == 0 and not self._problem.has_negative_costs:
            run.raise_bound(0.0)
        while self._waiting and not budget.spent and self._node_count < node_limit:
            node = heapq.heappop(self._waiting)[-1]
            paused = self._paused.pop(id(node), None)
            if max(node.bound, run.bound) >= run.cutoff:
                self._finish(node.bound)
            else:
                self._visit(node, paused, may_branch=self._node_count + 1 < node_limit)
            if self._root.is_costless and run.best is not None:
                # A ray of the LP is one of the whole solutions too, once it is scaled to whole numbers.
                run.is_unbounded, self._waiting = True, []
                return
            self._publish(math.inf)
        if self._is_main and self.is_finished and run.bound < run.cutoff and (obstacle := self._weakest[1]):
            self._dive_on(self._root, _LAST_DIVING + self._dive_rounds)
            if run.bound < run.cutoff:
                run.give_up(obstacle)

    def _visit(self, node: Node, paused: Callable[[Budget], bool] | None, may_branch: bool) -> None:
        self._node_count += 1
        self._run.statistics.nodes += 1
        generation = self._generation = Generation(self._problem, self._run, node, self._budget)
        self._closer.paused = None if paused is None or paused(self._budget) else paused
        outcome = self._price_and_cut()
        if not node.depth and not node.is_costless:
            self.certificate = generation.best or self.certificate
            self._root = generation.successor() if self._problem.dives_with_pricing else self._root
        if outcome is Outcome.CLOSED or generation.is_closed:
            self._finish(generation.bound)
        elif outcome is Outcome.STOPPED or self._budget.spent:
            later = generation.successor()
            self._push(later)
            if self._closer.paused:
                self._paused[id(later)] = self._closer.paused
        elif outcome is Outcome.UNBOUNDED:
            self._root, self._waiting, self._paused = replace(Node.root(self._problem), is_costless=True), [], {}
            self._push(self._root)
        elif outcome is Outcome.UNPROVEN:
            # The other nodes would fare no better. The columns so far may still hold a better solution.
            self._improve()
            bound = min([generation.bound, *(waiting[0] for waiting in self._waiting[:1])])
            self._finish(bound, "unfinished pricing" if generation.lacks_claim else "memory limit")
            self._waiting = []
        elif obstacle := self._dead_end(outcome):
            self._finish(generation.bound, obstacle)
        elif self._problem.brancher is None:
            self._finish(generation.bound)
        elif may_branch:
            self._branch()
        else:
            self._push(generation.successor())

    def _dead_end(self, outcome: Outcome) -> str | None:
        """Why branching cannot close the node, if so."""
        generation, master = self._generation, self._generation.master
        is_beyond = not master.is_solved or (master.value >= self._run.cutoff and not generation.node.is_costless)
        if outcome is Outcome.STUCK and generation.latest:
            if any(request.excluded for request in generation.latest.requests):
                return "unfinished branching"
            if is_beyond:
                return "unfinished pricing"
        return "numerical trouble" if is_beyond else None

    def _price_and_cut(self) -> Outcome:
        generation = self._generation
        self._cutting.start_node()
        is_first = True
        while True:
            outcome = self._converge()
            if outcome not in (Outcome.CONVERGED, Outcome.STUCK) or not generation.master.is_solved:
                return outcome
            solution, certificate = generation.master.solution(), generation.latest
            if is_first and self._node_count % _IMPROVE_EVERY == 1:
                self._improve()
            is_first = False
            if certificate is None or generation.is_closed:
                return outcome
            self._fix_columns(certificate)
            if self._splits_count(solution):
                # Branching on a count gains more than any cut.
                return outcome
            self._close(certificate)
            is_open = generation.master.is_solved and not generation.is_closed and not self._budget.spent
            if not is_open or not self._cutting.cut(generation, solution, certificate.bound):
                return outcome

    def _converge(self) -> Outcome:
        if (seconds := self._cutting.seconds_to_price) < self._budget.remaining:
            with self._budget.slice(seconds) as part:
                outcome = self._generation.converge(self._watch, part)
            if outcome is not Outcome.STOPPED or self._budget.spent:
                return outcome
            self._cutting.withdraw(self._generation)
        return self._generation.converge(self._watch)

    def _branch(self) -> None:
        generation, master, run = self._generation, self._generation.master, self._run
        splits = self._splits(master.solution())
        if generation.is_closed or not splits:
            is_stuck = generation.latest is not None and generation.latest.leaves_room(master.tolerance)
            self._finish(generation.bound, "unfinished pricing" if is_stuck else "numerical trouble")
            return
        parent = replace(generation.successor(), depth=generation.node.depth + 1)
        split = splits[0]
        if len(splits) > 1 and run.uses("strong-branching") and not parent.is_costless and generation.widen():
            split = strongest(splits, master, run.cutoff, self._budget)
        for choice in reversed(split):
            self._push(parent.with_choice(choice))
        self._publish(math.inf)
        is_urgent = run.cutoff - run.bound < run.grain or run.best is None
        rounds = run.statistics.pricing_rounds - self._first_round - self._dive_rounds
        extra = min(
            _URGENT_SHARE * (rounds + _ROUNDS_PER_NODE * self._node_count), _URGENT_PER_ROW * self._problem.item_count
        )
        self._dive_on(parent, _DIVING_SHARE * rounds + is_urgent * extra)

    def _splits(self, solution: Solution) -> Sequence[tuple[Choice, Choice]]:
        problem, generation, master = self._problem, self._generation, self._generation.master
        assert problem.brancher, "a problem without one ends at the root"
        if splits := self._splits_count(solution) or limit_splits(master, 0, len(problem.plain)):
            return splits
        splits = [*problem.brancher.splits(solution)]
        if len(problem.subproblems) > 1 and (problem.splits_count or not splits):
            splits += ShareBrancher(len(problem.subproblems), problem.item_sides.is_item).splits(solution)
        if not splits and problem.item_sides.is_item.all():
            # The sets in use may be a partition, whose cheapest columns cost no more than the LP.
            offer(problem, self._run, solution.batch.take(np.flatnonzero(solution.values > 1e-3)).cheapest_by_set())
        # Branching on a count that has no limit could go on for ever.
        if not splits and (generation.node.counts[-1].upper < math.inf or generation.node.depth < _COUNT_DEPTH):
            splits = count_splits(generation.node.counts, solution)
        return splits or limit_splits(master, len(problem.plain), len(master.columns))

    def _splits_count(self, solution: Solution) -> list[tuple[Choice, Choice]]:
        return count_splits(self._generation.node.counts, solution) if self._problem.splits_count else []

    def _push(self, node: Node) -> None:
        """Among equal bounds the deepest and latest comes first, which reaches solutions, unless it follows a ray."""
        may_plunge = node.depth <= deepest(self._problem) and not node.is_costless
        heapq.heappush(
            self._waiting, (node.bound, -node.depth if may_plunge else node.depth, -next(self._serials), node)
        )

    def _finish(self, bound: float, obstacle: str | None = None) -> None:
        if bound < self._weakest[0]:
            self._weakest = (bound, obstacle)

    def _publish(self, in_focus: float) -> None:
        self.bound = min(in_focus, self._weakest[0], self._waiting[0][0] if self._waiting else math.inf)
        self._report(self.bound)

    def _raise_bound(self, bound: float) -> None:
        self._generation.raise_bound(bound)
        self._publish(self._generation.bound)

    def _watch(self, certificate: Certificate) -> None:
        generation, master, run = self._generation, self._generation.master, self._run
        self._publish(generation.bound)
        if not math.isfinite(certificate.bound):
            return
        if self._is_main and not generation.node.depth:
            bound, known = min(certificate.bound, run.objective), run.statistics.root_bound
            least = -math.inf if self._problem.has_negative_costs else 0.0
            run.statistics.root_bound = max(least if known is None else known, bound)
        if self._problem.enumerate_early and not generation.is_closed:
            # Listing a slightly wider gap now is cheaper than more exact rounds first.
            is_near = master.value - certificate.bound <= 0.5 * (run.cutoff - master.value)
            if is_near and certificate.leaves_room(master.tolerance):
                self._improve()
                if not self._splits_count(master.solution()):
                    self._close(certificate)

    def _close(self, certificate: Certificate) -> None:
        spent = time.monotonic() - self._started
        self._closer.close(self._generation, certificate, self._raise_bound, self._budget, spent)

    def _fix_columns(self, certificate: Certificate) -> None:
        generation, node, cutoff = self._generation, self._generation.node, self._run.cutoff
        gap = cutoff - certificate.bound
        if gap < _REFIX_SHARE * node.fixed_gap and len(node.limits) == len(self._problem.plain):
            fixings = dict(node.fixings)
            for number, subproblem in enumerate(self._problem.subproblems):
                request = replace(certificate.requests[number], budget=self._budget)
                threshold = certificate.threshold(cutoff, number)
                fixer = subproblem.fixer if node.counts[number].upper else None
                if fixer and (fixing := fixer.fix(request, threshold)):
                    # Each fixing includes the one before it.
                    fixings[number] = fixing
            generation.node = replace(node, fixings=fixings, fixed_gap=gap)

    def _improve(self) -> None:
        """Look for a better solution among the master's columns."""
        master, problem, run = self._generation.master, self._problem, self._run
        if self._budget.spent or not master.is_solved:
            return
        if run.uses("restricted-master") and problem.is_partition and problem.subproblems:
            search_known_columns(master.batch, master.prices(), self._root.counts, problem, run, self._budget)
        if run.uses("diving") and not problem.dives_with_pricing and not self._generation.is_closed:
            dive(master, problem, run, self._budget)

    def _dive_on(self, node: Node, rounds: float) -> None:
        """Go on diving until all dives have had so many rounds. Those that are exhausted begin again at `node`."""
        run = self._run
        if not self._problem.dives_with_pricing or not run.uses("diving") or self._dive_rounds >= rounds:
            return
        before = run.statistics.pricing_rounds
        for _ in range(_SEARCHES_AT_ONCE):
            if self._dives is None:
                self._dives = dives_with_pricing(self._problem, run, node, self._budget, next(self._attempts))
            for is_dead_end in self._dives:
                self._dive_rounds += max(1, run.statistics.pricing_rounds - before)
                before = run.statistics.pricing_rounds
                is_done = run.bound >= run.cutoff or (node.is_costless and run.best is not None)
                if is_done or (is_dead_end and self._dive_rounds >= rounds):
                    return
            self._dives = None
