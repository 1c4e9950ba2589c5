"""The solvers' clock against the checker's, which was written apart from it."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

import bnp
from bnp import Plan, Route, Sortie
from bnp.models.pickup_delivery.methods.plans import groups_of, plan_of
from bnp.pricing.groups.itinerary import groups_batch
from bnp.pricing.groups.network import build_networks
from tests.random_instances import docked, hovering


def random_route(instance, chance):
    """With every customer. A sortie lands at any later stop, so many routes break a rule."""
    kind = chance.choice(instance.kinds)
    customers = [site.id for site in chance.sample(instance.customers, len(instance.customers))]
    driven = chance.randint(math.ceil(len(customers) / 2), len(customers))
    inner = customers[:driven] + [site.id for site in instance.stations if chance.random() < 0.6]
    stops, flown = [kind.depot.id, *chance.sample(inner, len(inner)), kind.depot.id], customers[driven:]
    sorties, free_from = [], [0] * kind.drones
    for launch in range(len(stops) - 1):
        for drone in range(kind.drones):
            if flown and free_from[drone] <= launch and chance.random() < 0.7:
                free_from[drone], drops = (
                    min(launch + chance.choice([1, 1, 2]), len(stops) - 1),
                    chance.choice([1, 1, 2]),
                )
                sorties.append(Sortie(drone, stops[launch], flown[:drops], stops[free_from[drone]]))
                flown = flown[drops:]
    return Route([*stops[:-1], *flown, stops[-1]], sorties, kind.name)


def chained(seed):
    """Short legs and long waits under a wage, so that one launch that is put off delays another."""
    chance, plain = random.Random(seed), hovering(5 * seed, 12, per_truck=3, max_drops=2)
    sites = [replace(site, ready=chance.uniform(0, 90), due=None, truck_only=False) for site in plain.customers]
    truck, drone = replace(plain.truck, speed=4, wage=1), replace(plain.drone, speed=4, endurance=chance.uniform(8, 30))
    return replace(plain, sites=[plain.depot, *sites], truck=truck, drone=drone)


@pytest.mark.parametrize("recipe", [docked, hovering, chained])
def test_the_solvers_and_the_checker_cost_a_group_alike(recipe):
    flown = 0
    for seed in range(60):
        instance, chance = recipe(seed), random.Random(seed)
        nets = build_networks(instance)
        for plan in (Plan([random_route(instance, chance)]) for _ in range(15)):
            report, sorties = bnp.check(instance, plan), plan.routes[0].sorties
            # The solvers' moves see to these two.
            if any("truck-only" in fault for fault in report.violations) or (sorties and not nets[0].drones):
                continue
            groups = groups_of(instance, nets, plan)
            assert report.valid == (groups is not None), report.violations
            if report.valid:
                assert groups[0].cost == pytest.approx(report.objective, rel=1e-11)
                assert bnp.check(instance, plan_of(instance, groups)).objective == pytest.approx(report.objective)
                batch = groups_batch(nets[0], np.array([[*groups[0].detail, -1]]), np.zeros(1))
                assert sorted(groups[0].items) == sorted(batch.items) == list(range(nets[0].customers))
                flown += bool(sorties)
    assert flown > 20
