import csv
from itertools import pairwise

import pytest

import bnp
import davine_du
import gao
import gonzalez_r
import kang_lee
import wang_sheu
from study import Study
from tables import Report


def rerun(folder, script, *size):
    """A reader of the tables, whose cells are numbers where they can be."""
    size = script.Size(*size)
    study = Study(Report(folder, "title", "method"), folder / "runs", size.time_limit, jobs=1)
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
    table = rerun(tmp_path, wang_sheu, (3,), 1, 60)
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
