"""The search has its own incremental account of a group, which must agree with `group_cost`."""

import math
import random

import numpy as np
import pytest

import bnp
from bnp.kernels.primitives import random_state
from bnp.kernels.shortest_paths import is_metric
from bnp.pricing.groups.annealing.annealer import Annealer
from bnp.pricing.groups.annealing.fleet import COST, FAULT, new_fleet, survey
from bnp.pricing.groups.annealing.insertion import InsertionOptions, cheapest_place, put_in
from bnp.pricing.groups.annealing.search import Cooling
from bnp.pricing.groups.annealing.stacked import nearby, stacked
from bnp.pricing.groups.itinerary import DROP, LAND, STOP, group_column, role_of, site_of, token
from bnp.pricing.groups.network import build_networks
from tests.random_instances import docked, hovering, mixed, working_day

FLAG = np.zeros(1, dtype=np.int64)
HOT = Cooling(300, 30.0, 5.0, 100.0, 1.0, 1e9, 0.05, 2, 99, fault_step=0.05, rerouting_odds=0.3)


def annealed(nets, cooling=HOT):
    arrays, count = stacked(nets), nets[0].customers
    annealer = Annealer(nets, arrays, nearby(arrays, FLAG), nets[0].skip_cost[:count].copy(), random_state(0), 999)
    annealer.set_prices(1e6, 1e4, may_skip=False)
    annealer.lay_out([], count, np.arange(count))
    annealer.anneal(cooling, FLAG)
    return annealer


@pytest.mark.parametrize("draw", [mixed, working_day, docked, hovering])
def test_every_archived_group_has_its_true_cost(draw):
    seen = 0
    for seed in range(60):
        nets = build_networks(draw(seed))
        for group in annealed(nets).archived([], 999).columns():
            assert group.cost == pytest.approx(group_column(nets[group.subproblem], group.detail).cost, rel=1e-12)
            assert len(set(group.items)) == len(group.items) > 0
            seen += 1
    assert seen > 300


def with_customer(net, tokens, customer):
    """In every place: as a stop, in a sortie, and as a sortie of its own."""
    for position in range(1, len(tokens)):
        before, after = tokens[:position], tokens[position:]
        if role_of(after[0]) == STOP:
            yield [*before, token(customer, STOP), *after]
        elif net.flyable[customer]:
            yield [*before, token(customer, DROP), *after]
        if net.flyable[customer] and role_of(before[-1]) == STOP and site_of(before[-1]) >= net.first_dock:
            for dock in (site_of(entry) for entry in after if role_of(entry) == STOP):
                if dock >= net.first_dock:
                    yield [*before, token(customer, DROP), token(dock, LAND), *after]


@pytest.mark.parametrize("draw", [working_day, docked])
def test_a_place_is_judged_as_the_whole_group_would_be(draw):
    """Exactly, where due times are hard and launches take no time. Otherwise the estimate may only be too low."""
    exact = 0
    for seed in range(150):
        nets = build_networks(draw(seed))
        arrays = stacked(nets)
        fleet = new_fleet(arrays, 1, 32)
        for group in annealed(nets).archived([], 6).columns():
            net, tokens = nets[group.subproblem], list(group.detail)
            if not all(
                is_metric(times, (times[:, :, None] + times).min(axis=1))
                for times in (net.drive, net.fly)
                if times.size
            ):
                continue
            fleet.tokens[0, : len(tokens)], fleet.lengths[0], fleet.kinds[0] = tokens, len(tokens), net.kind
            survey(arrays, fleet, 0)
            assert (fleet.totals[0, COST], fleet.totals[0, FAULT]) == (pytest.approx(group.cost), 0)
            for customer in set(range(net.customers)) - set(group.items):
                least = min(group_column(net, each).cost for each in with_customer(net, tokens, customer))
                place = cheapest_place(
                    arrays, fleet, 0, customer, -1e6, 1e6, 1e12, InsertionOptions(0, 0, 0, False), random_state(0)
                )
                assert group.cost + place.cost <= least + 1e-6
                if place.position and net.late_cost == math.inf and not (net.launch_time or net.wage or draw is docked):
                    longer = fleet.tokens[0].copy()
                    longer = longer[: put_in(longer, len(tokens), customer, place)].tolist()
                    assert group_column(net, longer).cost == pytest.approx(group.cost + place.cost)
                    exact += 1
    assert exact > 20 or draw is docked


@pytest.mark.parametrize("capacity", [1, None])
def test_the_fleet_grows_to_many_trucks_and_to_long_routes(capacity):
    sites = [bnp.Site("depot", "depot", x=0, y=0), *(bnp.Site(f"c{k}", x=k + 1, y=0, delivery=1) for k in range(250))]
    annealer = annealed(build_networks(bnp.Instance(sites, bnp.Truck(capacity=capacity))), Cooling(most_spare=250))
    groups = annealer.columns(annealer.best)
    assert sorted(customer for group in groups for customer in group.items) == list(range(250))
    assert len(groups) == (250 if capacity else 1)
    assert annealer.best_cost == pytest.approx(sum(group.cost for group in groups))


def busy_day(seed, customers, **rules):
    """Large enough for every kind of move."""
    chance = random.Random(seed)

    def site(name, kind, **fields):
        return bnp.Site(name, kind, x=chance.uniform(0, 10), y=chance.uniform(0, 10), **fields)

    def customer(k):
        ready, skip_cost = chance.uniform(0, 30), chance.choice([None, None, 3])
        loads = {"delivery": chance.uniform(0, 4), "pickup": chance.uniform(0, 3)}
        return site(f"c{k}", "customer", ready=ready, due=ready + 40, service=0.5, skip_cost=skip_cost, **loads)

    sites = [site("north", "depot"), site("south", "depot"), *(site(f"s{k}", "station") for k in range(8))]
    kinds = [
        bnp.TruckKind("van", depot="north", capacity=20, count=2),
        bnp.TruckKind("lorry", depot="south", capacity=45, count=1, fixed_cost=9, drones=0),
        bnp.TruckKind("hired", depot="south", capacity=30, fixed_cost=12, start=2),
    ]
    drone = bnp.Drone(
        per_truck=2, speed=2, capacity=6, endurance=7, cost_per_time=0.2, launch_time=0.2, recovery_time=0.1, **rules
    )
    truck, late_cost = bnp.Truck(end=90, wage=0.1), chance.choice([None, 0.5])
    return bnp.Instance([*sites, *map(customer, range(customers))], truck, drone, trucks=kinds, late_cost=late_cost)


@pytest.mark.parametrize("rules", [{}, {"hover": True}, {"docks": "stops"}, {"docks": "stops", "hover": True}])
@pytest.mark.parametrize("seed", range(4))
def test_many_moves_lose_no_customer_and_no_truck(seed, rules):
    nets = build_networks(busy_day(seed, 40, **rules))
    annealer = annealed(nets, HOT._replace(iterations=6000, temperature=2.0, scale=1.0, mean_removed=5))
    for group in annealer.archived([], 999).columns():
        stops = [entry for entry in group.detail[1:] if role_of(entry) == STOP]
        assert len(set(stops)) == len(stops)
        assert group.cost == pytest.approx(group_column(nets[group.subproblem], group.detail).cost)
    in_use = np.bincount([kind for kind, _ in annealer.plan], minlength=len(nets))
    assert (in_use + annealer._search.spare).tolist() == [net.most_trucks for net in nets]
    groups = annealer.columns(annealer.best)
    served = [customer for group in groups for customer in group.items]
    skipped = np.delete(nets[0].skip_cost[:40], served)
    assert len(served) + len(skipped) == 40
    assert annealer.best_cost == pytest.approx(sum(group.cost for group in groups) + skipped.sum())
    assert annealer.best_cost < math.inf
