"""File formats, recognised by content."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bnp.instances import values
from bnp.instances.errors import InputError, collecting, located
from bnp.instances.files import StrPath, read_text
from bnp.instances.formats import bouman, grids, murray_raj, native, orders, solomon, vrplib_files
from bnp.instances.formats.draft import Draft
from bnp.instances.formats.fleet import Fleet, Layer, assemble, clock_of, layers_of
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan

_UNKNOWN = "this is not JSON, VRPLIB, Solomon or Bouman, nor a table with a header such as id, lat, lon, delivery"


def read_instance(
    path: StrPath, fleet: Fleet | None = None, overrides: Mapping[str, Any] | None = None, encoding: str | None = None
) -> Instance:
    with collecting() as warned:
        layers, file = layers_of(fleet, overrides, encoding), Path(path)
        with located(path):
            draft, is_ours = _draft(file, encoding, clock_of(layers))
        instance = assemble(draft, Layer(str(path), draft.data, file.parent), layers, encoding, is_ours)
    return _with_warnings(instance, warned)


def _with_warnings(instance: Instance, warned: Sequence[str]) -> Instance:
    return replace(instance, reading=replace(instance.reading, warnings=tuple(dict.fromkeys(warned))))


def table_instance(table: Any, fleet: Fleet | None, overrides: Mapping[str, Any] | None) -> Instance:
    layers = layers_of(fleet, overrides, None)
    draft = orders.parse(orders.memory_grid(table), "table", *clock_of(layers))
    return assemble(draft, Layer("the table", draft.data), layers, None, is_ours=False)


def changed_instance(
    instance: Instance, fleet: Fleet | None, overrides: Mapping[str, Any], encoding: str | None
) -> Instance:
    if not (layers := layers_of(fleet, overrides, encoding)):
        return instance
    draft = Draft(native.parse_json(native.instance_text(instance)), list(instance.assumptions))
    return assemble(draft, Layer(instance.name, draft.data), layers, encoding, is_ours=True)


def _draft(file: Path, encoding: str | None, clock: tuple[str | None, str | None]) -> tuple[Draft, bool]:
    """Also says whether the file is our own JSON."""
    if file.is_dir():
        return murray_raj.parse(file, encoding), False
    if grids.is_excel(file):
        grid = grids.excel_grid(file, orders.is_header)
    else:
        text = read_text(file, encoding)
        if text.lstrip()[0] in "{[":
            data = values.record(native.parse_json(text))
            native.check_format(data)
            return Draft(dict(data)), True
        for benchmark in (bouman, solomon, vrplib_files):
            if benchmark.recognises(text):
                return benchmark.parse(text, file.stem), False
        grid = grids.text_grid(text, orders.is_header)
    if grid is None:
        raise InputError(_UNKNOWN)
    return orders.parse(grid, file.stem, *clock), False


def read_plan(path: StrPath) -> tuple[Plan | None, float | None]:
    """The plan in a result file, and the objective that the file claims for it."""
    with located(path):
        return native.parse_plan(native.parse_json(read_text(path)))
