"""The best sortie between each pair of docks, by inspection of a table that has them all."""

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Floats3, Ints, Shorts2, Singles2, kernel
from bnp.pricing.sorties.orienteering import Best
from bnp.pricing.sorties.table import Sorties

# Past so many flights, a search is the quicker.
MOST_FLIGHTS = 4_000_000


class SortieTable:
    def __init__(self, sorties: Sorties, customers: int, fly_cost: float) -> None:
        self._sorties, self._customers, self._fly_cost = sorties, customers, fly_cost

    def best(self, prizes: Floats3, tolls: Floats2, work: int, insists: bool, flag: Ints) -> Best:
        """Like `SortieSearch.best`, but always complete."""
        sorties, pairs = self._sorties, np.arange(tolls.size)
        by_customer, least, rows = prizes.reshape(tolls.size, -1).T.copy(), -tolls.flatten(), np.zeros_like(pairs)
        _inspect(sorties.members, sorties.flights, self._fly_cost, by_customer, np.empty(tolls.size), least, rows)
        values, members = least.reshape(tolls.shape) + tolls, sorties.members[rows].astype(np.int64)
        customers = np.where(members < self._customers, members, -1).reshape(*tolls.shape, -1)
        return Best(values, values, sorties.flights[rows, pairs].astype(np.float64).reshape(tolls.shape), customers)


@kernel
def _inspect(
    members: Shorts2, flights: Singles2, fly_cost: float, prizes: Floats2, values: Floats, least: Floats, rows: Ints
) -> None:
    """Lower `least` by pair, and note the sortie that did. A flight that cannot be made gives no number below it."""
    for sortie in range(len(members)):
        times = flights[sortie]
        for pair in range(len(values)):
            values[pair] = fly_cost * times[pair]
        for customer in members[sortie]:
            if customer >= len(prizes):
                break
            by_pair = prizes[customer]
            for pair in range(len(values)):
                values[pair] -= by_pair[pair]
        for pair in range(len(values)):
            if values[pair] < least[pair]:
                least[pair], rows[pair] = values[pair], sortie
