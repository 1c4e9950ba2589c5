import numpy as np
import pytest
import vrplib

import bnp
from bnp import InputError, Site
from tests.instances.formats.test_formats import VRP

MATRIX = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
SOLOMON = """R1

VEHICLE
NUMBER     CAPACITY
  2         50

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0         0          0          0       100          0
    1      3         4         10          7        20          5
"""
CORDEAU = "2 2 2 2\n0 10\n50 10\n1 3 4 0 5 1 2 1 2\n2 9 -1.5 2 6 1 2 1 2\n3 0 0 0 0 0 0\n4 10 0 0 0 0 0\n"
GOLDEN = "1\n0 0 0 0\n1 3 4 18\n2\n20 20 1.0 0 4\n30 35 1.1 0 1\n"
SEVERAL_DEPOTS = """TYPE: MDVRPTW
DIMENSION: 3
VEHICLES: 3
CAPACITY: 9
SERVICE_TIME: 2
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION\n1 0 0\n2 8 0\n3 4 3
DEMAND_SECTION\n1 0\n2 0\n3 5
TIME_WINDOW_SECTION\n1 0 100\n2 5 80\n3 10 20
PRIZE_SECTION\n1 0\n2 0\n3 7
VEHICLES_DEPOT_SECTION\n1 1\n2 2\n3 2
DEPOT_SECTION\n1\n2
"""


@pytest.fixture
def read(tmp_path):
    def from_content(content, **overrides):
        (tmp_path / "input").write_text(content)
        return bnp.read(tmp_path / "input", overrides=overrides)

    return from_content


def explicit(layout, weights, rest="DEPOT_SECTION\n2\n-1\n"):
    heading = "TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
    return f"{heading}EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{weights}\n{rest}"


@pytest.mark.parametrize(
    ("layouts", "weights"),
    [
        (["FULL_MATRIX"], "0 1 2 3 1 0\n4 5 2 4 0 6 3\n5 6 0"),
        (["UPPER_ROW", "LOWER_COL"], "1 2\n3 4 5 6"),
        (["LOWER_ROW", "UPPER_COL"], "1 2 4 3 5\n6"),
        (["UPPER_DIAG_ROW", "LOWER_DIAG_COL"], "0 1 2 3 0 4 5 0 6 0"),
        (["LOWER_DIAG_ROW", "UPPER_DIAG_COL"], "0\n1 0 2\n4 0 3 5 6 0"),
    ],
)
def test_every_matrix_layout_with_the_depot_anywhere(read, layouts, weights):
    for layout in layouts:
        instance = read(explicit(layout, weights))
        assert (instance.truck.times.tolist(), instance.depot.id, instance.truck.count) == (MATRIX, "2", 1)


def test_nodes_from_0_in_degrees_with_a_factor(read):
    places = (
        "NODE_COORD_SECTION\n" + "".join(f"{node} -78.8{node} 35.7\n" for node in range(4)) + "DEPOT_SECTION\n0\n-1"
    )
    instance = read(explicit("UPPER_ROW", "1 2 3 4 5 6", places), coordinates="lon-lat", **{"truck.times_factor": 0.5})
    assert instance.depot == Site("0", "depot", lat=35.7, lon=-78.8)
    assert instance.truck.times[2, 3] == 3
    with pytest.raises(InputError, match="every site is in the polar ice"):
        read(explicit("UPPER_ROW", "1 2 3 4 5 6", places), coordinates="lat-lon")


def test_pickups(read):
    rows = "".join(f"{node} 0 0 10000000 0 {2 * (node - 1)} {node - 1}\n" for node in range(1, 5))
    text = explicit("UPPER_ROW", "1 2 3 4 5 6", f"PICKUP_AND_DELIVERY_SECTION\n{rows}DEPOT_SECTION\n1\n-1")
    assert read(text.replace("TSP", "VRPSPD\nCAPACITY: 9")).sites[3] == Site("4", pickup=6, delivery=3)


def test_we_agree_with_the_vrplib_package_and_it_reads_our_solution(read, tmp_path):
    instance, theirs = read(VRP), vrplib.read_instance(tmp_path / "input")
    assert np.array_equal(instance.points.xy, theirs["node_coord"])
    assert [site.delivery for site in instance.sites] == theirs["demand"].tolist()
    bnp.write(bnp.solve(instance), tmp_path / "plan.sol")
    solution = vrplib.read_solution(tmp_path / "plan.sol")
    assert (sorted(map(sorted, solution["routes"])), solution["cost"]) == ([[1], [2, 3]], 22)


def test_solomon_has_its_windows_unless_they_are_ignored(read):
    instance = read(SOLOMON)
    assert instance.customers == (Site("1", x=3, y=4, delivery=10, service=5, ready=7, due=25),)
    assert (instance.truck.end, instance.truck.metric) == (100, "truncated")
    assert read(SOLOMON, ignore="ready").truck.end == 100
    instance = read(SOLOMON, ignore="depot-due,ready")
    assert instance.customers == (Site("1", x=3, y=4, delivery=10, service=5, due=25),)
    assert "ignored: ready times" in instance.assumptions
    assert (instance.truck.end, instance.truck.metric) == (None, "euclidean")


def fleet_of(instance):
    return [(kind.depot.id, kind.count, kind.capacity, kind.start, kind.end) for kind in instance.kinds]


def test_cordeau_has_a_kind_for_each_depot(read):
    instance = read(CORDEAU)
    assert instance.customers[1] == Site("2", x=9, y=-1.5, service=2, delivery=6)
    assert fleet_of(instance) == [("3", 2, 10, 0, None), ("4", 2, 10, 0, 50)]
    assert fleet_of(read(CORDEAU, ignore="route-length", **{"truck.count": 1}))[1] == ("4", 1, 10, 0, None)


def test_a_duration_is_no_shift_where_a_truck_may_wait(read):
    text = "6 1 1 1\n30 10\n1 3 4 2 5 1 1 1 40 60\n2 0 0 0 0 0 0 5 100\n"
    with pytest.raises(InputError, match=r"a route's length \(line 2\).*ignore=route-length"):
        read(text)
    instance = read(text.replace("30 10", "95 10"))
    assert (instance.customers[0].ready, instance.customers[0].due) == (40, 62)
    assert fleet_of(instance) == [("2", 1, 10, 5, 100)]


def test_golden_and_taillard(read):
    instance = read(GOLDEN)
    assert [(kind.name, kind.fixed_cost, kind.cost_per_time) for kind in instance.kinds][1] == ("type2", 35, 1.1)
    assert fleet_of(instance) == [("0", 4, 20, 0, None), ("0", 1, 30, 0, None)]
    assert instance.customers == (Site("1", x=3, y=4, delivery=18),)


def test_vrplib_with_windows_depots_and_vehicles(read):
    instance = read(SEVERAL_DEPOTS)
    assert instance.customers == (Site("3", x=4, y=3, delivery=5, service=2, ready=10, due=22, skip_cost=7),)
    assert fleet_of(instance) == [("1", 1, 9, 0, 100), ("2", 2, 9, 5, 80)]


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (CORDEAU, "2 2 2 2", "1 2 2 2", "line 1: of Cordeau's types bnp reads 2 and 6"),
        (CORDEAU, "2 2 2 2", "2 2 3 2", "ends after line 7, where a depot should follow"),
        (CORDEAU, "2 2 2 2", "2 2 1 2", "line 7: .* is more than the file's counts allow for"),
        (CORDEAU, "-1.5", "-1,5", "line 5: y must be a number"),
        (GOLDEN, "1.0 0 4", "1.0 2 4", r"a least number of trucks \(line 5\)"),
        (GOLDEN, "1.0 0 4", "1.0 0", "line 5: expected capacity, fixed cost"),
        (SEVERAL_DEPOTS, "2 2\n3 2\n", "2 2\n", "VEHICLES_DEPOT_SECTION has 2 vehicles, but must have each of the 3"),
        (SEVERAL_DEPOTS, "2 2\n3 2\n", "2 2\n3 3\n", "depot '3'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_fleet_is_named(read, text, old, new, message):
    with pytest.raises(InputError, match=message):
        read(text.replace(old, new))


def test_bouman(read):
    instance = read("#MAXFLY 30\n#NOVISIT 2\n/*Truck*/\n1.0\n/*Drone\n*/\n0.5\n3\n0 0 depot\n1 2 v1\n3 4 v2\n")
    assert (instance.problem, instance.drone.speed, instance.drone.endurance) == ("tandem", 2, 15)
    assert [site.truck_only for site in instance.sites] == [False, False, True]


def test_murray_and_raj(tmp_path):
    (tmp_path / "tbl_locations.csv").write_text("% nodeID, ...\n0, 0, 42.9, -78.8, 0, -1\n1, 1, 42.8, -78.7, 0, 5\n")
    legs = "% from location i, to location j, time [sec], distance [meters] \n0, 1, 229.5, 9\n1, 0, 230, 9\n"
    (tmp_path / "tbl_truck_travel_data_PG.csv").write_text(legs)
    instance = bnp.read(tmp_path)
    assert instance.customers == (Site("1", lat=42.8, lon=-78.7, delivery=5),)
    assert instance.truck.times.tolist() == [[0, 229.5], [230, 0]]
