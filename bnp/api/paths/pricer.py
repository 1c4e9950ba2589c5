"""Our labelling as the pricer of a user's subproblem."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bnp.api.paths.reading import Resource, read_graph
from bnp.api.paths.stating import Statement
from bnp.api.running import compile_kernels
from bnp.engine.columns import Batch
from bnp.engine.problem import Problem, Subproblem
from bnp.engine.protocol import Request, Response, Separator
from bnp.engine.run import Run
from bnp.instances import values
from bnp.instances.errors import InputError, located, shown
from bnp.kernels.jit import Flags, Floats2
from bnp.pricing.paths.graph import Graph
from bnp.pricing.paths.pricer import ACCELERATIONS, Labelling
from bnp.pricing.paths.search import EXACT
from bnp.pricing.paths.separation import ArcBrancher, EntrySeparator, MemorySeparator


class PathPricer:
    """A subproblem whose columns are the paths from `source` to `sink` that keep within every resource's windows.

    Give it to `Master.subproblem`. A column's `detail` is its path's vertices.

    Parameters
    ----------
    graph
        A networkx `DiGraph` or `MultiDiGraph`, or a list of arcs as pairs of vertex numbers from 0.
    source, sink
        They may be one vertex, such as a depot. A path passes neither on its way.
    cost
        An array by arc, a dict by vertex (paid on arriving there), a number, or the name of a networkx attribute. An
        attribute of a node counts on each arc into it, beside the arc's own.
    covers
        The master's rows that an arc adds to: a list by arc, a dict by vertex, or the name of an attribute. Each entry
        is a row, a list of rows, a dict of each row's coefficient, or None.
    resources
        Any number of `Resource`s.
    elementary
        Whether a path visits no vertex twice. If not, every cycle must use a resource or cover an item.
    """

    accelerations = (*ACCELERATIONS, "cheap-pricing")

    def __init__(
        self,
        graph: Any,
        source: Hashable,
        sink: Hashable,
        *,
        cost: Any = "cost",
        covers: Any = "covers",
        resources: Sequence[Resource] = (),
        elementary: bool = True,
    ) -> None:
        with located("PathPricer"):
            self._given = read_graph(graph, source, sink, cost, covers, resources)
            self._is_elementary = values.flag("elementary", elementary)
        self._alone: tuple[int, Labelling] | None = None
        compile_kernels(PathPricer)

    def price(self, request: Request) -> Response:
        """Answer `request` by one exact search, with no master behind it. The best path is the first column."""
        rows = len(request.duals.items)
        for row in request.duals.rows:
            raise InputError(f"PathPricer cannot price {shown(row)}; it takes only rows that its arcs cover")
        if self._alone is None or self._alone[0] != rows:
            statement = self._statement(np.zeros(rows, dtype=np.bool_))
            self._alone = rows, Labelling(statement.graph, request.budget.memory, lambda _: True, statement.is_strict)
        return self._alone[1].price(request, EXACT)

    def _statement(self, is_item: Flags) -> Statement:
        with located("PathPricer"):
            return Statement(self._given, is_item, self._is_elementary)

    @staticmethod
    def fill_in(problem: Problem, pricers: dict[int, "PathPricer"], run: Run) -> Problem:
        """For `Master`: give these subproblems their pricers, and the problem what cuts and branches they all allow."""
        if problem.rows or problem.reads_details:
            raise InputError(
                "a PathPricer cannot price a constraint, a separator or a brancher of your own; "
                "make a row with master.row, and let the arcs cover it"
            )
        if run.grain and any((pricer._given.costs % 1).any() for pricer in pricers.values()):
            raise InputError("PathPricer: every arc's cost must be a whole number, as whole_costs says")
        if any((pricer._given.costs < 0).any() for pricer in pricers.values()):
            # No guard sees these columns, so a solution that costs 0 need not be the best.
            problem = replace(problem, has_negative_costs=True)
        statements = {k: pricer._statement(problem.item_sides.is_item) for k, pricer in pricers.items()}
        # Other pricers could not price our cuts, which count a column's items in their order.
        takes_cuts = len(pricers) == len(problem.subproblems) and problem.is_partition
        takes_cuts &= all(statement.covers_only_items for statement in statements.values())
        is_direct = takes_cuts and all(statement.graph.has_items_throughout for statement in statements.values())
        subproblems, labellings = list(problem.subproblems), []
        for number, statement in statements.items():
            graph = statement.as_items_alone() if is_direct else statement.graph
            labellings.append(Labelling(graph, run.budget.memory // len(pricers), run.uses, statement.is_strict))
            ours: Subproblem = labellings[-1].subproblem()
            enumerator = ours.enumerator if statement.covers_only_items else None
            subproblems[number] = replace(
                subproblems[number], pricers=ours.pricers, enumerator=enumerator, fixer=ours.fixer
            )
        separators: list[Separator] = []
        if is_direct:
            sizes = _sizes([labelling.graph for labelling in labellings], problem)
            problem = replace(problem, sizes=sizes, brancher=ArcBrancher())
            separators += [EntrySeparator(sizes)] if run.uses("capacity-cuts") else []
        separators += [MemorySeparator(labellings)] if takes_cuts and run.uses("subset-row-cuts") else []
        return replace(problem, subproblems=subproblems, separators=separators, pool_sizes=(1_000_000,))


def _sizes(graphs: Sequence[Graph], problem: Problem) -> Floats2:
    """By resource, each item's least share of what a path can use. Only those that no other column overfills."""
    sizes = np.ones((min(len(graph.resources) for graph in graphs), problem.item_count + 1))
    for graph in graphs:
        for shares, resource in zip(sizes, graph.resources, strict=False):
            room = resource.upper[-1] - resource.lower[-1]
            is_limited = room > 0 and (resource.use >= 0).all()
            np.minimum.at(shares, graph.items[graph.heads], resource.use / room if is_limited else 0.0)
    others = Batch.of([*problem.columns, *(variable.column for variable in problem.plain)])
    return np.ascontiguousarray(sizes[[bool((others.totals(shares) <= 1).all()) for shares in sizes], :-1])
