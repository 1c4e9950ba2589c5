import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import bnp
from bnp.engine.budget import Budget
from bnp.engine.columns import Batch
from bnp.engine.protocol import Duals, Request
from bnp.pricing.operations import listing, search
from bnp.pricing.operations.listing import OperationSearch
from bnp.pricing.operations.network import build_network, column_of, possible_legs
from bnp.pricing.operations.pricer import OperationPricer, Searches
from bnp.pricing.operations.rows import ReachCut, flow_rows, rewards_of
from tests.tandem_cases import every_operation, paired


@pytest.mark.parametrize("uses_bounds", [True, False])
@pytest.mark.parametrize("seed", range(30))
def test_pricing_finds_the_least_reduced_cost_and_lists_all_near_it(seed, uses_bounds):
    net, chance = build_network(paired(seed)), np.random.default_rng(seed)
    end = len(net.drive) - 1
    batch = Batch.of(every_operation(net))
    request = random_request(chance, end, seed % 5 == 4)
    reduced, exact = (
        request.duals.reduced_costs(batch),
        OperationSearch(net, math.inf, Budget(), lambda _: uses_bounds),
    )
    assert exact.prepare()
    assert OperationPricer(Searches(exact, 0, ()), is_quick=False).price(request).bound == pytest.approx(
        min(reduced.min(), 0), abs=1e-8
    )
    limit = reduced.min() + 6.001
    listed = [
        column_of(net, each.operation(k))
        for each in exact.below(rewards_of(request.duals), limit, keeps_all=True)[0]
        for k in range(len(each.sets))
    ]
    keys = [
        {(each.detail.launch, each.detail.land, frozenset(each.items)) for each in columns}
        for columns in (listed, batch.take(np.flatnonzero(reduced < limit)).columns())
    ]
    assert keys[0] == keys[1]


def random_request(chance, end, farkas):
    rows = {row: chance.uniform(-3, 3) for row in flow_rows(end + 1)}
    rows |= {ReachCut(1 << a | 1 << b, int(chance.integers(1, end))): 2.0 for a, b in combinations(range(1, end), 2)}
    return Request(Duals(chance.uniform(-1, 7, end - 1), 1.0, rows, farkas=farkas))


def test_the_local_search_gives_legal_operations_and_no_bound_and_mostly_finds_the_best():
    hits = 0
    for seed in range(30):
        net = build_network(paired(seed))
        request = random_request(np.random.default_rng(seed), len(net.drive) - 1, seed % 5 == 4)
        pricing = Searches(OperationSearch(net, math.inf, Budget(), bool), seed, ())
        response = OperationPricer(pricing, is_quick=True).price(request)
        found = request.duals.reduced_costs(Batch.of(response.columns))
        assert response.bound is None and (found < 0).all()
        for launch, driven, flown, land in (each.detail for each in response.columns):
            assert len({launch, *driven, *flown, land}) == len(driven + flown) + 2
        best = request.duals.reduced_costs(Batch.of(every_operation(net))).min(initial=0.0)
        hits += found.min(initial=0.0) == pytest.approx(best)
    assert hits >= 27


@pytest.mark.parametrize("seed", range(12))
def test_longer_memories_and_groups_of_landings_change_no_result(seed, monkeypatch):
    net = build_network(bnp.generate(problem="tandem", customers=7, area="two-centre", seed=seed))
    duals = random_request(np.random.default_rng(seed), 8, False).duals
    rewards, found = rewards_of(replace(duals, items=9 * duals.items)), []
    for stages, groups in ((((1, math.inf),), 1), (((2, 3), (4, 10), (7, math.inf)), 4)):
        monkeypatch.setattr(listing, "_STAGES", stages)
        monkeypatch.setattr(listing, "_MOST_GROUPS", groups)
        monkeypatch.setattr(listing, "_ALIKE", 0.0)
        exact = OperationSearch(net, math.inf, Budget(), lambda _, groups=groups: groups > 1)
        assert exact.prepare()
        listed, is_complete = exact.below(rewards, 0.0, keeps_all=True)
        assert is_complete
        found.append(np.sort(np.concatenate([each.reduced_costs for each in listed])))
    assert len(found[0]) and found[0] == pytest.approx(found[1])


def test_a_circuit_that_pays_does_not_sink_the_completion_bound():
    """The customers are a step apart, and each is worth eight steps."""
    sites = [bnp.Site("depot", "depot", x=0, y=0), *(bnp.Site(f"c{k}", x=100 + k % 3, y=k // 3) for k in range(9))]
    net = build_network(bnp.Instance(sites, bnp.Truck(), problem="tandem"))
    prizes, flights = np.pad(np.full(9, 8.0), 1), search.new_stairs(11)
    flights.before[:] = 0.0
    prices = search.Prices(0, possible_legs(net.drive), 1.0, 1.0, np.tile(prizes, (11, 1)), prizes, np.zeros(11), 0.0)
    relaxed = search.new_ng_paths(prices, 2)
    search.bound_completions(prices, flights, relaxed)
    # From the first customer, the best path takes 7 steps for 7 prizes and one more to land.
    assert -72 <= relaxed.to_go[search.TICKS, 1, 0] <= 8 - 7 * 8
