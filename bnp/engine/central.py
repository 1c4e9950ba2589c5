"""Duals from the middle of the LP's optimal face, by an interior-point method (Gondzio, González-Brevis and Munari).

A set-partitioning LP is degenerate, and the simplex method's duals are extreme: some items are worth far too much,
which loosens a pricer's bounds. A Lagrangian bound holds for any duals of the right signs, so an error here cannot make
a false proof.
"""

from collections.abc import Sequence

import numpy as np

from bnp.engine.columns import Batch
from bnp.engine.protocol import Duals, Row
from bnp.engine.sums import CountRow
from bnp.kernels.jit import Floats, Floats2, kernel

_MOST_STEPS = 60
_SHRINK = 0.15
_TO_BOUNDARY = 0.99
_PULL = 10.0


def central_duals(
    batch: Batch, item_count: int, total: CountRow, rows: Sequence[Row], target: float, overhead: float
) -> Duals | None:
    """Duals worth at least `target`, under which no column of `batch` improves. None if none were found.

    As far as the face allows, the count's dual pays for each column's `overhead`, and the items share the rest.
    Items that paid for it would be worth far more than the travel to them, which loosens a pricer's bounds too.
    """
    unit = (target - total.lower * overhead) / item_count
    if not unit > 0:
        return None
    # The count comes first, and then the rows. Each side of an inequality has a dual of its own, with a sign.
    spans = [(row.lower, row.upper) for row in (total, *rows)]
    sides = [
        (number, side, 0 if lower == upper else sign)
        for number, (lower, upper) in enumerate(spans)
        for side, sign in ((lower, 1), (upper, -1))[: 1 if lower == upper else 2]
        if np.isfinite(side)
    ]
    owners, limits, signs = (np.array(each) for each in zip(*sides, strict=True))
    others = np.array([row.coefficients(batch) for row in (total, *rows)])[owners]
    slacks = np.vstack([np.zeros((item_count, len(sides))), -np.diag(signs)])[:, signs != 0]
    matrix = np.hstack([np.vstack([batch.incidence(item_count).T, others]), slacks])
    costs = np.append(batch.costs / unit, np.zeros(slacks.shape[1]))
    anchor = np.append(np.ones(item_count), np.zeros(len(sides)))
    anchor[item_count] = overhead / unit
    found = _follow_path(matrix, costs, np.append(np.ones(item_count), limits), anchor, target / unit)
    if found is None:
        return None
    signed = np.where(found[item_count:] * signs < 0, 0.0, found[item_count:])
    count, *of_rows = (unit * np.bincount(owners, signed, len(spans))).tolist()
    return Duals(unit * found[:item_count], count, {row: dual for row, dual in zip(rows, of_rows, strict=True) if dual})


def _follow_path(matrix: Floats2, costs: Floats, sides: Floats, anchor: Floats, target: float) -> Floats | None:
    """Newton steps along the central path. A pull towards `anchor`, which fades with the barrier, keeps it bounded."""
    duals, uses, reduced = anchor.copy(), np.ones(len(costs)), np.ones(len(costs))
    columns = np.ascontiguousarray(matrix.T)
    for _ in range(_MOST_STEPS):
        misfit = costs - duals @ matrix - reduced
        if sides @ duals >= target and np.abs(misfit).max() < 1e-10:
            return duals
        barrier = _SHRINK * uses @ reduced / len(costs)
        pull, ratios = _PULL * barrier, uses / reduced
        normal = pull * np.eye(len(sides))
        _add_outer_products(columns, ratios, normal)
        wanted = sides - pull * (duals - anchor) - matrix @ (barrier / reduced - ratios * misfit)
        try:
            move = np.linalg.solve(normal, wanted)
        except np.linalg.LinAlgError:
            break
        reduced_move = misfit - move @ matrix
        uses_move = barrier / reduced - uses - ratios * reduced_move
        length = step_length(reduced, reduced_move, _TO_BOUNDARY)
        duals, reduced = duals + length * move, reduced + length * reduced_move
        uses = uses + step_length(uses, uses_move, _TO_BOUNDARY) * uses_move
    return None


@kernel
def _add_outer_products(columns: Floats2, weights: Floats, total: Floats2) -> None:
    """A matrix product would not skip the zeros, and would take more threads than the user allows."""
    for column in range(len(columns)):
        for row in range(len(total)):
            if columns[column, row]:
                factor = weights[column] * columns[column, row]
                for other in range(len(total)):
                    total[row, other] += factor * columns[column, other]


def step_length(positive: Floats, move: Floats, share: float) -> float:
    """The longest step, up to 1, that takes no entry of `positive` more than `share` of its way to 0."""
    return float(share / (-move / positive).max(initial=share))
