"""File formats, recognised by content."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bnp.instances import values
from bnp.instances.errors import InputError, collecting, located
from bnp.instances.files import StrPath, read_text
from bnp.instances.formats import (
    bouman,
    cordeau,
    golden,
    grids,
    murray_raj,
    native,
    sacramento,
    solomon,
    vrplib_files,
    workbooks,
)
from bnp.instances.formats.assembly import assemble
from bnp.instances.formats.draft import Draft
from bnp.instances.formats.fleet import Fleet, Layer, customer_defaults, layers_of, sheet_settings
from bnp.instances.formats.grids import Grid
from bnp.instances.formats.orders.settings import Settings
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan
from bnp.instances.reading import Reading

_NO_FORMAT = "this is not JSON, VRPLIB, Solomon, Cordeau, Golden, Sacramento or Bouman, nor a table with"


@dataclass(frozen=True)
class Reader:
    """The keywords of `bnp.read`, and the ways to an instance under them."""

    fleet: Fleet | None = None
    overrides: Mapping[str, Any] | None = None
    encoding: str | None = None
    sheet: str | None = None
    osrm: str | None = None

    def file(self, path: StrPath) -> Instance:
        with collecting() as warned:
            layers, file = self.layers(), Path(path)
            settings = sheet_settings(layers, self.osrm)
            with located(path):
                content = self.content(file, settings)
            if isinstance(content, Grid):
                settings = _with_defaults(settings, layers)
                with located(path):
                    content = _orders(content, file.stem, settings)
            draft = content if isinstance(content, Draft) else Draft(dict(content))
            own = Layer(str(path), draft.data, file.parent)
            instance = assemble(draft, own, layers, self.encoding, self.osrm, is_ours=draft is not content)
        return _with_reading(instance, draft.reading, warned)

    def table(self, table: Any) -> Instance:
        with collecting() as warned:
            layers = self.layers()
            settings = _with_defaults(sheet_settings(layers, self.osrm), layers)
            draft = _orders(grids.memory_grid(table), "table", settings)
            instance = assemble(draft, Layer("the table", draft.data), layers, None, self.osrm, is_ours=False)
        return _with_reading(instance, draft.reading, warned)

    def changed(self, instance: Instance) -> Instance:
        with collecting() as warned:
            if not (layers := self.layers()) and self.osrm is None:
                return instance
            draft = Draft(native.parse_json(native.instance_text(instance)), list(instance.assumptions))
            changed = assemble(draft, Layer(instance.name, draft.data), layers, self.encoding, self.osrm, is_ours=True)
        return _with_reading(changed, instance.reading, warned)

    def layers(self) -> list[Layer]:
        return layers_of(self.fleet, self.overrides, self.encoding)

    def content(self, file: Path, settings: Settings) -> Mapping[str, Any] | Draft | Grid:
        """Our own JSON, a benchmark's draft, or a table of orders."""
        if workbooks.is_excel(file):
            name = None if self.sheet is None else values.text("sheet", self.sheet)
            return _found(workbooks.excel_grid(file, _judge(settings), name), "this has no sheet with")
        text = None if file.is_dir() else read_text(file, self.encoding)
        if self.sheet is not None:
            raise InputError("--sheet is given, but this is not an Excel workbook")
        if text is None:
            return murray_raj.parse(file, self.encoding)
        if native.looks_like_json(text):
            data = values.record(native.parse_json(text))
            native.check_format(data)
            return data
        for benchmark in (sacramento, cordeau, golden, bouman, solomon, vrplib_files):
            if benchmark.recognises(text):
                draft: Draft = benchmark.parse(text, file.stem, settings.ignored)
                return draft
        return _found(grids.text_grid(text, _judge(settings)), _NO_FORMAT)


def _with_defaults(settings: Settings, layers: Sequence[Layer]) -> Settings:
    return replace(settings, customer=customer_defaults(layers, settings.start_time, settings.time_unit))


# The modules for order sheets are loaded on use, so that no other input waits for them.
def _judge(settings: Settings) -> grids.Judge:
    from bnp.instances.formats.orders.table import judge_for

    return judge_for(settings)


def _orders(grid: Grid, name: str, settings: Settings) -> Draft:
    from bnp.instances.formats.orders.sheet import parse

    return parse(grid, name, settings)


def _found(grid: Grid | None, fault: str) -> Grid:
    if grid is None:
        advice = "name other headings under [columns] in the fleet file"
        raise InputError(f"{fault} a header such as id, lat, lon, delivery; {advice}")
    return grid


def _with_reading(instance: Instance, reading: Reading, warned: Sequence[str]) -> Instance:
    return replace(instance, reading=replace(reading, warnings=tuple(dict.fromkeys((*reading.warnings, *warned)))))


def read_plan(path: StrPath) -> tuple[Plan | None, float | None]:
    """The plan in a result file, and the objective that the file claims for it."""
    with located(path):
        return native.parse_plan(native.parse_json(read_text(path)))
