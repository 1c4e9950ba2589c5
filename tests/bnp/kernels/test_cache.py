"""Whatever is wrong with the cache is found before a solve, announced and mended."""

import sys

import pytest

from bnp.kernels import cache, jit, primitives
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


def fail(*_):
    raise RuntimeError("not on this machine")


@pytest.mark.parametrize(
    "damage",
    [
        lambda patch: patch.setitem(sys.modules, "bnp.kernels.compiler.linking", None),
        lambda patch: patch.setattr("bnp.kernels.compiler.linking._optimise", fail),
        lambda patch: patch.setattr(jit, "loaded", fail),
    ],
    ids=["private parts gone", "compiling fails", "loading fails"],
)
def test_if_our_own_way_fails_kernels_still_compile_with_one_warning(damage, monkeypatch, caplog):
    @step
    def twice(value):
        return value << primitives.lowest_bit(6)

    def thrice(value: int) -> int:
        return twice(value) + value

    damage(monkeypatch)
    jit._warn_of_compiling_anew.cache_clear()
    assert is_announced() and is_announced(thrice) and is_announced()
    assert caplog.text.count("every run compiles it again") == 1


def test_an_error_in_a_kernel_is_raised():
    def wrong(value: int) -> int:
        return value.length

    with pytest.raises(Exception, match="length"):
        Kernel(wrong).build()
