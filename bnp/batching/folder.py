"""A batch's output folder: a result file for each run, and a lock."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from bnp.batching.jobs import Job
from bnp.instances.errors import InputError
from bnp.instances.files import DRAFTS, write_text
from bnp.instances.formats.native import json_text


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """The system holds the lock, and so frees it however the batch ends."""
    lock = filelock.FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"{folder}: another batch is writing to this folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    try:
        for draft in folder.glob(DRAFTS):
            draft.unlink(missing_ok=True)
        yield
    finally:
        lock.release()


def finished_result(folder: Path, job: Job) -> dict[str, Any] | None:
    """What an earlier batch left for this very run, if that is whole."""
    try:
        result: dict[str, Any] = json.loads((folder / job.file_name).read_bytes())
        is_whole = {"status", "method", "objective", "bound", "gap", "seconds", "stopped_by"} <= result.keys()
        return (
            result
            if is_whole and result["batch"]["fingerprint"] == job.fingerprint and result["batch"]["finished"]
            else None
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None


def save(folder: Path, job: Job, result: dict[str, Any]) -> None:
    record = {
        "finished": result["stopped_by"] != "interrupt",
        "source": job.source,
        "swept": dict(job.swept),
        "settings": dict(job.settings),
        "fingerprint": job.fingerprint,
    }
    write_text(folder / job.file_name, json_text({**result, "batch": record}))
