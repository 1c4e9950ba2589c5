import json
import os
import pty
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import bnp
from bnp.cli.main import main

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def files(corner, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bnp.write(corner, "corner.json")
    return tmp_path


def test_solve_then_check(files, capsys):
    assert main(["solve", "corner.json", "--time-limit", "60", "--output", "result.json"]) == 0
    printed = capsys.readouterr()
    assert "29 = trucks 10 + driving 12 + flying 5 + lateness 2" in printed.out
    assert not printed.err
    result = json.loads(Path("result.json").read_text())
    assert (result["format"], result["instance"], result["status"], result["objective"]) == (1, "corner", "optimal", 29)
    sortie = {"drone": 0, "launch": "depot", "customers": ["a"], "land": "depot"}
    assert result["routes"] == [{"stops": ["depot", "b", "depot"], "sorties": [sortie]}]
    assert main(["check", "corner.json", "result.json"]) == 0
    assert main(["solve", "corner.json", "--initial", "result.json", "--output", "result.json"]) == 0
    assert sorted(os.listdir()) == ["corner.json", "result.json"]


def test_check_lists_every_broken_rule(files, capsys):
    Path("result.json").write_text(json.dumps({"routes": [{"stops": ["depot", "s"]}]}))
    assert main(["check", "corner.json", "result.json"]) == 1
    assert capsys.readouterr().out.count("\n  ") == 3


def test_check_compares_the_objective(files, capsys):
    Path("result.json").write_text(json.dumps({"objective": 1, "routes": [{"stops": ["depot", "a", "b", "depot"]}]}))
    assert main(["check", "corner.json", "result.json"]) == 1
    assert "given as 1, but is 46" in capsys.readouterr().out


def test_no_plan_exits_1_and_is_still_written(corner, files):
    bnp.write(replace(corner, late_cost=None), "hard.json")
    assert main(["solve", "hard.json", "-o", "result.json"]) == 1
    assert json.loads(Path("result.json").read_text())["status"] == "infeasible"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "absent.json"], "absent.json: cannot be read"),
        (["solve", "corner.json", "-o", "absent/result.json"], "absent/result.json: cannot be written"),
        (["solve", "corner.json", "-o", "./corner.json"], "it is the input"),
        (["solve", "corner.json", "--initial", "corner.json"], "corner.json: the field 'routes' is missing"),
        (["generate", "--group", "7"], "group must be 1 to 6"),
    ],
)
def test_bad_input_exits_2_with_one_line(files, capsys, arguments, message):
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)


def test_generate_prints_what_it_would_write(files, capsys):
    assert main(["generate", "--group", "2", "--area", "district", "--seed", "3", "-o", "made.json"]) == 0
    assert main(["generate", "--group", "2", "--area", "district", "--seed", "3"]) == 0
    assert capsys.readouterr().out == Path("made.json").read_text()
    assert len(bnp.read("made.json").customers) == 8


def test_the_example_is_proven(capsys):
    assert main(["solve", str(EXAMPLES / "harbour.json")]) == 0
    assert "status     optimal" in capsys.readouterr().out


def test_help_loads_no_solver():
    program = "import sys; from bnp.cli.main import _parser; _parser(); print({'numba', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_a_terminal_sees_progress_and_ctrl_c_keeps_the_plan(tmp_path):
    bnp.write(bnp.generate(customers=44, area="district", trucks=44), tmp_path / "day.json")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "bnp", "solve", tmp_path / "day.json", "-o", tmp_path / "result.json"]
    with subprocess.Popen([*command, "--time-limit", "30"], stderr=theirs, stdout=subprocess.DEVNULL) as solver:
        os.close(theirs)
        shown = b""
        while b"%  nodes" not in shown:
            shown += os.read(ours, 1000)
        solver.send_signal(signal.SIGINT)
        assert solver.wait() == 0
    os.close(ours)
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["status"], result["stopped_by"]) == ("feasible", "interrupt")
    assert bnp.check(bnp.read(tmp_path / "day.json"), tmp_path / "result.json")


@pytest.mark.parametrize("errors", [subprocess.STDOUT, subprocess.DEVNULL], ids=["same place", "apart"])
def test_a_warning_is_read_once(tmp_path, errors):
    file = tmp_path / "tandem.json"
    bnp.write(bnp.generate(problem="tandem", customers=3), file)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"late_cost": 2}))
    command = [sys.executable, "-m", "bnp", "solve", str(file), "--method", "heuristic"]
    printed = subprocess.run(command, stdout=subprocess.PIPE, stderr=errors, text=True, check=True).stdout
    assert printed.count("'late_cost' is ignored") == 1
