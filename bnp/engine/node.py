"""A node of the tree: what branching has decided there, and what its LP starts from."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Batch, Column, identity
from bnp.engine.prices import Prices
from bnp.engine.problem import Problem
from bnp.engine.protocol import Decision, Row
from bnp.engine.sums import CountRow
from bnp.kernels.jit import Flags

# A column's subproblem, and its identity there. That of a plain variable is its position.
Key = tuple[int, Hashable]


class Limit(NamedTuple):
    """A range for the use of one column."""

    key: Key
    lower: float = -math.inf
    upper: float = math.inf


Choice = Row | Decision | Limit


def key_of(column: Column, problem: Problem) -> Key:
    return column.subproblem, identity(column, problem.reads_details or bool(problem.rows))


def counts_of(problem: Problem) -> tuple[CountRow, ...]:
    """A row for each subproblem, and last one for all of them."""
    counts = [CountRow(range(k, k + 1), each.fewest, each.most) for k, each in enumerate(problem.subproblems)]
    fewest, most = sum(row.lower for row in counts), sum(row.upper for row in counts)
    total = CountRow(range(len(counts)), max(problem.fewest, fewest), min(problem.most, most))
    return (total, total) if len(counts) == 1 else (*counts, total)


@dataclass(frozen=True)
class Excluded(Decision):
    """Columns of one subproblem that the master holds under an upper limit, so that pricing need not count them."""

    problem: Problem
    identities: frozenset[Hashable]

    def allows(self, column: Column) -> bool:
        return key_of(column, self.problem)[1] not in self.identities


@dataclass(frozen=True)
class Basis:
    """The states of the columns, of the rows of items and counts, and of the other rows."""

    columns: list[int]
    first_rows: list[int]
    rows: Mapping[Row, int]


@dataclass(frozen=True)
class WarmStart:
    columns: Mapping[Key, Column]
    cuts: Sequence[Row]
    magnitude: float
    basis: Basis | None = None


@dataclass(frozen=True)
class Node:
    """
    Attributes
    ----------
    counts
        As from `counts_of`.
    limits
        Of every plain variable, and of the generated columns that have been branched on.
    fixings
        By subproblem, the columns that no better solution has.
    fixed_gap
        The gap when columns were last fixed.
    archive
        The columns that any node has generated, the latest last. All nodes of a tree share it, if it keeps one.
    is_costless
        Whether any solution will do, as when the LP is unbounded.
    """

    counts: tuple[CountRow, ...]
    limits: Mapping[Key, Limit]
    start: WarmStart
    bound: float = -math.inf
    rows: tuple[Row, ...] = ()
    decisions: tuple[Decision, ...] = ()
    fixings: Mapping[int, Decision] = field(default_factory=dict)
    fixed_gap: float = math.inf
    centre: Prices | None = None
    depth: int = 0
    archive: dict[Key, Column] | None = None
    is_costless: bool = False

    @classmethod
    def root(cls, problem: Problem) -> "Node":
        plain = len(problem.subproblems)
        limits = [Limit((plain, k), each.lower, each.upper) for k, each in enumerate(problem.plain)]
        columns = {key_of(column, problem): column for column in problem.columns if column.subproblem < plain}
        start, centre = WarmStart(columns, problem.cuts, problem.magnitude), problem.centre
        return cls(
            counts_of(problem),
            {each.key: each for each in limits},
            start,
            centre=Prices.of(centre, plain) if centre else None,
            archive={} if problem.recalls_columns else None,
        )

    def with_choice(self, choice: Choice) -> "Node":
        if isinstance(choice, Limit):
            known = self.limits.get(choice.key, Limit(choice.key, 0.0))
            limit = Limit(choice.key, max(known.lower, choice.lower), min(known.upper, choice.upper))
            return replace(self, limits={**self.limits, choice.key: limit})
        if isinstance(choice, CountRow):
            counts = (
                CountRow(row.among, max(row.lower, choice.lower), min(row.upper, choice.upper))
                if row.among == choice.among
                else row
                for row in self.counts
            )
            return replace(self, counts=tuple(counts))
        if isinstance(choice, Row):
            return replace(self, rows=(*self.rows, choice))
        return replace(self, decisions=(*self.decisions, choice))

    def decisions_for(self, subproblem: int) -> tuple[Decision, ...]:
        return (*self.decisions, self.fixings[subproblem]) if subproblem in self.fixings else self.decisions

    def allowed(self, batch: Batch) -> Flags:
        allowed = np.ones(len(batch), dtype=np.bool_)
        for decision in self.decisions:
            allowed &= decision.allowed(batch)
        for subproblem, decision in self.fixings.items():
            allowed[batch.subproblems == subproblem] &= decision.allowed(batch.only(subproblem))
        return allowed
