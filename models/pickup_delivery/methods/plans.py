"""Between a plan's routes and the solvers' columns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bnp.engine.columns import Column
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan, Route, Sortie
from bnp.models.pickup_delivery.rules import route_column
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, group_column, role_of, site_of, skip_column, token
from bnp.pricing.groups.network import Network, build_networks, ordered_sites


def plan_of(instance: Instance, columns: Sequence[Column]) -> Plan:
    """From groups and skipped customers."""
    kinds, routes, skipped = instance.kinds, [], []
    ids = [[site.id for site in ordered_sites(instance, kind)] for kind in range(len(kinds))]
    for column in sorted(columns, key=lambda column: min(column.items)):
        if column.subproblem == len(kinds):
            skipped.append(instance.customers[column.items[0]].id)
        else:
            routes.append(_route(ids[column.subproblem], column.detail, kinds[column.subproblem].name))
    return Plan(routes, skipped=skipped)


def _route(ids: Sequence[str], tokens: Sequence[int], kind: str | None) -> Route:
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
    return Route(stops, sorties, kind)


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
    """Every depot has the last number, each in its own kinds' networks."""
    numbers = {site.id: position for position, site in enumerate(ordered_sites(instance))}
    return numbers | {depot.id: len(numbers) - 1 for depot in instance.depots}


def groups_of(instance: Instance, nets: Sequence[Network], plan: Plan) -> list[Column] | None:
    """A valid plan's groups that serve somebody, and its skipped customers. None if only rounding makes it valid."""
    number, by_name = _numbers(instance), {kind.name: net for kind, net in zip(instance.kinds, nets, strict=True)}
    groups = [_group(by_name.get(route.truck, nets[0]), number, route) for route in plan.routes]
    if any(group.cost == math.inf for group in groups):
        return None
    return [group for group in groups if group.items] + [skip_column(nets[0], number[name]) for name in plan.skipped]


def group_reader(instance: Instance) -> Callable[[Any], Column]:
    """Checks a user's route, or a column that has one as its detail, and costs it anew."""
    nets, number = build_networks(instance), _numbers(instance)

    def read(given: Any) -> Column:
        checked = route_column(instance, given.detail if isinstance(given, Column) else given)
        return replace(_group(nets[checked.subproblem], number, checked.detail), cost=checked.cost)

    return read
