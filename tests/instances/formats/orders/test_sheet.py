"""Whole sheets: their rows, their depots, and what the fleet file says of them."""

import datetime

import openpyxl
import pytest

import bnp
from bnp import InputError, Site
from bnp.exports.drivers import place_of

ORDERS = """Order No,Customer,Address,Latitude,Longitude,Weight (kg),Time window,Notes
701,Mill Café,"1 Weir St, Unit 2",51.45,-2.59,4.5,09:00-12:00,Ring twice
702,Dock Deli,8 Quay Rd,51.44,-2.61,20,,
703,Mill Café,"1 Weir St, Unit 2",51.45,-2.59,6,10:00-11:00,
"""
VANS = 'start_time = "08:00"\ntime_unit = "hours"\n[truck]\nspeed = 30\n'
FLEET = VANS + '[depot]\nlat = 51.46\nlon = -2.6\nname = "Yard"\n'
pytestmark = pytest.mark.filterwarnings("ignore::bnp.InputWarning")


def test_a_dispatchers_sheet(read_sheet):
    instance = read_sheet(ORDERS, FLEET)
    assert instance.sites[0] == Site("depot", "depot", lat=51.46, lon=-2.6, notes={"name": "Yard"})
    rows = [(site.id, site.delivery, site.ready, site.due) for site in instance.customers]
    assert rows == [("701", 4.5, 1, 4), ("702", 20, 0, None), ("703", 6, 2, 3)]
    place = place_of(instance, instance.sites[1])
    assert (place.name, place.address, place.phone, place.notes) == (
        "Mill Café",
        "1 Weir St, Unit 2",
        "",
        ("Ring twice",),
    )
    assert [heading for heading, _ in instance.reading.columns] == ORDERS.split("\n")[0].split(",")
    assert instance.reading.warnings == ()
    with pytest.raises(InputError, match=r"no row is the depot: add \[depot\]"):
        read_sheet(ORDERS, VANS)


@pytest.mark.parametrize(
    "row",
    [
        "Total,,,,,30.5,,",
        "Subtotal:,,,,,26,,",
        "Monday total,,,,,30.5,,",
        ",,,,,30.5,,",
        ",Grand total,,,,30.5 kg,,",
        "Total,,,154.34,-7.79,30.5",
    ],
)
def test_a_totals_row_is_left_out(read_sheet, row):
    instance = read_sheet(ORDERS + row, FLEET)
    assert instance.sites == read_sheet(ORDERS, FLEET).sites
    assert instance.reading.warnings == ("these rows are totals, and are left out: line 5",)


def test_a_customer_may_be_called_total(read_sheet):
    assert len(read_sheet(ORDERS + "704,Total,2 Ring Rd,51.43,-2.6,30.5,,", FLEET).customers) == 4
    with pytest.raises(InputError, match="line 5: '704' needs its Latitude"):
        read_sheet(ORDERS + "704,Total Tyres,2 Ring Rd,,,3,,", FLEET)


@pytest.mark.parametrize(
    "header",
    [
        "id,x,y,Weight,Pickup,Service\n,km,km,kg,g,min",
        "id,x,y,Weight,Pickup,Service\n,,,(kg),[g],minutes",
        ",,,Delivery,Pickup,Service\nid,x,y,kg,g,min",
    ],
)
def test_a_header_of_two_rows(read_sheet, header):
    instance = read_sheet(header + "\ndepot,0,0,,,\na,1,1,2,500,30\n", VANS)
    assert instance.customers == (Site("a", x=1, y=1, delivery=2, pickup=0.5, service=0.5),)


def test_ids_where_a_sheet_has_no_order_numbers(read_sheet):
    unnumbered = "\n".join(line.partition(",")[2] for line in ORDERS.split("\n"))
    assert [site.id for site in read_sheet(unnumbered, FLEET).customers] == ["Mill Café", "Dock Deli", "Mill Café (2)"]
    by_rows = read_sheet(ORDERS, FLEET, overrides={"columns.id": ""})
    assert [(site.id, site.notes["Order No"]) for site in by_rows.customers] == [
        ("2", "701"),
        ("3", "702"),
        ("4", "703"),
    ]


@pytest.mark.parametrize("place", ['"51.45, -2.59"', "51.45 -2.59", '"51°27\'N, 2°35\'24""W"'])
def test_a_place_in_one_cell(read_sheet, place):
    site = read_sheet(f"id,GPS,kg\na,{place},1\n", FLEET).customers[0]
    assert (site.lat, site.lon) == pytest.approx((51.45, -2.59))


def test_named_columns_win_over_every_guess(read_sheet):
    table = "Nr,P,Q,Weight,Heft,Due,Gate,Who\n1,51.45,-2.59,9,2,09:00,10:00,Ada\n"
    columns = '[columns]\nlat = "P"\nlon = "q"\ndelivery = "Heft"\ndue = ""\nready = "Gate"\nname = "Who"\n'
    notes = {"Weight": "9", "Due": "09:00", "name": "Ada"}
    assert read_sheet(table, FLEET + columns).customers == (
        Site("1", lat=51.45, lon=-2.59, delivery=2, ready=2, notes=notes),
    )
    with pytest.raises(InputError, match=r"columns\.delivery: unknown heading 'Hefts'; did you mean 'Heft'"):
        read_sheet(table, FLEET + columns.replace("Heft", "Hefts"))
    with pytest.raises(InputError, match=r"fleet\.toml: columns: unknown field 'deu'; did you mean 'due'"):
        read_sheet(table, FLEET + columns.replace("due", "deu"))


def test_values_for_customers_that_have_none(read_sheet, tmp_path):
    usual = '[customer]\nservice = "6 min"\ndue = "17:00"\nskip_cost = 40\n'
    instance = read_sheet("id,x,y,service,due\ndepot,0,0,,\na,1,1,,\nb,1,1,0,09:00\n", VANS + usual)
    assert [(site.service, site.due, site.skip_cost) for site in instance.sites] == [
        (0, None, None),
        (0.1, 9, 40),
        (0, 1, 40),
    ]
    bnp.write(bnp.Instance([Site("d", "depot", x=0, y=0), Site("a", x=1, y=1, due=2)]), "own.json")
    assert bnp.read("own.json", fleet="fleet.toml").customers == (
        Site("a", x=1, y=1, service=0.1, due=2, skip_cost=40),
    )


def test_several_depots_and_their_hours(read_sheet):
    table = "id,type,x,y,window\nnorth,Depot,0,9,09:00-15:00\nsouth,Depot,0,0,07:00-18:00\na,,1,1,\n"
    kinds = 'end = "17:00"\n[[trucks]]\nname = "n"\ndepot = "north"\n[[trucks]]\nname = "s"\ndepot = "south"\n'
    for sheet in (table, table.replace("Depot", "")):
        instance = read_sheet(sheet, VANS + kinds)
        assert [(kind.depot.id, kind.start, kind.end) for kind in instance.kinds] == [("north", 1, 7), ("south", 0, 9)]
    with pytest.raises(InputError, match="list the kinds of truck under trucks"):
        read_sheet(table, VANS)
    listed = '[[depot]]\nid = "north"\nx = 0\ny = 9\n[[depot]]\nid = "south"\nx = 0\ny = 0\n'
    assert [site.y for site in read_sheet("id,x,y\na,1,1\n", VANS + kinds + listed).depots] == [9, 0]


def test_the_sheets_own_depot_wins(read_sheet):
    instance = read_sheet(ORDERS + "depot,,,51.4,-2.5,,,\n", FLEET)
    assert instance.depot.lat == 51.4 and "not where [depot] does" in instance.reading.warnings[0]


def test_a_row_with_no_place_is_named(read_sheet):
    with pytest.raises(InputError, match="line 3: '702' needs its Latitude and Longitude"):
        read_sheet(ORDERS.replace("51.44,-2.61", ","), FLEET)


def test_a_workbook(tmp_path):
    book, file, fleet = openpyxl.Workbook(), tmp_path / "orders.xlsx", {"start_time": "8:00", "time_unit": "hours"}
    for title, x in (("Monday", 1), ("Tuesday", 2)):
        sheet = book.create_sheet(title)
        sheet.append(["id", "x", "y", "Deliver by", "Service"])
        sheet.append(["depot", 0, 0])
        sheet.append(["a", x, 5, datetime.datetime(2030, 12, 24, 9, 30), datetime.time(0, 15)])
        sheet.append(["b", x, None, None, datetime.timedelta(minutes=30)])
        sheet.merge_cells("C3:C4")
        sheet.merge_cells("D3:D4")
    book.save(file)
    assert bnp.read(file, fleet=fleet, sheet="tuesday").customers == (
        Site("a", x=2, y=5, due=1.5, service=0.25),
        Site("b", x=2, y=5, due=1.5, service=0.5),
    )
    with pytest.raises(InputError, match="'Monday', 'Tuesday' each have a table; choose one with --sheet"):
        bnp.read(file, fleet=fleet)
    with pytest.raises(InputError, match="unknown sheet 'Munday'; did you mean 'Monday'"):
        bnp.read(file, sheet="Munday")


def test_an_impossible_order_is_named_in_the_sheets_clock_and_units(read_sheet):
    instance = read_sheet(
        ORDERS.replace("09:00-12:00", "by 08:01").replace("10:00-", "by "), FLEET, overrides={"truck.capacity": 10}
    )
    late, heavy = bnp.solve(instance).reasons
    assert "due at 08:01" in late and "late_cost" in late and "skip_cost" in late
    assert "its delivery is 20 kg, and a truck holds 10 kg" in heavy
