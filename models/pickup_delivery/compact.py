"""The compact model of the whole fleet."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from pyscipopt import quicksum

from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.instances.instance import Instance
from bnp.mip.model import MOST_VARIABLES, Mip, Solution
from bnp.mip.proving import Formulation, prove
from bnp.pricing.groups.compact import GroupModel, variable_count
from bnp.pricing.groups.itinerary import skip_column
from bnp.pricing.groups.network import Network, build_networks


def _is_too_large(nets: Sequence[Network]) -> bool:
    return sum(net.most_trucks * variable_count(net) for net in nets) > MOST_VARIABLES


def _add_trucks(net: Network, mip: Mip) -> list[GroupModel]:
    """Trucks of one kind are alike, so they are taken in the order of their first customers."""
    kind = f"_{net.kind}" if net.kinds > 1 else ""
    groups = [GroupModel(mip, net, f"{kind}_{truck}") for truck in range(net.most_trucks)]
    for customer in range(len(groups) - 1):
        mip.add(quicksum(group.serves[customer] for group in groups[customer + 1 :]) == 0)
    for earlier, later in pairwise(groups):
        mip.add(later.used <= earlier.used)
    return groups


def _formulate(nets: Sequence[Network], mip: Mip) -> Formulation:
    # SCIP would go on cutting the flows at the root for longer than its whole tree takes.
    mip.scip.setParams({"separating/maxroundsroot": 5, "separating/maxrounds": 1})
    net, groups = nets[0], [group for net in nets for group in _add_trucks(net, mip)]
    optional = np.flatnonzero(net.skip_cost < np.inf).tolist()
    skips = {customer: mip.binary(f"skipped_{customer}") for customer in optional}
    for customer in range(net.customers):
        mip.add(quicksum(group.serves[customer] for group in groups) + skips.get(customer, 0) == 1)

    def read(solution: Solution) -> list[Column]:
        columns = [group.column(solution) for group in groups if solution[group.used] > 0.5]
        columns += [skip_column(net, customer) for customer, skip in skips.items() if solution[skip] > 0.5]
        return [column for column in columns if column.items]

    skipping = quicksum(net.skip_cost[customer] * skip for customer, skip in skips.items())
    choices = [choice for group in groups for choice in group.choices]
    return Formulation(quicksum(group.cost for group in groups) + skipping, choices, read)


def solve_by_milp(nets: Sequence[Network], run: Run) -> None:
    if _is_too_large(nets):
        run.obstacle = "size limit"
    else:
        prove(partial(_formulate, nets), run)


def compact_model(instance: Instance) -> Any | None:
    if _is_too_large(nets := build_networks(instance)):
        return None
    mip = Mip(is_scaled=False)
    return mip.for_file(_formulate(nets, mip).cost)
