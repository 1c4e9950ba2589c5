"""Pricing by a MILP: the problem PP of Gao, Zhen and Wang (section 5.2), with cuts and decisions."""

import math
from collections.abc import Sequence
from contextlib import suppress

from pyscipopt import quicksum

from bnp.engine.branching import PairDecision
from bnp.engine.columns import Column
from bnp.engine.cuts import CapacityCut, SubsetRowCut
from bnp.engine.protocol import Request, Response
from bnp.mip.model import MOST_VARIABLES, Mip
from bnp.mip.scip import UnfinishedError
from bnp.pricing.groups.compact import GroupModel, variable_count
from bnp.pricing.groups.itinerary import group_column
from bnp.pricing.groups.network import Network, without_costs


class PricingModel:
    """One group in use, whose `value` is its reduced cost. The caller may add rows before it solves."""

    def __init__(self, mip: Mip, net: Network, request: Request) -> None:
        if variable_count(net) > MOST_VARIABLES:
            raise UnfinishedError("size limit")
        self._mip, self._net, duals = mip, net, request.duals
        mip.lighten()
        self.group = GroupModel(mip, without_costs(net) if duals.farkas else net)
        mip.restrict(self.group.used, lower=1)
        serves = self.group.serves
        earned = quicksum(dual * served for dual, served in zip(duals.items.tolist(), serves, strict=True))
        self.value = self.group.cost - earned - duals.count
        for row, dual in duals.rows.items():
            if not isinstance(row, CapacityCut | SubsetRowCut):
                raise TypeError(f"the MILP cannot price the row {row!r}")
            counts, covered = mip.binary(), quicksum(serves[member] for member in row.members)
            mip.add(counts <= covered if isinstance(row, CapacityCut) else 2 * counts >= covered - 1)
            self.value -= dual * counts
        for decision in request.decisions:
            if not isinstance(decision, PairDecision):
                raise TypeError(f"the MILP cannot obey the decision {decision!r}")
            one, other = serves[decision.first], serves[decision.second]
            mip.add(one == other if decision.together else one + other <= 1)

    def solve(self) -> tuple[Sequence[Column], float]:
        """The legal groups that SCIP met, the best first, and its bound."""
        answer = self._mip.minimise(self.value)
        groups = [group_column(self._net, self.group.column(solution).detail) for solution in answer.solutions]
        return [group for group in groups if group.cost < math.inf], answer.bound


class MilpPricer:
    def __init__(self, net: Network) -> None:
        self._net = net

    def price(self, request: Request) -> Response:
        with suppress(UnfinishedError), Mip(request.budget) as mip:
            pricing = PricingModel(mip, self._net, request)
            mip.add(quicksum(pricing.group.serves) >= 1)
            groups, bound = pricing.solve()
            return Response(groups, None if request.budget.spent else min(bound, 0.0))
        return Response([])
