"""`bnp.PathPricer` and cspy, side by side on the same pricing problems. cspy comes with the extra `peers`.

The duals are those of real rounds of column generation on random routing problems. Both search for the best elementary
path under a load and a duration, which cspy handles in its own compiled code. Only the searches are timed.
"""

import argparse
import math
import time
from itertools import permutations
from pathlib import Path
from typing import Any

import networkx
import numpy as np

import bnp
from tables import Report, Row

# Customers, capacity and longest duration.
SIZES = [(20, 80, 220), (30, 80, 220), (50, 70, 200), (100, 50, 180)]
SERVICE = 10


def road_graph(customers: int, seed: int) -> Any:
    chance = np.random.default_rng([seed, customers])
    places = {"Source": (35, 35), "Sink": (35, 35)} | dict(enumerate(chance.uniform(0, 70, (customers, 2)).tolist()))
    loads: dict[object, int] = dict(enumerate(chance.integers(5, 25, customers).tolist()))
    graph: Any = networkx.DiGraph(n_res=2)
    for one, other in permutations(places, 2):
        if one != "Sink" and other != "Source" and (one, other) != ("Source", "Sink"):
            cost = math.dist(places[one], places[other])
            graph.add_edge(one, other, cost=cost, load=loads.get(other, 0), time=cost + SERVICE * (other != "Sink"))
    return graph


def pricer_for(graph: Any, limits: tuple[int, int]) -> bnp.PathPricer:
    resources = [bnp.Resource("load", upper=limits[0]), bnp.Resource("time", upper=limits[1])]
    covers = {customer: customer for customer in range(len(graph) - 2)}
    return bnp.PathPricer(graph, "Source", "Sink", covers=covers, resources=resources)


def some_duals(graph: Any, limits: tuple[int, int], count: int) -> list[bnp.Duals]:
    """Spread evenly over the rounds to the root LP, which starts from a route for each customer."""
    master, rounds = bnp.Master(), list[bnp.Round]()
    alone = [bnp.Column(2 * graph["Source"][item]["cost"], [item]) for item in master.items(len(graph) - 2)]
    master.subproblem(pricer_for(graph, limits), columns=alone)
    master.solve_lp(on_round=rounds.append, threads=1)
    return [rounds[round(position)].duals for position in np.linspace(0, len(rounds) - 1, count)]


def by_bnp(graph: Any, limits: tuple[int, int], duals: bnp.Duals, pricer: bnp.PathPricer) -> tuple[float, float]:
    """The least reduced cost, or 0, and the seconds. The path is checked and costed on the graph."""
    request, started = bnp.Request(duals), time.process_time()
    columns = pricer.price(request).columns
    seconds = time.process_time() - started
    if not columns:
        return 0.0, seconds
    path = list(columns[0].detail)
    cost, load, duration = (networkx.path_weight(graph, path, name) for name in ("cost", "load", "time"))
    assert networkx.is_simple_path(graph, path) and load <= limits[0] and duration <= limits[1]
    return cost - duals.count - float(duals.items[path[1:-1]].sum()), seconds


def by_cspy(graph: Any, limits: tuple[int, int], duals: bnp.Duals, time_limit: float) -> tuple[float, float]:
    from cspy import BiDirectional

    for _, head, arc in graph.edges(data=True):
        arc["weight"] = arc["cost"] - float(duals.count if head == "Sink" else duals.items[head])
        arc["res_cost"] = np.array([arc["load"], arc["time"]], dtype=np.float64)
    search = BiDirectional(graph, list(map(float, limits)), [0.0, 0.0], elementary=True, time_limit=time_limit)
    started = time.process_time()
    search.run()
    return min(0.0, search.total_cost or 0.0), time.process_time() - started


def compare(customers: int, limits: tuple[int, int], seeds: int, problems: int, time_limit: float) -> Row:
    found = []
    for graph in (road_graph(customers, seed) for seed in range(seeds)):
        pricer = pricer_for(graph, limits)
        for duals in some_duals(graph, limits, problems):
            found.append((*by_bnp(graph, limits, duals, pricer), *by_cspy(graph, limits, duals, time_limit)))
    ours, our_seconds, theirs, their_seconds = np.array(found).T
    return {
        "customers": customers,
        "bnp, ms": 1000 * float(our_seconds.mean()),
        "cspy, ms": 1000 * float(their_seconds.mean()),
        "times as fast": float(np.median(their_seconds / our_seconds)),
        "least": float((their_seconds / our_seconds).min()),
        "cspy worse": int((theirs > ours + 1e-6).sum()),
        "cspy better": int((theirs < ours - 1e-6).sum()),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("results/paths"), metavar="FOLDER")
    parser.add_argument("--problems", type=int, default=5, help="on each graph")
    parser.add_argument("--time-limit", "--limit", type=float, default=10, help="seconds for each of cspy's searches")
    parser.add_argument("--seeds", type=int, default=3, help="graphs of each size")
    arguments = parser.parse_args()
    settings = arguments.seeds, arguments.problems, arguments.time_limit
    rows = [compare(size, (load, span), *settings) for size, load, span in SIZES]
    caption = (
        "Mean CPU time of a search, and the median and the least of the ratios. The last columns count the "
        "problems on which cspy's path is worse than ours, or better."
    )
    Report(arguments.output, "PathPricer and cspy", __doc__).table("paths", caption, rows)
