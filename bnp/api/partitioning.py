"""Set partitioning, as a `Master` whose rows are all items."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from bnp.api.master import Declared, Master
from bnp.api.master_guards import ColumnCheck
from bnp.api.master_result import MasterResult
from bnp.engine.columns import Column
from bnp.engine.problem import Problem
from bnp.engine.protocol import Brancher, Pricer, Row, Separator
from bnp.engine.run import Round
from bnp.instances import values
from bnp.instances.errors import InputError, located, shown

Partition = MasterResult


class _Partitioning(Master):
    def __init__(self, item_count: int, whole_costs: bool, subproblem: Declared) -> None:
        super().__init__(whole_costs=whole_costs)
        self.items(item_count)
        # Here it may have no pricer, or a range that nothing meets.
        self._subproblems.append(subproblem)

    @property
    def _check(self) -> Callable[[Any], Column]:
        count = len(self._sides)
        general = ColumnCheck(count, frozenset(), self._whole_costs)

        def check(given: Any) -> Column:
            column = general(given)
            values.number("cost", column.cost)
            if not column.items or len(set(column.items)) < len(column.items) or set(column.amounts) - {1}:
                raise InputError(
                    f"its items must be one or more of 0 to {count - 1}, once each, but are {shown(column.items)}"
                )
            return column

        return check

    def _frame(self) -> Problem:
        return replace(super()._frame(), has_negative_costs=False)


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
    item_count
        The number of items.
    pricers
        From cheap to exact. A column's cost must not be negative, and it covers at least one item and none twice.
    columns
        What the master starts with. Without them, it starts from Farkas pricing.
    fewest, most
        The range of the number of columns in a solution.
    rows
        Further constraints on the columns in a solution.
    brancher
        It is asked first. Then pairs of items are put together or apart, which is complete unless `rows` depend on
        more than a column's set of items.
    separators
        They find cuts, which reach the pricers like `rows`.
    whole_costs
        Whether every column's cost is a whole number, so that bounds may be rounded up.
    time_limit, gap, disable, on_round, display
        As in `solve`.
    """
    count = values.whole("item_count", item_count, least=1)
    upper = count if most is None else min(count, values.whole("most", most))
    listed, first = values.listed("pricers", pricers), values.listed("columns", columns)
    master = _Partitioning(count, whole_costs, Declared(listed, values.whole("fewest", fewest), upper, first))
    for position, row in enumerate(values.listed("rows", rows)):
        with located(f"rows[{position}]"):
            master.constraint(row)
    return master.solve(
        separators=separators,
        brancher=brancher,
        time_limit=time_limit,
        gap=gap,
        disable=disable,
        on_round=on_round,
        display=display,
    )
