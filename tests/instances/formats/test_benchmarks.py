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


def test_solomon_refuses_ready_times_by_name(read):
    with pytest.raises(InputError, match=r"ready times \(line 11\).*--set ignore=depot-due,ready"):
        read(SOLOMON)
    instance = read(SOLOMON, ignore="depot-due,ready")
    assert instance.customers == (Site("1", x=3, y=4, delivery=10, service=5, due=25),)
    assert "ignored: ready times" in instance.assumptions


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
