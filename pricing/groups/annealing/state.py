"""One thread's plan, and the move in hand.

Each group has two rows of the fleet. A move works on the other row of each group that it touches, so undoing it
copies nothing. The first groups, one for each kind, stay empty: they stand for a truck that is not yet in use.
"""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Ints, Shorts2, step
from bnp.kernels.primitives import copy_into
from bnp.pricing.groups.annealing.fleet import Fleet
from bnp.pricing.groups.annealing.stacked import Stacked

# The places in `Search.counts`: the lengths of its lists, and then
ABSENT, WAITING, CHANGED, QUEUED = range(4)
MISSING = 4  # how many of the absent must be served. They come first.
GROUPS = 5  # one past the last group ever used
SPARE_TRUCKS = 6  # over all kinds
FOCUS = 7  # the row in which moves should often start, or 0
# The places in `Search.costs`. The plan's cost includes its skip costs.
PLAN_COST, PLAN_FAULT, FAULT_PRICE, BEST_COST = range(4)
UNTOUCHED, TOUCHED, ROUTE_CUT = range(3)
# A row keeps room for what one move may add to it without an insertion.
ROW_MARGIN = 8


class Search(NamedTuple):
    random: Ints
    counts: Ints
    costs: Floats
    row_of: Ints  # by group
    touched: Ints  # by group: UNTOUCHED, TOUCHED, or ROUTE_CUT once it has lost a string of stops
    spare: Ints  # by kind: the trucks not in use
    group_of: Ints  # by customer, or -1
    skip_costs: Floats  # by customer
    absence_prices: Floats  # by customer: its skip cost, or a price that rises for as long as it is left out
    absent: Ints  # the customers that the plan leaves out
    waiting: Ints  # the customers that the move is to insert
    queue: Ints  # the customers not yet tried, the next one last
    changed: Ints  # the groups that the move has touched
    is_out: Flags  # by site: scratch, clear between moves


class Record(NamedTuple):
    """The best plan, by group, and an archive of the cheapest group seen for each kind and set of customers.

    The archive is a hash table in which newer sets displace older ones.
    """

    best: Shorts2  # each row has its kind, and then its tokens up to a -1
    site_keys: Ints  # random bits for each site and then each kind, whose exclusive or stands for a set
    keys: Ints
    costs: Floats
    plan_costs: Floats  # the cheapest plan that had the set
    groups: Shorts2  # like `best`


def new_search(nets: Stacked, skip_costs: Floats, random: Ints) -> Search:
    """With no groups yet."""
    group_of, absent, waiting, queue = np.zeros((4, nets.customers), dtype=np.int64)
    row_of, touched, changed = np.zeros((3, 0), dtype=np.int64)
    return Search(
        random=random,
        counts=np.zeros(FOCUS + 1, dtype=np.int64),
        costs=np.array([np.inf, 0.0, 1.0, np.inf]),
        row_of=row_of,
        touched=touched,
        spare=np.zeros(len(nets.kinds), dtype=np.int64),
        group_of=group_of,
        skip_costs=skip_costs,
        absence_prices=skip_costs.copy(),
        absent=absent,
        waiting=waiting,
        queue=queue,
        changed=changed,
        is_out=np.zeros(nets.depot + 1, dtype=np.bool_),
    )


@step
def push(items: Ints, counts: Ints, count: int, item: int) -> None:
    items[counts[count]] = item
    counts[count] += 1


@step
def touch(fleet: Fleet, search: Search, group: int) -> int:
    """Let the move change the group, and return the row to change. It has the itinerary, but is not surveyed."""
    if search.touched[group] == UNTOUCHED:
        old = search.row_of[group]
        search.touched[group], search.row_of[group] = TOUCHED, old ^ 1
        push(search.changed, search.counts, CHANGED, group)
        copy_into(fleet.tokens[old ^ 1], fleet.tokens[old], fleet.lengths[old])
        fleet.lengths[old ^ 1], fleet.kinds[old ^ 1] = fleet.lengths[old], fleet.kinds[old]
    return int(search.row_of[group])


@step
def release_trucks(spare: Ints, counts: Ints, kind: int, trucks: int) -> None:
    """A negative number takes them into use."""
    spare[kind] += trucks
    counts[SPARE_TRUCKS] += trucks


@step
def idle_group(lengths: Ints, row_of: Ints, counts: Ints, kinds: int) -> int:
    """A group that is not in use, or -1 if the fleet has no more rows."""
    for group in range(kinds, len(row_of)):
        if lengths[row_of[group]] == 2:
            counts[GROUPS] = max(counts[GROUPS], group + 1)
            return group
    return -1


@step
def spare_row(fleet: Fleet, search: Search, kind: int) -> int:
    """Take a truck into use, and return its empty row, which is touched. That is -1 if there is none."""
    if search.spare[kind] <= 0 or search.counts[SPARE_TRUCKS] <= 0:
        return -1
    group = idle_group(fleet.lengths, search.row_of, search.counts, len(search.spare))
    if group < 0:
        return -1
    row = touch(fleet, search, group)
    fleet.kinds[row] = kind
    release_trucks(search.spare, search.counts, kind, -1)
    return row
