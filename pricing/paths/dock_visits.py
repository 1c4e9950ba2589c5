"""A relaxation of groups to truck routes, which gives a bound where exact pricing cannot finish.

A flown customer is replaced by a visit to the farther of its sortie's two docks, which loads the truck like the
customer and costs a share of the flight. The clock, the other dock, the number of drones and the lighter kind of
load are ignored, and the truck drives on shortest times. So every group has a route here that costs no more.
"""

from dataclasses import dataclass

import numpy as np

from bnp.engine.columns import Column
from bnp.kernels.jit import Floats, Floats2, Ints
from bnp.pricing.groups.network import Network, times_cost
from bnp.pricing.groups.preprocessing import Preprocessed

_MOST_STOPS = 1200
_LOAD_UNITS = 200


@dataclass(frozen=True)
class DockVisits:
    """The customers of `net` are the real ones, and then the dock visits. The arrays are by those."""

    net: Network
    customer_of: Ints
    surcharges: Floats

    @classmethod
    def none(cls, net: Network) -> "DockVisits":
        return cls(net, np.arange(net.customers), np.zeros(net.customers))

    def column(self, route: Column) -> Column:
        """A route in `net` as a column on the real customers."""
        stops = list(route.items)
        return Column(
            route.cost + float(self.surcharges[stops].sum()), tuple(self.customer_of[stops].tolist()), route.detail
        )


def relax(prep: Preprocessed) -> DockVisits | None:
    """None if there would be too many dock visits."""
    net, count = prep.net, prep.net.customers
    shares = _flight_shares(prep)
    docks, flown = np.nonzero(np.isfinite(shares))
    if count + len(flown) > _MOST_STOPS:
        return None
    docks += count
    places = np.concatenate((np.arange(count), docks, [net.depot]))
    owners = np.concatenate((np.arange(count), flown, [net.depot]))
    drive = prep.shortest_drive[np.ix_(places, places)]
    # Dock visits at one dock can be taken in any order, so one order will do.
    is_backwards = np.tril(places[:, None] == places, k=-1)
    is_backwards[-1] = False
    drive[is_backwards] = np.inf
    # Whole loads make labelling much faster. Rounding down is safe, and room is added for those raised to 1.
    units = np.floor(max(net.delivery, net.pickup, key=np.sum) * _LOAD_UNITS / net.truck_capacity + 1e-9)
    room = _LOAD_UNITS + min(net.most_served, int((units[:count] == 0).sum())) if units.any() else net.most_served
    units[:count] = np.maximum(units[:count], 1)
    relaxed = net._replace(
        customers=len(places) - 1,
        depot=len(places) - 1,
        drones=0,
        drive=drive,
        delivery=units[owners],
        truck_capacity=float(room),
        pickup=np.zeros(len(places)),
        service=np.zeros(len(places)),
        due=np.full(len(places), np.inf),
        flyable=np.zeros(len(places), dtype=np.bool_),
    )
    surcharges = np.concatenate((np.zeros(count), shares[docks - count, flown]))
    return DockVisits(relaxed, owners[:-1], surcharges)


def _flight_shares(prep: Preprocessed) -> Floats2:
    """By dock and customer, costs that add up to no more than that of any sortie whose farther dock that is."""
    net, sorties = prep.net, prep.sorties
    docks = net.depot - net.customers + 1
    shares = np.full((docks, net.depot + 1), np.inf)
    outward = np.argsort((prep.shortest_drive[net.depot] + prep.shortest_drive[:, net.depot])[net.customers :])
    for rank, dock in enumerate(outward.tolist() if net.drones else ()):
        nearer = outward[: rank + 1]
        flights = sorties.flights[:, np.concatenate((dock * docks + nearer, nearer * docks + dock))].min(axis=1)
        members, flights = sorties.members[np.isfinite(flights)], flights[np.isfinite(flights)].astype(np.float64)
        # Each flight is split by the customers' distances from the dock. The padding gets no part.
        parts = np.where(members < net.customers, prep.shortest_fly[net.customers + dock, members] + 1e-9, 0.0)
        np.minimum.at(shares[dock], members, parts * (flights / parts.sum(axis=1))[:, None])
    return times_cost(net.fly_cost * (1 - 1e-12), shares[:, : net.customers])
