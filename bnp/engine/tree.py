"""What happens at each node of SCIP's tree: price, close by enumeration if the gap allows, cut, and branch.

SCIP chooses the nodes and solves the LPs, but no bound is taken from it. A node's bound comes from its certificates
alone, and the tree's is the least over its leaves. So a node that SCIP drops for a wrong reason loses the proof, and
cannot make a false one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bnp.engine import plugins
from bnp.engine.branching import FRACTIONAL, strongest
from bnp.engine.budget import Budget
from bnp.engine.central import central_duals
from bnp.engine.closing import Closer, search_known_columns
from bnp.engine.columns import Batch, Column
from bnp.engine.diving import dive
from bnp.engine.generation import Certificate, Generation
from bnp.engine.master import Constraint, Master
from bnp.engine.plugins import Verdict
from bnp.engine.pool import lowest_few, set_reduced_costs
from bnp.engine.protocol import Decision, Duals, Problem, Request, Row, Solution
from bnp.engine.run import Run
from bnp.engine.side_lp import SideLp

# Cutting stops at a node when this many rounds together close less than this share of its gap.
_STALL_ROUNDS, _STALL_SHARE = 3, 0.04
_SIDE_COLUMNS = 1000
# The root starts again from its best columns and binding cuts when it holds this many times what it would keep.
_BLOAT = 3
_DIVE_EVERY = 25
# Central duals are sought among this many columns, and may fall this share short of the LP's value.
_CENTRAL_COLUMNS, _CENTRAL_SLACK = 3000, 2e-8
# Columns are fixed again when the gap is this share of what it was.
_REFIX_SHARE = 0.85


@dataclass
class _Node:
    fewest: int
    most: int
    bound: float = -math.inf
    decisions: tuple[Decision, ...] = ()
    rows: tuple[Row, ...] = ()
    constraints: tuple[Constraint, ...] = ()  # those of `rows`
    centre: Duals | None = None
    depth: int = 0
    fixed_gap: float = math.inf  # the gap when columns were last fixed


def solve_problem(problem: Problem, run: Run, node_limit: float = math.inf) -> None:
    """Search for better solutions than the run's, and raise its bound, until the two meet or the budget ends."""
    Tree(problem, run, run.budget, run.raise_bound, node_limit=node_limit).solve()


def solve_root(problem: Problem, run: Run) -> Certificate | None:
    """For a problem with no brancher, which ends its own proof: the duals with the best bound."""
    tree = Tree(problem, run, run.budget, run.raise_bound)
    tree.solve()
    return tree.certificate


class Tree:
    """One branch-and-price search. `report` is told each bound on the solutions that would improve the run's."""

    def __init__(
        self,
        problem: Problem,
        run: Run,
        budget: Budget,
        report: Callable[[float], None],
        *,
        pool_size: int | None = None,
        node_limit: float = math.inf,
    ) -> None:
        self._problem, self._run, self._budget, self._report = problem, run, budget, report
        self._is_main = report == run.raise_bound
        self._node_limit, self._node_count = node_limit, 0
        self._node = _Node(problem.fewest, problem.most)
        self._waiting: dict[int, _Node] = {}
        self._finished_bound = math.inf
        self._closer = Closer(problem, run, budget, pool_size, partial(_search_pool, run, budget))
        self._restart: tuple[Sequence[Column], Sequence[Row]] | None = (problem.columns, problem.cuts)
        self._may_restart = True
        self._cut_bounds: list[float] = []
        self._generation = Generation(problem, run, problem.fewest, problem.most, problem.centre)
        self._master: Master

    @property
    def certificate(self) -> Certificate | None:
        return self._generation.best

    def solve(self) -> None:
        if self._problem.fewest > self._problem.most:
            self._report(math.inf)
            return
        self._count_node()
        while self._restart and not self._budget.spent:
            (columns, cuts), self._restart = self._restart, None
            magnitude = self._run.objective if self._run.best else self._problem.magnitude
            self._master = Master(self._problem, columns, cuts, magnitude)
            self._master.model.setParam("limits/time", min(self._budget.remaining, 1e20))
            self._lower_cutoff()
            plugins.optimize(self._master, self)

    def focus(self, number: int) -> None:
        if number in self._waiting:
            self._finished_bound = min(self._finished_bound, self._node.bound)
            node = self._node = self._waiting.pop(number)
            self._generation = Generation(self._problem, self._run, node.fewest, node.most, node.centre)
            self._cut_bounds = []
            self._count_node()
            self._master.focus(node.constraints, node.decisions)
            self._raise_bound(node.bound)

    def price(self, farkas: bool) -> Verdict:
        if not farkas:
            self._take_whole_lp()
        if self._budget.spent or self._node_count > self._node_limit:
            return Verdict.ABORT
        if self._is_closed():
            return Verdict.CLOSED
        self._run.statistics.pricing_rounds += 1
        # SCIP's own tolerance is 1e-7, after scaling.
        tolerance = 1e-9 if farkas else 1e-6 / self._master.scale
        request = Request(self._duals_to_price(farkas, tolerance), self._budget, self._node.decisions, tolerance)
        columns = self._generation.improving_columns(request, self._master.is_new, self._is_settled)
        self._run.end_round(request.duals, None if farkas else self._master.value, len(columns), self._node.depth)
        self._lower_cutoff()
        if self._is_closed():
            return Verdict.CLOSED
        if columns:
            self._run.statistics.columns += self._master.add_columns(columns)
            return Verdict.CHANGED
        if farkas or self._budget.spent or self._generation.latest is None:
            # No pricer could finish, so the proof ends here. The columns so far may still hold a better solution.
            self._improve()
            return Verdict.ABORT
        return Verdict.NOTHING

    def separate(self, separator: Any) -> Verdict:
        certificate = self._generation.latest
        if self._budget.spent:
            return Verdict.ABORT
        if certificate is None:
            return Verdict.NOTHING
        solution = self._master.solution()
        if not self._cut_bounds and self._node_count % _DIVE_EVERY == 1:
            self._improve()
        self._cut_bounds.append(certificate.bound)
        self._fix_columns(certificate)
        if not self._is_closed() and self._should_split_count(solution):
            # Branching on the count gains more than any cut.
            return Verdict.NOTHING
        if self._is_closed() or self._close(certificate):
            return Verdict.CLOSED
        if self._budget.spent or self._should_restart(certificate.request.duals):
            return Verdict.ABORT
        for source in () if self._has_stalled() else self._problem.separators:
            if added := sum(self._master.add_cut(cut, separator) for cut in source.separate(solution)):
                self._run.statistics.cuts += added
                self._may_restart = True
                return Verdict.CHANGED
        return Verdict.NOTHING

    def branch(self, has_lp: bool) -> Verdict:
        if self._budget.spent or not has_lp or self._problem.brancher is None:
            return Verdict.ABORT
        if self._is_closed():
            return Verdict.CLOSED
        solution, node = self._master.solution(), self._node
        count = float(solution.values.sum())
        if self._should_split_count(solution):
            children = [replace(node, most=math.floor(count)), replace(node, fewest=math.ceil(count))]
        elif splits := self._problem.brancher.splits(solution):
            split = splits[0]
            if len(splits) > 1 and self._run.uses("strong-branching"):
                split = strongest(splits, self._side_lp(), self._run.cutoff - node.bound, self._budget)
            children = [_with_choice(node, choice) for choice in split]
        else:
            self._take_whole_sets(solution)
            return Verdict.CLOSED
        for child in children:
            self._add_child(child)
        node.bound = math.inf  # its children stand for it now
        return Verdict.CHANGED

    def take_solution(self) -> None:
        self._offer(Batch.of(self._master.best_solution()))

    def _duals_to_price(self, farkas: bool, tolerance: float) -> Duals:
        duals, node = self._master.duals(farkas), self._node
        if farkas or not self._problem.centres_duals:
            return duals
        target = min(self._master.value * (1 - _CENTRAL_SLACK), self._run.objective)
        batch, counts = self._best_columns(duals, _CENTRAL_COLUMNS), (node.fewest, node.most)
        central = central_duals(
            batch, self._problem.item_count, counts, list(duals.rows), target, self._problem.overhead
        )
        # A column that the master holds must not seem to improve it, or pricing would end on a weak bound.
        if central and central.reduced_costs(self._best_columns(central, 1)).min(initial=0.0) >= -tolerance:
            return central
        return duals

    def _count_node(self) -> None:
        self._node_count += 1
        self._run.statistics.nodes += 1

    def _add_child(self, child: _Node) -> None:
        model = self._master.model
        scip_node = model.createChild(0, model.getLocalEstimate())
        model.chgVarLbNode(scip_node, self._master.count, child.fewest)
        model.chgVarUbNode(scip_node, self._master.count, child.most)
        for row in child.rows[len(self._node.rows) :]:
            child.constraints += (self._master.add_branching_row(row, scip_node),)
        self._waiting[scip_node.getNumber()] = replace(child, centre=self._generation.centre, depth=child.depth + 1)

    def _raise_bound(self, bound: float) -> None:
        self._node.bound = max(self._node.bound, bound)
        self._report(min(self._node.bound, self._finished_bound, *(node.bound for node in self._waiting.values())))

    def _is_closed(self) -> bool:
        return self._node.bound >= self._run.cutoff

    def _lower_cutoff(self) -> None:
        model = self._master.model
        if (limit := self._run.cutoff * self._master.scale) < model.getObjlimit():
            model.setObjlimit(limit)

    def _is_settled(self, certificate: Certificate) -> bool:
        self._raise_bound(certificate.bound)
        if certificate.request.duals.farkas:
            return self._is_closed()
        statistics = self._run.statistics
        if self._is_main and not self._node.depth:
            statistics.root_bound = max(statistics.root_bound or 0.0, min(certificate.bound, self._run.objective))
        if self._problem.enumerate_early and not self._is_closed():
            # Listing a slightly wider gap now is cheaper than more exact rounds first.
            value = self._master.value
            is_near = value - certificate.bound <= 0.5 * (self._run.cutoff - value)
            if is_near and certificate.lowest < -2 * certificate.request.tolerance:
                self._improve()
                return not self._should_split_count(self._master.solution()) and self._close(certificate)
        return self._is_closed()

    def _close(self, certificate: Certificate) -> bool:
        self._closer.close(certificate, self._raise_bound, self._is_closed)
        self._lower_cutoff()
        return self._is_closed()

    def _fix_columns(self, certificate: Certificate) -> None:
        fixer = self._problem.fixer
        gap = self._run.cutoff - certificate.bound
        if fixer and gap < _REFIX_SHARE * self._node.fixed_gap and not self._is_closed():
            self._node.fixed_gap = gap
            decision = fixer.fix(certificate.request, certificate.threshold(self._run.cutoff))
            if decision:
                # Each fixing includes the one before it.
                others = (each for each in self._node.decisions if type(each) is not type(decision))
                self._node.decisions = (*others, decision)

    def _should_split_count(self, solution: Solution) -> bool:
        count = solution.values.sum()
        return self._problem.splits_count and abs(count - round(count)) > 10 * FRACTIONAL

    def _has_stalled(self) -> bool:
        if len(self._cut_bounds) <= _STALL_ROUNDS:
            return False
        before, now = self._cut_bounds[-1 - _STALL_ROUNDS], self._cut_bounds[-1]
        gap = min(self._run.cutoff - before, 0.05 * abs(before))
        return now - before <= _STALL_SHARE * (1 + self._node.depth) * gap

    def _best_columns(self, duals: Duals, count: int) -> Batch:
        """The master's allowed columns with the least reduced costs."""
        batch = self._master.batch
        allowed = Request(duals, self._budget, self._node.decisions).allowed(batch)
        reduced = np.where(allowed, set_reduced_costs(batch, duals), np.inf)
        return batch.take(lowest_few(reduced, count, np.finfo(float).max))

    def _should_restart(self, duals: Duals) -> bool:
        """SCIP never drops a column, so a root that has grown slow is built again.

        A new cut must come between two restarts. A degenerate root can grow as large again on its way back to the
        same bound, and would never get further.
        """
        kept = _SIDE_COLUMNS + 5 * self._problem.item_count
        is_bloated = (
            len(self._master.columns) > _BLOAT * kept or self._master.cut_count > _BLOAT * len(duals.rows) + 100
        )
        if is_bloated and self._may_restart and not self._node.depth and self._run.uses("restarts"):
            self._may_restart = False
            self._restart = (self._best_columns(duals, kept).columns(), list(duals.rows))
        return self._restart is not None

    def _side_lp(self) -> SideLp:
        duals, node, item_count = self._master.duals(), self._node, self._problem.item_count
        batch = self._best_columns(duals, _SIDE_COLUMNS + 2 * item_count)
        rows = dict.fromkeys([*self._problem.rows, *duals.rows, *node.rows])
        return SideLp(batch, item_count, (node.fewest, node.most), rows, self._master.value)

    def _improve(self) -> None:
        """Look for a better solution among the master's columns."""
        if self._budget.spent or not self._master.is_solved:
            return
        if self._run.uses("restricted-master") and not self._problem.rows:
            search_known_columns(self._master.batch, self._master.duals(), self._problem, self._run, self._budget)
        if self._run.uses("diving"):
            dive(self._side_lp(), self._problem, self._run)
        self._lower_cutoff()

    def _take_whole_lp(self) -> None:
        """SCIP would report a whole solution only once pricing has ended, which may be after the time limit."""
        if self._master.value < self._run.cutoff and (solution := self._master.solution()).values.min(initial=1) > 0.5:
            self._offer(solution.batch)
            self._lower_cutoff()

    def _take_whole_sets(self, solution: Solution) -> None:
        """The sets in use are a partition, and its cheapest columns cost no more than the LP."""
        self._offer(solution.batch.take(np.flatnonzero(solution.values > 1e-3)).cheapest_by_set())

    def _offer(self, batch: Batch) -> None:
        if self._problem.is_solution(batch):
            self._run.offer(batch.columns())


def _search_pool(run: Run, budget: Budget, problem: Problem, size: int, report: Callable[[float], None]) -> None:
    Tree(problem, run, budget, report, pool_size=size).solve()


def _with_choice(node: _Node, choice: Row | Decision) -> _Node:
    if isinstance(choice, Row):
        return replace(node, rows=(*node.rows, choice))
    return replace(node, decisions=(*node.decisions, choice))
