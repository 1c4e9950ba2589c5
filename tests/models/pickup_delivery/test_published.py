import math
from itertools import permutations

import numpy as np
import pytest

import bnp
from bnp import Drone, Instance, Site, Truck
from bnp.engine.budget import Budget
from bnp.models.pickup_delivery.methods.plans import plan_of
from bnp.models.pickup_delivery.published.start import first_groups
from bnp.pricing.groups.benders.truck_route import TruckRouter
from bnp.pricing.groups.itinerary import STOP, group_column, token
from bnp.pricing.groups.network import build_network, rough_cost
from bnp.pricing.groups.preprocessing import preprocess
from tests.brute_force import optimum
from tests.random_instances import mixed


@pytest.mark.parametrize("method", ["gao", "gao-benders-milp", "gao-milp", "gao-search"])
def test_a_published_method_gives_valid_plans_and_claims_no_proof(method):
    instances = [instance for instance in map(mixed, range(20)) if len(instance.sites) <= 5]
    results = [bnp.solve(instance, method=method) for instance in instances]
    assert sum(result.status == "feasible" for result in results) >= 4
    for result in results:
        assert (result.status, result.bound) in [("feasible", None), ("unknown", None)]
        assert result.plan is None or bnp.check(result.instance, result)


@pytest.mark.parametrize("seed", range(25))
def test_the_bound_of_appendix_e_is_valid(seed):
    result, best = bnp.solve(mixed(seed), method="gao-bound"), optimum(mixed(seed))
    assert best == math.inf or result.bound <= best * (1 + 1e-9)


def test_the_start_by_hand():
    # The drone takes the two who are due first, and is then full. It lands at the station nearest to the second.
    dues = {"late": 50, "first": 5, "second": 9}
    sites = [Site("depot", "depot", x=0, y=0), Site("west", "station", x=-1, y=0), Site("east", "station", x=4, y=0)]
    sites += [Site(name, x=1 + k, y=1, delivery=1, due=due) for k, (name, due) in enumerate(dues.items())]
    instance = Instance(sites, Truck(), Drone(capacity=2))
    (route,) = plan_of(instance, first_groups(build_network(instance), 2, Budget())).routes
    assert route.sorties == (bnp.Sortie(0, "depot", ["first", "second"], "east"),)
    assert sorted(route.stops) == ["depot", "depot", "east", "late"]


def test_column_generation_and_the_search_improve_on_the_start():
    instance = bnp.generate(group=1, area="district", stations=3, seed=2)
    start = sum(group.cost for group in first_groups(build_network(instance), 1, Budget()))
    least = 102.99806154764227  # `optimum(instance)`, which takes over a minute
    best = bnp.solve(instance)
    assert best.status == "optimal" and best.objective == pytest.approx(least)
    for method in ("gao", "gao-search"):
        assert least <= bnp.solve(instance, method=method).objective + 1e-9 < start


@pytest.mark.parametrize("seed", range(40))
def test_the_benders_master_finds_the_best_route(seed):
    net, chance = build_network(mixed(seed)), np.random.default_rng(seed)
    prizes = chance.uniform(-0.2, 1, net.customers) * rough_cost(net)
    request = bnp.Request(bnp.Duals(prizes, farkas=seed % 5 == 0))
    orders = (order for size in range(1, net.depot + 1) for order in permutations(range(net.depot), size))
    on_time = net._replace(late_cost=math.inf)
    routes = [group_column(on_time, [token(site, STOP) for site in (net.depot, *each, net.depot)]) for each in orders]
    for most, fewest in ((net.customers, 0), (2, 1), (0, 2)):
        allowed = (each for each in routes if len(each.items) <= min(most, len(each.detail) - 2 - fewest))
        least = min((request.reduced_cost(each) for each in allowed if each.cost < math.inf), default=math.inf)
        route = TruckRouter(preprocess(net, Budget())).best_route(request, most, fewest)
        assert (request.reduced_cost(route) if route else math.inf) == pytest.approx(least, abs=1e-6)
