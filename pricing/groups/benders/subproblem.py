"""The Benders subproblem: the sorties to fly from one route."""

from typing import NamedTuple

from bnp.kernels.jit import step, subroutine
from bnp.kernels.primitives import INF, copy_into, fill, include, is_raised
from bnp.pricing.groups.benders.chains import Chains, best_chain, copy_state
from bnp.pricing.groups.dock_set import DockSet
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.packs import Growth, Knapsack, Packs, continue_growth
from bnp.pricing.groups.prices import Prices
from bnp.pricing.groups.schedule import Route, Timetable, schedule
from bnp.pricing.groups.store import Store
from bnp.pricing.sorties.table import Sorties


class Subproblem(NamedTuple):
    sorties: Sorties
    knapsack: Knapsack  # whose tails have no truck in them
    table: Timetable
    chains: Chains
    growth: Growth
    packs: Packs


@step
def fix_route(net: Network, sub: Subproblem, route: Route) -> None:
    """Take the truck's own customers and their loads away from the drones."""
    chains = sub.chains
    fill(chains.sets[0], 0)
    fill(chains.left[0], sub.knapsack.capacity)
    for site in sub.table.stops[: route.stop_count]:
        if site < net.customers:
            include(chains.sets[0], site)
            chains.left[0, 0] -= net.delivery[site]
            chains.left[0, 1] -= net.pickup[site]


@step
def independent_bound(net: Network, prices: Prices, sub: Subproblem, route: Route) -> float:
    """What the drones would gain if they did not compete, and never kept the truck waiting."""
    return net.drones * best_chain(
        net, sub.sorties, sub.knapsack.offers, sub.table, route, sub.chains, True, prices.flag
    )


@subroutine
def fly_in_turn(net: Network, prices: Prices, sub: Subproblem, route: Route, store: Store) -> None:
    """Give each drone the best chain that those before it have left, and store each group on the way. It is greedy."""
    chains, table, offers, size = sub.chains, sub.table, sub.knapsack.offers, 0
    for drone in range(net.drones + 1):
        if drone:
            if best_chain(net, sub.sorties, offers, table, route, chains, False, prices.flag) >= 0:
                return
            dock = route.dock_count - 1
            copy_state(chains, dock, 0)
            while dock:
                if chains.offers[dock] >= 0:
                    chains.pack[size] = offers.sorties[chains.offers[dock]]
                    size += 1
                dock = chains.launches[dock]
        copy_into(table.members, chains.sets[0], len(table.members))
        schedule(net, sub.sorties, prices, table, route, chains.pack[:size], 0.0, store)


@step
def settle_conflicts(
    net: Network, prices: Prices, dock_set: DockSet, sub: Subproblem, route: Route, truck: float, store: Store
) -> float:
    """Branch on which sortie gets each customer, and store every wanted group. Returns a bound on the drones' part.

    `truck` is the route's cost less its duals. The bound ignores the clock and the order of the stops.
    """
    growth, packs, table, start = sub.growth, sub.packs, sub.table, sub.growth.packs
    growth.depth[0], growth.cursors[0], start.reduced[0] = 0, -1, truck
    copy_into(start.sets[0], sub.chains.sets[0], len(table.members))
    for resource in range(2):
        start.loads[0, resource] = sub.knapsack.capacity - sub.chains.left[0, resource]
    least = INF
    while growth.depth[0] >= 0 and growth.work[0] >= 0 and not is_raised(prices.flag):
        for pack in range(continue_growth(dock_set.tables, prices, sub.knapsack, growth, store.limit[0], packs)):
            least = min(least, packs.reduced[pack])
            copy_into(table.members, packs.sets[pack], len(table.members))
            chosen = packs.sorties[pack, : packs.sizes[pack]]
            schedule(net, sub.sorties, prices, table, route, chosen, packs.flights[pack], store)
            growth.work[0] -= 100
    # Every pack that was not listed is past the limit.
    return float(min(least, store.limit[0] + prices.margin - prices.base) - truck)
