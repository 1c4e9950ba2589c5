import math

import pytest

import bnp


@pytest.mark.parametrize(("group", "customers", "trucks"), [(1, 5, 1), (2, 8, 2), (3, 10, 2), (4, 15, 3), (6, 25, 5)])
@pytest.mark.parametrize(("area", "radius"), [("city", 30), ("district", 3)])
def test_the_papers_groups(group, customers, trucks, area, radius):
    instance = bnp.generate(group=group, area=area)
    assert (len(instance.customers), len(instance.stations), instance.truck.count) == (customers, 9, trucks)
    assert radius / 2 < max(math.hypot(site.x, site.y) for site in instance.sites) <= radius + 0.001
    assert all(0 < site.delivery <= 20 and 0 < site.pickup <= 20 for site in instance.customers)


def test_seeds():
    first, again, other = (bnp.generate(customers=7, seed=seed).sites for seed in (1, 1, 2))
    assert first == again != other
