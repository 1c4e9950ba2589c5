"""Bin packing and assignment by the examples' masters, side by side with SCIP on the compact models.

Give files in the formats of the two examples, or else instances are drawn by the classic recipes. All use one thread.
"""

import argparse
import runpy
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyscipopt import Model, quicksum

import bnp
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


def side_by_side(master: bnp.Master, compact: Callable[[], Any] | None, seconds: float) -> dict[str, Cell]:
    result = master.solve(time_limit=seconds, threads=1)
    row: dict[str, Cell] = {"bnp": result.status, "value": result.objective, "bound": result.bound}
    row["seconds"] = result.seconds
    if compact:
        started, model = time.monotonic(), compact()
        model.hideOutput()
        model.setParam("limits/time", seconds)
        model.optimize()
        row |= {"SCIP": model.getStatus(), "its value": model.getObjVal() if model.getNSols() else None}
        row |= {"its bound": model.getDualbound(), "its seconds": time.monotonic() - started}
    return row


def drawn_packings(is_quick: bool) -> Iterator[tuple[str, Any]]:
    yield from ((f"uniform {n}", PACKING["random_instance"](n)) for n in ((12,) if is_quick else (120, 250, 500)))
    yield from ((f"triplets {n}", triplets(n)) for n in ((9,) if is_quick else (60, 120)))


def drawn_assignments(is_quick: bool) -> Iterator[tuple[str, Any]]:
    sizes = [(3, 12)] if is_quick else [(10, 60), (5, 100), (10, 100), (20, 100)]
    yield from ((f"type C, {agents} x {jobs}", ASSIGNMENT["random_instance"](agents, jobs)) for agents, jobs in sizes)


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packing", nargs="+", type=Path, default=[], metavar="FILE")
    parser.add_argument("--assignment", nargs="+", type=Path, default=[], metavar="FILE")
    parser.add_argument("--time-limit", type=float, default=30.0, metavar="SECONDS", help="for each solve")
    parser.add_argument("--alone", action="store_true", help="leave SCIP out")
    parser.add_argument("--quick", action="store_true", help="draw tiny instances")
    parser.add_argument("-o", "--output", type=Path, default=Path("results/masters"), metavar="FOLDER")
    given = parser.parse_args(words)
    report = Report(given.output, "Masters", f"One thread, and at most {given.time_limit:g} s for each solve.")
    for name, example, compact, files, drawn in (
        ("bin_packing", PACKING, compact_packing, given.packing, drawn_packings),
        ("assignment", ASSIGNMENT, compact_assignment, given.assignment, drawn_assignments),
    ):
        has_files = given.packing or given.assignment
        cases = [(file.stem, example["read"](file)) for file in files] if has_files else drawn(given.quick)
        rows = [
            {
                "instance": case,
                **side_by_side(
                    example[name](*parts), None if given.alone else partial(compact, *parts), given.time_limit
                ),
            }
            for case, parts in cases
        ]
        if rows:
            report.table(name, f"`examples/{name}.py`, and the compact model.", rows)


if __name__ == "__main__":
    main()
