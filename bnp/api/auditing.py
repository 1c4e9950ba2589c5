"""Testing a user's pricer against ours."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from bnp.api.custom import GuardedPricer, guarded, slack_for
from bnp.api.running import start_run, supervise
from bnp.engine.branching import PairDecision
from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.cuts import SubsetRowCut
from bnp.engine.protocol import Duals, Pricer, Request, Row
from bnp.instances import values
from bnp.instances.errors import InputError, shown
from bnp.instances.instance import Instance
from bnp.models import solvers_for


def check_pricer(
    instance: Instance, pricer: Pricer, duals: Sequence[Duals] | None = None, *, rounds: int = 20, seed: int = 0
) -> list[str]:
    """Give a pricer and our exact one the same requests, and list its faults. An empty list means that none was found.

    The faults are an illegal column, a wrong cost, a wrong entry in `Response.reduced_costs`, and a bound above the
    least reduced cost. Missing a good column is none. Use a small instance, since ours has to finish.

    Parameters
    ----------
    duals
        The duals to try. By default there are `rounds` random ones, some with cuts, decisions or Farkas duals.
    """
    solvers = solvers_for(instance)
    if solvers.pricing is None or not instance.customers:
        raise InputError("this instance has no pricing problem")
    pricing, count = solvers.pricing, len(instance.customers)
    for position, given in enumerate(values.listed("duals", duals or ())):
        if not isinstance(given, Duals) or np.shape(given.items) != (count,):
            raise InputError(f"duals[{position}] must be a bnp.Duals with {count} items, one for each customer")
    guard = guarded([pricer], pricing.reader(instance))[0]
    run = start_run(pricing.reference, (), time_limit=None, gap=0.0, disable=(), seed=seed)

    def audit() -> Iterator[str]:
        ours, typical = pricing.reference(instance, run)
        chance = np.random.default_rng(run.seed)
        requests = [Request(given, run.budget) for given in duals or ()]
        for number in range(values.whole("rounds", rounds) if duals is None else 0):
            request = _random_request(chance, number, count, typical, run.budget)
            requests.append(request if pricing.has_set_rows else Request(replace(request.duals, rows={}), run.budget))
        for (number, request), (position, kind) in product(enumerate(requests), enumerate(instance.kinds)):
            place = f"round {number}" + ("" if kind.name is None else f", for {shown(kind.name)}")
            yield from (f"{place}: {fault}" for fault in _faults(guard, ours, replace(request, subproblem=position)))

    faults = supervise(lambda: list(audit()), run, display=False)
    if run.budget.reason:
        raise KeyboardInterrupt
    return faults


def _random_request(chance: np.random.Generator, number: int, count: int, typical: float, budget: Budget) -> Request:
    some = chance.permutation(count).tolist()
    cut: Row = SubsetRowCut(tuple(sorted(some[:3])))
    rows = {cut: -typical * chance.random()} if number % 3 == 2 else {}
    decisions = (PairDecision(some[-1], some[-2], chance.random() < 0.5),) if number % 4 == 3 and count > 1 else ()
    items = typical * chance.uniform(-0.2, 2, count)
    return Request(Duals(items, typical * chance.uniform(-1, 1), rows, number % 10 == 9), budget, decisions)


def _faults(guard: GuardedPricer, ours: Pricer, request: Request) -> Iterator[str]:
    if request.budget.spent:
        return
    response, slack = guard.ask(request), slack_for(request)
    claims = [None] * len(response.columns) if response.reduced_costs is None else list(response.reduced_costs)
    if len(claims) != len(response.columns):
        yield f"it gives {len(claims)} reduced costs for {len(response.columns)} columns"
    for position, (given, claim) in enumerate(zip(response.columns, claims, strict=False)):
        try:
            column = guard.column(position, given)
        except InputError as error:
            yield str(error)
            continue
        if isinstance(given, Column) and not math.isclose(given.cost, column.cost, rel_tol=1e-6, abs_tol=slack):
            yield f"columns[{position}]: its cost is given as {given.cost:.9g}, but is {column.cost:.9g}"
        reduced = request.reduced_cost(column)
        if claim is not None and reduced < math.inf and not abs(claim - reduced) <= slack:
            yield f"columns[{position}]: its reduced cost is given as {claim:.9g}, but is {reduced:.9g}"
    if response.bound is not None:
        reference = ours.price(request)
        if reference.bound is None and not request.budget.spent:
            raise InputError("the instance is too large for our pricer to finish")
        least = min(map(request.reduced_cost, reference.columns), default=math.inf)
        if response.bound > least + slack:
            yield f"its bound {response.bound:.9g} is false: a column has reduced cost {least:.9g}"
