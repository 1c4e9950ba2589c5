"""The rows and columns that a relaxation has generated, and how the idle ones go.

The rows are one for each customer, then the pricer's own, then the cuts and branches.
"""

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.first_order import FirstOrderLp
from bnp.engine.growing_lp import Entries, SimplexLp
from bnp.engine.run import Run
from bnp.kernels.jit import Flags, Floats, Floats2
from bnp.models.shared.relaxation.setting import Chains, Setting
from bnp.pricing.arcs.columns import Columns, Parts
from bnp.pricing.arcs.cuts import Cuts
from bnp.pricing.arcs.shifts import time_spent

# Rows and columns go after this many rounds out of use, once there are enough of them.
_MOST_IDLE_ROUNDS = 6


class RestrictedMaster:
    """The pricer's own rows are at most `uppers`. Each row keeps its dual at the centre, which looks best so far."""

    def __init__(self, setting: Setting, uppers: Floats, run: Run, chains: Chains | None) -> None:
        self._setting, self._run, self._chains = setting, run, chains
        customers, sites = len(setting.skip_costs), len(setting.depth)
        solver = setting.solver or (FirstOrderLp if setting.is_rough else SimplexLp)
        self._lp, self._first_cut = solver(setting.magnitude), customers + len(uppers)
        covers, own = np.ones(customers), np.zeros(len(uppers))
        self._lp.add_rows(Entries.none(), np.append(covers, own), np.append(covers, uppers))
        # The first column meets every row by itself, at more than a plan costs, so the LP is always feasible.
        self._lp.add_columns(Entries.of(covers[:, None]), np.array([2 * setting.magnitude]))
        self._parts, self._cuts = Columns.none().parts, Cuts.none(sites)
        self._centre = np.zeros(self._first_cut)
        self._idle_rows, self._idle_columns = np.zeros(self._first_cut), np.zeros(1)
        self._is_branch = np.zeros(self._first_cut, dtype=np.bool_)
        skippable = np.flatnonzero(np.isfinite(setting.skip_costs))
        depot = np.full(len(skippable), sites - 1)
        self.add(Columns.of(setting.skip_costs[skippable], Parts(np.arange(len(skippable)), depot, depot, skippable)))
        self._lasting_columns = len(self._lp.costs)

    @property
    def parts(self) -> Parts:
        return self._parts

    def add(self, columns: Columns, *, for_good: bool = False) -> None:
        """Columns that are `for_good` must come before all others."""
        self._add_columns(columns, self._entries(columns))
        if for_good:
            self._lasting_columns = len(self._lp.costs)

    def value_with(self, row: Cuts, budget: Budget) -> float:
        """The LP's value with one more row, and without pricing. It is no bound."""
        return self._lp.value_with(self._block(row)[0], row.lower[0], row.upper[0], budget) + self._setting.overhead

    def _coefficients(self, cuts: Cuts, parts: Parts, columns: int) -> Floats2:
        block, timed = cuts.coefficients(parts, columns), np.flatnonzero(cuts.timed)
        if self._chains and len(timed):
            spent = time_spent(cuts.sets[timed], parts, self._chains.shift_shares(parts))
            block[timed] -= [np.bincount(parts.owners, by_part, columns) for by_part in spent]
        return block

    def _entries(self, columns: Columns) -> Entries:
        customers, size = len(self._setting.skip_costs), len(columns.costs)
        covers, in_cuts = columns.parts.covers(customers, size), self._coefficients(self._cuts, columns.parts, size)
        return Entries.joined(
            [Entries.of(covers), columns.entries.moved(customers), Entries.of(in_cuts).moved(self._first_cut)]
        )

    def _add_columns(self, columns: Columns, entries: Entries) -> None:
        self._parts = Parts.joined([self._parts, columns.parts.moved(len(self._lp.costs))])
        self._lp.add_columns(entries, columns.costs)
        self._idle_columns = np.append(self._idle_columns, np.zeros(len(columns.costs)))
        self._run.statistics.columns += len(columns.costs)

    def _block(self, cuts: Cuts) -> Floats2:
        block = self._coefficients(cuts, self._parts, len(self._lp.costs))
        block[:, 0] = np.where(np.isfinite(cuts.lower), cuts.lower, cuts.upper)
        return block

    def _add_rows(self, cuts: Cuts, is_branch: bool) -> None:
        block = self._block(cuts)
        self._lp.add_rows(Entries.of(block), cuts.lower, cuts.upper)
        self._cuts, zeros = Cuts.joined([self._cuts, cuts]), np.zeros(len(block))
        self._centre, self._idle_rows = np.append(self._centre, zeros), np.append(self._idle_rows, zeros)
        self._is_branch = np.append(self._is_branch, np.full(len(block), is_branch))

    def _drop_idle(self, values: Floats, duals: Floats) -> Floats:
        """Returns the duals of the rows that stay."""
        self._idle_rows = np.where((duals == 0) & ~self._is_branch, self._idle_rows + 1, 0)
        self._idle_columns = np.where(values > self._lp.idle, 0, self._idle_columns + 1)
        # The centre keeps a trace of every dual that it has seen.
        is_central = abs(self._centre) > 1e-3 * abs(self._centre).mean()
        rows = (self._idle_rows < (3 if self._lp.is_rough else _MOST_IDLE_ROUNDS)) | is_central
        rows[: self._first_cut] = True
        columns, wanted = np.ones(len(values), dtype=np.bool_), 500 + 2 * rows.sum()
        if len(columns) > 1.5 * wanted:
            entries = self._lp.entries
            reduced = self._lp.costs - np.bincount(entries.columns, entries.values * duals[entries.rows], len(values))
            columns = (self._idle_columns < _MOST_IDLE_ROUNDS) | (reduced.argsort().argsort() < wanted)
            columns |= reduced <= self._lp.tolerance
            columns[: self._lasting_columns] = True
        if (~rows).sum() > 20 + 0.2 * len(rows) or (~columns).sum() > 0.25 * len(columns):
            self._keep(rows, columns)
            return np.asarray(duals[rows])
        return duals

    def _keep(self, rows: Flags, columns: Flags) -> None:
        self._lp.keep(rows, columns)
        self._cuts, self._centre = self._cuts.take(rows[self._first_cut :]), self._centre[rows]
        self._idle_rows, self._is_branch = self._idle_rows[rows], self._is_branch[rows]
        self._parts, self._idle_columns = self._parts.kept(columns), self._idle_columns[columns]
