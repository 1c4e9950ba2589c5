from importlib import import_module

import pytest

import bnp
from bnp.engine import set_kernels
from bnp.kernels import cache, compiling, shortest_paths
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


@pytest.mark.parametrize("problem", MODELS)
def test_every_kernel_can_be_cached(problem):
    """One that allocates, or unpacks a named tuple, would work, but be compiled again in every process."""
    for kernel in kernels_of(tuple(import_module(MODELS[problem].solvers).SOLVERS.methods.values())):
        Kernel(kernel.function).build_for_cache(wait=True)
        assert cache.stored(kernel.function)


def test_a_kernel_moves_to_another_folder_when_a_step_in_another_file_changes(monkeypatch):
    def fingerprint():
        cache._fingerprint.cache_clear()
        return cache._fingerprint(shortest_paths._dijkstra.function)

    before = fingerprint()
    with monkeypatch.context() as patch:
        patch.setattr(shortest_paths.fill, "__code__", (lambda target, value: None).__code__)
        assert fingerprint() != before
    assert fingerprint() == before


@pytest.fixture
def cold(monkeypatch):
    """Every kernel seems to be missing. Lists what is asked for, in order."""
    asked, build = [], Kernel.build
    monkeypatch.setattr(compiling, "_missing", list)
    monkeypatch.setattr(compiling, "writable_folder", lambda: None)
    monkeypatch.setattr(Kernel, "build", lambda kernel, **how: asked.append(kernel) or build(kernel, **how))
    return asked


def test_a_first_plan_comes_before_the_proof_is_compiled(corner, cold, caplog):
    before_the_plan = []
    caplog.set_level("INFO", "bnp")
    caplog.handler.addFilter(lambda record: before_the_plan.append(set(cold)) or True)
    assert bnp.solve(corner).status == "optimal"
    assert "a first plan costs 29;" in caplog.messages[1]
    assert before_the_plan[1] == set(kernels_of(solvers_for(corner).may_run("heuristic"))) < set(cold)


def test_an_interrupt_while_compiling_keeps_the_first_plan(corner, cold, monkeypatch):
    def interrupted(kernels, jobs):
        if not set(kernels) <= set(kernels_of(solvers_for(corner).may_run("heuristic"))):
            raise KeyboardInterrupt

    monkeypatch.setattr(compiling, "_finish", interrupted)
    result = bnp.solve(corner)
    assert (result.status, result.objective, result.stopped_by) == ("feasible", 29, "interrupt")


def test_other_processes_compile_into_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(Kernel, "_compiled_and_stored", lambda kernel: pytest.fail("it was left to this process"))
    kernels = tuple(Kernel(each.function) for each in (shortest_paths._dijkstra, set_kernels.count_members))
    compiling.ensure_compiled(kernels, lambda: None, 2)
    assert all(kernel.compiled for kernel in kernels)
