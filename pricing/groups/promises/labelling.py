"""The labelling for one kind of truck, which prices routes that remember nothing, and lists true groups."""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Flags, Flags2, Floats, Halves2, Ints
from bnp.kernels.primitives import bit_sets
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.arcs.least_costs import LeastCosts
from bnp.pricing.groups.itinerary import group_column
from bnp.pricing.groups.network import has_clock
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.promises import labels as fact
from bnp.pricing.groups.promises.extension import Search, label_groups
from bnp.pricing.groups.promises.hovering import compared_facts, fact_count
from bnp.pricing.groups.promises.labels import MOST_PROMISES, NO_LABEL, Labels, itineraries, label_bytes, new_labels
from bnp.pricing.groups.promises.levels import Levels, load_levels
from bnp.pricing.groups.promises.moves import Moves, fill_bounds, lifted, priced_moves, row_of
from bnp.pricing.sorties.orders import make_room, new_orders

_MOST_FLIGHTS = 6_000_000
_LEVELS = 250
_COLUMNS_PER_ROUND = 40
# The search of a list pauses this often. A label takes at least so many steps.
_WORK_AT_A_TIME, _STEPS_PER_LABEL = 3_000_000, 10

# What a long search yields whenever it can be left for a while.
Pause = TypeVar("Pause")


class Found(NamedTuple):
    tokens: Halves2  # padded with -1
    costs: Floats
    reduced: Floats  # in pricing
    labels: int


def can_label(prep: Preprocessed) -> bool:
    return prep.net.drones <= MOST_PROMISES and int(np.isfinite(prep.sorties.flights).sum()) <= _MOST_FLIGHTS


class Labelling:
    """`least` must be this kind's own. `has_bounds` only saves time."""

    def __init__(self, prep: Preprocessed, least: LeastCosts, has_bounds: bool, levels: Levels | None = None) -> None:
        net = prep.net
        self.prep, self.least, self._has_bounds, self._orders = prep, least, has_bounds, new_orders(prep.sorties)
        self._levels, self._lists_in_hand = levels or load_levels(prep, _LEVELS), 0
        self._is_customer = np.arange(net.depot + 1) < net.customers
        self._is_shortcut = prep.is_shortcut_from
        flying = range(fact.FLYING, fact.FLYING + 2 * net.drones)
        # Loads need not be compared where all of them together fit.
        has_loads = net.delivery.sum() + net.pickup.sum() > net.truck_capacity
        self._facts = [fact.USED, fact.BUSY, fact.IDLE] + [fact.PEAK] * bool(has_loads)
        # With no deadline, every launch can be put off until all are ready, so hovering alone needs no clock.
        self._facts += [fact.CLOCK, *flying[::2]] if has_clock(net._replace(hover=False)) else []
        self._facts += [fact.ABOARD, *flying[1::2]] if has_loads and net.pickup.any() else []
        self._facts += compared_facts(net)

    def twin(self, *, has_deadlines: bool) -> "Labelling":
        """One that can list at the same time as this, under its moves. Without deadlines it lists a relaxation."""
        net = self.prep.net if has_deadlines else self.prep.net._replace(due=self.prep.net.due + np.inf, shift=np.inf)
        return Labelling(replace(self.prep, net=net), self.least, self._has_bounds, self._levels)

    def moves(self, earnings: Earnings, flag: Ints) -> Moves:
        moves = priced_moves(self.prep, self.least, self._levels, earnings)
        if self._has_bounds:
            fill_bounds(self.prep.net, moves, self._levels.slots, flag)
        else:
            moves.bounds.fill(-1e300)
        return moves

    def moves_to_list(self, earnings: Earnings, budget: Budget) -> Moves:
        return lifted(self.prep.net, self.least, self.moves(earnings, budget.flag), earnings)

    def least_of_all(self, moves: Moves) -> float:
        """The completion bound of a whole group."""
        return float(moves.bounds[-1, row_of(self.prep.net, self.prep.net.depot, self.prep.net.drones), -1])

    def price(self, moves: Moves, limit: float, width: int, work: int, budget: Budget) -> tuple[Found, float, bool]:
        """The best routes up to the reduced cost `limit`, a bound on those of all groups, and whether it is exact.

        With a `width`, only so many labels of each level are extended.
        """
        labels = self._new_labels(moves, work, self._facts, np.zeros_like(self._is_customer), budget)
        search = self._new_search(moves, limit, width, np.zeros_like(self._is_shortcut), budget)
        # The completion bounds allow idle stops, and are tight only under duals that have been paid for those.
        search = search._replace(is_shortcut=np.ones_like(self._is_shortcut))
        is_exact = self._search_on(moves, search, labels, work, budget) and not width
        groups = _whole_groups(labels)
        reduced = labels.facts[groups, fact.REDUCED]
        lowest = (reduced.min(initial=limit) if is_exact else self.least_of_all(moves)) - self._error(moves, labels)
        best = groups[np.argsort(reduced, kind="stable")[:_COLUMNS_PER_ROUND]]
        return self._found(labels, best), -np.inf if budget.spent else float(lowest), is_exact

    def list_groups(
        self, moves: Moves, threshold: float, once: Flags, is_strict: bool, work: int, budget: Budget, pause: Pause
    ) -> Generator[Pause, None, Found | None]:
        """For each group with a reduced cost up to `threshold`, one on the same customers that costs no more.

        That one may visit a station twice, unless `once` marks it. None if the work or the memory runs out. Dominance
        compares the reduced cost as well as the cost, so that what replaces a group also stays within the threshold.

        Where drones hover, its cost is only a bound, unless the list `is_strict`. That takes far more labels.
        """
        net, is_strict = self.prep.net, is_strict and self.prep.net.hover
        labels = self._new_labels(moves, work, [fact.COST, *self._facts], self._is_customer, budget)
        remembered = np.tile(self._is_customer | once | is_strict, (len(once), 1))
        # Only shortcuts can be on a cycle that serves nobody, and without their earnings such a cycle may gain.
        remembered[net.customers : net.depot] |= self.prep.is_shortcut & bool(len(moves.lifts))
        search = self._new_search(moves, threshold + self._error(moves, labels), 0, remembered, budget)
        search, self._lists_in_hand = search._replace(lists_all=True, is_strict=is_strict), self._lists_in_hand + 1
        try:
            for left in range(work, 0, -_WORK_AT_A_TIME):
                if self._search_on(moves, search, labels, min(left, _WORK_AT_A_TIME), budget):
                    groups = _whole_groups(labels)
                    return self._found(labels, self._costed_anew(labels, groups, budget) if is_strict else groups)
                if search.has_failed[0] or budget.spent:
                    break
                yield pause
        finally:
            self._lists_in_hand -= 1
        return None

    def _costed_anew(self, labels: Labels, groups: Ints, budget: Budget) -> Ints:
        """The cheapest on each set of customers, by their true costs. Some are missing if the budget ends."""
        best: dict[bytes, int] = {}
        costs = labels.facts[:, fact.COST]
        for group in groups[np.argsort(costs[groups], kind="stable")].tolist():
            rival = best.get(name := labels.memory[group].tobytes())
            if (least := np.inf if rival is None else costs[rival]) > costs[group] and not budget.spent:
                tokens = itineraries(labels, self._orders.customers, np.array([group]))[0]
                costs[group] = group_column(self.prep.net, tokens.tolist()).cost
                if costs[group] < least:
                    best[name] = group
        return np.array(list(best.values()), dtype=np.int64)

    def _error(self, moves: Moves, labels: Labels) -> float:
        """By how much the search can overstate a true group's reduced cost. It has a step for each site at most."""
        return (self.prep.net.depot + 2) * (moves.raised + labels.margin)

    def _new_labels(self, moves: Moves, work: int, compared: list[int], same: Flags, budget: Budget) -> Labels:
        # Labels name their sorties' orders, so the cache of those is emptied only while no labels are in use.
        if not self._lists_in_hand:
            make_room(self._orders)
        words, drones, legs = bit_sets(same[None])[0], self.prep.net.drones, moves.legs[np.isfinite(moves.legs)]
        facts = fact_count(self.prep.net)
        capacity = min(work // _STEPS_PER_LABEL, budget.memory // 2 // label_bytes(facts, len(words))) + drones + 2
        margin = 1e-11 * float(np.median(np.abs(legs))) if len(legs) else 0.0
        return new_labels(capacity, facts, len(moves.levels.slots), compared, words, margin)

    def _new_search(self, moves: Moves, limit: float, width: int, remembered: Flags2, budget: Budget) -> Search:
        # Even with no threshold, what cannot be finished is not wanted.
        return Search(
            limit=np.full(2, min(limit, 1e299)),
            work=np.zeros(1, dtype=np.int64),
            cursor=np.array([0, NO_LABEL]),
            has_failed=np.zeros(1, dtype=np.bool_),
            lists_all=False,
            is_strict=False,
            beam=np.full((len(moves.levels.slots), width), np.inf),
            remembered=bit_sets(remembered),
            shortest=self.prep.shortest_drive,
            is_shortcut=self._is_shortcut,
            capacity=self.prep.capacity,
            flag=budget.flag,
        )

    def _search_on(self, moves: Moves, search: Search, labels: Labels, work: int, budget: Budget) -> bool:
        """Returns whether the search is complete."""
        search.work[0], prep = work, self.prep
        return not budget.spent and label_groups(prep.net, prep.sorties, self._orders, moves, search, labels)

    def _found(self, labels: Labels, groups: Ints) -> Found:
        tokens = itineraries(labels, self._orders.customers, groups)
        return Found(tokens, labels.facts[groups, fact.COST], labels.facts[groups, fact.REDUCED], int(labels.made[0]))


def _whole_groups(labels: Labels) -> Ints:
    count = labels.made[0]
    return np.flatnonzero((labels.promises[:count] < 0) & (labels.links[:count, fact.IS_DOMINATED] == 0))
