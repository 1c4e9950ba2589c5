"""Changing a group's route along with its sorties.

The group is taken apart into a draft: its stops, and its sorties. Stations open, close, move or give way to others,
and stretches of the route are reversed. Then each sortie that this has disturbed finds docks with a free drone.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats2, Ints, Ints2, Shorts, Shorts2, step, subroutine
from bnp.kernels.primitives import INF, below, reverse, uniform
from bnp.pricing.groups.annealing.stacked import DELIVERY, DRONE_SERVICE, DRONES, PICKUP, SKIES, Stacked
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, role_of, site_of, token

# A sortie of a draft: its part of `drops`, its docks, and how many docks on from the one the other was.
_FIRST, _END, _LAUNCH, _LAND, _SPAN = range(5)
_STOPS, _SORTIES = 0, 1
_LOOSE = -1


class Draft(NamedTuple):
    counts: Ints  # of stops, and of sorties
    stops: Ints  # sites, from depot to depot
    drops: Ints
    sorties: Ints2  # [k, _FIRST to _SPAN]. A launch of _LOOSE leaves the sortie out.
    docks: Ints  # those among `stops`
    flying: Ints  # by place in `docks`: the drones in the air as the truck leaves
    place_of: Ints  # by site: its place in `docks`, if `docks` has it there


def new_draft(nets: Stacked) -> Draft:
    stops, drops, docks, flying, place_of = np.zeros((5, nets.depot + 4), dtype=np.int64)
    sorties = np.zeros((nets.customers, _SPAN + 1), dtype=np.int64)
    return Draft(np.zeros(2, dtype=np.int64), stops, drops, sorties, docks, flying, place_of)


@subroutine
def take_apart(draft: Draft, tokens: Shorts, length: int, customers: int, is_out: Flags) -> int:
    """Draft the itinerary without the customers that are marked out, and return how many are left."""
    stops = docks = drops = first = sorties = served = 0
    for position in range(length):
        site, role = site_of(tokens[position]), role_of(tokens[position])
        if is_out[site]:
            continue
        served += site < customers
        if role == STOP:
            draft.stops[stops] = site
            stops += 1
            if site >= customers:
                draft.place_of[site] = docks
                docks += 1
        elif role == DROP:
            draft.drops[drops] = site
            drops += 1
        elif drops > first:
            sortie = draft.sorties[sorties]
            sortie[_FIRST], sortie[_END], sortie[_LAUNCH], sortie[_LAND] = first, drops, draft.stops[stops - 1], site
            sortie[_SPAN], first, sorties = 1 - docks, drops, sorties + 1
    for k in range(sorties):
        draft.sorties[k, _SPAN] += draft.place_of[draft.sorties[k, _LAND]]
    draft.counts[_STOPS], draft.counts[_SORTIES] = stops, sorties
    return served


@subroutine
def put_together(draft: Draft, customers: int, tokens: Shorts) -> int:
    """Write the draft's itinerary, and return its length."""
    length = 0
    for stop in range(draft.counts[_STOPS]):
        site = draft.stops[stop]
        tokens[length] = token(site, STOP)
        length += 1
        for k in range(draft.counts[_SORTIES] if site >= customers and stop < draft.counts[_STOPS] - 1 else 0):
            if draft.sorties[k, _LAUNCH] == site:
                for drop in range(draft.sorties[k, _FIRST], draft.sorties[k, _END]):
                    tokens[length] = token(draft.drops[drop], DROP)
                    length += 1
                tokens[length] = token(draft.sorties[k, _LAND], LAND)
                length += 1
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
def reverse_stretch(draft: Draft, drive: Floats2, random: Ints) -> None:
    """Reverse the whole route, or the stretch from a random leg to the leg that suits it best."""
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


@subroutine
def dock_sorties(
    nets: Stacked, draft: Draft, kind: int, review_share: float, span_time: float, is_out: Flags, random: Ints
) -> bool:
    """Give docks to each sortie that has lost its own, and better ones to about `review_share` of the others.

    Passing a dock counts as `span_time` of flight. The customers of a sortie with nowhere to go are marked out.
    Returns whether any sortie has moved.
    """
    sorties, docks, flying, place_of = draft.sorties, draft.docks, draft.flying, draft.place_of
    fly, sites, drones = nets.fly[int(nets.kinds[kind, SKIES])], nets.sites[kind], nets.kinds[kind, DRONES]
    last, count, has_moved = -1, draft.counts[_SORTIES], False
    for stop in range(draft.counts[_STOPS]):
        if draft.stops[stop] >= nets.customers:
            last += 1
            docks[last], flying[last], place_of[draft.stops[stop]] = draft.stops[stop], 0, last
    for k in range(count):
        sortie = sorties[k]
        launch, land = 0 if sortie[_LAUNCH] == nets.depot else place_of[sortie[_LAUNCH]], place_of[sortie[_LAND]]
        is_settled = land <= last and land - launch == sortie[_SPAN]
        is_settled = is_settled and docks[launch] == sortie[_LAUNCH] and docks[land] == sortie[_LAND]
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
        for launch in range(last):
            for land in range(launch + 1, last + 1):
                if flying[land - 1] >= drones:
                    break
                straight = fly[docks[launch], head] + forwards + fly[tail, docks[land]]
                turned = fly[docks[launch], tail] + backwards + fly[head, docks[land]]
                flight = min(straight, turned)
                if flight + span_time * (land - launch) < least and flight + services <= nets.endurance:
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
