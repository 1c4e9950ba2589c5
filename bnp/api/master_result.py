"""What the solve of a user's own master returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from bnp import __version__
from bnp.api.result import relative_gap
from bnp.engine.statistics import Statistics
from bnp.instances.errors import printable, shown
from bnp.instances.formats import native

if TYPE_CHECKING:
    from bnp.engine.columns import Column
    from bnp.engine.protocol import Duals

MasterStatus = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]
_MOST_SHOWN = 40


@dataclass(frozen=True, kw_only=True)
class MasterResult:
    """A checked solution, if one was found, and what is proven about it.

    Attributes
    ----------
    status
        As in `Result`, or "unbounded": there are solutions, and none is the cheapest. One of them is given.
    objective, bound, seconds, stats
        As in `Result`.
    columns, values
        The generated columns in the solution, and how often it uses each. `columns` is None if there is no solution.
    variables
        The value of each plain variable, by the number that `Master.variable` gave it.
    duals, count_duals
        From `Master.solve_lp` alone: the duals of the rows, and that of each subproblem's count.
    stopped_by
        As in `Result`, or "unfinished branching": columns are fractional, and no rule was left to branch by.
    """

    status: MasterStatus
    objective: float | None
    bound: float | None
    seconds: float
    columns: "tuple[Column, ...] | None" = field(repr=False)
    stopped_by: str | None
    stats: Statistics = field(repr=False)
    values: tuple[float, ...] = field(default=(), repr=False)
    variables: tuple[float, ...] = field(default=(), repr=False)
    duals: "Duals | None" = field(default=None, repr=False)
    count_duals: tuple[float, ...] = field(default=(), repr=False)

    @property
    def gap(self) -> float | None:
        """(objective - bound) / objective, or None if either is unknown."""
        return relative_gap(self.objective, self.bound)

    def to_dict(self) -> dict[str, Any]:
        """The content of a result file. A detail or a name that JSON cannot hold is given as its `repr`."""
        columns = [
            {"value": value, "subproblem": column.subproblem, "cost": column.cost, "rows": _plain(_rows_of(column))}
            | {"variables": _plain(list((column.variables or {}).items())), "detail": _plain(column.detail)}
            for column, value in self._uses()
        ]
        duals = None
        if self.duals:
            constraints = _plain(list(self.duals.rows.items()))
            duals = {"rows": self.duals.items.tolist(), "counts": list(self.count_duals), "constraints": constraints}
        return {
            "format": native.FORMAT,
            "problem": "master",
            **{name: getattr(self, name) for name in ("status", "objective", "bound", "gap", "seconds", "stopped_by")},
            "columns": None if self.columns is None else columns,
            "variables": list(self.variables),
            "duals": duals,
            "stats": asdict(self.stats),
            "version": __version__,
        }

    def summary(self) -> str:
        """The status, the cost, the columns in use and the statistics, as text."""
        return "\n".join(printable(f"{label:<11}{text}") for label, text in self._lines())

    def _uses(self) -> list[tuple["Column", float]]:
        columns = self.columns or ()
        return list(zip(columns, self.values or [1] * len(columns), strict=True))

    def _lines(self) -> Iterator[tuple[str, str]]:
        yield "status", self.status + (f" ({self.stopped_by})" if self.stopped_by else "")
        if self.objective is not None:
            yield "objective", f"{self.objective:.9g}"
        if self.bound is not None:
            yield "bound", f"{self.bound:.9g}" + ("" if self.gap is None else f" (gap {self.gap:.2%})")
        uses = [(f"{value:.9g} x ", _described(column)) for column, value in self._uses()]
        uses += [("variable", f"{number} = {value:.9g}") for number, value in enumerate(self.variables) if value]
        yield from uses[:_MOST_SHOWN]
        if len(uses) > _MOST_SHOWN:
            yield "", f"and {len(uses) - _MOST_SHOWN} more"
        stats = self.stats
        root = "none" if stats.root_bound is None else f"{stats.root_bound:.9g}"
        yield "time", f"{self.seconds:.2f} s (pricing {stats.pricing_seconds:.2f} s in {stats.pricing_rounds} rounds)"
        yield "search", f"root bound {root}, nodes {stats.nodes}, columns {stats.columns}, cuts {stats.cuts}"


def _rows_of(column: "Column") -> dict[int, float]:
    rows: dict[int, float] = {}
    for row, amount in zip(column.items, column.amounts or [1] * len(column.items), strict=True):
        rows[row] = rows.get(row, 0) + amount
    return rows


def _described(column: "Column") -> str:
    rows = " ".join(f"{row}" if amount == 1 else f"{row}:{amount:.9g}" for row, amount in _rows_of(column).items())
    detail = "" if column.detail is None else f", {shown(column.detail)}"
    return f"subproblem {column.subproblem}, cost {column.cost:.9g}, rows {rows or 'none'}{detail}"


def _plain(thing: object) -> Any:
    """The nearest that JSON can hold."""
    if isinstance(thing, np.ndarray | np.generic):
        thing = thing.tolist()
    if isinstance(thing, Mapping):
        return {str(name): _plain(value) for name, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [_plain(each) for each in thing]
    is_plain = thing is None or isinstance(thing, str | int) or (isinstance(thing, float) and math.isfinite(thing))
    return thing if is_plain else repr(thing)
