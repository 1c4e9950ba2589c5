import datetime
import json
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bnp
from bnp import InputError, InputWarning, Site

CLEAN = "id,lat,lon,delivery\ndepot,52.5,4.25,\n007,52.6,4.5,1.5\nCafé,52.7,4.75,1200\n"
SITES = (
    Site("depot", "depot", lat=52.5, lon=4.25),
    Site("007", lat=52.6, lon=4.5, delivery=1.5),
    Site("Café", lat=52.7, lon=4.75, delivery=1200),
)
pytestmark = pytest.mark.filterwarnings("ignore:.* has no speed")
TIMES = [[0, 1.5, 2], [3, 0, math.inf], [5, 6, 0]]


@pytest.fixture
def read(read_sheet):
    return lambda content=CLEAN, *rest, **settings: read_sheet(content, *rest, **settings)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Orders for Monday,,,\n\n" + CLEAN.replace("\n", "\n,,,\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("id,lat,lon,delivery", "ID,Latitude,LNG,Demand (kg)"),
        CLEAN.replace("1200", '"1,200.0"'),
        CLEAN + CLEAN.split("\n")[0],
    ],
)
def test_a_table_as_people_save_it(read, content):
    assert read(content).sites == SITES


def test_a_code_page_is_not_guessed_silently(read):
    with pytest.warns(InputWarning, match="line 4: the text is not UTF-8"):
        assert read(CLEAN.encode("cp1252")).sites == SITES
    with pytest.raises(InputError, match="line 5: the file is UTF-8, but this line is not"):
        read(CLEAN.replace("é", "ééé").encode() + b"\xe9,52,4,1")
    assert read(CLEAN.replace("é", "ř").encode("cp1250"), encoding="cp1250").sites[2].id == "Cafř"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1200", '"1,200"', "line 4: delivery '1,200' may have a decimal or a thousands mark"),
        ("1.5", "1,5", "line 3: '5' is beyond the last column"),
        ("1.5", "heavy", "line 3: delivery must be a number, not 'heavy'"),
        ("1.5", '"1.5', "line 3: a quotation mark is never closed"),
        ("Café", "007", "line 4: the id '007' is already used on line 3"),
        ("depot", "home", "no row is the depot"),
        ("52.6,4.5", "4.5,52.6", "lat and lon of '007' look swapped"),
        ("52.6", "152.6", "line 3: lat must be between -90 and 90, but is 152.6; are lat and lon swapped"),
        ("delivery", "delivery,Demand", "the columns 'delivery' and 'Demand' mean the same"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, old, new, message):
    with pytest.raises(InputError, match=f"orders.csv: .*{message}"):
        read(CLEAN.replace(old, new))


def test_other_columns_are_named_once_and_kept(read):
    with pytest.warns(InputWarning, match="'Address', 'pikup' .did you mean 'pickup'") as seen:
        instance = read("id,x,y,Address,pikup\ndepot,0,0,,\na,1,1,1 High St,2\n")
    assert (len(seen), instance.sites[1].notes) == (1, {"Address": "1 High St", "pikup": "2"})


def test_due_as_a_time_of_day(read):
    table = "id,x,y,due\ndepot,0,0,\na,1,1,9:30\nb,1,1,2 PM\nc,1,1,25:00\nd,1,1,45\n"
    instance = read(table, 'start_time = 08:00:00\ntime_unit = "minutes"')
    assert [site.due for site in instance.customers] == [90, 360, 1020, 45]
    with pytest.raises(InputError, match=r"line 3: .* needs start_time and time_unit"):
        read(table)
    with pytest.raises(InputError, match="before the start"):
        read(table, 'start_time = "10:00"\ntime_unit = "hours"')


def test_excel(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Monday"], [], ["Id", "X", "Y", "Due"], ["depot", 0, 0], [7, 1, "2,5", datetime.time(9)], [8.0, 1, 2]):
        book.active.append(row)
    book.active["A5"].number_format = "000"
    book.create_sheet("notes", 0).append(["nothing here"])
    book.save(tmp_path / "orders.xlsx")
    instance = bnp.read(tmp_path / "orders.xlsx", fleet={"start_time": "8:00", "time_unit": "hours"})
    assert instance.customers == (Site("007", x=1, y=2.5, due=1), Site("8", x=1, y=2))
    book["Sheet"]["B5"] = "=1+1"
    book.save(tmp_path / "orders.xlsx")
    with pytest.raises(InputError, match="cell B5: the formula has no saved value"):
        bnp.read(tmp_path / "orders.xlsx")


def test_records_arrays_and_frames():
    frame = pd.DataFrame({"id": ["depot", "007", "Café"], "lat": [52.5, 52.6, 52.7], "lng": [4.25, 4.5, 4.75]})
    frame["demand"] = [None, 1.5, 1200]
    columns = {name: frame[name].to_numpy() for name in frame}
    for table in (frame, frame.set_index("id"), frame.to_dict("records"), frame.to_records(index=False), columns):
        assert bnp.from_table(table).sites == SITES
    times = pd.DataFrame(TIMES, index=frame["id"], columns=frame["id"]).iloc[::-1]
    assert bnp.from_table(frame, fleet={"truck": {"times": times}}).truck.times.tolist() == TIMES


def test_the_fleet_and_overrides_are_laid_over_the_file(read):
    instance = read(
        fleet="[truck]\ncapacity = 5\nspeed = 2\n[drone]", overrides={"truck.speed": 3, "drone.per_truck": 4}
    )
    assert (instance.truck.capacity, instance.truck.speed, instance.drone.per_truck) == (5, 3, 4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fleet": "[truck]\nsped = 1"}, "fleet.toml: truck: unknown field 'sped'; did you mean 'speed'"),
        ({"fleet": "[truck\n"}, "fleet.toml: not valid TOML: .*line 1"),
        ({"fleet": "[truck]\ntimes = 'absent.csv'"}, "fleet.toml: truck.times: absent.csv: cannot be read"),
        ({"fleet": "[wind]\nspeed = -1\nfrom_degrees = 0"}, "fleet.toml: wind: speed must not be negative"),
        ({"overrides": {"drone.per_truck": "four"}}, "--set drone.per_truck: drone: per_truck must be a number"),
    ],
)
def test_a_fault_is_laid_at_its_own_source(read, settings, message):
    with pytest.raises(InputError, match=message):
        read(**settings)


@pytest.mark.parametrize(
    "content",
    [
        ",Café,depot,007,other\n007,,3,0,9\ndepot,2,0,1.5,9\nCafé,0,5,6,9\n",
        "DEPOT,007,CAFÉ,ID\n0,1.5,2,depot\n3,0,-,007\n5,6,0,Café\n",
        ",,depot,007,Cafe\u0301\n,Depot,0,1.5,2\n,007,3,0,\n,Cafe\u0301,5,6,0\n",
        "Minutes\nid;depot;007;Café\ndepot;0;1,5;2\n007;3;0;-\nCafé;5;6;0\n",
        "From,To,Time\ndepot,007,1.5\ndepot,Café,2\n007,depot,3\n007,Café,\nCafé,depot,5\nCafé,007,6\n",
        json.dumps({"code": "Ok", "durations": [[0, 1.5, 2], [3, 0, None], [5, 6, 0]]}),
    ],
)
def test_travel_times(read, content):
    instance = read(fleet="[truck]\ntimes = 'times'\ntimes_factor = 2", files={"times": content})
    assert np.array_equal(instance.truck.times, 2 * np.array(TIMES))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to,time\ndepot,007,1\n", "no time is given from 'depot' to 'Café'"),
        ("from,to,time\ndepot,007,1\ndepot,007,2\n", "line 3: the leg from 'depot' to '007' has another time"),
        ("from,to,time\ndepot,007,1\ndepot,Cafe,1\n", "is the table's 'Cafe' meant to be 'Café'"),
        (",depot,007,Café\n007,1,0,1\n", "no row begins with 'depot'"),
        (",depot,007,Café\ndepot,0,1\n", "line 2: the row of 'depot' has 3 cells"),
        (",depot,007,Café\ndepot,0,-1,1\n", "line 2: the time must not be negative"),
        ('{"code": "TooBig", "message": "Too many"}', "the OSRM request failed: 'Too many'"),
        ('{"durations": [[0]]}', "durations has 1 rows, but there are 3 sites"),
    ],
)
def test_bad_travel_times(read, content, message):
    with pytest.raises(InputError, match=message):
        read(fleet="[truck]\ntimes = 'times'", files={"times": content})


def test_limits(read, tmp_path):
    with pytest.raises(InputError, match="1 to 10000 sites"):
        read("id,x,y\n" + "a,1,1\n" * 10_001)
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        bnp.read(tmp_path / "huge")
