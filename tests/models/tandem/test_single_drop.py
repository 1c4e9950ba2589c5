"""Branch-and-cut for a drone that serves one customer at a time, against the dynamic program."""

import random
from dataclasses import replace

import pytest

import bnp
from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.models.tandem.exact import single_drop
from bnp.pricing.operations.network import build_network
from tests.honesty import assert_proven
from tests.random_instances import one_way_times


def single(customers, seed):
    """Every third has one-way roads, and every second has service times."""
    instance = bnp.generate(problem="tandem", customers=customers, seed=seed)
    sites = [replace(site, service=3 * (seed % 2)) if site.kind == "customer" else site for site in instance.sites]
    times = None if seed % 3 else one_way_times(random.Random(seed), len(sites), 60)
    return replace(instance, sites=sites, truck=bnp.Truck(times=times), drone=replace(instance.drone, max_drops=1))


@pytest.mark.parametrize("seed", range(12))
def test_it_finds_and_proves_the_optimum_from_a_poor_plan(seed):
    instance = single(3 + seed // 2, seed)
    optimum, run = bnp.solve(instance, method="dp").objective, Run(Budget())
    run.offer([Column(2 * optimum, (), None)])
    single_drop.prove(build_network(instance), run)
    assert run.proven and run.objective == pytest.approx(optimum)


def test_the_default_method_turns_to_it(monkeypatch):
    instance = single(9, 1)
    optimum = bnp.solve(instance, disable=["operations"]).objective
    monkeypatch.setattr(single_drop, "_FEWEST_SITES", 4)
    monkeypatch.setattr("bnp.models.tandem.exact.proof.prove", None)
    assert_proven(bnp.solve(instance), optimum)
