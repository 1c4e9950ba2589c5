import ast
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "instances": {"instances"},
    "bnp/engine": {"engine"},
    "pricing": {"instances", "engine", "pricing"},
    "models": {"instances", "engine", "pricing", "models"},
    "scripts": {""},
    "examples": {""},
}


def parts_imported(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            for name in [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]:
                if name.split(".")[0] == "bnp":
                    yield [*name.split("."), ""][1]


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    for file in (ROOT / folder).rglob("*.py"):
        assert set(parts_imported(file)) <= MAY_IMPORT[folder], file


def test_every_package_is_installed_under_bnp():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = (Path(folder) for folder, _, files in os.walk(ROOT / "bnp", followlinks=True) if "__init__.py" in files)
    assert set(listed) == {".".join(folder.relative_to(ROOT).parts) for folder in found}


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
