"""A plan as its vehicles' visits. Schedules, maps and reports are all made from these, whatever the problem."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

Action = Literal["start", "serve", "dock", "ride", "end", "launch", "land"]


@dataclass(frozen=True, kw_only=True)
class Visit:
    """One vehicle at one site. Times are None in a problem that has no clock.

    Attributes
    ----------
    truck, drone
        The route's position in the plan, and the drone's number, which is None for the truck itself. A drone
        that may change trucks has no `truck`.
    site
        The site's id.
    action
        A drone's sortie is a "launch", each "serve" and a "land". A truck has a "start", an "end" and each "dock".
        So has a drone that may change trucks, and a "ride" at each customer that it passes on one.
    arrive, wait, serve, leave
        When it comes, how long it waits and serves, and when it goes. A drone that lands waits for its truck.
        At a dock, a truck's `serve` is the time that it spends on recoveries and launches.
    load, lateness
        What it has aboard as it goes, and how long after its due time the customer is finished.
    """

    truck: int | None
    drone: int | None
    site: str
    action: Action
    arrive: float | None
    wait: float = 0.0
    serve: float = 0.0
    leave: float | None
    load: float
    lateness: float = 0.0

    @property
    def vehicle(self) -> str:
        """Its name in a schedule, such as "truck 0" or "truck 0 drone 1"."""
        return " ".join(
            f"{name} {number}" for name, number in (("truck", self.truck), ("drone", self.drone)) if number is not None
        )


def legs(visits: Sequence[Visit]) -> Iterator[tuple[Visit, Visit]]:
    """Each drive and each flight. A vehicle's visits are neighbours in a schedule."""
    for one, other in pairwise(visits):
        is_ridden = one.drone is not None and "serve" not in (one.action, other.action)
        if other.action not in ("start", "launch") and not is_ridden:
            yield one, other
