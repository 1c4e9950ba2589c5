"""Programs keep working, and stored data keeps opening. `released` has a folder for each release."""

import json
import shutil
from pathlib import Path

import pytest

import bnp
from tests.released import record

RELEASES = sorted(file.parent for file in Path(record.__file__).parent.glob("*/surface.json"))
for_each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def promised(release, part):
    return json.loads((release / "surface.json").read_text())[part]


def takes_the_same_calls(before, now):
    positional = [each[0] for each in before if each[1].startswith("POSITIONAL")]
    if positional != [name for name, kind, _ in now if kind.startswith("POSITIONAL")][: len(positional)]:
        return False
    old, new = ({name: default for name, _, default in each} for each in (before, now))
    kept = all(name in new and default in (None, new[name]) for name, default in old.items())
    return kept and all(default or kind.startswith("VAR") for name, kind, default in now if name not in old)


def includes(now, before):
    """A later file may have more fields."""
    if isinstance(before, dict):
        return all(name in now and includes(now[name], value) for name, value in before.items())
    if isinstance(before, list):
        return len(now) == len(before) and all(map(includes, now, before))
    return now == pytest.approx(before)


def test_a_break_would_be_noticed():
    before = record.parameters(lambda a, b=1, *, c=2: None)
    assert takes_the_same_calls(before, record.parameters(lambda a, b=1, d=0, *, c=2, e=3: None))
    for broken in (lambda b, a=1, *, c=2: 0, lambda a, b=1: 0, lambda a, b=2, *, c=2: 0, lambda a, b=1, *, c=2, d: 0):
        assert not takes_the_same_calls(before, record.parameters(broken))


@for_each_release
def test_public_names_take_the_same_calls(release):
    now = record.public_names()
    for name, before in promised(release, "names").items():
        assert name in now and takes_the_same_calls(before, now[name]), name


@for_each_release
def test_flags_and_their_values_are_still_accepted(release):
    flags, values = record.flags(), record.flag_values()
    for flag, choices in promised(release, "flags").items():
        assert flag in flags and (not flags[flag] or set() < set(choices) <= set(flags[flag])), flag
    for problem, (methods, accelerations) in promised(release, "values").items():
        assert set(methods) <= set(values[problem][0])
        instance = bnp.read(release / "instances" / f"{problem}.json")
        assert bnp.solve(instance, method="heuristic", disable=accelerations).plan


@for_each_release
def test_instances_and_results_open_whole(release, tmp_path):
    for file in (release / "instances").iterdir():
        instance, stored = bnp.read(file), release / "results" / file.name
        bnp.write(instance, tmp_path / "again.json")
        assert (tmp_path / "again.json").read_text() == file.read_text()
        bnp.write(bnp.read_result(instance, stored), tmp_path / "again.json")
        before, now = (json.loads(each.read_text()) | {"version": ""} for each in (stored, tmp_path / "again.json"))
        assert includes(now, before), file.name
        assert bnp.solve(instance).objective == pytest.approx(before["objective"])


@for_each_release
def test_a_batch_resumes_with_nothing_redone(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "copy"))

    def results():
        return {file.name: file.read_bytes() for file in Path("batch").glob("*.json")}

    before = results()
    batch = bnp.batch(["instances"], "batch", **record.BATCH)
    assert results() == before and [row.status for row in batch.rows] == ["optimal"] * len(before)
