import math
from itertools import combinations

import numpy as np
import pytest

from bnp.engine.budget import Budget
from bnp.engine.columns import Batch
from bnp.engine.protocol import Duals, Request
from bnp.pricing.operations.network import build_network, column_of
from bnp.pricing.operations.pricer import OperationPricer, OperationSearch
from bnp.pricing.operations.rows import ReachCut, flow_rows
from tests.tandem_cases import every_operation, paired


@pytest.mark.parametrize("uses_bounds", [True, False])
@pytest.mark.parametrize("seed", range(30))
def test_pricing_finds_the_least_reduced_cost_and_lists_all_near_it(seed, uses_bounds):
    net, chance = build_network(paired(seed)), np.random.default_rng(seed)
    end = len(net.drive) - 1
    batch = Batch.of(every_operation(net))
    rows = {row: chance.uniform(-3, 3) for row in flow_rows(end + 1)}
    rows |= {ReachCut(1 << a | 1 << b, int(chance.integers(1, end))): 2.0 for a, b in combinations(range(1, end), 2)}
    request = Request(Duals(chance.uniform(-1, 7, end - 1), 1.0, rows, farkas=seed % 5 == 4))
    reduced, search = (
        request.duals.reduced_costs(batch),
        OperationSearch(net, math.inf, Budget(), lambda _: uses_bounds),
    )
    assert search.list_sorties()
    assert OperationPricer(search, is_quick=False).price(request).bound == pytest.approx(
        min(reduced.min(), 0), abs=1e-8
    )
    limit = reduced.min() + 6.001
    listed = [
        column_of(net, each.operation(k))
        for each in search.below(request, limit, True)[0]
        for k in range(len(each.sets))
    ]
    keys = [
        {(each.detail.launch, each.detail.land, frozenset(each.items)) for each in columns}
        for columns in (listed, batch.take(np.flatnonzero(reduced < limit)).columns())
    ]
    assert keys[0] == keys[1]
