"""All that is known of one kind of truck's cost on each set, and the two ways to learn more."""

from collections.abc import Generator, Sequence

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Flags, Floats, Halves2, Ints
from bnp.pricing.groups.itinerary import longest_itinerary
from bnp.pricing.groups.network import Network, times_cost
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.sets import completions
from bnp.pricing.groups.sets.completions import Completions
from bnp.pricing.groups.sets.extension import IS_BOUNDED, IS_CUT_SHORT, IS_SOLVED, search_sets
from bnp.pricing.groups.sets.labels import MOST_DOCKS, MOST_DRONES, label_bytes, new_labels
from bnp.pricing.groups.sets.masks import MARGIN, by_set, fitting, most_of_supersets
from bnp.pricing.groups.sets.search import Search, new_search, with_own_scratch

_MOST_CUSTOMERS, _BYTES_PER_SET = 21, 64
# A set's first search may make so many labels, and each that runs out gives the next this many times more.
_FIRST_LABELS, _GROWTH = 30_000, 6
_MOST_THREADS = 8


def can_cost_sets(nets: Sequence[Network], memory: int) -> bool:
    count = nets[0].customers
    if count > _MOST_CUSTOMERS or len(nets) * _BYTES_PER_SET << count > memory // 4:
        return False
    fit = (net.drones <= MOST_DRONES and net.depot - count < MOST_DOCKS for net in nets)
    return all(fit) and all(net.first_dock == count and not net.hover for net in nets)


class SetCosts:
    """
    Attributes
    ----------
    bounds
        By set, a bound on the cost of a group that serves just those customers. It may be too high for a set that is
        not wanted.
    is_exact, itineraries
        Whether the bound is that cost, and then the group.
    searches, efforts
        By set, how many of its searches reached their ceiling, and how many ran out of labels.
    """

    def __init__(self, prep: Preprocessed, budget: Budget) -> None:
        net, self._prep, self._budget, self._searches = prep.net, prep, budget, [new_search(prep, budget)]
        wages = by_set(times_cost(net.wage, prep.earliest_homes[: net.customers]), np.maximum)
        self.net, self.bounds = net, np.where(fitting(net), (net.fixed_cost + wages) * (1 - MARGIN), np.inf)
        self.bounds[0] = np.inf
        self.is_exact = np.zeros(len(wages), np.bool_)
        self.searches, self.efforts = np.zeros((2, len(wages)), np.int8)
        self.itineraries: dict[int, list[int]] = {}
        self._most_labels = budget.memory // 3 // label_bytes(net.drones)
        self._table: Completions | None = None

    @property
    def has_table(self) -> bool:
        return self._table is not None

    def open_sets(self) -> Ints:
        """Those that are wanted, and of which a search can still tell more."""
        sets = np.flatnonzero((self.bounds < np.inf) & ~self.is_exact)
        efforts = self.efforts[sets]
        return np.extract((efforts == 0) | (_FIRST_LABELS * _GROWTH ** (efforts - 1.0) < self._most_labels), sets)

    def fill_table(
        self, wanted_up_to: Floats, most_cost: float, kinds: Sequence["SetCosts"]
    ) -> Generator[None, None, bool]:
        """Raise the bounds of all sets at once, ready for searches, and say whether that fits.

        The other `kinds` give up their tables if it needs their memory.
        """
        net, self._table, each = self.net, None, completions.bytes_per_set(self.net)
        is_open = (self.bounds <= wanted_up_to) & (self.bounds < np.inf) & ~self.is_exact
        most = most_of_supersets(np.where(is_open, wanted_up_to * (1 + MARGIN) - net.fixed_cost, -1.0))
        room = min(int((most >= 0).sum()), self._budget.memory // each)
        if room * each + sum(kind._table.lines.nbytes for kind in kinds if kind._table) > self._budget.memory:
            for kind in kinds:
                kind._table = None
        table = completions.new_completions(self._prep, most_cost, room)
        if table.steepest_rise > completions.LARGEST:
            return False
        yield from completions.fill_completions(net, self._searches[0].landings, table, most, self._budget.flag)
        if completions.is_full(table):
            return False
        least = completions.least_costs(net, table) * (1 - MARGIN)
        self._table, self.bounds = table, np.where(is_open, np.maximum(self.bounds, least), self.bounds)
        return True

    def search(self, sets: Ints, ceilings: Floats, effort: int) -> Flags:
        """Search the first few sets, each until its cost is known or its bound at its ceiling. Returns which."""
        labels = min(self._most_labels, _FIRST_LABELS * _GROWTH**effort)
        threads = min(self._budget.threads, _MOST_THREADS, len(sets), max(1, self._most_labels // max(1, labels)))
        while len(self._searches) < threads:
            self._searches.append(with_own_scratch(self._searches[0], self._budget))
        are_done = np.zeros(len(sets), dtype=np.bool_)

        def search_share(thread: int) -> None:
            share = slice(thread, None, threads)
            are_done[share] = self._search(self._searches[thread], sets[share].copy(), ceilings[share], labels)

        self._budget.map(search_share, range(threads))
        return are_done

    def _search(self, search: Search, sets: Ints, ceilings: Floats, most_labels: int) -> Flags:
        assert self._table is not None, "the table comes first"
        net, labels = self.net, new_labels(most_labels + 1, self.net.drones)
        bounds, endings = self.bounds[sets], np.zeros(len(sets), dtype=np.int64)
        tokens: Halves2 = np.full((len(sets), longest_itinerary(net)), -1, dtype=np.int16)
        search_sets(net, search, self._table, labels, sets, ceilings.clip(max=1e300), bounds, endings, tokens)
        self.bounds[sets] = np.where(bounds < 1e300, bounds, np.inf)
        self.searches[sets] += endings == IS_BOUNDED
        self.efforts[sets] += endings == IS_CUT_SHORT
        self.is_exact[sets] = endings == IS_SOLVED
        for row in np.flatnonzero(endings == IS_SOLVED).tolist():
            self.itineraries[int(sets[row])] = tokens[row][tokens[row] >= 0].tolist()
        return endings > 0
