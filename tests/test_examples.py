import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from bnp.cli.main import main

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


@pytest.mark.parametrize(
    "page", ["README.md", "docs/usage.md", "docs/custom-pricing.md", "docs/tutorial.md", "docs/paths.md"]
)
def test_the_python_in_the_docs_runs(page, tmp_path, monkeypatch):
    """Its own assertions hold the figures that the page gives."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


@pytest.mark.parametrize("page", ["README.md", "docs/usage.md", "docs/files.md"])
def test_the_commands_in_the_docs_run(page, tmp_path, monkeypatch):
    """The reader's own orders.csv is the sheet that the manual shows. A block that needs a server is left out."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    Path("orders.csv").write_text(re.search(r"^Order No,[^`]*", (ROOT / "docs/files.md").read_text(), re.MULTILINE)[0])
    blocks = [block for block in (ROOT / page).read_text().split("```") if "--osrm http" not in block]
    commands = re.findall(r"^(?:\./run )?bnp ((?:generate|init|solve|check) .*)", "\n".join(blocks), re.MULTILINE)
    assert commands
    assert [main(shlex.split(each, comments=True)) for each in commands] == [0] * len(commands)


def test_the_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (name or page.name)
            assert target.exists(), (page, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], page
