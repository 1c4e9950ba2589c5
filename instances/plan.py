"""A plan: who goes where. Sites are named by their ids."""

from collections.abc import Sequence
from dataclasses import dataclass

from bnp.instances import values


def _ids(name: str, ids: object) -> tuple[str, ...]:
    return tuple(values.text(f"{name}[{position}]", site) for position, site in enumerate(values.listed(name, ids)))


@dataclass(frozen=True)
class Sortie:
    """One flight of a drone.

    Parameters
    ----------
    drone
        The drone's number on its truck, from 0. In `mixed-drones`, its position in the instance's `drones`.
    launch, customers, land
        The ids of the site where it starts, of those that it serves in order, and of the site where it lands.
    battery
        In `mixed-drones`, the number of the battery that it draws on. None stands for 0.
    """

    drone: int
    launch: str
    customers: Sequence[str]
    land: str
    battery: int | None = None

    def __post_init__(self) -> None:
        if self.battery is not None:
            object.__setattr__(self, "battery", values.whole("battery", self.battery, least=-int(values.LARGEST)))
        object.__setattr__(self, "drone", values.whole("drone", self.drone, least=-int(values.LARGEST)))
        object.__setattr__(self, "customers", _ids("customers", self.customers))
        values.text("launch", self.launch)
        values.text("land", self.land)


@dataclass(frozen=True)
class Route:
    """One truck's part of a plan.

    Parameters
    ----------
    stops
        The ids of the sites that it visits, from the depot to the depot or the end.
    sorties
        The flights of its drones, each a `Sortie`.
    truck
        The name of its kind, where the instance has `trucks`.
    """

    stops: Sequence[str]
    sorties: Sequence[Sortie] = ()
    truck: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "stops", _ids("stops", self.stops))
        object.__setattr__(self, "sorties", tuple(self.sorties))
        if self.truck is not None:
            values.text("truck", self.truck)


@dataclass(frozen=True)
class DronePath:
    """One drone's part of a plan in `docking-hubs`.

    Parameters
    ----------
    stops
        The ids of all the sites that it passes, from the depot to the depot.
    serves
        The customers that it serves. A leg is flown if either end is one of them, and otherwise ridden on a truck.
    """

    stops: Sequence[str]
    serves: Sequence[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "stops", _ids("stops", self.stops))
        object.__setattr__(self, "serves", _ids("serves", self.serves))


@dataclass(frozen=True)
class Plan:
    """Who goes where.

    Parameters
    ----------
    routes
        A `Route` for each truck in use.
    drone_paths
        In `docking-hubs`, a `DronePath` for each drone in use. It is None where drones keep to their trucks.
    skipped
        The ids of the customers that are left out.
    """

    routes: Sequence[Route]
    drone_paths: Sequence[DronePath] | None = None
    skipped: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "routes", tuple(self.routes))
        object.__setattr__(self, "skipped", _ids("skipped", self.skipped))
        if self.drone_paths is not None:
            object.__setattr__(self, "drone_paths", tuple(self.drone_paths))
