import csv
import json
from itertools import pairwise

import pytest

import bnp
import davine_du
import gao
import gonzalez_r
import kang_lee
import sacramento
import wang_sheu
from study import Study, with_drone
from tables import Report
from tests.bnp.exports.plans import result_of


def rerun(folder, script, *size, data=None):
    """A reader of the tables, whose cells are numbers where they can be."""
    size = script.Size(*size)
    study = Study(Report(folder, "title", "method"), folder / "runs", size.time_limit, data, jobs=1)
    script.reproduce(study, size)
    assert study.failures == []

    def cell(text):
        return float(text) if text.lstrip("-")[:1].isdigit() and "/" not in text else text

    def table(name):
        assert f"## {name}\n" in (folder / "report.md").read_text()
        with (folder / f"{name}.csv").open() as file:
            return [{column: cell(text) for column, text in row.items()} for row in csv.DictReader(file)]

    return table


def never_rises(rows, column):
    return all(one[column] >= other[column] - 1e-4 for one, other in pairwise(rows))


def test_gao(tmp_path, monkeypatch):
    # Pricing by a MILP takes minutes on the smallest group.
    tiny = bnp.generate(customers=2, stations=1, area="district")
    monkeypatch.setattr(bnp, "generate", lambda **_: tiny, raising=False)
    table = rerun(tmp_path, gao, 1, 1, 60)
    (row,) = table("table-5")
    assert (row["paper gao"], row["paper bound"], row["proven"]) == (107.4, 103, "1/1")
    assert row["bound"] <= row["best"] + 1e-6 <= row["gao"] + 2e-6
    assert row["true gap %"] == pytest.approx(100 * (row["gao"] / row["best"] - 1))
    assert never_rises(table("figure-7"), "ISG1") and never_rises(table("figure-8"), "ISG1")
    assert (tmp_path / "figure-10.png").exists()


def test_wang_sheu(tmp_path):
    (town := tmp_path / "town").mkdir()
    places = "".join(f"{k}, {min(k, 1)}, {50 + k / 100}, {k % 3 / 50}, 0, 1\n" for k in range(7))
    (town / "tbl_locations.csv").write_text(places)
    times = "".join(f"{i}, {j}, {150 * abs(i - j) + 20 * (i < j)}, 0\n" for i in range(7) for j in range(7))
    (town / "tbl_truck_travel_data_PG.csv").write_text(
        f"% from location i, to location j, time [sec], distance\n{times}"
    )
    table = rerun(tmp_path, wang_sheu, (3,), 1, 60, data=town)
    assert [row["area"] for row in table("table-3")] == [*wang_sheu.AREAS, "roads"]
    for row in table("table-3"):
        assert row["milp over %"] == pytest.approx(0, abs=1e-4) == row["wang-sheu over %"]
    assert all(row["saving, same customers %"] > -1e-4 for row in table("table-4"))
    assert never_rises(table("figure-5a")[::-1], "uniform")


def test_kang_lee(tmp_path, monkeypatch):
    # The smallest set with figures has 20 customers.
    monkeypatch.setattr(kang_lee, "PAPER", {"CVS-21-1": kang_lee.PAPER["CVS-21-1"] | {"customers": 5}})
    table = rerun(tmp_path, kang_lee, 5, 5, 5, 1, 60)
    (row,) = table("table-2")
    assert [row[f"{method}gap %"] for method in ("", "milp ", "lbbd ")] == pytest.approx([0] * 3, abs=1e-4)
    assert row["paper best"] == "", "a random instance has no published value"
    (both,) = table("figure-6")
    assert both["both"] == pytest.approx(row["best"]) and both["both"] <= both["truck alone"]
    assert never_rises(table("figure-7"), "2 drones")


def test_davine_du(tmp_path):
    table = rerun(tmp_path, davine_du, 15, 0, 60)
    (row,) = table("table-3")
    assert (row["paper best"], row["lbbd s"]) == ("", "")
    assert row["gap %"] == pytest.approx(0, abs=1e-4)
    assert table("figure-6")[0]["the report's fastest"] == 1.3


def test_gonzalez_r(tmp_path):
    table = rerun(tmp_path, gonzalez_r, (5,), 5, 1, 1, 60)
    rows = table("table-5")
    assert rows[0]["paper greedy RPD %"] == 3.1 and never_rises(rows, "best")
    for row in rows:
        assert row["milp proven %"] == 100
        assert row["greedy RPD %"] == pytest.approx(row["greedy over best %"], abs=1e-4)


def test_sacramento(tmp_path, monkeypatch):
    """Each best plan costs 0.127351 * (14 + 0.2 * 18.5 ** 0.5), with one sortie to or from the heavy parcel."""
    values = {"better": 1.9, "rounded": 1.892470, "worse": 1.8}
    for name in values:
        (tmp_path / f"{name}.txt").write_text("Customers 2\nCoordinate X Coordinate Y Demand\n7 0 64\n3.5 -2.5 1\n")
    paper = {name: {"customers": 2, "value": value, "proof s": None} for name, value in values.items()}
    monkeypatch.setattr(sacramento, "PAPER", paper)
    rows = rerun(tmp_path, sacramento, 2, 4, 60, "milp", None, tmp_path / "kept", data=tmp_path)("instances")
    assert [row["finding"] for row in rows] == ["improved, first proof", "first proof", "contradicts the paper"]
    assert [file.name for file in (tmp_path / "kept").iterdir()] == ["better.json"]
    assert bnp.check(bnp.read(tmp_path / "better.txt"), tmp_path / "kept" / "better.json").valid
    rows = rerun(tmp_path, sacramento, 2, 4, 0, "milp", tmp_path / "kept", data=tmp_path)("instances")
    assert [row["finding"] for row in rows] == ["improved", "", ""]


def test_a_sortie_from_depot_to_depot_improves_nothing():
    instance = with_drone(bnp.generate(customers=2, area="sacramento"), capacity=None, endurance=None)
    plan = bnp.Plan([bnp.Route(["depot", "c1", "depot"], [bnp.Sortie(0, "depot", ["c2"], "depot")])])
    assert not sacramento.is_theirs(plan) and sacramento.is_theirs(bnp.Plan([bnp.Route(["depot", "c1", "depot"])]))
    assert sacramento.finding(result_of(instance, plan), 1000, False) == "depot to depot"


def test_every_kept_plan_is_better_than_the_published_one():
    for file in sacramento.KEPT.glob("*.json"):
        kept = json.loads(file.read_text())
        assert kept["objective"] < sacramento.PAPER[file.stem]["value"] - sacramento.ROUNDING
        assert all(sortie["launch"] != sortie["land"] for route in kept["routes"] for sortie in route["sorties"])


def test_missing_data_is_named(tmp_path):
    study = Study(Report(tmp_path, "title", "method"), tmp_path / "runs", 1, data=tmp_path)
    with pytest.raises(bnp.InputError, match=r"no file P-n16-k8\.vrp"):
        davine_du.reproduce(study, davine_du.Size(15, 0, 1))


def test_drones_alone_share_the_trips():
    """The round trips are 6, 8 and 10 long. The fast drone takes the longer two: 4 + 1 + 5 + 1."""
    sites = [bnp.Site("d", "depot", x=0, y=0), *(bnp.Site(f"c{x}", x=x, y=0) for x in (3, 4, 5))]
    drones = [bnp.MixedDrone(speed=1, service=4), bnp.MixedDrone(speed=2, service=1)]
    assert kang_lee.drones_alone(bnp.Instance(sites, drones=drones, problem="mixed-drones")) == pytest.approx(11)


def test_kruskal_wallis():
    # 12 / (6 * 7) * (9 + 49 + 121) / 2 - 3 * 7
    assert gonzalez_r.kruskal_wallis([[1, 2], [3, 4], [5, 6]]) == pytest.approx(32 / 7)
    # Without the ties it would be 2.4, and their correction is 1 - 12 / 60.
    assert gonzalez_r.kruskal_wallis([[0, 0], [1, 1]]) == pytest.approx(3)
    assert gonzalez_r.kruskal_wallis([[0], [0], [0]]) == 0
