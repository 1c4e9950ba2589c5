"""One thread's search: a first plan, a fleet that is squeezed, and coolings."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.kernels.jit import Ints
from bnp.models.pickup_delivery.heuristic.cooling_schedule import CoolingSchedule, are_long
from bnp.models.pickup_delivery.heuristic.guide import Guide
from bnp.models.shared.cooling import cooling
from bnp.pricing.groups.annealing.annealer import Annealer, Layout
from bnp.pricing.groups.annealing.search import Cooling
from bnp.pricing.groups.annealing.stacked import Nearby, Stacked
from bnp.pricing.groups.itinerary import LAND, role_of, site_of, skip_column
from bnp.pricing.groups.network import Network, load_shares

# As a share of the cost of travel for one customer.
_FIRST_FAULT_PRICE = 3.0
# A cooling that starts from a guide has this share of the usual heat.
_GUIDED_HEAT = 0.3
_RESTART_ODDS = 0.5
_MOST_WITHOUT_DISTRICTS = 200
# A district leans away from the depot by this much, so that no far customers are left over.
_OUTWARD_LEAN = 0.3
_ITERATIONS_AT_ONCE = 500
_FIRST_ITERATIONS = 10  # for each customer
_SQUEEZE_SHARE = 0.15
_GUIDED_SHARE = 0.5
_MOST_ARCHIVED = 1 << 17


@dataclass
class _Effort:
    """What is left to spend. Iterations count unless the clock is ahead."""

    iterations: float
    end: float

    @property
    def seconds(self) -> float:
        return self.end - time.monotonic()

    def share(self, share: float) -> "_Effort":
        return _Effort(share * self.iterations, time.monotonic() + share * self.seconds)


class Searcher:
    """Its best plan is its own. `counts` are the least and most trucks."""

    def __init__(
        self, nets: Sequence[Network], arrays: Stacked, nearby: Nearby, counts: tuple[int, int], random: Ints
    ) -> None:
        self._nets, (self._fewest, self._most), self._random = nets, counts, np.random.default_rng(random)
        self._customers, self._arrays = arrays.customers, arrays
        self._schedule = CoolingSchedule.of(arrays, counts[0])
        slots = min(_MOST_ARCHIVED, 40 * arrays.customers**2) + 1
        self.annealer = Annealer(nets, arrays, nearby, nets[0].skip_cost[: arrays.customers].copy(), random, slots)
        self.guide: Guide | None = None
        self._fixed_cost = max(net.fixed_cost for net in nets)
        self._squeeze_share = _SQUEEZE_SHARE
        self._best: list[Layout] | None = None
        self._best_cost = math.inf
        self._scale = self._usable(self.annealer.trip_cost)
        self._speed = math.inf  # iterations a second, once known
        self._spent = 0  # iterations so far

    @property
    def best(self) -> list[Column] | None:
        """With a column for each skipped customer."""
        if self._best is None:
            return None
        groups = self.annealer.columns(self._best)
        skipped = set(range(self._customers)).difference(*(group.items for group in groups))
        return groups + [skip_column(self._nets[0], customer) for customer in sorted(skipped)]

    def adopt(self, columns: Sequence[Column]) -> None:
        if (cost := sum(column.cost for column in columns)) < self._best_cost:
            self._best_cost = cost
            self._best = [(each.subproblem, each.detail) for each in columns if each.subproblem < len(self._nets)]

    def begin(self, seconds: float, budget: Budget) -> None:
        """A first plan, with its worst mistakes mended. Only the mending keeps to `seconds`."""
        effort = _Effort(_FIRST_ITERATIONS * self._customers, time.monotonic() + seconds)
        self._cool(self._construct([], budget), self._most, effort, budget)

    def run(self, iterations: int, seconds: float, budget: Budget) -> None:
        left = _Effort(iterations, time.monotonic() + seconds)
        if self._speed == math.inf:
            self.begin(seconds / 2, budget)
        if self.guide:
            start, self.guide = self._construct(self.guide.rounded(self._nets, self._most, self._random), budget), None
            left.iterations -= self._cool(start, self._most, left.share(_GUIDED_SHARE), budget, _GUIDED_HEAT)
        self._squeeze(left, budget)
        start = self._best or self.annealer.plan
        while left.iterations >= 1 and left.seconds > 0 and not budget.spent:
            coolings = max(1.0, self._affordable(left) // self._schedule.longest)
            left.iterations -= self._cool(start, self._most, left.share(1 / coolings), budget)
            if coolings == 1:
                return
            is_fresh = self._random.random() < _RESTART_ODDS
            start = self._construct([], budget) if is_fresh else self._best or self.annealer.plan

    def _construct(self, start: Sequence[Layout], budget: Budget) -> list[Layout]:
        """Add all other customers to these groups, each where it adds least, and break a rule only as a last resort.

        Nobody is skipped who can be served: a truck may pay only for many customers together.
        """
        dear = 1e6 * (self._scale + self._fixed_cost)
        self.annealer.set_prices(1e3 * dear, dear, may_skip=False)
        self.annealer.lay_out(start, self._most, self._in_districts(self._order()))
        self.annealer.anneal(Cooling(most_spare=self._most), budget.flag)
        self._keep_best()
        return self.annealer.plan

    def _squeeze(self, left: _Effort, budget: Budget) -> None:
        """Moving a few customers rarely empties a truck, so its fixed cost is gone after directly."""
        whole = left.share(2 * self._squeeze_share)
        while self._fixed_cost and self._best and len(self._best) > self._fewest and whole.iterations >= 1:
            kept, before = sorted(self._best, key=self._served)[1:], self._best_cost
            whole.iterations -= self._cool(kept, len(kept), whole.share(0.5), budget, until_better=True)
            if self._best_cost == before:
                self._squeeze_share = max(self._squeeze_share / 2, _SQUEEZE_SHARE / 4)
                return

    def _cool(
        self,
        start: Sequence[Layout],
        trucks: int,
        effort: _Effort,
        budget: Budget,
        heat: float = 1.0,
        until_better: bool = False,
    ) -> int:
        """Cool once, and return the iterations done."""
        annealer, started, done = self.annealer, time.monotonic(), 0
        annealer.lay_out(start, trucks, self._order())
        if served := sum(map(self._served, start)):
            # A poor plan's lateness is no measure of the moves that matter.
            self._scale = self._usable(min(annealer.trip_cost or math.inf, annealer.travel_cost / served))
        scale, per_group, iterations = self._scale, served / max(1, len(start)), max(1, round(effort.iterations))
        settings = self._schedule.settings(scale, self._fixed_cost, per_group, self._affordable(effort))._replace(
            iterations=max(1, min(iterations // 16, _ITERATIONS_AT_ONCE)), most_spare=trucks - self._fewest
        )
        # A long route has dearer ridges between its good shapes.
        heat, earlier = heat * math.sqrt(max(per_group, 3.0)), self._spent if start is self._best or until_better else 0
        annealer.set_prices(settings.absence_price, _FIRST_FAULT_PRICE * scale)
        for progress in cooling(iterations, settings.iterations, budget, effort.seconds):
            now = self._schedule.at(progress, settings, heat, len(start), self._affordable(effort, started), earlier)
            annealer.anneal(now, budget.flag)
            done += settings.iterations
            self._speed = done / max(time.monotonic() - started, 1e-9)
            if until_better and annealer.best_cost < self._best_cost * (1 - 1e-9):
                break
        self._keep_best()
        self._spent += done
        return done

    def _affordable(self, effort: _Effort, since: float | None = None) -> float:
        """The iterations that fit its time, counted from now or from `since`."""
        seconds = effort.seconds if since is None else effort.end - since
        return max(1.0, min(effort.iterations, self._speed * max(seconds, 1e-9)))

    def _keep_best(self) -> None:
        if self.annealer.best_cost < self._best_cost * (1 - 1e-15):
            self._best, self._best_cost = self.annealer.best, self.annealer.best_cost

    def _order(self) -> Ints:
        """Those who must be served come first, then those who cannot be flown, then mostly the heavy and the far."""
        net, count = self._nets[0], self._customers
        loads, trips = np.maximum(net.delivery, net.pickup)[:count], net.drive[net.depot, :count]
        ranks = sum(np.argsort(np.argsort(-sizes, kind="stable")) for sizes in (loads, trips))
        noise = self._random.uniform(0.5, 1.0, count)
        return np.lexsort((ranks * noise, net.flyable[:count], net.skip_cost[:count] < np.inf))

    def _in_districts(self, order: Ints) -> Ints:
        """For many long routes of one kind: a truckload at a time, each around the farthest customer that is left.

        Otherwise the heavy customers fill trucks that cross the whole map. A tight fleet needs them first, though.
        """
        net, drive = self._nets[0], self._arrays.drive[0]
        per_group = self._customers / max(1, self._fewest)
        is_large = self._customers > _MOST_WITHOUT_DISTRICTS and are_long(self._arrays, per_group)
        is_plain = len(self._nets) == 1 and (net.skip_cost == np.inf).all()
        if not (is_large and is_plain and self._most > 1.1 * self._fewest + 1):
            return order
        shares, trips, districts = load_shares(net), drive[:, net.depot], []
        while len(order):
            seed = order[trips[order].argmax()]
            nearest = np.argsort(drive[seed, order] - _OUTWARD_LEAN * trips[order], kind="stable")
            count = max(1, int((shares[:, order[nearest]].cumsum(axis=1) <= 1).all(axis=0).sum()))
            districts.append(order[np.sort(nearest[:count])])
            order = np.delete(order, nearest[:count])
        return np.concatenate(districts)

    def _served(self, group: Layout) -> int:
        return sum(site_of(entry) < self._customers and role_of(entry) != LAND for entry in group[1])

    def _usable(self, scale: float) -> float:
        """A scale for temperatures and prices that is above 0, even where travel is free."""
        return scale if scale > 1e-15 * self._fixed_cost else 0.01 * self._fixed_cost or 1.0
