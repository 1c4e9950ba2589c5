"""Why an instance has no plan. Each reason is a proof on its own."""

from collections.abc import Iterator

import numpy as np

from bnp.instances.errors import shown
from bnp.instances.instance import Instance
from bnp.models.pickup_delivery.exact.bounds import Reach
from bnp.pricing.groups.network import Network


def hopeless_customers(instance: Instance, net: Network, alone: Reach) -> Iterator[str]:
    for number, site in enumerate(instance.customers):
        name = f"customer {shown(site.id)}"
        for kind, load in (("delivery", site.delivery), ("pickup", site.pickup)):
            if load > net.truck_capacity:
                capacity = f"{instance.truck.capacity:.10g}"
                yield f"{name} is too heavy: its {kind} is {load:.10g}, and a truck holds {capacity}"
        if alone.finish[number] == np.inf:
            yield f"{name} is out of reach: no truck or drone can get there and back"
        elif net.late_cost == np.inf and alone.finish[number] > net.due[number]:
            soonest = f"{alone.finish[number]:.10g}"
            yield f"{name} is due too early: it is due at {site.due:.10g}, and cannot be finished before {soonest}"


def small_fleet(instance: Instance, fewest: int) -> Iterator[str]:
    if instance.truck.count is not None and instance.truck.count < fewest:
        yield f"the fleet is too small: the truck count is {instance.truck.count}, and the loads need at least {fewest}"
