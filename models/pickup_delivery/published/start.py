"""The first plan (appendix A): customers by due time, first to sorties from the depot and then to the truck."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, group_column, role_of, token
from bnp.pricing.groups.network import Network

Tokens = tuple[int, ...]


def first_groups(net: Network, most_trucks: int, budget: Budget) -> list[Column]:
    """They may leave customers out. The paper allows no lateness, which here is allowed for those left over."""
    waiting: list[int] = np.argsort(net.due[: net.customers], kind="stable").tolist()
    on_time, empty = net._replace(late_cost=math.inf), (token(net.depot, STOP),) * 2
    groups: list[Tokens] = []
    while waiting and len(groups) < most_trucks and not budget.spent:
        tokens: Tokens = empty
        for _ in range(net.drones):
            tokens = _add_sortie(on_time, tokens, waiting)
        groups.append(_add_stops(on_time, tokens, waiting, budget))
    columns = (group_column(net, _add_stops(net, tokens, waiting, budget)) for tokens in groups)
    return [column for column in columns if column.items]


def _add_sortie(net: Network, tokens: Tokens, waiting: list[int]) -> Tokens:
    """It lands at the station nearest to its last customer, which the truck then visits."""
    drops: Tokens = ()
    best = tokens
    for customer in [customer for customer in waiting if net.flyable[customer]]:
        stations = net.fly[customer, net.customers : net.depot]
        dock = net.customers + int(stations.argmin()) if len(stations) else net.depot
        stop = () if token(dock, STOP) in tokens else (token(dock, STOP),)
        trial = (tokens[0], *drops, token(customer, DROP), token(dock, LAND), *tokens[1:-1], *stop, tokens[-1])
        if group_column(net, trial).cost < math.inf:
            best, drops = trial, (*drops, token(customer, DROP))
            waiting.remove(customer)
    return best


def _add_stops(net: Network, tokens: Tokens, waiting: list[int], budget: Budget) -> Tokens:
    for customer in list(waiting):
        if not budget.spent and (group := cheapest(net, insertions(tokens, customer))):
            tokens = group.detail
            waiting.remove(customer)
    return tokens


def insertions(tokens: Sequence[int], customer: int) -> Iterator[Tokens]:
    """The itinerary with the customer at each place on the truck's route."""
    for position, entry in enumerate(tokens):
        if position and role_of(entry) == STOP:
            yield (*tokens[:position], token(customer, STOP), *tokens[position:])


def cheapest(net: Network, itineraries: Iterator[Tokens]) -> Column | None:
    groups = (group_column(net, tokens) for tokens in itineraries)
    return min((group for group in groups if group.cost < math.inf), key=lambda group: group.cost, default=None)
