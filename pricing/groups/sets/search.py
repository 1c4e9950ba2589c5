"""What the search for one set's best group knows beside its labels, and the tests that need the whole set."""

from typing import NamedTuple

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Flags2, Floats, Floats2, Ints, Singles2, step
from bnp.kernels.primitives import lowest_bit
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.sets.completions import Completions, loosened
from bnp.pricing.groups.sets.labels import AWAY, CLOCK, LAUNCHES, LEFT, STOP, field, fields
from bnp.pricing.groups.sets.landings import Landings, new_landings
from bnp.pricing.sorties.orders import Orders, new_orders
from bnp.pricing.sorties.table import Sorties

# Of `Search.numbers`: the cost past which labels are dropped, the same for the table's own numbers, the estimate in
# hand, and the least wages.
CEILING, LOOSE_CEILING, FLOOR, WAGES = range(4)
# Of `Search.state`: the set, its size, the stations that labels remember, whether room or time ran out, and whether
# the order of the loads matters.
WHOLE, SIZE, ONCE, HAS_FAILED, HAS_LOADS = range(5)


class Search(NamedTuple):
    """What the labelling knows of one kind of truck, and its scratch."""

    sorties: Sorties
    flights: Singles2  # [pair, sortie], charged
    landings: Landings
    orders: Orders
    homes: Floats  # by customer, the earliest
    overdue: Floats2  # [site, customer]: the least lateness if the truck is at the site at time 0
    overdue_flown: Floats2  # the same for a drone that was launched there
    may_idle: Flags2  # [site, station]: whether a stop there may pay with no launch and no landing
    numbers: Floats
    state: Ints
    flag: Ints


def new_search(prep: Preprocessed, budget: Budget) -> Search:
    net, landings = prep.net, new_landings(prep)
    sites, count = net.depot + 1, net.customers
    finishes, flown = prep.shortest_drive + net.service, np.full((sites, sites), np.inf)
    if net.drones:
        is_in_reach = (landings.reach[:, None] >> np.arange(count) & 1) == 1
        flown[count:, :count] = np.where(is_in_reach, (prep.shortest_fly + net.drone_service)[count:, :count], np.inf)
        finishes = np.minimum(finishes, (prep.shortest_drive[:, count:, None] + flown[count:]).min(axis=1))
    may_idle = prep.is_shortcut_from.copy()
    may_idle[net.depot, prep.idle_stop] = True
    may_idle[:, net.depot] = True
    # Keeps rounding error from making anyone late.
    due = (net.due + 1e-11 * np.abs(net.due)).clip(max=1e300)
    return Search(
        sorties=prep.sorties,
        flights=np.ascontiguousarray(prep.charged_flights.T),
        landings=landings,
        orders=_new_orders(prep.sorties, budget),
        homes=prep.earliest_homes,
        overdue=finishes.clip(max=1e299) - due,
        overdue_flown=flown.clip(max=1e299) - due,
        may_idle=may_idle,
        numbers=np.zeros(WAGES + 1),
        state=np.zeros(HAS_LOADS + 1, dtype=np.int64),
        flag=budget.flag,
    )


def _new_orders(sorties: Sorties, budget: Budget) -> Orders:
    """Set after set asks for the same orders, so their cache is large."""
    return new_orders(sorties, budget.memory // 5 // max(2, budget.threads))


def with_own_scratch(search: Search, budget: Budget) -> Search:
    """For another thread."""
    return search._replace(
        orders=_new_orders(search.sorties, budget), numbers=search.numbers.copy(), state=search.state.copy()
    )


@step
def prepare(net: Network, search: Search, table: Completions, customers: int, ceiling: float) -> None:
    state, heaviest, home = search.state, 0.0, 0.0
    state[WHOLE], state[SIZE], state[ONCE], state[HAS_FAILED] = customers, 0, 0, False
    while customers:
        customer, customers = lowest_bit(customers), customers & customers - 1
        heaviest, home = heaviest + max(net.delivery[customer], net.pickup[customer]), max(home, search.homes[customer])
        state[SIZE] += 1
    state[HAS_LOADS], search.numbers[WAGES] = heaviest > net.truck_capacity, net.wage * home if net.wage else 0.0
    search.numbers[CEILING], search.numbers[LOOSE_CEILING] = ceiling, loosened(table, ceiling, state[SIZE])


@step
def least_lateness(net: Network, search: Search, facts: Floats, links: Ints) -> float:
    """Of the customers that a label has left. Each is served from here on, or by a drone that is away."""
    total, left, site = 0.0, links[LEFT], field(links[STOP], 0)
    while left:
        customer, left = lowest_bit(left), left & left - 1
        late = facts[CLOCK] + search.overdue[site, customer]
        for drone in range(fields(links[LAUNCHES]) if late > 0 else 0):
            launch = net.customers + field(links[LAUNCHES], drone) - 1
            late = min(late, facts[AWAY + 2 * drone] + search.overdue_flown[launch, customer])
        total += max(0.0, late)
    return total


@step
def overload_of(net: Network, search: Search, left: int) -> float:
    """On the next leg, if the drones that are away had taken nothing."""
    load, customers = 0.0, search.state[WHOLE]
    while customers:
        customer, customers = lowest_bit(customers), customers & customers - 1
        load += net.delivery[customer] if left >> customer & 1 else net.pickup[customer]
    return load - net.truck_capacity
