"""What a search of groups knows of an instance before it sees any duals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Flags, Floats, Floats2
from bnp.kernels.shortest_paths import is_metric, shortest_times
from bnp.pricing.groups.network import Network, shortcut_stations
from bnp.pricing.sorties.table import Sorties, list_sorties

# The tables and shortest paths grow with the square and the cube of this.
MOST_SITES = 250


@dataclass(frozen=True)
class Preprocessed:
    """
    Attributes
    ----------
    shortest_drive, shortest_fly
        Least times by any path.
    idle_stop
        The station with the shortest round trip from the depot, or -1.
    """

    net: Network
    sorties: Sorties
    shortest_drive: Floats2
    shortest_fly: Floats2
    flies_metric: bool
    is_shortcut: Flags
    idle_stop: int

    @cached_property
    def least_flights(self) -> Floats:
        """By sortie, between any docks."""
        return np.asarray(self.sorties.flights.min(axis=1), dtype=np.float64)

    @cached_property
    def shortest_approaches(self) -> Floats:
        """By site, the shortest leg to it."""
        return np.asarray((self.net.drive + np.diag(np.full(len(self.net.drive), np.inf))).min(axis=0))

    @cached_property
    def capacity(self) -> float:
        """The truck's capacity, or a finite one that limits no more."""
        return min(self.net.truck_capacity, 2 * float(self.net.delivery.sum() + self.net.pickup.sum()) + 1)


def preprocess(net: Network, budget: Budget) -> Preprocessed | None:
    """None if the instance has too many sorties."""
    shortest_fly = shortest_times(net.fly)
    sorties = list_sorties(net, shortest_fly, budget)
    if sorties is None:
        return None
    round_trips = (net.drive[net.depot] + net.drive[:, net.depot])[net.customers : net.depot]
    idle_stop = net.customers + int(round_trips.argmin()) if np.isfinite(round_trips).any() else -1
    metric = is_metric(net.fly, shortest_fly)
    return Preprocessed(
        net, sorties, shortest_times(net.drive), shortest_fly, metric, shortcut_stations(net), idle_stop
    )
