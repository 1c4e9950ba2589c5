"""Changing one group: insert a customer in the cheapest way, take customers out, and tidy its docks.

A move's change in travel is worked out from its few legs. Only a move that might be the best is costed in full.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Floats2, Ints, Ints2, Shorts, step, subroutine
from bnp.kernels.primitives import INF, below, copy_into, uniform
from bnp.pricing.groups.itinerary import (
    DROP,
    LAND,
    STOP,
    group_cost,
    longest_itinerary,
    new_aloft,
    role_of,
    site_of,
    token,
)
from bnp.pricing.groups.network import Network, late_charge

_NEAR_STATIONS = 6
# The share of moves that are passed over, so that choices vary (Christiaens and Vanden Berghe).
_BLINK = 0.015
_LEAST_GAIN = 1e-9


class Editor(NamedTuple):
    """One thread's scratch. `survey` describes a group in the fields from `counts` on."""

    random: Ints
    near_stations: Ints2  # [site, k]: the nearest first
    trial: Shorts
    spare: Shorts
    best: Shorts  # the best itinerary that `try_insertions` has found
    best_length: Ints  # one number
    best_cost: Floats  # one number
    aloft: Floats2
    counts: Ints  # the number of stops, and of docks
    stops: Ints  # positions in the itinerary
    docks: Ints  # positions in `stops`
    clock: Floats  # by stop: when the truck leaves, if it never waits
    flying: Ints  # by stop: the drones in the air as the truck leaves


def new_editor(net: Network, random: Ints) -> Editor:
    width = longest_itinerary(net)
    times = net.fly if net.drones else net.drive
    stations = slice(net.customers, net.depot)
    nearest = np.argsort(times[:, stations] + times[stations].T, axis=1, kind="stable")[:, :_NEAR_STATIONS]
    trial, spare, best = np.zeros((3, width), dtype=np.int32)
    stops, docks, flying = np.zeros((3, width), dtype=np.int64)
    best_length, counts = np.zeros(1, dtype=np.int64), np.zeros(2, dtype=np.int64)
    return Editor(
        random,
        net.customers + nearest,
        trial,
        spare,
        best,
        best_length,
        np.zeros(1),
        new_aloft(net),
        counts,
        stops,
        docks,
        np.zeros(width),
        flying,
    )


@subroutine
def cost_of(net: Network, tokens: Shorts, length: int, aloft: Floats2) -> float:
    return group_cost(net, tokens, length, aloft)


@step
def splice(source: Shorts, length: int, position: int, count: int, target: Shorts) -> int:
    """Copy the itinerary with a hole of `count` tokens at `position`, and return the new length. It may be in place."""
    for k in range(length - 1, position - 1, -1):
        target[k + count] = source[k]
    copy_into(target, source, position)
    return length + count


@step
def find_stop(tokens: Shorts, length: int, site: int) -> int:
    for position in range(1, length):
        if tokens[position] == token(site, STOP):
            return position
    return -1


@step
def survey(net: Network, editor: Editor, tokens: Shorts, length: int) -> None:
    stops = docks = flying = 0
    clock, at = 0.0, net.depot
    for position in range(length):
        site, role = site_of(tokens[position]), role_of(tokens[position])
        if role == LAND:
            flying += 1
            editor.flying[stops - 1] = flying
        elif role == STOP:
            clock += net.drive[at, site] + net.service[site]
            if site >= net.customers:
                editor.docks[docks] = stops
                docks += 1
                for earlier in range(position if flying else 0):
                    flying -= tokens[earlier] == token(site, LAND)
            editor.stops[stops], editor.clock[stops], editor.flying[stops] = position, clock, flying
            stops, at = stops + 1, site
    editor.counts[0], editor.counts[1] = stops, docks


@step
def _consider(net: Network, editor: Editor, length: int, ceiling: float) -> float:
    """Keep `trial` as the best if it costs less than `ceiling`, and return the ceiling from now on."""
    cost = INF if uniform(editor.random) < _BLINK else cost_of(net, editor.trial, length, editor.aloft)
    if cost >= ceiling:
        return ceiling
    copy_into(editor.best, editor.trial, length)
    editor.best_length[0], editor.best_cost[0] = length, cost
    return cost


@step
def _detour(times: Floats2, before: int, site: int, after: int) -> float:
    return float(times[before, site] + times[site, after] - times[before, after])


@step
def _try_by_truck(
    net: Network, editor: Editor, tokens: Shorts, length: int, cost: float, customer: int, ceiling: float
) -> float:
    for stop in range(editor.counts[0] - 1):
        position = editor.stops[stop + 1]
        before = site_of(tokens[editor.stops[stop]])
        least = cost + net.drive_cost * _detour(net.drive, before, customer, site_of(tokens[position]))
        if least >= ceiling:
            continue
        if (
            least + late_charge(net, customer, editor.clock[stop] + net.drive[before, customer] + net.service[customer])
            < ceiling
        ):
            longer = splice(tokens, length, position, 1, editor.trial)
            editor.trial[position] = token(customer, STOP)
            ceiling = _consider(net, editor, longer, ceiling)
    return ceiling


@step
def _try_in_sorties(
    net: Network, editor: Editor, tokens: Shorts, length: int, cost: float, customer: int, ceiling: float
) -> float:
    for stop in range(editor.counts[0] - 1):
        launch, first = site_of(tokens[editor.stops[stop]]), editor.stops[stop] + 1
        while first < editor.stops[stop + 1]:
            delivered, picked, airtime = net.delivery[customer], net.pickup[customer], net.service[customer]
            last, before = first - 1, launch
            while last < first or role_of(tokens[last]) != LAND:
                last += 1
                site = site_of(tokens[last])
                delivered, picked = delivered + net.delivery[site], picked + net.pickup[site]
                airtime, before = airtime + net.fly[before, site] + net.service[site], site
            before = launch
            for position in range(first, last + 1 if max(delivered, picked) <= net.drone_capacity else first):
                detour = _detour(net.fly, before, customer, site_of(tokens[position]))
                if cost + net.fly_cost * detour < ceiling and airtime + detour <= net.endurance:
                    longer = splice(tokens, length, position, 1, editor.trial)
                    editor.trial[position] = token(customer, DROP)
                    ceiling = _consider(net, editor, longer, ceiling)
                before = site_of(tokens[position])
            first = last + 1
    return ceiling


@subroutine
def _try_new_sorties(
    net: Network, editor: Editor, tokens: Shorts, length: int, cost: float, customer: int, ceiling: float
) -> float:
    for launch in range(editor.counts[1] - 1):
        stop = editor.docks[launch]
        out = net.fly[site_of(tokens[editor.stops[stop]]), customer]
        least = cost + late_charge(net, customer, editor.clock[stop] + out + net.service[customer])
        for land in range(launch + 1, editor.counts[1]):
            if editor.flying[editor.docks[land - 1]] >= net.drones:
                break
            dock = site_of(tokens[editor.stops[editor.docks[land]]])
            flight = out + net.fly[customer, dock]
            if flight + net.service[customer] <= net.endurance and least + net.fly_cost * flight < ceiling:
                position = editor.stops[stop] + 1
                longer = splice(tokens, length, position, 2, editor.trial)
                editor.trial[position], editor.trial[position + 1] = token(customer, DROP), token(dock, LAND)
                ceiling = _consider(net, editor, longer, ceiling)
    return ceiling


@subroutine
def add_station(net: Network, random: Ints, tokens: Shorts, length: int, station: int, target: Shorts) -> float:
    """Copy the itinerary with the station where it adds least. Returns the added driving, infinite if it cannot be."""
    least, place, before = INF, 1, net.depot
    for position in range(1, length):
        if role_of(tokens[position]) == STOP:
            site = site_of(tokens[position])
            if site == station:
                return INF
            # The noise breaks the tie between the two ways round a route.
            detour = _detour(net.drive, before, station, site) * (1 + 1e-6 * uniform(random))
            if detour < least:
                least, place = detour, position
            before = site
    if least < INF:
        splice(tokens, length, place, 1, target)
        target[place] = token(station, STOP)
    return least


@subroutine
def try_insertions(
    net: Network, editor: Editor, tokens: Shorts, length: int, cost: float, customer: int, ceiling: float
) -> bool:
    """Whether the group, which costs `cost`, can take the customer for under `ceiling`, as in `editor.best`."""
    survey(net, editor, tokens, length)
    lowest = _try_by_truck(net, editor, tokens, length, cost, customer, ceiling)
    if not net.flyable[customer]:
        return lowest < ceiling
    if editor.counts[0] < length:
        lowest = _try_in_sorties(net, editor, tokens, length, cost, customer, lowest)
    if length > 2:
        lowest = _try_new_sorties(net, editor, tokens, length, cost, customer, lowest)
    if editor.near_stations.shape[1]:
        # One more station: near the customer, or near the depot, where a truck gets to it cheaply.
        near = editor.near_stations[customer if uniform(editor.random) < (0.8 if length > 2 else 0.4) else net.depot]
        station = near[int(len(near) * uniform(editor.random) ** 2)]
        if length == 2 or net.fly[station, customer] + net.service[customer] <= net.endurance:
            with_station = cost + net.drive_cost * add_station(
                net, editor.random, tokens, length, station, editor.spare
            )
            if with_station < lowest:
                survey(net, editor, editor.spare, length + 1)
                lowest = _try_new_sorties(net, editor, editor.spare, length + 1, with_station, customer, lowest)
    return lowest < ceiling


@subroutine
def take_out(net: Network, tokens: Shorts, length: int, is_out: Flags) -> int:
    """Remove the sites marked in `is_out`, and return the new length.

    A station takes its sorties with it, and their customers are marked too.
    """
    kept = sortie_start = 1
    launch = net.depot
    for position in range(1, length):
        entry = tokens[position]
        site, role = site_of(entry), role_of(entry)
        if role == STOP:
            launch = site
        if role == LAND and (is_out[site] or is_out[launch]):
            while kept > sortie_start:
                kept -= 1
                is_out[site_of(tokens[kept])] = True
        if not is_out[site] and (role != LAND or kept > sortie_start):
            tokens[kept] = entry
            kept += 1
        if role != DROP:
            sortie_start = kept
    return kept


@step
def _is_idle(tokens: Shorts, position: int) -> bool:
    for earlier in range(position):
        if tokens[earlier] == token(site_of(tokens[position]), LAND):
            return False
    return role_of(tokens[position + 1]) == STOP


@subroutine
def drop_idle_stations(net: Network, editor: Editor, tokens: Shorts, length: int, cost: float) -> tuple[int, float]:
    for position in range(length - 2, 0, -1):
        is_station = role_of(tokens[position]) == STOP and site_of(tokens[position]) >= net.customers
        if is_station and _is_idle(tokens, position):
            for k in range(length - 1):
                editor.trial[k] = tokens[k + (k >= position)]
            without = cost_of(net, editor.trial, length - 1, editor.aloft)
            if without <= cost:
                length, cost = length - 1, without
                copy_into(tokens, editor.trial, length)
    return length, cost


@step
def _move_sortie(
    tokens: Shorts, length: int, first: int, last: int, launch: int, backwards: bool, target: Shorts
) -> int:
    """Copy the itinerary with the sortie in `first` to `last` put after position `launch`. Returns where it lands."""
    written = landing = 0
    for position in range(length):
        if not first <= position <= last:
            target[written] = tokens[position]
            written += 1
        if position == launch:
            for k in range(last - first):
                target[written + k] = tokens[last - 1 - k if backwards else first + k]
            landing = written + last - first
            written = landing + 1
    return landing


@step
def _redock(
    net: Network, editor: Editor, tokens: Shorts, length: int, cost: float, first: int, last: int, launch: int
) -> float:
    """Try the sortie either way round between other docks, and return the best cost."""
    head, tail = site_of(tokens[first]), site_of(tokens[last - 1])
    now = net.fly[launch, head] + net.fly[tail, site_of(tokens[last])]
    for start in range(editor.counts[1] - 1):
        position = editor.stops[editor.docks[start]]
        for end in range(start + 1, editor.counts[1]):
            dock = site_of(tokens[editor.stops[editor.docks[end]]])
            for backwards in range(2 if head != tail else 1):
                one, other = (tail, head) if backwards else (head, tail)
                if net.fly[site_of(tokens[position]), one] + net.fly[other, dock] < now - _LEAST_GAIN:
                    landing = _move_sortie(tokens, length, first, last, position, backwards == 1, editor.trial)
                    editor.trial[landing] = token(dock, LAND)
                    cost = _consider(net, editor, length, cost)
    return cost


@subroutine
def tidy(net: Network, editor: Editor, tokens: Shorts, length: int, cost: float) -> tuple[int, float]:
    """Move sorties to nearer docks, and leave out idle stations. Returns the length and the cost."""
    if net.drones:
        survey(net, editor, tokens, length)
        launch, first = net.depot, 1
        for position in range(1, length if editor.counts[1] > 2 else 0):
            if role_of(tokens[position]) == STOP:
                launch = site_of(tokens[position])
            elif role_of(tokens[position]) == LAND:
                moved = _redock(net, editor, tokens, length, cost, first, position, launch)
                if moved < cost:
                    copy_into(tokens, editor.best, length)
                    cost = moved
                    break
            if role_of(tokens[position]) != DROP:
                first = position + 1
    return drop_idle_stations(net, editor, tokens, length, cost)


@step
def random_station(editor: Editor, near: int) -> int:
    choices = editor.near_stations[near]
    return int(choices[int(len(choices) * uniform(editor.random) ** 1.5)])


@step
def _reverse(net: Network, editor: Editor, tokens: Shorts, length: int) -> None:
    """Drive the route the other way, and fly each sortie back from where it landed."""
    written = 0
    for stop in range(length - 1, -1, -1):
        if role_of(tokens[stop]) != STOP:
            continue
        editor.trial[written] = tokens[stop]
        written += 1
        launch, first = net.depot, 1
        for position in range(1, stop if site_of(tokens[stop]) >= net.customers else 0):
            if role_of(tokens[position]) == STOP:
                launch = site_of(tokens[position])
            elif tokens[position] == token(site_of(tokens[stop]), LAND):
                for drop in range(position - 1, first - 1, -1):
                    editor.trial[written] = tokens[drop]
                    written += 1
                editor.trial[written] = token(launch, LAND)
                written += 1
            if role_of(tokens[position]) != DROP:
                first = position + 1
    copy_into(tokens, editor.trial, length)


@subroutine
def shake(net: Network, editor: Editor, tokens: Shorts, length: int, near: int) -> tuple[int, float]:
    """Make the changes that no single insertion would pay for: new stations near the site `near`, or a reversal.

    Returns the length and the cost, which is infinite if the group is now broken.
    """
    random = editor.random
    if uniform(random) < 0.03:
        _reverse(net, editor, tokens, length)
    if editor.near_stations.shape[1]:
        position = below(random, length)
        old = site_of(tokens[position])
        if net.customers <= old < net.depot and uniform(random) < 0.2:
            new = random_station(editor, old)
            for k in range(length if find_stop(tokens, length, new) < 0 else 0):
                if site_of(tokens[k]) == old:
                    tokens[k] = token(new, role_of(tokens[k]))
        is_stuck = cost_of(net, tokens, length, editor.aloft) == INF
        for _ in range(1 + below(random, 2) if is_stuck or (net.drones and uniform(random) < 0.18) else 0):
            station = random_station(editor, net.depot if uniform(random) < (0.7 if is_stuck else 0.2) else near)
            length += add_station(net, random, tokens, length, station, tokens) < INF
    return length, cost_of(net, tokens, length, editor.aloft)
