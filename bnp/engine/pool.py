"""A problem whose columns are all known: it is priced by inspection, and its cuts cost pricing almost nothing."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from bnp.engine.branching import PairBrancher
from bnp.engine.columns import Batch, Column
from bnp.engine.cuts import CapacityCut, CapacitySeparator, SubsetRowCut, SubsetRowSeparator
from bnp.engine.problem import Problem, Subproblem, Variable
from bnp.engine.protocol import Decision, Duals, Listing, Request, Response, Row, Separator
from bnp.engine.run import Run
from bnp.engine.set_kernels import subtract_duals
from bnp.kernels.jit import Flags, Floats, Floats2
from bnp.kernels.primitives import include, words_for

_COLUMNS_PER_ROUND = 100


def set_reduced_costs(pool: Batch, duals: Duals, ceiling: float = np.inf) -> Floats:
    """`duals.reduced_costs`, but fast where there are many set cuts. A result above `ceiling` may be too low."""
    reduced = (np.zeros(len(pool)) if duals.farkas else pool.costs) - duals.count
    cuts_of = np.zeros((len(duals.items), words_for(len(duals.rows))), dtype=np.int64)
    cut_duals = np.zeros((2, len(duals.rows)))
    for position, (row, dual) in enumerate(duals.rows.items()):
        if isinstance(row, CapacityCut | SubsetRowCut):
            cut_duals[int(isinstance(row, SubsetRowCut)), position] = dual
            for item in row.members:
                include(cuts_of[item], position)
        else:
            reduced -= dual * row.coefficients(pool)
    subtract_duals(pool.starts, pool.items, duals.items, cuts_of, cut_duals, ceiling, reduced)
    return reduced


def lowest_few(values: Floats, count: int, ceiling: float) -> np.ndarray:
    """The positions of up to `count` lowest values that are at most `ceiling`."""
    positions = np.flatnonzero(values <= ceiling)
    if len(positions) > count:
        positions = np.sort(positions[np.argpartition(values[positions], count)[:count]])
    return positions


class PoolPricer:
    """Prices and enumerates by inspection. It gives a bound only if the pool is `complete`."""

    def __init__(self, pool: Batch, complete: bool) -> None:
        self._pool, self._complete = pool, complete
        self._forbidders: tuple[tuple[Decision, ...], Decision | None] = (), None
        self._forbidden: Flags = np.zeros(len(pool), dtype=np.bool_)

    def price(self, request: Request) -> Response:
        reduced = self._reduced_costs(request, 0.0)
        best = lowest_few(reduced, _COLUMNS_PER_ROUND, -request.tolerance)
        return Response(self._pool.take(best).columns(), float(reduced.min(initial=0.0)) if self._complete else None)

    def enumerate(self, request: Request, lowest: float, threshold: float, capacity: int) -> Listing | None:
        kept = np.flatnonzero(self._reduced_costs(request, threshold) <= threshold)
        return Listing(self._pool.take(kept), threshold)

    def _reduced_costs(self, request: Request, ceiling: float) -> Floats:
        if (forbidders := (request.decisions, request.excluded)) != self._forbidders:
            self._forbidders, self._forbidden = forbidders, ~request.allowed(self._pool)
        reduced = set_reduced_costs(self._pool, request.duals, ceiling)
        reduced[self._forbidden] = np.inf
        return reduced


def set_separators(sizes: Floats2, run: Run) -> list[Separator]:
    offered: dict[str, Separator] = {"capacity-cuts": CapacitySeparator(sizes)} if len(sizes) else {}
    offered["subset-row-cuts"] = SubsetRowSeparator()
    return [separator for name, separator in offered.items() if run.uses(name)]


def pool_problem(
    pool: Batch,
    sizes: Floats2,
    counts: tuple[int, float],
    run: Run,
    columns: Sequence[Column] = (),
    cuts: Iterable[Row] = (),
    *,
    ranges: Sequence[tuple[int, float]] = ((0, math.inf),),
    plain: Sequence[Variable] = (),
) -> Problem:
    """The problem of the best partition in `pool` and `plain`, with `ranges` as each subproblem's counts.

    Its master starts from `columns`, and the set form of `cuts`.
    """
    pricers = [PoolPricer(pool.only(number), complete=True) for number in range(len(ranges))]
    return Problem(
        item_count=sizes.shape[1],
        fewest=counts[0],
        most=counts[1],
        subproblems=[Subproblem([pricer], *span, pricer) for pricer, span in zip(pricers, ranges, strict=True)],
        plain=plain,
        has_negative_costs=bool((pool.costs < 0).any()) or any(each.column.cost < 0 for each in plain),
        brancher=PairBrancher(),
        sizes=sizes,
        separators=set_separators(sizes, run),
        magnitude=float(np.abs(pool.costs).max(initial=0.0)),
        columns=columns,
        cuts=[on_sets for cut in cuts if (on_sets := cut.on_sets())],
    )
