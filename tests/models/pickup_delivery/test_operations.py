"""Branch-and-cut over the operations of one single-drop drone, against brute force and the bounds by subsets."""

import random
from dataclasses import replace

import pytest

import bnp
from tests.brute_force import optimum
from tests.honesty import assert_proven, assert_true_when_stopped_anywhere
from tests.random_instances import hovering


def one_drone(seed, customers, has_windows=False):
    """Shifts are often too short for one truck, and some orders are optional."""
    chance, instance = random.Random(seed), hovering(seed, customers, per_truck=1, max_drops=1)

    def varied(site):
        site = site if has_windows else replace(site, ready=0, due=None, pickup=0)
        return replace(site, skip_cost=chance.choice([None] * 5 + [3]), truck_only=chance.random() < 0.2)

    sites = [varied(site) if site.kind == "customer" else site for site in instance.sites]
    truck = replace(instance.truck, end=chance.choice([None, 18, 24, 30]), fixed_cost=chance.choice([0, 2]))
    drone = replace(instance.drone, docks="stops", hover=seed % 4 > 0)
    return replace(instance, sites=sites, truck=truck, drone=drone)


@pytest.fixture
def without_heuristic(monkeypatch):
    monkeypatch.setattr("bnp.models.pickup_delivery.heuristic.rounds.Heuristic.improve", lambda *_, **__: None)


@pytest.mark.usefixtures("without_heuristic")
@pytest.mark.parametrize("seed", range(20))
def test_the_tree_finds_and_proves_the_optimum(seed):
    instance = one_drone(seed, 4, has_windows=seed % 4 == 3)
    disabled = ["shift-cuts"] * (seed % 3 == 0) + ["subset-bounds"] * (not instance.truck.wage)
    assert_proven(bnp.solve(instance, disable=disabled, threads=1), optimum(instance))


@pytest.mark.usefixtures("without_heuristic")
@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_the_bounds_by_subsets_on_eight_customers(seed):
    instance = one_drone(seed, 8)
    by_subsets = bnp.solve(instance, disable=["operations", "arc-branching"], threads=1)
    assert by_subsets.status in ("optimal", "infeasible")
    assert_proven(bnp.solve(instance, disable=["subset-bounds"], threads=1), by_subsets.objective or float("inf"))


def test_shift_cuts_raise_the_bound_where_one_shift_is_too_short():
    instance = bnp.generate(customers=12, area="sacramento", seed=1)
    one_truck = bnp.solve(instance, threads=1)
    short = replace(
        instance, truck=replace(instance.truck, end=0.7 * max(visit.arrive or 0 for visit in one_truck.schedule()))
    )
    cut, uncut = (bnp.solve(short, disable=names, threads=1) for names in ([], ["shift-cuts"]))
    assert_proven(cut, uncut.objective)
    assert uncut.stats.root_bound < cut.stats.root_bound <= cut.objective


def test_it_is_true_when_stopped_anywhere(monkeypatch):
    instance = one_drone(1, 4)
    assert_true_when_stopped_anywhere(instance, "hybrid", optimum(instance), monkeypatch)


def test_a_root_that_is_only_solved_roughly_blames_the_size_and_not_the_memory(monkeypatch):
    monkeypatch.setattr("bnp.models.pickup_delivery.exact.relaxations.search.MOST_SITES_FOR_THE_SIMPLEX", 0)
    instance = bnp.generate(customers=8, area="sacramento", seed=2)
    rough = bnp.solve(instance, threads=1)
    monkeypatch.undo()
    assert rough.stopped_by == "size limit"
    assert 0.8 * rough.objective < rough.bound <= bnp.solve(instance, threads=1).objective
