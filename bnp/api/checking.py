"""Checking a plan against an instance's rules."""

import math
import os
from dataclasses import replace

from bnp.api.result import Result
from bnp.instances.errors import InputError, shown
from bnp.instances.files import StrPath
from bnp.instances.formats import read_plan
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan
from bnp.models import model_for
from bnp.models.shared.model import Report

PlanSource = Plan | Result | StrPath


def check(instance: Instance, plan: PlanSource) -> Report:
    """Check a plan, and work out its cost.

    Parameters
    ----------
    instance
        Its rules and costs are the ones that count.
    plan
        A plan, a result, or the path of a result file. An objective that comes with the plan is checked too.

    Returns
    -------
    Report
        The plan's cost and every broken rule. The report is true only if no rule is broken.
    """
    require_instance(instance)
    routes, claimed = plan_and_objective(plan)
    if routes is None:
        return Report(("the result has no plan",))
    report = model_for(instance).check(instance, routes)
    if report.valid and claimed is not None and not math.isclose(claimed, report.objective, rel_tol=1e-6, abs_tol=1e-9):
        return replace(
            report, violations=(f"the objective is given as {claimed:.10g}, but is {report.objective:.10g}",)
        )
    return report


def require_instance(given: object) -> None:
    if not isinstance(given, Instance):
        raise InputError(f"instance must be an Instance, not {shown(given)}; bnp.read makes one from a file")


def plan_and_objective(source: PlanSource) -> tuple[Plan | None, float | None]:
    if isinstance(source, Plan):
        return source, None
    if isinstance(source, Result):
        return source.plan, source.objective
    if isinstance(source, str | os.PathLike):
        return read_plan(source)
    raise InputError(f"expected a plan, a result or the path of a result file, not {shown(source)}")
