"""Instances from files, and instances and results to files."""

from bnp.instances.errors import located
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
    """Write an instance or a result as JSON. The file is replaced in one step, and is never left half written."""
    write_text(
        path, native.instance_text(content) if isinstance(content, Instance) else native.json_text(content.to_dict())
    )
