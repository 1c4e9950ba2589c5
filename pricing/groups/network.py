"""A pickup-and-delivery instance as arrays, with one network for each kind of truck.

Customers are sites 0 to n - 1 in all of them, stations follow, and the kind's own depot is last. Times count from the
kind's start, so a due time may be negative.
"""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from bnp.instances.instance import Drone, Instance, Site, Vehicle
from bnp.instances.travel import time_matrix
from bnp.kernels.jit import Flags, Floats, Floats2, step
from bnp.kernels.shortest_paths import is_metric

# A hair under the rules' 1e-9, so that rounding error cannot carry a plan past the checker's limit.
TOLERANCE = 0.999e-9
# Loads are divided by their limit, so a limit of 0 is widened too, by less than counts in any unit.
_LEAST_LIMIT = 1e-18
# A leg that is this many times the usual one stands for "no road".
_LONGEST_ROAD = 4096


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
    ready: Floats
    drone_service: Floats
    skip_cost: Floats  # infinite where a customer must be served
    launch_time: float
    recovery_time: float
    shift: float  # by when the whole group must be home
    wage: float
    kind: int  # its number, which is its groups' subproblem
    kinds: int  # how many there are, which is the subproblem of skipped customers
    most_trucks: int
    first_dock: int  # sorties start and land at the sites from here to the depot: 0, or the first station
    hover: bool  # whether a drone's waits drain its battery


_BY_SITE = ("delivery", "pickup", "service", "due", "flyable", "ready", "drone_service", "skip_cost")


def ordered_sites(instance: Instance, kind: int = 0) -> list[Site]:
    return [*instance.customers, *instance.stations, instance.kinds[kind].depot]


def build_networks(instance: Instance) -> list[Network]:
    """One for each kind of truck. Kinds with the same depot and travel times share their matrices."""
    matrices: dict[object, Floats2] = {}

    def times(vehicle: Vehicle, sites: Sequence[Site]) -> Floats2:
        travel = (vehicle.speed, vehicle.metric) if vehicle.times is None else id(vehicle.times)
        if (key := (type(vehicle), travel, sites[-1].id)) not in matrices:
            matrices[key] = time_matrix(instance, vehicle, sites)
        return matrices[key]

    return [without_slack_dues(_network(instance, kind, times)) for kind in range(len(instance.kinds))]


def build_network(instance: Instance) -> Network:
    """For an instance with one kind of truck."""
    (net,) = build_networks(instance)
    return net


def _network(instance: Instance, kind: int, times: Callable[[Vehicle, Sequence[Site]], Floats2]) -> Network:
    sites, truck = ordered_sites(instance, kind), instance.kinds[kind]
    count, rules = len(instance.customers), instance.day_rules
    drone = instance.drone or Drone()
    delivery, pickup = np.array([site.delivery for site in sites]), np.array([site.pickup for site in sites])
    capacity = widened(truck.capacity)
    most_served = min(int((np.sort(load[:count]).cumsum() <= capacity).sum()) for load in (delivery, pickup))
    max_drops = most_served if drone.max_drops is None else min(drone.max_drops, most_served)
    flyable = np.array([site.kind == "customer" and not site.truck_only for site in sites])
    flyable &= np.maximum(delivery, pickup) <= widened(drone.capacity)
    drones = min(truck.drones, most_served) if max_drops and flyable.any() else 0
    is_hard = instance.late_cost is None
    service = np.array([site.service for site in sites])
    drone_service = service.copy()
    if "drone.service" in rules:
        drone_service[:count] = drone.service
    skip_costs = [site.skip_cost if "skip_cost" in rules else None for site in sites]
    return Network(
        customers=count,
        depot=len(sites) - 1,
        drones=drones,
        max_drops=max_drops,
        most_served=most_served,
        drive=times(truck, sites),
        fly=times(drone, sites) if drones else np.zeros((0, 0)),
        delivery=delivery,
        pickup=pickup,
        service=service,
        due=np.array([widened(site.due) if is_hard or site.due is None else site.due for site in sites]) - truck.start,
        flyable=flyable & bool(drones),
        truck_capacity=capacity,
        drone_capacity=widened(drone.capacity),
        endurance=widened(drone.endurance),
        fixed_cost=truck.fixed_cost,
        drive_cost=truck.cost_per_time,
        fly_cost=drone.cost_per_time,
        late_cost=math.inf if instance.late_cost is None else instance.late_cost,
        ready=np.array([max(0.0, site.ready - truck.start) if "ready" in rules else 0.0 for site in sites]),
        drone_service=drone_service,
        skip_cost=np.array([math.inf if cost is None else cost for cost in skip_costs]),
        launch_time=drone.launch_time if drones and "drone.launch_time" in rules else 0.0,
        recovery_time=drone.recovery_time if drones and "drone.recovery_time" in rules else 0.0,
        shift=widened(truck.end) - truck.start,
        wage=truck.wage,
        kind=kind,
        kinds=len(instance.kinds),
        most_trucks=count if truck.count is None else min(count, truck.count),
        first_dock=0 if drones and "drone.docks" in rules else count,
        hover=bool(drones) and "drone.hover" in rules,
    )


def horizon(net: Network, most_cost: float = math.inf) -> float:
    """No group that costs at most `most_cost` is home later than this, even without its shift.

    After the last wait for a ready time, the clock is a chain of legs, services, launches and recoveries. The chain
    enters no site twice, so each adds at most its longest leg in. That needs no triangle inequality.
    """

    def most_in_a_group(by_site: Floats) -> float:
        return float(np.sort(by_site[: net.customers])[::-1][: net.most_served].sum() + by_site[net.customers :].sum())

    entries = net.drive.max(axis=0, initial=0.0, where=net.drive < np.inf)
    if net.drones:
        flights = net.fly.max(axis=0, initial=0.0, where=(net.fly < np.inf) & (net.fly <= net.endurance))
        entries = np.maximum(entries, flights)
    rate = min(net.drive_cost, net.fly_cost if net.drones else math.inf) + net.wage
    travel = min(
        most_in_a_group(entries), max(0.0, most_cost * (1 + 1e-9) - net.fixed_cost) / rate if rate else math.inf
    )
    stays = most_in_a_group(np.maximum(net.service, net.drone_service))
    handling = net.most_served * (net.launch_time + net.recovery_time)
    return (float(net.ready.max()) + travel + stays + handling) * (1 + 1e-9)


def without_slack_dues(net: Network, most_cost: float = math.inf) -> Network:
    """Solvers are slower with a clock, so due times and a shift that no group can miss are dropped.

    Given the cost of a known plan, so are those that only a dearer group can miss. Plans up to that cost are unchanged.
    """
    if net.shift == math.inf and not np.isfinite(net.due).any():
        return net
    latest = horizon(net, most_cost)
    is_slack = (net.due >= min(latest, net.shift)) | (net.late_cost == 0)
    return net._replace(due=np.where(is_slack, np.inf, net.due), shift=net.shift if net.shift < latest else math.inf)


def has_clock(net: Network) -> bool:
    """Whether the time of day can change a group's cost, or rule it out."""
    return bool(net.wage or net.hover or net.shift < math.inf or np.isfinite(net.due).any())


def pays_for_waiting(net: Network) -> bool:
    return bool(net.wage and net.ready.any())


def widened(limit: float | None) -> float:
    return math.inf if limit is None else limit + TOLERANCE * max(limit, _LEAST_LIMIT)


def without_costs(net: Network) -> Network:
    """The same rules with every cost at 0, for Farkas pricing."""
    late_cost = math.inf if net.late_cost == math.inf else 0.0
    return net._replace(fixed_cost=0.0, drive_cost=0.0, fly_cost=0.0, late_cost=late_cost, wage=0.0)


def without_drones(net: Network) -> Network:
    return net._replace(drones=0, fly=np.zeros((0, 0)), first_dock=net.customers, hover=False)


def restricted(net: Network, customers: Sequence[int]) -> Network:
    """With only these customers, who are numbered anew."""
    sites = np.array([*customers, *range(net.customers, net.depot + 1)])
    return net._replace(
        customers=len(customers),
        depot=len(sites) - 1,
        first_dock=min(net.first_dock, len(customers)),
        drive=net.drive[np.ix_(sites, sites)],
        fly=net.fly[np.ix_(sites, sites)] if net.drones else net.fly,
        **{name: getattr(net, name)[sites] for name in _BY_SITE},
    )


def usual_leg(times: Floats2) -> float:
    """The median of the sites' shortest legs that take any time."""
    shortest = times.min(axis=1, initial=np.inf, where=times > 0)
    known = np.sort(shortest[np.isfinite(shortest)])
    return float(known[(len(known) - 1) // 2]) if len(known) else 1.0


def rough_cost(net: Network) -> float:
    """The order of magnitude of a plan's cost."""
    legs = net.drive[net.drive <= _LONGEST_ROAD * usual_leg(net.drive)]
    wages = net.wage * float(net.ready.max() + net.service.sum())
    return net.fixed_cost + (net.drive_cost + net.wage) * net.customers * float(legs.mean()) + wages


def load_shares(net: Network) -> Floats2:
    """Each customer's delivery and pickup as a share of a truck."""
    return np.array([net.delivery[: net.customers], net.pickup[: net.customers]]) / net.truck_capacity


def required_shares(nets: Sequence[Network]) -> Floats2:
    """`load_shares` of the largest truck, and 0 for a customer that may be skipped."""
    net = max(nets, key=lambda net: net.truck_capacity)
    return np.asarray(load_shares(net) * (net.skip_cost[: net.customers] == np.inf))


def most_trucks(nets: Sequence[Network]) -> int:
    """Of all kinds together."""
    return min(nets[0].customers, sum(net.most_trucks for net in nets))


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


def cost_grain(*nets: Network) -> float:
    """1 or 0.1 if every plan's cost is a multiple of that, and otherwise 0."""
    if any(net.wage or (0 < net.late_cost < np.inf and np.isfinite(net.due).any()) for net in nets):
        return 0.0

    def divides(steps: int, net: Network) -> bool:
        legs = (
            times_cost(rate, row)
            for rate, rows in ((net.drive_cost, net.drive), (net.fly_cost, net.fly))
            for row in rows
        )
        costs = (steps * part[part < np.inf] for part in chain([np.array([net.fixed_cost]), net.skip_cost], legs))
        return all((abs(part - part.round()) <= 1e-15 * (steps - 1) * part).all() for part in costs)

    return next((1 / steps for steps in (1, 10) if all(divides(steps, net) for net in nets)), 0.0)
