"""The root's LP alone, solved to the end."""

from dataclasses import replace

from bnp.engine.generation import Generation, Outcome
from bnp.engine.node import Node
from bnp.engine.prices import Prices
from bnp.engine.problem import Problem
from bnp.engine.run import Run
from bnp.engine.solutions import record


def solve_lp(problem: Problem, run: Run) -> Prices | None:
    """The run gets the LP's solution, which may be fractional, and its bound. Returns the duals, if it has any."""
    root = Node.root(problem)
    run.statistics.nodes += 1
    generation = Generation(problem, run, root, run.budget, takes_solutions=False)
    outcome = generation.converge(lambda _: run.raise_bound(generation.bound))
    if outcome is Outcome.UNBOUNDED:
        generation = Generation(problem, run, replace(root, is_costless=True), run.budget, takes_solutions=False)
        outcome = generation.converge()
        run.is_unbounded = outcome is Outcome.CONVERGED
    run.raise_bound(generation.bound)
    run.statistics.root_bound = run.standing[1]
    master = generation.master
    if master.is_solved:
        solution = master.solution()
        record(problem, run, solution.batch, solution.values, master.least_cost)
    if not run.proven:
        run.give_up("unfinished pricing" if outcome in (Outcome.UNPROVEN, Outcome.STUCK) else "numerical trouble")
    return master.prices() if master.is_solved and not run.is_unbounded else None
