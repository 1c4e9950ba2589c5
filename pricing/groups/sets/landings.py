"""The sorties by where they land, and bit sets that pick out those among given customers."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags2, Floats2, Ints, Ints2, Singles2, step
from bnp.kernels.primitives import bit_sets
from bnp.pricing.groups.network import times_cost
from bnp.pricing.groups.preprocessing import Preprocessed

# Rows are padded to a multiple of this, which suits the processor's vectors.
VECTOR = 8


class Landings(NamedTuple):
    """Docks are numbered from 0. A row of `costs` or `times` repeats all docks once for each drone."""

    sets: Ints  # by sortie
    costs: Singles2  # [sortie, dock]: the least cost of a flight that lands there, from any launch
    times: Singles2  # [sortie, dock]: its drone is aboard no sooner
    low_bits: int  # how many customers `among_low` tells apart
    among_low: Ints2  # by set of those first customers, the sorties that need no others of them
    among_high: Ints2  # the same for the remaining customers
    between: Ints2  # by pair of docks, the sorties that can be flown
    reach: Ints  # by dock, the set that sorties from there can serve


def new_landings(prep: Preprocessed) -> Landings:
    net, sorties = prep.net, prep.sorties
    count, docks, sets = net.customers, net.depot + 1 - net.customers, np.ascontiguousarray(sorties.sets[:, 0])
    flights = prep.charged_flights.reshape(-1, docks, docks)
    can_fly, low_bits = flights < np.inf, count // 2
    return Landings(
        sets=sets,
        costs=_for_each_drone(times_cost(net.fly_cost, flights.min(axis=1).astype(np.float64)), net.drones, np.inf),
        times=_for_each_drone(_earliest_landings(prep), net.drones, 0.0),
        low_bits=low_bits,
        among_low=_among(sets, low_bits),
        among_high=_among(sets >> low_bits, count - low_bits),
        between=bit_sets(can_fly.reshape(-1, docks * docks).T),
        reach=np.bitwise_or.reduce(sets[:, None] * can_fly.any(axis=2), axis=0),
    )


def _earliest_landings(prep: Preprocessed) -> Floats2:
    """By sortie and dock. A drone lands after each of its drops."""
    net, members = prep.net, prep.sorties.members
    times = np.zeros((len(members), net.depot + 1 - net.customers))
    if net.drones:
        after_drop = prep.earliest_drops[:, None] + prep.shortest_fly[:, net.customers :] + net.recovery_time
        after_drop[net.depot] = 0.0
        for customers in members.T:
            np.maximum(times, after_drop[customers], out=times)
    return np.where(times < np.inf, times * (1 - 1e-6), 0.0)


def _for_each_drone(by_dock: Floats2, drones: int, padding: float) -> Singles2:
    used = drones * by_dock.shape[1]
    rows = np.full((len(by_dock), used + -used % VECTOR), padding, dtype=np.float32)
    rows[:, :used] = np.tile(by_dock, drones)
    return rows


def _among(sets: Ints, bits: int) -> Ints2:
    are_without: Flags2 = (sets >> np.arange(bits)[:, None] & 1) == 0
    among = bit_sets(np.ones((1, len(sets)), dtype=np.bool_))
    for without in bit_sets(are_without):
        among = np.vstack((among & without, among))
    return among


@step
def sorties_among(landings: Landings, customers: int, word: int) -> int:
    """One word of the bit set of the sorties that serve only these customers."""
    low, high = customers & (1 << landings.low_bits) - 1, customers >> landings.low_bits
    return int(landings.among_low[low, word] & landings.among_high[high, word])
