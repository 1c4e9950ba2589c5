"""A scheduler and a worker, each in a process of its own on this machine, of which one goes in mid batch."""

import csv
import json
import signal
import subprocess
import sys
import threading
import time

import pytest

import bnp
from bnp.batching import runners
from tests.bnp.batching.test_batch import SMALL, wait_until


@pytest.fixture
def cluster(tmp_path):
    file, quiet = tmp_path / "scheduler.json", {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    own = {"scheduler": ["--port", "0"], "worker": ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]}
    processes = {
        name: subprocess.Popen([sys.executable, "-m", f"distributed.cli.dask_{name}", *common, *more], **quiet)
        for name, more in own.items()
    }
    try:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"], processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


@pytest.mark.parametrize(
    ("victim", "ending", "reason"),
    [
        ("scheduler", signal.SIGKILL, "scheduler is gone"),
        ("scheduler", signal.SIGSTOP, "scheduler has stopped answering"),
        ("worker", signal.SIGKILL, "no workers"),
    ],
    ids=["scheduler killed", "scheduler frozen", "worker killed"],
)
def test_the_batch_records_what_failed_and_returns(cluster, tmp_path, monkeypatch, victim, ending, reason):
    (address, processes), out = cluster, tmp_path / "out"

    def stalls_after_the_first(instance):
        if (tmp_path / "solved").exists():
            time.sleep(1000)
        (tmp_path / "solved").touch()
        return []

    def strike():
        wait_until(lambda: list(out.glob("*.json")))
        monkeypatch.setattr(runners, "_SECONDS_OF_SILENCE", 2.0)
        monkeypatch.setattr(runners, "_SECONDS_TO_ANSWER", 0.5)
        processes[victim].send_signal(ending)

    striker = threading.Thread(target=strike)
    striker.start()
    result = bnp.batch(SMALL, out, scheduler=address, pricers=stalls_after_the_first)
    striker.join()
    rows = list(csv.DictReader((out / "summary.csv").read_text().splitlines()))
    assert sorted(row["status"] for row in rows) == ["failed"] * 5 + ["optimal"]
    assert all(reason in row.reason for row in result.failures)
