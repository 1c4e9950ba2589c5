"""Bin packing, with a row for each weight. The file has the number of items, the capacity, and then the weights.

A column names its original variables: "an item of this weight is put in a bin with that load". The engine branches on
their sums (Valério de Carvalho), and the knapsack only has to add their prices.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

import bnp


class Knapsack:
    """The bin that is worth most, by a dynamic program over its load. Heavy items go in first."""

    def __init__(self, capacity: int, counts: dict[int, int]) -> None:
        self.capacity, self.counts = capacity, counts

    def price(self, request: bnp.Request) -> bnp.Response:
        duals, capacity = request.duals, self.capacity
        prices = np.tile(duals.items[:, None], capacity + 1)  # by row, and by the load that the item is added to
        for (row, load), price in duals.variables.items():
            prices[row, load] += price

        worth, steps = np.where(np.arange(capacity + 1) == 0, 0.0, -np.inf), []
        for row, (weight, count) in enumerate(self.counts.items()):
            for _ in range(min(count, capacity // weight)):
                with_item = worth[:-weight] + prices[row, :-weight]
                steps.append((row, weight, with_item > worth[weight:]))
                np.maximum(worth[weight:], with_item, out=worth[weight:])

        load, placed = int(worth.argmax()), []
        for row, weight, is_taken in reversed(steps):
            if load >= weight and is_taken[load - weight]:
                load -= weight
                placed.append((row, load))
        column = bnp.Column(1, [row for row, _ in placed], variables=placed)
        return bnp.Response([column], bound=(0 if duals.farkas else 1) - duals.count - worth.max())


def bin_packing(capacity: int, weights: list[int]) -> bnp.Master:
    counts = dict(sorted(Counter(weights).items(), reverse=True))
    master = bnp.Master(whole_costs=True)
    for count in counts.values():
        master.row(lower=count)
    master.subproblem(Knapsack(capacity, counts), upper=len(weights))
    return master


def read(file: Path) -> tuple[int, list[int]]:
    count, capacity, *weights = map(int, file.read_text().split())
    if len(weights) != count or min([capacity, *weights]) < 1:
        raise ValueError(f"expected a capacity and {count} weights, all above 0")
    return capacity, weights


def random_instance(count: int, seed: int = 0) -> tuple[int, list[int]]:
    return 150, np.random.default_rng(seed).integers(20, 101, count).tolist()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="without one, 120 random items")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    arguments = parser.parse_args()
    try:
        instance = read(arguments.file) if arguments.file else random_instance(120)
    except (OSError, ValueError) as error:
        parser.error(f"{arguments.file}: {error}")
    result = bin_packing(*instance).solve(time_limit=arguments.time_limit)
    print(result.summary())
    print(result.status, "-" if result.objective is None else round(result.objective))
