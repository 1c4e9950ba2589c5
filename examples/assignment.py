"""Generalised assignment: give each job to one agent, within the agents' capacities, at the least cost.

Each agent is a subproblem, and a column is its set of jobs. The file has the numbers of agents and jobs, the costs and
the uses agent by agent, and then the capacities.
"""

import argparse
from pathlib import Path

import numpy as np

import bnp

Instance = tuple[np.ndarray, np.ndarray, np.ndarray]


class Knapsack:
    """One agent's best set of jobs. Branching reaches it through the duals, so it needs no code for that."""

    def __init__(self, costs: np.ndarray, uses: np.ndarray, capacity: int) -> None:
        self.costs, self.uses, self.capacity = costs, uses, capacity

    def price(self, request: bnp.Request) -> bnp.Response:
        profits = request.duals.items - (0 if request.duals.farkas else self.costs)
        worth, steps = np.zeros(self.capacity + 1), []
        for job in np.flatnonzero((profits > 0) & (self.uses <= self.capacity)).tolist():
            use = self.uses[job]
            with_job = worth[: len(worth) - use] + profits[job]
            steps.append((job, use, with_job > worth[use:]))
            np.maximum(worth[use:], with_job, out=worth[use:])

        room, jobs = self.capacity, []
        for job, use, is_taken in reversed(steps):
            if room >= use and is_taken[room - use]:
                room -= use
                jobs.append(job)
        return bnp.Response([bnp.Column(self.costs[jobs].sum(), jobs)], bound=-worth[-1] - request.duals.count)


def assignment(costs: np.ndarray, uses: np.ndarray, capacities: np.ndarray) -> bnp.Master:
    master = bnp.Master(whole_costs=True)
    master.items(costs.shape[1])
    for agent, capacity in enumerate(capacities):
        master.subproblem(Knapsack(costs[agent], uses[agent], capacity), upper=1)
    return master


def read(file: Path) -> Instance:
    agents, jobs, *numbers = map(int, file.read_text().split())
    if len(numbers) != (2 * jobs + 1) * agents or min(numbers[agents * jobs :]) < 0:
        raise ValueError(
            f"expected costs, uses and capacities for {agents} agents and {jobs} jobs, the last two from 0"
        )
    costs, uses = np.reshape(numbers[:-agents], (2, agents, jobs))
    return costs, uses, np.array(numbers[-agents:])


def random_instance(agents: int, jobs: int, seed: int = 0) -> Instance:
    """Martello and Toth's type C."""
    chance = np.random.default_rng(seed)
    costs, uses = chance.integers(10, 51, (agents, jobs)), chance.integers(5, 26, (agents, jobs))
    return costs, uses, (0.8 * uses.sum(axis=1) / agents).astype(int)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="without one, 5 agents and 30 random jobs")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    arguments = parser.parse_args()
    try:
        instance = read(arguments.file) if arguments.file else random_instance(5, 30)
    except (OSError, ValueError) as error:
        parser.error(f"{arguments.file}: {error}")
    result = assignment(*instance).solve(time_limit=arguments.time_limit)
    print(result.summary())
    print(result.status, "-" if result.objective is None else round(result.objective))
