"""Rows on how often trucks enter a set of sites, and on who is served from it.

A set S never holds the depot. A customer is served from S if a truck stops for it there, or if its sortie launches or
lands there. For a station, "served" counts the trucks' visits. Every cut and every branch is a row

    lower <= entry * trucks entering S + sum over sites i of weight[i] * (shift * served[i] - served from S[i]) <= upper

The entry is 1, but in a branch on who is served from S. A shift of 1 only adds multiples of the customers' own rows,
and makes a cut on a large set sparse. Such a row changes the prices of legs and the prizes of customers, and nothing
else about pricing.

A timed row also takes off the share of a shift that is spent on the legs and sorties with an end in S. Only columns
that know their time have such rows. To leave that term out of a price only makes a group seem cheaper.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bnp.engine.growing_lp import Entries
from bnp.kernels.jit import Flags, Flags2, Floats, Floats2, Floats3, Ints, kernel

DRIVEN = -1
Leg = tuple[int, int]


class Parts(NamedTuple):
    """What some columns are made of: legs, each with half a stop at either end, and customers served by drones.

    A skipped customer is one that is flown from the depot and back.
    """

    owners: Ints
    origins: Ints  # the leg's, or the launch
    targets: Ints
    customers: Ints  # DRIVEN for a leg

    def take(self, positions: Ints | Flags) -> "Parts":
        return Parts._make(part[positions] for part in self)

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
        parts, rows = (
            self.parts.take(columns[self.parts.owners]),
            np.ones(self.entries.rows.max(initial=0) + 1, dtype=np.bool_),
        )
        parts = parts._replace(owners=(columns.cumsum() - 1)[parts.owners])
        return Columns(self.costs[columns], parts, self.entries.kept(rows, columns))

    @classmethod
    def joined(cls, batches: Sequence["Columns"]) -> "Columns":
        firsts = np.cumsum([0, *(len(batch.costs) for batch in batches)]).tolist()
        placed = list(zip(batches, firsts, strict=False))
        parts = (batch.parts._replace(owners=batch.parts.owners + first) for batch, first in placed)
        return cls(
            np.concatenate([batch.costs for batch in batches]),
            Parts._make(np.concatenate(part) for part in zip(*parts, strict=True)),
            Entries.joined([batch.entries.moved(columns=first) for batch, first in placed]),
        )


class Cuts(NamedTuple):
    sets: Flags2
    weights: Floats2
    shifts: Floats
    lower: Floats
    upper: Floats
    entry: Floats
    timed: Floats

    @classmethod
    def on_entries(cls, sets: Flags2, lower: float, upper: float) -> "Cuts":
        ones = np.ones(len(sets))
        return cls(sets, np.zeros(sets.shape), 0 * ones, lower * ones, upper * ones, ones, 0 * ones)

    @classmethod
    def joined(cls, batches: Sequence["Cuts"]) -> "Cuts":
        return cls._make(np.concatenate(part) for part in zip(*batches, strict=True))

    def take(self, positions: Ints | Flags) -> "Cuts":
        return Cuts._make(part[positions] for part in self)

    def coefficients(self, parts: Parts, columns: int) -> Floats2:
        """`[cut, column]`."""
        block = np.zeros((len(self.sets), columns))
        _add_coefficients(self, parts, block)
        return block


@kernel
def _add_coefficients(cuts: Cuts, parts: Parts, block: Floats2) -> None:
    for cut in range(len(block)):
        inside, weights, shift, row = cuts.sets[cut], cuts.weights[cut], cuts.shifts[cut], block[cut]
        for part in range(len(parts.owners)):
            origin, target, customer = parts.origins[part], parts.targets[part], parts.customers[part]
            if customer == DRIVEN:
                stops = weights[origin] * (shift - inside[origin]) + weights[target] * (shift - inside[target])
                row[parts.owners[part]] += (cuts.entry[cut] * (inside[origin] != inside[target]) + stops) / 2
            else:
                row[parts.owners[part]] += weights[customer] * (shift - (inside[origin] | inside[target]))


@dataclass(frozen=True)
class Earnings:
    """What the duals pay for each part. It is minus infinity for one that a branch forbids.

    Attributes
    ----------
    covers, cuts, duals
        The duals of the customers' rows, and the cuts that have any, with theirs.
    may_stop, may_fly
        By site.
    closed
        Legs that may not be driven in this direction.
    """

    covers: Floats
    cuts: Cuts
    duals: Floats
    may_stop: Flags
    may_fly: Flags
    closed: Sequence[Leg] = ()

    @classmethod
    def none(cls, customers: int, sites: int) -> "Earnings":
        cuts, everywhere = Cuts.on_entries(np.zeros((0, sites), dtype=np.bool_), 0, 0), np.ones(sites, dtype=np.bool_)
        return cls(np.zeros(customers), cuts, np.zeros(0), everywhere, everywhere)

    def split(self) -> tuple["Earnings", Cuts, Floats]:
        """Without the ring-star cuts, which each true group meets by itself, and then those with their duals."""
        is_ring_star = (self.cuts.shifts == 0) & (self.cuts.entry == 1) & self.cuts.weights.any(axis=1)
        others = replace(self, cuts=self.cuts.take(~is_ring_star), duals=self.duals[~is_ring_star])
        return others, self.cuts.take(is_ring_star), self.duals[is_ring_star]

    @cached_property
    def charges(self) -> Floats2:
        return np.asarray(self.duals[:, None] * self.cuts.weights)

    @cached_property
    def prizes(self) -> Floats:
        """By site, for serving it from no set at all."""
        prizes: Floats = self.cuts.shifts @ self.charges
        prizes[: len(self.covers)] += self.covers
        return prizes

    @cached_property
    def legs(self) -> Floats2:
        sets, by_entry = self.cuts.sets.astype(np.float64), self.duals * self.cuts.entry
        ends = (by_entry @ sets + self.prizes - (self.charges * sets).sum(axis=0)) / 2
        ends[~self.may_stop] = -np.inf
        legs: Floats2 = ends[:, None] + ends - (sets.T * by_entry) @ sets
        for leg in self.closed:
            legs[leg] = -np.inf
        return legs

    @cached_property
    def shift_prices(self) -> Floats2:
        """What the timed rows charge for a whole shift, on a leg or a sortie between two sites."""
        is_timed = self.cuts.timed != 0
        outside, duals = ~self.cuts.sets[is_timed], self.duals[is_timed]
        return np.asarray(duals.sum() - (outside.T * duals) @ outside).clip(min=0.0)

    def drops(self, first_dock: int) -> Floats3:
        """`[launch, landing, customer]`, with docks numbered from 0. A sortie's customers are not its docks."""
        count = len(self.covers)
        at_docks = self.cuts.sets[:, first_dock:].any(axis=1)
        docks, charges = self.cuts.sets[at_docks, first_dock:].T, self.charges[at_docks, :count]
        inside, drops = docks.astype(np.float64), np.empty((len(docks), len(docks), count))
        for launch, cuts in enumerate(docks):
            # The cuts that hold the launch charge every landing, and the others only those that they hold.
            drops[launch] = self.prizes[:count] - charges[cuts].sum(axis=0) - (inside * ~cuts) @ charges
        customers, may_dock = np.arange(first_dock, count), self.may_stop[first_dock:]
        drops[~may_dock] = drops[:, ~may_dock] = drops[:, :, ~self.may_fly[:count]] = -np.inf
        drops[customers, :, customers] = drops[:, customers, customers] = -np.inf
        return drops
