"""Between operations and groups. A whole solution of the LP chains into a plan, and a fractional one may hold some."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from bnp.engine.columns import Column
from bnp.kernels.jit import Floats
from bnp.pricing.arcs.columns import DRIVEN, Parts
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, group_column, role_of, site_of, skip_column, token
from bnp.pricing.groups.network import Network
from bnp.pricing.operations.single_drop import NOBODY

_STEPS_PER_CUSTOMER = 20


class _Operation(NamedTuple):
    tokens: list[int]  # after its launch
    serves: set[int]
    land: int


def plans_within(net: Network, parts: Parts, values: Floats) -> Iterator[list[Column]]:
    """Chains of the used columns that serve everybody once, the most used first. An illegal one costs infinity."""
    by_launch, skipped = defaultdict[int, list[_Operation]](list), set[int]()
    used = parts.take(values[parts.owners] > 1e-6)
    for column in sorted(set(used.owners.tolist()), key=lambda column: -values[column]):
        _, origins, targets, customers = (part.tolist() for part in used.take(used.owners == column))
        following = {one: other for one, other, what in zip(origins, targets, customers, strict=True) if what == DRIVEN}
        if following:
            launch = origins[-1]
            by_launch[launch].append(_operation(net, following, launch, targets[-1], customers[-1]))
        elif values[column] > 0.5:
            skipped.update(customers)
    left, steps = set(range(net.customers)) - skipped, count(_STEPS_PER_CUSTOMER * net.customers, -1)
    chain, choices = list[_Operation](), [iter(by_launch[net.depot])]
    while choices and next(steps) > 0:
        operation = next((each for each in choices[-1] if each.serves <= left), None)
        if operation is None:
            choices.pop()
            left |= chain.pop().serves if chain else set()
            continue
        chain.append(operation)
        choices.append(iter(by_launch[operation.land]))
        left -= operation.serves
        if not left and operation.land == net.depot:
            groups = list(_groups(net, chain))
            if len(groups) <= net.most_trucks:
                yield [*groups, *(skip_column(net, customer) for customer in skipped)]


def _operation(net: Network, following: dict[int, int], launch: int, land: int, flown: int) -> _Operation:
    stops = [following[launch]]
    while stops[-1] != land:
        stops.append(following[stops[-1]])
    sortie = [] if flown == DRIVEN else [token(flown, DROP), token(land, LAND)]
    serves = {site for site in (*stops, flown) if 0 <= site < net.customers}
    return _Operation([*sortie, *(token(site, STOP) for site in stops)], serves, land)


def _groups(net: Network, chain: list[_Operation]) -> Iterator[Column]:
    tokens = [token(net.depot, STOP)]
    for operation in chain:
        tokens += operation.tokens
        if operation.land == net.depot:
            stops = [entry for entry in tokens[1:] if role_of(entry) == STOP]
            yield group_column(net, tokens, None if len(set(stops)) == len(stops) else math.inf)
            tokens = tokens[:1]


def operations_of(tokens: Sequence[int]) -> Iterator[tuple[list[int], int]]:
    """Of a group's itinerary: each one's stops from launch to landing, and whom it flies."""
    stops, flown, land = [site_of(tokens[0])], NOBODY, None
    for entry in tokens[1:]:
        site = site_of(entry)
        if role_of(entry) == DROP:
            flown = site
        elif role_of(entry) == LAND:
            land = site
        elif land in (site, None):
            yield [*stops, site], flown
            stops, flown, land = [site], NOBODY, None
        else:
            stops.append(site)
