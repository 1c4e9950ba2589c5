"""A compiled kernel does what its Python does, and refuses arguments that it would misread."""

import math
import pickle
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from bnp.kernels.jit import RUNS_AS_PYTHON, Flags, Floats2, Ints, Ints3, Shorts, kernel, step, subroutine

pytestmark = pytest.mark.skipif(RUNS_AS_PYTHON, reason="nothing is compiled")


class Inner(NamedTuple):
    is_on: bool
    marks: Flags
    cube: Ints3


class Outer(NamedTuple):
    scale: float
    table: Floats2
    inner: Inner
    picks: Shorts
    count: int


@step
def _last(row, back=1):
    return row[-back]


@subroutine
def _mark(inner, position):
    inner.marks[position] = inner.is_on and not inner.marks[position]
    inner.cube[position, -1][0] += inner.cube[1][position, -2] + inner.cube[position].size


@kernel
def mix(outer: Outer, sums: Ints) -> tuple[float, int, bool]:
    total = 0.0
    for pick in outer.picks[: outer.count]:
        _mark(outer.inner, pick)
        total += outer.scale * outer.table[pick, -1] + _last(outer.table[pick], back=2) + _last(outer.table[:, pick])
        outer.table[0, pick] = total**2 % 7
        sums[pick] += outer.inner.cube[:, 1, 1:][pick, 1] // 3
    return total, outer.table.size, outer.inner.marks[-1]


@kernel
def checked_gamma(value: float) -> float:
    if value <= 0:
        raise ValueError("not positive")
    return math.gamma(value)


def drawn(seed=0):
    random = np.random.default_rng(seed)
    inner = Inner(True, random.random(3) < 0.5, random.integers(-9, 9, (3, 4, 5)))
    return Outer(1.5, random.random((3, 6)), inner, random.integers(-3, 3, 8, dtype=np.int32), 7)


@pytest.mark.parametrize("seed", range(5))
def test_fields_rows_and_indices_from_the_end_are_read_as_in_python(seed):
    # Unpickled arrays have dtypes of their own, which are only equal to NumPy's.
    compiled, plain = pickle.loads(pickle.dumps(drawn(seed))), drawn(seed)
    sums = np.zeros((2, 3), dtype=np.int64)
    assert mix(compiled, sums[0]) == pytest.approx(mix.function(plain, sums[1]))
    np.testing.assert_allclose(compiled.table, plain.table)
    np.testing.assert_equal((compiled.inner, sums[0]), (plain.inner, sums[1]))


@pytest.mark.parametrize(
    "field, value",
    [
        ("table", np.zeros((3, 6), dtype=np.int64)),
        ("table", np.zeros((3, 6), dtype=np.dtype(float).newbyteorder())),
        ("table", np.zeros(6)),
        ("table", np.zeros((6, 3)).T),
        ("table", np.frombuffer(bytes(144)).reshape(3, 6)),
        ("table", [[0.0]]),
        ("inner", tuple(drawn().inner)),
        ("scale", None),
        ("count", 1 << 70),
    ],
)
def test_a_wrong_argument_is_named(field, value):
    with pytest.raises(TypeError, match=f"mix: outer.{field} must be"):
        mix(drawn()._replace(**{field: value}), np.zeros(3, dtype=np.int64))


def test_a_missing_argument_is_refused():
    with pytest.raises(TypeError, match="takes 2 arguments"):
        mix(drawn())


def test_a_kernels_exception_is_raised():
    with pytest.raises(ValueError, match="not positive"):
        checked_gamma(0)


def test_a_call_keeps_no_reference():
    outer, sums = drawn(), np.zeros(3, dtype=np.int64)
    before = [sys.getrefcount(each) for each in (outer, outer.table, sums)]
    answer = mix(outer, sums)
    assert [sys.getrefcount(each) for each in (outer, outer.table, sums)] == before
    assert sys.getrefcount(answer) == 2


def test_a_cached_kernel_imports_numba_only_if_it_calls_numbas_helpers():
    mix.build(), checked_gamma.build()
    program = f"""
import sys
from {__name__} import *
mix(drawn(), np.zeros(3, dtype=np.int64))
assert "numba" not in sys.modules
assert checked_gamma.loads() and checked_gamma(5) == 24
"""
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[3], check=True)
