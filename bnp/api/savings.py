"""What the drones save: the same orders are planned for trucks alone, within the same time limit."""

import math
from collections.abc import Callable
from dataclasses import replace

from bnp.api.result import Result
from bnp.engine.run import Run
from bnp.instances.instance import Instance

_SHARE_OF_LIMIT = 1 / 3
_SECONDS_WITHOUT_LIMIT = 60.0


def without_drones(instance: Instance) -> Instance:
    """Stations stay, since a truck's fastest way may lead through one. Each plan of it is a plan of `instance`."""
    trucks = [replace(kind, drones=None) for kind in instance.trucks]
    return replace(instance, drone=None, drones=(), trucks=trucks, no_fly=(), wind=None)


def solve_ahead(solve: Callable[[Run], Result], run: Run, ends_by_itself: bool) -> Result:
    """Trucks alone go first, so that the time which they do not need is left for the plan that is wanted."""
    seconds = _SHARE_OF_LIMIT * run.budget.remaining
    if seconds == math.inf and not ends_by_itself:
        seconds = _SECONDS_WITHOUT_LIMIT
    with run.budget.slice(seconds) as budget:
        return solve(Run(budget, run.seed, run.gap, run.disabled))


def compared(result: Result, alone: Result) -> Result:
    """A plan that flies no drone is one for trucks alone too, so it may not count as a saving."""
    is_flown = any(visit.drone is not None for visit in result.schedule())
    if (
        result.objective is not None
        and not is_flown
        and (alone.objective is None or result.objective < alone.objective)
    ):
        # A bound on all plans holds for those of trucks alone.
        own = ("status", "objective", "bound", "plan", "costs", "stopped_by", "skipped")
        alone = replace(alone, **{name: getattr(result, name) for name in own})
    return replace(result, trucks_alone=alone)
