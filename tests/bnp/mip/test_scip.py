from pyscipopt import quicksum
from pyscipopt.scip import PY_SCIP_PARAMSETTING

from bnp.engine.budget import Budget
from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.mip import scip


def test_a_model_stops_once_its_run_is_proven():
    """Twos never add up to 15, which takes SCIP's own bound thousands of nodes to show."""
    model, run = scip.light_model(), Run(Budget(), bound=1 - 5e-7)
    model.setPresolve(PY_SCIP_PARAMSETTING.OFF)
    model.setParam("misc/usesymmetry", 0)
    twos, rest = [model.addVar(vtype="B") for _ in range(15)], model.addVar()
    model.addCons(2 * quicksum(twos) + rest == 15)
    scip.solve_compact(model, 1.0 * rest, twos, lambda solution: [Column(round(solution[rest]), ())], run, 1.0)
    assert (run.objective, run.proven, run.obstacle) == (1, True, None)
    assert run.statistics.nodes < 100
