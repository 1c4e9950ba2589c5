"""The pricer of operations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.protocol import Request, Response
from bnp.kernels.jit import Floats
from bnp.pricing.operations.listing import OperationSearch
from bnp.pricing.operations.local_search import LocalSearch
from bnp.pricing.operations.network import Operation, Rewards, column_of
from bnp.pricing.operations.rows import rewards_of

_COLUMNS_PER_ROUND = 150


class Cheapest(NamedTuple):
    """Some operations below a limit, and by launch the least reduced cost or that limit: a bound, if it `is_exact`."""

    operations: list[Operation]
    lowests: Floats
    is_exact: bool


class Searches:
    """The exact search and the local one, which goes on from what either has found."""

    def __init__(self, exact: OperationSearch, seed: int, plan: Sequence[Operation]) -> None:
        self.net, self._exact, self._local = exact.net, exact, LocalSearch(exact.net, seed)
        self._local.remember(plan)

    def cheapest(self, rewards: Rewards, limit: float, budget: Budget, *, is_quick: bool) -> Cheapest:
        if is_quick:
            operations, lowests = self._local.below(rewards, limit, _COLUMNS_PER_ROUND, budget.flag)
            return Cheapest(operations, lowests.clip(max=limit), False)
        found, is_complete = self._exact.below(rewards, limit, keeps_all=False)
        ranked = sorted(
            (value, each.launch, k) for each in found for k, value in enumerate(each.reduced_costs.tolist())
        )
        operations = [found[launch].operation(position) for _, launch, position in ranked]
        self._local.remember(operations)
        lowests = np.array([each.reduced_costs.min(initial=limit) for each in found])
        return Cheapest(operations[:_COLUMNS_PER_ROUND], lowests, is_complete)


class OperationPricer:
    """For the engine's master."""

    def __init__(self, searches: Searches, is_quick: bool) -> None:
        self._searches, self._is_quick = searches, is_quick

    def price(self, request: Request) -> Response:
        rewards = rewards_of(request.duals)
        found = self._searches.cheapest(rewards, -request.tolerance, request.budget, is_quick=self._is_quick)
        columns = [column_of(self._searches.net, each) for each in found.operations]
        return Response(columns, float(found.lowests.min()) if found.is_exact else None)
