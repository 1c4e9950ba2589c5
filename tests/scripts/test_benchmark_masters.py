import csv

import pytest

import benchmark_masters


def test_the_masters_and_the_compact_models_agree(tmp_path):
    benchmark_masters.main(["--quick", "-o", str(tmp_path)])
    rows = [row for file in tmp_path.glob("*.csv") for row in csv.DictReader(file.read_text().splitlines())]
    assert len(rows) == 3
    for row in rows:
        assert row["bnp"].endswith(" s") and row["SCIP"].endswith(" s"), "the worst run is a proof"
        assert float(row["value"]) == pytest.approx(float(row["its value"]))
