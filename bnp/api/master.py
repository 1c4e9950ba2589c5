"""Branch-and-price on a master of the user's own."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bnp.api.custom import guarded
from bnp.api.master_guards import ColumnCheck, GuardedBrancher, GuardedSeparator, MasterPricer, checked_row, sides
from bnp.api.master_result import MasterResult, MasterStatus
from bnp.api.paths.pricer import PathPricer
from bnp.api.running import start_run, supervise
from bnp.engine import root_lp
from bnp.engine.branching import FirstBrancher, PairBrancher, ShareBrancher, VariableBrancher
from bnp.engine.columns import Column
from bnp.engine.problem import Problem, Sides, Subproblem, Variable
from bnp.engine.protocol import Brancher, Pricer, Row, Separator
from bnp.engine.run import ACCELERATIONS, Round, Run
from bnp.engine.tree import solve_problem
from bnp.instances import values
from bnp.instances.errors import InputError, located, shown

# A user's master passes on this many columns, and so many more for each row. Few keep its LPs quick.
_KEPT, _KEPT_PER_ROW = 50, 2


@dataclass(frozen=True)
class Declared:
    """A subproblem as the user gave it."""

    pricers: Sequence[Any]
    lower: int
    upper: float
    columns: Sequence[Any]

    @property
    def built_in(self) -> PathPricer | None:
        """One of our pricers, which brings its own cuts, branching and enumeration."""
        return self.pricers[0] if len(self.pricers) == 1 and isinstance(self.pricers[0], PathPricer) else None


class Master:
    """Minimise the cost of whole uses of columns, which pricers generate as they are needed.

    Rows are numbered from 0 in the order that they are made. A column names those that it covers by their numbers,
    and a pricer finds their duals in `request.duals.items`.

    Parameters
    ----------
    whole_costs
        Whether every column's cost is a whole number, so that bounds may be rounded up. Each column is checked.
    """

    def __init__(self, *, whole_costs: bool = False) -> None:
        self._whole_costs = values.flag("whole_costs", whole_costs)
        self._sides: list[tuple[float, float, bool]] = []
        self._constraints: list[Row] = []
        self._variables: list[Variable] = []
        self._subproblems: list[Declared] = []

    def row(self, lower: float | None = None, upper: float | None = None) -> int:
        """Add a row from `lower` to `upper`, and return its number. Give one side for `>=` or `<=`, and both for `=`.

        Columns may have any coefficients in it.
        """
        least, most = sides(lower, upper)
        if (least, most) == (-math.inf, math.inf):
            raise InputError("a row needs lower, upper or both")
        self._sides.append((least, most, False))
        return len(self._sides) - 1

    def items(self, count: int) -> range:
        """Add `count` rows that exactly one column must cover, each with coefficient 1, and return their numbers.

        The engine can branch on such rows: on the subproblem that covers an item, and on pairs of items.
        """
        first = len(self._sides)
        self._sides += [(1.0, 1.0, True)] * values.whole("count", count, most=10**7)
        return range(first, len(self._sides))

    def constraint(self, row: Row) -> None:
        """Add `row`, a `bnp.Row` that works out each column's coefficient. Its dual is in `request.duals.rows`."""
        self._constraints.append(checked_row(row))

    def variable(
        self,
        cost: float = 0.0,
        rows: Mapping[int, float] | Sequence[int] = (),
        *,
        lower: float | None = 0.0,
        upper: float | None = None,
        whole: bool = False,
        detail: Any = None,
    ) -> int:
        """Add a plain variable, which no pricer generates, and return its position in `result.variables`.

        Parameters
        ----------
        cost, rows, detail
            As the `cost`, `items` and `detail` of a `Column`.
        lower, upper
            Its range. None is no limit.
        whole
            Whether it must be a whole number.
        """
        least, most = sides(lower, upper)
        column, whole = self._check(Column(cost, rows, detail)), values.flag("whole", whole)
        is_in_item = any(self._sides[row][2] for row in column.items)
        if is_in_item and (not whole or least < 0):
            raise InputError("a variable that covers an item must have whole=True, and a lower limit of at least 0")
        if self._whole_costs and column.cost and not whole:
            raise InputError("with whole_costs, a variable that has a cost must have whole=True")
        if whole:
            least, most = float(np.ceil(least)), float(np.floor(min(most, 1.0) if is_in_item else most))
        self._variables.append(Variable(column, least, most, whole))
        return len(self._variables) - 1

    def subproblem(
        self,
        pricers: Pricer | Sequence[Pricer],
        *,
        lower: int = 0,
        upper: int | None = None,
        columns: Sequence[Column] = (),
    ) -> int:
        """Add a kind of column, and return its number, which its columns have as their `subproblem`.

        Parameters
        ----------
        pricers
            One, or a list from cheap to exact. A bound from any of them must hold for the columns of all.
        lower, upper
            How many of its columns a solution has. Without `upper`, there is no bound until pricing has converged.
        columns
            What the master starts with. Without them, it starts from Farkas pricing.
        """
        listed = list(pricers) if isinstance(pricers, list | tuple) else [pricers]
        most = math.inf if upper in (None, math.inf) else values.whole("upper", upper)
        declared = Declared(listed, values.whole("lower", lower), most, list(values.listed("columns", columns)))
        sides(declared.lower, declared.upper)
        if not listed:
            raise InputError("a subproblem needs a pricer")
        if not declared.built_in:
            guarded(listed, self._check)
        self._subproblems.append(declared)
        return len(self._subproblems) - 1

    def solve(
        self,
        *,
        separators: Sequence[Separator] = (),
        brancher: Brancher | None = None,
        time_limit: float | None = None,
        gap: float = 0.0,
        disable: Iterable[str] = (),
        on_round: Callable[[Round], object] | None = None,
        threads: int | None = None,
        memory_limit: float = 2.0,
        display: bool = False,
    ) -> MasterResult:
        """Find the best whole solution, and prove it if the limits allow. Ctrl-C returns what there is.

        Parameters
        ----------
        separators
            They find cuts, whose duals reach the pricers in `request.duals.rows`.
        brancher
            It is asked ahead of the engine's own rules.
        time_limit, gap, disable, on_round, threads, memory_limit, display
            As in `bnp.solve`. Only our own pricers use threads and memory.
        """
        cuts = [GuardedSeparator(_having("separate", each)) for each in values.listed("separators", separators)]
        splits = [] if brancher is None else [GuardedBrancher(_having("splits", brancher))]
        limits: dict[str, Any] = {"time_limit": time_limit, "threads": threads, "memory_limit": memory_limit}
        run = start_run(solve_problem, self._accelerations, gap=gap, disable=disable, on_round=on_round, **limits)
        run.grain = float(self._whole_costs)
        problem = self._problem(run, cuts, splits)
        supervise(lambda: solve_problem(problem, run), run, display)
        return _result(problem, run, is_whole=True)

    def solve_lp(
        self,
        *,
        time_limit: float | None = None,
        disable: Iterable[str] = (),
        on_round: Callable[[Round], object] | None = None,
        threads: int | None = None,
        memory_limit: float = 2.0,
        display: bool = False,
    ) -> MasterResult:
        """Solve the LP relaxation alone, with no cut and no branch. The result speaks of the LP, and has its duals.

        Parameters
        ----------
        time_limit, disable, on_round, threads, memory_limit, display
            As in `bnp.solve`.
        """
        limits: dict[str, Any] = {"time_limit": time_limit, "threads": threads, "memory_limit": memory_limit}
        run = start_run(solve_problem, self._accelerations, gap=0.0, disable=disable, on_round=on_round, **limits)
        problem = self._problem(run, (), ())
        prices = supervise(lambda: root_lp.solve_lp(problem, run), run, display)
        result = _result(problem, run, is_whole=False)
        if prices is None:
            return result
        return replace(result, duals=prices.by_subproblem[0], count_duals=tuple(prices.counts[:-1].tolist()))

    @property
    def _accelerations(self) -> tuple[str, ...]:
        return *ACCELERATIONS, *(PathPricer.accelerations if any(each.built_in for each in self._subproblems) else ())

    @property
    def _check(self) -> Callable[[Any], Column]:
        items = frozenset(row for row, (*_, is_item) in enumerate(self._sides) if is_item)
        return ColumnCheck(len(self._sides), items, self._whole_costs)

    def _first_columns(self, number: int) -> list[Column]:
        columns, check = [], self._check
        for position, given in enumerate(self._subproblems[number].columns):
            with located(f"columns[{position}]"):
                columns.append(check(given).of_subproblem(number))
        return columns

    def _frame(self) -> Problem:
        """All but the subproblems."""
        lower, upper, is_item = np.array(self._sides, dtype=np.float64).reshape(-1, 3).T.copy()
        count, has_ours = len(self._subproblems), any(each.built_in for each in self._subproblems)
        return Problem(
            item_count=len(self._sides),
            fewest=0,
            most=math.inf,
            subproblems=(),
            plain=[replace(each, column=each.column.of_subproblem(count)) for each in self._variables],
            sides=Sides(lower, upper, is_item > 0),
            has_negative_costs=True,
            sizes=np.zeros((0, len(self._sides))),
            rows=tuple(self._constraints),
            magnitude=0.0,
            splits_count=has_ours,
            dives_with_pricing=True,
            smoothing=None,
            recalls_columns=not has_ours,
            kept_columns=None if has_ours else _KEPT + _KEPT_PER_ROW * len(self._sides),
        )

    def _problem(self, run: Run, cuts: Sequence[Separator], splits: Sequence[Brancher]) -> Problem:
        frame, check = replace(self._frame(), reads_details=bool(cuts or splits)), self._check
        branchers = [*splits, VariableBrancher()]
        subproblems, columns = [], []
        for number, declared in enumerate(self._subproblems):
            first = self._first_columns(number)
            guards = () if declared.built_in else guarded(declared.pricers, check)
            subproblems.append(
                Subproblem([MasterPricer(each, first) for each in guards], declared.lower, declared.upper)
            )
            columns += first
        is_item = frame.item_sides.is_item
        branchers += [ShareBrancher(len(subproblems), is_item), PairBrancher(np.flatnonzero(is_item).tolist())]
        brancher = FirstBrancher(branchers)
        problem = replace(frame, subproblems=subproblems, columns=columns, separators=cuts, brancher=brancher)
        ours = {number: each.built_in for number, each in enumerate(self._subproblems) if each.built_in}
        return PathPricer.fill_in(problem, ours, run) if ours else problem


def _having(method: str, thing: Any) -> Any:
    if isinstance(thing, type) or not callable(getattr(thing, method, None)):
        raise InputError(f"expected an object with a method {method}, not {shown(thing)}")
    return thing


def _result(problem: Problem, run: Run, is_whole: bool) -> MasterResult:
    objective, bound = run.standing
    if bound is not None and objective is not None:
        bound = min(bound, objective)
    if bound is not None and not problem.has_negative_costs:
        bound = max(bound, 0.0)
    status: MasterStatus
    if run.is_unbounded:
        status, bound = "unbounded", None
    elif objective is None:
        status = "infeasible" if run.proven else "unknown"
    else:
        # Whole costs are counted to the unit, as far as the search can tell units apart.
        status = "optimal" if (run.bound >= run.cutoff if run.grain else run.proven) else "feasible"
    uses = list(zip(run.best or (), run.values, strict=True))
    generated = [(column, value) for column, value in uses if column.subproblem < len(problem.subproblems)]
    # Two plain variables may be equal, and are told apart as objects.
    plain = {id(column): value for column, value in uses}
    return MasterResult(
        status=status,
        objective=objective,
        bound=bound,
        seconds=run.budget.elapsed,
        columns=None if run.best is None else tuple(column for column, _ in generated),
        values=tuple(round(value) if is_whole else value for _, value in generated),
        variables=() if run.best is None else tuple(plain.get(id(each.column), 0.0) for each in problem.plain),
        stopped_by=run.stopped_by if status in ("feasible", "unknown") else None,
        stats=run.statistics,
    )
