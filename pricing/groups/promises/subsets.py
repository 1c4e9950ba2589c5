"""For a few customers: completion bounds by the very set that is left, which need no duals.

A first recursion bounds the cost of one group on each set, and from those follows the cost of serving any set with the
other trucks. A second then bounds the rest of the whole plan from any point of a route. Both forget the clock.
"""

from collections.abc import Generator, Sequence

import numpy as np

from bnp.engine.budget import Budget
from bnp.kernels.jit import Floats, Ints, kernel
from bnp.kernels.primitives import is_raised, lowest_bit
from bnp.pricing.arcs.cuts import Earnings
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.promises.labelling import Labelling, Pause
from bnp.pricing.groups.promises.levels import Levels, set_levels
from bnp.pricing.groups.promises.moves import Moves, bounds_shape, fill_bounds, priced_moves, row_of
from bnp.pricing.groups.sets.masks import MARGIN, by_set, fitting, most_of_supersets

MOST_CUSTOMERS = 18
_SETS_AT_A_TIME = 256


def fits_subsets(kinds: Sequence[Labelling], memory: int) -> bool:
    nets = [kind.prep.net for kind in kinds]
    if nets[0].customers > MOST_CUSTOMERS:
        return False
    return bool(sum(8 * np.prod(bounds_shape(net)) * fitting(net).sum() for net in nets) <= memory)


def plan_bounds(
    kinds: Sequence[Labelling], most: int, cutoff: float, budget: Budget, pause: Pause
) -> Generator[Pause, None, list[tuple[Labelling, Moves]]]:
    """For each kind that a plan up to `cutoff` can use, moves under which a group's reduced cost bounds its plan.

    They are useless if the budget ends.
    """
    levels, costs = [set_levels(kind.prep) for kind in kinds], []
    for kind, levels_by_set in zip(kinds, levels, strict=True):
        net, fits = kind.prep.net, fitting(kind.prep.net)
        moves = yield from _filled(
            kind, levels_by_set.only(fits, np.where(levels_by_set.slots, np.inf, 0.0)), budget, pause
        )
        costs.append(np.full(len(fits), np.inf))
        costs[-1][fits] = moves.bounds[:, row_of(net, net.depot, net.drones), -1]
        del moves
    others = (1 - MARGIN) * _by_other_trucks(np.min(costs, axis=0), kinds[0].prep.net, most - 1, budget)
    useful = []
    for kind, levels_by_set, cost in zip(kinds, levels, costs, strict=True):
        plans = (1 - MARGIN) * cost + others[::-1]
        is_wanted = (plans <= cutoff) & (plans < np.inf)
        is_wanted[0] = False
        if is_wanted.any():
            left = levels_by_set.only(
                most_of_supersets(is_wanted * 1.0)[::-1] > 0, np.where(is_wanted[::-1], others, np.inf)
            )
            useful.append((kind, (yield from _filled(kind, left, budget, pause))))
    return useful


def _filled(kind: Labelling, levels: Levels, budget: Budget, pause: Pause) -> Generator[Pause, None, Moves]:
    net, wanted = kind.prep.net, np.flatnonzero(levels.slots >= 0)
    moves = priced_moves(kind.prep, kind.least, levels, Earnings.none(net.customers, net.depot + 1))
    for first in range(0, len(wanted), _SETS_AT_A_TIME):
        fill_bounds(net, moves, wanted[first : first + _SETS_AT_A_TIME], budget.flag)
        yield pause
    return moves


def _by_other_trucks(costs: Floats, net: Network, most: int, budget: Budget) -> Floats:
    """By set, the least cost of skipping its customers or serving them with up to `most` groups of these `costs`."""
    least = by_set(net.skip_cost[: net.customers])
    for _ in range(most):
        fewer, least = least, least.copy()
        _add_truck(costs, net.skip_cost, fewer, least, budget.flag)
        if (least == fewer).all():
            break
    return least


@kernel
def _add_truck(costs: Floats, skip_costs: Floats, fewer: Floats, least: Floats, flag: Ints) -> None:
    """The first customer of each set is skipped, or is in the new truck's group."""
    for customers in range(1, len(least)):
        if is_raised(flag):
            return
        others = left = customers & customers - 1
        best = min(skip_costs[lowest_bit(customers)] + least[others], costs[customers])
        while left:
            best, left = min(best, costs[customers ^ left] + fewer[left]), left - 1 & others
        least[customers] = best
