"""The cheapest way to fly one pack from one route: a search over each sortie's launch, landing and order."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints, Shorts, Shorts2, step, subroutine
from bnp.kernels.primitives import INF, is_raised
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, group_cost, longest_itinerary, new_aloft, token
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.prices import Prices, worth_of
from bnp.pricing.groups.store import Store, remember, slot_for
from bnp.pricing.sorties.orders import Orders, known_orders, make_room, new_orders, order_cost
from bnp.pricing.sorties.table import Sorties, dock_pair

_MOST_OPTIONS = 20_000


class Timetable(NamedTuple):
    """One route, and scratch for the ways to fly from it. A leg runs from one of its docks to the next."""

    stops: Ints
    dock_stops: Ints  # positions in `stops`
    dock_times: Floats  # when the truck gets there, if it spends no time on drones
    members: Ints  # the group's set of customers
    option_costs: Floats  # with lateness at the earliest launch. Each sortie's are neighbours, the cheapest first.
    options: Shorts2  # launch and landing, as positions in `dock_stops`, and the order
    option_starts: Ints  # by sortie
    least_after: Floats  # by sortie: its cheapest option and those of the later ones
    cursors: Ints  # by sortie: the option in hand
    costs: Floats  # by sortie: a bound on the group's cost with the sorties before it
    tokens: Shorts
    aloft: Floats2
    orders: Orders
    is_cut_short: Ints  # one number: set if room ran out, which loses the proof


def new_timetable(net: Network, sorties: Sorties) -> Timetable:
    stops, most = net.depot + 3, net.most_served + 2
    return Timetable(
        stops=np.zeros(stops, dtype=np.int64),
        dock_stops=np.zeros(stops, dtype=np.int64),
        dock_times=np.zeros(stops),
        members=np.zeros(sorties.sets.shape[1], dtype=np.int64),
        option_costs=np.zeros(_MOST_OPTIONS),
        options=np.zeros((_MOST_OPTIONS, 3), dtype=np.int32),
        option_starts=np.zeros(most, dtype=np.int64),
        least_after=np.zeros(most),
        cursors=np.zeros(most, dtype=np.int64),
        costs=np.zeros(most),
        tokens=np.zeros(longest_itinerary(net), dtype=np.int32),
        aloft=new_aloft(net),
        orders=new_orders(sorties),
        is_cut_short=np.zeros(1, dtype=np.int64),
    )


class Route(NamedTuple):
    stop_count: int
    dock_count: int
    cost: float  # of the truck alone, with the wages that its band pays at least


@step
def _insert_option(table: Timetable, start: int, end: int, cost: float, launch: int, land: int, order: int) -> None:
    while end > start and table.option_costs[end - 1] > cost:
        table.option_costs[end] = table.option_costs[end - 1]
        for part in range(3):
            table.options[end, part] = table.options[end - 1, part]
        end -= 1
    table.option_costs[end] = cost
    table.options[end, 0], table.options[end, 1], table.options[end, 2] = launch, land, order


@step
def _list_options(
    net: Network, sorties: Sorties, table: Timetable, route: Route, sortie: int, start: int, dearest: float, flag: Ints
) -> int:
    """List the ways to fly the sortie for at most `dearest`, from `start` on, and return where they end."""
    orders, end = table.orders, start
    for launch in range(route.dock_count):
        for land in range(launch + 1, route.dock_count):
            sites = table.stops[table.dock_stops[launch]], table.stops[table.dock_stops[land]]
            pair = dock_pair(net, sites[0], sites[1])
            if sorties.flights[sortie, pair] == INF or net.fly_cost * sorties.flights[sortie, pair] > dearest:
                continue
            first = known_orders(net, sorties, orders, sortie, sites[0], sites[1], flag)
            if not first or end + orders.ends[first] - first > _MOST_OPTIONS:
                table.is_cut_short[0] = 1
                continue
            for order in range(first, orders.ends[first]):
                cost = order_cost(net, orders, order, sorties.sizes[sortie], table.dock_times[launch] + net.launch_time)
                if cost <= dearest and cost < INF:
                    _insert_option(table, start, end, cost, launch, land, order)
                    end += 1
    return end


@step
def _write_tokens(net: Network, sorties: Sorties, table: Timetable, route: Route, pack: Shorts, count: int) -> int:
    """Write the itinerary with the first `count` sorties, and return its length."""
    length = 0
    for stop in range(route.stop_count):
        table.tokens[length] = token(table.stops[stop], STOP)
        length += 1
        for k in range(count if table.stops[stop] >= net.customers else 0):
            option = table.cursors[k]
            if table.dock_stops[table.options[option, 0]] == stop:
                for drop in range(sorties.sizes[pack[k]]):
                    table.tokens[length] = token(table.orders.customers[table.options[option, 2], drop], DROP)
                    length += 1
                table.tokens[length] = token(table.stops[table.dock_stops[table.options[option, 1]]], LAND)
                length += 1
    return length


@subroutine
def schedule(
    net: Network,
    sorties: Sorties,
    prices: Prices,
    table: Timetable,
    route: Route,
    pack: Shorts,
    flights: float,
    store: Store,
) -> None:
    """Store the group on `table.members` if it is within the limit, and cheaper than the one known.

    `flights` is at most the cost of flying the pack. The search adds one sortie at a time. That is safe, since a
    sortie never makes anyone earlier or the truck lighter, and so adds at least its option's cost.
    """
    worth, size = worth_of(prices, table.members), len(pack)
    ceiling = store.limit[0] + worth + prices.margin
    if route.cost + flights > ceiling:
        return
    known = store.slots[slot_for(store, table.members)]
    if known:
        ceiling = min(ceiling, store.costs[known - 1] - prices.margin - 1e-300)
    if route.cost + flights > ceiling:
        return
    make_room(table.orders)
    spare = ceiling - route.cost
    for k in range(size):
        start = table.option_starts[k]
        table.option_starts[k + 1] = _list_options(net, sorties, table, route, pack[k], start, spare, prices.flag)
        if table.option_starts[k + 1] == start:
            return
        spare -= table.option_costs[start]
    table.least_after[size] = 0.0
    for k in range(size - 1, -1, -1):
        table.least_after[k] = table.least_after[k + 1] + table.option_costs[table.option_starts[k]]
    count = 0
    while count >= 0 and not is_raised(prices.flag):
        length = _write_tokens(net, sorties, table, route, pack, count)
        cost = group_cost(net, table.tokens, length, table.aloft)
        # A part of the pack may be home before the band's floor, which the whole group must pay for.
        least = max(
            cost, table.costs[count - 1] + table.option_costs[table.cursors[count - 1]] if count else route.cost
        )
        if (cost if count == size else least + table.least_after[count]) > ceiling or cost == INF:
            count -= 1
        elif count == size:
            remember(store, table.members, cost, cost - worth, table.tokens, length)
            ceiling = cost - prices.margin - 1e-300
            count -= 1
        else:
            table.costs[count], table.cursors[count] = least, table.option_starts[count] - 1
        # On to the next option of the last sortie that has one within the ceiling.
        while count >= 0:
            table.cursors[count] += 1
            option = table.cursors[count]
            least = table.costs[count] + table.least_after[count + 1]
            if option < table.option_starts[count + 1] and least + table.option_costs[option] <= ceiling:
                count += 1
                break
            count -= 1
