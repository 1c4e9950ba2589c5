"""The compact model of the whole fleet."""

from functools import partial
from itertools import pairwise
from typing import Any

from pyscipopt import quicksum

from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.instances.instance import Instance
from bnp.mip.model import MOST_VARIABLES, Mip, Solution
from bnp.mip.proving import Formulation, prove
from bnp.pricing.groups.compact import GroupModel, variable_count
from bnp.pricing.groups.network import Network, build_network


def _is_too_large(net: Network) -> bool:
    return net.most_trucks * variable_count(net) > MOST_VARIABLES


def _formulate(net: Network, trucks: int, mip: Mip) -> Formulation:
    # SCIP would go on cutting the flows at the root for longer than its whole tree takes.
    mip.scip.setParams({"separating/maxroundsroot": 5, "separating/maxrounds": 1})
    groups = [GroupModel(mip, net, f"_{truck}") for truck in range(trucks)]
    for customer in range(net.customers):
        # Trucks are alike, so they are taken in the order of their first customers.
        mip.add(quicksum(group.serves[customer] for group in groups[: customer + 1]) == 1)
        mip.add(quicksum(group.serves[customer] for group in groups[customer + 1 :]) == 0)
    for earlier, later in pairwise(groups):
        mip.add(later.used <= earlier.used)

    def read(solution: Solution) -> list[Column]:
        columns = (group.column(solution) for group in groups if solution[group.used] > 0.5)
        return [column for column in columns if column.items]

    choices = [choice for group in groups for choice in group.choices]
    return Formulation(quicksum(group.cost for group in groups), choices, read)


def solve_by_milp(net: Network, trucks: int, run: Run) -> None:
    if _is_too_large(net):
        run.obstacle = "size limit"
    else:
        prove(partial(_formulate, net, trucks), run)


def compact_model(instance: Instance) -> Any | None:
    if _is_too_large(net := build_network(instance)):
        return None
    mip = Mip(is_scaled=False)
    return mip.for_file(_formulate(net, net.most_trucks, mip).cost)
