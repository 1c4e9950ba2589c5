"""The Benders master: a branch-and-bound on the truck's route, which takes cuts as it goes (branch and check).

A cut says that if the truck serves these customers, the drones' part of the reduced cost is at least this. It is safe
for every route with the same docks, since a truck that serves more leaves its drones fewer customers and less room.
"""

from typing import NamedTuple

import numpy as np

from bnp.engine.statistics import Statistics
from bnp.kernels.jit import Floats, Ints, Ints2, kernel, step
from bnp.kernels.primitives import INF, contains, copy_into, exclude, include, is_raised, is_subset
from bnp.pricing.groups.benders.chains import new_chains
from bnp.pricing.groups.benders.subproblem import (
    Subproblem,
    fix_route,
    fly_in_turn,
    independent_bound,
    settle_conflicts,
)
from bnp.pricing.groups.completion import Position, SortieBounds, bound_sorties, completion_bound, unserved_shares
from bnp.pricing.groups.dock_set import DockSet, is_worth_a_stop, least_wages
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.packs import Knapsack, new_growth, new_packs, tail_bound
from bnp.pricing.groups.preprocessing import Preprocessed
from bnp.pricing.groups.prices import Prices, load_worth
from bnp.pricing.groups.route_stack import (
    Stack,
    add_child,
    drive_to,
    lay_route,
    loads_left,
    makes_needless,
    new_stack,
    next_child,
    room_after,
    start_at_depot,
)
from bnp.pricing.groups.schedule import new_timetable
from bnp.pricing.groups.store import Store
from bnp.pricing.groups.tables import CLOCK

ACCELERATIONS = ("benders-cuts",)
_MOST_CUTS = 256
_PACKS_AT_ONCE = 100
_ITERATIONS, _CUTS = 0, 1


class Cuts(NamedTuple):
    """A ring, in which a new cut takes the place of the oldest. With no rows, there are no cuts."""

    counts: Ints  # the subproblems solved and the cuts made
    sets: Ints2
    values: Floats


@step
def _cut_bound(cuts: Cuts, visited: Ints) -> float:
    bound = -INF
    for cut in range(min(cuts.counts[_CUTS], len(cuts.values))):
        if cuts.values[cut] > bound and is_subset(cuts.sets[cut], visited):
            bound = cuts.values[cut]
    return bound


@step
def _position(dock_set: DockSet, stack: Stack, depth: int, site: int) -> Position:
    deliveries_left, pickups_left = loads_left(dock_set, stack, depth)
    return Position(site, stack.to_visit[depth], stack.clock[depth], deliveries_left, pickups_left)


@step
def _list_children(
    net: Network,
    prices: Prices,
    dock_set: DockSet,
    sortie_bounds: SortieBounds,
    sub: Subproblem,
    stack: Stack,
    depth: int,
    limit: float,
) -> None:
    """List the next stops, the depot among them, after which truck and drones together can be within the limit."""
    stops, gains = sub.table.stops, sortie_bounds.gains[sub.knapsack.layers - 1]
    shares = unserved_shares(sortie_bounds, dock_set, stack.visited)
    stack.child_counts[depth] = 0
    for site in range(net.depot + 1):
        if site == net.depot and (not depth or stack.to_visit[depth]):
            continue
        if contains(stack.visited, site) or not (site == net.depot or is_worth_a_stop(net, dock_set, site, not depth)):
            continue
        if not drive_to(net, prices, dock_set, stops, stack, depth, site):
            continue
        if makes_needless(net, prices, dock_set, stops, stack, depth, site):
            continue
        at, room = _position(dock_set, stack, depth + 1, site), room_after(prices, stack, depth + 1, limit)
        if site == net.depot:
            bound = shares - load_worth(prices.weights, CLOCK, at.deliveries_left, at.pickups_left)
            bound = max(bound, tail_bound(dock_set.tables, prices.weights, gains, at.deliveries_left, at.pickups_left))
            bound += least_wages(net, dock_set, at.clock)
        else:
            others = shares - (sortie_bounds.shares[site] if site < net.customers else 0.0)
            bound = completion_bound(prices, dock_set, at, stack.visited, gains, others, room)
        if bound <= room:
            add_child(stack, depth, site, bound - room)


@step
def _check_route(
    net: Network,
    prices: Prices,
    dock_set: DockSet,
    sub: Subproblem,
    stack: Stack,
    depth: int,
    cuts: Cuts,
    is_exact: bool,
    store: Store,
) -> None:
    """Solve the subproblem of the route that ends at `depth`, and add its cut."""
    route = lay_route(net, dock_set, stack, depth, sub.table)
    fix_route(net, sub, route)
    cuts.counts[_ITERATIONS] += 1
    sub.growth.work[0] -= route.dock_count**2 * len(sub.knapsack.offers.ranks) * (1 if is_exact else 1 + net.drones)
    wages = least_wages(net, dock_set, stack.clock[depth])
    if independent_bound(net, prices, sub, route) + wages > room_after(prices, stack, depth, store.limit[0]):
        return
    if not is_exact:
        fly_in_turn(net, prices, sub, route, store)
        return
    value = settle_conflicts(net, prices, dock_set, sub, route, stack.cost[depth] + wages - stack.prize[depth], store)
    if len(cuts.values) and value > _cut_bound(cuts, stack.visited):
        row = cuts.counts[_CUTS] % len(cuts.values)
        copy_into(cuts.sets[row], sub.chains.sets[0], cuts.sets.shape[1])
        cuts.values[row] = value
        cuts.counts[_CUTS] += 1


@kernel
def _branch_and_check(
    net: Network,
    prices: Prices,
    dock_set: DockSet,
    sortie_bounds: SortieBounds,
    sub: Subproblem,
    stack: Stack,
    cuts: Cuts,
    is_exact: bool,
    store: Store,
) -> None:
    """Search until the end, or until the subproblem's work runs out."""
    stops, work, no_gains = sub.table.stops, sub.growth.work, sortie_bounds.gains[len(sortie_bounds.gains) - 1]
    start_at_depot(net, dock_set, stops, stack)
    depth, is_new = 0, True
    while depth >= 0 and work[0] >= 0 and not is_raised(prices.flag):
        if is_new:
            _list_children(net, prices, dock_set, sortie_bounds, sub, stack, depth, store.limit[0])
            work[0] -= 100 * net.depot
            is_new = False
        site = next_child(stops, stack, depth)
        if site < 0:
            depth -= 1
            continue
        drive_to(net, prices, dock_set, stops, stack, depth, site)
        include(stack.visited, site)
        # What the cuts so far leave for the rest of the truck's route.
        room = room_after(prices, stack, depth + 1, store.limit[0]) - _cut_bound(cuts, stack.visited)
        if site != net.depot:
            at = _position(dock_set, stack, depth + 1, site)
            is_new = completion_bound(prices, dock_set, at, stack.visited, no_gains, 0.0, room) <= room
        elif room >= 0:
            _check_route(net, prices, dock_set, sub, stack, depth + 1, cuts, is_exact, store)
        if is_new:
            depth += 1
        else:
            exclude(stack.visited, site)


class BendersWorker:
    """Searches sets of docks, and counts its iterations and cuts in `statistics`."""

    store: Store
    can_probe = False

    def __init__(self, prep: Preprocessed, statistics: Statistics, uses_cuts: bool) -> None:
        net, self._words = prep.net, prep.sorties.sets.shape[1]
        self._sorties, self._statistics, self._most_cuts = prep.sorties, statistics, _MOST_CUTS * uses_cuts
        self._stack, self._chains = new_stack(net), new_chains(net, self._words)
        self._packs = new_packs(_PACKS_AT_ONCE, self._words, net.most_served + 1)
        self._timetable = new_timetable(net, prep.sorties)

    def subproblem(self, knapsack: Knapsack, work: int) -> Subproblem:
        growth = new_growth(self._words, knapsack.most_sorties, work)
        self._timetable.is_cut_short[0] = 0
        return Subproblem(self._sorties, knapsack, self._timetable, self._chains, growth, self._packs)

    def search(
        self, net: Network, prices: Prices, knapsack: Knapsack, dock_set: DockSet, work: int, is_exact: bool
    ) -> tuple[int, bool]:
        sortie_bounds = bound_sorties(net, self._sorties, prices, knapsack, dock_set)
        sub = self.subproblem(knapsack._replace(tails=sortie_bounds.gains), work)
        sets = np.zeros((self._most_cuts, self._words), dtype=np.int64)
        cuts = Cuts(np.zeros(2, dtype=np.int64), sets, np.zeros(self._most_cuts))
        _branch_and_check(net, prices, dock_set, sortie_bounds, sub, self._stack, cuts, is_exact, self.store)
        self._statistics.benders_iterations += int(cuts.counts[_ITERATIONS])
        self._statistics.benders_cuts += int(cuts.counts[_CUTS])
        left = int(sub.growth.work[0])
        return work - left, is_exact and left >= 0 and not sub.table.is_cut_short[0]
