"""A heuristic pricer: ruin and recreate on one group, in which a customer is served only if its dual pays for it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Request, Response
from bnp.kernels.jit import Flags, Floats, Ints, Shorts, Shorts2, kernel, step
from bnp.kernels.primitives import INF, below, copy_into, fill, is_raised, random_state
from bnp.pricing.groups.editing import Editor, new_editor, shake, take_out, tidy, try_insertions
from bnp.pricing.groups.itinerary import STOP, group_column, longest_itinerary, site_of, token
from bnp.pricing.groups.network import Network

_STARTS = 30
_STEPS = 60
_CANDIDATES = 30


class _Search(NamedTuple):
    duals: Floats  # by site
    candidates: Ints  # the customers worth trying, in an order that the search shuffles
    current: Shorts
    draft: Shorts
    is_out: Flags
    is_served: Flags


@step
def _fill_up(net: Network, editor: Editor, search: _Search, length: int, cost: float) -> tuple[int, float, float]:
    """Insert customers who pay, in a random order. Returns the length, the cost and the duals earned."""
    draft, candidates = search.draft, search.candidates
    fill(search.is_served, False)
    delivered = picked = earned = 0.0
    for position in range(length):
        site = site_of(draft[position])
        search.is_served[site] = True
        delivered, picked, earned = (
            delivered + net.delivery[site],
            picked + net.pickup[site],
            earned + search.duals[site],
        )
    for k in range(len(candidates)):
        other = k + below(editor.random, len(candidates) - k)
        candidates[k], candidates[other] = candidates[other], candidates[k]
        customer = candidates[k]
        if (
            search.is_served[customer]
            or max(delivered + net.delivery[customer], picked + net.pickup[customer]) > net.truck_capacity
        ):
            continue
        # Early in the order a customer must pay well, so that the room goes to the better ones.
        asked = search.duals[customer] * min(1.0, 0.3 + 1.4 * k / len(candidates))
        if try_insertions(net, editor, draft, length, cost, customer, cost + asked):
            length, cost = editor.best_length[0], editor.best_cost[0]
            copy_into(draft, editor.best, length)
            delivered, picked, earned = (
                delivered + net.delivery[customer],
                picked + net.pickup[customer],
                earned + search.duals[customer],
            )
    return length, cost, earned


@kernel
def _improve_group(
    net: Network, editor: Editor, search: _Search, length: int, value: float, steps: int, flag: Ints, found: Shorts2
) -> int:
    """Improve `search.current`, whose cost less duals is `value`. Returns how many groups it put in `found`."""
    draft, count = search.draft, 0
    for _ in range(steps):
        if is_raised(flag):
            break
        copy_into(draft, search.current, length)
        fill(search.is_out, False)
        near = net.depot
        for _ in range(1 + below(editor.random, 4)):
            near = site_of(draft[1 + below(editor.random, length - 2)])
            search.is_out[near] = near != net.depot
        trial_length, cost = shake(net, editor, draft, take_out(net, draft, length, search.is_out), near)
        if cost == INF:
            draft[1] = token(net.depot, STOP)
            trial_length, cost = 2, net.fixed_cost
        trial_length, cost, earned = _fill_up(net, editor, search, trial_length, cost)
        if trial_length == 2:
            continue
        trial_length, cost = tidy(net, editor, draft, trial_length, cost)
        if cost - earned < value - 1e-9:
            length, value = trial_length, cost - earned
            copy_into(search.current, draft, length)
            fill(found[count % len(found)], -1)
            copy_into(found[count % len(found)], draft, length)
            count += 1
    return min(count, len(found))


class LocalSearchPricer:
    """Starts from the groups that it knows with the least reduced costs. It leaves cuts and decisions to the engine."""

    def __init__(self, net: Network, groups: Sequence[Column], seed: int) -> None:
        self._net, self._editor = net, new_editor(net, random_state(seed))
        self._known = Batch.of(groups)

    def note(self, groups: Sequence[Column]) -> None:
        self._known = Batch.of([*self._known.columns()[-5000:], *groups])

    def price(self, request: Request) -> Response:
        net, duals = self._net, request.duals
        if duals.farkas or not len(self._known):
            return Response()
        prizes = np.zeros(net.depot + 1)
        prizes[: net.customers] = duals.items
        values = self._known.costs - self._known.totals(prizes)
        current, draft = np.zeros((2, longest_itinerary(net)), dtype=np.int32)
        is_out, is_served = np.zeros((2, net.depot + 1), dtype=np.bool_)
        found = np.zeros((3, len(current)), dtype=np.int32)
        paying = np.flatnonzero(duals.items > 0)
        columns: dict[frozenset[int], Column] = {}
        for start in np.argsort(values, kind="stable")[:_STARTS].tolist():
            group = self._known.column(start)
            current[: len(group.detail)] = group.detail
            regret = net.drive_cost * net.drive[list(group.items)][:, paying].min(axis=0) - prizes[paying]
            search = _Search(
                prizes, paying[np.argsort(regret, kind="stable")[:_CANDIDATES]], current, draft, is_out, is_served
            )
            count = _improve_group(
                net, self._editor, search, len(group.detail), values[start], _STEPS, request.budget.flag, found
            )
            for row in found[:count]:
                column = group_column(net, row[row >= 0].tolist())
                rival = columns.setdefault(frozenset(column.items), column)
                if column.cost < rival.cost:
                    columns[frozenset(column.items)] = column
        groups = [column for column in columns.values() if column.items]
        reduced = duals.reduced_costs(Batch.of(groups))
        improving = [group for group, value in zip(groups, reduced, strict=True) if value < -request.tolerance]
        self.note(improving)
        return Response(improving)
