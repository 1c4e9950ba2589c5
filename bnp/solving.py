"""Solving an instance: the settings, the run on its own thread, and the check of what comes back."""

import logging
import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from importlib import import_module

from bnp.checking import PlanSource, plan_and_objective
from bnp.engine.budget import Budget
from bnp.engine.jit import ensure_compiled
from bnp.engine.run import OPTIMAL_GAP, Run
from bnp.instances import values
from bnp.instances.errors import InputError, shown
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan
from bnp.models import model_for
from bnp.models.model import Outcome, Report, Solvers
from bnp.progress import progress_line
from bnp.result import Result, Status

_DEFAULT_THREADS = 4
_MOST_THREADS = 256


def solve(
    instance: Instance,
    *,
    time_limit: float | None = None,
    method: str | None = None,
    gap: float = 0.0,
    seed: int = 0,
    initial: PlanSource | None = None,
    threads: int | None = None,
    memory_limit: float = 2.0,
    disable: Iterable[str] = (),
    display: bool = False,
) -> Result:
    """Find the best plan, and prove it if the limits allow. Ctrl-C ends the run, which returns what it has.

    Parameters
    ----------
    time_limit
        In seconds, without compiling. By default there is none.
    method
        By default, the best for the instance.
    gap
        Stop once the plan is proven to be within this share of the best, such as 0.01.
    seed
        The same seed and threads give the same plan, unless the clock cuts the run.
    initial
        A plan, a result or a result file to start from. It must be valid, and the answer is never worse.
    threads
        By default, one for each core, up to 4.
    memory_limit
        The gigabytes for pricing's labels, tables and columns. Past it the proof is lost, but never the plan.
    disable
        The names of accelerations to switch off. None of them changes the optimum.
    display
        Whether to show live progress on standard error.

    Raises
    ------
    InputError
        If a setting or the initial plan is wrong.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"instance must be an Instance, not {shown(instance)}; bnp.read makes one from a file")
    solvers: Solvers = import_module(model_for(instance).solvers).SOLVERS
    name = solvers.choose(instance) if method is None else values.choice("method", method, solvers.methods)
    seconds = math.inf if time_limit in (None, math.inf) else values.number("time_limit", time_limit)
    workers = _thread_count(threads)
    memory = int(values.positive("memory_limit", memory_limit) * 2**30)
    gap, seed = values.number("gap", gap, most=1.0), values.whole("seed", seed)
    names = [disable] if isinstance(disable, str) else disable
    disabled = frozenset(values.choice("acceleration", each, solvers.accelerations) for each in names)
    start = None if initial is None else _checked_start(instance, initial)

    reachable = solvers.defaults if method is None else (name,)
    modules = dict.fromkeys(module for each in reachable for module in solvers.methods[each].kernels)
    ensure_compiled(list(modules), _announce_compiling, workers)
    run = Run(Budget(seconds, workers, memory), seed, gap, disabled)
    outcome = _supervise(lambda: solvers.methods[name].solve(instance, run, start), run, display)
    return _result(instance, name, run, outcome, start)


def _thread_count(threads: int | None) -> int:
    if threads is not None:
        return min(values.whole("threads", threads, least=1), _MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _DEFAULT_THREADS)


def _announce_compiling() -> None:
    logging.getLogger("bnp").info("compiling the solver; this happens once, and does not count against the time limit")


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


def _supervise(work: Callable[[], Outcome], run: Run, display: bool) -> Outcome:
    """Do the work on another thread, since Python hears Ctrl-C only between the main thread's own statements."""
    with run.budget.running(), ThreadPoolExecutor(1) as worker, progress_line(run, display) as redraw:
        try:
            job = worker.submit(work)
            while not job.done():
                try:
                    redraw()
                    wait([job], timeout=0.1)
                except KeyboardInterrupt:
                    run.budget.stop("interrupt")
        except BaseException:
            run.budget.stop("interrupt")
            raise
        return job.result()


def _result(instance: Instance, method: str, run: Run, outcome: Outcome, start: Plan | None) -> Result:
    check = model_for(instance).check
    plan, report = outcome.plan, Report()
    if plan is not None:
        report = check(instance, plan)
        if not report.valid:
            raise RuntimeError(f"bnp made a plan that is not valid, which is a bug: {report.violations[0]}")
    if start is not None and (plan is None or check(instance, start).objective < report.objective):
        plan, report = start, check(instance, start)
    status: Status = "infeasible" if run.bound == math.inf else "unknown"
    bound = max(run.bound, 0.0) if math.isfinite(run.bound) else None
    if plan is not None:
        bound = None if bound is None else min(bound, report.objective)
        status = "optimal" if bound is not None and bound >= report.objective * (1 - OPTIMAL_GAP) else "feasible"
    return Result(
        instance=instance,
        method=method,
        status=status,
        objective=None if plan is None else report.objective,
        bound=bound,
        seconds=run.budget.elapsed,
        plan=plan,
        costs=report.costs,
        stopped_by=None if status in ("optimal", "infeasible") else run.budget.reason or run.obstacle,
        reasons=tuple(outcome.reasons) if status == "infeasible" else (),
        stats=run.statistics,
    )
