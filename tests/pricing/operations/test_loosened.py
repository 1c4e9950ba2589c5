import numpy as np
import pytest

from bnp.engine.budget import Budget
from bnp.pricing.arcs.cuts import Cuts, Earnings
from bnp.pricing.arcs.protocol import Asked
from bnp.pricing.operations.loosened import LoosenedPricer
from bnp.pricing.operations.network import build_network
from tests.tandem_cases import every_operation, paired


def random_duals(chance, customers, pricer):
    sites, cuts = 2 * customers + 1, 4
    rows = Cuts.on_entries(chance.random((cuts, sites)) < 0.4 * (np.arange(sites) < sites - 1), 0.0, np.inf)
    rows.weights[np.arange(cuts), chance.integers(sites - 1, size=cuts)] = 1.0
    everywhere = np.ones(sites, dtype=np.bool_)
    earnings = Earnings(chance.uniform(-1, 9, customers), rows, chance.uniform(0, 2, cuts), everywhere, everywhere)
    return earnings, chance.uniform(np.where(pricer.uppers == np.inf, 0, -2), 2)


def reduced_costs(columns, earnings, own):
    """From the columns' entries in the master's rows, and not from the pricer's own sums."""
    count = len(columns.costs)
    earned = earnings.covers @ columns.parts.covers(len(earnings.covers), count)
    earned += earnings.duals @ earnings.cuts.coefficients(columns.parts, count)
    return columns.costs - earned - own @ columns.entries.dense(len(own), count)


@pytest.mark.parametrize("ticks", [2, 9, 60])
@pytest.mark.parametrize("seed", range(40))
def test_no_true_operation_is_cheaper_than_what_pricing_finds(seed, ticks):
    net, chance = build_network(paired(seed)), np.random.default_rng(seed)
    pricer, true = LoosenedPricer(net, 100.0, ticks), [each for each in every_operation(net) if each.cost <= 100]
    columns = pricer.columns_of([each.detail for each in true])
    assert (columns.costs <= np.array([each.cost for each in true]) + 1e-9).all()
    earnings, own = random_duals(chance, len(net.drive) - 2, pricer)
    priced = pricer.price(Asked(earnings, own, 1, 1e-9, 1, Budget()))
    least = reduced_costs(columns, earnings, own).min(initial=0.0)
    assert reduced_costs(priced.columns, earnings, own).min(initial=0.0) <= least + 0.02
    assert priced.loss <= least + 1e-9 and np.isfinite(priced.columns.costs).all()


def test_quick_pricing_gives_no_bound():
    net = build_network(paired(1))
    pricer = LoosenedPricer(net, 100.0, 20)
    earnings, own = random_duals(np.random.default_rng(0), len(net.drive) - 2, pricer)
    assert pricer.price(Asked(earnings, own, 1, 1e-9, 0, Budget())).loss == -np.inf
