"""Keeping a model's numbers where SCIP's answers can be believed.

SCIP's tolerances are absolute, and it proves false optima from a row whose coefficients are huge, or far apart. So each
variable and row gets a unit of its own, a power of two, by which dividing is exact. What still dwarfs the rest of its
row is cut down, and what is dwarfed is left out. Both only ever admit more solutions, so a bound stays true.
"""

import math
from collections.abc import Collection, Sequence

# A variable whose upper bound is in this range keeps its unit. So does a row whose largest coefficient is.
_LEAST_PLAIN, _MOST_PLAIN = 1.0, 4096.0
# Any other is brought to about this size.
_SIZE = 512.0
# Well above SCIP's tolerance of 1e-6. No smaller coefficient reaches it.
_FAINT = 5e-5

# The lower and the upper bound of a variable. Both are finite, and neither is negative.
Range = tuple[float, float]


def unit_for(largest: float) -> float:
    if not largest or _LEAST_PLAIN <= largest <= _MOST_PLAIN:
        return 1.0
    return 2.0 ** max(round(math.log2(largest) - math.log2(_SIZE)), -1000)


def is_plain(coefficients: Collection[float], side: float) -> bool:
    """Whether SCIP can take the row as it is."""
    sizes = [*map(abs, coefficients)]
    return not sizes or (_LEAST_PLAIN <= max(sizes) <= _MOST_PLAIN and min(sizes) >= _FAINT and abs(side) < 1e9)


def conditioned(
    coefficients: Sequence[float], upper: float, ranges: Sequence[Range], are_whole: Sequence[bool]
) -> tuple[list[float], float]:
    """A plain row that holds wherever `coefficients . x <= upper` does."""
    spans = [sorted((value * low, value * high)) for value, (low, high) in zip(coefficients, ranges, strict=True)]
    room = upper - math.fsum(least for least, _ in spans)
    values = list(coefficients)
    for k, (value, (low, _)) in enumerate(zip(coefficients, ranges, strict=True)):
        # Such a variable has no room to be 1, and it still has none with less. A fraction of it gets more.
        if not low and value > 4 * room > 0:
            values[k] = 4 * room if are_whole[k] else min(value, _MOST_PLAIN * room)
    excess = math.fsum(value * bounds[value > 0] for value, bounds in zip(values, ranges, strict=True)) - upper
    if excess <= 0:
        return [0.0] * len(values), 0.0
    for k, (value, (low, _)) in enumerate(zip(coefficients, ranges, strict=True)):
        # Such a variable switches the row off, which it does as well with a smaller big M.
        if not low and are_whole[k] and value < -2 * excess:
            values[k] = -2 * excess
    unit = unit_for(max((abs(value) for value, (_, high) in zip(values, ranges, strict=True) if high), default=0.0))
    for k, (value, (low, high)) in enumerate(zip(values, ranges, strict=True)):
        if not high or abs(value) < _FAINT * unit:
            values[k], upper = 0.0, upper - min(value * low, value * high)
    # A side that no solution comes near may be past what SCIP takes for a number.
    return [value / unit for value in values], max(upper / unit, -1e15)
