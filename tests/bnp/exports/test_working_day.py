"""Every export under the rules of a working day, on plans that are worked by hand in `plans.py`."""

import csv
import json
from dataclasses import replace

import openpyxl
import pytest
from matplotlib.figure import Figure

import bnp
from bnp.exports import wording
from bnp.exports.drawing import colour, time_ticks
from bnp.exports.drivers import sheets_of
from tests.bnp.exports import plans


@pytest.fixture
def written(tmp_path):
    def written(result, suffix):
        bnp.write(result, path := tmp_path / f"out.{suffix}")
        return path

    return written


def tasks_of(result):
    return [[(stop.label, task.text) for stop in sheet.stops for task in stop.tasks] for sheet in sheets_of(result)]


def test_a_drivers_tasks_come_in_the_order_of_the_stop():
    assert tasks_of(plans.working_day())[0] == [
        ("Start", "Load 14 kg in all."),
        ("Start", "Launch drone 0 at 08:02. It lands at stop 2 at 08:15."),
        ("1", "Wait until 08:30, when the window opens."),
        ("2", "Take in drone 0, which is there from 08:15. Unload its 1 kg."),
        ("End", "Unload 5 kg in all."),
    ]


def test_a_driver_is_told_which_drone_to_wait_for(corner):
    route = bnp.Route(["depot", "s", "b", "depot"], [bnp.Sortie(0, "depot", ["a"], "s")])
    (tasks,) = tasks_of(plans.result_of(corner, bnp.Plan([route])))
    assert ("1", "Wait for drone 0, which lands at 5. Unload its 1.") in tasks


def test_round_trips_name_their_battery():
    sites = [bnp.Site("d", "depot", x=0, y=0), bnp.Site("a", x=3, y=0), bnp.Site("b", x=3, y=4)]
    instance = bnp.Instance(sites, drones=[bnp.MixedDrone(speed=2, batteries=2)], problem="mixed-drones")
    route = bnp.Route(["d", "a", "d"], [bnp.Sortie(0, "a", ["b"], "a", battery=1)])
    assert tasks_of(plans.result_of(instance, bnp.Plan([route]))) == [
        [("1", "Launch drone 0 on battery 1 at 3. Wait for it: it is back at 7.")]
    ]


def test_in_tandem_the_customer_comes_before_the_launch():
    sites = [bnp.Site("d", "depot", x=0, y=0), bnp.Site("a", x=3, y=0, service=2), bnp.Site("b", x=3, y=4)]
    instance = bnp.Instance(sites, drone=bnp.Drone(speed=2), problem="tandem")
    route = bnp.Route(["d", "a", "d"], [bnp.Sortie(0, "a", ["b"], "d")])
    assert tasks_of(plans.result_of(instance, bnp.Plan([route])))[0][:2] == [
        ("1", "Serve the customer first."),
        ("1", "Launch drone 0 at 5. It lands at the end of your route at 9.5."),
    ]


def test_a_drone_that_changes_trucks_is_on_both_their_sheets():
    first, second, _ = tasks_of(plans.in_hubs())
    assert first == [("Start", "Load drone 0, and take it along."), ("1", "Launch drone 0.")]
    assert second == [("2", "Wait for drone 0, and take it along.")]


def test_the_workbook_has_a_tab_for_each_truck(written):
    book = openpyxl.load_workbook(written(plans.working_day(), "xlsx"))
    assert book.sheetnames == ["schedule", "summary", "truck 0", "truck 1"]
    header, *rows = book["truck 0"].iter_rows(min_row=3)
    start, clinic, bakery = ({name.value: cell for name, cell in zip(header, row, strict=True)} for row in rows[:3])
    assert start["To do"].value.endswith("It serves clinic.") and clinic["Stop"].value == "drone 0"
    assert [cell.value for cell in bakery.values()] == [
        *("1", "08:12", "08:35", "08:30–09:00", "bakery", "Café Zoë", "4 Oven Lane", "0131 496 0000"),
        *("Side door", "12 kg", "4 kg", "Wait until 08:30, when the window opens.", "Navigate"),
    ]
    assert bakery["Navigate"].hyperlink.target.endswith("destination=55.980000,-3.120000")
    assert ("Skipped", "piano", "Concert Hall, at a cost of 75.00. It is too heavy.") in book["summary"].values


@pytest.mark.parametrize("text", [plans.FORMULA, "@SUM(1)", plans.SCRIPT, "bell\a and half a letter \ud800"])
def test_text_stays_text_in_every_export(written, text):
    result = plans.with_every_text(text)
    cells = [cell for tab in openpyxl.load_workbook(written(result, "xlsx")) for row in tab for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert sum(cell.value == wording.legible(text) for cell in cells) > 10
    assert all(cell.hyperlink.target.startswith("https://www.google.com/") for cell in cells if cell.hyperlink)
    rows = csv.reader(written(result, "csv").read_text("utf-8-sig").splitlines())
    assert not any(cell.startswith(("=", "@")) for row in rows for cell in row)
    assert "<img src=x" not in written(result, "html").read_text()
    assert bnp.read_result(result.instance, written(result, "json")).skipped == result.skipped


def test_no_label_of_a_picture_is_taken_for_mathematics(written):
    assert written(plans.with_every_text("$\\frac$"), "svg").stat().st_size


def test_the_schedule_has_kinds_windows_and_skipped_orders(written):
    rows = list(csv.DictReader(written(plans.working_day(), "csv").read_text("utf-8-sig").splitlines()))
    wanted = ("site", "truck kind", "arrive at", "wait", "ready", "due")
    assert [rows[1][name] for name in wanted] == ["bakery", "van", "08:12:00", "18.0", "08:30:00", "09:00:00"]
    wanted = ("vehicle", "site", "action", "skip cost", "skip reason", "Name")
    assert [rows[-1][name] for name in wanted] == ["", "piano", "skip", "75.0", "too heavy", "Concert Hall"]


def test_the_summary_and_the_file_have_kinds_skips_and_warnings(written):
    result = plans.working_day()
    lines = result.summary().splitlines()
    assert "truck 0    north > bakery > pad > north (van)" in lines
    assert "skipped    piano, at a cost of 75; it is too heavy" in lines
    assert "warning    The column Colour is only carried along" in lines
    stored = json.loads(written(result, "json").read_text())
    assert stored["skips"] == [{"id": "piano", "cost": 75, "reason": "too heavy"}] and "straight_lines" not in stored
    assert plans.across_the_date_line().to_dict()["straight_lines"]


def test_a_vrplib_solution_names_kinds_depots_and_skips(written):
    day = plans.working_day()
    instance = replace(day.instance, trucks=[replace(kind, end=None) for kind in day.instance.trucks])
    van = bnp.Route(["north", "clinic", "bakery", "north"], truck="van")
    text = written(plans.result_of(instance, replace(day.plan, routes=[day.plan.routes[1], van])), "sol").read_text()
    assert all(line in text for line in ("Route #2: 4 3", "Kinds: 1 0", "Depots: 1 0", "Skipped: 8"))


def test_geojson_has_roads_kinds_windows_and_skips(written):
    result = replace(plans.working_day(), roads={("north", "bakery"): [[-3.2, 55.98]]})
    features = json.loads(written(result, "geojson").read_text())["features"]
    bakery, piano, drive = (features[number]["properties"] for number in (3, 8, 9))
    assert (bakery["ready"], bakery["due"], drive["truck"]) == (30, 60, "van")
    assert (piano["skipped"], piano["skip_cost"], piano["reason"]) == (True, 75, "too heavy")
    assert features[9]["geometry"]["coordinates"] == [[-3.2, 56.0], [-3.2, 55.98], [-3.12, 55.98]]


def test_a_leg_across_the_date_line_is_cut_in_geojson_and_short_on_the_map(written):
    result = plans.across_the_date_line()
    out, back = (each["geometry"] for each in json.loads(written(result, "geojson").read_text())["features"][2:])
    crossing = pytest.approx(-16.7)
    assert out["coordinates"] == [[[179.9, -16.8], [180, crossing]], [[-180, crossing], [-179.8, -16.5]]]
    assert back["coordinates"] == [[[-179.8, -16.5], [-180, crossing]], [[180, crossing], [179.9, -16.8]]]
    ax = bnp.plot_map(result, Figure().subplots())
    assert list(ax.lines[0].get_xdata()) == pytest.approx([179.9, 180.2])
    assert ax.xaxis.get_major_formatter()(180.2, 0) == "-179.8"


def test_the_plots_show_kinds_skips_windows_shifts_and_the_wait_before_service():
    result = plans.working_day()
    labels = {text.get_text() for text in bnp.plot_map(result, Figure().subplots()).get_legend().get_texts()}
    assert {"truck 0 (van)", "truck 1 (lorry)", "skipped"} <= labels
    ax = bnp.plot_timeline(result, Figure().subplots())
    assert {(12, 18), (30, 5)} <= {(bar.get_x(), bar.get_width()) for bar in ax.patches}
    limits = {each.get_label(): [tuple(line[:, 0]) for line in each.get_segments()] for each in ax.collections}
    assert (30, 60) in limits["window"] and limits["end of shift"] == [(58, 58), (120, 120)]


def test_ticks_are_round_on_the_clock_and_days_are_counted():
    instance = replace(plans.working_day().instance, start_time="22:50")
    ticks = [wording.moment(instance, time) for time in time_ticks(instance, 0, 140, 4)]
    assert ticks == ["23:00", "00:00 +1d", "01:00 +1d"]
    assert time_ticks(replace(instance, start_time=None), 0.1, 0.75, 4) == pytest.approx([0.2, 0.4, 0.6])


def test_every_truck_has_its_own_colour():
    assert len(set(map(colour, range(300)))) == 300


def test_at_a_customer_the_drones_come_first():
    sites = [bnp.Site("d", "depot", x=0, y=0), bnp.Site("a", x=4, y=0), bnp.Site("b", x=10, y=0, ready=40)]
    sites += [bnp.Site("c", x=7, y=4, ready=20), bnp.Site("e", x=10, y=1)]
    drone = bnp.Drone(speed=2, endurance=9, launch_time=1, docks="stops", hover=True)
    route = bnp.Route(["d", "a", "b", "d"], [bnp.Sortie(0, "a", ["c"], "b"), bnp.Sortie(0, "b", ["e"], "d")])
    (tasks,) = tasks_of(plans.result_of(bnp.Instance(sites, drone=drone), bnp.Plan([route])))
    assert tasks == [
        ("1", "Launch drone 0 at 14.5 and no earlier, or a battery will not last. It lands at stop 2 at 22.5."),
        ("1", "Then serve the customer."),
        ("2", "Wait for drone 0, which lands at 22.5."),
        ("2", "Launch drone 0 at 23.5. It lands at the end of your route at 29.02."),
        ("2", "Wait until 40, when the window opens."),
        ("End", "Take in drone 0, which is there from 29.02."),
    ]
