"""Asking every subproblem's pricers about one set of prices, from cheap to exact."""

import math
import time
from collections.abc import Sequence

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch, Column
from bnp.engine.master import Master
from bnp.engine.node import Excluded, Key, Node, key_of
from bnp.engine.prices import Prices
from bnp.engine.problem import Problem
from bnp.engine.protocol import Claim, Pricer, Request
from bnp.engine.statistics import Statistics
from bnp.kernels.jit import Floats2


class Found:
    """The allowed columns that pricers gave, with their coefficients in the master's rows."""

    def __init__(self, columns: Sequence[Column], problem: Problem, node: Node, master: Master) -> None:
        self.batch = Batch.of(columns)
        if len(columns) and not (allowed := node.allowed(self.batch)).all():
            columns = [column for column, is_allowed in zip(columns, allowed.tolist(), strict=True) if is_allowed]
            self.batch = Batch.of(columns)
        self.coefficients: Floats2 = master.coefficients(self.batch) if columns else np.zeros((len(master.rows), 0))
        self.keys = [key_of(column, problem) for column in columns]
        self.new: dict[Key, int] = {key: k for k, key in enumerate(self.keys) if key not in master}

    def improves(self, prices: Prices, tolerance: float) -> bool:
        reduced = prices.reduced_costs(self.batch, self.coefficients)
        return bool(reduced[list(self.new.values())].min(initial=0.0) < -tolerance / 2)

    def add_to(self, master: Master) -> int:
        positions = np.array(list(self.new.values()), dtype=np.int64)
        batch = self.batch if len(positions) == len(self.batch) else self.batch.take(positions)
        master.add_columns(batch, list(self.new), self.coefficients[:, positions])
        return len(positions)


class Inquiry:
    """
    Attributes
    ----------
    lowests
        By subproblem, a proven bound on its reduced costs, or minus infinity.
    least
        By subproblem, the least reduced cost seen, or 0.
    lacks_claim
        Whether a subproblem has no bound because a user's pricer, its last, gave none.
    """

    def __init__(self, problem: Problem, node: Node, master: Master, prices: Prices, budget: Budget) -> None:
        self._problem, self._node, self._master, self.prices = problem, node, master, prices
        count = len(problem.subproblems)
        fixed, excluded = [0.0] * (count + 1), [set[object]() for _ in range(count + 1)]
        for (number, identity), lower, upper in node.limits.values():
            fixed[number] += lower
            excluded[number].update([identity] if upper < math.inf else [])
        self.requests = [
            Request(
                prices.by_subproblem[k],
                budget,
                node.decisions_for(k),
                master.tolerance,
                Excluded(problem, frozenset(excluded[k])) if excluded[k] else None,
                k,
            )
            for k in range(count)
        ]
        # A subproblem whose count is used up can have no further column, so any bound holds for it.
        self.lowests = [0.0 if fixed[k] >= node.counts[k].upper else -math.inf for k in range(count)]
        self.least = [0.0] * count
        self.lacks_claim = any(each.most and not each.pricers for each in problem.subproblems)
        self._claims: list[list[tuple[Pricer, Claim]]] = [[] for _ in range(count)]
        self._rivals: list[list[tuple[Pricer, float]]] = [[] for _ in range(count)]

    @property
    def is_complete(self) -> bool:
        return -math.inf not in self.lowests

    @property
    def is_converged(self) -> bool:
        return min(self.lowests, default=0.0) >= -2 * self._master.tolerance

    def ask(self, level: int, statistics: Statistics) -> Found:
        """Ask the pricer at `level` in each subproblem that may still have an improving column."""
        columns: list[Column] = []
        asked = []
        for number, (subproblem, request) in enumerate(zip(self._problem.subproblems, self.requests, strict=True)):
            if level >= len(subproblem.pricers) or self.lowests[number] >= -2 * request.tolerance:
                continue
            if request.budget.spent:
                break
            started = time.monotonic()
            response = subproblem.pricers[level].price(request)
            statistics.pricing_seconds += time.monotonic() - started
            columns += (column.of_subproblem(number) for column in response.columns)
            asked.append((number, subproblem.pricers[level], response))
        found = Found(columns, self._problem, self._node, self._master)
        least = [math.inf] * len(self.least)
        reduced = self.prices.reduced_costs(found.batch, found.coefficients).tolist()
        for key, value in zip(found.keys, reduced, strict=True):
            if key not in self._node.limits:
                least[key[0]] = min(least[key[0]], value)
        for number, pricer, response in asked:
            self.least[number] = min(self.least[number], least[number])
            self._rivals[number].append((pricer, least[number]))
            if isinstance(response, Claim):
                self._claims[number].append((pricer, response))
            elif response.bound is not None:
                self._take_bound(number, response.bound)
            self._weigh_claims(number, is_last=level + 1 == len(self._problem.subproblems[number].pricers))
        return found

    def _weigh_claims(self, number: int, is_last: bool) -> None:
        for claimant, claim in self._claims[number]:
            for pricer, least in self._rivals[number]:
                if pricer is not claimant:
                    claim.confront(pricer, least)
            # A rival that the clock cut short has not had its say.
            is_heard = len(self._rivals[number]) == 1 or not self.requests[number].budget.spent
            if is_last and is_heard and claim.bound is not None:
                self._take_bound(number, claim.bound)
        if is_last and self._claims[number] and self.lowests[number] == -math.inf:
            self.lacks_claim |= self._claims[number][-1][0] is self._rivals[number][-1][0]

    def _take_bound(self, number: int, bound: float) -> None:
        self.lowests[number] = max(self.lowests[number], 0.0 if bound == math.inf else bound)
