"""The operations from one launch whose reduced cost is below a limit.

    reduced cost = weight * max(the truck's time, the drone's time) - the prizes of their customers and the landing

The truck's paths are labelled under a completion bound, and then joined with the sorties that they do not overlap.
Every bound relaxes that condition, and none needs the triangle inequality.
"""

from typing import Any, NamedTuple

import numpy as np

from bnp.kernels.jit import Bytes2, Floats, Floats2, Floats3, Ints, Ints2, Ints3, Shorts, kernel, step, subroutine
from bnp.kernels.primitives import INF, fill, is_raised, lowest_bit
from bnp.pricing.operations.labels import FULL, Labels, keep
from bnp.pricing.operations.sorties import Sorties

TICKS = 40
# The shares of the prizes that `bound_completions` tries as advances.
_ADVANCES = (0.0, 0.15, 0.3, 0.5, 1.0)


class Prices(NamedTuple):
    launch: int
    drive: Floats2  # infinite where the truck may not go
    weight: float  # 0 in Farkas pricing
    tick: float  # TICKS of them outlast every sortie
    prizes: Floats2  # [landing, customer]
    best_prizes: Floats  # [customer]: over the landings that are tried
    landings: Floats  # the prize of landing at each site, or minus infinity if it is not tried
    limit: float


class Stairs(NamedTuple):
    """Of one vehicle's ways to each landing, `[landing, tick]`: what bounds their share in an operation."""

    before: Floats2  # the least of -prize, among those in this tick or an earlier one
    after: Floats2  # the least of weight * time - prize, among those in this tick or a later one


def new_stairs(sites: int) -> Stairs:
    return Stairs(*np.full((2, sites, TICKS + 2), INF))


class NgPaths(NamedTuple):
    """The truck's ng-paths, which remember only whether they came by a site's few neighbours."""

    neighbours: Ints2
    memories: Ints3  # [site, memory, next site]: the memory there, or -1 if it forbids the leg
    to_go: Floats3  # [tick, site, memory]


def new_ng_paths(prices: Prices, count: int) -> NgPaths:
    """A site's neighbours are those to which a round trip pays best. `to_go` starts at infinity."""
    sites = np.arange(len(prices.drive))
    losses = prices.drive + prices.drive.T - prices.best_prizes
    neighbours = np.ascontiguousarray(np.argsort(losses, axis=1, kind="stable")[:, :count])
    bits = 1 << np.arange(neighbours.shape[1])
    is_remembered = np.zeros((len(sites), 2 * bits[-1], len(sites)), dtype=np.bool_)
    is_remembered[sites[:, None], :, neighbours] = np.arange(2 * bits[-1]) & bits[:, None] > 0
    is_remembered[sites, :, sites] = True
    memories = np.ascontiguousarray(np.where(is_remembered, -1, is_remembered[:, :, neighbours] @ bits))
    return NgPaths(neighbours, memories, np.full((TICKS + 1, *memories.shape[:2]), INF))


@step
def _prize(prizes: Floats, members: int) -> float:
    total = 0.0
    while members:
        total, members = total + prizes[lowest_bit(members)], members & members - 1
    return total


@step
def _tick_of(prices: Prices, time: float) -> int:
    return int(min(time / prices.tick, TICKS))


@step
def _add_step(prices: Prices, stairs: Stairs, land: int, time: float, prize: float) -> None:
    tick = _tick_of(prices, time)
    stairs.before[land, tick] = min(stairs.before[land, tick], -prize)
    stairs.after[land, tick] = min(stairs.after[land, tick], prices.weight * time - prize)


@subroutine
def _close_stairs(stairs: Stairs) -> None:
    for land in range(len(stairs.before)):
        for tick in range(TICKS):
            stairs.before[land, tick + 1] = min(stairs.before[land, tick + 1], stairs.before[land, tick])
            last = TICKS - tick
            stairs.after[land, last - 1] = min(stairs.after[land, last - 1], stairs.after[land, last])


@step
def _least_with(prices: Prices, stairs: Stairs, land: int, time: float) -> float:
    """A bound on weight * max(`time`, the other vehicle's time) - the other's prize."""
    tick = _tick_of(prices, time)
    return float(min(prices.weight * time + stairs.before[land, tick], stairs.after[land, tick + 1]))


@subroutine
def _lower_tick(prices: Prices, flights: Stairs, relaxed: NgPaths, tick: int) -> bool:
    """One pass of Bellman's equation, which says whether it changed anything."""
    has_changed = False
    for site in range(len(prices.drive) - 1):
        row = relaxed.to_go[tick, site]
        for other in range(1, len(prices.drive)):
            leg = prices.drive[site, other]
            if leg == INF:
                continue
            later = min(tick + 1 + _tick_of(prices, leg), TICKS)
            clock = later * prices.tick
            landing = _least_with(prices, flights, other, clock) - prices.weight * clock - prices.landings[other]
            for memory in range(len(row)):
                onward = relaxed.memories[site, memory, other]
                if onward >= 0:
                    passing = relaxed.to_go[later, other, onward] - prices.best_prizes[other]
                    value = prices.weight * leg + min(landing, passing)
                    has_changed |= value < row[memory]
                    row[memory] = min(row[memory], value)
    return has_changed


@kernel
def price_sorties(prices: Prices, sorties: Sorties, prizes: Floats, flights: Stairs) -> None:
    """Fill `prizes` for the sorties, and their stairs, which must start at infinity."""
    for sortie in range(len(prizes)):
        land = sorties.lands[sortie]
        prizes[sortie] = _prize(prices.prizes[land], sorties.sets[sortie])
        _add_step(prices, flights, land, sorties.times[sortie], prizes[sortie])
    _close_stairs(flights)


def bound_completions(prices: Prices, flights: Stairs, relaxed: NgPaths) -> None:
    """Fill `to_go`.

    Legs are charged exactly, but the clock is rounded up. That is safe, since a later truck only leaves the drone more
    free time. The clock stands still in the last tick, so a circuit that pays would be driven again and again. A share
    of the prizes is then taken as an advance, which is safe because a true path collects each of them once at most.
    """
    late, gains = relaxed.to_go[TICKS], prices.best_prizes.clip(min=0.0)
    best = np.full(late.shape, -INF)
    for share in _ADVANCES:
        late.fill(INF)
        has_settled = _bound_late(prices._replace(best_prizes=prices.best_prizes - share * gains), flights, relaxed)
        best = np.maximum(best, late - share * gains.sum())
        if has_settled:
            break
    late[:] = best
    _bound_early(prices, flights, relaxed)


@kernel
def _bound_late(prices: Prices, flights: Stairs, relaxed: NgPaths) -> bool:
    """Says whether it settled. No elementary path needs more passes than there are sites."""
    for _ in range(len(prices.drive)):
        if not _lower_tick(prices, flights, relaxed, TICKS):
            return True
    return False


@kernel
def _bound_early(prices: Prices, flights: Stairs, relaxed: NgPaths) -> None:
    for tick in range(TICKS - 1, -1, -1):
        _lower_tick(prices, flights, relaxed, tick)


@step
def _to_go(prices: Prices, relaxed: NgPaths, members: int, site: int, time: float) -> float:
    memory = 0
    for bit in range(relaxed.neighbours.shape[1]):
        memory |= (members >> relaxed.neighbours[site, bit] & 1) << bit
    return float(relaxed.to_go[min(_tick_of(prices, time) + 1, TICKS), site, memory])


@kernel
def label_truck(prices: Prices, flights: Stairs, relaxed: NgPaths, steps: Labels, landed: Labels, flag: Ints) -> bool:
    """Fill `landed` with the truck's paths that some sortie may complete, and say whether they are all there.

    Of two paths through one set to one site, the quicker is no worse, since their prizes are the same.
    """
    steps.size[0] = landed.size[0] = label = 0
    keep(steps, 0, prices.launch, 0.0, 0.0, 0)
    is_complete = True
    while label < steps.size[0] and not is_raised(flag):
        members = steps.sets[label]
        for site in range(1, len(prices.drive)):
            time = steps.times[label] + prices.drive[steps.sites[label], site]
            if time == INF or members >> site & 1:
                continue
            least = _least_with(prices, flights, site, time) - prices.landings[site]
            if least - steps.amounts[label] < prices.limit:
                prize = _prize(prices.prizes[site], members)
                if least - prize < prices.limit:
                    is_complete &= keep(landed, members, site, time, prize + prices.landings[site], label) != FULL
            prize = steps.amounts[label] + prices.best_prizes[site]
            least = prices.weight * time - prize + _to_go(prices, relaxed, members, site, time)
            if site < len(prices.drive) - 1 and least < prices.limit:
                is_complete &= keep(steps, members | 1 << site, site, time, prize, label) != FULL
        label += 1
    return is_complete and label == steps.size[0]


@kernel
def sift_sorties(prices: Prices, sorties: Sorties, prizes: Floats, landed: Labels, drives: Stairs, kept: Ints) -> int:
    """List the sorties that some path in `landed` may complete, and return their number."""
    for path in range(landed.size[0]):
        _add_step(prices, drives, landed.sites[path], landed.times[path], landed.amounts[path])
    _close_stairs(drives)
    count = 0
    for sortie in range(len(prizes)):
        if _least_with(prices, drives, sorties.lands[sortie], sorties.times[sortie]) - prizes[sortie] < prices.limit:
            kept[count], count = sortie, count + 1
    return count


class Finds(NamedTuple):
    """Operations, keyed by set and landing, with the reduced cost as their time."""

    labels: Labels
    orders: Bytes2  # the truck's customers, a 0, the drone's and a 0, each from last to first
    limits: Floats  # [landing]
    keeps_all: bool  # or only the best for each landing


@kernel
def join(
    prices: Prices,
    sorties: Sorties,
    prizes: Floats,
    firsts: Ints,
    steps: Labels,
    landed: Labels,
    finds: Finds,
    flag: Ints,
) -> bool:
    """The sorties are sorted by landing, which begin at `firsts`, and then by falling prize."""
    finds.labels.size[0] = 0
    fill(finds.limits, prices.limit)
    for path in range(landed.size[0]):
        land, members, time, prize = landed.sites[path], landed.sets[path], landed.times[path], landed.amounts[path]
        for sortie in range(firsts[land], firsts[land + 1]):
            if prices.weight * time - prize - prizes[sortie] >= finds.limits[land]:
                break
            reduced = prices.weight * max(time, sorties.times[sortie]) - prize - prizes[sortie]
            # A ride past several customers is as well made of single legs.
            if (
                reduced >= finds.limits[land]
                or members & sorties.sets[sortie]
                or (members and not sorties.sets[sortie])
            ):
                continue
            both = members | sorties.sets[sortie] if finds.keeps_all else 0
            found = keep(finds.labels, both, land, reduced, max(time, sorties.times[sortie]), 0)
            if found == FULL:
                return False
            if found >= 0:
                finds.limits[land] = prices.limit if finds.keeps_all else reduced
                end = _write_back(finds.orders[found], 0, steps.sites, steps.parents, landed.parents[path])
                _write_back(
                    finds.orders[found], end, sorties.step_sites, sorties.step_parents, sorties.last_steps[sortie]
                )
        if is_raised(flag):
            return False
    return True


@step
def _write_back(order: Any, position: int, sites: Shorts, parents: Shorts, last: int) -> int:
    while last:
        order[position], position, last = sites[last], position + 1, parents[last]
    order[position] = 0
    return position + 1
