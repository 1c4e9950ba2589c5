"""Exact forward labelling of groups through one set of docks. A label grows by a drive or by a launch."""

import math
from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Ints, kernel, step
from bnp.kernels.primitives import INF, contains, copy_into, fill, include, is_raised, lowest_bit, overlap, unite
from bnp.pricing.groups.completion import Position, SortieBounds, bound_sorties, completion_bound, unserved_shares
from bnp.pricing.groups.dock_set import DockSet, is_home_in_time, is_needless, is_worth_a_stop
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, group_cost, token
from bnp.pricing.groups.labelling.labels import (
    ARRIVAL,
    DRONES,
    PICKUPS_ALOFT,
    GroupLabels,
    draft_from,
    keep_draft,
    label_bytes,
    new_group_labels,
    start_over,
)
from bnp.pricing.groups.network import Network, late_charge
from bnp.pricing.groups.packs import Knapsack
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.prices import Prices, worth_of
from bnp.pricing.groups.schedule import Timetable, new_timetable
from bnp.pricing.groups.store import Store, remember, slot_for
from bnp.pricing.sorties.orders import known_orders, landing_time, make_room, order_cost
from bnp.pricing.sorties.table import Sorties, dock_pair

_MOST_LABELS = 5_000_000


class Inputs(NamedTuple):
    """All that is fixed while one set of docks is searched."""

    net: Network
    sorties: Sorties
    prices: Prices
    knapsack: Knapsack
    dock_set: DockSet
    sortie_bounds: SortieBounds


@step
def _room(inputs: Inputs, labels: GroupLabels, label: int, store: Store) -> float:
    prices = inputs.prices
    return float(store.limit[0] + prices.margin - prices.base - labels.costs[label] + labels.prizes[label])


@step
def _drones_aboard(inputs: Inputs, labels: GroupLabels, label: int) -> int:
    aboard = inputs.net.drones
    for dock in range(labels.aloft.shape[1]):
        aboard -= int(labels.aloft[label, dock, DRONES])
    return aboard


@step
def _gains_ahead(inputs: Inputs, labels: GroupLabels, label: int, aboard: int) -> int:
    """A row of the sortie bounds' gains. At the last dock only later ranks are left, and after it nothing is."""
    gains, layers, site = inputs.sortie_bounds.gains, inputs.knapsack.layers, labels.sites[label]
    row = len(gains) - 1
    if labels.to_visit[label]:
        row = layers - 1
    elif aboard and (site == inputs.net.depot or inputs.dock_set.dock_bits[site]):
        row = labels.next_ranks[label] * layers + min(aboard, layers - 1)
    return row


@step
def _slack(inputs: Inputs, labels: GroupLabels, label: int, aboard: int, store: Store) -> float:
    """How far the label's best completion is within the limit, or a negative number."""
    dock_set, served, room = inputs.dock_set, labels.sets[label], _room(inputs, labels, label, store)
    deliveries_left = dock_set.capacity - labels.loads[label, 0]
    pickups_left = dock_set.capacity - labels.loads[label, 1]
    if min(deliveries_left - labels.peaks[label], pickups_left) < 0 or room == -INF:
        return -1.0
    if not is_home_in_time(inputs.net, dock_set, labels.sites[label], labels.clocks[label]):
        return -1.0
    at = Position(
        int(np.int64(labels.sites[label])), labels.to_visit[label], labels.clocks[label], deliveries_left, pickups_left
    )
    gains = inputs.sortie_bounds.gains[_gains_ahead(inputs, labels, label, aboard)]
    shares = unserved_shares(inputs.sortie_bounds, dock_set, served)
    return room - completion_bound(inputs.prices, dock_set, at, served, gains, shares, room)


@step
def _drive(inputs: Inputs, labels: GroupLabels, label: int, site: int) -> int:
    """Draft the label with the truck at `site`, once the drones that are bound there have landed."""
    net, draft, leg = inputs.net, draft_from(labels, label), inputs.net.drive[labels.sites[label], site]
    labels.sites[draft], labels.previous[draft] = site, labels.sites[label]
    labels.orders[draft], labels.next_ranks[draft], labels.is_idle[draft], labels.launches[draft] = 0, 0, True, 0
    include(labels.sets[draft], site)
    labels.sizes[draft] += 1
    labels.clocks[draft] = max(labels.clocks[draft] + leg, net.ready[site]) + net.service[site]
    labels.costs[draft] += net.drive_cost * leg + late_charge(net, site, labels.clocks[draft])
    labels.prizes[draft] += inputs.prices.duals[site]
    labels.loads[draft, 0] += net.delivery[site]
    labels.loads[draft, 1] += net.pickup[site]
    labels.peaks[draft] = max(labels.peaks[label], labels.aboard[label])
    labels.aboard[draft] += net.pickup[site] - net.delivery[site]
    if inputs.dock_set.dock_bits[site]:
        landing = labels.aloft[draft, lowest_bit(inputs.dock_set.dock_bits[site])]
        labels.to_visit[draft] &= ~inputs.dock_set.dock_bits[site]
        labels.clocks[draft], labels.is_idle[draft] = max(labels.clocks[draft], landing[ARRIVAL]), not landing[DRONES]
        labels.clocks[draft] += landing[DRONES] * net.recovery_time
        labels.aboard[draft] += landing[PICKUPS_ALOFT]
        fill(landing, 0.0)
    return draft


@step
def _take_offer(inputs: Inputs, labels: GroupLabels, label: int, offer: int) -> int:
    """Draft the label with the sortie's customers, before its flight is chosen."""
    offers, draft = inputs.knapsack.offers, draft_from(labels, label)
    unite(labels.sets[draft], offers.sets[offer])
    labels.sizes[draft] += inputs.sorties.sizes[offers.sorties[offer]]
    labels.next_ranks[draft], labels.is_idle[draft] = offers.ranks[offer] + 1, False
    labels.launches[draft] -= inputs.net.launch_time > 0
    labels.prizes[draft] += offers.prizes[offer]
    labels.loads[draft, 0] += offers.loads[offer, 0]
    labels.loads[draft, 1] += offers.loads[offer, 1]
    labels.aboard[draft] -= offers.loads[offer, 0]
    return draft


@step
def _launch(inputs: Inputs, labels: GroupLabels, label: int, offer: int, dearest: float, table: Timetable) -> None:
    """Queue a label for each landing and order of the sortie that costs at most `dearest`."""
    net, docks, orders, sortie = inputs.net, inputs.dock_set.docks, table.orders, inputs.knapsack.offers.sorties[offer]
    site, size, now = int(np.int64(labels.sites[label])), inputs.sorties.sizes[sortie], labels.clocks[label]
    service = 0.0
    for customer in inputs.sorties.members[sortie]:
        service += net.drone_service[customer]
    for dock in range(len(docks) + 1):
        is_home = dock == len(docks)
        land = net.depot if is_home else docks[dock]
        flight = inputs.sorties.flights[sortie, dock_pair(net, site, land)]
        if not (is_home or labels.to_visit[label] >> dock & 1) or flight == INF or net.fly_cost * flight > dearest:
            continue
        first = known_orders(net, inputs.sorties, orders, sortie, site, land, inputs.prices.flag)
        if not first or labels.used[0] + orders.ends[first] - first >= len(labels.costs):
            table.is_cut_short[0] = 1
            return
        for order in range(first, orders.ends[first]):
            cost, arrival = order_cost(net, orders, order, size, now), landing_time(orders, order, now, service)
            if cost <= dearest and cost < INF and is_home_in_time(net, inputs.dock_set, land, arrival):
                draft = _take_offer(inputs, labels, label, offer)
                labels.orders[draft], labels.landings[draft] = order, land
                labels.costs[draft] += cost
                bound_there = labels.aloft[draft, labels.aloft.shape[1] - 1 if is_home else dock]
                bound_there[DRONES] += 1
                bound_there[PICKUPS_ALOFT] += inputs.knapsack.offers.loads[offer, 1]
                if not is_home or net.wage or net.shift < INF:
                    bound_there[ARRIVAL] = max(bound_there[ARRIVAL], arrival)
                keep_draft(labels, inputs.dock_set.dominance)


@step
def _finish(inputs: Inputs, labels: GroupLabels, label: int, table: Timetable, store: Store) -> None:
    """Send the truck home, and store the group if it is wanted. Its tokens are written from the end."""
    net, tokens, first = inputs.net, table.tokens, len(table.tokens) - 1
    fill(table.members, 0)
    tokens[first] = token(net.depot, STOP)
    while label:
        parent, order = labels.parents[label], labels.orders[label]
        first -= 1
        tokens[first] = token(labels.landings[label], LAND) if order else token(labels.sites[label], STOP)
        if not order and labels.sites[label] < net.customers:
            include(table.members, labels.sites[label])
        for drop in range(labels.sizes[label] - labels.sizes[parent] - 1 if order else -1, -1, -1):
            first -= 1
            tokens[first] = token(table.orders.customers[order, drop], DROP)
            include(table.members, table.orders.customers[order, drop])
        label = parent
    length = len(tokens) - first
    copy_into(tokens, tokens[first:], length)
    cost, known = group_cost(net, tokens, length, table.aloft), store.slots[slot_for(store, table.members)]
    reduced = cost - worth_of(inputs.prices, table.members)
    if reduced <= store.limit[0] + inputs.prices.margin and not (known and store.costs[known - 1] <= cost):
        remember(store, table.members, cost, reduced, tokens, length)


@step
def _allow_a_launch(inputs: Inputs, labels: GroupLabels, label: int, store: Store) -> None:
    """Drones leave a dock together, so the time for all launches is spent first. This label's twin spends one more."""
    aboard = _drones_aboard(inputs, labels, label)
    if inputs.net.launch_time and not labels.next_ranks[label] and labels.launches[label] < aboard:
        twin = draft_from(labels, label)
        labels.parents[twin], labels.is_idle[twin] = labels.parents[label], labels.is_idle[label]
        labels.orders[twin] = labels.next_ranks[twin] = 0
        labels.launches[twin] += 1
        labels.clocks[twin] += inputs.net.launch_time
        if _slack(inputs, labels, twin, aboard, store) >= 0:
            keep_draft(labels, inputs.dock_set.dominance)


@step
def _extend_by_launches(inputs: Inputs, labels: GroupLabels, label: int, table: Timetable, store: Store) -> int:
    """Returns the work done."""
    offers, aboard, work = inputs.knapsack.offers, _drones_aboard(inputs, labels, label), 0
    may_launch = aboard and (labels.launches[label] or not inputs.net.launch_time)
    for offer in range(inputs.knapsack.rank_starts[labels.next_ranks[label]], len(offers.ranks) if may_launch else 0):
        work += 2
        if not overlap(offers.sets[offer], labels.sets[label]):
            dearest = _slack(inputs, labels, _take_offer(inputs, labels, label, offer), aboard - 1, store)
            # A drop rule. Without the sortie, the truck is never later or heavier.
            dearest = min(dearest, offers.keep[offer] + inputs.prices.excess)
            if dearest >= offers.reduced[offer] + offers.prizes[offer] - inputs.prices.margin:
                _launch(inputs, labels, label, offer, dearest, table)
            work += 50
    return work


@step
def _extend_by_drives(inputs: Inputs, labels: GroupLabels, label: int, table: Timetable, store: Store) -> None:
    net, dock_set, here = inputs.net, inputs.dock_set, labels.sites[label]
    for site in range(net.depot + 1):
        if site == here or net.drive[here, site] == INF or contains(labels.sets[label], site):
            continue
        if is_needless(net, inputs.prices, dock_set, labels.previous[label], here, site, labels.clocks[label]):
            continue
        if site == net.depot:
            last_leg = net.drive_cost * net.drive[here, site]
            if not labels.to_visit[label] and last_leg <= _room(inputs, labels, label, store):
                _finish(inputs, labels, label, table, store)
        elif is_worth_a_stop(net, dock_set, site, here == net.depot):
            draft = _drive(inputs, labels, label, site)
            if _slack(inputs, labels, draft, _drones_aboard(inputs, labels, draft), store) >= 0:
                keep_draft(labels, dock_set.dominance)


@kernel
def _label_groups(inputs: Inputs, labels: GroupLabels, table: Timetable, store: Store, work: Ints) -> None:
    """Extend the labels by the size of their sets, so that each has met its rivals first."""
    net, dock_set = inputs.net, inputs.dock_set
    make_room(table.orders)
    start_over(labels, net.depot, (1 << len(dock_set.docks)) - 1)
    keep_draft(labels, False)
    for size in range(len(labels.heads)):
        while labels.heads[size]:
            label = labels.heads[size]
            labels.heads[size], is_station_dock = labels.links[label], dock_set.dock_bits[labels.sites[label]] != 0
            if labels.used[0] + net.depot + 1 >= len(labels.costs):
                table.is_cut_short[0] = 1
            if work[0] < 0 or table.is_cut_short[0] or is_raised(inputs.prices.flag):
                return
            if labels.is_dominated[label]:
                continue
            # Safe because a group that leaves a station idle is found under the docks that it does use.
            if not (is_station_dock and labels.is_idle[label]):
                _extend_by_drives(inputs, labels, label, table, store)
                work[0] -= 50 * net.depot
            if is_station_dock or labels.sites[label] == net.depot:
                _allow_a_launch(inputs, labels, label, store)
                work[0] -= _extend_by_launches(inputs, labels, label, table, store)


class LabellingWorker:
    """Searches sets of docks. Its labels may fill `memory` bytes."""

    store: Store
    can_probe = False

    def __init__(self, prep: Preprocessed, memory: int) -> None:
        net, self._sorties = prep.net, prep.sorties
        words, docks = (net.depot + 1) // 64 + 1, net.depot - net.customers + 1
        capacity = max(3, min(_MOST_LABELS, memory // label_bytes(words, docks)))
        self._labels = new_group_labels(capacity, words, docks, net.depot + 1)
        self._timetable = new_timetable(net, prep.sorties)

    def search(
        self, net: Network, prices: Prices, knapsack: Knapsack, dock_set: DockSet, work: int, is_exact: bool
    ) -> tuple[int, bool]:
        sortie_bounds = bound_sorties(net, self._sorties, prices, knapsack, dock_set)
        shape = (len(self._labels.costs), len(dock_set.docks) + 1, 3)
        labels = self._labels._replace(aloft=self._labels.aloft.ravel()[: math.prod(shape)].reshape(shape))
        left, table = np.full(1, work, dtype=np.int64), self._timetable
        table.is_cut_short[0] = 0
        inputs = Inputs(net, self._sorties, prices, knapsack, dock_set, sortie_bounds)
        _label_groups(inputs, labels, table, self.store, left)
        return int(work - left[0]), left[0] >= 0 and not table.is_cut_short[0]
