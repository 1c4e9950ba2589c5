"""Vehicle routing with time windows, with no pricing code. The file is one of Solomon's.

Each customer is an item, and a route is a path from the depot to the depot that keeps within two resources.
"""

import argparse
import math
from itertools import permutations
from pathlib import Path
from typing import Any

import networkx
import numpy as np

import bnp

# A row for each site, with the depot first: x, y, demand, ready time, due date and service time.
Sites = list[list[int]]


def road_graph(sites: Sites) -> Any:
    """Costs and times are in tenths, since the published optima cut each distance to one decimal."""
    graph: Any = networkx.DiGraph()
    for site, (_, _, demand, ready, due, _) in enumerate(sites):
        graph.add_node(site, load=demand, ready=10 * ready, due=10 * due)
    for one, other in permutations(range(len(sites)), 2):
        distance = math.isqrt(100 * ((sites[one][0] - sites[other][0]) ** 2 + (sites[one][1] - sites[other][1]) ** 2))
        graph.add_edge(one, other, cost=distance, time=10 * sites[one][5] + distance)
    return graph


def routing(vehicles: int, capacity: int, sites: Sites) -> bnp.Master:
    master = bnp.Master(whole_costs=True)
    rows = dict(enumerate(master.items(len(sites) - 1), start=1))
    resources = [bnp.Resource("load", upper=capacity), bnp.Resource("time", lower="ready", upper="due")]
    master.subproblem(bnp.PathPricer(road_graph(sites), 0, 0, covers=rows, resources=resources), upper=vehicles)
    return master


def read(file: Path) -> tuple[int, int, Sites]:
    lines = [line.split() for line in file.read_text().splitlines()]
    numbers = [list(map(int, words)) for words in lines if len(words) > 1 and words[0].isdecimal()]
    if len(numbers) < 3 or [len(row) for row in numbers] != [2] + [7] * (len(numbers) - 1):
        raise ValueError("expected the vehicles and their capacity, and then seven numbers for each site")
    return numbers[0][0], numbers[0][1], [row[1:] for row in numbers[1:]]


def random_instance(count: int, seed: int = 0) -> tuple[int, int, Sites]:
    drawn = np.random.default_rng(seed).integers([0, 0, 1, 50], [70, 70, 30, 150], (count, 4)).tolist()
    return count, 120, [[35, 35, 0, 0, 260, 0], *([x, y, load, ready, ready + 40, 10] for x, y, load, ready in drawn)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="without one, 40 random customers")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    arguments = parser.parse_args()
    try:
        master = routing(*(read(arguments.file) if arguments.file else random_instance(40)))
    except (OSError, ValueError) as error:
        parser.error(f"{arguments.file}: {error}")
    result = master.solve(time_limit=arguments.time_limit)
    for column in result.columns or ():
        print(*column.detail)
    print(result.status, "-" if result.objective is None else result.objective / 10)
