"""Travel times between sites."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from bnp.instances.geometry import Array, Places, distances
from bnp.instances.instance import Instance, Site, Truck, Vehicle
from bnp.instances.patience import look_at_clock
from bnp.instances.schedule import Visit

if TYPE_CHECKING:
    from bnp.instances.airspace import Airspace

# As many as stay in the processor's cache.
_LEGS_AT_ONCE = 50_000
# By instance and airspeed. Finding the way round zones is too slow to repeat for each leg.
_airspaces: "WeakKeyDictionary[Instance, dict[float, Airspace]]" = WeakKeyDictionary()


def leg_times(instance: Instance, vehicle: Vehicle, origins: Places, targets: Places) -> Array:
    """Times between positions in `instance.sites`, which broadcast. A closed leg takes infinity."""
    if vehicle.times is not None:
        return np.asarray(vehicle.times, dtype=np.float64)[origins, targets]
    if _meets_weather(instance, vehicle):
        return _airspace(instance, vehicle.speed).times(origins, targets)
    points = instance.points
    assert points is not None, "an instance has coordinates for every vehicle without times"
    return distances(points.xy[origins], points.xy[targets], points.on_globe, vehicle.metric) / vehicle.speed


def time_rows(instance: Instance, vehicle: Vehicle, sites: Sequence[Site]) -> Iterator[Array]:
    """The rows of `time_matrix`, some at a time."""
    places = np.array([instance.index[site.id] for site in sites], dtype=np.intp)
    step = _LEGS_AT_ONCE // max(len(places), 1) + 1
    for first in range(0, len(places), step):
        look_at_clock()
        yield leg_times(instance, vehicle, places[first : first + step, None], places[None, :])


def time_matrix(instance: Instance, vehicle: Vehicle, sites: Sequence[Site]) -> Array:
    """The times between all of `sites`, in their order."""
    matrix, done = np.empty((len(sites), len(sites))), 0
    for rows in time_rows(instance, vehicle, sites):
        matrix[done : done + len(rows)] = rows
        done += len(rows)
    return matrix


def travel_times(instance: Instance, vehicle: Vehicle) -> Array:
    """The times that the solver uses for a `vehicle` of `instance`, with the metric, zones and wind applied.

    The vehicle is `instance.truck` or `instance.drone`, or one of `instance.kinds` or `instance.drones`. The answer is
    a NumPy matrix in the order of `instance.sites`, in which a closed leg is infinite.
    """
    return time_matrix(instance, vehicle, instance.sites)


def leg_points(instance: Instance, origin: Visit, target: Visit) -> Array:
    """The points to draw between two visits of a vehicle, in an instance with coordinates."""
    ends = instance.index[origin.site], instance.index[target.site]
    if origin.drone is not None:
        drone = instance.flyers[origin.drone if instance.uses("drones") else 0]
        if _meets_weather(instance, drone):
            return flight_path(instance, drone, *ends)
    assert instance.points is not None
    return instance.points.xy[list(ends)]


def flight_path(instance: Instance, drone: Vehicle, origin: int, target: int) -> Array:
    """The points of the fastest flight round the zones, between positions in `instance.sites`."""
    return _airspace(instance, drone.speed).path(origin, target)


def _meets_weather(instance: Instance, vehicle: Vehicle) -> bool:
    return not isinstance(vehicle, Truck) and bool(instance.no_fly or instance.wind)


def _airspace(instance: Instance, speed: float) -> "Airspace":
    from bnp.instances.airspace import Airspace

    known = _airspaces.setdefault(instance, {})
    if speed not in known:
        assert instance.points is not None
        known[speed] = Airspace(instance.points, instance.no_fly, instance.wind, speed)
    return known[speed]
