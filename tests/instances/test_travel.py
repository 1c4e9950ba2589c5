import math

import pytest

from bnp import Instance, Site, Truck
from bnp.instances.travel import time_matrix


@pytest.mark.parametrize(("metric", "distance"), [("euclidean", 2.5), ("manhattan", 3.5), ("rounded", 3)])
def test_the_plane(metric, distance):
    instance = Instance([Site("d", "depot", x=0, y=0), Site("c", x=-1.5, y=2)], Truck(speed=2, metric=metric))
    assert time_matrix(instance, instance.truck, instance.sites).tolist() == [[0, distance / 2], [distance / 2, 0]]


def test_a_quarter_of_the_equator_across_the_date_line():
    instance = Instance([Site("d", "depot", lat=0, lon=135), Site("c", lat=0, lon=-135)])
    assert time_matrix(instance, instance.truck, instance.sites)[0, 1] == pytest.approx(6371.0088 * math.pi / 2)
