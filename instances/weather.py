"""What drones meet in the air: wind, and zones where they may not fly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bnp.instances import values
from bnp.instances.errors import InputError, shown

Ring = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Wind:
    """A steady wind. `speed` is in the drones' unit, and `from_degrees` is 0 from the north and 90 from the east."""

    speed: float
    from_degrees: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "speed", values.number("speed", self.speed))
        object.__setattr__(self, "from_degrees", values.number("from_degrees", self.from_degrees, -360, 360))


@dataclass(frozen=True)
class Zone:
    """A no-fly polygon with these `corners`, and any `holes`. A corner is x and y, or longitude and latitude."""

    corners: Ring
    holes: Sequence[Ring] = ()

    def __post_init__(self) -> None:
        import shapely

        object.__setattr__(self, "corners", _ring("corners", self.corners))
        holes = enumerate(values.listed("holes", self.holes))
        object.__setattr__(self, "holes", tuple(_ring(f"holes[{position}]", hole) for position, hole in holes))
        if not self.polygon.is_valid:
            raise InputError(f"the polygon is not valid: {shapely.is_valid_reason(self.polygon)}")

    @property
    def polygon(self) -> Any:
        import shapely

        return shapely.Polygon(self.corners, self.holes)


def _ring(name: str, given: object) -> Ring:
    ring = []
    for position, corner in enumerate(values.listed(name, given)):
        # GeoJSON allows a height as a third number.
        if len(numbers := values.listed(f"{name}[{position}]", corner)) not in (2, 3):
            raise InputError(f"{name}[{position}] must be two numbers, not {shown(corner)}")
        ring.append(tuple(values.coordinate(f"{name}[{position}]", number) for number in numbers[:2]))
    if len(set(ring)) < 3:
        raise InputError(f"{name} must be at least three different points")
    return tuple(ring)
