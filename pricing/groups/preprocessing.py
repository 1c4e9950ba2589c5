"""What a search of groups knows of an instance before it sees any duals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Flags, Flags2, Floats, Floats2, Singles2
from bnp.kernels.shortest_paths import is_metric, shortest_times
from bnp.pricing.groups.network import Network, shortcut_stations
from bnp.pricing.sorties.charges import charged_flights
from bnp.pricing.sorties.table import Sorties, list_sorties

# The tables and shortest paths grow with the square and the cube of this.
MOST_SITES = 250
# Keeps rounding error from lifting a least time above a real one.
_SHORT = 1 - 1e-12


@dataclass(frozen=True)
class Preprocessed:
    """
    Attributes
    ----------
    shortest_drive, shortest_fly
        Least times by any path.
    is_shortcut
        By site, whether it is a station through which some leg is quicker than it is directly.
    idle_stop
        The station with the shortest round trip from the depot, or -1.
    earliest_homes
        By site: a group that serves this customer is home no sooner. It is 0 for other sites.
    earliest_drops
        By customer: a drone has served it no sooner. It is empty where there are no drones.
    charged_flights
        The sorties' flights, raised by what windows cost them. Times the cost of flying, they bound a sortie's cost.
    """

    net: Network
    sorties: Sorties
    shortest_drive: Floats2
    shortest_fly: Floats2
    flies_metric: bool
    is_shortcut: Flags
    idle_stop: int
    earliest_homes: Floats
    earliest_drops: Floats
    charged_flights: Singles2

    @cached_property
    def least_flights(self) -> Floats:
        """By sortie, its least charged flight between any docks."""
        return np.asarray(self.charged_flights.min(axis=1), dtype=np.float64)

    @cached_property
    def sortie_homes(self) -> Floats:
        """By sortie: a group that flies it is home no sooner."""
        return np.asarray(self.earliest_homes[self.sorties.members].max(axis=1))

    @cached_property
    def shortest_approaches(self) -> Floats:
        """By site, the shortest leg to it."""
        return np.asarray((self.net.drive + np.diag(np.full(len(self.net.drive), np.inf))).min(axis=0))

    @cached_property
    def is_shortcut_from(self) -> Flags2:
        """By site and station, whether some leg from the site is quicker through the station."""
        drive = self.net.drive
        shortcuts = np.zeros(drive.shape, dtype=np.bool_)
        for station in np.flatnonzero(self.is_shortcut).tolist():
            shortcuts[:, station] = (drive[:, station, None] + drive[station] < drive).any(axis=1)
        return shortcuts

    @cached_property
    def capacity(self) -> float:
        """The truck's capacity, or a finite one that limits no more."""
        return min(self.net.truck_capacity, 2 * float(self.net.delivery.sum() + self.net.pickup.sum()) + 1)


def preprocess(net: Network, budget: Budget) -> Preprocessed | None:
    """None if the instance has too many sorties, or the budget ends."""
    shortest_fly, shortest_drive = shortest_times(net.fly, budget.flag), shortest_times(net.drive, budget.flag)
    sorties = None if budget.spent else list_sorties(net, shortest_fly, budget)
    if sorties is None:
        return None
    round_trips = (net.drive[net.depot] + net.drive[:, net.depot])[net.customers : net.depot]
    idle_stop = net.customers + int(round_trips.argmin()) if np.isfinite(round_trips).any() else -1
    metric, count = is_metric(net.fly, shortest_fly), net.customers
    out, back, charged = shortest_drive[net.depot], shortest_drive[:, net.depot], sorties.flights
    homes, finishes = np.maximum(out, net.ready) + net.service + back, np.zeros(0)
    if net.drones:
        docks = slice(net.first_dock, None)
        launches = out[docks] + net.launch_time
        finishes = np.maximum((launches[:, None] + shortest_fly[docks]).min(axis=0), net.ready) + net.drone_service
        flown_home = finishes + (shortest_fly[:, docks] + back[docks]).min(axis=1) + net.recovery_time
        is_flown = np.isin(np.arange(net.depot + 1), sorties.members)
        homes = np.where(is_flown, np.minimum(homes, flown_home), homes)
        charged = charged_flights(net, sorties, launches, finishes, budget.flag)
    homes[count:] = 0.0
    shortcuts = shortcut_stations(net)
    return Preprocessed(
        net, sorties, shortest_drive, shortest_fly, metric, shortcuts, idle_stop, homes * _SHORT, finishes, charged
    )
