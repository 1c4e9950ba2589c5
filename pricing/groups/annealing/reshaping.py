"""Changing a group's route along with its sorties.

The group is taken apart into a draft: its stops, and its sorties. Stations open, close, move or give way to others,
and segments of the route are reversed. Then each sortie that this has disturbed finds docks with a free drone.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Floats2, Ints, Ints2, Shorts, Shorts2, step, subroutine
from bnp.kernels.primitives import INF, below, reverse, uniform
from bnp.pricing.groups.annealing.insertion import LONGEST_SPAN
from bnp.pricing.groups.annealing.stacked import DELIVERY, DRONE_SERVICE, DRONES, PICKUP, ROADS, SERVICE, SKIES, Stacked
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, role_of, site_of, token

# A sortie of a draft: its part of `drops`, its docks, how many docks on from the one the other was, and scratch.
_FIRST, _END, _LAUNCH, _LAND, _SPAN, _NEXT = range(6)
_STOPS, _SORTIES = 0, 1
_LOOSE = -1


class Draft(NamedTuple):
    counts: Ints  # of stops, and of sorties
    stops: Ints  # sites, from depot to depot
    drops: Ints
    sorties: Ints2  # [k, _FIRST to _NEXT]. A launch of _LOOSE leaves the sortie out.
    docks: Ints  # those among `stops`
    flying: Ints  # by place in `docks`: the drones in the air as the truck leaves
    place_of: Ints  # by site: its place in `docks`, if `docks` has it there
    reached: Floats  # by place in `docks`: when the truck is there, if it only drives and serves
    first_from: Ints  # by site: scratch, 0 between uses


def new_draft(nets: Stacked) -> Draft:
    stops, drops, docks, flying, place_of, first_from = np.zeros((6, nets.depot + 4), dtype=np.int64)
    sorties = np.zeros((nets.customers, _NEXT + 1), dtype=np.int64)
    counts, reached = np.zeros(2, dtype=np.int64), np.zeros(len(docks))
    return Draft(counts, stops, drops, sorties, docks, flying, place_of, reached, first_from)


@subroutine
def take_apart(nets: Stacked, draft: Draft, tokens: Shorts, length: int, is_out: Flags) -> int:
    """Draft the itinerary without the customers that are marked out, and return how many are left."""
    stops = docks = drops = first = sorties = served = launch = 0
    for position in range(length):
        site, role = site_of(tokens[position]), role_of(tokens[position])
        launch = site if role == STOP else launch
        if role != LAND and is_out[site]:
            continue
        served += role != LAND and site < nets.customers
        if role == STOP:
            draft.stops[stops] = site
            stops += 1
            if site >= nets.first_dock:
                draft.place_of[site] = docks
                docks += 1
        elif role == DROP:
            draft.drops[drops] = site
            drops += 1
        elif drops > first:
            sortie = draft.sorties[sorties]
            sortie[_FIRST], sortie[_END], sortie[_LAUNCH], sortie[_LAND] = first, drops, launch, site
            sortie[_SPAN], first, sorties = 1 - docks, drops, sorties + 1
    for k in range(sorties):
        draft.sorties[k, _SPAN] += draft.place_of[draft.sorties[k, _LAND]]
    draft.counts[_STOPS], draft.counts[_SORTIES] = stops, sorties
    return served


@subroutine
def put_together(draft: Draft, tokens: Shorts) -> int:
    """Write the draft's itinerary, and return its length."""
    sorties, first_from, length = draft.sorties, draft.first_from, 0
    # Each dock's sorties are chained, by their numbers from 1.
    for k in range(draft.counts[_SORTIES] - 1, -1, -1):
        if sorties[k, _LAUNCH] != _LOOSE:
            sorties[k, _NEXT], first_from[sorties[k, _LAUNCH]] = first_from[sorties[k, _LAUNCH]], k + 1
    for stop in range(draft.counts[_STOPS]):
        site = draft.stops[stop]
        tokens[length] = token(site, STOP)
        length += 1
        while first_from[site]:
            sortie = sorties[first_from[site] - 1]
            for drop in range(sortie[_FIRST], sortie[_END]):
                tokens[length] = token(draft.drops[drop], DROP)
                length += 1
            tokens[length] = token(sortie[_LAND], LAND)
            length, first_from[site] = length + 1, sortie[_NEXT]
    return length


@step
def _detour(drive: Floats2, before: int, site: int, after: int) -> float:
    return float(drive[before, site] + drive[site, after] - (drive[before, after] if before != after else 0.0))


@step
def _remove_stop(stops: Ints, counts: Ints, stop: int) -> None:
    counts[_STOPS] -= 1
    for k in range(stop, counts[_STOPS]):
        stops[k] = stops[k + 1]


@subroutine
def _open_station(draft: Draft, drive: Floats2, station: int, rival: int, random: Ints) -> None:
    """Put one of the two stations where it adds least, unless both are on the route."""
    stops, least, place, chosen = draft.stops, INF, 0, station
    for site in (station, rival):
        site_least, site_place = INF, 0
        for stop in range(1, draft.counts[_STOPS]):
            if stops[stop] == site:
                site_least = INF
                break
            detour = _detour(drive, stops[stop - 1], site, stops[stop])
            # Chance breaks the tie between the two ways round a route.
            if detour < site_least * (1 + 1e-6) and (detour < site_least * (1 - 1e-6) or uniform(random) < 0.5):
                site_least, site_place = detour, stop
        if site_least < least:
            least, place, chosen = site_least, site_place, site
    if least < INF:
        for stop in range(draft.counts[_STOPS], place, -1):
            stops[stop] = stops[stop - 1]
        stops[place] = chosen
        draft.counts[_STOPS] += 1


@step
def _near_station(near_stations: Shorts2, site: int, random: Ints) -> int:
    return int(near_stations[site, int(near_stations.shape[1] * uniform(random) ** 2)])


@step
def change_station(
    draft: Draft, drive: Floats2, near_stations: Shorts2, customers: int, seed: int, must_open: bool, random: Ints
) -> None:
    """Open a station, or take one out and perhaps put it or another in. Those near the site `seed` are likelier."""
    stops, count = draft.stops, draft.counts[_STOPS]
    victim, least, is_local = 0, INF, uniform(random) < 0.5
    for stop in range(1, count - 1):
        if stops[stop] >= customers:
            key = drive[seed, stops[stop]] if is_local else uniform(random)
            if key < least:
                victim, least = stop, key
    style, old = uniform(random) if victim and not must_open else 0.0, stops[victim]
    one, other = seed if uniform(random) < 0.6 else stops[below(random, count)], stops[below(random, count)]
    if 0.3 <= style < 0.55:
        one = other = old
    elif uniform(random) < 0.5:
        other = one
    station, rival = _near_station(near_stations, one, random), _near_station(near_stations, other, random)
    if style >= 0.3:
        _remove_stop(stops, draft.counts, victim)
    if 0.7 <= style < 0.8:
        station = rival = old
    if style < 0.8 or count == 3:
        _open_station(draft, drive, station, rival, random)


@step
def reverse_segment(draft: Draft, drive: Floats2, random: Ints) -> None:
    """Reverse the whole route, or the segment from a random leg to the leg that suits it best."""
    stops, count = draft.stops, draft.counts[_STOPS]
    one, other, least = 1, count - 1, INF
    if uniform(random) < 0.7:
        one = 1 + below(random, count - 1)
        for stop in range(1, count):
            change = drive[stops[one - 1], stops[stop - 1]] + drive[stops[one], stops[stop]]
            change -= drive[stops[stop - 1], stops[stop]]
            if abs(stop - one) > 1 and change < least:
                other, least = stop, change
    reverse(stops, min(one, other), max(one, other))


@step
def chain_reversals(draft: Draft, drive: Floats2, near: int, count: int, random: Ints) -> None:
    """Reverse `count` segments, starting from a leg at the stop nearest to the site `near`.

    Each but the last makes one short leg, and leaves its other new leg for the next to mend (Lin and Kernighan).
    """
    stops, legs, one, other = draft.stops, draft.counts[_STOPS] - 1, 1, 0
    for stop in range(2, legs):
        one = stop if drive[near, stops[stop]] < drive[near, stops[one]] else one
    one += below(random, 2)
    for left in range(count - 1, -1, -1):
        made, other, least, is_first_longer = other, 0, INF, False
        for stop in range(1, legs + 1):
            starts, ends = drive[stops[one - 1], stops[stop - 1]], drive[stops[one], stops[stop]]
            change = min(starts, ends) * (1 + 2 * uniform(random)) if left else starts + ends
            change -= drive[stops[stop - 1], stops[stop]] * (0.5 if left else 1.0)
            if abs(stop - one) > 1 and stop != made and change < least:
                other, least, is_first_longer = stop, change, starts > ends
        if not other:
            return
        first, end = min(one, other), max(one, other)
        reverse(stops, first, end)
        one, other = (first, end) if is_first_longer else (end, first)


@subroutine
def idle_stations(draft: Draft, drive: Floats2, customers: int, are_dropped: bool) -> float:
    """The driving that is saved without the stations that no sortie uses. A truck keeps one stop."""
    stops, saved, left = draft.stops, 0.0, draft.counts[_STOPS]
    for stop in range(draft.counts[_STOPS] - 2, 0, -1):
        site = stops[stop]
        is_idle = site >= customers and left > 3
        for k in range(draft.counts[_SORTIES] if is_idle else 0):
            is_idle &= draft.sorties[k, _LAUNCH] != site and draft.sorties[k, _LAND] != site
        detour = _detour(drive, stops[stop - 1], site, stops[stop + 1]) if is_idle else -1.0
        if detour >= 0:
            saved, left = saved + max(detour, 1e-300), left - 1
            if are_dropped:
                _remove_stop(stops, draft.counts, stop)
    return saved


@step
def stop_count(draft: Draft) -> int:
    return int(draft.counts[_STOPS])


@step
def _occupy(flying: Ints, launch: int, land: int, drones: int) -> None:
    for place in range(launch, land):
        flying[place] += drones


@step
def _list_docks(nets: Stacked, draft: Draft, kind: int) -> int:
    """With no drone in the air. Returns the place of the last."""
    drive, last, clock = nets.drive[int(nets.kinds[kind, ROADS])], -1, 0.0
    for stop in range(draft.counts[_STOPS]):
        site = draft.stops[stop]
        if nets.hover and stop:
            clock += nets.sites[kind, draft.stops[stop - 1], SERVICE] + drive[draft.stops[stop - 1], site]
        if site >= nets.first_dock:
            last += 1
            draft.docks[last], draft.flying[last], draft.reached[last], draft.place_of[site] = site, 0, clock, last
    return last


@step
def _keeps_up(nets: Stacked, draft: Draft, launch: int, land: int) -> bool:
    """Whether the truck may get from the one dock to the other before a hovering drone's battery is flat."""
    if not nets.hover or draft.docks[land] == nets.depot:
        return True
    return bool(draft.reached[land] - draft.reached[launch] <= nets.endurance)


@subroutine
def dock_sorties(
    nets: Stacked, draft: Draft, kind: int, review_share: float, span_time: float, is_out: Flags, random: Ints
) -> bool:
    """Give docks to each sortie that has lost its own, and better ones to about `review_share` of the others.

    Where every stop is a dock, the sorties of a reversed segment are flown the other way.
    Passing a dock counts as `span_time` of flight. The customers of a sortie with nowhere to go are marked out.
    Returns whether any sortie has moved.
    """
    sorties, docks, flying, place_of = draft.sorties, draft.docks, draft.flying, draft.place_of
    fly, sites, drones = nets.fly[int(nets.kinds[kind, SKIES])], nets.sites[kind], nets.kinds[kind, DRONES]
    count, has_moved, last = draft.counts[_SORTIES], False, _list_docks(nets, draft, kind)
    span = last if nets.first_dock else LONGEST_SPAN
    for k in range(count):
        sortie = sorties[k]
        launch, land = 0 if sortie[_LAUNCH] == nets.depot else place_of[sortie[_LAUNCH]], place_of[sortie[_LAND]]
        is_settled = max(launch, land) <= last and docks[launch] == sortie[_LAUNCH] and docks[land] == sortie[_LAND]
        is_turned = not nets.first_dock and launch - land == sortie[_SPAN] and nets.is_symmetric
        if is_settled and is_turned:
            launch, land, sortie[_LAUNCH], sortie[_LAND] = land, launch, sortie[_LAND], sortie[_LAUNCH]
            reverse(draft.drops, sortie[_FIRST], sortie[_END])
        is_settled = is_settled and launch < land and land - launch == sortie[_SPAN]
        is_settled = is_settled and (review_share > 0 or _keeps_up(nets, draft, launch, land))
        for place in range(launch, land if is_settled else 0):
            is_settled &= flying[place] < drones
        if is_settled:
            _occupy(flying, launch, land, 1)
        else:
            sortie[_LAUNCH] = _LOOSE
    offset = below(random, count)
    for turn in range(count):
        sortie = sorties[(turn + offset) % count]
        old_launch, old_land, first, end = sortie[_LAUNCH], sortie[_LAND], sortie[_FIRST], sortie[_END]
        if old_launch != _LOOSE:
            if review_share == 0 or uniform(random) > review_share:
                continue
            _occupy(flying, place_of[old_land] - sortie[_SPAN], place_of[old_land], -1)
        forwards = backwards = services = delivered = load = lowest = 0.0
        for drop in range(first, end):
            site = draft.drops[drop]
            if drop > first:
                forwards += fly[draft.drops[drop - 1], site]
                backwards += fly[site, draft.drops[drop - 1]]
            services, delivered = services + sites[site, DRONE_SERVICE], delivered + sites[site, DELIVERY]
            load += sites[site, PICKUP] - sites[site, DELIVERY]
            lowest = min(lowest, load)
        if delivered + load - lowest > nets.drone_capacity or end == first + 1:
            backwards = INF
        head, tail = draft.drops[first], draft.drops[end - 1]
        least, best_launch, best_land, is_reversed = INF, 0, 0, False
        if old_launch != _LOOSE:
            best_launch, best_land = place_of[old_land] - sortie[_SPAN], place_of[old_land]
            least = (fly[old_launch, head] + forwards + fly[tail, old_land]) * (1 - 1e-9)
            least += span_time * sortie[_SPAN]
        # Where every stop is a dock, a lone drop is better off waiting with the other customers.
        is_given_up = not nets.first_dock and old_launch == _LOOSE and end == first + 1
        for launch in range(0 if is_given_up else last):
            for land in range(launch + 1, min(last, launch + span) + 1):
                if flying[land - 1] >= drones:
                    break
                straight = fly[docks[launch], head] + forwards + fly[tail, docks[land]]
                turned = fly[docks[launch], tail] + backwards + fly[head, docks[land]]
                flight = min(straight, turned)
                is_nearer = flight + span_time * (land - launch) < least
                if is_nearer and flight + services <= nets.endurance and _keeps_up(nets, draft, launch, land):
                    least, best_launch, best_land = flight + span_time * (land - launch), launch, land
                    is_reversed = turned < straight
        if not best_land:
            for drop in range(first, end):
                is_out[draft.drops[drop]] = True
            sortie[_LAND] = _LOOSE
            continue
        if is_reversed:
            reverse(draft.drops, first, end)
        has_moved |= is_reversed or docks[best_launch] != old_launch or docks[best_land] != old_land
        sortie[_LAUNCH], sortie[_LAND], sortie[_SPAN] = docks[best_launch], docks[best_land], best_land - best_launch
        _occupy(flying, best_launch, best_land, 1)
    return has_moved
