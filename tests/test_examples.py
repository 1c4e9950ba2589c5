import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def test_colouring_proves_the_chromatic_numbers(capsys):
    runpy.run_path(str(ROOT / "examples/colouring.py"), run_name="__main__")
    assert re.findall(r"(\d) colours, optimal", capsys.readouterr().out) == ["3", "4", "5", "7"]


@pytest.mark.parametrize(
    ("name", "text", "last_line"),
    [
        ("cutting_stock", None, "optimal 453"),
        ("bin_packing", None, r"optimal \d+"),
        ("assignment", None, r"optimal \d+"),
        # First-fit decreasing needs three bins, where 4 + 3 + 3 twice needs two.
        ("bin_packing", "6 10  4 4 3 3 3 3", "optimal 2"),
        ("bin_packing", "2 10  4 11", "infeasible -"),
        # The cheap agent has room for one job, and saves most on the second.
        ("assignment", "2 2  1 1  3 5  2 2  2 2  3 9", "optimal 4"),
        ("time_windows", None, r"optimal [\d.]+"),
        # One van would drive 3 + 4 + 5, but cannot be at both customers by time 6. Two drive 6 and 10.
        ("time_windows", "2 9\n0 0 0 0 0 99 0\n1 3 0 1 0 6 0\n2 3 4 1 0 6 0", "optimal 16.0"),
    ],
)
def test_the_masters_end_with_their_status_and_value(name, text, last_line, tmp_path, monkeypatch, capsys):
    (tmp_path / "given.txt").write_text(text or "")
    monkeypatch.setattr(sys, "argv", [name, *([str(tmp_path / "given.txt"), "--time-limit", "60"] if text else [])])
    runpy.run_path(str(ROOT / f"examples/{name}.py"), run_name="__main__")
    assert re.fullmatch(last_line, capsys.readouterr().out.splitlines()[-1])


def test_the_custom_pricer(capsys):
    runpy.run_path(str(ROOT / "examples/custom_pricer.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert all(line in printed for line in ("faults: []", "round 1:", "alone: feasible", "pricers: optimal"))
