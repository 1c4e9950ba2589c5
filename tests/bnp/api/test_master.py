"""The public master: against SCIP on the fully listed model, on hand-worked cases, and under users' mistakes."""

import json
import math
import os
import random
import signal
import time
from dataclasses import dataclass, replace
from itertools import product

import pytest
from pyscipopt import ExprCons, Model, quicksum

import bnp
from tests.bnp.api.test_partitioning import Listed

# It only keeps a fault from hanging the tests.
LIMIT = 60


def random_master(seed):
    """Rows, subproblems and plain variables, as the arguments of the methods that add them."""
    chance = random.Random(seed)
    row_count = chance.randint(1, 5)
    item_count = chance.choice([0, 0, chance.randint(0, row_count), row_count])
    is_whole = seed % 2 == 0

    def cost():
        return chance.randint(-4 if seed % 3 else 0, 12) + (0 if is_whole else round(chance.random(), 2))

    def coefficients():
        choices = [1, 1, 2, 3, -1, 0.5][: 4 + seed % 3]
        return {r: 1 if r < item_count else chance.choice(choices) for r in range(row_count) if chance.random() < 0.5}

    def sides():
        side = chance.randint(-1, 9)
        return chance.choice([(side, None), (None, side + 2), (side, side), (side, side + 2)])

    subproblems = [
        ([bnp.Column(cost(), coefficients(), k) for k in range(chance.randint(1, 9))], *counts)
        for counts in chance.choices([(0, None), (0, 1), (1, 1), (0, 3), (2, 5), (1, None)], k=chance.randint(1, 3))
    ]
    variables = []
    for _ in range(chance.choice([0, 1, 3])):
        rows = coefficients()
        covers_item = min(rows, default=item_count) < item_count
        lower, upper = chance.choice([(0, None), (0, 2), (1, 4), (-3, 3), (None, 2)][: 2 if covers_item else 5])
        whole = covers_item or is_whole or chance.random() < 0.5
        variables.append({"cost": cost(), "rows": rows, "lower": lower, "upper": upper, "whole": whole})
    return item_count, [sides() for _ in range(row_count - item_count)], subproblems, variables, is_whole


def by_scip(item_count, rows, subproblems, variables, _, is_relaxed=False):
    """The status and the optimum. SCIP may not tell unbounded from infeasible, so a solution is sought first."""

    def solved(has_costs, relaxes):
        model, terms = Model(), []
        model.hideOutput()
        model.setParam("limits/nodes", 5000)
        for columns, lower, upper in subproblems:
            uses = [model.addVar(vtype="C" if relaxes else "I") for _ in columns]
            model.addCons(ExprCons(quicksum(uses), lower, upper))
            terms += [
                (u, c.cost, dict(zip(c.items, c.amounts, strict=True))) for u, c in zip(uses, columns, strict=True)
            ]
        for each in variables:
            use = model.addVar(vtype="I" if each["whole"] and not relaxes else "C", lb=each["lower"], ub=each["upper"])
            terms.append((use, each["cost"], each["rows"]))
        for row, sides in enumerate([(1, 1)] * item_count + rows):
            model.addCons(ExprCons(quicksum(use * amounts.get(row, 0) for use, _, amounts in terms), *sides))
        model.setObjective(quicksum(use * cost * has_costs for use, cost, _ in terms))
        model.optimize()
        return model.getStatus(), model.getObjVal() if model.getStatus() == "optimal" else None

    if (status := solved(False, is_relaxed)[0]) != "optimal":
        return status, None
    return solved(True, is_relaxed) if solved(True, True)[0] == "optimal" else ("unbounded", None)


def built(item_count, rows, subproblems, variables, is_whole, unit=1.0, size=1.0):
    """`unit` scales the costs, and `size` the rows that are not items."""

    def scaled(amounts):
        return {row: amount * (1 if row < item_count else size) for row, amount in amounts}

    master = bnp.Master(whole_costs=is_whole and unit >= 1)
    master.items(item_count)
    for sides in rows:
        master.row(*(side and side * size for side in sides))
    for columns, lower, upper in subproblems:
        listed = [bnp.Column(c.cost * unit, scaled(zip(c.items, c.amounts, strict=True)), c.detail) for c in columns]
        master.subproblem(Listed(listed), lower=lower, upper=upper)
    for each in variables:
        master.variable(**each | {"cost": each["cost"] * unit, "rows": scaled(each["rows"].items())})
    return master


def check_against_scip(seed):
    parts = random_master(seed)
    unit, size = (1.0, 1.0, 1e-12, 1e12, 1.0)[seed % 5], (1.0, 1.0, 1.0, 1.0, 1.0, 2.0**-30, 2.0**30)[seed % 7]
    master, statuses = built(*parts, unit, size), []
    disable = ["diving", "restricted-master"] if seed % 4 == 3 else []
    for is_relaxed, solve in ((True, master.solve_lp), (False, master.solve)):
        status, optimum = by_scip(*parts, is_relaxed)
        if status == "nodelimit":
            continue
        result = solve(disable=disable, time_limit=LIMIT)
        assert (result.status, result.stopped_by) == (status, None), (seed, is_relaxed)
        if status == "optimal":
            assert result.objective / unit == pytest.approx(optimum, abs=1e-6), seed
            costs = [column.cost * value for column, value in zip(result.columns, result.values, strict=True)]
            costs += [each["cost"] * unit * value for each, value in zip(parts[3], result.variables, strict=True)]
            assert sum(costs) / unit == pytest.approx(optimum, abs=1e-6), seed
        statuses.append(status)
    return statuses


def test_random_masters_agree_with_scip_in_any_unit():
    statuses = [tuple(check_against_scip(seed)) for seed in range(100)]
    kinds = [("optimal",) * 2, ("infeasible",) * 2, ("unbounded",) * 2, ("optimal", "infeasible")]
    assert all(kind in statuses for kind in kinds)


class Patterns:
    """Like a user's knapsack, it knows the duals and nothing of the columns that the master has branched on."""

    def __init__(self, patterns, names_variables=False, reads_prices=True):
        self.reads_prices = reads_prices
        self.columns = [
            bnp.Column(1, dict(enumerate(pattern)), variables=[pattern] if names_variables else None)
            for pattern in patterns
        ]

    def price(self, request):
        blind = bnp.Request(request.duals if self.reads_prices else replace(request.duals, variables={}))
        best = min(self.columns, key=blind.reduced_cost)
        return bnp.Response([best], blind.reduced_cost(best))


def two_triangles(pricer_for):
    """The LP covers each with three halves, and a whole solution needs two columns for each."""
    pairs = [(1, 1, 0), (0, 1, 1), (1, 0, 1)]
    master = bnp.Master(whole_costs=True)
    for _ in range(6):
        master.row(lower=1)
    master.subproblem(pricer_for([*(pair + (0,) * 3 for pair in pairs), *((0,) * 3 + pair for pair in pairs)]))
    return master


def test_named_variables_finish_a_proof_that_is_otherwise_called_unfinished():
    named = two_triangles(lambda patterns: Patterns(patterns, names_variables=True)).solve()
    assert (named.status, named.objective, named.stats.root_bound) == ("optimal", 4, pytest.approx(3, abs=0.99))
    blind = two_triangles(Patterns).solve()
    assert (blind.status, blind.objective, blind.bound, blind.stopped_by) == ("feasible", 4, 3, "unfinished branching")


def test_a_pricer_that_ignores_its_variables_prices_is_refused():
    master = two_triangles(lambda patterns: Patterns(patterns, names_variables=True, reads_prices=False))
    with pytest.raises(bnp.InputError, match=r"pricer Patterns: .*ignores their prices"):
        master.solve()


def cutting_stock(demands=(97, 610, 395, 211), **limits):
    widths = (45, 36, 31, 14)
    patterns = [each for each in product(range(8), repeat=4) if 0 < sum(map(int.__mul__, each, widths)) <= 100]
    master = bnp.Master(whole_costs=True)
    for demand in demands:
        master.row(lower=demand)
    master.subproblem(Patterns(patterns, names_variables=True), **limits)
    return master


def test_chvatals_cutting_stock_and_its_duals():
    relaxed = cutting_stock().solve_lp()
    assert (relaxed.status, relaxed.objective) == ("optimal", pytest.approx(452.25))
    assert relaxed.duals.items == pytest.approx([0.5, 0.5, 0.25, 0])
    assert relaxed.count_duals == pytest.approx([0])
    assert cutting_stock().solve().objective == 453
    assert cutting_stock(upper=452).solve().status == "infeasible"
    assert cutting_stock(lower=460).solve_lp().count_duals == pytest.approx([1])


def test_a_million_rolls_are_counted_to_the_roll():
    result = cutting_stock((970_001, 6_100_000, 3_950_001, 211)).solve()
    assert (result.status, result.objective) == ("optimal", math.ceil(970_001 / 2 + 6_100_000 / 2 + 3_950_001 / 4))


def test_the_summary_and_the_file(tmp_path):
    master = bnp.Master()
    row = master.row(5, 5)
    master.subproblem(Listed([bnp.Column(-2, {row: 2}, {"name": "\x1b[2J", "thing": object}, variables=[("a", 1)])]))
    master.variable(cost=3, rows=[row])
    result = master.solve()
    assert (result.objective, result.values, result.variables) == (-1, (2,), (1,))
    assert "optimal" in result.summary() and "rows 0:2" in result.summary() and "\x1b" not in result.summary()
    bnp.write(result, tmp_path / "result.json")
    stored = json.loads((tmp_path / "result.json").read_text())
    assert (stored["status"], stored["objective"], stored["variables"]) == ("optimal", -1, [1])
    assert stored["columns"][0]["rows"] == {"0": 2} and stored["columns"][0]["variables"] == [[["a", 1], 1]]
    with pytest.raises(bnp.InputError, match="suffix"):
        bnp.write(result, tmp_path / "result.html")


def test_a_master_may_have_no_subproblem_and_no_row():
    assert bnp.Master().solve().objective == 0
    master = bnp.Master()
    row = master.row(upper=7)
    master.variable(-3, {row: 2}, whole=True)
    master.variable(-1, [row], upper=0.5)
    assert master.solve().variables == (3, 0.5)


def press_ctrl_c(seen):
    if seen.number == 1:
        time.sleep(0.3)  # until the caller's thread is waiting
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(1)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"time_limit": 0}, "time limit"),
        ({"on_round": lambda _: True}, "callback"),
        ({"on_round": press_ctrl_c}, "interrupt"),
    ],
)
def test_a_stop_is_named(settings, reason):
    result = cutting_stock().solve(**settings)
    assert (result.status, result.stopped_by) == ("unknown", reason)


def test_a_heuristic_pricer_gives_a_solution_and_no_bound():
    class Unsure(Patterns):
        def price(self, request):
            return bnp.Response(super().price(request).columns)

    result = two_triangles(Unsure).solve()
    assert (result.status, result.objective, result.bound) == ("feasible", 4, None)
    assert result.stopped_by == "unfinished pricing"


def test_one_exact_pricer_for_each_agent_in_one_list_is_an_error_that_names_both():
    class Dear(Listed): ...

    class Cheap(Listed): ...

    pricers = [kind([bnp.Column(cost, (0,)), bnp.Column(cost, (1,))]) for kind, cost in ((Dear, 10), (Cheap, 1))]
    with pytest.raises(bnp.InputError, match=r"pricer Dear gave the bound .* pricer Cheap has a column"):
        bnp.solve_partition(2, pricers)


def test_first_columns_that_the_pricer_cannot_make_still_count():
    master = bnp.Master()
    master.row(lower=3)
    master.subproblem(Listed([bnp.Column(5, (0,))]), upper=9, columns=[bnp.Column(3, {0: 2})])
    result = master.solve(disable=["diving"])
    assert (result.status, result.objective) == ("optimal", 6)


@dataclass(frozen=True)
class Slack(bnp.Row):
    upper = 99

    def coefficient(self, column):
        return 1


class Returns:
    def __init__(self, answer):
        self.separate = self.splits = lambda _: answer


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda master: master.row(), "needs lower, upper or both"),
        (lambda master: master.row(2, 1), "above upper"),
        (lambda master: master.row(math.nan), "lower"),
        (lambda master: master.variable(1, [9]), "among the rows 0 to 5"),
        (lambda master: master.variable(1, [0]), "whole=True"),
        (lambda master: master.variable(0, master.items(1)), "covers an item"),
        (lambda master: master.variable(0, {master.items(1)[0]: 0.5}, whole=True), r"master.row\(1, 1\)"),
        (lambda master: master.subproblem([]), "needs a pricer"),
        (lambda master: master.subproblem(Listed), "method price"),
        (lambda master: master.subproblem(Listed([]), lower=2, upper=1), "above upper"),
        (lambda master: master.constraint(5), "bnp.Row"),
        (lambda master: (master.subproblem(Listed([bnp.Column(0.5, (0,))])), master.solve()), "whole_costs"),
        (
            lambda master: (master.subproblem(Listed([bnp.Column(0, (0,), variables={"x": 0.5})])), master.solve()),
            "'x'",
        ),
        (lambda master: master.solve(separators=[Returns([5])]), "separator Returns"),
        (lambda master: master.solve(brancher=Returns([(Slack(), Slack())])), "would never end"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(bnp.InputError, match=message):
        mistake(two_triangles(Patterns))


@pytest.mark.parametrize("forgotten", [None, {"count": 0.0}, {"farkas": False}, {"variables": {}}])
def test_check_pricer_finds_each_price_that_is_forgotten(forgotten):
    class Forgetful(Patterns):
        def price(self, request):
            return super().price(bnp.Request(replace(request.duals, **forgotten or {})))

    pricer = Forgetful([(1, 0), (0, 2), (1, 1), (2, 0)], names_variables=True)
    master = bnp.Master()
    master.row(lower=3), master.row(upper=5), master.subproblem(pricer)
    faults = bnp.check_pricer(master, pricer)
    assert bool(faults) == bool(forgotten) and all("is false" in fault for fault in faults)


def test_check_pricer_holds_a_bound_against_listed_columns():
    master, pricer, duals = bnp.Master(), Listed([bnp.Column(1, (0,)), bnp.Column(1, (1,))]), [bnp.Duals([2, 2])]
    master.items(2)
    assert bnp.check_pricer(master, pricer, duals) == []
    faults = bnp.check_pricer(master, pricer, duals, columns=[bnp.Column(1, (0, 1))])
    assert faults == ["round 0: its bound -1 is false: a column has reduced cost -3"]
