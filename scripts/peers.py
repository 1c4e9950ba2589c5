"""PyVRP and VRPy on an instance of capacitated routing with rounded distances. They come with the extra `peers`.

Each gives its cost, and the seconds until it had that plan. Neither gives a proof.
"""

import logging
import math
import time
from itertools import accumulate, permutations

import bnp


def _distance(one: bnp.Site, other: bnp.Site) -> int:
    return int(0.5 + math.dist((one.x or 0, one.y or 0), (other.x or 0, other.y or 0)))


def by_pyvrp(instance: bnp.Instance, seconds: float) -> tuple[float, float]:
    from pyvrp import Model
    from pyvrp.stop import MaxRuntime

    model = Model()
    places = {site: model.add_location(site.x or 0, site.y or 0) for site in instance.sites}
    model.add_depot(places[instance.depot])
    for site in instance.customers:
        model.add_client(places[site], delivery=round(site.delivery))
    model.add_vehicle_type(len(instance.customers), capacity=round(instance.truck.capacity or 0))
    for one, other in permutations(instance.sites, 2):
        model.add_edge(places[one], places[other], _distance(one, other))
    result = model.solve(MaxRuntime(seconds), display=False)
    steps = zip(accumulate(result.stats.runtimes), result.stats.data, strict=True)
    return result.cost(), next(
        (at for at, step in steps if step.best_feas and step.best_cost == result.cost()), seconds
    )


def by_vrpy(instance: bnp.Instance, seconds: float) -> tuple[float, float]:
    from networkx import DiGraph
    from vrpy import VehicleRoutingProblem

    logging.disable(logging.INFO)
    graph: DiGraph[object] = DiGraph()
    numbers = {site: number for number, site in enumerate(instance.customers, start=1)}
    for one, other in permutations(instance.sites, 2):
        graph.add_edge(numbers.get(one, "Source"), numbers.get(other, "Sink"), cost=_distance(one, other))
    for site, number in numbers.items():
        graph.nodes[number]["demand"] = round(site.delivery)
    started, problem = time.monotonic(), VehicleRoutingProblem(graph, load_capacity=round(instance.truck.capacity or 0))
    problem.solve(time_limit=math.ceil(seconds))
    return float(problem.best_value), time.monotonic() - started


PEERS = {"pyvrp": by_pyvrp, "vrpy": by_vrpy}
