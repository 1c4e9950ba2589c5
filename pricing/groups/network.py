"""A pickup-and-delivery instance as arrays. Customers are sites 0 to n - 1, stations follow, and the depot is last."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.instances.instance import Drone, Instance, Site
from bnp.instances.travel import time_matrix
from bnp.kernels.jit import Flags, Floats, Floats2, step
from bnp.kernels.shortest_paths import is_metric
from bnp.mip.scaling import SPAN, Scale, usual_leg

# A hair under the rules' 1e-9, so that rounding error cannot carry a plan past the checker's limit.
_TOLERANCE = 0.999e-9


class Network(NamedTuple):
    """Limits include their tolerance. An absent limit is infinite, and so is a closed leg."""

    customers: int
    depot: int
    drones: int  # on each truck
    max_drops: int
    most_served: int  # no group serves more customers
    drive: Floats2
    fly: Floats2  # empty where there are no drones
    delivery: Floats
    pickup: Floats
    service: Floats
    due: Floats
    flyable: Flags
    truck_capacity: float
    drone_capacity: float
    endurance: float
    fixed_cost: float
    drive_cost: float
    fly_cost: float
    late_cost: float  # infinite where due times are hard


def ordered_sites(instance: Instance) -> list[Site]:
    return [*instance.customers, *instance.stations, instance.depot]


def build_network(instance: Instance) -> Network:
    sites, truck = ordered_sites(instance), instance.truck
    count = len(instance.customers)
    drone = instance.drone or Drone(per_truck=0)
    delivery, pickup = np.array([site.delivery for site in sites]), np.array([site.pickup for site in sites])
    capacity = widened(truck.capacity)
    most_served = min(int((np.sort(load[:count]).cumsum() <= capacity).sum()) for load in (delivery, pickup))
    max_drops = most_served if drone.max_drops is None else min(drone.max_drops, most_served)
    flyable = np.array([site.kind == "customer" and not site.truck_only for site in sites])
    flyable &= np.maximum(delivery, pickup) <= widened(drone.capacity)
    drones = min(drone.per_truck, most_served) if max_drops and flyable.any() else 0
    is_hard = instance.late_cost is None
    return Network(
        customers=count,
        depot=len(sites) - 1,
        drones=drones,
        max_drops=max_drops,
        most_served=most_served,
        drive=time_matrix(instance, truck, sites),
        fly=time_matrix(instance, drone, sites) if drones else np.zeros((0, 0)),
        delivery=delivery,
        pickup=pickup,
        service=np.array([site.service for site in sites]),
        due=np.array([widened(site.due) if is_hard or site.due is None else site.due for site in sites]),
        flyable=flyable & bool(drones),
        truck_capacity=capacity,
        drone_capacity=widened(drone.capacity),
        endurance=widened(drone.endurance),
        fixed_cost=truck.fixed_cost,
        drive_cost=truck.cost_per_time,
        fly_cost=drone.cost_per_time,
        late_cost=math.inf if instance.late_cost is None else instance.late_cost,
    )


def widened(limit: float | None) -> float:
    return math.inf if limit is None else limit + _TOLERANCE * max(1.0, limit)


def without_costs(net: Network) -> Network:
    """The same rules with every cost at 0, for Farkas pricing."""
    late_cost = math.inf if net.late_cost == math.inf else 0.0
    return net._replace(fixed_cost=0.0, drive_cost=0.0, fly_cost=0.0, late_cost=late_cost)


def without_drones(net: Network) -> Network:
    return net._replace(drones=0, fly=np.zeros((0, 0)))


def restricted(net: Network, customers: Sequence[int]) -> Network:
    """With only these customers, who are numbered anew."""
    sites = np.array([*customers, *range(net.customers, net.depot + 1)])
    return net._replace(
        customers=len(customers),
        depot=len(sites) - 1,
        drive=net.drive[np.ix_(sites, sites)],
        fly=net.fly[np.ix_(sites, sites)] if net.drones else net.fly,
        **{name: getattr(net, name)[sites] for name in ("delivery", "pickup", "service", "due", "flyable")},
    )


def rough_cost(net: Network) -> float:
    """The order of magnitude of a plan's cost."""
    legs = net.drive[net.drive <= SPAN * usual_leg(net.drive)]
    return net.fixed_cost + net.drive_cost * net.customers * float(legs.mean())


def costed_legs(net: Network) -> list[tuple[Floats2, float]]:
    return [(net.drive, net.drive_cost), (net.fly[net.fly <= net.endurance], net.fly_cost)]


def scaled(net: Network, scale: Scale) -> Network:
    divided = {name: getattr(net, name) / scale.unit for name in ("service", "due", "endurance", "fixed_cost")}
    return net._replace(drive=scale.times(net.drive), fly=scale.times(net.fly), **divided)


def load_shares(net: Network) -> Floats2:
    """Each customer's delivery and pickup as a share of a truck."""
    return np.array([net.delivery[: net.customers], net.pickup[: net.customers]]) / net.truck_capacity


def times_cost(rate: float, times: Floats2) -> Floats2:
    """`rate * times`, in which a closed leg stays closed even at a rate of 0."""
    return np.asarray(np.multiply(rate, times, out=np.full(times.shape, np.inf), where=np.isfinite(times)))


def late_charges(net: Network, finish: Floats) -> Floats:
    """`late_charge` for every site."""
    is_late = finish > net.due
    charges = np.zeros(len(finish))
    charges[is_late] = times_cost(net.late_cost, finish[is_late] - net.due[is_late])
    return charges


@step
def late_charge(net: Network, site: int, finish: float) -> float:
    return float(net.late_cost * (finish - net.due[site])) if finish > net.due[site] else 0.0


def shortcut_stations(net: Network) -> Flags:
    """By site, whether it is a station through which some leg is quicker than it is directly."""
    shortcuts = np.zeros(net.depot + 1, dtype=np.bool_)
    for station in range(net.customers, net.depot):
        shortcuts[station] = not is_metric(net.drive, net.drive[:, station, None] + net.drive[station])
    return shortcuts


def cost_grain(net: Network) -> float:
    """1 if every plan's cost is a whole number, and otherwise 0."""
    if 0 < net.late_cost < np.inf and np.isfinite(net.due).any():
        return 0.0
    costs = (np.array([net.fixed_cost]), times_cost(net.drive_cost, net.drive), times_cost(net.fly_cost, net.fly))
    return float(all((part == part.round()).all() for part in costs))
