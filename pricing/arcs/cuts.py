"""Rows on how often trucks enter a set of sites, and on who is served from it.

A set S never holds the depot. A customer is served from S if a truck stops for it there, or if its sortie launches or
lands there. For a station, "served" counts the trucks' visits. Every cut and every branch is a row

    lower <= entry * trucks entering S + sum over i of weight[i] * (offset * served[i] - served from S[i]) <= upper

The entry is 1, but in a branch on who is served from S. An offset of 1 only adds multiples of the customers' own rows,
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

from bnp.kernels.jit import Flags, Flags2, Floats, Floats2, Floats3, Ints, kernel
from bnp.pricing.arcs.columns import DRIVEN, Parts

Leg = tuple[int, int]


class Cuts(NamedTuple):
    """By row, in the terms above. `sets` and `weights` are by site too, and `timed` is 0 or 1."""

    sets: Flags2
    weights: Floats2
    offsets: Floats
    lower: Floats
    upper: Floats
    entry: Floats
    timed: Floats

    @classmethod
    def on_entries(cls, sets: Flags2, lower: float, upper: float) -> "Cuts":
        ones = np.ones(len(sets))
        return cls(sets, np.zeros(sets.shape), 0 * ones, lower * ones, upper * ones, ones, 0 * ones)

    @classmethod
    def none(cls, sites: int) -> "Cuts":
        return cls.on_entries(np.zeros((0, sites), dtype=np.bool_), 0, 0)

    @classmethod
    def ring_stars(cls, sets: Flags2, sites: Ints) -> "Cuts":
        """The trucks that enter each set are at least how much of its own site is served from it."""
        cuts = cls.on_entries(sets, 0.0, np.inf)
        cuts.weights[np.arange(len(sets)), sites] = 1.0
        return cuts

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
        inside, weights, offset, row = cuts.sets[cut], cuts.weights[cut], cuts.offsets[cut], block[cut]
        for part in range(len(parts.owners)):
            origin, target, customer = parts.origins[part], parts.targets[part], parts.customers[part]
            if customer == DRIVEN:
                stops = weights[origin] * (offset - inside[origin]) + weights[target] * (offset - inside[target])
                row[parts.owners[part]] += (cuts.entry[cut] * (inside[origin] != inside[target]) + stops) / 2
            else:
                row[parts.owners[part]] += weights[customer] * (offset - (inside[origin] | inside[target]))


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
        everywhere = np.ones(sites, dtype=np.bool_)
        return cls(np.zeros(customers), Cuts.none(sites), np.zeros(0), everywhere, everywhere)

    def split(self) -> tuple["Earnings", Cuts, Floats]:
        """Without the ring-star cuts, which each true group meets by itself, and then those with their duals."""
        is_ring_star = (self.cuts.offsets == 0) & (self.cuts.entry == 1) & self.cuts.weights.any(axis=1)
        others = replace(self, cuts=self.cuts.take(~is_ring_star), duals=self.duals[~is_ring_star])
        return others, self.cuts.take(is_ring_star), self.duals[is_ring_star]

    @cached_property
    def charges(self) -> Floats2:
        """`[cut, site]`: what comes off the site's prize if it is served from the cut's set."""
        return np.asarray(self.duals[:, None] * self.cuts.weights)

    @cached_property
    def prizes(self) -> Floats:
        """By site, for serving it from no set at all."""
        prizes: Floats = self.cuts.offsets @ self.charges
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
