import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# A folder may import from its own layer, and from those before it.
LAYERS = [
    {"instances"},
    {"kernels"},
    {"engine", "mip"},
    {"pricing"},
    {"models"},
    {"api", "exports"},
    {"batching", "cli"},
]
MAY_IMPORT = {f"bnp/{part}": set().union(*LAYERS[: k + 1]) for k, layer in enumerate(LAYERS) for part in layer}
# The engine knows nothing of trucks.
MAY_IMPORT |= {folder: MAY_IMPORT[folder] - {"instances"} for folder in ("bnp/kernels", "bnp/engine", "bnp/mip")}
MAY_IMPORT |= {folder: MAY_IMPORT[folder] | {""} for folder in ("bnp/api", "bnp/exports", "bnp/batching", "bnp/cli")}
MAY_IMPORT |= {"scripts": {""}, "examples": {""}}
PARTS_OF_A_PROBLEM = {"rules", "heuristic", "compact", "exact", "methods", "published"}


def names_in(folder):
    return {path.stem for path in folder.iterdir() if not path.name.startswith("__")}


def parts_imported(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            for name in [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]:
                if name.split(".")[0] == "bnp":
                    yield [*name.split("."), ""][1]


@pytest.mark.parametrize("folder", sorted(MAY_IMPORT))
def test_imports_run_one_way(folder):
    for file in (ROOT / folder).rglob("*.py"):
        assert set(parts_imported(file)) <= MAY_IMPORT[folder], file


def test_every_folder_has_a_layer():
    assert names_in(ROOT / "bnp") - {"py"} == set().union(*LAYERS)


def test_pricing_and_models_have_no_loose_files():
    assert [file.name for part in ("pricing", "models") for file in (ROOT / part).glob("*.py")] == ["__init__.py"] * 2


@pytest.mark.parametrize("problem", sorted(names_in(ROOT / "models") - {"shared"}))
def test_each_problem_has_the_same_parts(problem):
    assert PARTS_OF_A_PROBLEM - {"published"} <= names_in(ROOT / "models" / problem) <= PARTS_OF_A_PROBLEM


def test_the_tests_mirror_the_source():
    for folder in {file.parent for file in (ROOT / "tests").rglob("test_*.py")}:
        assert (ROOT / folder.relative_to(ROOT / "tests")).is_dir()


def test_kernels_also_run_as_plain_python():
    """Which checks every index against its array's bounds."""
    program = """
import bnp
from tests.brute_force import optimum
from tests.random_instances import mixed
for instance in (mixed(19), mixed(2, drones=False)):
    result = bnp.solve(instance, threads=1, disable=["cheap-pricing"])
    assert result.status == "optimal" and abs(result.objective - optimum(instance)) < 1e-6
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
