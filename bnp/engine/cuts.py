"""Cuts that depend only on a column's set of items: subset-row cuts and capacity cuts."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bnp.engine.columns import Batch
from bnp.engine.protocol import Row, Solution
from bnp.engine.set_kernels import count_members, find_triples, grow_by_touch
from bnp.kernels.jit import Floats, Floats2, Ints
from bnp.kernels.primitives import bit_sets

_CUTS_PER_ROUND = 40
_TRIPLES_PER_ITEM = 6
_LEAST_VIOLATION = 0.02


def members_in(batch: Batch, members: Sequence[int]) -> Floats:
    """How many of `members` each column covers."""
    is_member = np.zeros(max(batch.items.max(initial=0), *members) + 1, dtype=np.bool_)
    is_member[list(members)] = True
    counts = np.empty(len(batch))
    count_members(batch.starts, batch.items, is_member, counts)
    return counts


@dataclass(frozen=True)
class SubsetRowCut(Row):
    """At most one column covers two or more of the three items `members` (Jepsen, Petersen, Spoorendonk, Pisinger)."""

    members: tuple[int, ...]
    upper = 1.0

    def coefficients(self, batch: Batch) -> Floats:
        return (members_in(batch, self.members) >= 2).astype(np.float64)

    def on_sets(self) -> Row:
        return self


@dataclass(frozen=True)
class CapacityCut(Row):
    """At least `lower` columns touch `members`, since fewer could not hold them."""

    members: tuple[int, ...]
    lower: float

    def coefficients(self, batch: Batch) -> Floats:
        return np.minimum(members_in(batch, self.members), 1.0)

    def on_sets(self) -> Row:
        return self


def violated_triples(solution: Solution) -> list[tuple[int, ...]]:
    """Triples of items with a violated subset-row cut: the worst, but spread over the items."""
    covers = np.minimum(solution.batch.incidence(solution.item_count), 1.0)
    triples, violations = np.empty((100_000, 3), dtype=np.int64), np.empty(100_000)
    together = covers.T @ (covers * solution.values[:, None])
    found = find_triples(together, bit_sets(covers.T > 0), solution.values, triples, violations)
    chosen: list[tuple[int, ...]] = []
    uses: Counter[int] = Counter()
    for triple in triples[np.argsort(-violations[:found].round(9), kind="stable")[:5000]].tolist():
        if len(chosen) < _CUTS_PER_ROUND and all(uses[item] < _TRIPLES_PER_ITEM for item in triple):
            chosen.append(tuple(triple))
            uses.update(triple)
    return chosen


class SubsetRowSeparator:
    def separate(self, solution: Solution) -> Sequence[Row]:
        return [SubsetRowCut(triple) for triple in violated_triples(solution)]


def columns_needed(total_sizes: Floats2) -> Floats:
    """The least number of columns that hold each total. The margin keeps rounding error from adding one."""
    return np.asarray(np.ceil(total_sizes.max(axis=0, initial=0.0) - 1e-7))


def fewest_columns(sizes: Floats2) -> int:
    """The bin-packing bound of Martello and Toth, for each resource.

    For a size e up to a half, an item above 1 - e fills a column, as far as items of e or more are concerned.
    """
    totals = []
    for shares in np.sort(sizes):
        below = np.concatenate(([0.0], shares.cumsum()))
        small = np.append(np.unique(shares[shares <= 0.5]), [0.0, 0.5])
        first, first_large = np.searchsorted(shares, small), np.searchsorted(shares, 1 - small + 1e-9, side="right")
        totals.append((below[first_large] - below[first] + len(shares) - first_large).max())
    return int(columns_needed(np.array(totals)[:, None])[0])


def overfull_sets(sizes: Floats2, grow: Callable[[Ints, Floats], None]) -> list[tuple[tuple[int, ...], float]]:
    """Sets of items that too few columns serve, each with the number that it needs.

    `grow(order, served)` orders the items from `order[0]`, and says how many columns serve each beginning.
    """
    item_count = sizes.shape[1]
    order, served = np.empty(item_count, dtype=np.int64), np.empty(item_count)
    found: dict[tuple[tuple[int, ...], float], float] = {}
    for seed in range(item_count):
        order[0] = seed
        grow(order, served)
        needed = columns_needed(sizes[:, order].cumsum(axis=1))
        shortfall = needed - served
        for level in np.unique(needed[shortfall > _LEAST_VIOLATION]):
            last = int(np.argmax(np.where(needed == level, shortfall, 0.0)))
            found[tuple(sorted(order[: last + 1].tolist())), float(level)] = round(shortfall[last], 9)
    return sorted(found, key=lambda cut: (-found[cut], len(cut[0])))[:_CUTS_PER_ROUND]


@dataclass(frozen=True)
class CapacitySeparator:
    sizes: Floats2

    def separate(self, solution: Solution) -> Sequence[Row]:
        covers = np.minimum(solution.batch.incidence(solution.item_count), 1.0)
        scratch = np.empty(solution.item_count)

        def grow(order: Ints, touched: Floats) -> None:
            grow_by_touch(covers, solution.values.copy(), order, touched, scratch)

        return [CapacityCut(members, needed) for members, needed in overfull_sets(self.sizes, grow)]
