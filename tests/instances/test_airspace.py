import json
import math
import random
from itertools import combinations

import numpy as np
import pytest
import shapely

import bnp
from bnp import Drone, InputError, Instance, Site, Wind, Zone
from bnp.instances import airspace
from bnp.instances.geometry import Points
from bnp.instances.travel import time_matrix
from bnp.models.shared.zone_rules import enters

SQUARE = [(3, -4), (5, -4), (5, 4), (3, 4)]
# A cup that opens to the east, with walls 1 thick.
CUP = [(0, -2), (4, -2), (4, -1), (1, -1), (1, 1), (4, 1), (4, 2), (0, 2)]


def flights(origin, target, speed=1, **weather):
    sites = [Site("d", "depot", x=origin[0], y=origin[1]), Site("c", x=target[0], y=target[1])]
    instance = Instance(sites, drone=Drone(speed=speed), **weather)
    times = time_matrix(instance, instance.drone, sites)
    assert time_matrix(instance, instance.truck, sites)[0, 1] == pytest.approx(math.dist(origin, target))
    return times[0, 1], times[1, 0]


@pytest.mark.parametrize(
    ("target", "wind", "there", "back"),
    [
        ((8, 0), Wind(3, 270), 8 / 8, 8 / 2),
        ((0, 8), Wind(3, 270), 8 / 4, 8 / 4),
        ((0, 8), Wind(3, 0), 8 / 2, 8 / 8),
        ((8, 0), Wind(11, 270), 8 / 16, math.inf),
        ((8, 0), Wind(5, 270), 8 / 10, math.inf),
        ((0, 8), Wind(6, 270), math.inf, math.inf),
        # Along (4, 3) the wind gives 20 / 3 * 0.8 ahead and 4 across, which leaves the drone 3 of its own.
        ((4, 3), Wind(20 / 3, 270), 5 / (16 / 3 + 3), math.inf),
    ],
)
def test_wind(target, wind, there, back):
    assert flights((0, 0), target, speed=5, wind=wind) == pytest.approx((there, back))


@pytest.mark.parametrize(
    ("origin", "target", "zones", "time"),
    [
        ((0, 0), (8, 0), [Zone(SQUARE)], 5 + 2 + 5),
        ((0, 4), (8, 4), [Zone(SQUARE)], 8),
        ((0, 0), (4, 0), [Zone(SQUARE)], math.inf),
        ((0, 0), (3, 0), [Zone(SQUARE)], 3),
        ((-1.5, 0), (2, 0), [Zone(CUP)], 2.5 + 4 + 1 + math.sqrt(5)),
        ((0, 4), (8, 4), [Zone(SQUARE), Zone([(x, y + 8) for x, y in SQUARE])], 2 + 2 * math.hypot(3, 8)),
        ((0, 0), (4, 0), [Zone(SQUARE, [[(3.5, -1), (4.5, -1), (4.5, 1), (3.5, 1)]])], math.inf),
    ],
    ids=["round", "along an edge", "inside", "on an edge", "into a concave zone", "no seam between two", "in a hole"],
)
def test_detours(origin, target, zones, time):
    assert flights(origin, target, no_fly=zones) == pytest.approx((time, time))


def test_a_detour_in_wind():
    # On the slopes the wind gives 1.8 ahead and 2.4 across.
    own = math.sqrt(25 - 2.4**2)
    times = flights((0, 0), (8, 0), speed=5, wind=Wind(3, 270), no_fly=[Zone(SQUARE)])
    assert times == pytest.approx((10 / (own + 1.8) + 2 / 8, 10 / (own - 1.8) + 2 / 2))


def test_a_customer_in_a_zone_from_geojson_goes_by_truck_and_the_zone_is_kept(tmp_path):
    ring = [[4.29, 51.99], [4.31, 51.99], [4.31, 52.01], [4.29, 52.01], [4.29, 51.99]]
    feature = {"type": "Feature", "properties": {}, "geometry": {"type": "MultiPolygon", "coordinates": [[ring]]}}
    (tmp_path / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    (tmp_path / "fleet.toml").write_text('no_fly = "zones.geojson"\n[drone]\ncost_per_time = 0')
    table = {"id": ["depot", "in", "out"], "lat": [52, 52, 52], "lon": [4.2, 4.3, 4.4]}
    bnp.write(bnp.from_table(table, fleet=tmp_path / "fleet.toml"), tmp_path / "whole.json")
    (route,) = bnp.solve(bnp.read(tmp_path / "whole.json")).plan.routes
    assert route.stops == ("depot", "in", "depot")
    with pytest.raises(InputError, match="longitude and then latitude"):
        bnp.from_table(table, fleet={"no_fly": [[corner[::-1] for corner in ring]]})


def test_a_polygon_that_crosses_itself():
    with pytest.raises(InputError, match="Self-intersection"):
        Zone([(0, 0), (1, 1), (1, 0), (0, 1)])


@pytest.mark.parametrize("seed", range(20))
def test_a_small_zone_far_from_the_origin_blocks_as_it_does_at_the_origin(seed):
    chance = random.Random(seed)
    angles = [2.09 * k + chance.uniform(-0.4, 0.4) for k in range(3)]
    triangle = [(math.cos(angle), math.sin(angle)) for angle in angles]
    size, east, north = chance.choice([(2e-4, 151.2, -33.8), (1e-5, -73.9, 40.7), (3.0, 5e5, 5.7e6), (1e-12, 0, 0)])

    def far(x, y):
        return east + size * x, north + size * y

    distant = Zone([far(1e6 + 1e5 * x, 1e5 * y) for x, y in SQUARE])
    zones = [Zone([far(*corner) for corner in triangle]), distant]
    assert flights(far(-3, 0), far(0, 0), no_fly=zones) == (math.inf, math.inf)
    around = flights((-3, 0), (3, 0), no_fly=[Zone(triangle)])[0]
    assert flights(far(-3, 0), far(3, 0), no_fly=zones)[0] / size == pytest.approx(around) != 6


@pytest.mark.parametrize("target", [(4, 0), (8, 0)], ids=["into", "across"])
def test_the_checker_sees_a_zone_that_the_solvers_have_lost(target, monkeypatch):
    monkeypatch.setattr(airspace, "_core", lambda part: shapely.box(50, 50, 51, 51))
    sites = [Site("d", "depot", x=0, y=0), Site("c", x=target[0], y=target[1]), Site("t", x=0, y=1)]
    plan = bnp.Plan([bnp.Route(["d", "t", "d"], [bnp.Sortie(0, "d", ["c"], "d")])])
    report = bnp.check(Instance(sites, drone=Drone(), no_fly=[Zone(SQUARE)]), plan)
    assert "the leg from 'd' to 'c' is closed by a no-fly zone" in report.violations[0]


@pytest.mark.parametrize("seed", range(10))
def test_the_checker_and_the_solvers_agree_on_which_flights_are_clear(seed):
    """On a grid, so that flights run along edges and through corners, and zones overlap."""
    chance, shift = random.Random(seed), np.array([151.2, -33.8]) * (seed % 2)
    points = np.array([[chance.randint(-2, 9), chance.randint(-5, 5)] for _ in range(14)]) * 1e-4 + shift
    cup, frame = np.add(CUP, (chance.randint(0, 3), 0.0)), np.multiply(SQUARE, (1.5, 1))
    hole = np.array([(5, -2), (7, -2), (7, 2), (5, 2)])
    zones = [
        Zone((cup * 1e-4 + shift).tolist()),
        Zone((frame * 1e-4 + shift).tolist(), [(hole * 1e-4 + shift).tolist()]),
    ]
    air, places = airspace.Airspace(Points(points, False), zones, None, 1.0), np.arange(len(points))
    times = air.times(places[:, None], places)
    for one, other in combinations(places, 2):
        assert enters(air.path(one, other), zones) == (times[one, other] == math.inf)
        if times[one, other] > math.dist(points[one], points[other]) * (1 + 1e-9):
            assert enters(points[[one, other]], zones)
