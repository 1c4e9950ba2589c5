"""Two groups exchange the ends of their routes, with the sorties that start there. That also joins and splits routes.

A sortie across a cut is left without its dock, for `dock_sorties` to mend.
"""

from bnp.kernels.jit import Shorts, step
from bnp.kernels.primitives import INF, copy_into, uniform
from bnp.pricing.groups.annealing.fleet import DELIVERED, DELIVERED_BEFORE, STOPS, TRAVEL, Fleet, overload
from bnp.pricing.groups.annealing.stacked import CAPACITY, DRIVE_COST, ROADS, Stacked, serves
from bnp.pricing.groups.annealing.state import CHANGED, FAULT_PRICE, ROW_MARGIN, Search, spare_row
from bnp.pricing.groups.itinerary import STOP, role_of, site_of

# A cut counts as dearer by this share of its distance from the seed, on average.
_LOCALITY = 0.5
# The rest of the move mends a part of any overload.
_OVERLOAD_WEIGHT = 0.5


@step
def exchange_tails(nets: Stacked, fleet: Fleet, search: Search, backup: Shorts, seed: int) -> None:
    """Between the first two touched groups. If only one is touched, its end goes to a spare truck."""
    one = search.row_of[search.changed[0]]
    if fleet.lengths[one ^ 1] == 2 or (search.counts[CHANGED] == 1 and spare_row(fleet, search, fleet.kinds[one]) < 0):
        return
    other, tokens, lengths = search.row_of[search.changed[1]], fleet.tokens, fleet.lengths
    length, other_length = lengths[one], lengths[other]
    if fleet.kinds[other] != fleet.kinds[one] or other_length != lengths[other ^ 1]:
        return
    cut, other_cut = _best_cuts(nets, fleet, search, one ^ 1, other ^ 1, seed)
    if not cut or max(cut + other_length - other_cut, other_cut + length - cut) + ROW_MARGIN > tokens.shape[1]:
        return
    copy_into(backup, tokens[one], length)
    lengths[one] = _append(nets, search, search.changed[0], tokens[one], cut, tokens[other, other_cut:other_length])
    lengths[other] = _append(nets, search, search.changed[1], tokens[other], other_cut, backup[cut:length])


@step
def _best_cuts(nets: Stacked, fleet: Fleet, search: Search, one: int, other: int, seed: int) -> tuple[int, int]:
    """The positions of the stops that start the ends of these surveyed rows, by driving, deliveries and chance."""
    kind = nets.kinds[fleet.kinds[one ^ 1]]
    drive, stops, other_stops = nets.drive[int(kind[ROADS])], fleet.lists[one, STOPS], fleet.lists[other, STOPS]
    cut, other_cut, least, price = 0, 0, INF, _OVERLOAD_WEIGHT * search.costs[FAULT_PRICE]
    for k in range(2, stops[0] + 1):
        before, after = site_of(fleet.tokens[one, stops[k - 1]]), site_of(fleet.tokens[one, stops[k]])
        leg = fleet.legs[one, stops[k]]
        away = 2 * _LOCALITY * uniform(search.random) * min(drive[seed, before], drive[seed, after]) - leg[TRAVEL]
        # The whole routes, or nothing of either, would be no change.
        for j in range(2 + (k == 2), other_stops[0] + (k < stops[0])):
            start, end = site_of(fleet.tokens[other, other_stops[j - 1]]), site_of(fleet.tokens[other, other_stops[j]])
            other_leg = fleet.legs[other, other_stops[j]]
            cost = kind[DRIVE_COST] * (away + drive[before, end] + drive[start, after] - other_leg[TRAVEL])
            if cost < least:
                gained = leg[DELIVERED_BEFORE] - other_leg[DELIVERED_BEFORE]
                cost += price * overload(fleet.totals[other, DELIVERED] + gained, kind[CAPACITY], nets.usual_load)
                cost += price * overload(fleet.totals[one, DELIVERED] - gained, kind[CAPACITY], nets.usual_load)
                if cost < least:
                    cut, other_cut, least = stops[k], other_stops[j], cost
    return cut, other_cut


@step
def _append(nets: Stacked, search: Search, group: int, tokens: Shorts, cut: int, tail: Shorts) -> int:
    """Put the tail in from `cut` on, without the stations that come earlier. Returns the new length."""
    length = cut
    for entry in tail:
        site, is_new = site_of(entry), True
        for position in range(cut if role_of(entry) == STOP and nets.customers <= site < nets.depot else 0):
            is_new &= tokens[position] != entry
        if serves(nets, entry):
            search.group_of[site] = group
        tokens[length] = entry
        length += is_new
    return length
