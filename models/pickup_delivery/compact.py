"""The compact model of the whole fleet."""

from itertools import pairwise
from typing import Any

from pyscipopt import quicksum

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.instances.instance import Instance
from bnp.mip import scip
from bnp.pricing.groups.compact import GroupModel, variable_count
from bnp.pricing.groups.network import Network, build_network, rough_cost


def _add_fleet(model: Any, net: Network, trucks: int, budget: Budget) -> list[GroupModel] | None:
    """None if the model is too large, or the budget ends."""
    if trucks * variable_count(net) > scip.MOST_VARIABLES:
        return None
    groups = [GroupModel(model, net, f"_{truck}") for truck in range(trucks) if not budget.spent]
    if budget.spent:
        return None
    for customer in range(net.customers):
        # Trucks are alike, so they are taken in the order of their first customers.
        model.addCons(quicksum(group.serves[customer] for group in groups[: customer + 1]) == 1)
        model.addCons(quicksum(group.serves[customer] for group in groups[customer + 1 :]) == 0)
    for earlier, later in pairwise(groups):
        model.addCons(later.used <= earlier.used)
    return groups


def solve_by_milp(net: Network, trucks: int, run: Run) -> None:
    model = scip.new_model()
    groups = _add_fleet(model, net, trucks, run.budget)
    if groups is None:
        run.obstacle = "size limit"
        return

    def read(solution: Any) -> list[Column]:
        columns = (group.column(solution) for group in groups if solution[group.used] > 0.5)
        return [column for column in columns if column.items]

    choices = [choice for group in groups for choice in group.choices]
    scip.solve_compact(model, quicksum(group.cost for group in groups), choices, read, run, rough_cost(net))


def compact_model(instance: Instance) -> Any | None:
    model = scip.new_model()
    net = build_network(instance)
    groups = _add_fleet(model, net, net.most_trucks, Budget())
    if groups is None:
        return None
    model.setObjective(quicksum(group.cost for group in groups))
    return model
