"""Checks on what a run claims, which the tests of several problems share."""

import math
from itertools import count

import pytest
from pyscipopt import Model

import bnp
from bnp.engine.budget import Budget


def assert_proven(result, optimum):
    if optimum == math.inf:
        assert result.status == "infeasible" and result.reasons
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def assert_true_when_stopped_anywhere(instance, method, optimum, monkeypatch):
    """The run is stopped at ever later looks at its budget, until it finishes first."""
    allowed, looks = 0, count()

    def spent(budget):
        if next(looks) >= allowed:
            budget.stop("time limit")
        return bool(budget.flag[0])

    monkeypatch.setattr(Budget, "spent", property(spent))
    while (result := bnp.solve(instance, method=method, threads=1)).status != "optimal":
        assert result.status != "infeasible"
        assert (result.bound or 0) - 1e-6 <= optimum <= (result.objective or optimum) + 1e-6
        allowed, looks = allowed + 1 + allowed // 8, count()
    assert allowed and result.objective == pytest.approx(optimum)


def assert_model_file_gives(instance, optimum, folder):
    bnp.write(instance, folder / "model.lp")
    model = Model()
    model.hideOutput()
    model.readProblem(str(folder / "model.lp"))
    model.optimize()
    assert model.getObjVal() == pytest.approx(optimum)
