"""The optimum follows the units, by every exact method, even where one number dwarfs the rest."""

import math
import random

import pytest

import bnp
from tests import brute_force
from tests.models.docking_hubs import test_hubs
from tests.models.mixed_drones import test_mixed
from tests.models.tandem import test_tandem
from tests.random_instances import mixed
from tests.units import in_units, with_fast_drones, with_fixed_cost, with_long_service

# Each problem's instances, its brute force and its exact methods.
PROBLEMS = {
    "pickup-delivery": (mixed, brute_force.optimum, ["hybrid", "pulse", "labelling", "lbbd", "milp"]),
    "docking-hubs": (test_hubs.hubs, test_hubs.optimum, ["pulse", "wang-sheu", "milp"]),
    "mixed-drones": (test_mixed.unlike, test_mixed.optimum, ["ring-star", "lbbd", "milp"]),
    "tandem": (test_tandem.paired, test_tandem.optimum, ["dp", "labelling", "milp"]),
}
METHODS = [(problem, method) for problem, (_, _, methods) in PROBLEMS.items() for method in methods]
SEEDS = [seed for seed in range(90) if len(mixed(seed).sites) in (4, 5)][:8]


def in_random_units(instance, chance):
    """Units are drawn again where they take a number past the largest that an instance may have."""
    while True:
        powers = {
            name: chance.choice([-12, 12, chance.uniform(-12, 12)]) for name in ("time", "load", "battery", "cost")
        }
        try:
            return in_units(instance, **{name: 10.0**power for name, power in powers.items()})
        except bnp.InputError:
            continue


@pytest.mark.parametrize("dominant", [None, "service", "fixed cost", "drone speed"])
@pytest.mark.parametrize(("problem", "method"), METHODS)
def test_the_optimum_follows_the_units(problem, method, dominant):
    draw, optimum, _ = PROBLEMS[problem]
    for seed in SEEDS:
        chance, instance = random.Random(f"{seed} {dominant}"), draw(seed)
        huge = 10.0 ** chance.choice([5, 7, 8, 10, 12])
        if dominant == "fixed cost" and instance.uses("fixed_cost"):
            instance = with_fixed_cost(instance, huge)
        elif dominant == "drone speed":
            instance = with_fast_drones(instance, min(huge, 1e8))
        elif dominant:
            instance = with_long_service(instance, huge, seed)
        changed, factor = in_random_units(instance, chance)
        result = bnp.solve(changed, method=method, threads=1, disable=["first-plan"] * (seed % 2))
        if (best := optimum(instance)) == math.inf:
            assert result.status == "infeasible", seed
            continue
        assert (result.status, result.objective / factor) == ("optimal", pytest.approx(best, rel=1e-6)), seed
        if dominant == "fixed cost" and instance.uses("fixed_cost"):
            # Sums of this size are rounded in their sixteenth digit.
            assert result.objective / factor - best <= 2e-6 * (best % huge) + 1e-14 * best, seed
