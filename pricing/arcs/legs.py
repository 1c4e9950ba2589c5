"""Single legs as the columns of a relaxation."""

from collections.abc import Sequence

import numpy as np

from bnp.engine.growing_lp import Entries
from bnp.kernels.jit import Flags2, Floats, Floats2, Ints
from bnp.pricing.arcs.columns import DRIVEN, Columns, Parts
from bnp.pricing.groups.network import Network

_NEIGHBOURS = 5


class Legs:
    """The legs among the first or all sites as columns, with a row of balance for each site if they are one-way."""

    def __init__(self, costs: Floats2, is_two_way: bool) -> None:
        self.costs, self.is_two_way = np.minimum(costs, costs.T) if is_two_way else costs, is_two_way
        self.uppers = np.zeros(0 if is_two_way else len(costs))

    def reduced_costs(self, earned: Floats2, balances: Floats) -> Floats2:
        return np.asarray(self.costs - earned + (0.0 if self.is_two_way else balances[:, None] - balances))

    def cheapest(self, values: Floats2, each: int, ceiling: float) -> tuple[Ints, Ints]:
        is_chosen = lowest_in_each_line(values, each) & (values < ceiling)
        origins, targets = np.nonzero(np.triu(is_chosen | is_chosen.T) if self.is_two_way else is_chosen)
        return origins, targets

    def first(self) -> tuple[Ints, Ints]:
        """Those that the LP starts from: each site's shortest, and those of the depot."""
        near, others = self.cheapest(self.costs, _NEIGHBOURS, np.inf), self.costs.copy()
        others[:-1, :-1] = others[near] = others[near[::-1] if self.is_two_way else near] = np.inf
        origins, targets = self.cheapest(others, 1, np.inf)
        return np.append(near[0], origins), np.append(near[1], targets)

    def columns(self, origins: Ints, targets: Ints, first_site: int = 0) -> Columns:
        owners = np.arange(len(origins))
        parts = Parts(owners, origins + first_site, targets + first_site, np.full(len(owners), DRIVEN))
        columns = Columns.of(self.costs[origins, targets], parts)
        if self.is_two_way:
            return columns
        signs = np.repeat([-1.0, 1.0], len(owners))
        return columns._replace(entries=Entries(np.append(origins, targets), np.tile(owners, 2), signs))


def is_two_way(nets: Sequence[Network]) -> bool:
    return all((net.drive == net.drive.T).all() for net in nets)


def lowest_in_each_line(values: Floats2, each: int) -> Flags2:
    """The `each` lowest of every row, and of every column."""
    is_chosen, each = np.zeros(values.shape, dtype=np.bool_), min(each, len(values))
    for axis in range(2):
        np.put_along_axis(is_chosen, np.argpartition(values, each - 1, axis).take(range(each), axis), True, axis)
    return is_chosen
