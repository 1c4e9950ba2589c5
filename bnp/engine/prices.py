"""The duals of the whole master, and the Lagrangian bound that they give."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bnp.engine.columns import Batch
from bnp.engine.problem import Sides
from bnp.engine.protocol import Duals, Request, Row
from bnp.engine.sums import CountRow, ShareRow, VariableRow
from bnp.kernels.jit import Floats, Floats2


@dataclass(frozen=True, eq=False)
class Prices:
    """`counts` has what each subproblem's columns earn for being one, and then a 0 for the plain variables."""

    items: Floats
    counts: Floats
    rows: tuple[Row, ...]
    of_rows: Floats
    farkas: bool = False

    @classmethod
    def of(cls, duals: Duals, subproblem_count: int) -> "Prices":
        """`duals.count` is that of all subproblems together."""
        counts = np.append(np.full(subproblem_count, duals.count), 0.0)
        rows = {}
        for row, dual in duals.rows.items():
            if isinstance(row, CountRow):
                counts[row.among.start : row.among.stop] += dual
            else:
                rows[row] = dual
        return cls(duals.items, counts, tuple(rows), np.array(list(rows.values()), dtype=np.float64), duals.farkas)

    @cached_property
    def binding(self) -> list[tuple[Row, float]]:
        """The rows whose dual is not 0, each with it."""
        return [(row, dual) for row, dual in zip(self.rows, self.of_rows.tolist(), strict=True) if dual]

    @cached_property
    def by_subproblem(self) -> list[Duals]:
        """The duals as each subproblem's pricers see them."""
        items = np.tile(self.items, (len(self.counts), 1))
        variables: list[dict[Hashable, float]] = [{} for _ in items]
        rows = {}
        for row, dual in self.binding:
            if isinstance(row, ShareRow):
                items[row.subproblem, row.item] += dual
            elif isinstance(row, VariableRow):
                variables[row.subproblem][row.name] = variables[row.subproblem].get(row.name, 0.0) + dual
            else:
                rows[row] = dual
        counts = self.counts.tolist()
        return [Duals(items[k], counts[k], rows, self.farkas, variables[k]) for k in range(max(1, len(counts) - 1))]

    def reduced_costs(self, batch: Batch, coefficients: Floats2 | None = None) -> Floats:
        """`coefficients`, if they are at hand, have a row for each of `rows`."""
        reduced: Floats = (0.0 if self.farkas else batch.costs) - batch.totals(self.items)
        reduced -= self.counts[batch.subproblems]
        if coefficients is None:
            for row, dual in self.binding:
                reduced -= dual * row.coefficients(batch)
        elif len(self.rows):
            # A matrix product would take more threads than the user allows.
            reduced -= np.einsum("r,rc->c", self.of_rows, coefficients)
        return reduced

    def on(self, rows: tuple[Row, ...]) -> "Prices":
        """With the duals of these rows alone."""
        if rows is self.rows:
            return self
        known = dict(self.binding)
        return replace(self, rows=rows, of_rows=np.array([known.get(row, 0.0) for row in rows], dtype=np.float64))

    def towards(self, centre: "Prices", weight: float) -> "Prices":
        """`centre` must have the same rows."""
        return Prices(
            self.items + weight * (centre.items - self.items),
            self.counts + weight * (centre.counts - self.counts),
            self.rows,
            (1 - weight) * self.of_rows + weight * centre.of_rows,
        )


@dataclass(frozen=True)
class Lagrangian:
    """Bounds the solutions that meet `counts`, and use each of the `limited` columns from `lower` to `upper` times.

    A solution's cost is its columns' reduced costs plus the duals times each row's activity, and by the duals' signs
    that is at least the duals times the sides. The counts are not priced out: they are kept, and met at least cost.

    Where nothing limits a count or a plain variable, the least negative rate makes the bound minus infinity. So, as in
    any LP solver, one within `tolerance` is rounding error. It is still charged `ample` times.
    """

    sides: Sides
    counts: Sequence[CountRow]
    limited: Batch
    lower: Floats
    upper: Floats

    def value(self, prices: Prices, lowests: Sequence[float], tolerance: float = 0.0, ample: float = 0.0) -> float:
        """The bound, if no allowed column of a subproblem has a reduced cost below its entry in `lowests`."""
        rates = [count + lowest for count, lowest in zip(prices.counts.tolist(), lowests, strict=False)]
        value = self.without_counts(prices, lowests, tolerance, ample) + self.least_total(rates, tolerance, ample)
        if prices.farkas:
            # With every cost at 0, a positive bound can only mean that there is no solution.
            return math.inf if value > 1e-7 else -math.inf
        return -math.inf if math.isnan(value) else value

    def without_counts(self, prices: Prices, lowests: Sequence[float], tolerance: float, ample: float) -> float:
        sides = np.where(prices.items > 0, self.sides.lower, self.sides.upper)
        value = float(prices.items @ np.where(prices.items == 0, 0.0, sides))
        value += sum(dual * (row.lower if dual > 0 else row.upper) for row, dual in prices.binding)
        if len(self.limited):
            # The counts charge each column its subproblem's lowest reduced cost, so a limited one adds the difference.
            extra = prices.reduced_costs(self.limited) - np.append(lowests, 0.0)[self.limited.subproblems]
            uses = np.where(extra > 0, self.lower, self.upper)
            # A generated column with no upper limit is one of those for which `lowests` speaks.
            uses = np.where(np.isinf(uses) & (self.limited.subproblems < len(lowests)), self.lower, uses)
            uses = np.where(np.isinf(uses) & (np.abs(extra) <= tolerance), np.copysign(ample, uses), uses)
            value += float(extra @ uses)
        return value

    def least_total(self, rates: Sequence[float], tolerance: float = 0.0, ample: float = 0.0) -> float:
        """The least sum of each subproblem's count times its rate, or infinity if the counts cannot be met."""
        *spans, total = self.counts
        used = sum(span.lower for span in spans)
        if max(used, total.lower) > min(sum(span.upper for span in spans), total.upper):
            return math.inf
        value = sum(span.lower * rate for span, rate in zip(spans, rates, strict=True))
        for k in sorted(range(len(rates)), key=rates.__getitem__):
            more = min(spans[k].upper - spans[k].lower, (total.upper if rates[k] < 0 else total.lower) - used)
            if more == math.inf and rates[k] >= -tolerance:
                more = max(ample, total.lower)
            if more > 0:
                value, used = value + more * rates[k], used + more
            if used == math.inf:
                break
        return value


@dataclass(frozen=True)
class Certificate:
    """Prices under which no allowed column of subproblem k has a reduced cost below `lowests[k]`.

    It is the only source of bounds. `requests` are what the pricers were asked.
    """

    prices: Prices
    requests: Sequence[Request]
    lowests: Sequence[float]
    bound: float

    @property
    def request(self) -> Request:
        return self.requests[0]

    @property
    def lowest(self) -> float:
        return self.lowests[0]

    def leaves_room(self, tolerance: float) -> bool:
        """Whether some subproblem may still have an improving column."""
        return min(self.lowests, default=0.0) < -2 * tolerance

    def threshold(self, cutoff: float, subproblem: int = 0) -> float:
        """No solution below `cutoff` has a column of the subproblem with a reduced cost above this."""
        return self.lowests[subproblem] + cutoff - self.bound
