"""Writes what the installed bnp promises into a new folder here: `python record.py FOLDER`, once for each release."""

import argparse
import inspect
import json
import os
import sys
from importlib import import_module
from pathlib import Path

import bnp
from bnp.cli.main import _parser
from bnp.models import MODELS

BATCH = {"time_limit": 60, "jobs": 1}


def parameters(function):
    """Each one's name, kind and default."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in listed]


def public_names():
    names = {name: getattr(bnp, name) for name in bnp.__all__}
    for name, thing in list(names.items()):
        ours = [base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith("bnp.")]
        members = {member for base in ours for member in (*vars(base), *base.__annotations__) if member[0] != "_"}
        names |= {f"{name}.{member}": getattr(thing, member, None) for member in sorted(members)}
    return {name: parameters(thing) for name, thing in names.items()}


def flags():
    commands = next(each for each in _parser()._actions if isinstance(each, argparse._SubParsersAction)).choices
    return {
        f"{command} {flag}": sorted(action.choices or ())
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings
    }


def flag_values():
    solvers = {problem: import_module(model.solvers).SOLVERS for problem, model in MODELS.items()}
    return {problem: [sorted(each.methods), sorted(each.accelerations)] for problem, each in solvers.items()}


def record(folder):
    (folder / "instances").mkdir(parents=True)
    (folder / "results").mkdir()
    os.chdir(folder)
    surface = {"names": public_names(), "flags": flags(), "values": flag_values()}
    lines = (",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) for part in surface.values())
    parts = (f'"{name}": {{\n{part}\n}}' for name, part in zip(surface, lines, strict=True))
    Path("surface.json").write_text("{" + ",\n".join(parts) + "}\n")
    instances = {problem: bnp.generate(problem=problem, customers=5) for problem in MODELS}
    examples = Path(bnp.__file__).parent.parent / "examples"
    instances["sheet"] = bnp.read(examples / "orders.csv", fleet=examples / "fleet.toml")
    for name, instance in instances.items():
        bnp.write(instance, f"instances/{name}.json")
        bnp.write(bnp.solve(instance), f"results/{name}.json")
    bnp.batch(["instances"], "batch", **BATCH)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
