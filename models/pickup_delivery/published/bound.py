"""The lower bound of appendix E: the compact model with fractional arcs, and no lateness or limits on a sortie.

It is valid under our rules, since every plan is one of its solutions at no more cost. The rows of the clock (E-13 to
E-19) and of the loads on the way (E-24 to E-27) are left out: with fractional arcs and an M that the paper does not
give, they bind nothing. Leaving out rows cannot make a bound false.
"""

from typing import Any

from pyscipopt import quicksum

from bnp.engine.run import Run
from bnp.mip import scip
from bnp.pricing.groups.compact import Arcs, open_arcs, variable_count
from bnp.pricing.groups.network import Network


def raise_to_relaxation(net: Network, most_trucks: int, run: Run) -> None:
    if most_trucks * (1 + net.drones) * variable_count(net) > 4 * scip.MOST_VARIABLES:
        run.obstacle = "size limit"
        return
    model = scip.new_model()
    groups = [_add_group(model, net) for _ in range(most_trucks) if not run.budget.spent]
    if not run.budget.spent:
        for customer in range(net.customers):
            model.addCons(quicksum(serves[customer] for serves, _ in groups) == 1)
        model.setObjective(quicksum(cost for _, cost in groups))
        scip.optimize(model, run.budget)
        run.raise_bound(scip.dual_bound(model))
    model.free()


def _add_path(model: Any, net: Network, arcs: list[tuple[int, int]], used: Any) -> Arcs:
    path, nodes = Arcs(model, "path", arcs), net.depot + 2
    model.addCons(path.out_of(net.depot) == 1)
    for site in range(net.depot):
        model.addCons(path.surplus(site) == 0)
        model.addCons(path.into(site) <= 1)
    order = [model.addVar(ub=nodes) for _ in range(nodes)]
    for (i, j), taken in path.items():
        model.addCons(order[i] - order[j] <= nodes * (1 - taken) - 1)
        if j < net.customers:
            model.addCons(taken <= used)
    return path


def _add_group(model: Any, net: Network) -> tuple[list[Any], Any]:
    """Returns whether the group serves each customer, and its cost."""
    used, staying, count = model.addVar(vtype="B"), (net.depot, net.depot + 1), net.customers
    driving, flying = open_arcs(net, net.drive) | {staying: 0.0}, open_arcs(net, net.fly)
    truck = _add_path(model, net, list(driving), used)
    model.addCons(truck[staying] == 1 - used)
    serves = [truck.into(customer) for customer in range(count)]
    cost = net.fixed_cost * used + quicksum(net.drive_cost * time * truck[arc] for arc, time in driving.items())
    for _ in range(net.drones):
        drone = _add_path(model, net, list(driving | flying), used)
        riding = Arcs(model, "riding", list(drone))
        for arc, taken in drone.items():
            model.addCons(2 * riding[arc] <= taken + truck.get(arc, 0))
            model.addCons(taken + truck.get(arc, 0) <= 2 * riding[arc] + 1)
            if min(arc) >= count:
                model.addCons(taken <= truck.get(arc, 0))
            if arc not in flying:
                model.addCons(taken == riding[arc])
        cost += quicksum(net.fly_cost * time * (drone[arc] - riding[arc]) for arc, time in flying.items())
        for station in range(count, net.depot):
            model.addCons(drone.out_of(station) <= truck.out_of(station))
        for customer in range(count):
            model.addCons(riding.surplus(customer) == 0)
            serves[customer] += drone.into(customer) - riding.into(customer)
    if net.truck_capacity < float("inf"):
        model.addCons(quicksum(net.delivery[c] * serves[c] for c in range(count)) <= net.truck_capacity * used)
    return serves, cost
