"""What a run counted."""

from dataclasses import dataclass, field


@dataclass
class Statistics:
    """Counts and times of one run.

    Attributes
    ----------
    root_bound
        The bound from column generation at the root, before enumeration or branching.
    nodes, columns, cuts, pricing_rounds
        The nodes searched, the columns and cuts generated, and the rounds of pricing, over all of the run's trees.
    largest_pool
        The most columns that an enumeration listed.
    benders_iterations, benders_cuts
        The subproblems solved and the cuts added, in a Benders method.
    pricing_seconds, heuristic_seconds
        The time in pricing or in Benders subproblems, and in heuristics and preprocessing.
    history
        (seconds, best objective, bound) each time that either of the two moved.
    """

    root_bound: float | None = None
    nodes: int = 0
    columns: int = 0
    cuts: int = 0
    pricing_rounds: int = 0
    largest_pool: int = 0
    benders_iterations: int = 0
    benders_cuts: int = 0
    pricing_seconds: float = 0.0
    heuristic_seconds: float = 0.0
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list, repr=False)
