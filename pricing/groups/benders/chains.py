"""The DP for one drone on a fixed route: its best chain of sorties, dock by dock."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Ints2, Shorts, step, subroutine
from bnp.kernels.primitives import INF, copy_into, overlap, unite
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.packs import Offers
from bnp.pricing.groups.schedule import Route, Timetable
from bnp.pricing.sorties.orders import known_orders, make_room, order_cost
from bnp.pricing.sorties.table import Sorties, dock_pair


class Chains(NamedTuple):
    """A row for each dock on the route: the best chain that has the drone aboard there. The caller fills row 0."""

    values: Floats
    sets: Ints2  # the customers that are taken
    left: Floats2  # the deliveries and pickups that the truck has room for
    launches: Ints  # the row that the chain comes from
    offers: Ints  # the sortie flown since then, or -1
    pack: Shorts  # scratch: the sorties of all drones so far


def new_chains(net: Network, words: int) -> Chains:
    rows = net.depot - net.customers + 2
    launches, offers = np.zeros((2, rows), dtype=np.int64)
    sets, pack = np.zeros((rows, words), dtype=np.int64), np.zeros(net.most_served + rows, dtype=np.int32)
    return Chains(np.zeros(rows), sets, np.zeros((rows, 2)), launches, offers, pack)


@step
def _cheapest_flight(
    net: Network, sorties: Sorties, table: Timetable, sortie: int, launch: int, land: int, flag: Ints
) -> float:
    """With lateness, if the truck never waits."""
    orders, sites = table.orders, (table.stops[table.dock_stops[launch]], table.stops[table.dock_stops[land]])
    first, least = known_orders(net, sorties, orders, sortie, sites[0], sites[1], flag), INF
    if not first:
        table.is_cut_short[0] = 1
    for order in range(first, orders.ends[first]):
        least = min(
            least, order_cost(net, orders, order, sorties.sizes[sortie], table.dock_times[launch] + net.launch_time)
        )
    return least


@subroutine
def best_chain(
    net: Network,
    sorties: Sorties,
    offers: Offers,
    table: Timetable,
    route: Route,
    chains: Chains,
    is_relaxed: bool,
    flag: Ints,
) -> float:
    """Fill the rows, and return the last one's value.

    If `is_relaxed`, a chain's sorties may share customers and room. The value then bounds every drone's.
    """
    make_room(table.orders)
    for land in range(1, route.dock_count):
        best, chains.launches[land], chains.offers[land] = chains.values[land - 1], land - 1, -1
        for launch in range(land):
            pair = dock_pair(net, table.stops[table.dock_stops[launch]], table.stops[table.dock_stops[land]])
            for offer in range(len(offers.ranks)):
                sortie, value = offers.sorties[offer], chains.values[launch] - offers.prizes[offer]
                flight = sorties.flights[sortie, pair]
                if flight == INF or value + net.fly_cost * flight >= best:
                    continue
                is_heavy = (
                    offers.loads[offer, 0] > chains.left[launch, 0] or offers.loads[offer, 1] > chains.left[launch, 1]
                )
                if is_heavy or overlap(offers.sets[offer], chains.sets[launch]):
                    continue
                value += _cheapest_flight(net, sorties, table, sortie, launch, land, flag)
                if value < best:
                    best, chains.launches[land], chains.offers[land] = value, launch, offer
        chains.values[land], offer = best, chains.offers[land]
        copy_state(chains, chains.launches[land], land)
        if offer >= 0 and not is_relaxed:
            unite(chains.sets[land], offers.sets[offer])
            chains.left[land, 0] -= offers.loads[offer, 0]
            chains.left[land, 1] -= offers.loads[offer, 1]
    return float(chains.values[route.dock_count - 1])


@step
def copy_state(chains: Chains, source: int, target: int) -> None:
    copy_into(chains.sets[target], chains.sets[source], chains.sets.shape[1])
    copy_into(chains.left[target], chains.left[source], 2)
