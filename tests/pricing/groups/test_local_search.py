import numpy as np
import pytest

from bnp.engine.columns import Batch
from bnp.engine.protocol import Duals, Request
from bnp.pricing.groups.itinerary import group_column
from bnp.pricing.groups.local_search import LocalSearchPricer
from bnp.pricing.groups.network import build_networks
from tests.brute_force import best_groups
from tests.random_instances import working_day


def test_it_mostly_finds_the_best_group_of_each_kind():
    hits = []
    for seed in range(40):
        instance = working_day(seed)
        for net in build_networks(instance):
            duals = Duals(np.random.default_rng(seed).uniform(-5, 60, net.customers), count=3.0)
            pricer = LocalSearchPricer(net, [], seed)
            columns = [column for _ in range(2) for column in pricer.price(Request(duals)).columns]
            for column in columns:
                assert column.subproblem == net.kind
                assert column.cost == pytest.approx(group_column(net, column.detail).cost)
            costs = best_groups(instance, net.kind)
            least = min((cost - duals.items[list(served)].sum() - 3.0 for served, cost in costs.items()), default=0)
            found = duals.reduced_costs(Batch.of(columns))
            assert (found < 0).all()
            if least < -1e-6:
                hits.append(found.min(initial=0.0) < least + 1e-6)
    assert len(hits) > 30
    assert np.mean(hits) > 0.8
