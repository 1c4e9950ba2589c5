"""The lower bound of appendix E: the compact model with fractional arcs, and no lateness or limits on a sortie.

It is valid under our rules, since every plan is one of its solutions at no more cost. The rows of the clock (E-13 to
E-19) and of the loads on the way (E-24 to E-27) are left out: with fractional arcs and an M that the paper does not
give, they bind nothing. Leaving out rows cannot make a bound false.
"""

from contextlib import suppress
from typing import Any

from pyscipopt import quicksum

from bnp.engine.run import Run
from bnp.mip.model import MOST_VARIABLES, Mip
from bnp.mip.scip import UnfinishedError
from bnp.pricing.groups.compact import Arcs, open_arcs, variable_count
from bnp.pricing.groups.network import Network


def raise_to_relaxation(net: Network, most_trucks: int, run: Run) -> None:
    if most_trucks * (1 + net.drones) * variable_count(net) > 4 * MOST_VARIABLES:
        run.obstacle = "size limit"
        return
    with suppress(UnfinishedError), Mip(run.budget) as mip:
        groups = [_add_group(mip, net) for _ in range(most_trucks)]
        for customer in range(net.customers):
            mip.add(quicksum(serves[customer] for serves, _ in groups) == 1)
        answer = mip.minimise(quicksum(cost for _, cost in groups), run.objective)
        run.raise_bound(answer.bound)
        run.obstacle = answer.obstacle


def _add_path(mip: Mip, net: Network, arcs: list[tuple[int, int]], used: Any) -> Arcs:
    path, nodes = Arcs(mip, "path", arcs, 1.0), net.depot + 2
    mip.add(path.out_of(net.depot) == 1)
    for site in range(net.depot):
        mip.add(path.surplus(site) == 0)
        mip.add(path.into(site) <= 1)
    order = [mip.amount("order", nodes) for _ in range(nodes)]
    for (i, j), taken in path.items():
        mip.add(order[i] - order[j] <= nodes * (1 - taken) - 1)
        if j < net.customers:
            mip.add(taken <= used)
    return path


def _add_group(mip: Mip, net: Network) -> tuple[list[Any], Any]:
    """Returns whether the group serves each customer, and its cost."""
    used, staying, count = mip.binary(), (net.depot, net.depot + 1), net.customers
    driving, flying = open_arcs(net, net.drive) | {staying: 0.0}, open_arcs(net, net.fly)
    truck = _add_path(mip, net, list(driving), used)
    mip.add(truck[staying] == 1 - used)
    serves = [truck.into(customer) for customer in range(count)]
    cost = net.fixed_cost * used + quicksum(net.drive_cost * time * truck[arc] for arc, time in driving.items())
    for _ in range(net.drones):
        drone = _add_path(mip, net, list(driving | flying), used)
        riding = Arcs(mip, "riding", list(drone), 1.0)
        for arc, taken in drone.items():
            mip.add(2 * riding[arc] <= taken + truck.get(arc, 0))
            mip.add(taken + truck.get(arc, 0) <= 2 * riding[arc] + 1)
            if min(arc) >= count:
                mip.add(taken <= truck.get(arc, 0))
            if arc not in flying:
                mip.add(taken == riding[arc])
        cost += quicksum(net.fly_cost * time * (drone[arc] - riding[arc]) for arc, time in flying.items())
        for station in range(count, net.depot):
            mip.add(drone.out_of(station) <= truck.out_of(station))
        for customer in range(count):
            mip.add(riding.surplus(customer) == 0)
            serves[customer] += drone.into(customer) - riding.into(customer)
    if net.truck_capacity < float("inf"):
        mip.add(quicksum(net.delivery[c] * serves[c] for c in range(count)) <= net.truck_capacity * used)
    return serves, cost
