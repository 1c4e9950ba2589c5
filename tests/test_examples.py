import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def test_colouring_proves_the_chromatic_numbers(capsys):
    runpy.run_path(str(ROOT / "examples/colouring.py"), run_name="__main__")
    assert re.findall(r"(\d) colours, optimal", capsys.readouterr().out) == ["3", "4", "5", "7"]


def test_the_custom_pricer(capsys):
    runpy.run_path(str(ROOT / "examples/custom_pricer.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert all(line in printed for line in ("faults: []", "round 1:", "alone: feasible", "pricers: optimal"))


@pytest.mark.parametrize("page", ["usage.md", "custom-pricing.md"])
def test_the_python_in_the_docs_runs(page, tmp_path, monkeypatch):
    """Its own assertions hold the figures that the page gives."""
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
