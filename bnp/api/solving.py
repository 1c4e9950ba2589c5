"""Solving an instance: the choice of method, and the check of what comes back."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from bnp.api import vouching
from bnp.api.checking import PlanSource, plan_and_objective, require_instance
from bnp.api.custom import GuardedPricer, guarded
from bnp.api.fleet_first import with_the_rest_proven
from bnp.api.result import Result
from bnp.api.running import compile_kernels, start_run, supervise, verdict
from bnp.engine.budget import Budget
from bnp.engine.protocol import Pricer
from bnp.engine.run import Round, Run
from bnp.instances import values
from bnp.instances.errors import InputError, warn
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan
from bnp.kernels.compiling import Meanwhile
from bnp.models import model_for, solvers_for
from bnp.models.shared.model import Outcome, Report, Solvers, Task

# A slow machine may spend the first try on imports.
_SECONDS_FOR_A_FIRST_PLAN = (1.0, 2.0, 4.0)


def solve(
    instance: Instance,
    *,
    time_limit: float | None = None,
    method: str | None = None,
    gap: float = 0.0,
    seed: int = 0,
    initial: PlanSource | None = None,
    pricers: Sequence[Pricer] = (),
    on_round: Callable[[Round], object] | None = None,
    threads: int | None = None,
    memory_limit: float = 2.0,
    disable: Iterable[str] = (),
    display: bool = False,
    savings: bool = False,
) -> Result:
    """Find the best plan, and prove it if the limits allow. Ctrl-C or SIGTERM ends the run with what it has.

    Parameters
    ----------
    instance
        The problem, from `read`, from `generate` or built as an `Instance`.
    time_limit
        In seconds, without compiling. By default there is none.
    method
        The name of an algorithm, such as "milp" or "heuristic". By default, the best for the instance.
    gap
        Stop once the plan is proven to be within this share of the best, such as 0.01.
    seed
        It seeds the heuristic. Proofs share out their time by the clock, so two runs may end on different best plans.
    initial
        A plan, a result or a result file to start from. It must be valid, and the answer is never worse.
    pricers
        Your own, which are asked ahead of the method's. With `method="custom"` they are the only ones.
    on_round
        It is called after each round of pricing, on the solver's thread, and stops the run by returning True.
    threads
        By default, one for each core, up to 4.
    memory_limit
        The gigabytes for pricing's labels, tables and columns. Past it the proof is lost, but never the plan.
    disable
        The names of accelerations to switch off. None of them changes the optimum.
    display
        Whether to show live progress on standard error.
    savings
        Whether to plan for trucks alone too, for the result's `savings`. That takes up to a third of the time limit,
        or up to a minute if there is none.

    Returns
    -------
    Result
        The plan, if one was found, and what is proven about it.

    Raises
    ------
    InputError
        If a setting, the initial plan or a pricer's answer is wrong. A pricer's own exception is raised as it is.
    """
    require_instance(instance)
    solvers = solvers_for(instance)
    name = solvers.choose(instance) if method is None else values.choice("method", method, solvers.methods)
    if pricers and method is None and not solvers.methods[name].takes_pricers:
        name = next((each for each in solvers.defaults if solvers.methods[each].takes_pricers), name)
    if unknown := _rules_unknown_to(name, instance):
        raise InputError(f"the method {name!r} does not know {unknown}; choose another, or leave it to bnp")
    task = Task(
        instance,
        None if initial is None else _checked_start(instance, initial),
        _pricers(instance, solvers, name, pricers),
    )
    for_trucks = solvers.may_run(_method_for_trucks(name)) if values.flag("savings", savings) else ()
    first_plans: list[Result] = []
    try:
        run = start_run(
            solvers.may_run(method) + for_trucks,
            solvers.accelerations,
            time_limit=time_limit,
            gap=gap,
            disable=disable,
            on_round=on_round,
            seed=seed,
            threads=threads,
            memory_limit=memory_limit,
            meanwhile=_planning(task, seed, first_plans.append),
        )
    except KeyboardInterrupt:
        if not first_plans:
            raise
        return first_plans[0]
    result = supervise(lambda: _with_savings(task, name, run) if savings else _solved(task, name, run), run, display)
    if vouching.WARNING in result.warnings:
        warn(vouching.WARNING)
    return result


def _rules_unknown_to(method: str, instance: Instance) -> str:
    return ", ".join(rule for rule in instance.day_rules if rule not in solvers_for(instance).methods[method].knows)


def _planning(task: Task, seed: int, keep: Callable[[Result], None]) -> Meanwhile | None:
    """A plan for the user who waits for the compiler. The solve does not start from it, so a seed repeats a run."""
    if task.pricers or _rules_unknown_to("heuristic", task.instance):
        return None

    def plan() -> None:
        for seconds in _SECONDS_FOR_A_FIRST_PLAN:
            run = Run(Budget(seconds), values.whole("seed", seed))
            result = supervise(partial(_solved, task, "heuristic", run), run, display=False)
            if result.plan is not None or run.budget.reason != "time limit":
                break
        if result.plan is not None:
            keep(result if result.status == "optimal" else replace(result, stopped_by="interrupt"))
            logging.getLogger("bnp").info("a first plan costs %.9g; Ctrl-C ends the run with it", result.objective)
        if run.budget.reason == "interrupt":
            raise KeyboardInterrupt

    return Meanwhile((solvers_for(task.instance).methods["heuristic"],), plan)


def _solved(task: Task, method: str, run: Run, start: Plan | None = None) -> Result:
    """The answer is never worse than `start`, which is the task's own by default."""
    solve_task = solvers_for(task.instance).methods[method].solve
    result = _result(task.instance, method, run, solve_task(task, run), start or task.initial)
    if method == "custom":
        guards = [pricer for pricer in task.pricers if isinstance(pricer, GuardedPricer)]
        return vouching.vouched_for(result, guards, run.budget) if task.initial or run.uses("first-plan") else result

    def solve_again(instance: Instance, plan: Plan, inner: Run) -> Result:
        # A user's pricers know the true costs alone.
        return _result(instance, method, inner, solve_task(Task(instance, plan), inner), plan)

    return with_the_rest_proven(result, run, solve_again)


def _method_for_trucks(method: str) -> str | None:
    return method if method == "heuristic" else None


def _with_savings(task: Task, method: str, run: Run) -> Result:
    from bnp.api import savings

    trucks = savings.without_drones(task.instance)
    name = _method_for_trucks(method) or solvers_for(trucks).choose(trucks)
    alone = savings.solve_ahead(partial(_solved, Task(trucks), name), run, ends_by_itself=method == "heuristic")
    # The answer is never worse than the trucks' plan, unless that might break the rules of a user's pricer.
    plans = [plan for plan in (task.initial, None if task.pricers else alone.plan) if plan is not None]
    start = min(plans, key=lambda plan: model_for(task.instance).check(task.instance, plan).objective, default=None)
    return savings.compared(_solved(task, method, run, start), alone)


def compile_for(instance: Instance, method: str | None) -> None:
    solvers = solvers_for(instance)
    compile_kernels(solvers.may_run(None if method is None else values.choice("method", method, solvers.methods)))


def _pricers(instance: Instance, solvers: Solvers, method: str, pricers: Sequence[Pricer]) -> Sequence[Pricer]:
    if not pricers:
        if method == "custom":
            raise InputError("the method 'custom' needs pricers of your own, which bnp.solve takes in Python")
        return ()
    if not solvers.methods[method].takes_pricers:
        raise InputError(f"the method {method!r} takes no pricers")
    if unknown := _rules_unknown_to("custom", instance):
        raise InputError(f"your own pricers cannot be used with {unknown}")
    guards = guarded(pricers, solvers.pricing.reader(instance), len(solvers.pricing.subproblems(instance)) > 1)
    return [replace(guard, made=set()) for guard in guards] if method == "custom" else guards


def _checked_start(instance: Instance, initial: PlanSource) -> Plan:
    """Only the plan is checked: the objective beside it may be from other costs."""
    place = f"{initial}: " if isinstance(initial, str | os.PathLike) else ""
    plan = plan_and_objective(initial)[0]
    if plan is None:
        raise InputError(f"{place}the initial result has no plan")
    if violations := model_for(instance).check(instance, plan).violations:
        more = f" (and {len(violations) - 1} more; bnp check lists them)" if len(violations) > 1 else ""
        raise InputError(f"{place}the initial plan is not valid: {violations[0]}{more}")
    return plan


def _result(instance: Instance, method: str, run: Run, outcome: Outcome, start: Plan | None) -> Result:
    check = model_for(instance).check
    plan, report = outcome.plan, Report()
    if plan is not None:
        report = check(instance, plan)
        if not report.valid:
            raise RuntimeError(f"bnp made a plan that is not valid, which is a bug: {report.violations[0]}")
    if start is not None and (plan is None or check(instance, start).objective < report.objective):
        plan, report = start, check(instance, start)
    status, bound, stopped_by = verdict(run, None if plan is None else report.objective)
    return Result(
        instance=instance,
        method=method,
        status=status,
        objective=None if plan is None else report.objective,
        bound=bound,
        seconds=run.budget.elapsed,
        plan=plan,
        costs=report.costs,
        stopped_by=stopped_by,
        reasons=tuple(outcome.reasons) if status == "infeasible" else (),
        stats=run.statistics,
        skipped=outcome.unservable,
    )
