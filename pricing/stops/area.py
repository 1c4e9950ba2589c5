"""An instance of `mixed-drones` as arrays. Site 0 is the depot, and the customers follow in order."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.jit import Floats, Floats2, Floats3, Ints
from bnp.engine.scaling import Scale
from bnp.instances.instance import Instance
from bnp.instances.travel import time_matrix
from bnp.pricing.network import widened


class Area(NamedTuple):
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


def build_area(instance: Instance) -> Area:
    sites, drones = [instance.depot, *instance.customers], instance.drones
    rates = np.array([drone.flight_drain for drone in drones], dtype=np.float64)
    bases = np.array([(drone.service_drain - drone.flight_drain) * drone.service for drone in drones], dtype=np.float64)
    charges = np.array([widened(drone.battery) for drone in drones], dtype=np.float64)
    trips = np.empty((len(sites), len(sites), len(drones)))
    for number, drone in enumerate(drones):
        times = time_matrix(instance, drone, sites)
        times += times.T + drone.service
        is_barred = [
            site.truck_only or site.delivery > widened(drone.capacity) or not drone.batteries for site in sites
        ]
        times[:, is_barred] = times[:, 0] = math.inf
        np.fill_diagonal(times, math.inf)
        times[rates[number] * np.nan_to_num(times, posinf=0.0) + bases[number] > charges[number]] = math.inf
        trips[:, :, number] = times
    # More batteries than customers are of no use, and nor are two without a limit.
    cells = [1 if drone.battery is None else max(1, min(drone.batteries, len(sites) - 2)) for drone in drones]
    return Area(
        drive=time_matrix(instance, instance.truck, sites),
        service=np.array([site.service for site in sites]),
        trips=trips,
        drain_rate=rates,
        drain_base=bases,
        charge=charges,
        first_cell=np.cumsum([0, *cells], dtype=np.int64),
        cell_drone=np.repeat(np.arange(len(drones), dtype=np.int64), cells),
    )


def scaled(area: Area, scale: Scale) -> Area:
    divided = {name: getattr(area, name) / scale.unit for name in ("service", "drain_base", "charge")}
    return area._replace(drive=scale.times(area.drive), trips=scale.times(area.trips), **divided)


def drains(area: Area) -> Floats3:
    """Like `area.trips`, with 0 where there is no trip or the battery has no limit."""
    counts = np.isfinite(area.trips) & np.isfinite(area.charge)
    return np.where(counts, area.drain_rate * np.where(counts, area.trips, 0.0) + area.drain_base, 0.0)


def waiting_time(area: Area, trips: Sequence[Trip]) -> float:
    """It is infinite if a battery is overdrawn."""
    busy: dict[int, Floats] = defaultdict(lambda: np.zeros(len(area.charge)))
    drawn = np.zeros(len(area.cell_drone))
    for stop, customer, cell in trips:
        drone = area.cell_drone[cell]
        busy[stop][drone] += area.trips[stop, customer, drone]
        drawn[cell] += area.drain_rate[drone] * area.trips[stop, customer, drone] + area.drain_base[drone]
    return math.inf if (drawn > area.charge[area.cell_drone]).any() else math.fsum(each.max() for each in busy.values())


def whole_plan(area: Area, tour: Sequence[int], trips: Sequence[Trip]) -> list[Column]:
    """A plan as one exactly costed column. `tour` starts and ends at the depot."""
    cost = area.drive[tour[:-1], tour[1:]].sum() + area.service[tour[1:]].sum() + waiting_time(area, trips)
    return [Column(float(cost), tuple(range(len(area.drive) - 1)), (list(tour), list(trips)))]
