"""How operations stand in the LP of a relaxation, whose graph has the customers first and one depot last.

An operation is one leg from its launch to its landing, and the start and the end are both the depot. Ring-star cuts
then say that every meeting is reached from the start. The pricer's own rows say that as many operations launch at a
customer as land there, and that at most one launches at the start.
"""

from collections.abc import Sequence

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints
from bnp.pricing.arcs.columns import DRIVEN
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.operations.network import Operation

Part = tuple[int, int, int, int]


class MeetingGraph:
    """
    Attributes
    ----------
    nodes
        By the network's site, its number in the graph.
    """

    def __init__(self, customers: int, depot: int) -> None:
        self.nodes: Ints = np.pad(np.arange(customers), 1, constant_values=depot)
        self.uppers: Floats = np.append(np.zeros(customers), 1.0)

    def end_rewards(self, earnings: Earnings, duals: Floats) -> Floats2:
        """By launch and landing. `duals` begin with those of the own rows."""
        customers = len(self.nodes) - 2
        balances = np.pad(duals[:customers], 1)
        ends: Floats2 = earnings.legs[np.ix_(self.nodes, self.nodes)] + balances[:, None] - balances
        ends[0] += duals[customers]
        return ends

    def entries(self, operations: Sequence[Operation]) -> Floats2:
        """`[own row, operation]`."""
        by_site = np.zeros((len(self.nodes), len(operations)))
        for column, operation in enumerate(operations):
            by_site[operation.launch, column], by_site[operation.land, column] = 1.0, -1.0
        return np.roll(by_site[:-1], -1, axis=0)

    def parts(self, operations: Sequence[Operation], *, serves_from_landing: bool) -> list[Part]:
        """An operation's customers are always served from its launch."""
        nodes, parts = self.nodes.tolist(), list[Part]()
        for owner, (launch, driven, flown, land) in enumerate(operations):
            docks = nodes[launch], nodes[land if serves_from_landing else launch]
            parts.append((owner, nodes[launch], nodes[land], DRIVEN))
            parts += [(owner, *docks, nodes[site]) for site in driven + flown]
        return parts
