"""Small random instances of `tandem`, and brute force for them."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise, permutations, product

from bnp import Drone, Instance
from bnp.instances.travel import time_matrix
from bnp.pricing.operations.network import Operation, column_of
from tests.random_instances import mixed


@cache
def paired(seed):
    """Its first station, if it has one, becomes the end."""
    base = mixed(seed)
    sites = [replace(site, kind="end") if site.id == "s0" else site for site in base.sites]
    return Instance(sites, base.truck, base.drone if seed % 11 else None, problem="tandem")


@cache
def optimum(instance):
    sites, drone = [instance.depot, *instance.customers, instance.end], instance.drone or Drone(max_drops=0)
    drive, fly = (
        time_matrix(instance, each, sites).tolist() for each in (instance.truck, instance.drone or instance.truck)
    )

    def flight(launch, flown, land):
        time = sum(fly[a][b] for a, b in pairwise((launch, *flown, land))) + sum(sites[c].service for c in flown)
        used = (
            (time, drone.endurance),
            (len(flown), drone.max_drops),
            (sum(sites[c].delivery for c in flown), drone.capacity),
        )
        is_legal = all(limit is None or value <= limit * (1 + 1e-9) for value, limit in used)
        return 0 if not flown else time if is_legal and not any(sites[c].truck_only for c in flown) else math.inf

    @cache
    def rest(launch, left):
        best = math.inf
        for order in (order for size in range(len(left) + 1) for order in permutations(left, size)):
            later = left - set(order)
            for cut, land in product(range(len(order) + 1), later or [len(sites) - 1]):
                driving = sum(drive[a][b] + sites[b].service for a, b in pairwise((launch, *order[:cut], land)))
                onward = rest(land, later - {land}) if later else 0
                best = min(best, max(driving, flight(launch, order[cut:], land)) + onward)
        return best

    return rest(0, frozenset(range(1, len(sites) - 1)))


def every_operation(net):
    """As columns."""
    end = len(net.drive) - 1
    operations = (
        Operation(launch, order[:cut], order[cut:], land)
        for launch, land in product(range(end), range(1, end + 1))
        for size in range(end * (launch != land))
        for order in permutations(set(range(1, end)) - {launch, land}, size)
        for cut in range(max(size, 1))
    )
    return [column for each in operations if (column := column_of(net, each)).cost < math.inf]
