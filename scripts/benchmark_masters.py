"""Bin packing and assignment by the examples' masters, side by side with SCIP on the compact models.

Give files in the formats of the two examples, or else instances are drawn by the classic recipes. All use one thread.
"""

import argparse
import math
import runpy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pyscipopt import Model, quicksum

import bnp
from benchmark_runs import Measure, spread
from tables import Cell, Report

EXAMPLES = Path(__file__).parent.parent / "examples"
PACKING, ASSIGNMENT = (runpy.run_path(str(EXAMPLES / f"{name}.py")) for name in ("bin_packing", "assignment"))


def triplets(count: int, seed: int = 0) -> tuple[int, list[int]]:
    """Falkenauer's recipe, in which each bin of the best packing is filled exactly by three items."""
    chance, weights = np.random.default_rng(seed), []
    for _ in range(count // 3):
        first = int(chance.integers(380, 491))
        second = int(chance.integers(250, (1000 - first) // 2 + 1))
        weights += [first, second, 1000 - first - second]
    return 1000, weights


def compact_packing(capacity: int, weights: list[int]) -> Any:
    """Kantorovich's model, with as many bins as first-fit decreasing needs. Item i may go in the first i + 1."""
    weights, loads = sorted(weights, reverse=True), list[int]()
    for weight in weights:
        first = next((k for k, load in enumerate(loads) if load + weight <= capacity), len(loads))
        loads[first : first + 1] = [sum(loads[first : first + 1]) + weight]
    model = Model()
    puts = [[model.addVar(vtype="B") for _ in loads[: item + 1]] for item in range(len(weights))]
    for choices in puts:
        model.addCons(quicksum(choices) == 1)
    for k in range(len(loads)):
        load = quicksum(weight * choices[k] for weight, choices in zip(weights[k:], puts[k:], strict=True))
        model.addCons(load <= capacity * model.addVar(vtype="B", obj=1))
    return model


def compact_assignment(costs: np.ndarray, uses: np.ndarray, capacities: np.ndarray) -> Any:
    model = Model()
    gives = [[model.addVar(vtype="B", obj=cost) for cost in row] for row in costs.tolist()]
    for choices in zip(*gives, strict=True):
        model.addCons(quicksum(choices) == 1)
    for row, of_agent, capacity in zip(uses.tolist(), gives, capacities.tolist(), strict=True):
        model.addCons(quicksum(use * give for use, give in zip(row, of_agent, strict=True)) <= capacity)
    return model


def by_master(master: bnp.Master, seconds: float, disable: Sequence[str] = ()) -> Measure:
    result = master.solve(time_limit=seconds, threads=1, disable=disable)
    return Measure(result.status, result.objective, result.gap, result.seconds, 0)


def drawn_packing(items: int, seed: int, seconds: float, disable: Sequence[str]) -> Measure:
    return by_master(PACKING["bin_packing"](*PACKING["random_instance"](items, seed)), seconds, disable)


def by_scip(model: Any, seconds: float) -> Measure:
    model.hideOutput()
    model.setParam("limits/time", seconds)
    model.optimize()
    value = model.getObjVal() if model.getNSols() else None
    gap = (value - max(model.getDualbound(), 0)) / value if value else None
    return Measure(model.getStatus(), value, gap, model.getSolvingTime(), 0)


def table(report: Report, name: str, cases: Mapping[str, Sequence[Any]], seconds: float, has_peer: bool) -> None:
    """A row for each list of instances of the example `name`."""
    example, compact = PROBLEMS[name]
    rows = []
    for case, instances in cases.items():
        ours = [by_master(example[name](*parts), seconds) for parts in instances]
        row: dict[str, Cell] = {"instance": case, "bnp": spread(ours), "value": _total(ours)}
        if has_peer:
            theirs = [by_scip(compact(*parts), seconds) for parts in instances]
            row |= {"SCIP": spread(theirs), "its value": _total(theirs)}
        rows.append(row)
    caption = f"`examples/{name}.py` and the compact model: the median and the worst, and the sum of the best values."
    if rows:
        report.table(name, caption, rows)


def _total(runs: Sequence[Measure]) -> float:
    return float(sum(math.inf if run.objective is None else run.objective for run in runs))


def drawn_tables(report: Report, seconds: float, seeds: Sequence[int], has_peer: bool, is_quick: bool) -> None:
    def drawn(recipe: Any, *size: int) -> list[Any]:
        return [recipe(*size, seed) for seed in seeds]

    packings = {f"uniform {n}": drawn(PACKING["random_instance"], n) for n in ((12,) if is_quick else (120, 250, 500))}
    packings |= {f"triplets {n}": drawn(triplets, n) for n in ((9,) if is_quick else (60, 120))}
    table(report, "bin_packing", packings, seconds, has_peer)
    sizes = [(3, 12)] if is_quick else [(10, 60), (5, 100), (10, 100), (20, 100)]
    assignments = {"type C, {} x {}".format(*size): drawn(ASSIGNMENT["random_instance"], *size) for size in sizes}
    table(report, "assignment", assignments, seconds, has_peer)


PROBLEMS: dict[str, tuple[Any, Any]] = {
    "bin_packing": (PACKING, compact_packing),
    "assignment": (ASSIGNMENT, compact_assignment),
}


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packing", nargs="+", type=Path, default=[], metavar="FILE")
    parser.add_argument("--assignment", nargs="+", type=Path, default=[], metavar="FILE")
    parser.add_argument("--time-limit", "--limit", type=float, default=30.0, metavar="SECONDS", help="for each solve")
    parser.add_argument("--seeds", type=int, default=3, metavar="N", help="the draws of each size")
    parser.add_argument("--alone", action="store_true", help="leave SCIP out")
    parser.add_argument("--quick", action="store_true", help="draw tiny instances")
    parser.add_argument("-o", "--output", type=Path, default=Path("results/masters"), metavar="FOLDER")
    given = parser.parse_args(words)
    report = Report(given.output, "Masters", f"One thread, and at most {given.time_limit:g} s for each solve.")
    if not given.packing and not given.assignment:
        drawn_tables(report, given.time_limit, range(max(given.seeds, 1)), not given.alone, given.quick)
    for name, files in (("bin_packing", given.packing), ("assignment", given.assignment)):
        cases = {file.stem: [PROBLEMS[name][0]["read"](file)] for file in files}
        table(report, name, cases, given.time_limit, not given.alone)


if __name__ == "__main__":
    main()
