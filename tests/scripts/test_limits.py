import pytest

import bnp
import limits
from bnp.models import MODELS, solvers_for


@pytest.mark.parametrize("problem", MODELS)
def test_every_method_of_the_command_line_is_measured(problem):
    methods = solvers_for(bnp.generate(problem=problem, customers=2)).methods
    assert set(limits.METHODS[problem]) == methods.keys() - {"custom"}


def test_a_case_is_solved_in_a_process_of_its_own(tmp_path):
    case = limits.Case("tandem", "milp", 2, 60.0)
    bnp.write(bnp.generate(problem="tandem", customers=2), case.file_in(tmp_path))
    assert limits.measure(tmp_path, 1, case)[1] == "optimal (None)"
