import os
import signal
from importlib import import_module

import pytest
from hypothesis import settings

from bnp import Drone, Instance, Site, Truck
from bnp.kernels.compiling import ensure_compiled
from bnp.models import MODELS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and so would the processes to which the tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_sessionstart(session):
    """Compile every kernel once, on all cores, before the workers start."""
    if session.config.getoption("numprocesses") and not hasattr(session.config, "workerinput"):
        solvers = [import_module(model.solvers).SOLVERS for model in MODELS.values()]
        methods = tuple(method for each in solvers for method in each.methods.values())
        ensure_compiled(methods, lambda: None, min(os.cpu_count(), 4))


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
