import math
import random
from dataclasses import dataclass
from itertools import combinations

import pytest

import bnp

ITEMS = 6


class Listed:
    def __init__(self, columns):
        self.columns = columns

    def price(self, request):
        best = min(self.columns, key=request.reduced_cost)
        return bnp.Response([best], min(0.0, request.reduced_cost(best)))


@dataclass(frozen=True)
class RedCount(bnp.Row):
    lower: float
    upper: float

    def coefficient(self, column):
        return column.detail == "red"


@dataclass(frozen=True)
class Paint(bnp.Decision):
    item: int
    colour: str

    def allows(self, column):
        return self.item not in column.items or column.detail == self.colour


class ColoursThenPairs:
    def splits(self, solution):
        for item in range(ITEMS):
            if len({column.detail for column in solution.columns if item in column.items}) > 1:
                return [(Paint(item, "red"), Paint(item, "blue"))]
        return bnp.PairBrancher().splits(solution)


def painted_sets(seed):
    chance = random.Random(seed)
    sets = (members for size in (1, 2, 3) for members in combinations(range(ITEMS), size))
    return [
        bnp.Column(chance.randint(5, 9), each, colour)
        for each in sets
        for colour in ("red", "blue")
        if chance.random() < 0.5
    ]


def cheapest(columns, left, reds, row):
    if not left:
        return 0 if row.lower <= reds <= row.upper else math.inf
    fitting = (column for column in columns if min(left) in column.items and left.issuperset(column.items))
    rests = (c.cost + cheapest(columns, left - set(c.items), reds + (c.detail == "red"), row) for c in fitting)
    return min(rests, default=math.inf)


@pytest.mark.parametrize("row", [RedCount(2, 2), RedCount(3, math.inf), RedCount(-math.inf, 0), RedCount(7, 9)])
@pytest.mark.parametrize("seed", range(6))
def test_own_rows_and_branching_agree_with_brute_force(seed, row):
    columns = painted_sets(seed)
    result = bnp.solve_partition(ITEMS, [Listed(columns)], rows=[row], brancher=ColoursThenPairs())
    best = cheapest(columns, set(range(ITEMS)), 0, row)
    assert (result.status, result.objective) == (("optimal", best) if best < math.inf else ("infeasible", None))


@dataclass(frozen=True)
class Uses(bnp.Row):
    column: bnp.Column
    lower: float
    upper: float

    def coefficient(self, column):
        return (column.items, column.detail) == (self.column.items, self.column.detail)


class OnOneColumn:
    """Its subtrees branch on equal rows."""

    def splits(self, solution):
        pairs = zip(solution.columns, solution.values, strict=True)
        split = sorted((column for column, value in pairs if 1e-6 < value < 1 - 1e-6), key=lambda column: column.items)
        return [(Uses(column, 1, math.inf), Uses(column, -math.inf, 0)) for column in split[:1]]


def test_nodes_may_branch_on_equal_rows():
    # Two odd cycles, whose pairs cost less than single items: the optimum has one single item in each.
    pairs = [(first + k, first + (k + 1) % 5) for first in (0, 5) for k in range(5)]
    columns = [bnp.Column(2, tuple(sorted(pair))) for pair in pairs] + [bnp.Column(3, (item,)) for item in range(10)]
    disable = ["diving", "restricted-master"]
    result = bnp.solve_partition(10, [Listed(columns)], brancher=OnOneColumn(), disable=disable)
    assert (result.status, result.objective) == ("optimal", 14)
    assert result.stats.nodes > 5


@pytest.mark.parametrize(
    "column", [bnp.Column(-1, (0,)), bnp.Column(1, (ITEMS,)), bnp.Column(1, ()), bnp.Column(0.5, (0,))]
)
def test_an_illegal_column_is_named(column):
    with pytest.raises(bnp.InputError, match=r"columns\[0\]: "):
        bnp.solve_partition(ITEMS, [], columns=[column], whole_costs=True)


def test_many_idle_rows_do_not_make_the_root_start_again_without_end():
    pairs = [bnp.Column(1, pair) for pair in combinations(range(3), 2)]
    rows = [RedCount(-math.inf, upper) for upper in range(1, 200)]
    columns = [*pairs, *(bnp.Column(1, (item,)) for item in range(3))]
    result = bnp.solve_partition(3, [Listed(columns)], rows=rows, on_round=lambda seen: seen.number > 200)
    assert (result.status, result.objective) == ("optimal", 2)
