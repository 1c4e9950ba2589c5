"""Instances and results from files and tables, and to files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bnp.api.checking import require_instance
from bnp.api.master_result import MasterResult
from bnp.api.result import STATUSES, Result
from bnp.engine.statistics import Statistics
from bnp.instances import values
from bnp.instances.errors import InputError, located, shown, warn
from bnp.instances.files import StrPath, read_text, write_bytes
from bnp.instances.formats import Reader, native
from bnp.instances.formats.osrm.answers import place_in
from bnp.instances.instance import Instance
from bnp.models import model_for, solvers_for

PICTURES = (".png", ".svg", ".pdf")
# By suffix: the module in `bnp.exports`, and its function. They are loaded on use, since their libraries are slow to.
_EXPORTS = {
    ".csv": ("tables", "schedule_csv"),
    ".xlsx": ("workbook", "plan_workbook"),
    ".sol": ("tables", "vrplib_solution"),
    ".geojson": ("geojson", "plan_geojson"),
    ".html": ("report", "report_html"),
}
_MODELS = (".lp", ".mps")


def read(
    path: StrPath,
    *,
    fleet: StrPath | Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    osrm: str | None = None,
) -> Instance:
    """Read an instance: our JSON, a table of sites, or a public benchmark. The format is told from the content.

    Parameters
    ----------
    path
        The file, or the folder of one of Murray and Raj's instances.
    fleet
        A TOML or JSON file, or a mapping, of the fields other than the sites. They replace the file's own.
    overrides
        Single fields by their dotted names, such as `{"drone.per_truck": 4}`. They replace the fleet's.
    encoding
        The code page of any file that is not Unicode. By default it is Windows-1252, with a warning.
    sheet
        The name of a workbook's sheet, where several have a table.
    osrm
        The address of an OSRM server, such as "http://localhost:5000", to ask for the trucks' times.

    Raises
    ------
    InputError
        With the file, the place and the cause.
    """
    return Reader(fleet, overrides, encoding, sheet, osrm).file(path)


def from_table(
    table: Any,
    *,
    fleet: StrPath | Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    osrm: str | None = None,
) -> Instance:
    """Make an instance from an order sheet that is already in memory.

    Parameters
    ----------
    table
        A list of records, a mapping of columns, a structured array or a data frame, with a row for each site.
    fleet, overrides, osrm
        As in `read`.
    """
    return Reader(fleet, overrides, osrm=osrm).table(table)


def with_roads(result: Result, osrm: str) -> Result:
    """Return `result` with the roads that its trucks drive, for the map, from the OSRM server at the address `osrm`.

    If the server fails, the result gains a warning in their place.
    """
    from bnp.instances.formats.osrm.server import road_shapes

    instance = result.instance
    straight = {kind.name for kind in instance.kinds if kind.times is None}
    routes = [route for route in (result.plan.routes if result.plan else ()) if route.truck not in straight]
    try:
        roads = road_shapes(osrm, [[instance.sites[instance.index[stop]] for stop in route.stops] for route in routes])
    except InputError as error:
        warn(message := f"the map has straight lines in place of the roads: {error}")
        return replace(result, warnings=(*result.warnings, message))
    return replace(result, roads=roads)


def read_result(instance: Instance, path: StrPath) -> Result:
    """Read the result file at `path` as a `Result` of `instance`. Its plan is checked, and costed anew."""
    require_instance(instance)
    with located(path):
        data = values.record(native.parse_json(read_text(path)))
    result = _stored_result(instance, data, path)
    if data.get("trucks_alone") is None:
        return result
    from bnp.api.savings import without_drones

    try:
        with located(path):
            stored = values.record(data["trucks_alone"])
        return replace(result, trucks_alone=_stored_result(without_drones(instance), stored, f"{path}: trucks_alone"))
    except InputError as error:
        warn(message := f"{error}; so what the drones saved is dropped")
        return replace(result, warnings=(*result.warnings, message))


def _stored_result(instance: Instance, data: Mapping[str, Any], path: StrPath) -> Result:
    with located(path):
        plan, claimed = native.parse_plan(data)
        report = None if plan is None else model_for(instance).check(instance, plan)
        if report is not None and not report.valid:
            raise InputError(f"the plan is not valid for this instance: {report.violations[0]}")
        objective = None if report is None else report.objective
        if objective is not None and claimed is not None and abs(objective - claimed) > 1e-6 * objective + 1e-9:
            note = f"the plan costs {objective:.9g} in this instance and not {claimed:.9g}, so its bound is dropped"
            warn(message := f"{path}: {note}")
            data = {"method": data.get("method", "unknown"), "warnings": [message]}
        status: Any = values.choice("status", data.get("status", "feasible"), STATUSES)
        bound, stopped_by = data.get("bound"), data.get("stopped_by")
        return Result(
            instance=instance,
            method=values.text("method", data.get("method", "unknown")),
            status=status,
            objective=objective,
            bound=None if bound is None else values.number("bound", bound, -(values.LARGEST**2), values.LARGEST**2),
            seconds=values.number("seconds", data.get("seconds", 0)),
            plan=plan,
            skipped=dict(map(_skip, values.listed("skips", data.get("skips", ())))),
            costs={} if report is None else report.costs,
            stopped_by=None if stopped_by is None else values.text("stopped_by", stopped_by),
            reasons=tuple(values.text("a reason", each) for each in values.listed("reasons", data.get("reasons", ()))),
            stats=_statistics(values.record(data.get("stats", {}))),
            warnings=tuple(
                values.text("a warning", each) for each in values.listed("warnings", data.get("warnings", ()))
            ),
            columns={name: values.text(name, each) for name, each in values.record(data.get("columns", {})).items()},
            roads=dict(map(_road, values.listed("roads", data.get("roads", ())))),
        )


def _road(entry: object) -> tuple[tuple[str, str], list[tuple[float, float]]]:
    with located("roads"):
        road = values.record(entry, ["from", "to", "path"])
        ends = values.text("from", road["from"]), values.text("to", road["to"])
        return ends, list(map(place_in, values.listed("path", road["path"])))


def _statistics(given: Mapping[str, Any]) -> Statistics:
    def number(name: str, value: object) -> Any:
        """As it is given, so that a count stays an int."""
        if value is not None:
            values.number(name, value, -(values.LARGEST**2), values.LARGEST**2)
        return value

    known = {name: number(name, given[name]) for name in vars(Statistics()) if name != "history" and name in given}
    entries = [values.listed("history", entry) for entry in values.listed("history", given.get("history", ()))]
    history: Any = [tuple(number("history", value) for value in entry) for entry in entries if len(entry) == 3]
    return Statistics(**{name: value for name, value in known.items() if value is not None}, history=history)


def _skip(entry: object) -> tuple[str, str]:
    with located("skips"):
        skip = values.record(entry, ["id"])
        return values.text("id", skip["id"]), values.text("reason", skip.get("reason") or "")


def write(content: Instance | Result | MasterResult, path: StrPath) -> None:
    """Write an instance or a result to a file. No file is ever left half written.

    Parameters
    ----------
    content
        An `Instance`, a `Result` or a `MasterResult`.
    path
        Its suffix chooses the format, and ".json" suits all three. An instance can also be ".lp" or ".mps", which is
        its compact MILP. A `Result` can be ".csv" (the schedule), ".xlsx" (that, and a tab for each driver), ".png",
        ".svg" or ".pdf" (the plots), ".html" (the report), ".geojson", or ".sol" (VRPLIB routes).
    """
    suffix = Path(path).suffix.lower()
    with located(path):
        if isinstance(content, Instance):
            encoded = _instance_bytes(content, suffix)
        elif isinstance(content, Result):
            encoded = _result_bytes(content, suffix)
        elif isinstance(content, MasterResult):
            values.choice("suffix", suffix, [".json"])
            encoded = _json_bytes(content.to_dict())
        else:
            raise InputError(f"only an instance or a result can be written, not {shown(content)}")
    write_bytes(path, encoded)


def write_picture(result: Result, path: StrPath, panels: Sequence[str]) -> None:
    from bnp.exports.plots import picture

    with located(path):
        suffix = values.choice("suffix", Path(path).suffix.lower(), PICTURES)
    write_bytes(path, picture(result, suffix[1:], panels))


def check_suffix(instance: Instance, path: StrPath) -> None:
    """Refuse, before a solve, a file that its result could not become."""
    suffix = Path(path).suffix.lower()
    if suffix in _MODELS:
        raise InputError(f"{path}: a model is written by bnp convert")
    if suffix == ".geojson" and not (instance.points and instance.points.on_globe):
        raise InputError(f"{path}: GeoJSON needs an instance in latitude and longitude")


def needs_plan(path: StrPath) -> bool:
    return Path(path).suffix.lower() in (".csv", ".xlsx", ".sol")


def _result_bytes(result: Result, suffix: str) -> bytes:
    if suffix in _MODELS:
        raise InputError("a model is made of an instance, and not of a result")
    if result.plan is None and needs_plan("name" + suffix):
        raise InputError("the result has no plan")
    if suffix in PICTURES:
        return bytes(import_module("bnp.exports.plots").picture(result, suffix[1:]))
    if suffix in _EXPORTS:
        module, function = _EXPORTS[suffix]
        return bytes(getattr(import_module(f"bnp.exports.{module}"), function)(result))
    return _json_bytes(result.to_dict())


def _json_bytes(content: dict[str, Any]) -> bytes:
    return native.json_text(content).encode("utf-8", "backslashreplace")


def _instance_bytes(instance: Instance, suffix: str) -> bytes:
    if suffix in (*_EXPORTS, *PICTURES):
        raise InputError(f"a {suffix} file is made of a result; an instance can be .json, .lp or .mps")
    if suffix not in _MODELS:
        return native.instance_text(instance).encode("utf-8", "backslashreplace")
    model = solvers_for(instance).compact_model(instance)
    if model is None:
        raise InputError("the instance is too large for a compact model")
    with TemporaryDirectory() as folder:
        draft = Path(folder, "model" + suffix)
        model.writeProblem(str(draft), verbose=False)
        return draft.read_bytes()
