from dataclasses import replace
from itertools import permutations

import pytest

import bnp
from bnp import InputError, Response, Route
from tests.brute_force import optimum
from tests.random_instances import crowded


class EveryRoute:
    """Exact for trucks that hold four customers at most."""

    def __init__(self, instance, is_exact=True, error=0.0):
        orders = (order for size in range(1, 5) for order in permutations(instance.customer_numbers, size))
        cheapest = {}
        for column in filter(None, (bnp.column_for(instance, Route(["depot", *order, "depot"])) for order in orders)):
            key = frozenset(column.items)
            cheapest[key] = min(column, cheapest.get(key, column), key=lambda each: each.cost)
        self.columns, self.is_exact, self.error, self.calls = list(cheapest.values()), is_exact, error, 0

    def price(self, request):
        self.calls += 1
        if not self.is_exact:
            return Response([column.detail for column in self.columns])
        best = min(self.columns, key=request.reduced_cost)
        return Response([best], request.reduced_cost(best) + self.error, [request.reduced_cost(best)])


class Fixed:
    def __init__(self, answer):
        self.answer = answer

    def price(self, request):
        return self.answer


@pytest.fixture(scope="module")
def trucks():
    return replace(crowded(3, drones=False), sites=crowded(3, drones=False).sites[:8])


@pytest.mark.parametrize("disabled", [["first-plan"], ["subset-row-cuts"]])
def test_an_exact_pricer_alone_proves_the_optimum(trucks, disabled):
    result = bnp.solve(trucks, method="custom", pricers=[EveryRoute(trucks)], disable=disabled)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(trucks)))


def test_a_heuristic_pricer_alone_proves_nothing(trucks):
    result = bnp.solve(trucks, method="custom", pricers=[EveryRoute(trucks, is_exact=False)], disable=["first-plan"])
    assert (result.status, result.bound, result.stopped_by) == ("feasible", None, "unfinished pricing")


@pytest.mark.parametrize("method", [None, "pulse", "lbbd"])
def test_a_pricer_that_ignores_cuts_and_branches_runs_ahead_of_ours(trucks, method):
    pricer = EveryRoute(trucks, is_exact=False)
    result = bnp.solve(trucks, method=method, pricers=[pricer], disable=["enumeration", "first-plan"])
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(trucks)))
    assert pricer.calls


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (Response([Route(["depot", "b", "x", "depot"])]), r"pricer Fixed: columns\[0\]: there is no site 'x'"),
        (Response([Route(["depot", "s", "depot"])]), "it serves nobody"),
        (Response([Route(["depot", "a", "depot"], [bnp.Sortie(0, "depot", ["a"], "depot")])]), "served 2 times"),
        (Response([["depot", "a", "depot"]]), "expected a bnp.Route"),
        (Response([], float("nan")), "the bound must be a number"),
        (Response([Route(["depot", "a", "b", "depot"])], 1e9), "its own column has reduced cost"),
        ([], "must return a bnp.Response"),
    ],
)
def test_a_wrong_answer_is_reported_with_its_cause(corner, answer, message):
    with pytest.raises(InputError, match=message):
        bnp.solve(corner, pricers=[Fixed(answer)])


def test_an_exception_surfaces_with_the_pricers_name(corner):
    class Careless:
        def price(self, request):
            return 1 / 0

    with pytest.raises(ZeroDivisionError) as error:
        bnp.solve(corner, pricers=[Careless()])
    assert "Careless" in error.value.__notes__[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pricers": [Fixed]}, "must be an object with a method price"),
        ({"pricers": [Fixed(None)], "method": "milp"}, "takes no pricers"),
        ({"method": "custom"}, "needs pricers"),
    ],
)
def test_wrong_settings(corner, settings, message):
    with pytest.raises(InputError, match=message):
        bnp.solve(corner, **settings)


def test_a_callback_sees_every_round_and_can_stop(trucks):
    seen = []
    whole = bnp.solve(trucks, on_round=seen.append, disable=["first-plan"])
    assert [each.number for each in seen] == list(range(1, whole.stats.pricing_rounds + 1))
    assert seen[0].value is None
    cut = bnp.solve(trucks, on_round=lambda each: each.number == 2, disable=["first-plan"])
    assert (cut.stats.pricing_rounds, cut.stopped_by) == (2, "callback")


def test_check_pricer(trucks, corner):
    assert bnp.check_pricer(trucks, EveryRoute(trucks)) == []
    assert "is false" in bnp.check_pricer(trucks, EveryRoute(trucks, error=0.5))[0]
    # The route costs 10 + 2 * 6 = 22, and earns 30 + 1.
    duals, route = [bnp.Duals([5, 30], count=1)], Route(["depot", "b", "depot"])
    assert bnp.check_pricer(corner, Fixed(Response([route], None, [-9])), duals) == []
    assert bnp.check_pricer(corner, Fixed(Response([route], None, [-7])), duals) == [
        "round 0: columns[0]: its reduced cost is given as -7, but is -9"
    ]
    assert (
        "given as 20, but is 22" in bnp.check_pricer(corner, Fixed(Response([bnp.Column(20, (1,), route)])), duals)[0]
    )
