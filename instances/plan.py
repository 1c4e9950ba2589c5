"""A plan: who goes where. Sites are named by their ids."""

from collections.abc import Sequence
from dataclasses import dataclass

from bnp.instances import values


def _ids(name: str, ids: object) -> tuple[str, ...]:
    return tuple(values.text(f"{name}[{position}]", site) for position, site in enumerate(values.listed(name, ids)))


@dataclass(frozen=True)
class Sortie:
    """One flight of the truck's drone number `drone`, counted from 0, which serves `customers` in order.

    In `mixed-drones`, it draws on the drone's `battery` of that number. None stands for 0.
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
    """One truck's stops, from the depot to the depot or the end, and the sorties of its drones.

    `truck` is the name of its kind, where the instance has `trucks`.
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
    """In `docking-hubs`, all the sites that a drone passes. A leg is flown if either end is in `serves`."""

    stops: Sequence[str]
    serves: Sequence[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "stops", _ids("stops", self.stops))
        object.__setattr__(self, "serves", _ids("serves", self.serves))


@dataclass(frozen=True)
class Plan:
    """The routes of the trucks in use, and the customers that are `skipped`.

    `drone_paths` is None in a problem where drones keep to their trucks.
    """

    routes: Sequence[Route]
    drone_paths: Sequence[DronePath] | None = None
    skipped: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "routes", tuple(self.routes))
        object.__setattr__(self, "skipped", _ids("skipped", self.skipped))
        if self.drone_paths is not None:
            object.__setattr__(self, "drone_paths", tuple(self.drone_paths))
