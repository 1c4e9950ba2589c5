"""Finds violated cuts. Minimum cuts and a greedy search propose sets, and each set is tried with every kind of cut.

Ring-star: a truck enters S if some customer is served from S, and as many enter as visit a station in it.

Capacity: a group's deliveries fit its truck, and so do its pickups. The truck that launches a sortie also lands it, so
it enters every set that the sortie's customers are served from. Let customers T have the load Q (k - 1) + r, with
0 < r <= Q. Then trucks entering S >= k - the sum of min(1, load / r) over those of T that are not served from S.
That is a mixed-integer rounding: a customer of load r or more spares at most one truck, since it fits one.

Neither needs the triangle inequality.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Flags2, Floats, Floats2, Floats3, Ints, Ints2, kernel, step
from bnp.kernels.primitives import INF, fill, is_raised
from bnp.pricing.arcs.columns import DRIVEN, Parts
from bnp.pricing.arcs.cuts import Cuts
from bnp.pricing.arcs.ring_star import crossings, worst_sets

_LEAST_VIOLATION = 0.02
_MOST_SEEDS = 150
# Only every fourth set grows past this.
_USUAL_SIZE = 200
_SITES_PER_SET = 3
_RINGS = 60
# T is tried as the customers that are served from S at least this much.
_SERVED_ENOUGH = (0.98, 0.7, 0.35)


class Flow(NamedTuple):
    """A fractional solution. Its drops are sorted by customer."""

    links: Floats2  # half the trucks between two sites, in both directions together
    stops: Floats
    launches: Ints
    lands: Ints
    customers: Ints
    amounts: Floats

    @classmethod
    def of(cls, parts: Parts, values: Floats, sites: int) -> "Flow":
        used = parts.take(values[parts.owners] > 1e-7)
        legs, drops = used.take(used.customers == DRIVEN), used.take(used.customers != DRIVEN)
        links = crossings(legs.origins, legs.targets, values[legs.owners], sites)
        keys, same = np.unique((drops.customers * sites + drops.origins) * sites + drops.targets, return_inverse=True)
        amounts = np.bincount(same, values[drops.owners], len(keys)).astype(np.float64)
        return cls(links, links.sum(axis=1), keys // sites % sites, keys % sites, keys // sites**2, amounts)


def violated_cuts(flow: Flow, shares: Floats2, depth: Floats, most: int, seed: int, flag: Ints) -> Cuts:
    """About `most` cuts. `shares` has each site's loads over the capacity, and `depth` its distance from the depot."""
    sets = np.concatenate((_cut_off_sets(flow, shares), _grown_sets(flow, shares, seed, flag), rings(depth)))
    sets = sets[list({members.tobytes(): row for row, members in enumerate(np.packbits(sets, axis=1))}.values())]
    entering, served = np.empty(len(sets)), np.empty(sets.shape)
    ends = np.nonzero(flow.links)
    _measure(flow, np.array(ends[0]), np.array(ends[1]), sets, entering, served)
    return Cuts.joined(
        [_ring_star_cuts(sets, served - entering[:, None], most), _capacity_cuts(sets, entering, served, shares, most)]
    )


def _cut_off_sets(flow: Flow, shares: Floats2) -> Flags2:
    """Those with the least entries less service, by launches and by landings, and the smallest sets of docks."""
    sites = len(flow.stops)
    drains: list[Floats2] = []
    for docks in (flow.launches, flow.lands):
        served = np.diag(flow.stops)
        np.add.at(served, (flow.customers, docks), flow.amounts)
        drains += [served[:-1] if not drains else served[np.unique(flow.customers)], shares @ served]
    cut_off = worst_sets(flow.links, np.concatenate(drains), sites - 1)[0]
    alone = np.eye(sites, dtype=np.bool_)
    launches, lands = alone[flow.launches], alone[flow.lands]
    sets: Flags2 = np.concatenate((cut_off, launches, lands, launches | lands))
    sets[:, -1] = False
    return sets


def rings(depth: Floats) -> Flags2:
    """Everything past some distance, which a long way from the depot is where trucks fall short."""
    ranks = np.argsort(np.argsort(depth[:-1], kind="stable"))
    sets = np.zeros((min(_RINGS, len(ranks)), len(depth)), dtype=np.bool_)
    sets[:, :-1] = ranks >= np.linspace(0, len(ranks), len(sets), endpoint=False)[:, None]
    return sets


def _grown_sets(flow: Flow, shares: Floats2, seed: int, flag: Ints) -> Flags2:
    sites = len(flow.stops)
    in_use = np.flatnonzero(flow.stops[:-1] > 1e-6)
    seeds = np.random.default_rng(seed).permutation(in_use)[:_MOST_SEEDS]
    heavier = shares[shares.sum(axis=1).argmax()]
    best = np.full((len(seeds), int(heavier.sum()) + 3, 2), _LEAST_VIOLATION)
    joined = np.full((len(seeds), sites), sites)
    linked, served, brings = np.zeros((3, sites))
    growth = _Growth(linked, served, brings, int(np.append(flow.launches, flow.lands).min(initial=sites)))
    _grow(flow, heavier, seeds, growth, joined, best, flag)
    grown, trucks = np.nonzero(best[:, :, 0] > _LEAST_VIOLATION)
    return np.asarray(joined[grown] <= best[grown, trucks, 1, None])


class _Growth(NamedTuple):
    """By site, beside a set that grows."""

    linked: Floats  # its links to the set
    served: Floats
    brings: Floats  # the load that would be served from the set if it joined
    first_dock: int  # no site before it launches or lands


@kernel
def _grow(flow: Flow, shares: Floats, seeds: Ints, growth: _Growth, joined: Ints2, best: Floats3, flag: Ints) -> None:
    """From each seed, add the site that brings the most load for the fewest entries.

    `joined` gets the step at which each site was added. For each number of trucks, `best` gets the worst violation
    of a capacity cut and its step.
    """
    depot = len(shares) - 1
    for row in range(len(seeds)):
        fill(growth.linked, 0.0)
        fill(growth.served, 0.0)
        for site in range(depot + 1):
            growth.brings[site] = shares[site] * flow.stops[site]
        for drop in range(len(flow.amounts)):
            load = shares[flow.customers[drop]] * flow.amounts[drop]
            growth.brings[flow.launches[drop]] += load
            growth.brings[flow.lands[drop]] += load * (flow.lands[drop] != flow.launches[drop])
        site, entering, size, order = seeds[row], 0.0, 0, joined[row]
        while site >= 0 and (size < _USUAL_SIZE or not row % 4) and not is_raised(flag):
            entering += flow.stops[site] - 2 * growth.linked[site]
            growth.served[site] += flow.stops[site]
            for drop in range(len(flow.amounts) if site >= growth.first_dock else 0):
                other = flow.launches[drop] + flow.lands[drop] - site
                if (flow.launches[drop] == site or flow.lands[drop] == site) and order[other] > depot:
                    growth.served[flow.customers[drop]] += flow.amounts[drop]
                    growth.brings[other] -= shares[flow.customers[drop]] * flow.amounts[drop]
            order[site] = size
            # One site more matters little to a large set.
            needed, trucks = (0.0, 0) if size % (1 + size // 30) else _best_rounding(shares, growth.served)[:2]
            if needed - entering > best[row, trucks, 0]:
                best[row, trucks, 0], best[row, trucks, 1] = needed - entering, size
            links, site, highest, size = flow.links[site], -1, -INF, size + 1
            for other in range(depot):
                growth.linked[other] += links[other]
                gain = 2 * growth.linked[other] - flow.stops[other] + growth.brings[other]
                if gain > highest and order[other] > depot and flow.stops[other] > 1e-6:
                    site, highest = other, gain


@step
def _best_rounding(shares: Floats, served: Floats) -> tuple[float, int, float, float]:
    """The entries that the best capacity cut asks for, its k, the least service of those in T, and its r."""
    best = (0.0, 0, 1.0, 1.0)
    for enough in _SERVED_ENOUGH:
        load = 0.0
        for site in range(len(shares)):
            load += shares[site] if served[site] >= enough else 0.0
        # The margins keep rounding error from adding a truck, or making r too large.
        trucks = int(load + 1 - 1e-6)
        rest = min(1.0, load + 1 - trucks) * (1 - 1e-8)
        needed = float(trucks)
        for site in range(len(shares)):
            if enough <= served[site] < 1 - 1e-9:
                needed -= min(1.0, shares[site] / rest) * (1 - served[site])
        if needed > best[0]:
            best = (needed, trucks, enough, rest)
    return best


@kernel
def _measure(flow: Flow, origins: Ints, targets: Ints, sets: Flags2, entering: Floats, served: Floats2) -> None:
    for row in range(len(sets)):
        inside, entering[row] = sets[row], 0.0
        for link in range(len(origins)):
            if inside[targets[link]] and not inside[origins[link]]:
                entering[row] += flow.links[origins[link], targets[link]]
        for site in range(len(inside)):
            served[row, site] = flow.stops[site] * inside[site]
        for drop in range(len(flow.amounts)):
            if inside[flow.launches[drop]] or inside[flow.lands[drop]]:
                served[row, flow.customers[drop]] += flow.amounts[drop]


def _ring_star_cuts(sets: Flags2, violations: Floats2, most: int) -> Cuts:
    """Each site's worst set, with small sets first among equals, and only a few sites for each set."""
    merits = violations - 1e-5 * sets.sum(axis=1, keepdims=True)
    sites = np.flatnonzero(violations.max(axis=0, initial=0.0) > _LEAST_VIOLATION)
    rows = merits[:, sites].argmax(axis=0)
    order = np.lexsort((-merits[rows, sites], rows))
    rows, sites = rows[order], sites[order]
    is_early = np.arange(len(rows)) - np.searchsorted(rows, rows) < _SITES_PER_SET
    chosen = np.flatnonzero(is_early)[np.argsort(-merits[rows, sites][is_early], kind="stable")[:most]]
    return Cuts.ring_stars(sets[rows[chosen]], sites[chosen])


@kernel
def _round_each(shares: Floats, served: Floats2, needed: Floats, trucks: Floats, weights: Floats2) -> None:
    """For each set, the capacity cut that asks for the most entries. It is not rounded where that asks for more."""
    for row in range(len(served)):
        needed[row], trucks[row], enough, rest = _best_rounding(shares, served[row])
        load = 0.0
        for site in range(len(shares)):
            load += shares[site] * served[row, site]
        is_plain = load > needed[row] + 1e-6
        if is_plain:
            needed[row], trucks[row], enough, rest = load, 0.0, 1e-9, 1.0
        for site in range(len(shares)):
            weights[row, site] = min(1.0, shares[site] / rest) if served[row, site] >= enough else 0.0
            trucks[row] += weights[row, site] * is_plain


def _capacity_cuts(sets: Flags2, entering: Floats, served: Floats2, shares: Floats2, most: int) -> Cuts:
    needed, trucks, weights = np.empty((2, len(sets))), np.empty((2, len(sets))), np.empty((2, *sets.shape))
    for load in range(2):
        _round_each(shares[load], served, needed[load], trucks[load], weights[load])
    loads, violations = needed.argmax(axis=0), needed.max(axis=0) - entering
    rows = np.argsort(-violations + 1e-5 * sets.sum(axis=1), kind="stable")[: (violations > _LEAST_VIOLATION).sum()]
    rows = unlike(sets, rows[: 20 * most], most // 2)
    ones = np.ones(len(rows))
    return Cuts(sets[rows], weights[loads[rows], rows], ones, trucks[loads[rows], rows], np.inf * ones, ones, 0 * ones)


def most_violated(violations: Floats, least: float) -> Ints:
    """The rows that are violated by more than `least`, the worst first."""
    return np.argsort(-violations, kind="stable")[: (violations > least).sum()]


def unlike(sets: Flags2, rows: Ints, most: int) -> Ints:
    """The first of `rows` that differ from each earlier one in a fifth of their sites."""
    members = sets[rows].astype(np.float32)
    is_open: Flags = np.ones(len(rows), dtype=np.bool_)
    sizes = members.sum(axis=1)
    chosen: list[int] = []
    while is_open.any() and len(chosen) < most:
        chosen.append(int(is_open.argmax()))
        shared = members @ members[chosen[-1]]
        is_open &= shared < 0.8 * (sizes + sizes[chosen[-1]] - shared)
    return rows[chosen]
