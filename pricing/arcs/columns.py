"""The columns of a relaxation, each taken apart into legs and drops. That is all that a cut sees of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.engine.growing_lp import Entries
from bnp.kernels.jit import Flags, Floats, Floats2, Ints

DRIVEN = -1


class Parts(NamedTuple):
    """What some columns are made of: legs, each with half a stop at either end, and customers served by drones.

    A skipped customer is one that is flown from the depot and back.
    """

    owners: Ints  # its column
    origins: Ints  # the leg's, or the launch
    targets: Ints
    customers: Ints  # DRIVEN for a leg

    @classmethod
    def joined(cls, batches: Sequence["Parts"]) -> "Parts":
        return cls._make(np.concatenate(part) for part in zip(*batches, strict=True))

    def take(self, positions: Ints | Flags) -> "Parts":
        return Parts._make(part[positions] for part in self)

    def kept(self, columns: Flags) -> "Parts":
        """Those of these columns alone, which are numbered anew."""
        parts = self.take(columns[self.owners])
        return parts._replace(owners=(columns.cumsum() - 1)[parts.owners])

    def moved(self, columns: int) -> "Parts":
        return self._replace(owners=self.owners + columns)

    def keys(self, columns: int) -> Ints:
        """By column, a hash of its parts."""
        mixed = ((self.origins << 40) + (self.targets << 20) + self.customers + 1) * 0x1E3779B97F4A7C15
        keys = np.zeros(columns, dtype=np.int64)
        np.add.at(keys, self.owners, (mixed ^ mixed >> 29) * 0x2545F4914F6CDD1D)
        return keys

    def covers(self, customers: int, columns: int) -> Floats2:
        """`[customer, column]`."""
        is_leg = self.customers == DRIVEN
        sites = np.concatenate((self.origins[is_leg], self.targets[is_leg], self.customers[~is_leg]))
        owners = np.concatenate((self.owners[is_leg], self.owners[is_leg], self.owners[~is_leg]))
        amounts = np.where(np.arange(len(sites)) < 2 * is_leg.sum(), 0.5, 1.0)
        served = np.zeros((customers, columns))
        np.add.at(served, (sites[sites < customers], owners[sites < customers]), amounts[sites < customers])
        return served


class Columns(NamedTuple):
    """`entries` are in the rows that their pricer asked for."""

    costs: Floats
    parts: Parts
    entries: Entries

    @classmethod
    def of(cls, costs: Floats, parts: Parts) -> "Columns":
        return cls(costs, parts, Entries.none())

    @classmethod
    def none(cls) -> "Columns":
        return cls.of(np.zeros(0), Parts(*np.zeros((4, 0), dtype=np.int64)))

    def only(self, columns: Flags) -> "Columns":
        rows = np.ones(self.entries.rows.max(initial=0) + 1, dtype=np.bool_)
        return Columns(self.costs[columns], self.parts.kept(columns), self.entries.kept(rows, columns))

    @classmethod
    def joined(cls, batches: Sequence["Columns"]) -> "Columns":
        firsts = np.cumsum([0, *(len(batch.costs) for batch in batches)]).tolist()
        placed = list(zip(batches, firsts, strict=False))
        return cls(
            np.concatenate([batch.costs for batch in batches]),
            Parts.joined([batch.parts.moved(first) for batch, first in placed]),
            Entries.joined([batch.entries.moved(columns=first) for batch, first in placed]),
        )
