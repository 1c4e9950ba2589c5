"""File formats, recognised by content."""

from pathlib import Path

from bnp.instances.errors import InputError, located
from bnp.instances.files import StrPath, read_text
from bnp.instances.formats import cvrplib, native
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan


def read_instance(path: StrPath) -> Instance:
    with located(path):
        text = read_text(path)
        if text.lstrip()[0] in "{[":
            return native.parse_instance(native.parse_json(text), Path(path).stem)
        if cvrplib.recognises(text):
            return cvrplib.parse_instance(text, Path(path).stem)
        raise InputError("line 1: this is neither a JSON instance nor a CVRPLIB file")


def read_plan(path: StrPath) -> tuple[Plan | None, float | None]:
    """The plan in a result file, and the objective that the file claims for it."""
    with located(path):
        return native.parse_plan(native.parse_json(read_text(path)))
