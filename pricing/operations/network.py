"""An instance of `tandem` as arrays. Site 0 is the start, the customers follow in order, and the last is the end."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Column
from bnp.instances.instance import Drone, Instance, Site
from bnp.instances.travel import time_matrix
from bnp.kernels.jit import Flags, Floats, Floats2, Floats3
from bnp.pricing.groups.network import widened


class Network(NamedTuple):
    drive: Floats2  # with the service at the leg's end
    fly: Floats2  # without it, since a drone that lands serves nobody
    service: Floats
    delivery: Floats
    flyable: Flags
    endurance: float
    capacity: float
    max_drops: int


class Operation(NamedTuple):
    """With nobody `flown`, the drone rides."""

    launch: int
    driven: tuple[int, ...]
    flown: tuple[int, ...]
    land: int


class Rewards(NamedTuple):
    """An operation's reduced cost is `weight` times its duration, less these."""

    weight: float
    ends: Floats2  # [launch, landing]
    prizes: Floats3  # [launch, landing, customer]


def sites_of(instance: Instance) -> list[Site]:
    return [instance.depot, *instance.customers, instance.end]


def build_network(instance: Instance) -> Network:
    sites, drone = sites_of(instance), instance.drone or Drone(max_drops=0)
    service, delivery = np.array([(site.service, site.delivery) for site in sites]).T.copy()
    drive = time_matrix(instance, instance.truck, sites)
    drive += service
    fly = time_matrix(instance, drone, sites) if instance.drone else drive.copy()
    max_drops = len(sites) if drone.max_drops is None else min(drone.max_drops, len(sites))
    flyable = np.array([site.kind == "customer" and not site.truck_only for site in sites])
    flyable &= (delivery <= widened(drone.capacity)) & bool(max_drops)
    return Network(drive, fly, service, delivery, flyable, widened(drone.endurance), widened(drone.capacity), max_drops)


def possible_legs(times: Floats2) -> Floats2:
    """Infinite where no plan goes: from a site to itself, into the start, and out of the end."""
    legs = times.copy()
    legs[:, 0] = legs[-1] = math.inf
    np.fill_diagonal(legs, math.inf)
    return legs


def drone_legs(net: Network) -> tuple[Floats2, Floats2]:
    """Its times to a customer whom it serves, with the service, and from one. They are infinite past the endurance."""
    fly = possible_legs(net.fly)
    to_drop = np.where(net.flyable & (fly + net.service <= net.endurance), fly + net.service, math.inf)
    return to_drop, np.where(net.flyable[:, None] & (fly <= net.endurance), fly, math.inf)


def duration(net: Network, operation: Operation) -> float:
    """It is infinite if the operation breaks a rule."""
    launch, driven, flown, land = operation
    driving = math.fsum(net.drive[leg] for leg in pairwise((launch, *driven, land)))
    if not flown:
        return driving
    drops = list(flown)
    flying = math.fsum(net.fly[leg] for leg in pairwise((launch, *flown, land))) + net.service[drops].sum()
    fits = len(drops) <= net.max_drops and net.delivery[drops].sum() <= net.capacity
    is_legal = fits and flying <= net.endurance and net.flyable[drops].all()
    return max(driving, float(flying)) if is_legal else math.inf


def column_of(net: Network, operation: Operation) -> Column:
    """It serves the customer at which it lands, and not the one at which it launches."""
    served = (*operation.driven, *operation.flown, operation.land)
    return Column(duration(net, operation), tuple(site - 1 for site in served if site < len(net.drive) - 1), operation)


def columns_of(net: Network, truck: Sequence[int], drone: Sequence[int]) -> list[Column]:
    """From each vehicle's own path. The sites on both are the meetings."""
    places = {site: position for position, site in enumerate(drone)}
    meetings = [(position, places[site]) for position, site in enumerate(truck) if site in places]
    operations = []
    for (first, first_flown), (last, last_flown) in pairwise(meetings):
        if flown := tuple(drone[first_flown + 1 : last_flown]):
            operations.append(Operation(truck[first], tuple(truck[first + 1 : last]), flown, truck[last]))
        else:
            operations += [Operation(one, (), (), other) for one, other in pairwise(truck[first : last + 1])]
    return [column_of(net, operation) for operation in operations]


def chain_of(columns: Sequence[Column]) -> list[Operation]:
    """The operations that follow one another from the start. Those on a circuit are left out."""
    by_launch: dict[int, Operation] = {column.detail.launch: column.detail for column in columns}
    chain = [by_launch.pop(0)]
    while chain[-1].land in by_launch:
        chain.append(by_launch.pop(chain[-1].land))
    return chain
