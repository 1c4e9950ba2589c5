"""All that is known of one kind of truck's cost on each set, and the two ways to learn more."""

from collections.abc import Generator, Sequence

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Floats, Halves2, Ints
from bnp.pricing.groups.itinerary import longest_itinerary
from bnp.pricing.groups.network import Network, times_cost
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.sets import completions
from bnp.pricing.groups.sets.completions import Completions
from bnp.pricing.groups.sets.extension import IS_BOUNDED, IS_CUT_SHORT, IS_SOLVED, WORK, Search, search_sets
from bnp.pricing.groups.sets.labels import MOST_DOCKS, MOST_DRONES, label_bytes, new_labels
from bnp.pricing.groups.sets.landings import new_landings
from bnp.pricing.groups.sets.masks import MARGIN, by_set, fitting, most_of_supersets
from bnp.pricing.sorties.orders import new_orders

_MOST_CUSTOMERS, _BYTES_PER_SET = 21, 64
# A set's first search may make so many labels, and each that runs out gives the next this many times more.
_FIRST_LABELS, _GROWTH = 30_000, 6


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
        net, self._prep, self._budget, self._search = prep.net, prep, budget, _new_search(prep, budget)
        wages = by_set(times_cost(net.wage, prep.earliest_homes[: net.customers]), np.maximum)
        self.net, self.bounds = net, np.where(fitting(net), (net.fixed_cost + wages) * (1 - MARGIN), np.inf)
        self.bounds[0] = np.inf
        self.is_exact, (self.searches, self.efforts) = (
            np.zeros(len(wages), np.bool_),
            np.zeros((2, len(wages)), np.int8),
        )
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
        yield from completions.fill_completions(net, self._search.landings, table, most, self._budget.flag)
        if completions.is_full(table):
            return False
        least = completions.least_costs(net, table) * (1 - MARGIN)
        self._table, self.bounds = table, np.where(is_open, np.maximum(self.bounds, least), self.bounds)
        return True

    def search(self, sets: Ints, ceilings: Floats, effort: int) -> int:
        """Search the first few sets, each until its cost is known or its bound at its ceiling. Returns how many."""
        assert self._table is not None, "the table comes first"
        net, labels = self.net, new_labels(min(self._most_labels, _FIRST_LABELS * _GROWTH**effort) + 1, self.net.drones)
        bounds, endings = self.bounds[sets], np.zeros(len(sets), dtype=np.int64)
        tokens: Halves2 = np.full((len(sets), longest_itinerary(net)), -1, dtype=np.int16)
        done = search_sets(
            net, self._search, self._table, labels, sets, ceilings.clip(max=1e300), bounds, endings, tokens
        )
        self.bounds[sets] = np.where(bounds < 1e300, bounds, np.inf)
        self.searches[sets] += endings == IS_BOUNDED
        self.efforts[sets] += endings == IS_CUT_SHORT
        self.is_exact[sets] = endings == IS_SOLVED
        for row in np.flatnonzero(endings == IS_SOLVED).tolist():
            self.itineraries[int(sets[row])] = tokens[row][tokens[row] >= 0].tolist()
        return done


def _new_search(prep: Preprocessed, budget: Budget) -> Search:
    net, landings = prep.net, new_landings(prep)
    sites, count = net.depot + 1, net.customers
    finishes, flown = prep.shortest_drive + net.service, np.full((sites, sites), np.inf)
    if net.drones:
        is_in_reach = (landings.reach[:, None] >> np.arange(count) & 1) == 1
        flown[count:, :count] = np.where(is_in_reach, (prep.shortest_fly + net.drone_service)[count:, :count], np.inf)
        finishes = np.minimum(finishes, (prep.shortest_drive[:, count:, None] + flown[count:]).min(axis=1))
    may_idle = np.zeros((sites, sites), dtype=np.bool_)
    for station in np.flatnonzero(prep.is_shortcut).tolist():
        may_idle[:, station] = (net.drive[:, station, None] + net.drive[station] < net.drive).any(axis=1)
    may_idle[net.depot, prep.idle_stop] = True
    may_idle[:, net.depot] = True
    # Keeps rounding error from making anyone late.
    due = (net.due + 1e-11 * np.abs(net.due)).clip(max=1e300)
    return Search(
        sorties=prep.sorties,
        flights=prep.charged_flights,
        landings=landings,
        orders=new_orders(prep.sorties),
        homes=prep.earliest_homes,
        overdue=finishes.clip(max=1e299) - due,
        overdue_flown=flown.clip(max=1e299) - due,
        may_idle=may_idle,
        numbers=np.zeros(3),
        state=np.zeros(WORK + 1, dtype=np.int64),
        flag=budget.flag,
    )
