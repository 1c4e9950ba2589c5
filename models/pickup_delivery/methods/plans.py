"""Between a plan's routes and the solvers' columns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bnp.engine.columns import Column
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan, Route, Sortie
from bnp.models.pickup_delivery.rules import route_column
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, group_column, role_of, site_of, token
from bnp.pricing.groups.network import Network, build_network, ordered_sites


def plan_of(instance: Instance, groups: Sequence[Column]) -> Plan:
    ids = [site.id for site in ordered_sites(instance)]
    return Plan([_route(ids, group.detail) for group in sorted(groups, key=lambda group: min(group.items))])


def _route(ids: Sequence[str], tokens: Sequence[int]) -> Route:
    stops: list[str] = []
    sorties: list[Sortie] = []
    drops: list[str] = []
    landings: dict[int, str] = {}  # by drone in the air
    for entry in tokens:
        site, role = ids[site_of(entry)], role_of(entry)
        if role == STOP:
            stops.append(site)
            landings = {drone: dock for drone, dock in landings.items() if dock != site}
        elif role == DROP:
            drops.append(site)
        else:
            drone = min(set(range(len(landings) + 1)) - set(landings))
            sorties.append(Sortie(drone, stops[-1], drops, site))
            landings[drone], drops = site, []
    return Route(stops, sorties)


def most_trucks(instance: Instance) -> int:
    count = len(instance.customers)
    return count if instance.truck.count is None else min(count, instance.truck.count)


def _group(net: Network, number: Mapping[str, int], route: Route) -> Column:
    tokens = []
    for stop in route.stops[:-1]:
        tokens.append(token(number[stop], STOP))
        for sortie in route.sorties:
            if sortie.launch == stop:
                tokens += [token(number[customer], DROP) for customer in sortie.customers]
                tokens.append(token(number[sortie.land], LAND))
    return group_column(net, [*tokens, token(net.depot, STOP)])


def _numbers(instance: Instance) -> dict[str, int]:
    return {site.id: position for position, site in enumerate(ordered_sites(instance))}


def groups_of(instance: Instance, net: Network, plan: Plan) -> list[Column] | None:
    """A valid plan's groups, without those that serve nobody. None if it is valid only by rounding error."""
    number = _numbers(instance)
    groups = [_group(net, number, route) for route in plan.routes]
    return [group for group in groups if group.items] if all(group.cost < math.inf for group in groups) else None


def group_reader(instance: Instance) -> Callable[[Any], Column]:
    """Checks a user's route, or a column that has one as its detail, and costs it anew."""
    net, number = build_network(instance), _numbers(instance)

    def read(given: Any) -> Column:
        checked = route_column(instance, given.detail if isinstance(given, Column) else given)
        return replace(_group(net, number, checked.detail), cost=checked.cost)

    return read
