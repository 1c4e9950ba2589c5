import math
import random
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement, pairwise, permutations, product

import numpy as np
import pytest

import bnp
from bnp import Drone, DronePath, Instance, Plan, Route, Site, Truck
from bnp.engine.budget import Budget
from bnp.engine.columns import Batch
from bnp.engine.protocol import Duals, Request, Solution
from bnp.models.docking_hubs.exact import paths, relaxation
from bnp.models.docking_hubs.exact.rides import with_rides, without_rides
from bnp.models.docking_hubs.methods import SOLVERS
from bnp.pricing.hub_paths.cuts import LoadSeparator, SeatSeparator
from bnp.pricing.hub_paths.graph import DRIVEN, FLOWN, RIDDEN, HubGraph
from bnp.pricing.hub_paths.pricer import EXACT, HubPricer
from bnp.pricing.hub_paths.routes import Routes
from bnp.pricing.hub_paths.rows import FeatureRow, FlowBrancher, PrefixBrancher, PrefixRow, master_rows, visits
from bnp.pricing.hub_paths.sorties import SortiePricer, SortieSearch
from tests.honesty import assert_true_when_stopped_anywhere
from tests.random_instances import mixed, one_way_times

SEEDS = [seed for seed in range(90) if len(mixed(seed).sites) <= 5]


@cache
def hubs(seed):
    base = mixed(seed)
    drone = replace(base.drone, per_truck=seed % 3, per_hub=[None, 1, 2, 0][seed % 4])
    sites = [replace(site, pickup=0, due=None) for site in base.sites]
    return Instance(
        sites,
        replace(base.truck, count=base.truck.count and base.truck.count - seed % 2),
        drone,
        problem="docking-hubs",
    )


@cache
def every_column(instance):
    """By the checker alone, which shares nothing with the solvers."""
    names, columns = [site.id for site in instance.sites if site.kind != "depot"], []
    for order in (order for size in range(len(names)) for order in permutations(names, size + 1)):
        stops = ["depot", *order, "depot"]
        choices = product(*(((), (name,)) if name in instance.customer_numbers else ((),) for name in order))
        columns += [
            bnp.column_for(instance, each) for each in [Route(stops), *(DronePath(stops, sum(c, ())) for c in choices)]
        ]
    return [column for column in columns if column]


@cache
def optimum(instance):
    shuttles = [column for column in every_column(instance) if not column.items]
    extras = [extra for size in range(4) for extra in combinations_with_replacement(shuttles, size)]
    best = math.inf

    def is_supported(routes, paths):
        driven = Counter(leg for route in routes for leg in pairwise(route.stops))
        ridden = Counter(leg for path in paths for leg in pairwise(path.stops) if not set(leg) & set(path.serves))
        per_hub = 99 if instance.drone.per_hub is None else instance.drone.per_hub
        at_hubs = (
            [sum(hub.id in each.stops for each in kind) for kind in (routes, paths)] for hub in instance.stations
        )
        return (
            all(riders <= instance.drone.per_truck * driven[leg] for leg, riders in ridden.items())
            and all(drones <= per_hub * trucks for trucks, drones in at_hubs)
            and (instance.truck.count is None or len(routes) <= instance.truck.count)
        )

    def cover(left, chosen, cost):
        nonlocal best
        for column in every_column(instance) if left else ():
            if min(left) in column.items and left.issuperset(column.items) and cost + column.cost < best:
                cover(left - set(column.items), [*chosen, column], cost + column.cost)
        for extra in () if left else extras:
            total, details = (
                cost + sum(column.cost for column in extra),
                [column.detail for column in (*chosen, *extra)],
            )
            if total < best and is_supported(
                *([d for d in details if isinstance(d, kind)] for kind in (Route, DronePath))
            ):
                best = total

    cover(set(range(len(instance.customers))), [], 0.0)
    return best


def assert_proven(result):
    best = optimum(result.instance)
    assert (result.status, result.objective) == (
        ("optimal", pytest.approx(best)) if best < math.inf else ("infeasible", None)
    )


@pytest.mark.parametrize("method", ["pulse", "wang-sheu", "milp"])
@pytest.mark.parametrize("seed", SEEDS)
def test_each_exact_method_agrees_with_brute_force(seed, method):
    assert_proven(bnp.solve(hubs(seed), method=method, disable=["first-plan"]))


@pytest.mark.parametrize("acceleration", SOLVERS.accelerations)
def test_no_acceleration_changes_the_optimum(acceleration):
    for seed in SEEDS[:12]:
        assert_proven(bnp.solve(hubs(seed), disable=[acceleration, "first-plan"]))
    for seed in SEEDS[:6]:
        assert_proven(bnp.solve(hubs(seed), disable=[acceleration, "first-plan", "sortie-relaxation"]))


def test_the_relaxation_alone_proves_the_small_instances(monkeypatch):
    monkeypatch.setattr(paths, "MOST_SITES", 0)
    for seed in SEEDS:
        assert_proven(bnp.solve(hubs(seed), disable=["first-plan"]))


def test_where_no_rides_are_found_the_paths_end_the_proof(monkeypatch):
    monkeypatch.setattr(relaxation, "with_rides", lambda *_: None)
    for seed in SEEDS[:12]:
        assert_proven(bnp.solve(hubs(seed), disable=["first-plan"]))


def test_a_run_stopped_at_any_check_claims_only_what_is_true(monkeypatch):
    instance = bnp.generate(problem="docking-hubs", customers=7, seed=0)
    assert_true_when_stopped_anywhere(instance, "pulse", bnp.solve(instance, method="wang-sheu").objective, monkeypatch)


@cache
def short_of_seats(seed):
    """Flying is cheap and its range short, so drones need rides and hubs."""
    chance = random.Random(seed)
    pick = chance.choice

    def place():
        return {"x": chance.randint(0, 12), "y": chance.randint(0, 12)}

    def travel():
        return {"times": one_way_times(chance, len(sites), 12)} if chance.random() < 0.35 else {}

    sites = [Site("depot", "depot", **place()), *(Site(f"h{k}", "station", **place()) for k in range(pick([2, 3])))]
    sites += [Site(f"c{k}", **place(), delivery=pick([0, 1, 1, 2, 5]), service=pick([0, 0.5])) for k in range(6)]
    limits = {"per_hub": pick([None, 1, 2]), "capacity": pick([1, 2]), "endurance": pick([7, 10])}
    truck = Truck(**travel(), capacity=pick([None, 6, 10]), fixed_cost=pick([0, 10]))
    return Instance(sites, truck, Drone(**travel(), **limits, cost_per_time=0.05), problem="docking-hubs")


@pytest.mark.parametrize("seed", range(10))
def test_the_relaxation_agrees_with_the_paths_where_seats_are_short(seed):
    relaxed, whole = (bnp.solve(short_of_seats(seed), disable=[each]) for each in ("first-plan", "sortie-relaxation"))
    assert (relaxed.status, relaxed.objective) == (whole.status, pytest.approx(whole.objective))


def random_plans(graph, chance, count):
    """Routes and sorties that serve each customer once, whether or not drones can ride between them."""
    sites, home = range(graph.net.depot), graph.net.depot
    for _ in range(count):
        order, cut = chance.sample(sites, len(sites)), chance.randint(1, 4)
        flown = [c for c in order if c in graph.flyable and chance.random() < 0.6]
        stops = [site for site in order if site not in flown]
        others = [*stops[cut:], *(hub for hub in stops[:cut] if hub in graph.hubs and chance.random() < 0.5)]
        routes = [graph.column([home, *each, home]) for each in (stops[:cut], others) if each]
        # No column has a hub twice.
        launches = [chance.choice([*stops, home]) for _ in flown]
        ends = ((i, chance.choice([*(hub for hub in graph.hubs if hub != i), home])) for i in launches)
        nodes = (
            [graph.node(RIDDEN, i), graph.node(FLOWN, c), graph.node(RIDDEN, j)]
            for c, (i, j) in zip(flown, ends, strict=True)
        )
        yield routes, [graph.column(each) for each in nodes]


@pytest.mark.parametrize(("seats", "per_hub"), [(1, None), (1, 1), (2, 2), (0, 2)])
def test_no_cut_removes_a_plan_and_most_that_are_none_are_cut_off(seats, per_hub):
    kinds = {"depot": "depot", "g": "station", "h": "station"} | dict.fromkeys("abcde", "customer")
    sites = [Site(name, kind, x=0, y=0) for name, kind in kinds.items()]
    instance = Instance(sites, drone=Drone(per_truck=seats, per_hub=per_hub), problem="docking-hubs")
    graph, valid, cuts, missed = HubGraph(instance), [], set(), 0
    for routes, sorties in random_plans(graph, random.Random(0), 150):
        batch = Batch.of(routes + sorties)
        found = set(SeatSeparator(graph).separate(Solution(batch, np.ones(len(batch)), 5)))
        if plan := with_rides(graph, routes, sorties):
            assert bnp.check(instance, graph.plan_of(plan)).valid
            assert Counter(without_rides(graph, plan)[1]) == Counter(sorties)
            valid.append(batch)
        cuts, missed = cuts | found, missed + (not plan and not found)
    assert len(valid) > 5 and len(cuts) > 30 and missed < 20
    assert all(cut.lower <= cut.coefficients(batch).sum() <= cut.upper for cut in cuts for batch in valid)


@pytest.mark.parametrize(("work", "has_bounds"), [(EXACT, True), (EXACT, False), (0, True)])
def test_routes_and_sorties_are_priced_exactly(work, has_bounds):
    for seed in SEEDS:
        graph, chance = HubGraph(hubs(seed)), np.random.default_rng(seed)
        whole = [graph.column(graph.nodes_of(column.detail)) for column in every_column(hubs(seed))]
        routes, sorties = without_rides(graph, whole)
        sorties = [each for each in sorties if graph.seats or each.detail[0] % graph.sites >= graph.net.customers]
        weights = chance.uniform(-3, 3, graph.hop(graph.sites, 0))
        row = FeatureRow.of(graph, dict(enumerate(weights)), 0, 0)
        duals = Duals(chance.uniform(0, 25, graph.net.customers), chance.uniform(-3, 3), {row: 1.0}, seed % 7 == 0)
        pricers = (
            Routes(graph, 1 << 24, lambda _: True).pricers[-1],
            SortiePricer(graph, SortieSearch(graph, has_bounds), work),
        )
        for pricer, columns in zip(pricers, (routes, sorties), strict=True):
            least = duals.reduced_costs(Batch.of(columns)).min(initial=0.0)
            bound = min(pricer.price(Request(duals, Budget())).bound, 0.0)
            assert bound == pytest.approx(least, abs=1e-6) or (not work and bound < least)


def test_twenty_five_customers_are_proven():
    assert bnp.solve(bnp.generate(problem="docking-hubs", customers=25, area="cluster"), threads=1).status == "optimal"


def test_the_heuristic_is_honest_and_mostly_optimal():
    results = [bnp.solve(hubs(seed), method="heuristic") for seed in SEEDS]
    assert all((result.bound or 0) <= optimum(result.instance) + 1e-9 for result in results)
    assert sum((result.objective or 0) == pytest.approx(optimum(result.instance)) for result in results) > 0.6 * len(
        results
    )


def test_the_plain_master_branches_to_the_same_optimum():
    instance = bnp.generate(problem="docking-hubs", customers=7, seed=0)
    strong, plain = bnp.solve(instance), bnp.solve(instance, method="wang-sheu")
    assert (plain.status, plain.objective) == ("optimal", pytest.approx(strong.objective))
    assert plain.stats.nodes > 1
    assert plain.stats.root_bound < strong.stats.root_bound


@pytest.mark.parametrize("rule", [None, "completion-bounds", "dominance"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_pulse_finds_the_least_reduced_cost(seed, rule):
    graph, chance = HubGraph(hubs(seed)), np.random.default_rng(seed)
    rides = [
        (
            column,
            [leg for leg in pairwise(column.detail.stops) if not set(leg) & set(getattr(column.detail, "serves", leg))],
        )
        for column in every_column(hubs(seed))
    ]
    # A drone path that rides where no truck can carry it is no column.
    can_ride = {
        leg
        for leg in permutations(graph.ids, 2)
        if graph.seats and graph.net.drive[tuple(map(graph.ids.index, leg))] < math.inf
    }
    batch = Batch.of([column for column, legs in rides if can_ride.issuperset(legs)])
    rows = master_rows(graph, 0, 3)[1:]
    rows += [
        FeatureRow.of(graph, visits(graph, FLOWN, 0, 1) | visits(graph, DRIVEN, site, -1), upper=0)
        for site in range(1, graph.net.depot)
    ]
    signed = {row: -3 * chance.random() for row in rows if chance.random() < 0.4}
    for column in batch.take(chance.permutation(len(batch))[:3]).columns():
        signed[PrefixRow(graph, graph.nodes_of(column.detail)[: chance.integers(2, 5)], 1, 1)] = chance.uniform(-9, 9)
    duals = Duals(chance.uniform(0, 25, graph.net.customers), chance.uniform(-3, 3), signed, farkas=seed % 7 == 0)
    response = HubPricer(graph, EXACT, lambda name: name != rule).price(Request(duals, Budget()))
    assert response.bound == pytest.approx(duals.reduced_costs(batch).min(initial=0.0), abs=1e-6)


def test_whole_arcs_with_fractional_paths_are_still_split():
    """Two trucks cross at a hub, and each half of one may go on as either half of the other."""
    sites = [
        Site("depot", "depot", x=0, y=0),
        Site("h", "station", x=1, y=1),
        *(Site(name, x=2, y=2) for name in "abcd"),
    ]
    graph = HubGraph(Instance(sites, problem="docking-hubs"))
    routes = [Route(["depot", first, "h", last, "depot"]) for first in "ab" for last in "cd"]
    solution = Solution(Batch.of(graph.columns_of(Plan(routes))), np.full(4, 0.5), 4)
    assert not FlowBrancher(graph).splits(solution)
    ((more, less),) = PrefixBrancher(graph).splits(solution)
    assert less.upper < more.coefficients(solution.batch) @ solution.values < more.lower


@pytest.fixture
def square():
    """The drone can reach `far` only from `near`, and then only the hub."""
    sites = [
        Site("depot", "depot", x=0, y=0),
        Site("near", x=4, y=0, truck_only=True),
        Site("far", x=7, y=4, delivery=1),
    ]
    drone = Drone(per_truck=1, per_hub=1, endurance=8, cost_per_time=0.1)
    return Instance([*sites, Site("hub", "station", x=4, y=4)], Truck(fixed_cost=10), drone, problem="docking-hubs")


def test_a_case_worked_by_hand_and_its_files(square, tmp_path):
    result = bnp.solve(square)
    assert result.objective == pytest.approx(10 + 8 + math.sqrt(32) + 0.1 * 8)
    for suffix in ("json", "csv", "html", "png"):
        bnp.write(result, tmp_path / f"out.{suffix}")
    assert bnp.read_result(square, tmp_path / "out.json").plan == result.plan
    assert [visit.action for visit in result.schedule() if visit.site == "far"] == ["serve"]
    assert bnp.solve(square, initial=result, time_limit=0).plan == result.plan


@pytest.mark.parametrize(
    ("route", "path", "message"),
    [
        ("near", "near far hub", "too many for the 0 trucks"),
        ("hub near", "near far hub", "1 drones ride from 'depot' to 'near', but trucks have 0 seats"),
        ("hub near", "hub far near", "it lands at 'near', which is not a hub"),
        ("near hub", "far hub", "but the endurance is 8"),
        ("near hub", "near hub far hub", "stops 2 times at 'hub'"),
    ],
)
def test_a_broken_rule_is_named(square, route, path, message):
    plan = Plan([Route(["depot", *route.split(), "depot"])], [DronePath(["depot", *path.split(), "depot"], ["far"])])
    assert message in "\n".join(bnp.check(square, plan).violations)


def test_a_plan_with_no_common_order_is_valid_and_says_so():
    names = {"h": "station", "g": "station", "a": "customer", "b": "customer", "c": "customer", "depot": "depot"}
    instance = Instance(
        [Site(name, kind, x=0, y=0) for name, kind in names.items()], drone=Drone(), problem="docking-hubs"
    )
    path = DronePath(["depot", "a", "g", "b", "h", "c", "depot"], ["a", "b", "c"])
    report = bnp.check(instance, Plan([Route(["depot", "h", "g", "depot"])], [path]))
    assert report.valid
    assert "no common order" in report.summary()


@pytest.mark.parametrize("method", ["pulse", "wang-sheu", "heuristic"])
def test_a_fixed_cost_may_be_too_small_to_divide_by(method):
    sites = [Site("depot", kind="depot", x=0, y=0), Site("a", x=3, y=4)]
    instance = Instance(sites, Truck(fixed_cost=1e-310), problem="docking-hubs")
    assert bnp.solve(instance, method=method).objective == pytest.approx(10)


def test_a_users_pricer(square):
    class Every:
        def price(self, request):
            best = min(every_column(square), key=request.reduced_cost)
            return bnp.Response([best], request.reduced_cost(best))

    assert bnp.check_pricer(square, Every()) == []
    assert_proven(bnp.solve(square, pricers=[Every()], method="custom", disable=["first-plan"]))


def test_no_capacity_cut_removes_a_plan_that_flies_more_than_a_truck_holds():
    sites = [Site("depot", "depot", x=0, y=0), Site("anvil", x=1, y=0, delivery=25), Site("a", x=0, y=1, delivery=1)]
    graph = HubGraph(Instance(sites, Truck(capacity=10), Drone(), problem="docking-hubs"))
    plan = Plan([Route(["depot", "a", "depot"])], [DronePath(["depot", "anvil", "depot"], ["anvil"])])
    assert LoadSeparator(graph).separate(Solution(Batch.of(graph.columns_of(plan)), np.ones(2), 2)) == []
