import pytest
from hypothesis import settings

from bnp import Drone, Instance, Site, Truck

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def corner():
    """Small enough to work by hand: every leg is a side of a 3-4-5 triangle, and the drone is twice as fast."""
    sites = [
        Site("depot", "depot", x=0, y=0),
        Site("s", "station", x=4, y=0),
        Site("a", x=4, y=3, delivery=2, pickup=1, service=1, due=3),
        Site("b", x=0, y=3, delivery=5, pickup=6, truck_only=True),
    ]
    truck = Truck(count=1, capacity=8, cost_per_time=2, fixed_cost=10)
    return Instance(sites, truck, Drone(speed=2, capacity=3, endurance=6), late_cost=4, name="corner")
