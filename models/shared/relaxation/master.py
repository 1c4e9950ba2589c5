"""The rounds of a relaxation, in which columns and cuts are generated together.

Any duals give a bound: their worth at the rows' sides, plus the least that a solution's reduced costs can add up to.
The duals that look best are the centre towards which the LP's are smoothed (Wentges).
"""

import copy
import math
import time
from dataclasses import replace
from itertools import count, repeat
from typing import NamedTuple

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.run import Run
from bnp.kernels.jit import Flags, Floats, Floats2
from bnp.models.shared.relaxation.restricted import RestrictedMaster
from bnp.models.shared.relaxation.setting import Branch, Chains, Setting
from bnp.pricing.arcs.columns import DRIVEN
from bnp.pricing.arcs.cuts import Cuts, Earnings
from bnp.pricing.arcs.protocol import Asked, Priced, RelaxedPricer
from bnp.pricing.arcs.separation import Flow, violated_cuts
from bnp.pricing.arcs.shifts import violated_shift_cuts

# Cuts are sought while the estimate is within this share of the gap from the LP's value.
_NEAR, _ROUGHLY_NEAR = 0.5, 0.8
# The bound is brought up when it is this share of the gap behind, but not before so many times what that last took.
_BEHIND, _WAIT_FACTOR = 0.25, 3.0


class Patience(NamedTuple):
    """Cutting stops when so many rounds together close less than this share of the gap."""

    rounds: int
    share: float


# For the last stage of a root, whose bound and cuts the whole tree starts from.
ROOT_PATIENCE = Patience(rounds=4, share=0.01)


class Master(RestrictedMaster):
    """The LP of one node. Its estimate is the bound that the centre would prove if pricing had missed nothing.

    Attributes
    ----------
    branch, bound, earnings
        The branch in hand, the best bound in it, and the duals that prove it.
    flow, value
        The LP's last solution.
    """

    def __init__(
        self, setting: Setting, pricer: RelaxedPricer, branch: Branch, run: Run, chains: Chains | None = None
    ) -> None:
        super().__init__(setting, pricer.uppers, run, chains)
        self._pricer, self._cut_rounds, self._solution = pricer, 0, (self._parts, np.zeros(len(self._lp.costs)))
        self.flow, self.value = Flow.of(*self._solution, len(setting.depth)), -math.inf
        self._focus(branch)

    def saved(self) -> "Master":
        """A copy that holds no solver and no prices, for `child` to start from."""
        twin = copy.copy(self)
        twin._lp, twin.earnings = self._lp.copy(), replace(self.earnings)
        return twin

    @property
    def saved_bytes(self) -> int:
        return sum(part.nbytes for parts in (self._lp.entries, self._parts, self._cuts, self.flow) for part in parts)

    def child(self, branch: Branch) -> "Master":
        """For a branch whose first rows are those of this one. It starts from this LP's basis and best duals."""
        child = self.saved()
        if branch.closed != self.branch.closed:
            is_closed = (np.column_stack((self._parts.origins, self._parts.targets))[:, None] == branch.closed).all(2)
            child.drop_columns(is_closed.any(axis=1) & (self._parts.customers == DRIVEN))
        child._focus(branch)
        return child

    def _focus(self, branch: Branch) -> None:
        self._add_rows(branch.rows.take(np.arange(self._is_branch.sum(), len(branch.rows.sets))), is_branch=True)
        self.branch, self._cut_values = branch, list[float]()
        self._estimate = self._next_proof = -math.inf
        self.bound, self.earnings = -math.inf, self._earnings(np.zeros(len(self._centre)))

    def follow(self, other: "Master") -> None:
        """Start from the other's cuts, and from its duals if they are for the same branch."""
        duals, is_branch = other._centre[other._first_cut :], other._is_branch[other._first_cut :]
        binding = (duals != 0) & ~is_branch
        self._centre[: len(self._setting.skip_costs)] = other._centre[: len(self._setting.skip_costs)]
        self._centre[self._is_branch] = duals[is_branch]
        self._add_rows(other._cuts.take(binding), is_branch=False)
        self._centre[len(self._centre) - binding.sum() :] = duals[binding]

    def guess(self, covers: Floats) -> None:
        """Start from these duals of the customers' rows."""
        self._centre[: len(covers)] = covers

    def prove_centre(self, effort: int, budget: Budget) -> Priced:
        """Price at the duals that look best, which may bring the bound up to what they promise."""
        return self._price(self._lp.signed(self._centre), effort, budget)

    def drop_columns(self, are_dropped: Flags) -> None:
        """By part."""
        kept = np.ones(len(self._lp.costs), dtype=np.bool_)
        kept[self._parts.owners[are_dropped]] = False
        kept[: self._lasting_columns] = True
        self._keep(np.ones(len(self._centre), dtype=np.bool_), kept)
        self._cut_values, self._estimate = [], -math.inf

    @property
    def driven(self) -> Floats2 | None:
        """The trucks on each leg in the last solution, where legs have a direction."""
        if self._chains is None:
            return None
        (parts, values), trucks = self._solution, np.zeros(self.flow.links.shape)
        np.add.at(trucks, (parts.origins, parts.targets), values[parts.owners] * (parts.customers == DRIVEN))
        return trucks

    def offer_plans(self) -> None:
        """Those that the last solution holds."""
        for plan in self._chains.plans(*self._solution) if self._chains else ():
            self._run.offer(plan)

    def iterate(self, budget: Budget, patience: Patience) -> bool:
        """Solve the LP, price and cut once. False if there is no more to gain here, or the budget has ended."""
        if self._estimate == -math.inf and self._centre.any():
            self.prove_centre(0, budget)
        self._lp.aim(self._centre, self.value - self._estimate if self.value > -math.inf else math.inf)
        if self.bound >= self._run.cutoff or (solution := self._lp.solve(budget)) is None:
            return False
        values, duals = solution
        self.value = float(values @ self._lp.costs) + self._setting.overhead
        self._solution = self._parts, values
        self.flow = Flow.of(self._parts, values * (values > self._lp.noise), len(self._setting.depth))
        duals = self._drop_idle(values, duals)
        has_columns = self._add_improving(duals, budget)
        gap = min(self._run.cutoff, self._setting.overhead + self._setting.magnitude) - self.value
        if self.bound >= self._run.cutoff or budget.spent:
            return False
        self._catch_up(gap, budget)
        near = (_ROUGHLY_NEAR if self._lp.is_rough else _NEAR) * gap
        is_near = not has_columns or self.value - self._estimate <= near
        if self._lp.is_rough:
            if not (is_near or self._lp.has_cheap_rows):
                return True
            self._add_cuts(budget)
            return not self._has_stalled(patience, gap)
        if is_near and not self._has_stalled(patience, gap) and self._add_cuts(budget):
            return True
        if gap > 0 and self.value - self.bound <= patience.share * gap / 4:
            return False
        return has_columns or self._add_improving(duals, budget, first_effort=1)

    def _has_stalled(self, patience: Patience, gap: float) -> bool:
        values = self._cut_values
        if len(values) > patience.rounds and values[-1] - values[-1 - patience.rounds] <= patience.share * gap:
            return True
        values.append(max([self._estimate, *values[-1:]]))
        return False

    def _add_cuts(self, budget: Budget) -> bool:
        setting, self._cut_rounds = self._setting, self._cut_rounds + 1
        most = 40 + len(setting.depth) // 3
        if setting.separate:
            cuts = setting.separate(self.flow)
        else:
            cuts = violated_cuts(self.flow, setting.shares, setting.depth, most, self._cut_rounds, budget.flag)
        if self._chains and self._run.uses("shift-cuts"):
            parts, values = self._solution
            spent = self._chains.shift_shares(parts) * values[parts.owners]
            cuts = Cuts.joined([cuts, violated_shift_cuts(self.flow.links, parts, spent, setting.depth)])
        self._add_rows(cuts, is_branch=False)
        self._run.statistics.cuts += len(cuts.sets)
        return bool(len(cuts.sets))

    def _catch_up(self, gap: float, budget: Budget) -> None:
        """Where quick pricing leaves the bound far behind, spend a share of the rounds' time on proving the centre."""
        started = time.monotonic()
        if self._estimate - self.bound > _BEHIND * abs(gap) and started >= self._next_proof:
            for effort in count(1):
                priced = self.prove_centre(effort, budget)
                self.add(priced.columns)
                if priced.is_final or self._estimate - self.bound <= _BEHIND * abs(gap) / 2 or budget.spent:
                    break
            self._next_proof = time.monotonic() + _WAIT_FACTOR * (time.monotonic() - started)

    def _add_improving(self, duals: Floats, budget: Budget, first_effort: int = 0) -> bool:
        """At no effort, smoothed duals come first. Otherwise the effort rises until there is a column."""
        is_smoothed = self._estimate > -math.inf and not self._lp.has_cheap_rows and self._run.uses("smoothing")
        weights = [self._pricer.smoothing * share for share in (1.0, 0.6) if is_smoothed and self._pricer.smoothing]
        tries = zip(repeat(0.0), count(first_effort)) if first_effort else zip([*weights, 0.0], repeat(0))
        for weight, effort in tries:
            priced = self._price(self._lp.signed(duals + weight * (self._centre - duals)), effort, budget)
            columns, size = priced.columns, len(self._lp.costs)
            if self._lp.is_rough:
                # The same parts may come in a cheaper order.
                known = self._parts.keys(size) + self._lp.costs.view(np.int64)
                found = columns.parts.keys(len(columns.costs)) + columns.costs.view(np.int64)
                columns = columns.only(~np.isin(found, known))
            entries = self._entries(columns)
            earned = np.bincount(entries.columns, entries.values * duals[entries.rows], len(columns.costs))
            if (columns.costs - earned).min(initial=0.0) < -self._lp.tolerance:
                self._add_columns(columns, entries)
                return True
            if (priced.is_final and not weight) or budget.spent or self.bound >= self._run.cutoff:
                break
        return False

    def _price(self, duals: Floats, effort: int, budget: Budget) -> Priced:
        started, customers, earnings = time.monotonic(), len(self._setting.skip_costs), self._earnings(duals)
        own = duals[customers : self._first_cut]
        priced = self._pricer.price(Asked(earnings, own, self.branch.most, self._lp.tolerance, effort, budget))
        skipping = (self._setting.skip_costs - earnings.prizes[:customers]).clip(max=0.0).sum()
        # The margin covers rounding error in the sums.
        worth = float(self._setting.overhead + self._lp.worth(duals) + skipping - 1e-12 * abs(duals).sum())
        if worth + priced.loss > self.bound:
            self.bound, self.earnings = worth + priced.loss, earnings
            self._limit_trucks()
        if worth + priced.likely_loss > self._estimate or (duals == self._centre).all():
            self._estimate, self._centre = worth + priced.likely_loss, duals
        self._run.statistics.pricing_rounds += 1
        self._run.statistics.pricing_seconds += time.monotonic() - started
        return priced

    def _limit_trucks(self) -> None:
        """Safe because each truck past a row's least number adds that row's dual to the bound."""
        cuts, duals = self.earnings.cuts, self.earnings.duals
        counts_trucks = cuts.sets[:, :-1].all(axis=1) & ~cuts.weights.any(axis=1) & (cuts.timed == 0) & (duals > 0)
        most = cuts.lower[counts_trucks] + max(0.0, self._run.cutoff - self.bound) / duals[counts_trucks] + 1e-6
        self.branch = replace(self.branch, most=int(most.min(initial=self.branch.most)))

    def _earnings(self, duals: Floats) -> Earnings:
        by_cut, branch = duals[self._first_cut :], self.branch
        covers = duals[: len(self._setting.skip_costs)]
        cuts = self._cuts.take(by_cut != 0)
        return Earnings(covers, cuts, by_cut[by_cut != 0], branch.may_stop, branch.may_fly, branch.closed)
