import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure

import bnp
from bnp.cli.main import main

EXAMPLES = Path(__file__).parents[3] / "examples"
RELEASED = Path(__file__).parents[2] / "released"
HOSTILE = "=1+1<script>$\\frac$"


@pytest.fixture
def result(corner, tmp_path):
    sites = [*corner.sites[:2], replace(corner.sites[2], id=HOSTILE, notes={"address": "@home"}), corner.sites[3]]
    instance = replace(corner, sites=sites, name=HOSTILE, start_time="08:00", time_unit="minutes")
    route = {"stops": ["depot", "s", "b", "depot"]}
    route["sorties"] = [{"drone": 0, "launch": "depot", "customers": [HOSTILE], "land": "s"}]
    (tmp_path / "plan.json").write_text(json.dumps({"routes": [route]}))
    return bnp.read_result(instance, tmp_path / "plan.json")


def test_the_schedule_by_hand(result):
    rows = [(v.vehicle, v.action, v.arrive, v.wait, v.serve, v.leave, v.load, v.lateness) for v in result.schedule()]
    assert rows == [
        ("truck 0", "start", 0, 0, 0, 0, 5, 0),
        ("truck 0", "dock", 4, 1, 0, 5, 6, 0),
        ("truck 0", "serve", 10, 0, 0, 10, 7, 0),
        ("truck 0", "end", 13, 0, 0, 13, 7, 0),
        ("truck 0 drone 0", "launch", 0, 0, 0, 0, 2, 0),
        ("truck 0 drone 0", "serve", 2.5, 0, 1, 3.5, 1, 0.5),
        ("truck 0 drone 0", "land", 5, 0, 0, 5, 0, 0),
    ]


def test_text_stays_text(result, tmp_path):
    for suffix in ("csv", "xlsx"):
        bnp.write(result, tmp_path / f"out.{suffix}")
    row = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))[5]
    assert (row["site"], row["address"], row["arrive at"], row["lateness"]) == (
        "'" + HOSTILE,
        "'@home",
        "08:02:30",
        "0.5",
    )
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["B7"]
    assert (cell.value, cell.data_type) == (HOSTILE, "s")


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_pictures(result, tmp_path, suffix, start):
    bnp.write(result, tmp_path / f"out.{suffix}")
    assert (tmp_path / f"out.{suffix}").read_bytes().startswith(start)


def test_trucks_are_solid_and_sorties_dashed_on_the_callers_axes(result):
    ax = Figure().subplots()
    assert bnp.plot_map(result, ax=ax) is ax
    assert [line.get_linestyle() for line in ax.lines] == ["-", "-", "-", "--", "--"]


def test_without_coordinates_there_is_a_timeline_and_a_reason(tmp_path):
    result = bnp.solve(bnp.Instance([bnp.Site("d", "depot"), bnp.Site("c")], bnp.Truck(times=np.ones((2, 2)))))
    with pytest.warns(bnp.InputWarning, match="no map, since the sites have no coordinates"):
        bnp.write(result, tmp_path / "out.png")
    with pytest.raises(bnp.InputError, match="latitude and longitude"):
        bnp.write(result, tmp_path / "out.geojson")


def test_a_result_with_no_plan_still_has_a_report_and_a_picture(corner, tmp_path):
    result = bnp.solve(replace(corner, late_cost=None))
    bnp.write(result, tmp_path / "out.html")
    bnp.write(result, tmp_path / "out.png")
    assert "due too early" in (tmp_path / "out.html").read_text()


def test_a_result_reads_back_and_loses_its_proof_on_other_costs(corner, tmp_path):
    result = bnp.solve(corner)
    bnp.write(result, tmp_path / "result.json")
    assert bnp.read_result(corner, tmp_path / "result.json").to_dict() == result.to_dict()
    with pytest.warns(bnp.InputWarning, match="its bound is dropped"):
        assert bnp.read_result(replace(corner, late_cost=9), tmp_path / "result.json").status == "feasible"


def test_from_the_example_spreadsheet_to_every_output(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    orders, fleet = (
        str(EXAMPLES / "orders.csv"),
        ["--fleet", str(EXAMPLES / "fleet.toml"), "--set", "truck.fixed_cost=45"],
    )
    assert main(["solve", orders, *fleet, "-o", "result.json", "-o", "plan.geojson"]) == 0
    assert main(["convert", orders, *fleet, "-o", "whole.json"]) == 0
    assert main(["check", "whole.json", "result.json"]) == 0
    assert main(["plot", "whole.json", "result.json", "-o", "map.svg", "--panel", "map"]) == 0
    assert main(["convert", "whole.json", "result.json", "-o", "schedule.csv"]) == 0
    assert "4 Oven Lane" in Path("schedule.csv").read_text()
    assert main(["convert", "whole.json", "result.json", "-o", "plan.sol"]) == 2
    assert "this plan has sorties" in capsys.readouterr().err
    features = json.loads(Path("plan.geojson").read_text())["features"]
    assert {each["properties"]["kind"] for each in features} == {
        "no-fly",
        "depot",
        "station",
        "customer",
        "drive",
        "flight",
    }
    assert features[1]["geometry"]["coordinates"] == [-2.68, 52.04]


def test_a_round_trip_is_one_dashed_line_and_the_wait_at_the_depot_shows():
    sites = [bnp.Site("d", "depot", x=0, y=0), bnp.Site("far", x=9, y=0, truck_only=True), bnp.Site("near", x=-2, y=0)]
    result = bnp.solve(bnp.Instance(sites, drones=[bnp.MixedDrone(speed=2)], problem="mixed-drones"))
    assert [line.get_linestyle() for line in bnp.plot_map(result, Figure().subplots()).lines] == ["-", "--"]
    bars = bnp.plot_timeline(result, Figure().subplots()).patches
    assert [(bar.get_x(), bar.get_width()) for bar in bars if bar.get_width()] == [(0, 2)]


@pytest.mark.parametrize("stored", sorted(RELEASED.glob("*/results/*.json")), ids=lambda path: path.stem)
def test_a_released_result_of_each_problem_puts_every_order_on_a_sheet(stored, tmp_path):
    result = bnp.read_result(bnp.read(stored.parent.parent / "instances" / stored.name), stored)
    bnp.write(result, tmp_path / "out.html")
    bnp.write(result, tmp_path / "out.xlsx")
    tabs = openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets[2:]
    listed = {cell.value for tab in tabs for column in tab.columns if column[2].value == "Order" for cell in column[3:]}
    assert {site.id for site in result.instance.customers} <= listed
