import csv
import ctypes
import errno
import json
import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from functools import partial

import psutil
import pytest
from distributed import Client, LocalCluster

import bnp
from bnp.cli.main import main

SMALL = [partial(bnp.generate, customers=5, stations=2, seed=seed) for seed in range(6)]


def wait_until(condition):
    """The limit only keeps a broken product from hanging the tests."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def rows_in(folder):
    return list(csv.DictReader((folder / "summary.csv").read_text().splitlines()))


def stamps(folder):
    return {file.name: file.stat().st_mtime_ns for file in folder.glob("*.json")}


def test_folders_sweeps_and_names_that_collide(corner, tmp_path, capsys):
    for folder, instance in (("a", corner), ("b", replace(corner, late_cost=0))):
        (tmp_path / "in" / folder).mkdir(parents=True)
        bnp.write(instance, tmp_path / "in" / folder / "=day.json")
    (tmp_path / "in" / "broken.json").write_text("{")
    out = tmp_path / "in" / "out"
    command = ["batch", str(tmp_path / "in"), "-o", str(out), "--sweep", "drone.per_truck=0..1", "--seed", "0,5"]
    assert main([*command, "--generate", "customers=3 seed=1", "--method", "pulse", "--jobs", "1"]) == 1
    rows = rows_in(out)
    assert [row["status"] for row in rows] == ["failed"] * 4 + ["optimal"] * 12
    assert "broken.json: line 1" in rows[0]["reason"]
    assert [(row["name"], row["objective"]) for row in rows[6:12:4]] == [("'=day", "29.0"), ("'=day", "27.0")]
    assert len(stamps(out)) == 12
    saved = json.loads((out / rows[7]["file"]).read_text())
    assert (saved["version"], saved["batch"]["settings"]["seed"]) == (bnp.__version__, 5)
    assert saved["batch"]["swept"] == {"drone.per_truck": 1}
    assert "n3-city pulse drone.per_truck=0        2/2" in capsys.readouterr().out


def test_only_what_is_missing_changed_or_broken_runs_again(corner, tmp_path):
    first = bnp.batch([*SMALL[:3], corner], tmp_path, jobs=1)
    (tmp_path / first.rows[0].file).unlink()
    (tmp_path / first.rows[1].file).write_text((tmp_path / first.rows[1].file).read_text()[:-40])
    assert bnp.batch([*SMALL[:3], replace(corner, late_cost=5)], tmp_path, jobs=1).reused == 1
    assert bnp.batch([*SMALL[:3], corner], tmp_path).reused == 4
    assert bnp.batch([corner], tmp_path, gap=0.5, jobs=1).reused == 0


def misbehave(instance):
    if instance.name == "crash":
        ctypes.string_at(0)
    if instance.name == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    if instance.name == "greedy":
        hoard = b"x" * 2**30
        time.sleep(len(hoard))
    if instance.name == "hang":
        time.sleep(1000)
    if instance.name == "raise":
        raise KeyError("mine")
    return []


def test_one_run_cannot_sink_the_batch(corner, tmp_path):
    names = ["first", "crash", "raise", "killed", "greedy", "hang", "last"]
    instances = [replace(corner, name=name) for name in names]
    result = bnp.batch(instances, tmp_path, pricers=misbehave, jobs=2, kill_after=15, kill_above=0.9)
    assert [row.status for row in result.rows] == ["optimal", *["failed"] * 5, "optimal"]
    for row, cause in zip(
        result.failures, ["SIGSEGV", "KeyError: 'mine'", "SIGKILL", "memory cap", "hung"], strict=True
    ):
        assert cause in row.reason


def test_a_full_disk_is_a_row_and_leaves_no_file(tmp_path, monkeypatch):
    calls, fsync = iter([True]), os.fsync

    def fill_once(descriptor):
        if next(calls, False):
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", fill_once)
    assert "No space left" in bnp.batch(SMALL[:2], tmp_path, jobs=1).failures[0].reason
    assert (len(stamps(tmp_path)), list(tmp_path.glob(".*.part"))) == (1, [])
    assert bnp.batch(SMALL[:2], tmp_path, jobs=1).reused == 1


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_batch_that_is_ended_in_mid_run_loses_nothing(tmp_path, ending, capsys):
    quick = ["batch", "-o", str(tmp_path), "--jobs", "1", "--time-limit", "100", "--generate", "customers=4 seed=0..2"]
    command = [sys.executable, "-m", "bnp", *quick, "--generate", "customers=200 stations=60 trucks=200"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True) as batch:
        wait_until(lambda: len(stamps(tmp_path)) == 3)
        finished, children = stamps(tmp_path), psutil.Process(batch.pid).children(recursive=True)
        assert main(quick) == 2
        assert "another batch is writing" in capsys.readouterr().err
        worker = max(children, key=lambda child: child.cpu_times().user)
        enough = worker.cpu_times().user + 1.5
        wait_until(lambda: worker.cpu_times().user > enough)
        # kill -9 goes to the parent alone, Ctrl-C to the whole group, and `timeout` sends SIGTERM to each in turn.
        if ending != signal.SIGINT:
            os.kill(batch.pid, ending)
        if ending != signal.SIGKILL:
            os.killpg(batch.pid, ending)
        assert batch.wait() == (-ending if ending == signal.SIGKILL else 130)
    wait_until(lambda: not any(c.is_running() and c.status() != psutil.STATUS_ZOMBIE for c in children))
    if ending != signal.SIGKILL:
        last = rows_in(tmp_path)[-1]
        saved = json.loads((tmp_path / last["file"]).read_text())
        assert (last["status"], saved["batch"]["finished"], bool(saved["routes"])) == ("unfinished", False, True)
    assert main(quick) == 0
    assert finished.items() <= stamps(tmp_path).items()
    assert "3 reused" in capsys.readouterr().out


def test_a_cluster_that_loses_a_worker_gets_the_same_objectives(tmp_path):
    started, proceed = tmp_path / "started", tmp_path / "proceed"

    class Quiet:
        def price(self, request):
            return bnp.Response()

    def held_up(instance):
        if instance.name.endswith("-3"):
            started.write_text(str(os.getppid()))
            while not proceed.exists():
                time.sleep(0.05)
        return [Quiet()]

    def kill_that_worker():
        wait_until(lambda: started.exists() and started.read_text())
        os.kill(int(started.read_text()), signal.SIGKILL)
        proceed.touch()

    local = bnp.batch(SMALL, tmp_path / "local", jobs=1)
    addresses = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    settings = {
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "local_directory": tmp_path,
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **addresses, **settings) as cluster, Client(cluster) as client:
        killer = threading.Thread(target=kill_that_worker)
        killer.start()
        remote = bnp.batch(SMALL, tmp_path / "remote", scheduler=client, pricers=held_up)
        killer.join()
        assert (
            bnp.batch(SMALL[:1], tmp_path / "by-address", scheduler=cluster.scheduler_address).rows[0].status
            == "optimal"
        )
    assert proceed.exists()
    assert [row.objective for row in remote.rows] == pytest.approx([row.objective for row in local.rows])
