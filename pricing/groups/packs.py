"""Packs: sets of disjoint sorties, each at its cheapest docks, with nearly all of the clock ignored.

Customers are ranked, and a sortie belongs to the rank of its first customer. A pack has at most one sortie of each
rank, so a multiple-choice knapsack that ends in the truck's tables bounds whatever a pack can still become.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Floats2, Floats3, Ints, Ints2, Shorts2, Singles2, kernel, step
from bnp.kernels.primitives import INF, copy_into, fill, is_raised, overlap, unite
from bnp.pricing.groups.prices import Prices, load_worth
from bnp.pricing.groups.tables import CLOCK, DELIVERIES, PICKUPS, Tables, load_level


class Offers(NamedTuple):
    """Sorties under the current duals, by rank."""

    sorties: Ints  # rows of the sortie table
    ranks: Ints
    sets: Ints2
    loads: Floats2  # [offer, resource]
    prizes: Floats  # the customers' duals
    keep: Floats  # the most that leaving the sortie out can lose
    away: Floats2  # [offer]: its latest launch and its earliest landing, between which its drone is surely away
    reduced: Floats  # at the cheapest pair of the docks in hand
    usable: Ints  # a mask of the docks in hand where it can launch or land without being dropped


class Packs(NamedTuple):
    """A row for each pack."""

    sets: Ints2
    reduced: Floats
    flights: Floats  # the least cost of flying it
    loads: Floats2
    sizes: Ints
    sorties: Shorts2


class Growth(NamedTuple):
    """The stack of the search for packs, with a row for each size, which lets it pause when `Packs` is full."""

    depth: Ints  # one number
    work: Ints  # one number: what the search may still do
    cursors: Ints  # the next offer to try
    packs: Packs
    waste: Floats  # what leaving out the sorties that do not pay would save
    usable: Ints


def new_packs(capacity: int, words: int, most_sorties: int) -> Packs:
    return Packs(
        sets=np.zeros((capacity, words), dtype=np.int64),
        reduced=np.zeros(capacity),
        flights=np.zeros(capacity),
        loads=np.zeros((capacity, 2)),
        sizes=np.zeros(capacity, dtype=np.int64),
        sorties=np.zeros((capacity, most_sorties), dtype=np.int32),
    )


def new_growth(words: int, most_sorties: int, work: int) -> Growth:
    rows = most_sorties + 2
    cursors, usable = np.zeros((2, rows), dtype=np.int64)
    cursors[0] = -1
    return Growth(
        np.zeros(1, dtype=np.int64),
        np.full(1, work, dtype=np.int64),
        cursors,
        new_packs(rows, words, most_sorties + 1),
        np.zeros(rows),
        usable,
    )


@kernel
def price_docks(costs: Singles2, dock_count: int, docks: Ints, excess: float, offers: Offers, useful: Flags) -> None:
    """Fill `offers.reduced` and `offers.usable` for `docks`, and say which of them any sortie can use.

    `costs[pair, offer]` is the cost of flying. Masks are right for the first 63 docks.
    """
    reduced, usable, keep = offers.reduced, offers.usable, offers.keep
    fill(reduced, INF)
    fill(usable, 0)
    fill(useful, False)
    for launch in range(len(docks)):
        for land in range(len(docks)):
            row, both, used = (
                costs[docks[launch] * dock_count + docks[land]],
                1 << min(launch, 62) | 1 << min(land, 62),
                0,
            )
            for offer in range(len(reduced)):
                mask = both if (row[offer] <= keep[offer] + excess) & (row[offer] < INF) else 0
                reduced[offer] = row[offer] if row[offer] < reduced[offer] else reduced[offer]
                usable[offer] |= mask
                used |= mask
            if used:
                useful[launch] = useful[land] = True
    for offer in range(len(reduced)):
        reduced[offer] -= offers.prizes[offer]


@step
def _add_offer(tables: Tables, weights: Floats2, offers: Offers, offer: int, without: Floats2, tail: Floats2) -> None:
    reduced, deliveries, pickups = offers.reduced[offer], offers.loads[offer, 0], offers.loads[offer, 1]
    priced = reduced + load_worth(weights, CLOCK, deliveries, pickups)
    tail[CLOCK, 0] = min(tail[CLOCK, 0], without[CLOCK, 0] + priced)
    for resource in (DELIVERIES, PICKUPS):
        priced = reduced + load_worth(weights, resource, deliveries, pickups)
        if priced >= 0:
            continue
        use = int(offers.loads[offer, resource] * tables.per_unit[resource])
        source, target = without[resource], tail[resource, use : tables.levels[resource]]
        for level in range(len(target)):
            value = source[level] + priced
            target[level] = value if value < target[level] else target[level]


@kernel
def fill_tails(tables: Tables, weights: Floats2, offers: Offers, truck: Floats2, layers: int, tails: Floats3) -> None:
    """Bound the sorties from each rank on, and then the `truck`, by the load left.

    `tails[rank * layers + free]` is like `truck`: a row by level for each load, and the priced bound in `[CLOCK, 0]`.
    `free` is the number of sorties still allowed. With one layer, there is no such limit.
    """
    offer = len(offers.ranks) - 1
    last_rank = len(tails) // layers - 1
    for rank in range(last_rank, -1, -1):
        for free in range(layers):
            source = truck if rank == last_rank else tails[(rank + 1) * layers + free]
            for resource in range(3):
                copy_into(
                    tails[rank * layers + free, resource], source[resource], truck.shape[1] if resource < CLOCK else 1
                )
        while offer >= 0 and offers.ranks[offer] == rank:
            for free in range(min(1, layers - 1), layers if offers.reduced[offer] < 0 else 0):
                without = tails[(rank + 1) * layers + max(0, free - 1)]
                _add_offer(tables, weights, offers, offer, without, tails[rank * layers + free])
            offer -= 1


@step
def tail_bound(tables: Tables, weights: Floats2, tail: Floats2, deliveries: float, pickups: float) -> float:
    """The best of the three bounds, with room for these loads."""
    by_delivery = tail[DELIVERIES, load_level(tables, DELIVERIES, deliveries)]
    by_pickup = tail[PICKUPS, load_level(tables, PICKUPS, pickups)]
    return float(
        max(
            by_delivery - load_worth(weights, DELIVERIES, deliveries, pickups),
            by_pickup - load_worth(weights, PICKUPS, deliveries, pickups),
            tail[CLOCK, 0] - load_worth(weights, CLOCK, deliveries, pickups),
        )
    )


@step
def _copy_pack(source: Packs, row: int, target: Packs, into: int) -> None:
    copy_into(target.sets[into], source.sets[row], source.sets.shape[1])
    copy_into(target.sorties[into], source.sorties[row], source.sizes[row])
    target.reduced[into], target.flights[into] = source.reduced[row], source.flights[row]
    target.sizes[into] = source.sizes[row]
    target.loads[into, 0], target.loads[into, 1] = source.loads[row, 0], source.loads[row, 1]


@step
def _push(offers: Offers, offer: int, growth: Growth, size: int) -> None:
    stack = growth.packs
    _copy_pack(stack, size, stack, size + 1)
    unite(stack.sets[size + 1], offers.sets[offer])
    stack.sorties[size + 1, size], stack.sizes[size + 1] = offers.sorties[offer], size + 1
    stack.reduced[size + 1] += offers.reduced[offer]
    stack.flights[size + 1] += offers.reduced[offer] + offers.prizes[offer]
    stack.loads[size + 1, 0] += offers.loads[offer, 0]
    stack.loads[size + 1, 1] += offers.loads[offer, 1]
    growth.usable[size + 1] = growth.usable[size] | offers.usable[offer]
    growth.cursors[size + 1] = -1


class Knapsack(NamedTuple):
    """What `continue_growth` needs to know of one set of docks."""

    offers: Offers  # by rank, and the cheapest first
    rank_starts: Ints
    tails: Floats3
    layers: int
    stations: int  # they are the first of the docks
    most_sorties: int
    drones: int
    capacity: float  # the truck's, but finite
    part: int = 0  # this search takes the packs whose first offer is `part` modulo `parts`
    parts: int = 1


@step
def _lacks_a_drone(knapsack: Knapsack, growth: Growth, size: int, offer: int) -> bool:
    """Whether, while this sortie is surely away, the pack's others surely have all the drones."""
    away = knapsack.offers.away
    for one in range(size if away[offer, 0] < away[offer, 1] else 0):
        time, taken = max(away[offer, 0], away[growth.cursors[one] - 1, 0]), 0
        for other in range(size if time < away[offer, 1] else 0):
            taken += away[growth.cursors[other] - 1, 0] <= time < away[growth.cursors[other] - 1, 1]
        if taken >= knapsack.drones:
            return True
    return False


@step
def _next_offer(tables: Tables, prices: Prices, knapsack: Knapsack, growth: Growth, size: int, room: float) -> int:
    """The next offer that the pack can take and stay within `room`, or -1."""
    offers, stack, layers = knapsack.offers, growth.packs, knapsack.layers
    deliveries_left, pickups_left = knapsack.capacity - stack.loads[size, 0], knapsack.capacity - stack.loads[size, 1]
    free = layers - 1 - size if layers > 1 else 0
    start = growth.cursors[size]
    while start < len(offers.ranks):
        rank = offers.ranks[start]
        end = knapsack.rank_starts[rank + 1]
        if (
            tail_bound(tables, prices.weights, knapsack.tails[rank * layers + free], deliveries_left, pickups_left)
            > room
        ):
            break
        tail = knapsack.tails[(rank + 1) * layers + max(0, free - 1)]
        dearest = room - tail_bound(tables, prices.weights, tail, deliveries_left, pickups_left)
        for offer in range(start, end):
            if offers.reduced[offer] > dearest:
                break
            growth.work[0] -= 3
            deliveries, pickups = deliveries_left - offers.loads[offer, 0], pickups_left - offers.loads[offer, 1]
            if deliveries < 0 or pickups < 0 or overlap(offers.sets[offer], stack.sets[size]):
                continue
            if offers.reduced[offer] + tail_bound(tables, prices.weights, tail, deliveries, pickups) > room:
                continue
            if size >= knapsack.drones and _lacks_a_drone(knapsack, growth, size, offer):
                continue
            # A drop rule. Without some sorties, the truck is never later or heavier.
            waste = growth.waste[size] + max(0.0, offers.reduced[offer] + offers.prizes[offer] - offers.keep[offer])
            if waste <= prices.excess and (size or offer % knapsack.parts == knapsack.part):
                growth.waste[size + 1], growth.cursors[size] = waste, offer + 1
                return int(offer)
        start = end
    return -1


@step
def continue_growth(
    tables: Tables, prices: Prices, knapsack: Knapsack, growth: Growth, limit: float, packs: Packs
) -> int:
    """Go on with the search until it ends, or room or work runs out, and return the number of packs."""
    stack, size, count = growth.packs, growth.depth[0], 0
    every_station, truck = (1 << knapsack.stations) - 1, knapsack.tails[len(knapsack.tails) - 1]
    offer = -1
    while size >= 0 and count < len(packs.sizes) and growth.work[0] >= 0 and not is_raised(prices.flag):
        room = limit + prices.margin - prices.base - stack.reduced[size]
        if growth.cursors[size] < 0:
            growth.cursors[size] = knapsack.rank_starts[knapsack.offers.ranks[offer] + 1] if size else 0
            # Safe because a group that leaves a station idle is found under the docks that it does use.
            # A sortie uses two at most.
            uses_all = growth.usable[size] & every_station == every_station and 2 * size >= knapsack.stations
            deliveries, pickups = knapsack.capacity - stack.loads[size, 0], knapsack.capacity - stack.loads[size, 1]
            is_ours = size > 0 or knapsack.part == 0
            if uses_all and is_ours and tail_bound(tables, prices.weights, truck, deliveries, pickups) <= room:
                _copy_pack(stack, size, packs, count)
                count += 1
            continue
        offer = _next_offer(tables, prices, knapsack, growth, size, room) if size < knapsack.most_sorties else -1
        if offer < 0:
            size -= 1
        else:
            _push(knapsack.offers, offer, growth, size)
            size += 1
    growth.depth[0] = size
    return count
