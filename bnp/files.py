"""Instances from files, and instances and results to files."""

from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from bnp.instances.errors import InputError, located
from bnp.instances.files import StrPath, write_text
from bnp.instances.formats import native, read_instance
from bnp.instances.instance import Instance
from bnp.models import model_for
from bnp.result import Result


def read(path: StrPath) -> Instance:
    """Read an instance. The format is told from the content: our JSON, or CVRPLIB.

    Raises
    ------
    InputError
        With the file, the place and the cause.
    """
    instance = read_instance(path)
    with located(path):
        model_for(instance)
    return instance


def write(content: Instance | Result, path: StrPath) -> None:
    """Write an instance or a result as JSON. The file is replaced in one step, and is never left half written.

    An instance is written as its compact MILP if the name ends in ".lp" or ".mps".
    """
    if isinstance(content, Instance) and (suffix := Path(path).suffix.lower()) in (".lp", ".mps"):
        with located(path):
            text = _model_text(content, suffix)
        write_text(path, text)
        return
    write_text(
        path, native.instance_text(content) if isinstance(content, Instance) else native.json_text(content.to_dict())
    )


def _model_text(instance: Instance, suffix: str) -> str:
    model = import_module(model_for(instance).solvers).SOLVERS.compact_model(instance)
    if model is None:
        raise InputError("the instance is too large for a compact model")
    with TemporaryDirectory() as folder:
        draft = Path(folder, "model" + suffix)
        model.writeProblem(str(draft), verbose=False)
        return draft.read_text()
