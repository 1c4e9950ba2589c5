"""Small changes to an itinerary, which take no account of its clock or its loads."""

from bnp.kernels.jit import Flags, Ints, Shorts, step, subroutine
from bnp.kernels.primitives import INF, copy_into, uniform
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, role_of, site_of, token
from bnp.pricing.groups.network import Network


@step
def splice(source: Shorts, length: int, position: int, count: int, target: Shorts) -> int:
    """Copy the itinerary with a hole of `count` tokens at `position`, and return the new length. It may be in place."""
    for k in range(length - 1, position - 1, -1):
        target[k + count] = source[k]
    copy_into(target, source, position)
    return length + count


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
            detour = net.drive[before, station] + net.drive[station, site] - net.drive[before, site]
            detour *= 1 + 1e-6 * uniform(random)
            if detour < least:
                least, place = detour, position
            before = site
    if least < INF:
        splice(tokens, length, place, 1, target)
        target[place] = token(station, STOP)
    return least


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
