"""How hot, how long and how strict a cooling is, for an instance's kind of route."""

from dataclasses import dataclass

from bnp.pricing.groups.annealing.search import Cooling
from bnp.pricing.groups.annealing.stacked import READY, Stacked

# From this many customers in a group, taking a few out cannot change a route's shape.
_LONG_ROUTE = 25
# With fewer iterations for each customer than this, a plan would not recover from the full heat.
_ITERATIONS_FOR_FULL_HEAT = 150
# How many customers a move takes out on average, unless the schedule has fewer. It is more where routes are long.
_FEWEST_REMOVED = 5
# Prices, as shares of the cost of travel for one customer, and the share by which they rise in an iteration.
_ABSENCE_PRICE, _LEAST_FAULT_PRICE, _LEAST_PRICE_STEP = 20.0, 0.1, 0.002
# Long routes trade whole districts only while their limits are loose. So each may at first have this fault, which
# falls to none by this share of a cooling.
_ALLOWED_FAULT, _STRICT_FROM = 3.0, 0.7
# Many long routes are slow to answer the price of a fault, which would swing. So its step is at most this over the
# customers, and in a cooling its floor rises by this factor for each route, up to the most.
_FAULT_STEP, _FLOOR_RISE, _MOST_FLOOR_RISE = 0.1, 1.5, 30.0


def are_long(nets: Stacked, per_group: float) -> bool:
    """Ready times fix the order of a route, so with them the means for long routes are wasted."""
    return per_group >= _LONG_ROUTE and not nets.sites[0, :, READY].any()


@dataclass(frozen=True)
class CoolingSchedule:
    """Temperatures are shares of the cost of travel for one customer, and lengths are in iterations."""

    nets: Stacked
    longest: float  # a longer cooling gains less than a second try would
    fresh: float  # a cooling this long may as well forget the plan that it starts from
    hot: float = 0.28
    cold: float = 0.015
    most_removed: int = 12
    rerouting_odds: float = 0.2

    @classmethod
    def of(cls, nets: Stacked, fewest_trucks: int) -> "CoolingSchedule":
        """A long route's shape freezes early, so it needs many tries. A stop that is a dock takes sorties with it."""
        count = nets.customers
        if not nets.first_dock:
            longest = max(300 * count, 1.5 * count**2)
            return cls(nets, longest, 1.7 * longest, hot=0.45, cold=0.03, most_removed=4, rerouting_odds=0.25)
        if are_long(nets, count / max(1, fewest_trucks)):
            longest = min(max(600 * count, count**3 / 15), 30 * count**2)
            return cls(nets, longest, min(1.5 * longest, 20 * count**2))
        return cls(nets, 30 * count**2, 20 * count**2)

    def settings(self, scale: float, fixed_cost: float, per_group: float, iterations: float) -> Cooling:
        """What holds all through a cooling, but that its `allowed_fault` is for one route at the start."""
        nets = self.nets
        # Prices must have time to cross many orders of magnitude.
        least_step = min(0.1, 30 / iterations)
        is_long, price_step = are_long(nets, per_group), max(_LEAST_PRICE_STEP, least_step)
        # A hasty cooling would have no time to mend its faults, and so would end without a plan.
        is_loose = is_long and iterations >= _ITERATIONS_FOR_FULL_HEAT * nets.customers
        return Cooling(
            scale=scale,
            absence_price=_ABSENCE_PRICE * scale + fixed_cost,
            least_fault_price=_LEAST_FAULT_PRICE * scale,
            archive_margin=scale * (2 + 0.02 * nets.customers),
            price_step=price_step,
            mean_removed=min(max(3 + round(per_group / 3), _FEWEST_REMOVED), self.most_removed),
            fault_step=min(price_step, max(_FAULT_STEP / nets.customers, least_step)) if is_long else price_step,
            allowed_fault=_ALLOWED_FAULT * is_loose,
            rerouting_odds=self.rerouting_odds * (is_long or not nets.first_dock),
        )

    def at(
        self, progress: float, settings: Cooling, heat: float, routes: int, iterations: float, earlier: int
    ) -> Cooling:
        """A short cooling of a large plan only takes up the end of one as long as it and the `earlier` together."""
        hot = max(self.cold, self.hot * heat * min(1.0, iterations / (_ITERATIONS_FOR_FULL_HEAT * self.nets.customers)))
        left = (1 - progress) * min(1.0, max(iterations / (iterations + earlier), iterations / self.fresh))
        # The last few iterations hardly go uphill at all.
        temperature = self.cold * (hot / self.cold) ** left * min(1.0, 20 * (1 - progress))
        rise = min(_FLOOR_RISE * routes, _MOST_FLOOR_RISE) if settings.allowed_fault else 1.0
        return settings._replace(
            temperature=settings.scale * temperature,
            least_fault_price=settings.least_fault_price * rise ** (1 - left),
            allowed_fault=settings.allowed_fault * routes * max(0.0, 1 - (1 - left) / _STRICT_FROM),
        )
