"""The best plan among given groups."""

from collections.abc import Sequence

from bnp.engine.columns import Batch, Column
from bnp.engine.pool import pool_problem
from bnp.engine.problem import Problem
from bnp.engine.run import Run
from bnp.pricing.groups.itinerary import skip_variables
from bnp.pricing.groups.network import Network, required_shares


def partition_problem(
    nets: Sequence[Network], counts: tuple[int, int], pool: Batch, run: Run, first: Sequence[Column] = ()
) -> Problem:
    """`counts` are the least and most trucks of all kinds together, and the master starts from the `first` groups."""
    ranges = [(0, net.most_trucks) for net in nets]
    return pool_problem(pool, required_shares(nets), counts, run, first, ranges=ranges, plain=skip_variables(nets[0]))
