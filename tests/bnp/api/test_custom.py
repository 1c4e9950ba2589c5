import math
from dataclasses import replace
from itertools import islice, permutations, product

import pytest

import bnp
from bnp import InputError, Response, Route
from tests.brute_force import optimum
from tests.models.mixed_drones import test_mixed
from tests.models.tandem import test_tandem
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


class NeverTogether(EveryRoute):
    """It has a rule of its own, which the best plan breaks."""

    def __init__(self, instance):
        super().__init__(instance)
        longest = max((route.stops[1:-1] for route in bnp.solve(instance).plan.routes), key=len)
        pair = {instance.customer_numbers[name] for name in longest[:2]}
        self.columns = [column for column in self.columns if not pair <= set(column.items)]


def test_a_first_plan_that_the_pricer_cannot_make_comes_with_a_warning(trucks):
    with pytest.warns(bnp.InputWarning, match="your pricers cannot make"):
        result = bnp.solve(trucks, method="custom", pricers=[NeverTogether(trucks)])
    assert "first-plan" in result.summary()
    own = bnp.solve(trucks, method="custom", pricers=[NeverTogether(trucks)], disable=["first-plan"])
    assert own.status == "optimal" and own.objective > result.objective and not own.warnings


def test_a_first_plan_that_the_pricer_can_make_is_given_in_its_own_routes(trucks):
    pricer = EveryRoute(trucks)
    result = bnp.solve(trucks, method="custom", pricers=[pricer])
    assert not result.warnings and set(result.plan.routes) <= {column.detail for column in pricer.columns}


def test_a_bound_that_our_pricer_refutes_is_an_error(trucks):
    with pytest.raises(InputError, match=r"pricer NeverTogether gave the bound .* but pricer \w+ has a column"):
        bnp.solve(trucks, method="pulse", pricers=[NeverTogether(trucks)], disable=["first-plan"])


class Inspection:
    def __init__(self, instance, routes, error=0.0):
        self.columns, self.error = list(filter(None, (bnp.column_for(instance, route) for route in routes))), error
        self.calls = 0

    def price(self, request):
        self.calls += 1
        best = min((each for each in self.columns if each.subproblem == request.subproblem), key=request.reduced_cost)
        return Response([best.detail], request.reduced_cost(best) + self.error)


def every_operation(instance):
    names = list(instance.customer_numbers)
    for first, last in product([instance.depot.id, *names], [*names, instance.end.id]):
        others = [name for name in names if name not in (first, last)]
        for order in (order for size in range(len(others) + 1) for order in permutations(others, size)):
            for cut in range(len(order) + 1):
                sorties = [bnp.Sortie(0, first, order[cut:], last)] if order[cut:] else []
                yield Route([first, *order[:cut], last], sorties)


def every_pattern(instance):
    names = list(instance.customer_numbers)
    for stop, drones in product(
        [instance.depot.id, *names], product(range(-1, len(instance.drones)), repeat=len(names))
    ):
        trips = [(drone, name) for drone, name in zip(drones, names, strict=True) if drone >= 0]
        yield Route([stop], [bnp.Sortie(drone, stop, [name], stop) for drone, name in trips])


def few(draw, count=4):
    return islice((each for each in map(draw, range(200)) if len(each.customers) in (3, 4)), count)


def test_tandem_takes_pricers_of_operations():
    for instance in few(test_tandem.paired):
        pricer, best = Inspection(instance, every_operation(instance)), test_tandem.optimum(instance)
        assert bnp.check_pricer(instance, pricer, rounds=10) == []
        assert bnp.check_pricer(instance, Inspection(instance, every_operation(instance), 1e3), rounds=5)
        for method in (None, "custom"):
            pricer.calls = 0
            result = bnp.solve(instance, method=method, pricers=[pricer], disable=["first-plan"])
            assert (result.objective or math.inf, result.stopped_by) == (pytest.approx(best), None) and pricer.calls


def test_mixed_drones_takes_pricers_of_patterns():
    faults = []
    for instance in few(test_mixed.unlike):
        pricer, best = Inspection(instance, every_pattern(instance)), test_mixed.optimum(instance)
        assert bnp.check_pricer(instance, pricer, rounds=5) == []
        faults += bnp.check_pricer(instance, Inspection(instance, every_pattern(instance), 1e3), rounds=5)
        if best < math.inf:
            pricer.calls = 0
            ahead = bnp.solve(instance, pricers=[pricer])
            assert (ahead.status, ahead.objective) == ("optimal", pytest.approx(best)) and pricer.calls
            alone = bnp.solve(instance, method="custom", pricers=[pricer], disable=["first-plan"])
            assert alone.bound == pytest.approx(ahead.stats.root_bound, rel=1e-5)
    assert faults


@pytest.mark.parametrize(
    ("draw", "route", "message"),
    [
        (test_tandem.paired, Route(["nowhere", "else"]), "no customer 'nowhere'"),
        (test_tandem.paired, Route(["depot"]), "two or more stops"),
        (test_mixed.unlike, Route(["a", "b"]), "one stop"),
    ],
)
def test_an_illegal_operation_or_pattern_is_named(draw, route, message):
    instance = next(few(draw))
    assert bnp.column_for(instance, route) is None
    assert message in bnp.check_pricer(instance, Fixed(Response([route])), rounds=1)[0]
