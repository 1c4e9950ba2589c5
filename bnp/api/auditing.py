"""Testing a user's pricer against ours, or against known columns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from bnp.api.custom import GuardedPricer, guarded, slack_for
from bnp.api.master import Master
from bnp.api.master_auditing import KnownColumns, random_requests
from bnp.api.running import start_run, supervise
from bnp.engine.branching import PairDecision
from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.cuts import SubsetRowCut
from bnp.engine.protocol import Duals, Pricer, Request, Row
from bnp.instances import values
from bnp.instances.errors import InputError, located, shown
from bnp.instances.instance import Instance
from bnp.models import solvers_for


def check_pricer(
    instance: Instance | Master,
    pricer: Pricer,
    duals: Sequence[Duals] | None = None,
    *,
    rounds: int = 20,
    seed: int = 0,
    columns: Sequence[Column] = (),
) -> list[str]:
    """Give a pricer some requests, and list its faults. An empty list means that none was found.

    The faults are an illegal column, a wrong cost, a wrong entry in `Response.reduced_costs`, and a bound above the
    least reduced cost. Missing a good column is none.

    Parameters
    ----------
    instance
        With an instance, our exact pricer gets the same requests. Use a small one, since ours has to finish.
        With a `Master`, a bound is held against every column that the subproblem's pricers give in any round.
    pricer
        The pricer to test.
    duals
        The duals to try. By default they are random, and some come with cuts, decisions or Farkas duals.
    rounds, seed
        The number of random requests, and their seed.
    columns
        For a `Master`, further columns that the bounds must hold for. List them all, and the check is complete.
    """
    rounds = values.whole("rounds", rounds) if duals is None else 0
    if isinstance(instance, Master):
        return _check_in_master(instance, pricer, duals or (), rounds, values.whole("seed", seed), columns)
    if not isinstance(instance, Instance):
        raise InputError(f"instance must be an Instance or a Master, not {shown(instance)}")
    if not instance.customers or columns:
        raise InputError("columns are for a Master alone" if columns else "this instance has no pricing problem")
    pricing, count = solvers_for(instance).pricing, len(instance.customers)
    _check_duals(duals or (), count, "customer")
    guard = guarded([pricer], pricing.reader(instance))[0]
    run = start_run(pricing.reference, (), time_limit=None, gap=0.0, disable=(), seed=seed)

    def audit() -> Iterator[str]:
        ours, typical = pricing.reference(instance, run)
        chance = np.random.default_rng(run.seed)
        requests = [Request(given, run.budget) for given in duals or ()]
        for number in range(rounds):
            request = _random_request(chance, number, count, typical, run.budget)
            plain = replace(request.duals, rows={}, farkas=request.duals.farkas and pricing.has_farkas)
            requests.append(request if pricing.has_set_rows else Request(plain, run.budget))
        for (number, request), (position, name) in product(
            enumerate(requests), enumerate(pricing.subproblems(instance))
        ):
            place = f"round {number}" + ("" if name is None else f", for {shown(name)}")
            yield from (f"{place}: {fault}" for fault in _faults(guard, ours, replace(request, subproblem=position)))

    faults = supervise(lambda: list(audit()), run, display=False)
    if run.budget.reason:
        raise KeyboardInterrupt
    return faults


def _check_duals(duals: Sequence[Duals], count: int, unit: str) -> None:
    for position, given in enumerate(values.listed("duals", duals)):
        if not isinstance(given, Duals) or np.shape(given.items) != (count,):
            raise InputError(f"duals[{position}] must be a bnp.Duals with {count} items, one for each {unit}")


def _check_in_master(
    master: Master, pricer: Pricer, duals: Sequence[Duals], rounds: int, seed: int, columns: Sequence[Column]
) -> list[str]:
    frame, check = master._frame(), master._check
    _check_duals(duals, frame.item_count, "row")
    pricers, known, subproblem = guarded([pricer], check), KnownColumns([]), 0
    for position, column in enumerate(values.listed("columns", columns)):
        with located(f"columns[{position}]"):
            known.columns.append(check(column))
    for number, declared in enumerate(master._subproblems):
        if any(each is pricer for each in declared.pricers):
            pricers += guarded([each for each in declared.pricers if each is not pricer], check)
            subproblem = number
            break
    drawn = random_requests(frame, pricers, known, rounds, seed, subproblem)
    requests = [*(Request(given, subproblem=subproblem) for given in duals), *drawn]
    for request in requests[: len(duals)]:
        known.collect(pricers, request)
    return [
        f"round {k}: {fault}" for k, request in enumerate(requests) for fault in _faults(pricers[0], known, request)
    ]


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
