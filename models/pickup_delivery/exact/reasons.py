"""Why an instance has no plan, or a customer cannot be served. Each reason is a proof on its own."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from bnp.engine.columns import Column
from bnp.instances.errors import shown
from bnp.instances.instance import Instance
from bnp.models.pickup_delivery.exact.bounds import Reach, may_serve
from bnp.pricing.groups.network import Network

_MOST_KINDS_NAMED = 5


def unservable(instance: Instance, nets: Sequence[Network], reaches: Sequence[Reach]) -> dict[int, str]:
    """The customers that no kind of truck can serve, by number, each with the reason."""
    is_served = np.any([may_serve(net, reach) for net, reach in zip(nets, reaches, strict=True)], axis=0)
    found = {}
    for customer in np.flatnonzero(~is_served).tolist():
        causes = [_cause(instance, net, reach, customer) for net, reach in zip(nets, reaches, strict=True)]
        if len(set(causes)) == 1:
            found[customer] = causes[0]
        else:
            named = [
                f"for {shown(kind.name)} it is {cause}" for kind, cause in zip(instance.kinds, causes, strict=True)
            ]
            more = ["and so on"] if len(named) > _MOST_KINDS_NAMED else []
            found[customer] = "beyond every kind of truck: " + "; ".join(named[:_MOST_KINDS_NAMED] + more)
    return found


def _cause(instance: Instance, net: Network, reach: Reach, customer: int) -> str:
    site, kind = instance.customers[customer], instance.kinds[net.kind]
    for name, load in (("delivery", site.delivery), ("pickup", site.pickup)):
        if load > net.truck_capacity:
            given, most = (f"{each:.10g} {instance.reading.load_unit}".rstrip() for each in (load, kind.capacity))
            return f"too heavy: its {name} is {given}, and a truck holds {most}"
    if reach.finish[customer] == np.inf:
        return "out of reach: no truck or drone can get there and back"
    if site.due is not None and net.late_cost == np.inf and reach.finish[customer] > net.due[customer]:
        due, soonest = map(instance.time_text, (site.due, kind.start + reach.finish[customer]))
        return f"due too early: it is due at {due}, and cannot be finished before {soonest}"
    end, home = map(instance.time_text, (kind.end or 0.0, kind.start + reach.home[customer]))
    return f"beyond the shift: that ends at {end}, and a truck that serves it is not home before {home}"


def hopeless_customers(instance: Instance, nets: Sequence[Network], reaches: Sequence[Reach]) -> Iterator[str]:
    """Those that must be served, and cannot be."""
    for customer, cause in unservable(instance, nets, reaches).items():
        if nets[0].skip_cost[customer] == np.inf:
            ways = "set late_cost to allow lateness, or " * ("due too early" in cause) + "give it a skip_cost"
            yield f"customer {shown(instance.customers[customer].id)} is {cause}; {ways} to leave it out"


def small_fleet(count: int, fewest: int) -> Iterator[str]:
    if count < fewest:
        yield f"the fleet is too small: the truck count is {count}, and the loads need at least {fewest}"


def fleet_that_serves(instance: Instance, columns: Sequence[Column]) -> str:
    """Given a plan that takes no notice of the trucks' counts."""
    used = Counter(column.subproblem for column in columns)
    lacks = [
        f"the {'truck count' if kind.name is None else f'count of {shown(kind.name)}'} is {kind.count}, "
        f"and there is a plan with {used[number]}"
        for number, kind in enumerate(instance.kinds)
        if kind.count is not None and used[number] > kind.count
    ]
    return "the fleet is too small: " + "; ".join(lacks)
