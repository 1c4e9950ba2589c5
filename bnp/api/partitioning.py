"""The engine on a problem of the user's own."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bnp.api.custom import guarded
from bnp.api.result import Status, relative_gap
from bnp.api.running import start_run, supervise, verdict
from bnp.engine.branching import PairBrancher
from bnp.engine.columns import Column
from bnp.engine.protocol import Brancher, Pricer, Problem, Row, Separator, Subproblem
from bnp.engine.run import TREE_ACCELERATIONS, Round
from bnp.engine.statistics import Statistics
from bnp.engine.tree import solve_problem
from bnp.instances import values
from bnp.instances.errors import InputError, located, shown


@dataclass(frozen=True, kw_only=True)
class Partition:
    """What `solve_partition` found. `columns` are the best solution, or None. The rest is as in `Result`."""

    status: Status
    objective: float | None
    bound: float | None
    seconds: float
    columns: tuple[Column, ...] | None = field(repr=False)
    stopped_by: str | None
    stats: Statistics = field(repr=False)

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


def solve_partition(
    item_count: int,
    pricers: Sequence[Pricer],
    *,
    columns: Sequence[Column] = (),
    fewest: int = 0,
    most: int | None = None,
    rows: Sequence[Row] = (),
    brancher: Brancher | None = None,
    separators: Sequence[Separator] = (),
    whole_costs: bool = False,
    time_limit: float | None = None,
    gap: float = 0.0,
    disable: Iterable[str] = (),
    on_round: Callable[[Round], object] | None = None,
    display: bool = False,
) -> Partition:
    """Cover each of the items 0 to `item_count` - 1 exactly once by columns of least total cost, by branch-and-price.

    Parameters
    ----------
    pricers
        From cheap to exact. A column's cost must not be negative, and it covers at least one item and none twice.
    columns
        What the master starts with. Without them, it starts from Farkas pricing.
    fewest, most
        The range of the number of columns in a solution.
    rows
        Further constraints on the columns in a solution.
    brancher
        By default, pairs of items are put together or apart. That is complete unless `rows` depend on more than a
        column's set of items.
    separators
        They find cuts, which reach the pricers like `rows`.
    whole_costs
        Whether every column's cost is a whole number, so that bounds may be rounded up.
    time_limit, gap, disable, on_round, display
        As in `solve`.
    """
    count = values.whole("item_count", item_count, least=1)
    checked = partial(_checked_column, count, values.flag("whole_costs", whole_costs))
    first = []
    for position, column in enumerate(values.listed("columns", columns)):
        with located(f"columns[{position}]"):
            first.append(checked(column))
    for position, row in enumerate(values.listed("rows", rows)):
        if not isinstance(row, Row) or not row.lower <= row.upper or (row.lower, row.upper) == (-math.inf, math.inf):
            raise InputError(f"rows[{position}] must be a bnp.Row with a lower or an upper side, not {shown(row)}")
    problem = Problem(
        item_count=count,
        fewest=values.whole("fewest", fewest),
        most=count if most is None else min(count, values.whole("most", most)),
        subproblems=[Subproblem(guarded(pricers, checked))],
        brancher=brancher or PairBrancher(),
        sizes=np.zeros((0, count)),
        rows=tuple(rows),
        separators=tuple(separators),
        magnitude=max((column.cost for column in first), default=1.0),
        columns=first,
        splits_count=False,
    )
    run = start_run(
        solve_problem, TREE_ACCELERATIONS, time_limit=time_limit, gap=gap, disable=disable, on_round=on_round
    )
    run.grain = float(whole_costs)
    supervise(lambda: solve_problem(problem, run), run, display)
    run.obstacle = "unfinished pricing"
    objective = None if run.best is None else run.objective
    status, bound, stopped_by = verdict(run, objective)
    return Partition(
        status=status,
        objective=objective,
        bound=bound,
        seconds=run.budget.elapsed,
        columns=None if run.best is None else tuple(run.best),
        stopped_by=stopped_by,
        stats=run.statistics,
    )


def _checked_column(item_count: int, whole_costs: bool, given: Any) -> Column:
    if not isinstance(given, Column) or not isinstance(given.items, Iterable):
        raise InputError(f"expected a bnp.Column with a cost and items, not {shown(given)}")
    cost = (values.whole if whole_costs else values.number)("cost", given.cost)
    items = tuple(values.whole("an item", item) for item in given.items)
    if not items or len(set(items)) < len(items) or max(items) >= item_count:
        raise InputError(f"its items must be one or more of 0 to {item_count - 1}, once each, but are {shown(items)}")
    return Column(float(cost), items, given.detail)
