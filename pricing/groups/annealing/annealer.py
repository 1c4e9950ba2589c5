"""The arrays of one thread's search, and the ways in and out of them."""

import math
from collections.abc import Sequence

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.kernels.jit import Floats, Ints, Shorts2
from bnp.pricing.groups.annealing.fleet import COST, DRIVEN, HOME, new_fleet
from bnp.pricing.groups.annealing.opening import OFFER_FACTS
from bnp.pricing.groups.annealing.recreate import Scratch
from bnp.pricing.groups.annealing.reshaping import new_draft
from bnp.pricing.groups.annealing.search import Cooling, anneal, take_up
from bnp.pricing.groups.annealing.stacked import DRIVE_COST, FIXED_COST, WAGE, Nearby, Stacked
from bnp.pricing.groups.annealing.state import (
    BEST_COST,
    FAULT_PRICE,
    GROUPS,
    QUEUED,
    ROW_MARGIN,
    SPARE_TRUCKS,
    Record,
    new_search,
)
from bnp.pricing.groups.itinerary import STOP, group_column, groups_batch, longest_itinerary, token
from bnp.pricing.groups.network import Network

# A group as its kind and its tokens.
Layout = tuple[int, Sequence[int]]

_ARCHIVE_WIDTH = 64
# The fleet starts no larger than this, and doubles when the plan needs it.
_FIRST_GROUPS, _FIRST_WIDTH = 32, 96


class Annealer:
    """Kinds are counted by their place in `nets`. `skip_costs` is by customer, and may be changed between plans."""

    def __init__(
        self, nets: Sequence[Network], arrays: Stacked, nearby: Nearby, skip_costs: Floats, random: Ints, slots: int
    ) -> None:
        self.nearby, self._nets, self._arrays = nearby, nets, arrays
        self._search = new_search(arrays, skip_costs, random)
        self._draft, self._trucks = new_draft(arrays), 0
        self._spare = [net.most_trucks if net.most_served else 0 for net in nets]
        longest = max(map(longest_itinerary, nets))
        site_keys = np.random.default_rng(random).integers(1, 1 << 62, size=arrays.depot + 1 + len(nets))
        site_keys[arrays.customers : arrays.depot + 1] = 0
        self._record = Record(
            best=np.zeros((0, 0), dtype=np.int32),
            site_keys=site_keys,
            keys=np.zeros(slots, dtype=np.int64),
            costs=np.full(slots, np.inf),
            plan_costs=np.full(slots, np.inf),
            groups=np.zeros((slots, min(longest, _ARCHIVE_WIDTH) + 2), dtype=np.int32),
        )
        self._allocate(min(sum(self._spare), _FIRST_GROUPS) + 1, min(longest + ROW_MARGIN, _FIRST_WIDTH))

    @property
    def best_cost(self) -> float:
        """Of the best plan since `forget_best`, with its skip costs. It is infinite if there is none."""
        return float(self._search.costs[BEST_COST])

    @property
    def best(self) -> list[Layout]:
        rows = _padded(self._record.best)
        return [(row[0], row[1 : row.index(-1)]) for row in rows[rows[:, 3] >= 0].tolist()]

    @property
    def plan(self) -> list[Layout]:
        """Where the search is. It may leave customers out, or overload a truck."""
        fleet = self._fleet
        return [(int(fleet.kinds[row]), fleet.tokens[row, : fleet.lengths[row]].tolist()) for row in self._rows()]

    @property
    def travel_cost(self) -> float:
        """The plan's cost without trucks, skips, or the wages for standing still."""
        totals, kinds = self._fleet.totals[self._rows()], self._arrays.kinds[self._fleet.kinds[self._rows()]]
        costs = totals[:, COST] - kinds[:, FIXED_COST] - kinds[:, WAGE] * (totals[:, HOME] - totals[:, DRIVEN])
        return float(costs.sum())

    @property
    def trip_cost(self) -> float:
        """The cost of driving from the depot to a typical site."""
        arrays = self._arrays
        legs = arrays.drive[0, arrays.depot]
        rate = (arrays.kinds[:, DRIVE_COST] + arrays.kinds[:, WAGE]).max()
        return float(rate * legs[legs < arrays.closed_road].sum() / len(legs))

    def forget_best(self) -> None:
        self._search.costs[BEST_COST] = math.inf

    def forget_archive(self) -> None:
        self._record.costs[:] = self._record.plan_costs[:] = np.inf

    def set_prices(self, absence: float, fault: float, *, may_skip: bool = True) -> None:
        """Of leaving out a customer who must be served, and of a fault."""
        skip_costs = self._search.skip_costs
        self._search.absence_prices[:] = np.where(skip_costs < (np.inf if may_skip else 0.0), skip_costs, absence)
        self._search.costs[FAULT_PRICE] = fault

    def lay_out(self, groups: Sequence[Layout], trucks: int, order: Ints) -> None:
        """Start from these groups, with at most `trucks`. The next `anneal` first inserts the others in `order`."""
        kinds, longest = len(self._nets), max((len(tokens) for _, tokens in groups), default=0)
        rows, width = len(self._search.row_of) - kinds, self._fleet.tokens.shape[1]
        if len(groups) >= rows or longest + ROW_MARGIN > width:
            self._allocate(
                2 * len(groups) if len(groups) >= rows else rows,
                2 * longest + ROW_MARGIN if longest + ROW_MARGIN > width else width,
            )
        fleet, search, self._trucks = self._fleet, self._search, trucks
        search.row_of[:] &= ~1
        fleet.tokens[:, 1], fleet.lengths[:] = token(self._arrays.depot, STOP), 2
        for group, (kind, tokens) in enumerate(groups, start=kinds):
            fleet.tokens[2 * group, : len(tokens)] = tokens
            fleet.kinds[2 * group], fleet.lengths[2 * group] = kind, len(tokens)
        search.counts[:], search.group_of[:], search.spare[:] = 0, -1, self._spare
        search.counts[GROUPS], search.counts[SPARE_TRUCKS] = kinds, trucks
        take_up(self._arrays, fleet, search)
        queue = order[search.group_of[order] < 0]
        search.queue[: len(queue)], search.counts[QUEUED] = queue[::-1], len(queue)

    def anneal(self, cooling: Cooling, flag: Ints) -> None:
        while anneal(
            self._arrays,
            self.nearby,
            self._fleet,
            self._search,
            self._draft,
            self._scratch,
            self._record,
            cooling,
            flag,
        ):
            queue = self._search.queue[: self._search.counts[QUEUED]][::-1]
            others = np.setdiff1d(np.arange(self._arrays.customers), queue)
            self.lay_out(self.plan, self._trucks, np.concatenate((queue, others)))

    def columns(self, groups: Sequence[Layout]) -> list[Column]:
        return [group_column(self._nets[kind], tokens) for kind, tokens in groups]

    def _rows(self) -> Ints:
        rows = self._search.row_of
        return np.asarray(rows[self._fleet.lengths[rows] > 2])

    def _allocate(self, trucks: int, width: int) -> None:
        kinds, old = len(self._nets), self._record.best
        groups = kinds + trucks
        self._fleet = new_fleet(self._arrays, 2 * groups, width)
        self._fleet.kinds[: 2 * kinds] = np.arange(2 * kinds) // 2
        self._search = self._search._replace(
            row_of=2 * np.arange(groups),
            touched=np.zeros(groups, dtype=np.int64),
            changed=np.zeros(groups, dtype=np.int64),
        )
        self._scratch = Scratch(
            sort_keys=np.zeros(self._arrays.customers),
            tried=np.zeros(groups + 1, dtype=np.int64),
            backup=np.zeros(width, dtype=np.int32),
            offers=np.zeros((self.nearby.stations.shape[1] + 2, OFFER_FACTS)),
        )
        best = np.full((groups, width + 2), -1, dtype=np.int32)
        best[: len(old), : old.shape[1]] = old
        self._record = self._record._replace(best=best)

    def archived(self, others: Sequence["Annealer"], count: int) -> Batch:
        """Up to `count` groups from the best plans that this search and the `others` have passed through."""
        records = [annealer._record for annealer in (self, *others)]
        keys, costs, plan_costs, rows = (
            np.concatenate([getattr(record, part)[record.costs < np.inf] for record in records])
            for part in ("keys", "costs", "plan_costs", "groups")
        )
        cheapest = np.argsort(costs, kind="stable")
        kept = cheapest[np.unique(keys[cheapest], return_index=True)[1]]
        kept = kept[np.argsort(plan_costs[kept], kind="stable")[:count]]
        rows, costs = _padded(rows[kept]), costs[kept]
        by_kind = [(net, rows[:, 0] == kind) for kind, net in enumerate(self._nets)]
        return Batch.joined([groups_batch(net, rows[is_its, 1:], costs[is_its]) for net, is_its in by_kind])


def _padded(rows: Shorts2) -> Shorts2:
    """With -1 in place of whatever an earlier group has left after each row's end."""
    return np.where(np.logical_or.accumulate(rows < 0, axis=1), np.int32(-1), rows)
