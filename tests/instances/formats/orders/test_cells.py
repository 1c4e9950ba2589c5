"""One heading and a few cells at a time. The trucks start at 08:00, and times are in minutes."""

import csv
import datetime
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnp
from bnp import InputError

CLOCK = 'start_time = "08:00"\ntime_unit = "minutes"\n'
pytestmark = pytest.mark.filterwarnings("ignore::bnp.InputWarning")


@pytest.fixture
def read(read_sheet):
    def with_columns(columns, fleet=CLOCK):
        text = io.StringIO()
        rows = [[f"c{number}", 1, 1, *cells] for number, cells in enumerate(zip(*columns.values(), strict=True))]
        csv.writer(text).writerows([["id", "x", "y", *columns], ["depot", 0, 0], *rows])
        return read_sheet(text.getvalue(), fleet)

    return with_columns


def windows(instance):
    return [(site.ready, site.due) for site in instance.customers]


@pytest.mark.parametrize(
    ("headings", "cell", "field", "value"),
    [
        ("Weight kg|WeightKg|weight_kg|Gross weight [kg]|kg|Parcel wt.|Gewicht (kg)|Weight, kg", "7", "delivery", 7),
        ("Pickup kg|Weight (pickup)|Collection weight|Returns (kg)|Pick-up", "7", "pickup", 7),
        (
            "Service (min)|service_min|ServiceMinutes|Time on site / mins|Stop duration|Unloading time",
            "7",
            "service",
            7,
        ),
        ("Service (h)|Service hrs|Service time in hours", "0.5", "service", 30),
        ("Service (s)|service_sec|Duration [seconds]", "90", "service", 1.5),
        ("Deliver by|Latest arrival|Delivery deadline|Not after|Window end|To|Closes|Delivery time", "9:30", "due", 90),
        ("Due (h)|deadline_hours", "1.5", "due", 90),
        (
            "Ready|Earliest delivery|Not before|Window start|From|Opens|Deliver after|Delivery (from)",
            "9:30",
            "ready",
            90,
        ),
        ("skip_cost|Skip cost (£)|Cost if not delivered|Skip penalty", "£12.50", "skip_cost", 12.5),
        ("Truck only?|No drones|Van only", "Yes", "truck_only", True),
        ("Drone OK|Drone allowed?", "no", "truck_only", True),
    ],
)
def test_headings_are_read_by_their_words(read, headings, cell, field, value):
    for heading in headings.split("|"):
        instance = read({heading: [cell]})
        site = instance.customers[0]
        assert (getattr(site, field), site.notes, instance.reading.warnings) == (value, {}, ()), heading
        assert field in dict(instance.reading.columns)[heading]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Type", "Pallet"),
        ("Type", "Stationery"),
        ("Service", "Express"),
        ("Delivery", "Leave at the door"),
        ("Delivery address", "4 Mill Lane"),
        ("Delivery date", "2030-12-24"),
        ("Order time", "07:12"),
        ("Phone", "0131 496 0000"),
        ("From", "Leith"),
        ("Time", "07:12"),
        ("Must deliver", "1"),
    ],
)
def test_what_only_sounds_like_a_field_is_a_note(read, heading, cell):
    assert read({heading: [cell]}).customers == (bnp.Site("c0", x=1, y=1, notes={heading: cell}),)


@pytest.mark.parametrize(("heading", "cell"), [("Gate shuts", "16:00"), ("Pallets", "3"), ("Wieght", "3")])
def test_a_note_that_may_be_a_rule_gets_a_warning(read, heading, cell):
    (warning,) = read({heading: [cell]}).reading.warnings
    assert f'= "{heading}"' in warning and "[columns]" in warning


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "14:30",
            "14:30:00",
            "2:30 PM",
            "2.30pm",
            "2:30 p.m.",
            "14h30",
            "14.30 Uhr",
            "1430 hrs",
            "by 14:30",
            "１４：３０",
        ),
        *("2030-12-24 14:30", "2030-12-24T14:30:00", "24/12/2030 14:30", "12/24/2030 2:30 PM", "24.12.2030 14:30"),
        *("Tue 24 Dec 14:30", "Dec 24, 2030 2:30 pm", "24-Dec-30 14:30", "2030-12-24T14:30:00+01:00", "390", "390 min"),
    ],
)
def test_spellings_of_a_due_time(read, cell):
    assert windows(read({"Due": [cell]})) == [(0, 390)]


@pytest.mark.parametrize(
    ("cell", "window"),
    [
        *((cell, (60, 240)) for cell in ("09:00-12:00", "9:00 – 12:00", "9am to noon", "9-12", "0900-1200", "9h-12h")),
        ("between 9.00 and 12.00", (60, 240)),
        ("2030-12-24 09:00 - 2030-12-24 12:00", (60, 240)),
        ("2-4 pm", (360, 480)),
        ("11-1pm", (180, 300)),
        ("9-5", (60, 540)),
        ("22:00-02:00", (840, 1080)),
        ("07:00-10:00", (0, 120)),
        ("after 10:00", (120, None)),
        ("before 10:00", (0, 120)),
        ("any time", (0, None)),
    ],
)
def test_a_window_in_one_cell(read, cell, window):
    assert windows(read({"Time window": [cell]})) == windows(read({"due": [cell]})) == [window]


def test_a_number_is_a_time_of_day_if_its_column_has_one_for_certain(read):
    for certain in ("08:20", "0820", "08.20"):
        assert windows(read({"due": [certain, "9.30", "1430", "45"]})) == [(0, 20), (0, 90), (0, 390), (0, 45)]


@pytest.mark.parametrize(("cell", "advice"), [("8.20", "08:20"), ("1430", "14:30"), ("0.604166667", "14:30")])
def test_otherwise_it_counts_from_the_start_with_a_warning(read, cell, advice):
    instance = read({"ready": ["08:00"], "Due": [cell]})
    assert windows(instance) == [(0, float(cell))]
    assert instance.reading.warnings == (
        f"line 3: Due {cell} is read as that many minutes after the start; for a time of day, write {advice}",
    )


def test_later_dates_are_later_days(read):
    instance = read({"due": ["31/12/2030 09:00", "01/01/2031 09:00"]})
    assert windows(instance) == [(0, 60), (0, 1500)] and "one round" in instance.reading.warnings[0]


@pytest.mark.parametrize("cell", ["00:10", "0:10:00", "10 min", "10m", "10'", "PT10M", "600 s", "0h10", "10"])
def test_spellings_of_a_duration(read, cell):
    assert read({"Service": [cell]}).customers[0].service == 10


def test_loads_are_in_the_unit_of_the_deliveries(read):
    instance = read({"Delivery (kg)": ["2", "500 g"], "Pickup (lb)": ["10", "1 kg"]})
    assert [(site.delivery, site.pickup) for site in instance.customers] == [(2, pytest.approx(4.5359237)), (0.5, 1)]
    assert instance.reading.load_unit == "kg"


def test_one_column_of_loads_for_deliveries_and_collections(read):
    instance = read({"Type": ["Delivery", "Collection"], "Weight": ["2", "3"]})
    assert [(site.delivery, site.pickup) for site in instance.customers] == [(2, 0), (0, 3)]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Deliver by": ["9:00", "soon"]}, "line 4: Deliver by must be a time, such as 14:30"),
        ({"Deliver by": ["7:30"]}, "line 3: Deliver by is 07:30, before the start at 08:00"),
        ({"Window": ["9:00-10:00, 14:00-15:00"]}, "line 3: Window must be one window"),
        ({"Due": ["01/02/2030 9:00", "02/02/2030 9:00"]}, "may have the day or the month first"),
        ({"Service": ["10:30"]}, "may be hours and minutes, or minutes and seconds"),
        ({"Weight kg": ["-2"]}, "line 3: Weight kg must not be negative"),
        ({"Delivery (kg)": ["1"], "Pickup (m3)": ["1"]}, "cannot be converted to kg"),
        ({"Deliver by": ["9:00"], "Latest": ["9:30"]}, r"mean the same; .*\[columns\] due ="),
        ({"Type": ["statoin"]}, "did you mean 'station'"),
    ],
)
def test_what_cannot_be_told_is_refused_in_the_sheets_own_words(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(columns)


def test_a_date_that_has_lost_its_format(read):
    with pytest.raises(InputError, match=r"line 3: Due 47841\.5 looks like a spreadsheet's date"):
        read({"Due": ["47841.5"]}, CLOCK.replace("minutes", "hours"))


def test_an_odd_kind_among_plain_customers_gets_a_warning(read):
    (warning,) = read({"Type": ["station", "Locker", ""]}).reading.warnings
    assert "'Locker' are read as customers" in warning


def test_a_unit_that_cannot_be_converted_gets_a_warning(read):
    instance = read({"Service (min)": ["10"]}, fleet=None)
    assert instance.customers[0].service == 10 and "no time_unit" in instance.reading.warnings[0]
    assert "a stop takes 10 hours" in read({"Service": ["10"]}, 'time_unit = "HOURS"').reading.warnings[0]


def test_the_types_of_numpy_and_pandas():
    columns = {
        "id": np.array(["depot", "a"]),
        "x": np.array([0, 1]),
        "y": np.array([0, 1]),
        "service": np.array(["NaT", 600 * 10**9], dtype="timedelta64[ns]"),
        "due": np.array(["NaT", "2030-12-24T09:30"], dtype="datetime64[ns]"),
        "ready": [pd.NA, datetime.time(9)],
    }
    for table in (columns, pd.DataFrame(columns)):
        site = bnp.from_table(table, fleet={"start_time": "8:00", "time_unit": "minutes"}).customers[0]
        assert (site.service, site.ready, site.due) == (10, 60, 90)
    with pytest.raises(InputError, match="not the duration"):
        bnp.Site("a", service=np.timedelta64(600 * 10**9, "ns"))


HEADINGS = "id|Type|Due|Ready|Window|From|Delivery time|Service (min)|Weight|Pickup lb|GPS|lat|Skip cost|Drone OK|Notes"
PIECES = [
    *"0123459:.,-/ +°'²٣",
    "00",
    "12",
    "24",
    "30",
    "pm",
    "h",
    "min",
    "kg",
    "by ",
    "T",
    "Dec",
    "2030-02-",
    "Total",
    "e9",
]
CELLS = st.one_of(
    st.lists(st.sampled_from(PIECES), max_size=7).map("".join),
    st.one_of(st.none(), st.booleans(), st.floats(), st.integers(), st.times(), st.datetimes(), st.timedeltas()),
)


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(HEADINGS.split("|")), st.lists(CELLS, min_size=2, max_size=2), max_size=2))
def test_any_cells_are_read_or_refused(columns):
    fleet = {"start_time": "08:00", "time_unit": "hours", "depot": {"x": 0, "y": 0}}
    try:
        assert len(bnp.from_table({"x": [1, 2], "y": [1, 2], **columns}, fleet=fleet).customers) == 2
    except InputError as error:
        assert "\n" not in str(error)
