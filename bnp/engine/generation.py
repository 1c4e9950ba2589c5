"""One round of column generation: pricers from cheap to exact, Wentges smoothing and the Lagrangian bound."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Duals, Pricer, Problem, Request
from bnp.engine.run import Run


@dataclass(frozen=True)
class Certificate:
    """Duals under which no allowed column has a reduced cost below `lowest`. It is the only source of bounds."""

    request: Request
    lowest: float
    fewest: int
    most: int

    def bound_with(self, count: int) -> float:
        """A bound on solutions of `count` columns.

        A solution's cost is its columns' reduced costs plus the duals times each row's activity, and by the duals'
        signs that is at least the duals times the right-hand sides.
        """
        duals = self.request.duals
        return duals.constant + count * (duals.count + self.lowest)

    @property
    def bound(self) -> float:
        bound = min(self.bound_with(self.fewest), self.bound_with(self.most))
        if self.request.duals.farkas:
            # With every cost at 0, a positive bound can only mean that there is no solution.
            return math.inf if bound > 1e-7 else -math.inf
        return bound

    def threshold(self, cutoff: float) -> float:
        """No solution below `cutoff` has a column with a reduced cost above this."""
        return self.lowest + cutoff - self.bound


class Generation:
    """Column generation at one node.

    Attributes
    ----------
    best, latest
        The certificate with the highest bound, and that of the last call to a pricer, if it gave one.
    """

    def __init__(self, problem: Problem, run: Run, fewest: int, most: int, centre: Duals | None) -> None:
        self.best: Certificate | None = None
        self.latest: Certificate | None = None
        self.centre = centre
        self._centre_value = -math.inf
        self._problem, self._run, self._fewest, self._most = problem, run, fewest, most

    def improving_columns(
        self, request: Request, is_new: Callable[[Column], bool], is_settled: Callable[[Certificate], bool]
    ) -> list[Column]:
        """Columns of which at least one improves the LP. `is_settled` sees each certificate, and can end the round."""
        for pricer in self._problem.pricers:
            for weight in self._weights(request, pricer):
                smoothed = replace(request, duals=_blend(self.centre or request.duals, request.duals, weight))
                columns = list(filter(is_new, self._price(pricer, smoothed)))
                if (self.latest and is_settled(self.latest)) or request.budget.spent:
                    return []
                if columns and request.duals.reduced_costs(Batch.of(columns)).min() < -request.tolerance / 2:
                    return columns
            if self.latest and self.latest.lowest >= -2 * request.tolerance:
                break
        return []

    def _weights(self, request: Request, pricer: Pricer) -> Sequence[float]:
        # Only the first pricer is cheap enough to call again when the smoothed duals miss.
        if self.centre and not request.duals.farkas and self._run.uses("smoothing"):
            return self._problem.smoothing if pricer is self._problem.pricers[0] else (0.0,)
        return (0.0,)

    def _price(self, pricer: Pricer, request: Request) -> list[Column]:
        started = time.monotonic()
        response = pricer.price(request)
        self._run.statistics.pricing_seconds += time.monotonic() - started
        batch = Batch.of(response.columns)
        allowed = request.allowed(batch)
        self.latest = None
        if response.bound is not None:
            self.latest = Certificate(request, response.bound, self._fewest, self._most)
            if not request.duals.farkas and (self.best is None or self.latest.bound > self.best.bound):
                self.best = self.latest
        if not request.duals.farkas:
            # Without a bound this is only a guess, which is good enough to choose the centre.
            lowest = request.duals.reduced_costs(batch)[allowed].min(initial=0.0)
            value = Certificate(request, lowest, self._fewest, self._most).bound
            if value > self._centre_value:
                self.centre, self._centre_value = request.duals, value
        return [column for column, is_allowed in zip(response.columns, allowed, strict=True) if is_allowed]


def _blend(centre: Duals, current: Duals, weight: float) -> Duals:
    if not weight:
        return current
    rows = {row: weight * dual for row, dual in centre.rows.items()}
    for row, dual in current.rows.items():
        rows[row] = rows.get(row, 0.0) + (1 - weight) * dual
    return Duals(
        weight * centre.items + (1 - weight) * current.items,
        weight * centre.count + (1 - weight) * current.count,
        rows,
    )
