"""One thread's search: a first plan, a fleet that is squeezed, and coolings."""

import math
import time
from collections.abc import Sequence

import numpy as np

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.kernels.jit import Ints
from bnp.models.pickup_delivery.heuristic.guide import Guide
from bnp.models.shared.cooling import cooling
from bnp.pricing.groups.annealing.annealer import Annealer, Layout
from bnp.pricing.groups.annealing.search import Cooling
from bnp.pricing.groups.annealing.stacked import Nearby, Stacked
from bnp.pricing.groups.itinerary import site_of, skip_column
from bnp.pricing.groups.network import Network

# Temperatures and prices, as shares of the cost of travel for one customer.
_HOT = 0.7
_GUIDED_HOT = 0.2
_COLD = 0.012
_ABSENCE_PRICE = 20.0
_FIRST_FAULT_PRICE = 3.0
_LEAST_FAULT_PRICE = 0.1
_LEAST_PRICE_STEP = 0.004
# How many customers a move takes out on average: more where routes are long.
_FEWEST_REMOVED, _MOST_REMOVED = 5, 12
_ITERATIONS_AT_ONCE = 500
_SQUEEZE_SHARE = 0.2
_GUIDED_SHARE = 0.5
_MOST_ARCHIVED = 1 << 17


class Searcher:
    """Its best plan is its own. `counts` are the least and most trucks."""

    def __init__(
        self, nets: Sequence[Network], arrays: Stacked, nearby: Nearby, counts: tuple[int, int], random: Ints
    ) -> None:
        self._nets, (self._fewest, self._most), self._random = nets, counts, np.random.default_rng(random)
        self._skip_costs = np.ascontiguousarray(nets[0].skip_cost[: arrays.customers])
        slots = min(_MOST_ARCHIVED, 40 * arrays.customers**2) + 1
        self.annealer = Annealer(nets, arrays, nearby, self._skip_costs, random, slots)
        self._fixed_cost = max(net.fixed_cost for net in nets)
        self._squeeze_share = _SQUEEZE_SHARE
        self.guide: Guide | None = None
        self._best: list[Layout] | None = None
        self._best_cost = math.inf
        self._scale = self._usable(self.annealer.trip_cost)

    @property
    def best(self) -> list[Column] | None:
        """With a column for each skipped customer."""
        if self._best is None:
            return None
        groups = self.annealer.columns(self._best)
        skipped = set(range(len(self._skip_costs))).difference(*(group.items for group in groups))
        return groups + [skip_column(self._nets[0], customer) for customer in sorted(skipped)]

    def adopt(self, columns: Sequence[Column]) -> None:
        if (cost := sum(column.cost for column in columns)) < self._best_cost:
            self._best_cost = cost
            self._best = [(each.subproblem, each.detail) for each in columns if each.subproblem < len(self._nets)]

    def construct(self, start: Sequence[Layout], budget: Budget) -> None:
        """Add all other customers to these groups, each where it adds least, and break a rule only as a last resort.

        Nobody is skipped who can be served: a truck pays only for many customers together.
        """
        dear = 1e6 * (self._scale + self._fixed_cost)
        self.annealer.set_prices(1e3 * dear, dear, may_skip=False)
        self.annealer.lay_out(start, self._most, self._order())
        self.annealer.anneal(Cooling(most_spare=self._most), budget.flag)
        self._keep_best()

    def run(self, iterations: int, seconds: float, budget: Budget) -> None:
        end = time.monotonic() + seconds
        if self.guide:
            self.construct(self.guide.rounded(self._nets, self._most, self._random), budget)
            self.guide, guided = None, round(_GUIDED_SHARE * iterations)
            self._cool(self.annealer.plan, self._most, guided, _GUIDED_SHARE * seconds, budget, _GUIDED_HOT)
            iterations -= guided
        elif self._best is None or not self.annealer.plan:
            self.construct([], budget)
            self._cool(self.annealer.plan, self._most, iterations // 16, seconds / 16, budget)
        if self._best is not None:
            self._squeeze(self._squeeze_share * iterations, self._squeeze_share * seconds, budget)
        start = self._best or self.annealer.plan
        self._cool(start, self._most, iterations, end - time.monotonic(), budget)

    def _squeeze(self, iterations: float, seconds: float, budget: Budget) -> None:
        """Moving a few customers rarely empties a truck, so its fixed cost is gone after directly."""
        end = time.monotonic() + 2 * seconds
        while self._fixed_cost and self._best and len(self._best) > self._fewest and time.monotonic() < end:
            kept, before = sorted(self._best, key=self._served)[1:], self._best_cost
            self._cool(kept, len(kept), round(iterations), seconds, budget, until_better=True)
            if self._best_cost == before:
                self._squeeze_share = max(self._squeeze_share / 2, _SQUEEZE_SHARE / 4)
                return

    def _cool(
        self,
        start: Sequence[Layout],
        trucks: int,
        iterations: int,
        seconds: float,
        budget: Budget,
        hot: float = _HOT,
        until_better: bool = False,
    ) -> None:
        annealer, customers = self.annealer, len(self._skip_costs)
        annealer.lay_out(start, trucks, self._order())
        if served := sum(map(self._served, start)):
            # A poor plan's lateness is no measure of the moves that matter.
            self._scale = self._usable(min(annealer.trip_cost or math.inf, annealer.travel_cost / served))
        scale, iterations = self._scale, max(iterations, 1)
        settings = Cooling(
            iterations=max(1, min(iterations // 16, _ITERATIONS_AT_ONCE)),
            scale=scale,
            absence_price=_ABSENCE_PRICE * scale + self._fixed_cost,
            least_fault_price=_LEAST_FAULT_PRICE * scale,
            archive_margin=scale * (2 + 0.02 * customers),
            # Prices must have time to cross many orders of magnitude.
            price_step=min(0.1, max(_LEAST_PRICE_STEP, 30 / iterations)),
            mean_removed=min(max(3 + served // (3 * len(start) or 1), _FEWEST_REMOVED), _MOST_REMOVED),
            most_spare=trucks - self._fewest,
        )
        annealer.set_prices(settings.absence_price, _FIRST_FAULT_PRICE * scale)
        for progress in cooling(iterations, settings.iterations, budget, seconds):
            annealer.anneal(settings._replace(temperature=scale * hot * (_COLD / hot) ** progress), budget.flag)
            if until_better and annealer.best_cost < self._best_cost * (1 - 1e-9):
                break
        self._keep_best()

    def _keep_best(self) -> None:
        if self.annealer.best_cost < self._best_cost * (1 - 1e-12):
            self._best, self._best_cost = self.annealer.best, self.annealer.best_cost

    def _order(self) -> Ints:
        """Those who must be served come first, and among them mostly the heavy and the far."""
        net, count = self._nets[0], len(self._skip_costs)
        loads, trips = np.maximum(net.delivery, net.pickup)[:count], net.drive[net.depot, :count]
        ranks = sum(np.argsort(np.argsort(-sizes, kind="stable")) for sizes in (loads, trips))
        return np.lexsort(
            (ranks * self._random.uniform(0.5, 1.0, count), net.flyable[:count], self._skip_costs < np.inf)
        )

    def _served(self, group: Layout) -> int:
        return sum(site_of(entry) < len(self._skip_costs) for entry in group[1])

    def _usable(self, scale: float) -> float:
        return scale if scale > 1e-12 * self._fixed_cost else 0.01 * self._fixed_cost or 1.0
