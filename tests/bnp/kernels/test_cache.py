"""Whatever is wrong with the cache is found before a solve, announced and mended."""

import sys

import pytest

from bnp.kernels import cache
from bnp.kernels.compiling import ensure_compiled
from bnp.kernels.jit import RUNS_AS_PYTHON, Kernel, step

pytestmark = pytest.mark.skipif(RUNS_AS_PYTHON, reason="nothing is compiled")


def triple(value: int) -> int:
    return 3 * value


def is_announced(function=triple):
    """As in a new process."""
    kernel, announcements = Kernel(function), []
    ensure_compiled((kernel,), lambda: announcements.append(True), 1)
    assert kernel.compiled is not None and kernel(5) == 15
    return bool(announcements)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folders", lambda: [tmp_path / "kernels"])
    yield tmp_path / "kernels"
    cache._setting.cache_clear()


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.unlink(),
        lambda file: file.write_bytes(b""),
        lambda file: file.write_bytes(file.read_bytes()[:-100]),
        lambda file: file.write_bytes(file.read_bytes().replace(b"ELF", b"FLE").replace(b"triple", b"tripod")),
        lambda file: cache.store(triple, b"whole, but no kernel"),
    ],
    ids=["missing", "empty", "cut short", "altered", "unloadable"],
)
def test_a_damaged_entry_is_compiled_again(folder, damage):
    assert is_announced() and not is_announced()
    damage(*folder.glob("*.kernel"))
    assert is_announced() and not is_announced()


def test_another_processor_has_entries_of_its_own(folder, monkeypatch):
    assert is_announced()
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    cache._setting.cache_clear()
    assert is_announced()
    assert len(list(folder.glob("*.kernel"))) == 2


def test_with_nowhere_to_write_each_process_compiles(folder):
    folder.write_text("a file in the folder's way")
    assert is_announced() and is_announced()


def test_without_numbas_private_parts_kernels_still_compile(monkeypatch):
    @step
    def twice(value):
        return 2 * value

    def thrice(value: int) -> int:
        return twice(value) + value

    monkeypatch.setitem(sys.modules, "bnp.kernels.compiler.linking", None)
    monkeypatch.setattr("bnp.kernels.jit._unregistered", [twice])
    assert is_announced() and is_announced(thrice)
