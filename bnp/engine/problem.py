"""What a problem gives the engine: its rows, its plain variables, and the pricers of each kind of column."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Brancher, Duals, Enumerator, Fixer, Pricer, Row, Separator
from bnp.kernels.jit import Flags, Floats, Floats2


@dataclass(frozen=True)
class Subproblem:
    """A kind of column, of which a solution has from `fewest` to `most`.

    Attributes
    ----------
    pricers
        From cheap to exact. A bound from any of them must hold for all of the subproblem's columns.
    overhead
        The part of every column's cost that central duals put on the count if they can.
    """

    pricers: Sequence[Pricer]
    fewest: int = 0
    most: float = math.inf
    enumerator: Enumerator | None = None
    fixer: Fixer | None = None
    overhead: float = 0.0


@dataclass(frozen=True)
class Variable:
    """A column that is in the master from the start, with its own range. It belongs to no subproblem."""

    column: Column
    lower: float = 0.0
    upper: float = 1.0
    whole: bool = True


class Sides(NamedTuple):
    """The rows that columns name by number. Where `is_item`, a row is 1, and every coefficient in it is whole."""

    lower: Floats
    upper: Floats
    is_item: Flags


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A master. By default it is a set-partitioning problem, with costs that are not negative.

    Attributes
    ----------
    item_count, sides
        The number of rows that columns name, and their sides if they are not all items.
    fewest, most
        The range of the number of columns in a solution, over all `subproblems`.
    plain
        The other variables. Their columns have the number of subproblems as their `subproblem`.
    brancher
        Without one, the search ends at the root. The engine itself branches on counts, on plain variables, on the
        subproblem that covers an item and, if all else is whole, on single columns.
    accepts
        Whether columns that meet all the rows are a solution. Some cut must then remove those that are not.
    rows
        Constraints beside those of the items and the counts.
    reads_details
        Whether a cut or a branch may tell two columns apart by their details alone. `rows` always may.
    separators
        From cheap to dear. A later one is asked only when the earlier ones find nothing.
    sizes
        A row for each resource: each item's share of what one column can hold. No column's shares add up past 1.
    magnitude
        The rough cost of a solution, for scaling until the LP has one.
    columns, cuts
        What the master starts with.
    pool_sizes
        The capacities that enumeration tries in turn. A small pool often holds a better solution, which narrows the
        gap for the next.
    enumerate_early
        Whether enumeration is worth trying before column generation has converged.
    splits_count
        Whether to branch on the number of columns before anything else.
    centres_duals
        Whether to price at duals from the middle of the LP's optimal face, which pays where exact pricing is dear.
    dives_with_pricing
        Whether to look for solutions by dives that generate columns, which pays where there is no other heuristic.
    smoothing, centre
        The weights on the best duals so far, tried in turn until a column improves the LP, and those duals at first.
        With None for the weights, they adapt.
    kept_columns
        How many a master passes on beside its basis. Few make the LPs quick, and many save pricing.
    recalls_columns
        Whether a node looks through the columns of other nodes before it asks the pricers.
    """

    item_count: int
    fewest: int
    most: float
    subproblems: Sequence[Subproblem]
    plain: Sequence[Variable] = ()
    sides: Sides | None = None
    has_negative_costs: bool = False
    brancher: Brancher | None = None
    sizes: Floats2
    rows: Sequence[Row] = ()
    reads_details: bool = False
    separators: Sequence[Separator] = ()
    accepts: Callable[[Batch], bool] = lambda batch: True
    magnitude: float = 1.0
    columns: Sequence[Column] = ()
    cuts: Sequence[Row] = ()
    pool_sizes: Sequence[int] = (30_000, 300_000, 3_000_000)
    enumerate_early: bool = False
    splits_count: bool = True
    centres_duals: bool = False
    dives_with_pricing: bool = False
    smoothing: Sequence[float] | None = (0.8, 0.4, 0.0)
    centre: Duals | None = None
    kept_columns: int | None = None
    recalls_columns: bool = False

    @cached_property
    def item_sides(self) -> Sides:
        ones = np.ones(self.item_count)
        return self.sides or Sides(ones, ones, ones > 0)

    @cached_property
    def is_partition(self) -> bool:
        """Whether any columns that cover each item once, and meet the counts, are a solution."""
        is_free = (each.column.items and each.whole and each.lower == 0 and each.upper >= 1 for each in self.plain)
        return bool(self.item_count and self.item_sides.is_item.all() and not self.rows and all(is_free))
