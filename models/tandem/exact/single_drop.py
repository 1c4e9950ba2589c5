"""The proof for a drone that serves one customer at a time: branch-and-cut over operations.

Such an instance is one of `pickup-delivery`, with one truck that costs only its wage and docks at every stop.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.instances.instance import Drone, Instance, Site, Truck
from bnp.kernels.jit import Floats, Floats2
from bnp.kernels.shortest_paths import shortest_from
from bnp.models.shared.relaxation.master import ROOT_PATIENCE, Master
from bnp.models.shared.relaxation.setting import MOST_SITES_FOR_THE_SIMPLEX, Branch, Chains, Setting
from bnp.models.shared.relaxation.tree import ArcTree
from bnp.pricing.arcs.columns import Parts
from bnp.pricing.groups import network as groups
from bnp.pricing.operations.chains import operations_of, plans_within
from bnp.pricing.operations.network import Network, Operation, column_of
from bnp.pricing.operations.relaxed import SingleDropPricer

# With fewer sites, listing operations is the quicker.
_FEWEST_SITES = 26


def suits(net: Network, run: Run) -> bool:
    is_in_reach = _FEWEST_SITES <= len(net.drive) <= MOST_SITES_FOR_THE_SIMPLEX and run.best is not None
    return is_in_reach and net.max_drops == 1 and bool(net.flyable.any()) and run.uses("operations")


def prove(net: Network, run: Run) -> None:
    """It may end without a proof, where a node has no fractional leg or drop and yet no plan."""
    group_net = _as_pickup_delivery(net)
    sites = group_net.depot + 1
    legs = np.where(np.eye(sites, dtype=np.bool_), np.inf, group_net.drive)
    setting = Setting(
        skip_costs=group_net.skip_cost[:-1],
        shares=np.zeros((2, sites)),
        depth=shortest_from(group_net.drive, group_net.depot),
        overhead=0.0,
        magnitude=run.objective or 1.0,
        is_rough=False,
    )
    pricer = SingleDropPricer(group_net, legs, run.budget.flag)
    chains = Chains(pricer.shift_shares, partial(_plans, net, group_net))
    master = Master(setting, pricer, Branch.root(sites, 1, 1), run, chains)
    master.add(pricer.first_columns())
    while master.iterate(run.budget, ROOT_PATIENCE):
        run.raise_bound(master.bound)
    run.statistics.root_bound = min(master.bound, run.objective) if master.bound > 0 else None
    for progress in ArcTree(master, None, run).steps():
        run.raise_bound(progress.bound)
        if run.proven or run.budget.spent:
            return


def _as_pickup_delivery(net: Network) -> groups.Network:
    """The start and the end become one depot, which is the last site. The truck's service is in its legs."""
    customers = np.arange(1, len(net.drive) - 1)

    def joined(times: Floats2) -> Floats2:
        return np.ascontiguousarray(times[np.ix_(np.append(customers, 0), np.append(customers, -1))])

    # An instance with no distances gives every other field its default.
    sites = [Site(id=str(site), kind="customer" if site else "depot", x=0, y=0) for site in (*customers, 0)]
    truck, drone = Truck(count=1, wage=1, cost_per_time=0), Drone(docks="stops", max_drops=1, cost_per_time=0)
    return groups.build_network(Instance(sites=sites, truck=truck, drone=drone))._replace(
        drive=joined(net.drive),
        fly=joined(net.fly),
        drone_service=np.append(net.service[customers], 0.0),
        flyable=net.flyable[1:].copy(),
        endurance=net.endurance,
    )


def _plans(net: Network, group_net: groups.Network, parts: Parts, values: Floats) -> Iterator[list[Column]]:
    for (group,) in plans_within(group_net, parts, values):
        operations = [([site + 1 for site in stops], flown + 1) for stops, flown in operations_of(group.detail)]
        # The depot has become the end, but the first operation launches at the start.
        operations[0][0][0] = 0
        yield [
            column_of(net, Operation(launch, tuple(driven), (flown,) if flown else (), land))
            for (launch, *driven, land), flown in operations
        ]
