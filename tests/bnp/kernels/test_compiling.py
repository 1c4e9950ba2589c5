import pytest

import bnp
from bnp.kernels import cache, shortest_paths
from bnp.kernels.compiling import kernels_of
from bnp.kernels.jit import Kernel
from bnp.models import MODELS, solvers_for


@pytest.mark.parametrize("problem", MODELS)
def test_a_method_calls_only_kernels_that_were_compiled_for_it(problem, monkeypatch):
    """One that is imported inside a function would be missed, and then compiled on the clock."""
    called, call = set(), Kernel.__call__
    monkeypatch.setattr(Kernel, "__call__", lambda kernel, *given: called.add(kernel) or call(kernel, *given))
    instance = bnp.generate(problem=problem, customers=4)
    solvers = solvers_for(instance)
    for method in [None, *solvers.methods.keys() - {"custom"}]:
        called.clear()
        bnp.solve(instance, method=method, time_limit=2)
        assert called <= set(kernels_of(solvers.may_run(method))), method


def test_a_kernel_moves_to_another_folder_when_a_step_in_another_file_changes(monkeypatch):
    def fingerprint():
        cache._fingerprint.cache_clear()
        return cache._fingerprint(shortest_paths._dijkstra.function)

    before = fingerprint()
    with monkeypatch.context() as patch:
        patch.setattr(shortest_paths.fill, "__code__", (lambda target, value: None).__code__)
        assert fingerprint() != before
    assert fingerprint() == before
