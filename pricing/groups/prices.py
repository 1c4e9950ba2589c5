"""A request's duals, cuts and decisions as arrays, and what they make a set of customers worth."""

from typing import NamedTuple

import numpy as np

from bnp.engine.branching import PairDecision
from bnp.engine.cuts import CapacityCut, SubsetRowCut
from bnp.engine.protocol import Request
from bnp.kernels.jit import Flags, Floats, Floats2, Ints, Ints2, step
from bnp.kernels.primitives import INF, include, lowest_bit, words_for
from bnp.pricing.groups.fleet_cuts import FleetCut
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.tables import CLOCK


class Prices(NamedTuple):
    """Bounds count only `base` and `duals`, which is safe: `base` has every cut's reward, and penalties only add.

    The drop rules skip a group if leaving out a part of it would save more than `excess`. In pricing that is safe,
    since what is left is a better column. In enumeration `excess` is the threshold less the lowest reduced cost,
    so the group would be past the threshold. `excess` also covers the case that nobody is left.
    """

    duals: Floats  # by site, less the advances
    advances: Floats  # by site: `base` has them all, and a group gives back those of the customers that it leaves out
    keep: Floats  # by site: the most that leaving the customer out can lose. Infinite if a decision may forbid it.
    count_dual: float
    base: float  # the least reduced cost of a group, before its travel and its customers' duals
    excess: float
    margin: float  # covers rounding error in every comparison with a bound
    clause_sets: Ints2  # cuts and decisions
    clause_values: Floats2  # [clause, members covered up to 2]: the dual earned, or minus infinity if forbidden
    weights: Floats2  # [table, load]: the multipliers by which each table prices deliveries and pickups
    flag: Ints


def build_prices(
    net: Network,
    request: Request,
    lowest: float,
    threshold: float,
    idle_trip: float,
    weights: Floats2,
    is_possible: Flags | None = None,
) -> Prices:
    """A `lowest` of minus infinity drops nothing.

    `idle_trip` is the least cost of visiting stations alone, with the wages that every group in the search pays.
    Those groups serve nobody who is not among `is_possible`.
    """
    duals = np.zeros(net.depot + 1)
    duals[: net.customers] = request.duals.items
    keep, rewards = duals.copy(), 0.0
    clauses: list[tuple[tuple[int, ...], tuple[float, float, float]]] = []
    for row, dual in request.duals.rows.items():
        if isinstance(row, SubsetRowCut):
            clauses.append((row.members, (0.0, 0.0, dual)))
        elif isinstance(row, CapacityCut | FleetCut):
            reward = dual * row.weights[net.kind] if isinstance(row, FleetCut) else dual
            clauses.append((row.members, (0.0, reward, reward)))
            keep[list(row.members)] += reward
            rewards += reward if is_possible is None or is_possible[list(row.members)].any() else 0.0
        else:
            raise TypeError(f"a search of groups cannot price the row {row!r}")
    for decision in request.decisions:
        if not isinstance(decision, PairDecision):
            raise TypeError(f"a search of groups cannot obey the decision {decision!r}")
        pair = (decision.first, decision.second)
        clauses.append((pair, (0.0, -np.inf, 0.0) if decision.together else (0.0, 0.0, -np.inf)))
        if decision.together:
            keep[list(pair)] = np.inf
    sets = np.zeros((len(clauses), words_for(net.customers)), dtype=np.int64)
    for bits, (members, _) in zip(sets, clauses, strict=True):
        for member in members:
            include(bits, member)
    base = net.fixed_cost - request.duals.count - rewards
    margin = 1e-12 * (np.abs(duals).sum() + abs(base) + abs(request.duals.count) + rewards)
    return Prices(
        duals=duals,
        advances=np.zeros(len(duals)),
        keep=keep,
        count_dual=float(request.duals.count),
        base=float(base),
        excess=float(max(0.0, threshold - min(lowest, base + rewards + idle_trip)) + margin),
        margin=float(margin),
        clause_sets=sets,
        clause_values=np.array([values for _, values in clauses]).reshape(-1, 3),
        weights=weights,
        flag=request.budget.flag,
    )


def set_multipliers(prices: Prices, by_load: Floats) -> None:
    """The table by the clock prices both loads, and a table by one load prices only the other."""
    prices.weights[:CLOCK], prices.weights[CLOCK] = by_load * (1 - np.eye(2)), by_load


@step
def load_worth(weights: Floats2, table: int, deliveries: float, pickups: float) -> float:
    return float(weights[table, 0] * deliveries + weights[table, 1] * pickups)


@step
def worth_of(prices: Prices, members: Ints) -> float:
    """All the duals that a column on this set earns, or minus infinity if it is empty or forbidden."""
    worth = -INF
    for word in range(len(members)):
        bits = members[word]
        worth = prices.count_dual if bits and worth == -INF else worth
        while bits:
            customer = word * 64 + lowest_bit(bits)
            worth += prices.duals[customer] + prices.advances[customer]
            bits &= bits - 1
    for clause in range(len(prices.clause_sets)):
        covered = 0
        for word in range(len(members)):
            shared = members[word] & prices.clause_sets[clause, word]
            covered += (shared != 0) + (shared & (shared - 1) != 0)
        worth += prices.clause_values[clause, min(covered, 2)]
    return worth
