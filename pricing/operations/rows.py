"""The master's rows beside the customers': operations follow one another, and all are reached from the start."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bnp.engine.columns import Batch
from bnp.engine.protocol import Duals, Row, Solution
from bnp.kernels.jit import Floats, Ints
from bnp.kernels.min_cut import min_cuts
from bnp.pricing.operations.labels import MOST_SITES
from bnp.pricing.operations.network import Rewards

_LEAST_VIOLATION = 0.02


@lru_cache(maxsize=2)
def _ends(batch: Batch) -> Ints:
    """Each column's launch and landing. Many rows ask for one batch in turn."""
    ends = [(column.detail.launch, column.detail.land) for column in batch.columns()]
    return np.array(ends, dtype=np.int64).reshape(-1, 2).T


@dataclass(frozen=True)
class FlowRow(Row):
    """As many operations launch at a site as land there, and one more at the start."""

    site: int
    lower: float
    upper: float

    def coefficients(self, batch: Batch) -> Floats:
        launches, lands = _ends(batch) == self.site
        difference: Floats = 1.0 * launches - lands
        return difference


def flow_rows(sites: int) -> list[Row]:
    return [FlowRow(site, float(not site), float(not site)) for site in range(sites - 1)]


@dataclass(frozen=True)
class ReachCut(Row):
    """Some operation launches outside a set without the start, and either lands inside or serves the customer.

    For if the customer's own operation launches inside, then an earlier one went in.
    """

    members: int
    customer: int
    lower = 1.0

    def coefficients(self, batch: Batch) -> Floats:
        launches, lands = self.members >> _ends(batch) & 1
        serves = batch.totals(np.arange(MOST_SITES) == self.customer - 1) > 0
        coefficients: Floats = (1.0 - launches) * (lands | serves)
        return coefficients


def rewards_of(duals: Duals) -> Rewards:
    sites = len(duals.items) + 2
    potentials, cuts = np.zeros(sites), []
    for row, dual in duals.rows.items():
        if isinstance(row, FlowRow):
            potentials[row.site] = dual
        else:
            assert isinstance(row, ReachCut)
            cuts.append((row, dual))
    inside = np.array([cut.members for cut, _ in cuts], dtype=np.int64) >> np.arange(sites)[:, None] & 1
    earned = np.array([dual * (np.arange(sites) == cut.customer) for cut, dual in cuts]).reshape(-1, sites)
    prizes = np.pad(duals.items, 1) + ((1 - inside[:, None]) * (1 - inside)) @ earned
    ends = prizes.diagonal(axis1=1, axis2=2) + (1 - inside) * earned.sum(axis=1) @ inside.T
    return Rewards(float(not duals.farkas), ends + duals.count + potentials[:, None] - potentials, prizes)


class ReachSeparator:
    def separate(self, solution: Solution) -> list[Row]:
        """One minimum cut for each customer, in which its own operations lead straight to the sink."""
        sites, (launches, lands) = solution.item_count + 2, _ends(solution.batch)
        cuts: list[Row] = []
        for customer, serves in enumerate(solution.batch.incidence(solution.item_count).T, start=1):
            capacities = np.zeros((sites, sites))
            np.add.at(capacities, (launches, lands), solution.values * (1 - serves))
            flows, sets = min_cuts(
                capacities, (solution.values * serves @ (launches[:, None] == np.arange(sites)))[None]
            )
            if flows[0] < 1 - _LEAST_VIOLATION:
                cuts.append(ReachCut(sum(1 << site for site in np.flatnonzero(sets[0]).tolist()), customer))
        return cuts
