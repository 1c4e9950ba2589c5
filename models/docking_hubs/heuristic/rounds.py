"""First plans: the savings start of Wang and Sheu, and annealing from it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.kernels.jit import Floats2, Ints
from bnp.models.docking_hubs.heuristic.annealing import HubSearch, anneal, new_rows
from bnp.models.shared.cooling import cool_on_threads, cooling, has_time_for, nearest_sites
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, role_of, site_of, token
from bnp.pricing.groups.network import rough_cost
from bnp.pricing.hub_paths.graph import FLOWN, RIDDEN, HubGraph

# Temperatures, as shares of the cost of driving from the depot to a customer.
_HOT, _COLD = 0.3, 0.003
_ITERATIONS_AT_ONCE = 200
_FOLLOWERS, _MOST_JOINS = 60, 100_000

Itinerary = list[int]


def savings_start(graph: HubGraph) -> list[Itinerary]:
    """Drones serve whom they can reach from the depot, and trucks the others. The first itinerary has no truck."""
    net, home = graph.net, token(graph.net.depot, STOP)

    def length(times: Floats2, tour: Sequence[int]) -> float:
        return float(sum(times[leg] for leg in pairwise([net.depot, *tour, net.depot])))

    def can_fly(tour: Sequence[int]) -> bool:
        airtime = length(net.fly, tour) + net.service[tour].sum()
        is_light = net.delivery[tour].sum() <= net.drone_capacity
        return bool(is_light and len(tour) <= net.max_drops and airtime <= net.endurance and airtime < math.inf)

    def can_drive(tour: Sequence[int]) -> bool:
        return bool(net.delivery[tour].sum() <= net.truck_capacity and length(net.drive, tour) < math.inf)

    flown = [customer for customer in graph.flyable if can_fly([customer])]
    driven = [customer for customer in sorted({*range(net.customers)} - {*flown}) if can_drive([customer])]
    sorties = ([*(token(c, DROP) for c in tour), token(net.depot, LAND)] for tour in _savings(net.fly, flown, can_fly))
    routes = [[home, *(token(c, STOP) for c in tour), home] for tour in _savings(net.drive, driven, can_drive)]
    return [[home, *(entry for sortie in sorties for entry in sortie), home], *routes]


def _savings(times: Floats2, customers: list[int], is_legal: Callable[[list[int]], bool]) -> list[list[int]]:
    """Clarke and Wright's: join one tour's end to another's start, the greatest saving first."""
    if not customers:
        return []
    tours = {customer: [customer] for customer in customers}
    for last, first in _greatest_savings(times, np.array(customers)):
        one, other = tours[last], tours[first]
        if one is not other and one[-1] == last and other[0] == first and is_legal(one + other):
            one += other
            tours |= dict.fromkeys(other, one)
    return [tour for customer, tour in tours.items() if tour[0] == customer]


def _greatest_savings(times: Floats2, customers: Ints) -> Iterator[tuple[int, int]]:
    """Each customer's best few followers, all in the order of what they save."""
    count, joins, savings = min(_FOLLOWERS, len(customers), _MOST_JOINS // len(customers)), [], []
    for last in customers.tolist():
        saved = times[last, -1] + times[-1, customers] - times[last, customers]
        best = np.argpartition(-saved, count - 1)[:count]
        joins += [(last, first) for first in customers[best].tolist()]
        savings.append(saved[best])
    return (joins[position] for position in np.argsort(-np.concatenate(savings), kind="stable").tolist())


def columns_of(graph: HubGraph, itineraries: Sequence[Itinerary]) -> list[Column]:
    routes = ([site_of(entry) for entry in tokens if role_of(entry) == STOP] for tokens in itineraries[1:])
    paths = [path for tokens in itineraries for path in _drone_paths(graph, tokens)]
    return [graph.column(nodes) for nodes in (*(route for route in routes if len(route) > 2), *paths)]


def _drone_paths(graph: HubGraph, tokens: Itinerary) -> Iterator[list[int]]:
    """A launch takes a drone that has landed, or else one more that has ridden from the depot."""
    ridden, drops = list[int](), list[int]()
    aboard: list[list[int]] = []
    bound_for: dict[int, list[list[int]]] = defaultdict(list)
    for entry in tokens:
        site, node = site_of(entry), graph.node(FLOWN if role_of(entry) == DROP else RIDDEN, site_of(entry))
        if role_of(entry) == STOP:
            ridden.append(node)
            aboard = [[*path, node] for path in aboard + bound_for.pop(site, [])]
        elif role_of(entry) == DROP:
            drops.append(node)
        else:
            bound_for[site].append((aboard.pop() if aboard else ridden) + drops)
            drops = []
    return iter(aboard)


def improve(graph: HubGraph, most_trucks: int, run: Run, iterations: int, seconds: float, attempt: int = 0) -> None:
    """One cooling on each thread, of `iterations` if `seconds` allow."""
    start = savings_start(graph)[: most_trucks + 1]
    columns = columns_of(graph, start)
    if sum(len(column.items) for column in columns) == graph.net.customers:
        run.offer(columns)
    if run.best is None or has_time_for(graph.net.drive, run.budget):
        cool_on_threads(partial(_cool, graph, start, most_trucks, iterations), run, seconds, attempt)


def _cool(
    graph: HubGraph, start: list[Itinerary], most_trucks: int, iterations: int, budget: Budget, random: Ints
) -> list[Column] | None:
    net, rows = graph.net, 1 + min(most_trucks, len(start) + 3 + graph.net.customers // 8)
    search = HubSearch(
        seats=graph.seats,
        per_hub=graph.per_hub,
        random=random,
        neighbours=nearest_sites(net.drive[: net.customers, : net.customers], 40),
        plan=new_rows(net, rows),
        saved=new_rows(net, rows),
        best=new_rows(net, rows),
        best_cost=np.full(1, np.inf),
        drafts=new_rows(net, 3),
        landings=np.zeros(graph.sites, dtype=np.int64),
        is_out=np.zeros(graph.sites, dtype=np.bool_),
        is_near=np.zeros(graph.sites, dtype=np.bool_),
        waiting=np.zeros(net.customers, dtype=np.int64),
    )
    for row, tokens in enumerate(start):
        search.plan.tokens[row, : len(tokens)], search.plan.lengths[row] = tokens, len(tokens)
    typical = (rough_cost(net) - net.fixed_cost) / net.customers or 0.01 * net.fixed_cost or 1.0
    flights = net.fly_cost * float(net.fly.max(initial=0.0, where=net.fly < np.inf))
    absence_price = 100 * (typical + net.fixed_cost + flights)
    for progress in cooling(iterations, _ITERATIONS_AT_ONCE, budget):
        temperature = typical * _HOT * (_COLD / _HOT) ** progress
        anneal(net, search, _ITERATIONS_AT_ONCE, temperature, absence_price, budget.flag)
    if search.best_cost[0] == math.inf:
        return None
    best = zip(search.best.tokens, search.best.lengths, strict=True)
    return columns_of(graph, [tokens[:length].tolist() for tokens, length in best])
