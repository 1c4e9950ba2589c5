"""The neighbourhood search (appendix F): exchange stations within a group, and move customers to other trucks."""

import math
from itertools import product

import numpy as np

from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.models.pickup_delivery.published.start import cheapest, first_groups, insertions
from bnp.pricing.groups.editing import take_out
from bnp.pricing.groups.itinerary import group_column, role_of, site_of, token
from bnp.pricing.groups.network import Network

_MOST_ITERATIONS = 100


def search_neighbourhoods(net: Network, most_trucks: int, run: Run) -> None:
    groups = list(run.best or first_groups(net, most_trucks, run.budget))
    if sum(len(group.items) for group in groups) < net.customers:
        return
    for _ in range(_MOST_ITERATIONS):
        before = sum(group.cost for group in groups)
        run.offer([group for group in groups if group.items])
        for truck, station in product(range(len(groups)), range(net.customers, net.depot)):
            if not run.budget.spent:
                groups[truck] = _exchange(net, groups[truck], station)
        for truck, customer in product(range(len(groups)), range(net.customers)):
            if groups[truck].items and not run.budget.spent:
                _move(net, groups, customer, truck)
        if sum(group.cost for group in groups) >= before:
            break
    run.offer([group for group in groups if group.items])


def _exchange(net: Network, group: Column, station: int) -> Column:
    """The best group with the station and another in each other's place. Sorties follow their stops."""
    if station not in map(site_of, group.detail):
        return group
    swaps = ({station: other, other: station} for other in range(net.customers, net.depot))
    trials = (tuple(token(swap.get(site_of(t), site_of(t)), role_of(t)) for t in group.detail) for swap in swaps)
    best = cheapest(net, trials)
    return best if best and best.cost < group.cost else group


def _move(net: Network, groups: list[Column], customer: int, truck: int) -> None:
    source = next(position for position, group in enumerate(groups) if customer in group.items)
    tokens = np.array(groups[source].detail, dtype=np.int32)
    rest = tokens[: take_out(net, tokens, len(tokens), np.arange(net.depot + 1) == customer)].tolist()
    smaller = group_column(net, rest, 0.0 if len(groups[source].items) == 1 else None)
    larger = cheapest(net, insertions(rest if source == truck else groups[truck].detail, customer))
    changed = {source: smaller, truck: larger or Column(math.inf, ())}
    if sum(group.cost - groups[position].cost for position, group in changed.items()) < -1e-9:
        for position, group in changed.items():
            groups[position] = group
