"""An instance of `mixed-drones` as arrays. Site 0 is the depot, and the customers follow in order."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Column
from bnp.instances.instance import Instance, MixedDrone, Site
from bnp.instances.travel import time_matrix, time_rows
from bnp.kernels.jit import Floats, Floats2, Floats3, Ints
from bnp.pricing.groups.network import widened


class Network(NamedTuple):
    """A *cell* is one battery of one drone."""

    drive: Floats2
    service: Floats
    trips: Floats3  # [stop, customer, drone]: the time of the round trip, or infinity where it is not allowed
    drain_rate: Floats  # [drone]: a trip drains its time at this rate, plus the base
    drain_base: Floats
    charge: Floats  # [drone]: of one battery
    first_cell: Ints  # [drone], and then the number of cells
    cell_drone: Ints


class Trip(NamedTuple):
    stop: int
    customer: int
    cell: int


def _round_trips(instance: Instance, drone: MixedDrone, sites: Sequence[Site]) -> Iterator[Floats]:
    """From each site in turn. Where both ways take the same time, no matrix is held."""
    if drone.times is None and instance.wind is None and not instance.no_fly:
        return (2 * row for rows in time_rows(instance, drone, sites) for row in rows)
    times = time_matrix(instance, drone, sites)
    return map(np.add, times, times.T)


def build_network(instance: Instance) -> Network:
    sites, drones = [instance.depot, *instance.customers], instance.drones
    rates = np.array([drone.flight_drain for drone in drones], dtype=np.float64)
    bases = np.array([(drone.service_drain - drone.flight_drain) * drone.service for drone in drones], dtype=np.float64)
    charges = np.array([widened(drone.battery) for drone in drones], dtype=np.float64)
    trips = np.empty((len(sites), len(sites), len(drones)))
    for number, drone in enumerate(drones):
        is_barred = [site.truck_only or site.delivery > widened(drone.capacity) for site in sites]
        services = np.where(np.array(is_barred) | (not drone.batteries), math.inf, drone.service)
        services[0] = math.inf
        for stop, flights in enumerate(_round_trips(instance, drone, sites)):
            times = flights + services
            with np.errstate(invalid="ignore"):
                is_too_far = rates[number] * times + bases[number] > charges[number]
            is_too_far[stop] = True
            trips[stop, :, number] = np.where(is_too_far, math.inf, times)
    # More batteries than customers are of no use, and nor are two without a limit.
    cells = [1 if drone.battery is None else max(1, min(drone.batteries, len(sites) - 2)) for drone in drones]
    return Network(
        drive=time_matrix(instance, instance.truck, sites),
        service=np.array([site.service for site in sites]),
        trips=trips,
        drain_rate=rates,
        drain_base=bases,
        charge=charges,
        first_cell=np.cumsum([0, *cells], dtype=np.int64),
        cell_drone=np.repeat(np.arange(len(drones), dtype=np.int64), cells),
    )


def within(net: Network, ceiling: float) -> Network:
    """The same for all plans up to that time, without the numbers that dwarf them. A battery holds about 1."""
    drive, trips = (np.where(times > ceiling, np.inf, times) for times in (net.drive, net.trips))
    units = 2.0 ** np.frexp(np.nan_to_num(net.charge, posinf=0.0))[1]
    by_charge = {name: getattr(net, name) / units for name in ("drain_rate", "drain_base", "charge")}
    return net._replace(drive=drive, trips=trips, service=net.service.clip(max=ceiling), **by_charge)


def total_charges(net: Network) -> Floats:
    """By drone, what its batteries hold together."""
    return np.asarray(net.charge * np.diff(net.first_cell))


def drains(net: Network) -> Floats3:
    """Like `net.trips`, with 0 where there is no trip or the battery has no limit."""
    counts = np.isfinite(net.trips) & np.isfinite(net.charge)
    return np.where(counts, net.drain_rate * np.where(counts, net.trips, 0.0) + net.drain_base, 0.0)


def waiting_time(net: Network, trips: Sequence[Trip]) -> float:
    """It is infinite if a battery is overdrawn."""
    busy: dict[int, Floats] = defaultdict(lambda: np.zeros(len(net.charge)))
    drawn = np.zeros(len(net.cell_drone))
    for stop, customer, cell in trips:
        drone = net.cell_drone[cell]
        busy[stop][drone] += net.trips[stop, customer, drone]
        drawn[cell] += net.drain_rate[drone] * net.trips[stop, customer, drone] + net.drain_base[drone]
    return math.inf if (drawn > net.charge[net.cell_drone]).any() else math.fsum(each.max() for each in busy.values())


def whole_plan(net: Network, tour: Sequence[int], trips: Sequence[Trip]) -> list[Column]:
    """A plan as one exactly costed column. `tour` starts and ends at the depot."""
    cost = net.drive[tour[:-1], tour[1:]].sum() + net.service[tour[1:]].sum() + waiting_time(net, trips)
    return [Column(float(cost), tuple(range(len(net.drive) - 1)), (list(tour), list(trips)))]
