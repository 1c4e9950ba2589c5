"""The heuristic's kernel: ruin and recreate under annealing, after Christiaens and Vanden Berghe's string removals.

A customer may be left out of a plan at a price, which rises while it stays out. That carries the search through tight
packings, and it is how a truck is taken out of the fleet.
"""

import math
from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Floats, Ints, Ints2, Shorts2, kernel, step
from bnp.kernels.primitives import INF, below, copy_into, fill, is_raised, uniform
from bnp.pricing.groups.editing import Editor, shake, take_out, tidy, try_insertions
from bnp.pricing.groups.itinerary import STOP, longest_itinerary, site_of, token
from bnp.pricing.groups.network import Network

_MEAN_REMOVED = 10
_LONGEST_STRING, _LONGEST_FLOWN_STRING = 10, 5
_NEIGHBOURS = 100
_ARCHIVE_SLOTS, _ARCHIVE_WIDTH = 1 << 17, 64


class Fleet(NamedTuple):
    """A row for each truck. One that is not in use has two tokens, and costs nothing."""

    tokens: Shorts2
    lengths: Ints
    costs: Floats
    deliveries: Floats
    pickups: Floats


def new_fleet(net: Network, trucks: int) -> Fleet:
    tokens = np.full((trucks, longest_itinerary(net)), token(net.depot, STOP), dtype=np.int32)
    return Fleet(tokens, np.full(trucks, 2, dtype=np.int64), np.zeros(trucks), np.zeros(trucks), np.zeros(trucks))


class Archive(NamedTuple):
    """The cheapest group seen for each set of customers, in a hash table where newer sets displace older ones."""

    customer_keys: Ints  # by site: random bits, whose exclusive or stands for a set
    keys: Ints
    costs: Floats
    plan_costs: Floats  # the cheapest plan that had the set
    tokens: Shorts2  # padded with -1


class Search(NamedTuple):
    plan: Fleet
    saved: Fleet  # the groups that the move in hand has changed, as they were
    best: Fleet
    best_cost: Floats  # one number
    neighbours: Ints2  # [customer, k]: itself first
    group_of: Ints  # by customer, or -1
    absence_prices: Floats  # by customer
    absent: Ints  # the customers that the plan leaves out
    waiting: Ints  # the customers that the move in hand is to insert
    changed: Ints  # groups
    counts: Ints  # how many of `absent`, `waiting` and `changed`, and one past the last truck ever used
    is_changed: Flags  # by group
    is_out: Flags  # by site
    sort_keys: Floats
    archive: Archive


_ABSENT, _WAITING, _CHANGED, _TRUCKS = 0, 1, 2, 3


def new_search(net: Network, trucks: int, random: Ints) -> Search:
    """`trucks` must be one more than will be used."""
    count = net.customers
    times = net.drive[:count, :count] + net.drive[:count, :count].T
    np.fill_diagonal(times, -1.0)
    keys = np.random.default_rng(random).integers(1, 1 << 62, size=net.depot + 1)
    keys[count:] = 0
    slots, width = min(_ARCHIVE_SLOTS, 2 << min(count, 20)) + 1, min(longest_itinerary(net), _ARCHIVE_WIDTH)
    tokens = np.zeros((slots, width), dtype=np.int32)
    group_of, absent, waiting = np.zeros((3, count), dtype=np.int64)
    return Search(
        plan=new_fleet(net, trucks),
        saved=new_fleet(net, trucks),
        best=new_fleet(net, trucks),
        best_cost=np.full(1, INF),
        neighbours=np.ascontiguousarray(np.argsort(times, axis=1, kind="stable")[:, :_NEIGHBOURS]),
        group_of=group_of,
        absence_prices=np.zeros(count),
        absent=absent,
        waiting=waiting,
        changed=np.zeros(trucks, dtype=np.int64),
        counts=np.zeros(4, dtype=np.int64),
        is_changed=np.zeros(trucks, dtype=np.bool_),
        is_out=np.zeros(net.depot + 1, dtype=np.bool_),
        sort_keys=np.zeros(count),
        archive=Archive(keys, np.zeros(slots, dtype=np.int64), np.full(slots, INF), np.full(slots, INF), tokens),
    )


class Cooling(NamedTuple):
    iterations: int
    first_temperature: float
    last_temperature: float
    most_trucks: int
    absence_price: float  # what leaving a customer out costs at first
    archive_margin: float  # groups are archived from plans within this of the best


@step
def _copy_group(source: Fleet, target: Fleet, group: int) -> None:
    copy_into(target.tokens[group], source.tokens[group], source.lengths[group])
    target.lengths[group], target.costs[group] = source.lengths[group], source.costs[group]
    target.deliveries[group], target.pickups[group] = source.deliveries[group], source.pickups[group]


@step
def _touch(search: Search, group: int) -> None:
    if not search.is_changed[group]:
        search.is_changed[group] = True
        search.changed[search.counts[_CHANGED]] = group
        search.counts[_CHANGED] += 1
        _copy_group(search.plan, search.saved, group)


@step
def _register(net: Network, search: Search, group: int) -> int:
    """Work out the group's loads and note its customers. Returns how many it has."""
    plan, served = search.plan, 0
    plan.deliveries[group] = plan.pickups[group] = 0.0
    for position in range(plan.lengths[group]):
        site = site_of(plan.tokens[group, position])
        if site < net.customers:
            search.group_of[site] = group
            plan.deliveries[group] += net.delivery[site]
            plan.pickups[group] += net.pickup[site]
            served += 1
    return served


@step
def _mark_string(net: Network, random: Ints, search: Search, group: int, customer: int, size: int) -> None:
    """Mark up to `size` customers around this one in its itinerary. At times a stretch between them stays."""
    tokens, length = search.plan.tokens[group], search.plan.lengths[group]
    served = rank = 0
    for position in range(length):
        if site_of(tokens[position]) == customer:
            rank = served
        served += site_of(tokens[position]) < net.customers
    size = min(size, served)
    kept = below(random, served - size + 1) if size > 1 and uniform(random) < 0.4 else 0
    earliest = max(0, rank - size - kept + 1)
    first = earliest + below(random, min(rank, served - size - kept) - earliest + 1)
    kept_from = first + 1 + below(random, max(1, size - 1))
    served = 0
    for position in range(length):
        if site_of(tokens[position]) < net.customers:
            if first <= served < first + size + kept and not kept_from <= served < kept_from + kept:
                search.is_out[site_of(tokens[position])] = True
            served += 1


@step
def _mark_removals(net: Network, random: Ints, search: Search, used: int) -> None:
    """Choose the customers to take out, near a seed, and touch their groups."""
    seed = below(random, net.customers)
    if search.counts[_ABSENT] and uniform(random) < 0.7:
        seed = search.absent[below(random, search.counts[_ABSENT])]
    near = search.neighbours[seed]
    style = uniform(random)
    if style < 0.75:
        longest = min(_LONGEST_FLOWN_STRING if net.drones else _LONGEST_STRING, net.customers / max(used, 1))
        strings = int(uniform(random) * (4 * _MEAN_REMOVED / (1 + longest) - 1) + 1)
        for customer in near:
            group = search.group_of[customer]
            if group < 0 or search.is_out[customer]:
                continue
            # A group's sorties are like routes of their own, so it may lose a second string.
            if not search.is_changed[group] or (net.drones and uniform(random) < 0.3):
                _touch(search, group)
                _mark_string(net, random, search, group, customer, int(uniform(random) * longest + 1))
                strings -= 1
                if not strings:
                    break
        return
    for k in range(min(len(near), 2 + below(random, _MEAN_REMOVED))):
        customer = near[k if style < 0.85 else below(random, len(near))]
        if search.group_of[customer] >= 0:
            _touch(search, search.group_of[customer])
            search.is_out[customer] = True


@step
def _ruin_group(net: Network, editor: Editor, search: Search, group: int) -> None:
    """Take the marked customers out of a touched group, and put them among the waiting."""
    plan, saved, is_out = search.plan, search.saved, search.is_out
    tokens, length = plan.tokens[group], plan.lengths[group]
    near = site_of(tokens[1 + below(editor.random, length - 2)])
    if net.customers <= near < net.depot:
        is_out[near] = uniform(editor.random) < 0.3
    length = take_out(net, tokens, length, is_out)
    is_out[near] &= near < net.customers
    plan.lengths[group], plan.costs[group] = shake(net, editor, tokens, length, near)
    is_dissolved = plan.costs[group] == INF or not _register(net, search, group)
    if is_dissolved:
        _dissolve(net, plan, group)
    for position in range(saved.lengths[group]):
        site = site_of(saved.tokens[group, position])
        if site < net.customers and (is_out[site] or is_dissolved):
            is_out[site], search.group_of[site] = False, -1
            search.waiting[search.counts[_WAITING]] = site
            search.counts[_WAITING] += 1


@step
def _dissolve(net: Network, plan: Fleet, group: int) -> None:
    plan.tokens[group, 1] = token(net.depot, STOP)
    plan.lengths[group], plan.costs[group], plan.deliveries[group], plan.pickups[group] = 2, 0.0, 0.0, 0.0


@step
def _sort_waiting(net: Network, random: Ints, search: Search) -> None:
    """At random, or the heaviest, the farthest, the soonest due or the dearest to leave out first."""
    style, waiting, keys = uniform(random), search.waiting, search.sort_keys
    for k in range(search.counts[_WAITING]):
        customer, key = waiting[k], uniform(random)
        if style < 0.35:
            key = -(net.delivery[customer] + net.pickup[customer]) * (1 + 0.3 * key)
        elif style < 0.5:
            key = -net.drive[net.depot, customer]
        elif style < 0.6:
            key = net.drive[net.depot, customer] if net.due[customer] == INF else net.due[customer]
        elif style < 0.7:
            key = -search.absence_prices[customer] * (1 + 0.1 * key)
        while k and keys[k - 1] > key:
            waiting[k], keys[k] = waiting[k - 1], keys[k - 1]
            k -= 1
        waiting[k], keys[k] = customer, key


@step
def _insert(net: Network, editor: Editor, search: Search, customer: int, most_trucks: int, dearest: float) -> float:
    """Put the customer where it adds least, if that is below `dearest`. Returns what it adds, or infinity."""
    plan, chosen, idle, used = search.plan, -1, search.counts[_TRUCKS], 0
    for group in range(search.counts[_TRUCKS]):
        if plan.lengths[group] == 2:
            idle = group
            continue
        used += 1
        if (
            max(plan.deliveries[group] + net.delivery[customer], plan.pickups[group] + net.pickup[customer])
            > net.truck_capacity
        ):
            continue
        cost = plan.costs[group]
        if try_insertions(net, editor, plan.tokens[group], plan.lengths[group], cost, customer, cost + dearest):
            chosen, dearest = group, editor.best_cost[0] - cost
    may_add_truck = used < most_trucks and net.fixed_cost < dearest
    if may_add_truck and try_insertions(net, editor, plan.tokens[idle], 2, net.fixed_cost, customer, dearest):
        chosen, dearest = idle, editor.best_cost[0]
    if chosen < 0:
        return INF
    _touch(search, chosen)
    search.counts[_TRUCKS] = max(search.counts[_TRUCKS], chosen + 1)
    plan.lengths[chosen], plan.costs[chosen] = editor.best_length[0], editor.best_cost[0]
    copy_into(plan.tokens[chosen], editor.best, plan.lengths[chosen])
    plan.deliveries[chosen] += net.delivery[customer]
    plan.pickups[chosen] += net.pickup[customer]
    search.group_of[customer] = chosen
    return dearest


@step
def _recreate(net: Network, editor: Editor, search: Search, most_trucks: int, allowed: float, flag: Ints) -> bool:
    """Insert the waiting customers, and say whether the move adds less than `allowed`, absences included."""
    plan, saved, added = search.plan, search.saved, 0.0
    for k in range(search.counts[_CHANGED]):
        added += plan.costs[search.changed[k]] - saved.costs[search.changed[k]]
    # Tidying may win some back, where there are stations.
    slack = 0.0
    for k in range(search.counts[_CHANGED] if net.depot > net.customers else 0):
        slack = max(slack, 0.15 * (saved.costs[search.changed[k]] - net.fixed_cost))
    for k in range(search.counts[_WAITING]):
        customer = search.waiting[k]
        price = search.absence_prices[customer]
        added += min(price, _insert(net, editor, search, customer, most_trucks, min(price, allowed + slack - added)))
        if added >= allowed + slack or is_raised(flag):
            return False
    for k in range(search.counts[_CHANGED] if net.depot > net.customers else 0):
        group = search.changed[k]
        if plan.lengths[group] > 2:
            before = plan.costs[group]
            plan.lengths[group], plan.costs[group] = tidy(net, editor, plan.tokens[group], plan.lengths[group], before)
            added += plan.costs[group] - before
    return added < allowed


@step
def _archive(search: Search, group: int, plan_cost: float) -> None:
    archive, plan, key = search.archive, search.plan, 0
    if not 2 < plan.lengths[group] <= archive.tokens.shape[1]:
        return
    for position in range(plan.lengths[group]):
        key ^= archive.customer_keys[site_of(plan.tokens[group, position])]
    slot = key % len(archive.keys)
    if archive.keys[slot] != key:
        archive.keys[slot], archive.costs[slot], archive.plan_costs[slot] = key, INF, INF
    archive.plan_costs[slot] = min(archive.plan_costs[slot], plan_cost)
    if plan.costs[group] < archive.costs[slot]:
        archive.costs[slot] = plan.costs[group]
        fill(archive.tokens[slot], -1)
        copy_into(archive.tokens[slot], plan.tokens[group], plan.lengths[group])


@step
def _accept(net: Network, search: Search, cooling: Cooling) -> None:
    search.counts[_ABSENT], cost = 0, 0.0
    for k in range(search.counts[_WAITING]):
        if search.group_of[search.waiting[k]] < 0:
            search.absent[search.counts[_ABSENT]] = search.waiting[k]
            search.counts[_ABSENT] += 1
    for group in range(search.counts[_TRUCKS]):
        cost += search.plan.costs[group]
    if not search.counts[_ABSENT] and cost < search.best_cost[0] * (1 - 1e-12):
        search.best_cost[0] = cost
        for group in range(search.counts[_TRUCKS]):
            _copy_group(search.plan, search.best, group)
    cost += search.counts[_ABSENT] * cooling.archive_margin / 4
    for k in range(search.counts[_CHANGED] if cost < search.best_cost[0] + cooling.archive_margin else 0):
        _archive(search, search.changed[k], cost)


@step
def _undo(net: Network, search: Search) -> None:
    for k in range(search.counts[_WAITING]):
        search.group_of[search.waiting[k]] = -1
    for k in range(search.counts[_CHANGED]):
        _copy_group(search.saved, search.plan, search.changed[k])
        _register(net, search, search.changed[k])


@step
def _take_stock(net: Network, search: Search) -> None:
    """Work out from `plan` alone who is served and who is not."""
    fill(search.group_of, -1)
    search.counts[_ABSENT] = 0
    for group in range(len(search.plan.lengths)):
        if _register(net, search, group):
            search.counts[_TRUCKS] = max(search.counts[_TRUCKS], group + 1)
    for customer in range(net.customers):
        if search.group_of[customer] < 0:
            search.absent[search.counts[_ABSENT]] = customer
            search.counts[_ABSENT] += 1


@kernel
def anneal(net: Network, editor: Editor, search: Search, cooling: Cooling, flag: Ints) -> None:
    """Run the iterations on `search.plan`, and keep the best whole plan in `search.best`."""
    _take_stock(net, search)
    temperature, prices = cooling.first_temperature, search.absence_prices
    factor = (cooling.last_temperature / cooling.first_temperature) ** (1 / cooling.iterations)
    for _ in range(cooling.iterations):
        if is_raised(flag):
            return
        allowed, used = -temperature * math.log(1 - uniform(editor.random)), 0
        temperature *= factor
        for k in range(search.counts[_ABSENT]):
            customer = search.waiting[k] = search.absent[k]
            prices[customer] += 0.002 * (prices[customer] + cooling.absence_price)
            prices[customer] = min(prices[customer], 1e9 * cooling.absence_price)
            allowed += prices[customer]
        relaxed = below(editor.random, net.customers)
        prices[relaxed] -= (prices[relaxed] - cooling.absence_price) * (0.001 if search.counts[_ABSENT] else 0.02)
        search.counts[_WAITING], search.counts[_CHANGED] = search.counts[_ABSENT], 0
        for group in range(search.counts[_TRUCKS]):
            used += search.plan.lengths[group] > 2
        _mark_removals(net, editor.random, search, used)
        for k in range(search.counts[_CHANGED]):
            _ruin_group(net, editor, search, search.changed[k])
        _sort_waiting(net, editor.random, search)
        if _recreate(net, editor, search, cooling.most_trucks, allowed, flag):
            _accept(net, search, cooling)
        else:
            _undo(net, search)
        for k in range(search.counts[_CHANGED]):
            search.is_changed[search.changed[k]] = False
