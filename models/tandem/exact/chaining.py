"""The dynamic program over operations: the quickest way to have served each set of customers and meet at each site."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Floats, Ints, Shorts, kernel, step
from bnp.kernels.primitives import is_raised
from bnp.pricing.operations.labels import FULL, LABEL_BYTES, Labels, find, new_labels
from bnp.pricing.operations.listing import Found
from bnp.pricing.operations.network import Operation


class _Pool(NamedTuple):
    """Sorted by launch, which begin at `firsts`, and then by excess."""

    firsts: Ints
    sets: Ints  # with the landing
    lands: Shorts
    durations: Floats
    excesses: Floats  # reduced costs above their launch's lowest


def best_chain(found: Sequence[Found], lowests: Floats, gap: float, budget: Budget) -> list[Operation] | None:
    """A chain no slower than any whose excesses add up to at most `gap`. Empty if there is none, None if unfinished."""
    orders = [np.argsort(each.reduced_costs, kind="stable") for each in found]
    parts: Any = zip(*(each[1:5] for each in found), strict=True)
    sets, lands, reduced, durations = (np.concatenate(list(map(np.take, part, orders))) for part in parts)
    firsts = np.cumsum([0, *map(len, orders)])
    excesses = reduced - np.repeat(lowests, np.diff(firsts))
    pool = _Pool(firsts, sets | 1 << lands.astype(np.int64), lands, durations, excesses)
    capacity = max(1, min(budget.memory // 3 // LABEL_BYTES, len(found) << len(found)))
    states, arrivals = new_labels(capacity), np.zeros(capacity, dtype=np.int32)
    state = _chain(pool, gap, states, arrivals, budget.flag)
    if state == FULL:
        return None
    chain: list[Operation] = []
    while state and states.times[state] < np.inf:
        launch = states.sites[states.parents[state]]
        chain.append(found[launch].operation(orders[launch][arrivals[state] - firsts[launch]]))
        state = states.parents[state]
    return chain[::-1]


@step
def _size(members: int) -> int:
    count = 0
    while members:
        count, members = count + 1, members & members - 1
    return count


@kernel
def _chain(pool: _Pool, gap: float, states: Labels, arrivals: Shorts, flag: Ints) -> int:
    """The final state, or FULL. Each state keeps its least time, and apart from that its least excess, which prunes."""
    end = len(pool.firsts) - 1
    everyone = (2 << end) - 2
    find(states, 0, 0)
    states.times[0] = states.amounts[0] = 0.0
    for served in range(end):
        for state in range(states.size[0]):
            members, site = states.sets[state], states.sites[state]
            if site == end or _size(members) != served:
                continue
            for operation in range(pool.firsts[site], pool.firsts[site + 1]):
                excess, added = states.amounts[state] + pool.excesses[operation], pool.sets[operation]
                if excess > gap:
                    break
                if members & added or (added >> end and members | added != everyone):
                    continue
                later = find(states, members | added, pool.lands[operation])
                if later == FULL:
                    return FULL
                states.amounts[later] = min(states.amounts[later], excess)
                time = states.times[state] + pool.durations[operation]
                if time < states.times[later]:
                    states.times[later], states.parents[later], arrivals[later] = time, state, operation
            if is_raised(flag):
                return FULL
    return find(states, everyone, end)
