"""`PathPricer` on random graphs against a list of all their paths, and what it says of bad input."""

import math
import random
from collections import Counter

import networkx
import numpy as np
import pytest
from pyscipopt import Model, quicksum

import bnp
from bnp import InputError, PathPricer, Resource

ITEMS, SIDES = 4, [(1, None), (None, 7)]


def drawn(seed):
    """A graph with parallel arcs, loops, vertices that cover nothing, and uses that are 0, fractional or negative."""
    chance = random.Random(seed)
    sink, style = chance.choice([0, 6]), chance.choice(["vertices", "vertices", "arcs", "sparse", "rows"])
    is_elementary, is_acyclic, is_whole = chance.random() < 0.7, chance.random() < 0.2, chance.random() < 0.5
    inner = range(1, 5 if style == "vertices" else 6)

    def amount(least, most):
        return chance.randint(least, most) if is_whole else chance.choice([0, *[chance.uniform(least, most)] * 4])

    graph = networkx.MultiDiGraph()
    for node in {0, sink, *inner}:
        ready = amount(0, 8) if node in inner else amount(0, 1)
        graph.add_node(node, ready=ready, due=ready + amount(3, 12) + 2 if node in inner else 22, covers=None)
        if node in inner and style != "arcs" and node <= ITEMS:
            graph.nodes[node]["covers"] = node - 1
    for tail in (0, *inner):
        for head in (*inner, sink):
            is_inner = tail in inner and head in inner
            wanted = 0.15 if tail == head or (tail, head) == (0, sink) else 0.5 if is_inner else 0.8
            for _ in range(0 if is_inner and is_acyclic and tail >= head else 1 + (chance.random() < 0.15)):
                if chance.random() < wanted:
                    rows = chance.sample(range(ITEMS), chance.choice([0, 1, 1, 2])) if style == "arcs" else []
                    more = {ITEMS + chance.randint(0, 1): chance.randint(1, 3)} if style == "rows" else {}
                    uses = {"load": amount(0, 4), "time": amount(0, 5), "charge": amount(-3, 4), "legs": 1}
                    graph.add_edge(tail, head, cost=amount(-2, 9), covers=dict.fromkeys(rows, 1) | more, **uses)
    choices = [Resource("load", upper=8), Resource("time", "ready", "due"), Resource("charge", upper=5)]
    resources = chance.sample(choices, chance.randint(0, 3)) + [Resource("legs", upper=5)] * (not is_elementary)
    return graph, sink, resources, is_elementary, ITEMS + 2 * (style == "rows")


def all_paths(graph, sink, resources, is_elementary):
    """Each with its cost and its rows."""

    def side(given, node):
        return graph.nodes[node][given] if isinstance(given, str) else given

    def walk(path, totals, cost, rows):
        for _, head, arc in graph.out_edges(path[-1], data=True):
            after = [max(total + arc[r.use], side(r.lower, head)) for total, r in zip(totals, resources, strict=True)]
            if any(total > side(r.upper, head) + 1e-9 for total, r in zip(after, resources, strict=True)):
                continue
            own = graph.nodes[head]["covers"]
            covered = rows + Counter(arc["covers"]) + Counter([] if own is None else [own])
            if head == sink:
                yield (*path, head), cost + arc["cost"], covered
            elif not (is_elementary and head in path):
                yield from walk((*path, head), after, cost + arc["cost"], covered)

    return list(walk((0,), [side(r.lower, 0) for r in resources], 0.0, Counter()))


@pytest.mark.parametrize("seed", range(150))
def test_one_search_finds_the_best_path(seed):
    graph, sink, resources, is_elementary, rows = drawn(seed)
    pricer = PathPricer(graph, 0, sink, resources=resources, elementary=is_elementary)
    paths, chance = all_paths(graph, sink, resources, is_elementary), np.random.default_rng(seed)
    for farkas in (False, False, True):
        request = bnp.Request(bnp.Duals(chance.uniform(-2, 12, rows), chance.uniform(-3, 3), farkas=farkas))
        reduced = [request.reduced_cost(bnp.Column(cost, covered)) for _, cost, covered in paths]
        response = pricer.price(request)
        assert response.bound == pytest.approx(min([0, *reduced]), abs=1e-6)
        assert min([0, *map(request.reduced_cost, response.columns)]) == pytest.approx(response.bound, abs=1e-6)
        listed = {(path, round(cost, 9)) for path, cost, _ in paths}
        assert all((column.detail, round(column.cost, 9)) in listed for column in response.columns)


def listed_optimum(kinds, sides):
    model = Model()
    model.hideOutput()
    uses = [[(model.addVar(vtype="I", obj=cost), rows) for _, cost, rows in paths] for paths, _ in kinds]
    for each, (_, most) in zip(uses, kinds, strict=True):
        model.addCons(quicksum(use for use, _ in each) <= most)
    for row, (lower, upper) in enumerate(sides):
        total = quicksum(rows[row] * use for each in uses for use, rows in each if rows[row])
        total += model.addVar(vtype="B", obj=15) if row == 0 else 0
        model.addCons((-1e9 if lower is None else lower) <= (total <= (1e9 if upper is None else upper)))
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else math.inf


@pytest.mark.parametrize("seed", range(100))
def test_a_master_agrees_with_the_listed_model(seed):
    graphs = [drawn(seed), *[drawn(1000 + seed)] * (seed % 3 == 0)]
    sides = [(1, 1)] * ITEMS + SIDES * any(rows > ITEMS for *_, rows in graphs)
    master, kinds = bnp.Master(), []
    master.items(ITEMS)
    for lower, upper in sides[ITEMS:]:
        master.row(lower, upper)
    master.variable(15, [0], whole=True)
    for graph, sink, resources, is_elementary, _ in graphs:
        master.subproblem(PathPricer(graph, 0, sink, resources=resources, elementary=is_elementary), upper=3)
        kinds.append((all_paths(graph, sink, resources, is_elementary), 3))
    result = master.solve(disable=["enumeration", "diving", "restricted-master"] * (seed % 2), threads=1)
    best = listed_optimum(kinds, sides)
    assert (result.status, result.objective) == (
        ("infeasible", None) if best == math.inf else ("optimal", pytest.approx(best, abs=1e-6))
    )


def test_arrays_state_cutting_stock_as_a_flow():
    """Rolls of 10 give 3 + 3 + 4 or 5 + 5, so the pieces, which add up to 60, need six."""
    master, widths = bnp.Master(whole_costs=True), [3, 4, 5]
    rows = [master.row(lower=demand) for demand in (8, 4, 4)]
    arcs, cut = [(0, 1), (1, 1), (1, 1), (1, 1), (1, 2)], Resource([0, *widths, 0], upper=10)
    pricer = PathPricer(arcs, 0, 2, cost=[1, 0, 0, 0, 0], covers=[None, *rows, None], resources=[cut], elementary=False)
    master.subproblem(pricer, upper=16)
    result = master.solve()
    assert (result.status, result.objective) == ("optimal", 6)


def test_a_limit_that_is_just_met_is_not_lost_to_rounding():
    pricer = PathPricer([(0, 1), (1, 2)], 0, 2, cost=-1, covers={}, resources=[Resource([0.1, 0.2], upper=0.3)])
    assert [column.detail for column in pricer.price(bnp.Request(bnp.Duals([]))).columns] == [(0, 1, 2)]


def test_a_path_stays_elementary_past_the_first_ng_sets():
    """A ring of 30 has every arc at a profit, and going round it again would pay."""
    ring = networkx.cycle_graph(range(1, 31), networkx.DiGraph)
    ring.add_edges_from([(0, 1), (30, 0)])
    response = PathPricer(ring, 0, 0, cost=-1, covers={}, resources=[Resource(1, upper=100)]).price(
        bnp.Request(bnp.Duals([]))
    )
    assert (response.bound, response.columns[0].detail) == (-31, (0, *range(1, 31), 0))


LINE = [(0, 1), (1, 2)]
HALF_PRICED = networkx.DiGraph([(0, 1, {"cost": 1}), (1, 2, {"price": 1})])


@pytest.mark.parametrize(
    ("graph", "settings", "message"),
    [
        (networkx.Graph(LINE), {}, "must be directed"),
        ([], {}, "has no arcs"),
        ([(0, 1, 2)], {}, "pairs of vertex numbers"),
        ([(0, 1)], {}, "sink: 2 is no vertex"),
        (LINE, {"cost": "cost"}, "only a networkx graph"),
        (LINE, {"cost": [1]}, "cost has 1 numbers, but needs one for each arc"),
        (LINE, {"cost": [1, math.nan]}, r"cost of arc \(1, 2\) must be a finite number"),
        (LINE, {"cost": [1, "2"]}, r"cost of arc \(1, 2\) must be a number"),
        (LINE, {"covers": [0, -1]}, r"covers of arc \(1, 2\): a row must not be negative"),
        (LINE, {"covers": {7: 0}}, "covers: 7 is no vertex"),
        (LINE, {"covers": [0, 5]}, r"arc \(1, 2\) covers row 5, but the master has only 1 rows"),
        (LINE, {"covers": [{0: 2}, None]}, "must cover the item 0 once"),
        (LINE, {"cost": 0.5}, "must be a whole number"),
        (LINE, {"resources": [3]}, r"resources\[0\]: expected a bnp.Resource"),
        (LINE, {"resources": [Resource(1, lower={1: 5}, upper=4)]}, "window of vertex 1 is empty"),
        (HALF_PRICED, {"cost": "cost"}, r"arc \(1, 2\) has no attribute 'cost'"),
        (HALF_PRICED, {"cost": "cots"}, "did you mean 'cost'"),
        ([*LINE, (1, 1)], {"elementary": False}, "could go round 1, 1 for ever"),
    ],
)
def test_bad_input_is_named(graph, settings, message):
    master = bnp.Master(whole_costs=True)
    master.items(1)
    with pytest.raises(InputError, match=message):
        master.subproblem(PathPricer(graph, 0, 2, **{"cost": 1, "covers": {}} | settings))
        master.solve()


def test_a_row_that_arcs_cannot_price_is_refused():
    master = bnp.Master()
    master.items(3)
    master.constraint(bnp.SubsetRowCut((0, 1, 2)))
    master.subproblem(PathPricer(LINE, 0, 2, cost=1, covers={}))
    with pytest.raises(InputError, match="cannot price a constraint"):
        master.solve()


def test_a_partition_by_paths_with_negative_costs_does_not_stop_at_zero():
    arcs, costs = [(2, 0), (0, 2), (2, 1), (1, 2), (0, 1)], [0, 0, 0, 0, -5]
    paths = PathPricer(arcs, 2, 2, cost=costs, covers={0: 0, 1: 1})
    result = bnp.solve_partition(2, [paths], columns=[bnp.Column(0, [0]), bnp.Column(0, [1])])
    assert (result.status, result.objective) == ("optimal", -5)
