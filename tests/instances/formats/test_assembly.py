"""Fleet files: their clock, their kinds of truck and their tables of times, and what is hardly meant."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import bnp
from bnp import InputError

SHEET = "id,lat,lon\ndepot,48.1,11.5\na,48.11,11.51\nb,48.2,11.6\n"
CLOCK = 'start_time = "08:00"\ntime_unit = "hours"\n'
KINDS = '[[trucks]]\nname = "early"\nend = 12:30:00\n[[trucks]]\nname = "late"\nstart = "1 pm"\n'
SECONDS = [[0, 360, 1800], [720, 0, 900], [1800, 900, 0]]
PLACES = [[11.5, 48.1], [11.51, 48.11], [11.6, 48.2]]
pytestmark = pytest.mark.filterwarnings("ignore::bnp.InputWarning")


def osrm_table(places=PLACES, distance=2, name="durations"):
    waypoints = [{"location": place, "distance": distance} for place in places]
    return json.dumps({"code": "Ok", name: SECONDS, "sources": waypoints, "destinations": waypoints})


@pytest.fixture
def with_times(read_sheet):
    def read(table, more="", clock=CLOCK, **settings):
        return read_sheet(SHEET, f'{clock}[truck]\ntimes = "times"\n{more}', {"times": table}, **settings)

    return read


def test_times_of_day_and_durations_in_the_fleet(read_sheet):
    fleet = f'{CLOCK}[truck]\nstart = "08:30"\nend = "17:00"\n[drone]\nendurance = "30 min"\n{KINDS}'
    instance = read_sheet(SHEET, fleet)
    assert [(kind.start, kind.end) for kind in instance.kinds] == [(0.5, 4.5), (5, 9)]
    assert instance.drone.endurance == 0.5
    changed = read_sheet(SHEET, fleet, overrides={"trucks.late.end": "20:00", "trucks.0.wage": 3, "trucks.count": 2})
    assert [(kind.end, kind.wage, kind.count) for kind in changed.kinds] == [(4.5, 3, 2), (12, 0, 2)]


def test_the_customers_defaults_go_by_the_instances_own_clock(read_sheet):
    bnp.write(read_sheet(SHEET, CLOCK), "day.json")
    instance = bnp.read("day.json", overrides={"customer.service": "6 min", "customer.due": "10:00"})
    assert {(site.service, site.due) for site in instance.customers} == {(0.1, 2)}


def test_a_depot_that_is_not_used_gets_a_warning(read_sheet):
    bnp.write(read_sheet(SHEET), "day.json")
    instance = bnp.read("day.json", fleet={"depot": {"lat": 48.3, "lon": 11.5}})
    assert instance.depot.lat == 48.1 and "[depot] is ignored" in instance.reading.warnings[0]


def test_times_of_day_in_our_json(read_sheet):
    sites = [{"id": "d", "kind": "Depot", "x": 0, "y": 0}, {"id": "a", "x": 1, "y": 1, "ready": "7:00", "due": "9:30"}]
    data = {"format": 1, "problem": "pickup-delivery", "start_time": "8:00", "time_unit": "Minutes", "sites": sites}
    text = json.dumps(data | {"truck": {"end": "17:00"}, "trucks": [{"name": "van"}]})
    instance = read_sheet(text, overrides={"trucks.van.start": "08:15"})
    assert (instance.sites[1].ready, instance.sites[1].due) == (0, 90)
    assert (instance.kinds[0].start, instance.kinds[0].end, instance.time_unit) == (15, 540, "minutes")
    with pytest.raises(InputError, match="capacity must be a finite number, not Infinity"):
        read_sheet(json.dumps(data | {"truck": {"capacity": math.inf}}))
    with pytest.raises(InputError, match="unknown field 'drone_only'; expected one of"):
        read_sheet(text.replace('"ready"', '"drone_only"'))


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        ('[truck]\nend = "17:00"', "truck: end is the time of day 17:00, which needs start_time"),
        (CLOCK + '[truck]\nstart = "07:00"', "truck: start is 07:00, before the start at 08:00; set an earlier"),
        (CLOCK + '[[trucks]]\nname = "a"\nend = "late"', r"trucks\[0\]: end must be a number, or a time of day"),
        ('[drone]\nendurance = "30 min"', "drone: endurance is the duration '30 min', which needs a time_unit"),
        ("[[trucks]]\ncount = 1", r"trucks\[0\]: the field 'name' is missing"),
        ("[trucks]\ncount = 1", r"there is no trucks\[0\]; .* one kind as \[truck\]"),
        ("[colums]", "unknown field 'colums'; did you mean 'columns'"),
        ("[depot]\nlat = 48", "depot: lat is given, but lon is missing"),
        ("start_time = 8:00", "not valid TOML: .*line 1.*need quotation marks"),
        ("[truck]\nspeed = 2,5", "not valid TOML: .*line 2.*write a decimal point"),
        ('{"truck": {"speed": 2,}}', "line 1, .*a comma before the closing }"),
    ],
)
def test_a_fault_in_the_fleet_file(read_sheet, fleet, message):
    with pytest.raises(InputError, match=f"^fleet.toml: {message}"):
        read_sheet(SHEET, fleet)


@pytest.mark.parametrize(
    "table",
    [
        osrm_table(),
        "from,to,Travel time (s)\ndepot,a,360\ndepot,b,1800\na,depot,720\na,b,900\nb,depot,1800\nb,a,900\n",
        "Minutes,depot,a,b\ndepot,0,6,30\na,12,0,15\nb,30,15,0\n",
        ",depot,a,b\ndepot,0,0:06:00,0:30:00\na,12 min,0,0:15:00\nb,0:30:00,0:15:00,0\n",
    ],
)
def test_times_that_have_a_unit_are_converted(with_times, table):
    instance = with_times(table)
    assert np.allclose(instance.truck.times, np.array(SECONDS) / 3600) and not instance.reading.warnings


def test_a_factor_takes_the_place_of_the_conversion(with_times):
    instance = with_times(osrm_table(), "times_factor = 0.0005\n" + KINDS + "times_factor = 2")
    assert [kind.times[0, 1] for kind in instance.kinds] == [0.18, 720]
    (warning,) = instance.reading.warnings
    assert warning.startswith("trucks[1]: times_factor is used in place of converting seconds to hours")
    unconverted = with_times(osrm_table(), clock="")
    assert unconverted.truck.times[0, 1] == 360 and "stay in seconds" in unconverted.reading.warnings[0]


def test_distances_are_not_times(with_times):
    with pytest.raises(InputError, match="has only distances"):
        with_times(osrm_table(name="distances"))
    assert with_times(osrm_table(name="distances"), "times_factor = 0.5").truck.times[0, 1] == 180


@pytest.mark.parametrize(
    ("table", "site"),
    [
        (osrm_table([PLACES[0], PLACES[2], PLACES[1]]), "a"),
        (osrm_table([place[::-1] for place in PLACES]), "depot"),
        (osrm_table([[9, 48]] * 3, distance=186_000), "depot"),
        (osrm_table([*PLACES[:2], [11.6, 48.21]]), "b"),
    ],
)
def test_a_saved_table_must_be_for_these_sites(with_times, table, site):
    with pytest.raises(InputError, match=f"the table is not for the site '{site}'"):
        with_times(table)
    assert with_times(table, overrides={"ignore": "waypoints"}).truck.times[0, 1] == 0.1


def test_a_saved_table_with_a_site_far_from_its_road(with_times):
    (warning,) = with_times(osrm_table([*PLACES[:2], [11.6, 48.21]], distance=1112)).reading.warnings
    assert warning.endswith("'b' (1.1 km)")


def test_a_missing_value_in_a_frame_closes_its_leg():
    ids = ["depot", "a"]
    times = pd.DataFrame([[0, pd.NA], [2, 0]], index=ids, columns=ids, dtype="Int64")
    instance = bnp.from_table({"id": ids}, fleet={"truck": {"times": times}})
    assert instance.truck.times.tolist() == [[0, math.inf], [2, 0]]


def test_a_feature_with_no_geometry_is_no_zone(read_sheet):
    square = {"type": "Polygon", "coordinates": [[[11, 48], [11.1, 48], [11.1, 48.1], [11, 48]]]}
    zones = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": g} for g in (None, square)]}
    assert len(read_sheet(SHEET, overrides={"no_fly": zones}).no_fly) == 1


@pytest.mark.parametrize(
    ("rows", "strays"),
    [
        ("c,0,0\nd,48.15,-11.5\n", ["c", "d"]),
        ("c,0,0\nd,0,0\ne,0,0\nf,0,0\n", ["c", "d", "e", "f"]),
        ("c,48.4,11.9\nd,49,12.1\n", []),
    ],
)
def test_sites_far_from_all_others_are_named(read_sheet, rows, strays):
    instance = read_sheet(SHEET + rows, "[truck]\nspeed = 30")
    assert [site.id for site in instance.sites if repr(site.id) in "".join(instance.reading.warnings)] == strays


@pytest.mark.parametrize(
    ("fleet", "warning"),
    [
        (None, "truck has no speed, so it goes 1 km per unit of time"),
        (CLOCK + "[truck]\nspeed = 30\n[drone]", "drone has no speed, so it goes 1 km per hour"),
        ('time_unit = "minutes"\n[truck]\nspeed = 30', "truck: a speed of 30 km per minute is 1,800 km/h"),
    ],
)
def test_speeds_on_the_globe_that_nobody_means(read_sheet, fleet, warning):
    (given,) = read_sheet(SHEET, fleet).reading.warnings
    assert given.startswith(warning)
